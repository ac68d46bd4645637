//! YAML, behind one module so that the crate that parses it can change.

pub(crate) mod number;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize};
use serde_saphyr::{Budget, MessageFormatter, Options, Spanned, UserMessageFormatter};

use crate::Error;

/// Parses one YAML document. An error has a line and a column, and no excerpt of the text.
pub(crate) fn from_str<T: DeserializeOwned>(text: &str) -> Result<T, Error> {
    serde_saphyr::from_str_with_options(text, options(text)).map_err(|error| convert(&error))
}

/// Parses every document of a YAML stream, leaving out the empty ones.
pub(crate) fn from_stream<T: DeserializeOwned>(text: &str) -> Result<Vec<T>, Error> {
    serde_saphyr::from_multiple_with_options(text, options(text)).map_err(|error| convert(&error))
}

/// Writes a value in block style.
pub(crate) fn to_string(value: &impl Serialize) -> Result<String, Error> {
    serde_saphyr::to_string(value).map_err(|error| Error::new("invalid-yaml", error.to_string()))
}

/// A value, and the line and the column at which it starts.
pub(crate) struct Placed<T> {
    pub value: T,
    pub place: (usize, usize),
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Placed<T> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let Spanned {
            value, referenced, ..
        } = Spanned::deserialize(input)?;
        let place = (referenced.line() as usize, referenced.column() as usize);
        Ok(Self { value, place })
    }
}

/// The default budgets refuse long honest files. These grow with the text, and still stop a small
/// file whose aliases expand to a huge one.
fn options(text: &str) -> Options {
    let scaled = |factor: usize| text.len().saturating_mul(factor).saturating_add(100_000);
    let mut budget = Budget::default();
    (budget.max_events, budget.max_nodes) = (scaled(4), scaled(2));
    (budget.max_aliases, budget.max_anchors) = (scaled(1), scaled(1));
    (budget.max_documents, budget.max_merge_keys) = (scaled(1), scaled(1));
    budget.max_total_scalar_bytes = scaled(64);
    budget.enforce_alias_anchor_ratio = false;
    let mut options = Options::default();
    options.budget = Some(budget);
    options.alias_limits.max_total_replayed_events = scaled(2);
    options.strict_booleans = true;
    options.with_snippet = false;
    options
}

fn convert(error: &serde_saphyr::Error) -> Error {
    let converted = Error::new("invalid-yaml", UserMessageFormatter.format_message(error));
    match error.location() {
        Some(place) => converted.at(place.line() as usize, place.column() as usize),
        None => converted,
    }
}
