//! Takes a document out of what has been wrapped around it on its way to Kafka.
//!
//! Each kind of [`Wrapper`] has two functions in a file here: one knows it by its first bytes, and
//! the other gives its [`Content`]. [`Unwrapper`] repeats that until no wrapper is left.
//! `docs/development.md` says how to add a kind.

mod avro;
mod base64;
mod compressed;
mod framing;
mod json;
mod mime;
mod rfh2;
mod unwrapper;

use std::ops::Range;

pub(super) use json::JsonPointer;
pub(super) use unwrapper::{Layers, Unwrapped, Unwrapper};

use super::charset::Charset;
use super::kind_set::SettingKind;
use crate::Error;

/// How many gzip members, Zstandard frames or MIME parts a value may have. Each takes time, even if
/// it is empty.
const MAX_PARTS: usize = 4096;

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

impl SettingKind for Wrapper {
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
    ///
    /// A kind with no signature of its own, such as Base64, must also check that what it holds
    /// [starts like content](starts_like_content). Otherwise any plain word would pass for it.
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
        json_pointer: &JsonPointer,
        limit: usize,
        out: &mut Vec<u8>,
    ) -> Result<Content, OpenError> {
        match self {
            Self::Gzip => compressed::gunzip(bytes, limit, out),
            Self::Zlib => compressed::inflate(bytes, limit, out),
            Self::Zstd => compressed::unzstd(bytes, limit, out),
            Self::Base64 => base64::decode(bytes, out),
            Self::Json => json::open(bytes, json_pointer, out),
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

    fn is_compressed(self) -> bool {
        match self {
            Self::Gzip | Self::Zlib | Self::Zstd => true,
            Self::Base64 | Self::Json | Self::Avro | Self::MqRfh2 | Self::Mime | Self::Framing => {
                false
            }
        }
    }

    /// Whether it spells any bytes as text, so that the encoding of that text says nothing of them.
    fn spells_bytes_as_text(self) -> bool {
        match self {
            Self::Base64 => true,
            Self::Gzip
            | Self::Zlib
            | Self::Zstd
            | Self::Json
            | Self::Avro
            | Self::MqRfh2
            | Self::Mime
            | Self::Framing => false,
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
enum OpenError {
    /// In words that can follow "the value is gzip data, but".
    Broken(String),
    /// The content is over the limit.
    TooLarge,
    /// The JSON has nothing at the pointer, but may have the document at this other one.
    NoMember(Option<JsonPointer>),
}

fn broken<T>(reason: impl Into<String>) -> Result<T, OpenError> {
    Err(OpenError::Broken(reason.into()))
}

/// Whether the bytes start as an XML document does, in UTF-8 or UTF-16. If so, they have no wrapper.
#[inline]
pub(super) fn starts_like_xml(bytes: &[u8]) -> bool {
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

pub(super) fn is_wrapped(bytes: &[u8]) -> bool {
    !starts_like_xml(bytes) && Wrapper::recognize(bytes).is_some()
}
