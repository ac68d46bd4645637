//! Takes a document out of what has been wrapped around it on its way to Kafka.
//!
//! Each kind of [`Wrapper`] has a file with two functions: one knows it by its first bytes, and the
//! other gives its [`Content`]. [`Unwrapper`] repeats that until no wrapper is left.

mod avro;
mod base64;
mod compressed;
mod framing;
mod json;
mod mime;
mod rfh2;

use std::ops::Range;

pub(super) use json::JsonPointer;

use super::charset::Charset;
use super::kind_set::{KindSet, Listed};
use super::reading::Reading;
use crate::{Error, Limits};

/// How many wrappers may lie within each other.
const MAX_DEPTH: usize = 6;
/// How many gzip members, Zstandard frames or MIME parts a value may have. Each takes time, even if
/// it is empty.
const MAX_PARTS: usize = 4096;
/// Compressed data hardly shrinks again. If it has grown past this, and past twice the value that
/// it came out of, it has been made to waste the time of whoever unpacks it.
const MAX_INNER_COMPRESSED_BYTES: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Wrapper {
    Gzip,
    Zlib,
    Zstd,
    Base64,
    Json,
    Avro,
    MqRfh2,
    Mime,
    Framing,
}

impl Listed for Wrapper {
    const SETTING: &'static str = "reading.unwrap";
    const ALL: &'static [Self] = &[
        Self::Gzip,
        Self::Zlib,
        Self::Zstd,
        Self::Base64,
        Self::Json,
        Self::Avro,
        Self::MqRfh2,
        Self::Mime,
        Self::Framing,
    ];

    fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Zlib => "zlib",
            Self::Zstd => "zstd",
            Self::Base64 => "base64",
            Self::Json => "json",
            Self::Avro => "avro",
            Self::MqRfh2 => "mq-rfh2",
            Self::Mime => "mime",
            Self::Framing => "framing",
        }
    }
}

impl Wrapper {
    /// The wrapper that `bytes` start with. They may be only the start of a value.
    fn recognize(bytes: &[u8]) -> Option<Self> {
        Self::ALL.iter().copied().find(|kind| match kind {
            Self::Gzip => compressed::is_gzip(bytes),
            Self::Zlib => compressed::is_zlib(bytes),
            Self::Zstd => compressed::is_zstd(bytes),
            Self::Base64 => base64::starts_like_base64(bytes),
            Self::Json => json::is_json(bytes),
            Self::Avro => avro::schema_id(bytes).is_some(),
            Self::MqRfh2 => rfh2::is_rfh2(bytes),
            Self::Mime => mime::is_mime(bytes),
            Self::Framing => framing::is_framed(bytes),
        })
    }

    /// Content that is no part of `bytes` is written to `out`, which is empty.
    fn open(
        self,
        bytes: &[u8],
        reading: &Reading,
        limit: usize,
        out: &mut Vec<u8>,
    ) -> Result<Content, Failure> {
        match self {
            Self::Gzip => compressed::gunzip(bytes, limit, out),
            Self::Zlib => compressed::inflate(bytes, limit, out),
            Self::Zstd => compressed::unzstd(bytes, limit, out),
            Self::Base64 => base64::decode(bytes, out),
            Self::Json => json::open(bytes, &reading.json_pointer, out),
            Self::Avro => avro::open(bytes),
            Self::MqRfh2 => rfh2::open(bytes),
            Self::Mime => mime::open(bytes, out),
            Self::Framing => framing::open(bytes),
        }
    }

    /// What `bytes` are, in words that can follow "the value is".
    fn describe(self, bytes: &[u8]) -> String {
        match self {
            Self::Gzip | Self::Zlib | Self::Zstd => format!("{} data", self.name()),
            Self::Base64 => "Base64".into(),
            Self::Json => json::describe(bytes).into(),
            Self::Avro => avro::describe(bytes),
            Self::MqRfh2 => "an IBM MQ message with an RFH2 header".into(),
            Self::Mime => "a MIME message".into(),
            Self::Framing => framing::describe(bytes).into(),
        }
    }

    /// The error's code if the wrapper is turned off.
    fn code_if_off(self) -> &'static str {
        match self {
            Self::Gzip | Self::Zlib | Self::Zstd => "compressed",
            Self::Avro => "schema-registry-prefix",
            Self::Base64 | Self::Json | Self::MqRfh2 | Self::Mime | Self::Framing => "not-xml",
        }
    }

    /// The error's code if the wrapper is cut off, or is not what it says.
    fn code_if_broken(self) -> &'static str {
        match self {
            Self::Gzip => "invalid-gzip",
            Self::Zlib => "invalid-zlib",
            Self::Zstd => "invalid-zstd",
            Self::Base64 => "invalid-base64",
            Self::Json => "invalid-json",
            Self::Avro => "invalid-avro",
            Self::MqRfh2 => "invalid-mq-rfh2",
            Self::Mime => "invalid-mime",
            Self::Framing => "invalid-framing",
        }
    }
}

/// What a wrapper says of the encoding of its content.
#[derive(Clone, Default)]
pub(super) enum OuterEncoding {
    #[default]
    Unknown,
    /// The content has been text, so it is UTF-8 now, whatever it declares.
    Text,
    /// It counts if the content declares no encoding, and is not UTF-8. It may be unsupported.
    Stated(Result<Charset, Error>),
}

impl OuterEncoding {
    fn stated(label: Option<&str>) -> Self {
        label.map_or(Self::Unknown, |label| Self::Stated(Charset::new(label)))
    }
}

/// What one wrapper holds.
struct Content {
    /// Where it is in the wrapper's own bytes. `None` if it has been written to the buffer.
    range: Option<Range<usize>>,
    encoding: OuterEncoding,
}

impl Content {
    const WRITTEN: Self = Self {
        range: None,
        encoding: OuterEncoding::Unknown,
    };

    fn at(range: Range<usize>) -> Self {
        Self {
            range: Some(range),
            encoding: OuterEncoding::Unknown,
        }
    }
}

/// Why a wrapper cannot be opened.
enum Failure {
    /// In words that can follow "the value is gzip data, but".
    Broken(String),
    /// The content is over the limit.
    TooLarge,
    /// The JSON has nothing at the pointer, but may have the document at this other one.
    NoMember(Option<JsonPointer>),
}

fn broken<T>(reason: impl Into<String>) -> Result<T, Failure> {
    Err(Failure::Broken(reason.into()))
}

/// Whether the bytes start as an XML document does, in UTF-8 or UTF-16.
fn starts_like_xml(bytes: &[u8]) -> bool {
    let bytes = bytes.strip_prefix(UTF_8_MARK).unwrap_or(bytes);
    match bytes.trim_ascii_start() {
        [b'<', next, ..] => !matches!(next, b'0'..=b'9' | b'<'),
        [0xFF, 0xFE, _, 0, ..] | [0xFE, 0xFF, 0, ..] | [0, b'<', 0, ..] => true,
        _ => false,
    }
}

const UTF_8_MARK: &[u8] = "\u{FEFF}".as_bytes();

/// Whether the bytes start as a document does, or as a wrapper.
fn starts_like_content(bytes: &[u8]) -> bool {
    starts_like_xml(bytes) || Wrapper::recognize(bytes).is_some()
}

/// Whether a value that starts with `head` is certain to have no wrapper.
#[inline]
pub(super) fn is_bare(head: &[u8]) -> bool {
    starts_like_xml(head)
}

pub(super) fn is_wrapped(bytes: &[u8]) -> bool {
    !is_bare(bytes) && Wrapper::recognize(bytes).is_some()
}

/// A value without its wrappers.
pub(super) struct Unwrapped<'a> {
    pub bytes: &'a [u8],
    /// Where they start in the value. It is 0 if they had to be decoded.
    pub offset: usize,
    pub encoding: OuterEncoding,
}

/// What has been met in unwrapping one value, whether or not that succeeded.
#[derive(Default)]
pub(super) struct Layers {
    pub opened: KindSet<Wrapper>,
    pub has_registry_prefix: bool,
    /// A wrapper that the value has, and that is turned off.
    pub blocked_by: Option<Wrapper>,
    /// Where a JSON object seems to have the document, if not at the pointer of the settings.
    pub likely_pointer: Option<JsonPointer>,
}

/// Holds the buffers, which the next value reuses.
#[derive(Default)]
pub(super) struct Unwrapper {
    /// The latest content that had to be decoded.
    decoded: Vec<u8>,
    spare: Vec<u8>,
}

impl Unwrapper {
    #[inline]
    pub fn unwrap<'a>(
        &'a mut self,
        value: Unwrapped<'a>,
        reading: &Reading,
        limits: &Limits,
        layers: &mut Layers,
    ) -> Result<Unwrapped<'a>, Error> {
        *layers = Layers::default();
        match is_bare(value.bytes) {
            true => Ok(value),
            false => {
                let unwrapped = self.open_all(value, reading, limits, layers);
                unwrapped.map_err(|error| error.at(1, 1))
            }
        }
    }

    fn open_all<'a>(
        &'a mut self,
        value: Unwrapped<'a>,
        reading: &Reading,
        limits: &Limits,
        layers: &mut Layers,
    ) -> Result<Unwrapped<'a>, Error> {
        let mut encoding = value.encoding;
        let mut is_decoded = false;
        let mut range = 0..value.bytes.len();
        for depth in 0.. {
            let source = if is_decoded {
                &self.decoded
            } else {
                value.bytes
            };
            let bytes = &source[range.clone()];
            let Some(kind) = Wrapper::recognize(bytes).filter(|_| !is_bare(bytes)) else {
                break;
            };
            if depth == MAX_DEPTH {
                let message =
                    format!("wrappers nest more than {MAX_DEPTH} deep, which is the limit");
                return Err(Error::new("wrappers-too-deep", message));
            }
            let is_compressed = matches!(kind, Wrapper::Gzip | Wrapper::Zlib | Wrapper::Zstd);
            if is_compressed && bytes.len() > MAX_INNER_COMPRESSED_BYTES.max(2 * value.bytes.len())
            {
                let (name, length) = (kind.name(), bytes.len());
                let message = format!(
                    "the value unpacks to {length} bytes of {name} data, far more than it has itself"
                );
                return Err(Error::new("document-too-large", message));
            }
            self.spare.clear();
            let content = open_one(kind, bytes, reading, limits, layers, &mut self.spare)?;
            range = match content.range {
                Some(within) => range.start + within.start..range.start + within.end,
                None => {
                    std::mem::swap(&mut self.decoded, &mut self.spare);
                    is_decoded = true;
                    0..self.decoded.len()
                }
            };
            encoding = match (content.encoding, encoding) {
                // Text within text is still text, but what is decoded from it can be any bytes.
                (OuterEncoding::Unknown, _) if kind == Wrapper::Base64 => OuterEncoding::Unknown,
                (OuterEncoding::Unknown, outer) => outer,
                (inner, _) => inner,
            };
        }
        let (source, offset) = match is_decoded {
            true => (&self.decoded[..], 0),
            false => (value.bytes, range.start),
        };
        Ok(Unwrapped {
            bytes: &source[range],
            offset,
            encoding,
        })
    }
}

impl<'a> Unwrapped<'a> {
    /// A value as it has arrived, which may still have wrappers.
    pub fn new(bytes: &'a [u8], encoding: OuterEncoding) -> Self {
        Self {
            bytes,
            offset: 0,
            encoding,
        }
    }
}

fn open_one(
    kind: Wrapper,
    bytes: &[u8],
    reading: &Reading,
    limits: &Limits,
    layers: &mut Layers,
    out: &mut Vec<u8>,
) -> Result<Content, Error> {
    let subject = match layers.opened.is_empty() {
        true => "the value is",
        false => "the unwrapped value is",
    };
    let seen = || format!("{subject} {}", kind.describe(bytes));
    if kind == Wrapper::Avro
        && reading.skip_schema_registry_prefix
        && let Some(range) = avro::after_bare_prefix(bytes)
    {
        layers.has_registry_prefix = true;
        return Ok(Content::at(range));
    }
    if !reading.unwrap.contains(kind) {
        layers.blocked_by = Some(kind);
        return Err(Error::new(kind.code_if_off(), seen()));
    }
    let limit = limits.document_bytes.min(Limits::MOST_BYTES);
    let reason = match kind.open(bytes, reading, limit, out) {
        Ok(content) => {
            layers.opened.insert(kind);
            return Ok(content);
        }
        Err(Failure::TooLarge) => {
            let message = format!(
                "{} that unpacks to more than the limit of {limit} bytes (`limits.document_bytes`)",
                seen()
            );
            return Err(Error::new("document-too-large", message));
        }
        Err(Failure::Broken(reason)) => reason,
        Err(Failure::NoMember(likely)) => {
            layers.likely_pointer = likely;
            format!("it has no string at `{}`", reading.json_pointer)
        }
    };
    let message = format!("{}, but {reason}", seen());
    Err(Error::new(kind.code_if_broken(), message))
}
