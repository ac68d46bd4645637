//! The arguments that the commands which take a filter have in common.

use std::path::{Path, PathBuf};

use anyhow::anyhow;

use super::definition::{DefinitionArgs, FILTER_OPTIONS, SELECTORS, pair};
use super::note;
use super::reading::ReadingArgs;
use crate::config::Settings;
use crate::subscription::{Definition, read_file};
use crate::text::excerpt;
use crate::{Engine, Index, Limits, Metadata, Reading, Subscription};

/// Where the filters come from.
#[derive(clap::Args)]
pub(super) struct FilterArgs {
    /// A file of subscriptions: JSON Lines, a JSON array or YAML
    #[arg(long, value_name = "FILE", groups = ["filter", SELECTORS])]
    #[arg(conflicts_with_all = FILTER_OPTIONS)]
    subscriptions: Option<PathBuf>,
    #[command(flatten)]
    one: DefinitionArgs,
}

impl FilterArgs {
    pub fn has_file(&self) -> bool {
        self.subscriptions.is_some()
    }

    /// Validates each subscription, and hands it over. One from arguments has its language as its id.
    pub fn each(
        &self,
        limits: &Limits,
        mut each: impl FnMut(String, Definition, Subscription),
    ) -> anyhow::Result<()> {
        if let Some(path) = &self.subscriptions {
            return Ok(read_file(path, limits, each)?);
        }
        let definition = self.one.definition("cli");
        let subscription = compile(&definition, limits)?;
        each(self.one.id().into(), definition, subscription);
        Ok(())
    }

    /// Puts the subscriptions into an index, and prints their warnings.
    pub fn load(&self, mut index: Index, limits: &Limits) -> anyhow::Result<Index> {
        self.each(limits, |id, _, subscription| {
            warn(&id, index.insert(&id, subscription).warnings())
        })?;
        if index.is_empty() {
            note("warning: the file has no subscriptions, so nothing can match");
        }
        Ok(index)
    }
}

pub(super) fn warn(id: &str, warnings: &[String]) {
    warnings
        .iter()
        .for_each(|warning| note(format_args!("warning: subscription `{id}`: {warning}")));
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
    /// The service's settings, for their sections `matching`, `reading` and `limits`
    #[arg(long, short, value_name = "FILE", env = "XSIFT_CONFIG")]
    config: Option<PathBuf>,
    /// The matching method; all give the same result
    #[arg(long, value_enum)]
    engine: Option<Engine>,
    /// A DTD or XSD to check and prune filters with, or an XML catalog for its imports; may be repeated
    #[arg(long, value_name = "FILE")]
    schema: Vec<PathBuf>,
    #[command(flatten)]
    reading: ReadingArgs,
    /// The topic that the documents are taken to come from
    #[arg(long)]
    topic: Option<String>,
    /// The key that they are taken to have
    #[arg(long)]
    key: Option<String>,
    /// A header that they are taken to have; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = pair)]
    header: Vec<(String, String)>,
}

pub(super) struct Setup {
    pub index: Index,
    pub reading: Reading,
    pub limits: Limits,
}

impl MatcherArgs {
    pub fn config(&self) -> Option<&Path> {
        self.config.as_deref()
    }

    pub fn metadata(&self) -> Metadata<'_> {
        let headers = self.header.iter().map(|(name, value)| (name, value));
        Metadata::from_text(self.topic.as_deref(), self.key.as_deref(), headers)
    }

    /// The settings, overridden by the arguments.
    pub fn setup(&self) -> anyhow::Result<Setup> {
        for warning in Settings::misspelt_variables() {
            note(format_args!("warning: {warning}"));
        }
        let Settings {
            mut matching,
            mut reading,
            limits,
            ..
        } = Settings::load_offline(self.config.as_deref())?;
        self.reading.apply_to(&mut reading)?;
        matching.engine = self.engine.unwrap_or(matching.engine);
        if !self.schema.is_empty() {
            matching.schemas.clone_from(&self.schema);
        }
        Ok(Setup {
            index: matching.empty_index()?,
            reading,
            limits,
        })
    }
}
