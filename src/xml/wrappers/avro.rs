//! The records of Schema Registry serializers: a zero byte, a 32-bit schema id, and the payload.

use std::ops::Range;

use super::{Content, OpenError, broken, starts_like_xml};

const PREFIX_LENGTH: usize = 5;

pub(super) fn schema_id(bytes: &[u8]) -> Option<u32> {
    match *bytes {
        // UTF-16BE and UTF-32BE start with a zero byte too, and have another at index 4.
        [0, b'<' | b' ' | b'\t' | b'\r' | b'\n', ..]
        | [0, 0, 0, b'<', 0, 0, 0, ..]
        | [0, 0, 0xFE, 0xFF, 0, 0, 0, ..] => None,
        [0, a, b, c, d, ..] if bytes.iter().any(|&byte| byte != 0) => {
            Some(u32::from_be_bytes([a, b, c, d]))
        }
        _ => None,
    }
}

pub(super) fn describe(bytes: &[u8]) -> String {
    let id = schema_id(bytes).unwrap_or_default();
    format!("a Schema Registry record (schema id {id})")
}

/// The payload, unless it is in Avro's encoding. The length of an Avro string can be a byte that
/// reads as `<` or as white space, and the document after it then decides.
pub(super) fn after_bare_prefix(bytes: &[u8]) -> Option<Range<usize>> {
    let payload = &bytes[PREFIX_LENGTH..];
    let is_bare = starts_like_xml(payload)
        || super::Wrapper::recognize(payload).is_some() && string_start(payload).is_none();
    is_bare.then_some(PREFIX_LENGTH..bytes.len())
}

pub(super) fn open(bytes: &[u8]) -> Result<Content, OpenError> {
    let payload = &bytes[PREFIX_LENGTH..];
    let string = string_start(payload).map(|start| PREFIX_LENGTH + start..bytes.len());
    // Where the whole schema is `bytes`, Confluent's serializer leaves the length out.
    match (
        string.or_else(|| after_bare_prefix(bytes)),
        read_length(payload),
    ) {
        (Some(range), _) => Ok(Content::at(range)),
        (None, Some((stated, start))) if starts_like_xml(&payload[start..]) => broken(format!(
            "its Avro string has {} bytes, and says {stated}",
            payload.len() - start
        )),
        (None, _) => broken("it is not one whole Avro string, or bytes"),
    }
}

/// Where the content starts, if the payload is exactly one string or bytes. Kafka Connect makes an
/// optional one a union with null, whose branch comes first.
fn string_start(payload: &[u8]) -> Option<usize> {
    let has_branch = matches!(payload, [0 | 2, ..]);
    let mut starts = [0].into_iter().chain(has_branch.then_some(1));
    starts.find_map(|start| {
        let (stated, length) = read_length(&payload[start..])?;
        (stated == (payload.len() - start - length) as u64).then_some(start + length)
    })
}

/// A number that is not negative, in Avro's zigzag encoding, and how many bytes it takes.
fn read_length(bytes: &[u8]) -> Option<(u64, usize)> {
    let length = 1 + bytes.iter().take(9).position(|byte| byte & 0x80 == 0)?;
    let digits = bytes[..length].iter().rev();
    let zigzag = digits.fold(0, |number, byte| number << 7 | u64::from(byte & 0x7F));
    zigzag.is_multiple_of(2).then_some((zigzag / 2, length))
}
