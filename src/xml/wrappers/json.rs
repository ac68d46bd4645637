//! A JSON string, alone or as one member of an object.

use std::fmt;

use serde::de::{DeserializeSeed, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;

use super::{
    Content, OpenError, OuterEncoding, UTF_8_MARK, broken, starts_like_content, starts_like_xml,
};
use crate::Error;
use crate::text::abridge;

/// No larger value is searched for the document, which takes many times its size in memory.
const MAX_SEARCHED_BYTES: usize = 1 << 20;

/// A JSON Pointer, as in RFC 6901.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub(in crate::xml) struct JsonPointer(String);

impl Default for JsonPointer {
    /// Where Kafka Connect's `JsonConverter` puts the value, beside its schema.
    fn default() -> Self {
        Self("/payload".into())
    }
}

impl TryFrom<String> for JsonPointer {
    type Error = Error;

    fn try_from(text: String) -> Result<Self, Error> {
        if text.is_empty() || text.starts_with('/') {
            return Ok(Self(text));
        }
        let text = abridge(&text);
        let message = format!("`{text}` is no JSON Pointer; write one such as `/body/xml`");
        Err(Error::new("invalid-setting", message))
    }
}

impl fmt::Display for JsonPointer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl JsonPointer {
    fn keys(&self) -> impl Iterator<Item = String> {
        let escaped = self.0.split('/').skip(1);
        escaped.map(|key| key.replace("~1", "/").replace("~0", "~"))
    }
}

fn trimmed(bytes: &[u8]) -> &[u8] {
    bytes.strip_prefix(UTF_8_MARK).unwrap_or(bytes).trim_ascii()
}

pub(super) fn is_json(bytes: &[u8]) -> bool {
    matches!(trimmed(bytes), [b'{' | b'[' | b'"', ..])
}

pub(super) fn describe(bytes: &[u8]) -> &'static str {
    match trimmed(bytes) {
        [b'"', ..] => "a JSON string",
        _ => "JSON",
    }
}

pub(super) fn open(
    bytes: &[u8],
    pointer: &JsonPointer,
    out: &mut Vec<u8>,
) -> Result<Content, OpenError> {
    let bytes = trimmed(bytes);
    match string_at(bytes, pointer) {
        Ok(Some(text)) => *out = text.into_bytes(),
        Ok(None) => return Err(OpenError::NoMember(likely_pointer(bytes))),
        Err(error) if error.is_eof() => return broken("it is cut off"),
        Err(error) => return broken(format!("it is not valid: {error}")),
    }
    Ok(Content {
        encoding: OuterEncoding::Text,
        ..Content::WRITTEN
    })
}

/// The value itself if that is a string, and otherwise the string that `pointer` leads to.
fn string_at(bytes: &[u8], pointer: &JsonPointer) -> serde_json::Result<Option<String>> {
    if bytes.starts_with(b"\"") {
        return serde_json::from_slice(bytes).map(Some);
    }
    let mut json = bytes;
    for key in pointer.keys() {
        if !matches!(json, [b'{' | b'[', ..]) {
            return Ok(None);
        }
        let mut input = serde_json::Deserializer::from_slice(json);
        let member = MemberFinder(&key).deserialize(&mut input)?;
        input.end()?;
        json = member.map_or(&[], |it| it.get().as_bytes());
    }
    let is_string = json.starts_with(b"\"");
    is_string.then(|| serde_json::from_slice(json)).transpose()
}

/// Finds one member of an object or an array, and keeps nothing of the others.
struct MemberFinder<'k>(&'k str);

impl<'de> DeserializeSeed<'de> for MemberFinder<'_> {
    type Value = Option<&'de RawValue>;

    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<Self::Value, D::Error> {
        input.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for MemberFinder<'_> {
    type Value = Option<&'de RawValue>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object or an array")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<Self::Value, A::Error> {
        let mut found = None;
        while let Some(key) = object.next_key::<compact_str::CompactString>()? {
            match key == self.0 {
                true => found = Some(object.next_value()?),
                false => _ = object.next_value::<IgnoredAny>()?,
            }
        }
        Ok(found)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut array: A) -> Result<Self::Value, A::Error> {
        let wanted = self.0.parse::<usize>().ok();
        let mut found = None;
        let mut index = 0;
        while let Some(element) = array.next_element()? {
            if wanted == Some(index) {
                found = Some(element);
            }
            index += 1;
        }
        Ok(found)
    }
}

/// The pointer to the longest string that starts like XML or, failing that, like a wrapper.
fn likely_pointer(bytes: &[u8]) -> Option<JsonPointer> {
    /// Whether that string is XML, its length, and the pointer from `value`.
    fn search(value: &Value) -> Option<((bool, usize), String)> {
        let below = |key: String, member| {
            let (rank, rest) = search(member)?;
            Some((rank, format!("/{key}{rest}")))
        };
        match value {
            Value::String(text) if starts_like_content(text.as_bytes()) => Some((
                (starts_like_xml(text.as_bytes()), text.len()),
                String::new(),
            )),
            Value::Object(members) => members
                .iter()
                .filter_map(|(key, it)| below(key.replace('~', "~0").replace('/', "~1"), it))
                .max(),
            Value::Array(elements) => (0..)
                .zip(elements)
                .filter_map(|(index, it): (usize, _)| below(index.to_string(), it))
                .max(),
            _ => None,
        }
    }
    if bytes.len() > MAX_SEARCHED_BYTES {
        return None;
    }
    let (_, pointer) = search(&serde_json::from_slice(bytes).ok()?)?;
    Some(JsonPointer(pointer))
}
