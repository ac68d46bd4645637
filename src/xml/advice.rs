//! Says which settings would have a refused value read.
//!
//! The value is read again with everything turned on. If that succeeds, the refusal names the
//! settings that it took. A value that unpacks to more than this second reading allows gets its
//! advice with an "if". Nothing else is advised on a guess.

use super::charset::Charset;
use super::kind_set::{KindSet, SettingKind};
use super::reader::Reader;
use super::reading::Reading;
use super::wrappers::{OuterEncoding, Wrapper};
use crate::{Error, Limits};

/// The codes of the refusals that a setting may cure.
const CURABLE: [&str; 9] = [
    "compressed",
    "invalid-avro",
    "invalid-encoding",
    "invalid-json",
    "malformed-xml",
    "multiple-documents",
    "not-xml",
    "schema-registry-prefix",
    "unknown-entity",
];

/// The second reading unpacks no more than this, or than so many times the value's size. So a small
/// value costs little to refuse.
const TRIAL_BYTES: usize = 1 << 20;
const TRIAL_GROWTH: usize = 16;

/// A value that has been refused.
pub(super) struct Refused<'a> {
    pub bytes: &'a [u8],
    pub encoding: OuterEncoding,
    /// Whether `bytes` are all of it.
    pub is_whole: bool,
    /// The wrapper that it was refused for, because that is turned off.
    pub blocked_by: Option<Wrapper>,
}

#[cold]
pub(super) fn advise(
    error: Error,
    value: &Refused<'_>,
    reading: &Reading,
    limits: &Limits,
) -> Error {
    if !CURABLE.contains(&error.code()) {
        return error;
    }
    let mut lenient = Reading {
        unwrap: KindSet::all(),
        tolerate: KindSet::all(),
        skip_schema_registry_prefix: true,
        ..reading.clone()
    };
    // Any bytes are valid in it, so it can stand for the encoding that the document really has.
    lenient.fallback_encoding = lenient
        .fallback_encoding
        .or(Charset::new("windows-1252").ok());
    let most_bytes = TRIAL_BYTES.max(value.bytes.len().saturating_mul(TRIAL_GROWTH));
    let limits = Limits {
        document_bytes: limits.document_bytes.min(most_bytes),
        ..limits.clone()
    };
    let try_with = |reading: &Reading| {
        let mut trial = Reader::without_places(reading.clone(), limits.clone());
        let outcome = trial.read_without_advice(value.bytes, value.encoding.clone());
        (trial, outcome)
    };
    let (mut trial, mut outcome) = try_with(&lenient);
    if let Some(pointer) = trial.layers.likely_pointer.take() {
        lenient.json_pointer = pointer;
        (trial, outcome) = try_with(&lenient);
    }

    let is_only_unfinished =
        |other: &Error| !value.is_whole && other.code() == "truncated-document";
    match (
        outcome.err().filter(|other| !is_only_unfinished(other)),
        value.blocked_by,
    ) {
        (None, _) => with_remedy(error, &changes(reading, &lenient, &trial).join(", and ")),
        (Some(other), Some(kind)) if other.code() == "document-too-large" => {
            let name = kind.name();
            let remedy = format!(
                "if it holds XML within `limits.document_bytes`, add `{name}` to `reading.unwrap`"
            );
            with_remedy(error, &remedy)
        }
        (Some(other), Some(_)) => error.reword(|seen| {
            format!(
                "{seen}, and could not be read even if it were unwrapped: {}",
                other.message()
            )
        }),
        (Some(_), None) => error,
    }
}

/// A message is a cause and, after a semicolon, its remedies.
fn with_remedy(error: Error, remedy: &str) -> Error {
    match remedy {
        "" => error,
        _ if error.message().contains("; ") => error.reword(|it| format!("{it}, or {remedy}")),
        _ => error.reword(|it| format!("{it}; {remedy}")),
    }
}

/// What `trial` has used of `lenient` that `reading` lacks.
fn changes(reading: &Reading, lenient: &Reading, trial: &Reader) -> Vec<String> {
    let mut changes = Vec::new();
    if trial.layers.has_registry_prefix && !reading.skip_schema_registry_prefix {
        changes.push("set `reading.skip_schema_registry_prefix`".into());
    }
    changes.extend(additions(trial.layers.opened, reading.unwrap));
    if lenient.json_pointer != reading.json_pointer {
        changes.push(format!(
            "set `reading.json_pointer` to `{}`",
            lenient.json_pointer
        ));
    }
    changes.extend(additions(trial.repairs.made, reading.tolerate));
    if trial.has_used_fallback && reading.fallback_encoding.is_none() {
        changes.push("set `reading.fallback_encoding` to the encoding that it has".into());
    }
    changes
}

fn additions<K: SettingKind>(needed: KindSet<K>, given: KindSet<K>) -> Option<String> {
    let missing = needed.iter().filter(|&kind| !given.contains(kind));
    let names: Vec<_> = missing.map(|kind| format!("`{}`", kind.name())).collect();
    (!names.is_empty()).then(|| format!("add {} to `{}`", names.join(" and "), K::SETTING))
}
