//! Lists like `key=value,key=value`, in which headers and resource attributes are given.

use super::variables::EnvVariables;

pub(super) fn entries(list: &str) -> impl Iterator<Item = &str> {
    list.split(',').filter(|entry| !entry.trim().is_empty())
}

/// Converts each key and its decoded value. Entries that are not pairs, or that `convert` refuses,
/// are left out, with one warning about the variable `name`.
pub(super) fn read<T>(
    variables: &EnvVariables,
    name: &str,
    list: &str,
    convert: impl Fn(&str, String) -> Option<T>,
) -> Vec<T> {
    let mut converted = Vec::new();
    let mut first_invalid = None;
    for (index, entry) in entries(list).enumerate() {
        let pair = entry.split_once('=').and_then(|(key, value)| {
            let value = value.trim();
            let decoded = percent_decoded(value).unwrap_or_else(|| value.to_owned());
            convert(key.trim(), decoded)
        });
        match pair {
            Some(pair) => converted.push(pair),
            None => first_invalid = first_invalid.or(Some(index + 1)),
        }
    }
    if let Some(number) = first_invalid {
        variables.warn(format!(
            "{name}: entry {number} is not a valid `key=value`; such entries are ignored"
        ));
    }
    converted
}

/// `None` if the text is not percent-encoded UTF-8, as `100%` is not.
fn percent_decoded(text: &str) -> Option<String> {
    let mut parts = text.split('%');
    let mut bytes = Vec::from(parts.next()?);
    for part in parts {
        let (digits, rest) = part.split_at_checked(2)?;
        bytes.push(u8::from_str_radix(digits, 16).ok()?);
        bytes.extend(rest.as_bytes());
    }
    String::from_utf8(bytes).ok()
}
