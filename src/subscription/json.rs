//! JSON, and the YAML that looks like it.

use serde::de::DeserializeOwned;

use super::invalid;
use crate::{Error, yaml};

/// Parses JSON or YAML. What starts like JSON gets JSON's error if it is neither.
pub(super) fn parse_either<T: DeserializeOwned>(text: &str) -> Result<T, Error> {
    if !text.trim_ascii_start().starts_with('{') {
        return yaml::from_str(text).map_err(|error| error.recode("invalid-subscription"));
    }
    serde_json::from_str(text).or_else(|error| {
        let as_yaml = may_be_yaml(&error, text).then(|| yaml::from_str(text).ok());
        as_yaml.flatten().ok_or_else(|| convert(&error, text, 0))
    })
}

/// Whether text that is no JSON could be meant as YAML's flow style, where keys need no quotes.
pub(super) fn may_be_yaml(error: &serde_json::Error, text: &str) -> bool {
    let first = text.trim_start_matches(|c: char| c.is_whitespace() || c == '[' || c == '{');
    error.is_syntax() && first.starts_with(|c: char| c.is_ascii_alphabetic() || "'#".contains(c))
}

/// Places an error that was found in the part of `text` from `start`.
pub(super) fn convert(error: &serde_json::Error, text: &str, start: usize) -> Error {
    let lines = text[start..]
        .split_inclusive('\n')
        .take(error.line().saturating_sub(1));
    let offset = start + lines.map(str::len).sum::<usize>() + error.column().saturating_sub(1);
    let message = error.to_string();
    let message = message
        .rsplit_once(" at line ")
        .map_or(&*message, |(message, _)| message);
    let message = match text[text.floor_char_boundary(offset)..].chars().next() {
        Some(quote @ ('\u{2018}'..='\u{201F}')) if error.is_syntax() => {
            format!("not valid JSON: {quote} is a typographic quote; write a straight \" instead")
        }
        _ if error.is_data() => message.into(),
        _ => format!("not valid JSON: {message}"),
    };
    invalid(message).at_offset(text, offset)
}
