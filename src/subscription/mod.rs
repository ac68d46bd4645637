//! Subscriptions: the record, its validation, and the index that matches them by id.

mod definition;
mod entry;
mod explanation;
mod file;
mod formats;
mod index;
mod json;
mod matcher;
mod metadata;
mod summary;
#[cfg(test)]
mod tests;
mod view;
mod warnings;

use std::collections::BTreeMap;

use compact_str::CompactString;
pub(crate) use definition::{Definition, Deliver};
pub(crate) use explanation::Explanation;
pub(crate) use file::{FileReader, read_file};
pub(crate) use index::Schemas;
pub use index::{Index, Placement};
pub use matcher::{Match, Matcher, Matches};
pub(crate) use metadata::OneOrMore;
pub(crate) use summary::Summary;

use crate::filter::{Filter, Namespaces, Query};
use crate::text::{self, causes};
use crate::{Error, Limits};

/// A valid subscription, ready for an [`Index`].
#[derive(Clone, Debug)]
pub struct Subscription {
    subscriber: CompactString,
    deliver: Deliver,
    pub(crate) query: Query<Filter>,
    /// To spell names in warnings and explanations as the filter does.
    prefixes: BTreeMap<String, String>,
    default_namespace: String,
}

impl Subscription {
    /// Parses and validates a subscription in JSON or YAML, as it stands in a Kafka record.
    ///
    /// # Errors
    ///
    /// With the code `invalid-subscription` for a fault in the record, and another code for one
    /// in its filter. The line and the column are then within the filter.
    pub fn from_record(value: &[u8], limits: &Limits) -> Result<Self, Error> {
        let compiled = Definition::from_record(value)?.compile(limits);
        compiled.map_err(|error| match (error.code(), text::decode(value)) {
            ("invalid-subscription", Ok(text)) => causes::name_quoted(error, &text, 0),
            _ => error,
        })
    }

    /// Who receives the documents that match.
    pub fn subscriber(&self) -> &str {
        &self.subscriber
    }

    /// What is allowed, but cannot be what the author meant.
    pub(crate) fn warnings(&self, schemas: Option<&Schemas>) -> Vec<String> {
        let mut all = warnings::of_namespaces(self.namespaces());
        if let Some(test) = &self.query.metadata_test {
            warnings::of_headers(test, &mut all);
        }
        all.extend(self.filter_warnings(schemas));
        all
    }

    fn filter_warnings(&self, schemas: Option<&Schemas>) -> Vec<String> {
        match &self.query.filter {
            Filter::XPath(xpath) => {
                let of_schemas = schemas
                    .iter()
                    .flat_map(|schemas| schemas.schema.warnings(xpath, self.namespaces()));
                xpath.warnings.iter().cloned().chain(of_schemas).collect()
            }
            Filter::Grammar(grammar) => grammar.warnings(),
            Filter::Keywords(keywords) => keywords.warnings.clone(),
        }
    }

    fn namespaces(&self) -> Namespaces<'_> {
        Namespaces {
            prefixes: &self.prefixes,
            default: &self.default_namespace,
        }
    }
}

fn invalid(message: impl Into<String>) -> Error {
    Error::new("invalid-subscription", message)
}
