//! Finds a document's encoding, and transcodes it to UTF-8, whole or a piece at a time.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_874, WINDOWS_1252, WINDOWS_1254};

use super::declaration::Declaration;
use super::fault::Fault;
use super::foreign;
use super::reading::{Charset, Reading, encoding_for};
use crate::Error;
use crate::text::{abridge, guess_unicode, transcode};

/// Who says that the bytes are in the decoder's encoding.
enum Authority<'a> {
    /// A byte order mark or, for UTF-16, the zero bytes.
    Bytes,
    /// The declaration, or the setting for a fallback.
    Label(compact_str::CompactString),
    /// Nobody, so they are UTF-8. While all have been ASCII, the fallback can still take over.
    Default(Option<&'a Charset>),
}

pub(super) struct Decoder<'a> {
    inner: encoding_rs::Decoder,
    authority: Authority<'a>,
    last_byte: u8,
}

impl<'a> Decoder<'a> {
    /// Chooses by the start of a document, up to its first `>` at least. Returns the length of what
    /// comes before the text, too: a byte order mark, or a Schema Registry prefix.
    pub fn detect(head: &[u8], reading: &'a Reading) -> Result<(Self, usize), Error> {
        let prefixed =
            foreign::split_registry_prefix(head).filter(|_| reading.skip_schema_registry_prefix);
        let bytes = prefixed.map_or(head, |(_, payload)| payload);
        foreign::check_signature(bytes)?;
        let (layout, mark) = Encoding::for_bom(bytes).unwrap_or((guess_unicode(bytes), 0));
        let bytes = &bytes[mark..];
        let end = memchr::memchr(b'>', bytes).map_or(0, |at| bytes.len().min(at + 2));
        let (start, _) = layout.decode_without_bom_handling(&bytes[..end]);

        // A faulty declaration is reported later, with the rest of the prolog.
        let (encoding, authority) = match Declaration::parse(&start).ok().and_then(|it| it.encoding)
        {
            None if layout == UTF_8 && mark == 0 => (
                layout,
                Authority::Default(reading.fallback_encoding.as_ref()),
            ),
            None => (layout, Authority::Bytes),
            Some(label) => match encoding_for(label) {
                Ok(labelled) if labelled == layout => (layout, Authority::Label(label.into())),
                // encoding_rs takes a plain `UTF-16` for little-endian.
                Ok(it)
                    if it == UTF_16LE
                        && layout == UTF_16BE
                        && !label.eq_ignore_ascii_case(it.name()) =>
                {
                    (layout, Authority::Bytes)
                }
                labelled
                    if layout == UTF_8 && mark == 0 && !labelled.clone().is_ok_and(is_utf16) =>
                {
                    (
                        labelled.map_err(|error| error.at(1, 1))?,
                        Authority::Label(label.into()),
                    )
                }
                _ => {
                    let (label, actual) = (abridge(label), layout.name());
                    let fault = || format!("the document declares `{label}` but is in {actual}");
                    reading.tolerate(fault).map_err(|error| error.at(1, 1))?;
                    (layout, Authority::Bytes)
                }
            },
        };
        Ok((Self::new(encoding, authority), head.len() - bytes.len()))
    }

    fn new(encoding: &'static Encoding, authority: Authority<'a>) -> Self {
        Self {
            inner: encoding.new_decoder_without_bom_handling(),
            authority,
            last_byte: 1,
        }
    }

    /// The text of a whole document. Valid UTF-8 is not copied.
    pub fn whole<'t>(mut self, bytes: &'t [u8], buffer: &'t mut String) -> Result<&'t str, Error> {
        if self.inner.encoding() == UTF_8
            && let Ok(text) = simdutf8::basic::from_utf8(bytes)
        {
            return Ok(text);
        }
        buffer.clear();
        match self.push(bytes, buffer).and_then(|()| self.finish(buffer)) {
            Ok(()) => Ok(buffer),
            Err(error) => Err(error.at_offset(buffer, buffer.len())),
        }
    }

    /// Appends the next piece to `text`, up to the first byte that is not valid.
    pub fn push(&mut self, bytes: &[u8], text: &mut String) -> Result<(), Error> {
        if let Authority::Default(fallback @ Some(_)) = &mut self.authority
            && let Some(Charset { label, encoding }) = fallback.take_if(|_| !bytes.is_ascii())
            && std::str::from_utf8(bytes).is_err_and(|error| error.error_len().is_some())
        {
            *self = Self::new(encoding, Authority::Label(label.into()));
        }
        self.last_byte = bytes.last().copied().unwrap_or(self.last_byte);
        let (is_ascii, is_iso) = self.narrower_label();
        if !(is_ascii || is_iso) {
            return transcode(&mut self.inner, bytes, false, text)
                .map_err(|at| self.invalid(bytes[at]));
        }
        let is_special = |byte: &u8| *byte >= 0x80 && (is_ascii || *byte < 0xA0);
        for piece in bytes.split_inclusive(is_special) {
            let special = piece.last().copied().filter(is_special);
            let piece = &piece[..piece.len() - usize::from(special.is_some())];
            transcode(&mut self.inner, piece, false, text).map_err(|at| self.invalid(piece[at]))?;
            match special {
                Some(byte) if is_ascii => return Err(self.invalid(byte)),
                control => text.extend(control.map(char::from)),
            }
        }
        Ok(())
    }

    /// Takes the end of the input. Nothing may be pushed afterwards.
    pub fn finish(&mut self, text: &mut String) -> Result<(), Error> {
        match transcode(&mut self.inner, &[], true, text) {
            Ok(()) => {}
            // One trailing NUL byte is half a character of UTF-16.
            Err(_) if self.last_byte == 0 => text.push('\0'),
            Err(_) => return Err(Fault::truncated(0, "in the middle of a character").error),
        }
        Ok(())
    }

    /// How many bytes of the input a piece of the text was made from.
    pub fn encoded_length(&self, text: &str) -> usize {
        match self.inner.encoding() {
            it if it == UTF_8 => text.len(),
            it if is_utf16(it) => 2 * text.encode_utf16().count(),
            it if it.is_single_byte() => text.chars().count(),
            it => it.encode(text).0.len(),
        }
    }

    /// Whether the label is ASCII, and whether it is one of three ISO 8859 parts. encoding_rs follows
    /// web browsers, which take these for the Windows code pages that extend them. XML does not.
    fn narrower_label(&self) -> (bool, bool) {
        let is_code_page =
            [WINDOWS_1252, WINDOWS_1254, WINDOWS_874].contains(&self.inner.encoding());
        match &self.authority {
            Authority::Label(label)
                if is_code_page
                    && !["1252", "1254", "874"].iter().any(|it| label.ends_with(it)) =>
            {
                let label = label.to_ascii_lowercase();
                (
                    label.contains("ascii") || label.starts_with("ansi_x3"),
                    true,
                )
            }
            _ => (false, false),
        }
    }

    fn invalid(&self, byte: u8) -> Error {
        let problem = match &self.authority {
            Authority::Bytes => format!("{}, which the document starts in", self.inner.encoding().name()),
            Authority::Label(label) => format!("{label}; declare the encoding that the document really has"),
            Authority::Default(_) => {
                "UTF-8, and the document declares no other encoding; declare it, or set `reading.fallback_encoding`".into()
            }
        };
        Error::new(
            "invalid-encoding",
            format!("byte 0x{byte:02X} is not valid {problem}"),
        )
    }
}

fn is_utf16(encoding: &'static Encoding) -> bool {
    encoding == UTF_16LE || encoding == UTF_16BE
}
