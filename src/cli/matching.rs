//! The arguments that the commands which match without Kafka have in common.

use std::path::PathBuf;

use anyhow::anyhow;

use super::note;
use crate::subscription::{Definition, Schemas, read_file};
use crate::text::excerpt;
use crate::{Engine, Index, Limits, Reading, Subscription};

/// Where the filters come from.
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("filters").required(true))]
pub(super) struct FilterArgs {
    /// A file of subscriptions: JSON Lines, a JSON array or YAML
    #[arg(long, value_name = "FILE", group = "filters")]
    pub subscriptions: Option<PathBuf>,
    /// One XPath filter, which gets the id `xpath`
    #[arg(
        long,
        value_name = "EXPR",
        group = "filters",
        allow_hyphen_values = true
    )]
    xpath: Option<String>,
    /// Bind a prefix of the filter; may be repeated
    #[arg(long, value_name = "PREFIX=URI", value_parser = binding, conflicts_with = "subscriptions")]
    ns: Vec<(String, String)>,
    /// The namespace of the filter's unprefixed element names, or `*` for any
    #[arg(long, value_name = "URI", conflicts_with = "subscriptions")]
    default_namespace: Option<String>,
}

pub(super) fn binding(text: &str) -> Result<(String, String), &'static str> {
    let (prefix, uri) = text.split_once('=').ok_or("write it as PREFIX=URI")?;
    Ok((prefix.into(), uri.into()))
}

impl FilterArgs {
    /// Validates each subscription, and hands it over.
    pub fn each(
        &self,
        limits: &Limits,
        mut each: impl FnMut(String, Definition, Subscription),
    ) -> anyhow::Result<()> {
        if let Some(path) = &self.subscriptions {
            return Ok(read_file(path, limits, each)?);
        }
        let definition = Definition {
            subscriber: "cli".into(),
            xpath: self.xpath.clone(),
            namespaces: self.ns.iter().cloned().collect(),
            default_namespace: self.default_namespace.clone(),
            ..Definition::default()
        };
        let subscription = compile(&definition, limits)?;
        each("xpath".into(), definition, subscription);
        Ok(())
    }

    /// Puts the subscriptions into an index, and prints the first few warnings.
    pub fn load(&self, mut index: Index, limits: &Limits) -> anyhow::Result<Index> {
        const SHOWN: usize = 10;
        let mut warnings = 0;
        self.each(limits, |id, _, subscription| {
            for warning in index.insert(&id, subscription).warnings() {
                warnings += 1;
                if warnings <= SHOWN {
                    note(format_args!("warning: subscription `{id}`: {warning}"));
                }
            }
        })?;
        if warnings > SHOWN {
            note(format_args!(
                "warning: {} more warnings are not shown",
                warnings - SHOWN
            ));
        }
        Ok(index)
    }
}

/// Validates a subscription that was given in arguments. A fault in its filter is shown in place.
pub(super) fn compile(definition: &Definition, limits: &Limits) -> anyhow::Result<Subscription> {
    definition.compile(limits).map_err(|error| {
        match definition
            .filter_text()
            .and_then(|filter| excerpt(filter, &error))
        {
            Some(excerpt) => anyhow!("in the filter, {error}\n{excerpt}"),
            None => error.into(),
        }
    })
}

/// How documents are read and matched.
#[derive(clap::Args)]
pub(super) struct MatcherArgs {
    /// The matching method; all give the same result
    #[arg(long, value_enum)]
    engine: Option<Engine>,
    /// A DTD or XSD to check and prune filters with; may be repeated
    #[arg(long, value_name = "FILE")]
    schema: Vec<PathBuf>,
    /// Refuse documents with harmless faults, such as white space before the declaration
    #[arg(long)]
    strict: bool,
    /// The encoding of documents that declare none and are not UTF-8, such as windows-1252
    #[arg(long, value_name = "LABEL")]
    fallback_encoding: Option<String>,
    /// Skip the five bytes that Schema Registry serializers put first
    #[arg(long)]
    skip_schema_registry_prefix: bool,
}

pub(super) struct Setup {
    pub index: Index,
    pub reading: Reading,
    pub limits: Limits,
}

impl MatcherArgs {
    pub fn setup(&self) -> anyhow::Result<Setup> {
        let (mut reading, limits) = (Reading::default(), Limits::default());
        reading.strict |= self.strict;
        reading.skip_schema_registry_prefix |= self.skip_schema_registry_prefix;
        if let Some(label) = &self.fallback_encoding {
            reading.set_fallback_encoding(label)?;
        }
        let index = Index::with_schemas(
            self.engine.unwrap_or_default(),
            Schemas::load(&self.schema, &Default::default())?,
        );
        Ok(Setup {
            index,
            reading,
            limits,
        })
    }
}
