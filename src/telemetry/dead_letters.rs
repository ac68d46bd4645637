//! How many dead letters were written for each cause, and the last few.

use std::collections::{BTreeMap, VecDeque};
use std::time::{SystemTime, UNIX_EPOCH};

use compact_str::CompactString;
use serde::Serialize;

use crate::Error;
use crate::filter::xpath::errors;

const KEPT: usize = 50;
const MAX_MESSAGE_BYTES: usize = 500;
/// Reported from the start, because Prometheus sees no increase in a series that begins at 1.
const COMMON_CODES: [&str; 8] = [
    "malformed-xml",
    "filter-over-budget",
    "filter-error",
    "too-many-fragments",
    "topic-missing",
    "topic-forbidden",
    "record-too-large",
    "record-refused",
];

#[derive(Clone, Serialize)]
pub(crate) struct DeadLetter {
    /// Milliseconds since 1970.
    time: u128,
    source: String,
    subscriber: Option<CompactString>,
    code: CompactString,
    /// Only for a failed delivery. The message about a refused document may quote it.
    message: Option<String>,
    line: Option<usize>,
    column: Option<usize>,
}

pub(super) struct DeadLetters {
    /// The codes are a closed set, fixed in the source.
    pub by_code: BTreeMap<CompactString, u64>,
    /// Newest first.
    pub recent: VecDeque<DeadLetter>,
}

impl Default for DeadLetters {
    fn default() -> Self {
        Self {
            by_code: COMMON_CODES.map(|code| (code.into(), 0)).into(),
            recent: VecDeque::new(),
        }
    }
}

impl DeadLetters {
    pub fn add(&mut self, source: &str, subscriber: Option<&str>, error: &Error) {
        let since_1970 = SystemTime::now().duration_since(UNIX_EPOCH);
        let message = crate::text::clip(message_without_content(error), MAX_MESSAGE_BYTES);
        *self.by_code.entry(error.code().into()).or_default() += 1;
        self.recent.truncate(KEPT - 1);
        self.recent.push_front(DeadLetter {
            time: since_1970.unwrap_or_default().as_millis(),
            source: source.to_owned(),
            subscriber: subscriber.map(Into::into),
            code: error.code().into(),
            message: subscriber.map(|_| message.to_owned()),
            line: error.line(),
            column: error.column(),
        });
    }
}

/// What the log and the console may show of why a delivery has failed.
pub(super) fn message_without_content(error: &Error) -> &str {
    match error.code() {
        errors::DYNAMIC => "a filter has raised an error; `xsift dead-letters list` shows which",
        _ => error.message(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_are_counted_and_the_newest_are_kept() {
        let mut letters = DeadLetters::default();
        for offset in 0..=KEPT {
            let error = Error::new("not-xml", "it starts with `secret`");
            letters.add(&format!("in/0/{offset}"), None, &error);
        }
        assert_eq!(letters.by_code["not-xml"], KEPT as u64 + 1);
        assert_eq!(letters.recent.len(), KEPT);
        let newest = &letters.recent[0];
        assert_eq!(newest.source, format!("in/0/{KEPT}"));
        assert_eq!(newest.message, None);
    }

    #[test]
    fn the_value_that_a_filter_has_failed_on_is_not_kept() {
        let mut letters = DeadLetters::default();
        let error = Error::new("filter-error", "'secret' is no valid xs:date");
        letters.add("in/0/0", Some("audit"), &error);
        let message = letters.recent[0].message.as_deref().unwrap();
        assert!(!message.contains("secret"), "{message}");
    }
}
