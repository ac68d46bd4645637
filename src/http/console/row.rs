//! One subscription, as the console shows it.

use std::sync::Arc;

use serde::Serialize;

use crate::Error;
use crate::router::{Catalog, Listed};
use crate::subscription::{Definition, Deliver};
use crate::text::clip;

/// Only this much of an id is searched and shown, since Kafka allows a megabyte.
pub(super) const MAX_ID_BYTES: usize = 512;
/// Likewise of a filter, an owner, a description or a warning.
const MAX_TEXT_BYTES: usize = 1024;
const MAX_WARNINGS: usize = 10;
/// A larger record is not offered to the playground.
const MAX_DEFINITION_BYTES: usize = 32 << 10;

#[derive(Serialize)]
pub(super) struct SubscriptionRow {
    pub id: String,
    #[serde(flatten)]
    detail: Detail,
    warnings: Vec<String>,
    #[serde(flatten)]
    written: WrittenFields,
    /// The record's value, until it has been parsed.
    #[serde(skip)]
    value: Option<Arc<[u8]>>,
}

#[derive(Serialize)]
#[serde(tag = "state", rename_all = "lowercase")]
enum Detail {
    Active {
        subscriber: String,
        deliver: Deliver,
        indexed: bool,
        matches: u64,
        evaluations: u64,
    },
    Rejected {
        error: Error,
    },
}

#[derive(Default, Serialize)]
struct WrittenFields {
    filter: Option<String>,
    owner: Option<String>,
    description: Option<String>,
    definition: Option<Definition>,
}

impl SubscriptionRow {
    /// Does only what needs the catalog. [`Self::parse`] does the rest.
    pub fn new(Listed { id, detail, .. }: Listed<'_>, catalog: &Catalog) -> Self {
        let detail = match detail {
            Ok(summary) => Detail::Active {
                subscriber: summary.subscriber.to_owned(),
                deliver: summary.deliver,
                indexed: summary.indexed,
                matches: summary.matches,
                evaluations: summary.evaluations,
            },
            Err(error) => Detail::Rejected {
                error: error.clone(),
            },
        };
        let text = catalog.text(id);
        let warnings = text
            .iter()
            .flat_map(|text| &text.warnings)
            .take(MAX_WARNINGS);
        Self {
            id: clip(id, MAX_ID_BYTES).to_owned(),
            detail,
            warnings: warnings.map(|warning| shorten(warning)).collect(),
            written: WrittenFields::default(),
            value: text.map(|text| Arc::clone(&text.value)),
        }
    }

    pub fn parse(&mut self) {
        if let Some(value) = self.value.take()
            && let Ok(definition) = Definition::from_record(&value)
        {
            self.written = WrittenFields {
                filter: definition.filter_text().map(shorten),
                owner: definition.owner.as_deref().map(shorten),
                description: definition.description.as_deref().map(shorten),
                definition: (value.len() <= MAX_DEFINITION_BYTES).then_some(definition),
            };
        }
    }
}

fn shorten(text: &str) -> String {
    let ellipsis = if text.len() > MAX_TEXT_BYTES {
        "…"
    } else {
        ""
    };
    [clip(text, MAX_TEXT_BYTES), ellipsis].concat()
}
