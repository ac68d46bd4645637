//! JSON, and the YAML that looks like it.

use serde::de::DeserializeOwned;

use super::invalid;
use crate::text::causes;
use crate::{Error, yaml};

/// Parses JSON or YAML. What starts like JSON gets JSON's error if it is neither.
pub(super) fn parse_either<T: DeserializeOwned>(text: &str) -> Result<T, Error> {
    let cause = |error: &Error| causes::of_yaml(error, text, |it| yaml::from_str::<T>(it).err());
    let as_yaml = || yaml::from_str(text).map_err(|error| error.recode("invalid-subscription"));
    if !text.trim_ascii_start().starts_with('{') {
        return as_yaml().map_err(|error| cause(&error).unwrap_or(error));
    }
    serde_json::from_str(text).or_else(|error| {
        let of_json = || convert(&error, text, 0);
        match may_be_yaml(&error, text) {
            true => as_yaml().map_err(|error| cause(&error).unwrap_or_else(of_json)),
            false => Err(of_json()),
        }
    })
}

/// Whether text that is no JSON could be meant as YAML's flow style, where keys need no quotes.
pub(super) fn may_be_yaml(error: &serde_json::Error, text: &str) -> bool {
    let first = text.trim_start_matches(|c: char| c.is_whitespace() || c == '[' || c == '{');
    error.is_syntax() && first.starts_with(|c: char| c.is_ascii_alphabetic() || "'#".contains(c))
}

/// Places an error that was found in the part of `text` from `start`.
pub(super) fn convert(error: &serde_json::Error, text: &str, start: usize) -> Error {
    let offset = start + causes::json_offset(error, &text[start..]);
    let message = error.to_string();
    let message = message
        .rsplit_once(" at line ")
        .map_or(&*message, |(message, _)| message);
    if error.is_data() {
        return causes::name_quoted(invalid(message).at_offset(text, offset), text, start);
    }
    let rest = &text[offset..];
    let cause = match rest.chars().next() {
        _ if !error.is_syntax() => None,
        Some(quote @ ('\u{2018}'..='\u{201F}')) => Some(format!(
            "{quote} is a typographic quote; write a straight \" instead"
        )),
        _ => causes::of_json_syntax(rest),
    };
    let cause = cause.as_deref().unwrap_or(message);
    invalid(format!("not valid JSON: {cause}")).at_offset(text, offset)
}
