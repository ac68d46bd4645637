//! Base64, in either alphabet of RFC 4648, with or without padding and line breaks.

use data_encoding::{BASE64_NOPAD, DecodeKind};

use super::{Content, OpenError, broken, starts_like_content};

/// So many characters are decoded to tell whether a value is Base64, or some other text.
const SAMPLE_LENGTH: usize = 256;

/// A shorter run of letters and digits is taken for a word, unless it is the whole value.
const MIN_RUN_LENGTH: usize = 16;

pub(super) fn starts_like_base64(bytes: &[u8]) -> bool {
    let is_digit = |byte: &&u8| byte.is_ascii_alphanumeric() || b"+/-_".contains(byte);
    let bytes = bytes.trim_ascii();
    let run_length = bytes
        .iter()
        .take(MIN_RUN_LENGTH)
        .take_while(is_digit)
        .count();
    if run_length < MIN_RUN_LENGTH && !matches!(bytes[run_length..], [] | [b'='] | [b'=', b'=']) {
        return false;
    }
    let mut sample: Vec<u8> = digits(bytes).take(SAMPLE_LENGTH).collect();
    sample.truncate(sample.iter().take_while(is_digit).count() / 4 * 4);
    let head = BASE64_NOPAD.decode(&sample).unwrap_or_default();
    match head[..] {
        [] => false,
        // The first letters of many words decode to one of these, but the next ones not to text.
        [b'<' | b'"' | b'{' | b'[', 1..=u8::MAX, ..] => {
            is_text(&head) && starts_like_content(&head)
        }
        _ => starts_like_content(&head),
    }
}

fn is_text(bytes: &[u8]) -> bool {
    let mut start = bytes.iter().take(4);
    start.all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace())
        || bytes
            .utf8_chunks()
            .next()
            .is_some_and(|chunk| chunk.valid().len() >= 12)
}

/// Without white space, and in the standard alphabet.
fn digits(bytes: &[u8]) -> impl Iterator<Item = u8> {
    let visible = bytes.iter().filter(|byte| !byte.is_ascii_whitespace());
    visible.map(|&byte| match byte {
        b'-' => b'+',
        b'_' => b'/',
        _ => byte,
    })
}

pub(super) fn decode(bytes: &[u8], out: &mut Vec<u8>) -> Result<Content, OpenError> {
    let mut digits: Vec<u8> = digits(bytes).collect();
    while digits.pop_if(|last| *last == b'=').is_some() {}
    let outcome = BASE64_NOPAD.decode_len(digits.len()).and_then(|length| {
        out.resize(length, 0);
        let written = BASE64_NOPAD.decode_mut(&digits, out);
        written.map_err(|partial| partial.error)
    });
    match outcome {
        Ok(_) => Ok(Content::WRITTEN),
        Err(error) if error.kind == DecodeKind::Symbol => broken(format!(
            "it has the byte 0x{:02X} after {} characters",
            digits[error.position], error.position
        )),
        Err(_) => broken("it is cut off"),
    }
}
