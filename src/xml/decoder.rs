//! Finds a document's encoding, and transcodes it to UTF-8, whole or a piece at a time.

use compact_str::CompactString;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_874, WINDOWS_1252, WINDOWS_1254};

use super::charset::{Charset, is_ebcdic, is_of_dos};
use super::declaration::Declaration;
use super::fault::Fault;
use super::foreign;
use super::reading::Reading;
use super::repairs::{Repairs, Tolerance};
use super::wrappers::OuterEncoding;
use crate::Error;
use crate::text::{abridge, guess_unicode, transcode};

/// Who says that the bytes are in the decoder's encoding.
enum Authority {
    /// A byte order mark or, for UTF-16, the zero bytes.
    Bytes,
    /// The declaration, a wrapper, or the setting for a fallback.
    Label(CompactString),
    /// Nobody, so they are UTF-8.
    Default,
}

/// The encoding that takes over from UTF-8 if the bytes turn out not to be that.
enum SecondChoice {
    /// The one that the document or its wrapper states, unless that is not supported.
    Stated(Result<Charset, Error>),
    /// That of the settings.
    Fallback(Charset),
}

pub(super) struct Decoder {
    inner: encoding_rs::Decoder,
    authority: Authority,
    second_choice: Option<SecondChoice>,
    /// While there is a second choice: the start of a character that the next piece has to end.
    unfinished: Vec<u8>,
    last_byte: u8,
    pub has_used_fallback: bool,
    /// Those that the rest of the reader starts with.
    pub repairs: Repairs,
}

impl Decoder {
    /// Chooses by the start of a document, up to its first `>` at least. Returns the length of its
    /// byte order mark too.
    pub fn detect(
        head: &[u8],
        outer: OuterEncoding,
        reading: &Reading,
    ) -> Result<(Self, usize), Error> {
        foreign::check_signature(head)?;
        let (layout, mark) = Encoding::for_bom(head).unwrap_or((guess_unicode(head), 0));
        let bytes = &head[mark..];
        let end = memchr::memchr(b'>', bytes).map_or(0, |at| bytes.len().min(at + 2));
        let (start, _) = layout.decode_without_bom_handling(&bytes[..end]);
        // A faulty declaration is reported later, with the rest of the prolog.
        let declaration = Declaration::parse(&start).unwrap_or_default();
        let mut decoder = Self {
            inner: layout.new_decoder_without_bom_handling(),
            authority: match layout == UTF_8 && mark == 0 {
                true => Authority::Default,
                false => Authority::Bytes,
            },
            second_choice: None,
            unfinished: Vec::new(),
            last_byte: 1,
            has_used_fallback: false,
            repairs: Repairs::new(reading.tolerate, declaration.is_xml_1_1),
        };
        if let Some(label) = declaration.encoding
            && !matches!(outer, OuterEncoding::Text)
        {
            let followed = decoder.follow_label(label, reading);
            followed.map_err(|error| error.at(1, 1))?;
        }
        if decoder.inner.encoding() == UTF_8 && decoder.second_choice.is_none() {
            let fallback = || {
                reading
                    .fallback_encoding
                    .clone()
                    .map(SecondChoice::Fallback)
            };
            decoder.second_choice = match (&decoder.authority, outer) {
                (Authority::Default, OuterEncoding::Stated(it))
                    if !it.as_ref().is_ok_and(|charset| charset.encoding == UTF_8) =>
                {
                    Some(SecondChoice::Stated(it))
                }
                (Authority::Default, _) => fallback(),
                _ if decoder.repairs.allows(Tolerance::WrongEncoding) => fallback(),
                _ => None,
            };
        }
        Ok((decoder, mark))
    }

    /// Weighs the declaration's label against what the first bytes have shown.
    fn follow_label(&mut self, label: &str, reading: &Reading) -> Result<(), Error> {
        let layout = self.inner.encoding();
        let is_undecided = matches!(self.authority, Authority::Default);
        match Charset::new(label) {
            Ok(charset) if charset.encoding == layout => {
                self.authority = Authority::Label(charset.label)
            }
            // encoding_rs takes a plain `UTF-16` for little-endian.
            Ok(Charset { encoding, .. })
                if encoding == UTF_16LE
                    && layout == UTF_16BE
                    && !label.eq_ignore_ascii_case(encoding.name()) => {}
            // A string serializer makes UTF-8 of any document, and leaves its label as it was.
            Ok(charset) if is_undecided && charset.encoding.is_single_byte() && !reading.strict => {
                self.second_choice = Some(SecondChoice::Stated(Ok(charset)));
            }
            Err(error) if is_undecided && is_of_dos(label) && !reading.strict => {
                self.second_choice = Some(SecondChoice::Stated(Err(error)));
            }
            Ok(charset) if is_undecided && !is_utf16(charset.encoding) => self.switch_to(charset),
            // The label has been read as ASCII, so the document has been converted since.
            Err(_) if is_undecided && is_ebcdic(label) && !reading.strict => {}
            Err(error) if is_undecided => return Err(error),
            Ok(_) | Err(_) => {
                let label = abridge(label);
                let actual = layout.name();
                reading.accept_harmless(|| {
                    format!("the document declares `{label}` but is in {actual}")
                })?;
            }
        }
        Ok(())
    }

    fn switch_to(&mut self, Charset { label, encoding }: Charset) {
        self.inner = encoding.new_decoder_without_bom_handling();
        self.authority = Authority::Label(label);
    }

    fn take_second_choice(&mut self) -> Result<(), Error> {
        match self.second_choice.take() {
            Some(SecondChoice::Stated(charset)) => self.switch_to(charset?),
            Some(SecondChoice::Fallback(charset)) => {
                if !matches!(self.authority, Authority::Default) {
                    self.repairs.make(Tolerance::WrongEncoding);
                }
                self.has_used_fallback = true;
                self.switch_to(charset);
            }
            None => {}
        }
        Ok(())
    }

    /// The text of a whole document. Valid UTF-8 is not copied.
    pub fn whole<'t>(&mut self, bytes: &'t [u8], buffer: &'t mut String) -> Result<&'t str, Error> {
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
        self.last_byte = bytes.last().copied().unwrap_or(self.last_byte);
        if self.second_choice.is_none() {
            return self.transcode(bytes, text);
        }
        let joined = [&std::mem::take(&mut self.unfinished), bytes].concat();
        let length = match str::from_utf8(&joined) {
            Ok(_) => joined.len(),
            Err(error) if error.error_len().is_none() => error.valid_up_to(),
            Err(_) => {
                self.take_second_choice()?;
                joined.len()
            }
        };
        self.unfinished = joined[length..].to_vec();
        self.transcode(&joined[..length], text)
    }

    fn transcode(&mut self, bytes: &[u8], text: &mut String) -> Result<(), Error> {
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
        match transcode(&mut self.inner, &self.unfinished, true, text) {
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
            Authority::Bytes => format!(
                "{}, which the document starts in",
                self.inner.encoding().name()
            ),
            Authority::Label(label) => {
                format!("{label}; declare the encoding that the document really has")
            }
            Authority::Default => {
                "UTF-8, and the document declares no other encoding; declare it".into()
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
