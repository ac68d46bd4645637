//! Subscriptions: the record, its validation, and the index that matches them by id.

mod definition;
mod explanation;
mod file;
mod index;
mod json;
mod matcher;
#[cfg(test)]
mod tests;

use compact_str::CompactString;
pub(crate) use definition::Definition;
pub(crate) use explanation::Explanation;
pub(crate) use file::read_file;
pub use index::{Index, Placement};
pub use matcher::{Match, Matcher, Matches};

use crate::filter::xpath::XPath;
use crate::{Error, Limits};

/// A valid subscription, ready for an [`Index`].
#[derive(Clone, Debug)]
pub struct Subscription {
    subscriber: CompactString,
    pub(crate) filter: XPath,
}

impl Subscription {
    /// Parses and validates a subscription in JSON or YAML, as it stands in a Kafka record.
    ///
    /// # Errors
    ///
    /// With the code `invalid-subscription` for a fault in the record, and another code for one
    /// in its filter. The line and the column are then within the filter.
    pub fn from_record(value: &[u8], limits: &Limits) -> Result<Self, Error> {
        Definition::from_record(value)?.compile(limits)
    }

    /// Who receives the documents that match.
    pub fn subscriber(&self) -> &str {
        &self.subscriber
    }
}

fn invalid(message: impl Into<String>) -> Error {
    Error::new("invalid-subscription", message)
}
