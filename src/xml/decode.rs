//! Bytes to text: finds a document's encoding and transcodes it to UTF-8.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_874, WINDOWS_1252, WINDOWS_1254};
use serde::{Deserialize, Serialize};

use super::declaration::Declaration;
use super::fault::Fault;
use super::foreign;
use crate::Error;
use crate::text::{abridge, guess_unicode, transcode};

/// How documents are read: the `reading` section of the settings.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Reading {
    /// Refuse the harmless faults that are otherwise accepted: white space before the declaration,
    /// an encoding label that the bytes contradict, and trailing NULs.
    pub strict: bool,
    /// Skip the five bytes that Schema Registry serializers put first, where a value has them.
    pub skip_schema_registry_prefix: bool,
    fallback_encoding: Option<Charset>,
}

impl Reading {
    /// Sets the encoding of documents that declare none and are not valid UTF-8.
    ///
    /// # Errors
    ///
    /// If `label` names no known encoding.
    pub fn set_fallback_encoding(&mut self, label: &str) -> Result<(), Error> {
        self.fallback_encoding = Some(label.to_owned().try_into()?);
        Ok(())
    }

    /// Accepts a harmless fault, unless reading is strict.
    pub(super) fn tolerate(&self, fault: impl FnOnce() -> String) -> Result<(), Error> {
        match self.strict {
            true => Err(Error::new(
                "strict",
                fault() + ", which strict reading refuses",
            )),
            false => Ok(()),
        }
    }
}

/// An encoding, under the label that someone gave it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
struct Charset {
    label: String,
    encoding: &'static Encoding,
}

impl TryFrom<String> for Charset {
    type Error = Error;

    fn try_from(label: String) -> Result<Self, Error> {
        let encoding = encoding_for(&label)?;
        Ok(Self { label, encoding })
    }
}

impl From<Charset> for String {
    fn from(charset: Charset) -> Self {
        charset.label
    }
}

fn encoding_for(label: &str) -> Result<&'static Encoding, Error> {
    Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
        let message = format!(
            "the encoding `{}` is not supported; use UTF-8",
            abridge(label)
        );
        Error::new("unsupported-encoding", message)
    })
}

/// The document as text, without a byte order mark. Valid UTF-8 is not copied.
pub(super) fn decode<'a>(
    mut bytes: &'a [u8],
    reading: &Reading,
    buffer: &'a mut String,
) -> Result<&'a str, Error> {
    if reading.skip_schema_registry_prefix {
        bytes = foreign::split_registry_prefix(bytes).map_or(bytes, |(_, payload)| payload);
    }
    foreign::check_signature(bytes)?;
    let (layout, mark) = Encoding::for_bom(bytes).unwrap_or((guess_unicode(bytes), 0));
    let bytes = &bytes[mark..];
    buffer.clear();
    let text = match layout == UTF_8 {
        true => decode_bytes(bytes, mark > 0, reading, buffer)?,
        false => decode_utf16(layout, bytes, reading, buffer)?,
    };
    let trimmed = text.trim_end_matches('\0');
    if trimmed.len() < text.len() {
        reading
            .tolerate(|| "the document ends with NUL characters".into())
            .map_err(|error| error.at_offset(text, trimmed.len()))?;
    }
    Ok(trimmed)
}

fn decode_utf16<'a>(
    layout: &'static Encoding,
    bytes: &[u8],
    reading: &Reading,
    buffer: &'a mut String,
) -> Result<&'a str, Error> {
    match transcode(layout, bytes, buffer) {
        Ok(()) => {}
        Err(offset) if bytes[offset..] == [0] => buffer.push('\0'),
        Err(offset) if offset + 1 == bytes.len() => return Err(cut_character(buffer)),
        Err(offset) => return Err(undecodable(layout.name(), bytes[offset], buffer, "")),
    }
    if let Some(label) = Declaration::parse(buffer).ok().and_then(|it| it.encoding) {
        let labelled = Encoding::for_label(label.as_bytes());
        let either_order = labelled == Some(UTF_16LE) && !label.eq_ignore_ascii_case("UTF-16LE");
        if labelled != Some(layout) && !either_order {
            contradiction(label, layout, reading)?;
        }
    }
    Ok(buffer)
}

/// Decodes a document in which ASCII characters are single bytes.
fn decode_bytes<'a>(
    bytes: &'a [u8],
    marked_utf8: bool,
    reading: &Reading,
    buffer: &'a mut String,
) -> Result<&'a str, Error> {
    let valid = match simdutf8::basic::from_utf8(bytes) {
        Ok(text) => text,
        Err(_) => bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid()),
    };
    // A faulty declaration is reported later, with the rest of the prolog.
    let label = Declaration::parse(valid).ok().and_then(|it| it.encoding);
    if let Some(label) = label.filter(|label| !label.eq_ignore_ascii_case("UTF-8")) {
        match encoding_for(label) {
            Ok(encoding) if encoding == UTF_8 => {}
            Ok(encoding) if encoding == UTF_16LE || encoding == UTF_16BE => {
                contradiction(label, UTF_8, reading)?;
            }
            _ if marked_utf8 => contradiction(label, UTF_8, reading)?,
            Ok(encoding) => return decode_legacy(label, encoding, bytes, buffer),
            Err(error) => return Err(error.at(1, 1)),
        }
    }
    let rest = &bytes[valid.len()..];
    let Some(&byte) = rest.first() else {
        return Ok(valid);
    };
    if std::str::from_utf8(rest).is_err_and(|error| error.error_len().is_none()) {
        return Err(cut_character(valid));
    }
    let remedy = match (label, &reading.fallback_encoding) {
        (Some(label), _) => format!(
            ", though the document declares `{label}`{}; declare the encoding that it really has",
            if marked_utf8 {
                " after a UTF-8 byte order mark"
            } else {
                ""
            }
        ),
        _ if marked_utf8 => ", though the document starts with a UTF-8 byte order mark".into(),
        (None, Some(Charset { label, encoding })) => {
            return decode_legacy(label, encoding, bytes, buffer);
        }
        (None, None) => ", and the document declares no other encoding; declare it, \
                         or set `reading.fallback_encoding`"
            .into(),
    };
    Err(undecodable("UTF-8", byte, valid, &remedy))
}

/// Decodes as `label` says. encoding_rs follows web browsers, which take ASCII and three ISO 8859
/// parts for the Windows code pages that extend them. XML does not.
fn decode_legacy<'a>(
    label: &str,
    encoding: &'static Encoding,
    bytes: &[u8],
    buffer: &'a mut String,
) -> Result<&'a str, Error> {
    let lower = label.to_ascii_lowercase();
    let is_ascii = lower.contains("ascii") || lower.starts_with("ansi_x3");
    let is_iso = [WINDOWS_1252, WINDOWS_1254, WINDOWS_874].contains(&encoding)
        && !["1252", "1254", "874"]
            .iter()
            .any(|page| lower.ends_with(page));
    let differs = |byte: &u8| is_ascii && *byte >= 0x80 || is_iso && (0x80..0xA0).contains(byte);
    for piece in bytes.split_inclusive(differs) {
        let own = piece.last().copied().filter(differs);
        let piece = &piece[..piece.len() - usize::from(own.is_some())];
        let bad = match (transcode(encoding, piece, buffer), own) {
            (Err(offset), _) => piece[offset],
            (Ok(()), Some(byte)) if is_ascii => byte,
            (Ok(()), control) => {
                buffer.extend(control.map(char::from));
                continue;
            }
        };
        let remedy = "; declare the encoding that the document really has";
        return Err(undecodable(label, bad, buffer, remedy));
    }
    Ok(buffer)
}

fn contradiction(label: &str, actual: &'static Encoding, reading: &Reading) -> Result<(), Error> {
    let (label, actual) = (abridge(label), actual.name());
    reading
        .tolerate(|| format!("the document declares `{label}` but is in {actual}"))
        .map_err(|error| error.at(1, 1))
}

fn undecodable(encoding: &str, byte: u8, before: &str, remedy: &str) -> Error {
    let message = format!("byte 0x{byte:02X} is not valid {encoding}{remedy}");
    Error::new("invalid-encoding", message).at_offset(before, before.len())
}

fn cut_character(before: &str) -> Error {
    Fault::truncated(before.len(), "in the middle of a character").place(before)
}
