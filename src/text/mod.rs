//! Text as people save it, and places within it.

pub(crate) mod accents;
pub(crate) mod causes;
pub(crate) mod invisible;

use std::borrow::Cow;

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::Error;

/// Decodes a subscription or settings file: UTF-8 or UTF-16, with or without a byte order mark.
pub(crate) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, Error> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or((guess_unicode(bytes), 0));
    let bytes = &bytes[mark..];
    if encoding == UTF_8
        && let Ok(text) = simdutf8::basic::from_utf8(bytes)
    {
        return Ok(text.into());
    }
    let mut text = String::new();
    match transcode(
        &mut encoding.new_decoder_without_bom_handling(),
        bytes,
        true,
        &mut text,
    ) {
        Ok(()) => Ok(text.into()),
        Err(offset) => {
            let byte = bytes[offset];
            let name = encoding.name();
            let message = format!("byte 0x{byte:02X} is not valid {name}; save the text as UTF-8");
            Err(Error::new("invalid-encoding", message).at_offset(&text, text.len()))
        }
    }
}

/// Tells UTF-16 from UTF-8 in text that has no byte order mark and starts with an ASCII character.
pub(crate) fn guess_unicode(bytes: &[u8]) -> &'static Encoding {
    match bytes {
        [0, 1..=0x7F, ..] => UTF_16BE,
        [1..=0x7F, 0, ..] => UTF_16LE,
        _ => UTF_8,
    }
}

/// Appends `bytes` to `text`. On a fault, `text` holds what came before, and the error is the
/// offset of the first byte that could not be decoded.
pub(crate) fn transcode(
    decoder: &mut Decoder,
    bytes: &[u8],
    is_last: bool,
    text: &mut String,
) -> Result<(), usize> {
    let mut done = 0;
    loop {
        let rest = &bytes[done..];
        text.reserve(rest.len() + 16);
        let (result, read) = decoder.decode_to_string_without_replacement(rest, text, is_last);
        done += read;
        match result {
            DecoderResult::InputEmpty => return Ok(()),
            DecoderResult::OutputFull => {}
            DecoderResult::Malformed(bad, after) => {
                return Err(done.saturating_sub(usize::from(bad + after)));
            }
        }
    }
}

/// The offsets just past each line end. LF, CRLF and CR each end a line.
pub(crate) fn line_ends(text: &str) -> impl Iterator<Item = usize> {
    let bytes = text.as_bytes();
    let ends = memchr::memchr2_iter(b'\n', b'\r', bytes);
    ends.filter(|&at| !bytes[at..].starts_with(b"\r\n"))
        .map(|at| at + 1)
}

/// The line and the column, in characters, of a byte offset.
pub(crate) fn line_and_column(text: &str, offset: usize) -> (usize, usize) {
    let before = &text[..text.floor_char_boundary(offset)];
    let (line, start) = (2..).zip(line_ends(before)).last().unwrap_or((1, 0));
    (line, before[start..].chars().count() + 1)
}

/// The start of `text`, in at most `max_bytes`.
pub(crate) fn clip(text: &str, max_bytes: usize) -> &str {
    &text[..text.floor_char_boundary(max_bytes)]
}

/// The start of `text`, short enough to quote in a message.
pub(crate) fn abridge(text: &str) -> Cow<'_, str> {
    match text.char_indices().nth(60) {
        Some((cut, _)) => format!("{}…", &text[..cut]).into(),
        None => text.into(),
    }
}

/// The line of `text` that has the error, and a caret under its column. A long line is cut to the
/// part around the column, and one that may hold a secret is left out.
pub(crate) fn excerpt(text: &str, error: &Error) -> Option<String> {
    const REACH: usize = 48;
    const SECRETS: [&str; 6] = [
        "password",
        "secret",
        "token",
        "jaas",
        "key.pem",
        "credential",
    ];
    let mut lines = text.lines().flat_map(|line| line.split('\r'));
    let line = lines.nth(error.line()?.checked_sub(1)?)?;
    let column = error.column()?.clamp(1, line.len() + 1);
    let lower = line.to_lowercase();
    if line.trim().is_empty() || SECRETS.iter().any(|word| lower.contains(word)) {
        return None;
    }
    let skipped = column.saturating_sub(1 + REACH);
    let mut rest = line
        .chars()
        .skip(skipped)
        .map(|c| if c.is_control() { ' ' } else { c });
    let shown: String = rest.by_ref().take(2 * REACH).collect();
    let [before, after] =
        [skipped > 0, rest.next().is_some()].map(|cut| if cut { "…" } else { "" });
    let caret = column - skipped + usize::from(skipped > 0);
    Some(format!("    {before}{shown}{after}\n    {:>caret$}", '^'))
}

/// The known word that `word` is most likely a misspelling of.
pub(crate) fn nearest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = abridge(word).to_lowercase();
    known
        .into_iter()
        .map(|known| (strsim::jaro_winkler(&word, &known.to_lowercase()), known))
        .filter(|&(likeness, _)| likeness > 0.75)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, known)| known)
}

/// `"; did you mean ...?"`, or nothing when no known word is near.
pub(crate) fn did_you_mean<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    nearest(word, known).map_or_else(String::new, |near| format!("; did you mean `{near}`?"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decodes_utf16_with_and_without_a_mark() {
        for mark in ["", "\u{FEFF}"] {
            let text = format!("{mark}id: Zoë");
            let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [text.as_bytes(), &little, &big] {
                assert_eq!(decode(bytes).unwrap(), "id: Zoë");
            }
        }
    }

    #[test]
    fn places_a_byte_of_a_legacy_code_page() {
        let error = decode(b"a: 1\r\nid: Zo\xEB!").unwrap_err();
        assert_eq!(
            error.to_string(),
            "line 2, column 7: byte 0xEB is not valid UTF-8; save the text as UTF-8"
        );
    }

    #[test]
    fn counts_each_kind_of_line_end_once_and_columns_in_characters() {
        let text = "a\r\nb\rc\nää!";
        assert_eq!(line_and_column(text, text.len() - 1), (4, 3));
    }
}
