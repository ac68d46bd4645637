//! Opens one wrapper after another, within the settings and the limits, and words the errors.

use super::{Content, JsonPointer, OpenError, OuterEncoding, Wrapper, avro, starts_like_xml};
use crate::xml::kind_set::{KindSet, SettingKind};
use crate::xml::reading::Reading;
use crate::{Error, Limits};

/// How many wrappers may lie within each other.
const MAX_DEPTH: usize = 6;
/// Compressed data hardly shrinks again. If it has grown past this, and past twice the value that
/// it came out of, it has been made to waste the time of whoever unpacks it.
const MAX_INNER_COMPRESSED_BYTES: usize = 1 << 20;

/// A value without its wrappers.
pub(in crate::xml) struct Unwrapped<'a> {
    pub bytes: &'a [u8],
    /// Where they start in the value. It is 0 if they had to be decoded.
    pub offset: usize,
    pub encoding: OuterEncoding,
}

/// What has been met in unwrapping one value, whether or not that succeeded.
#[derive(Default)]
pub(in crate::xml) struct Layers {
    pub opened: KindSet<Wrapper>,
    pub has_registry_prefix: bool,
    /// A wrapper that the value has, and that is turned off.
    pub blocked_by: Option<Wrapper>,
    /// Where a JSON object seems to have the document, if not at the pointer of the settings.
    pub likely_pointer: Option<JsonPointer>,
}

/// Holds the buffers, which the next value reuses.
#[derive(Default)]
pub(in crate::xml) struct Unwrapper {
    /// The latest content that had to be decoded.
    decoded: Vec<u8>,
    spare: Vec<u8>,
}

impl Unwrapper {
    /// Most values have no wrapper, so the test for that is inlined, and the rest is not.
    #[inline]
    pub fn unwrap<'a>(
        &'a mut self,
        value: Unwrapped<'a>,
        reading: &Reading,
        limits: &Limits,
        layers: &mut Layers,
    ) -> Result<Unwrapped<'a>, Error> {
        *layers = Layers::default();
        match starts_like_xml(value.bytes) {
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
            let Some(kind) = Wrapper::recognize(bytes).filter(|_| !starts_like_xml(bytes)) else {
                break;
            };
            if depth == MAX_DEPTH {
                let message =
                    format!("wrappers nest more than {MAX_DEPTH} deep, which is the limit");
                return Err(Error::new("wrappers-too-deep", message));
            }
            if kind.is_compressed()
                && bytes.len() > MAX_INNER_COMPRESSED_BYTES.max(2 * value.bytes.len())
            {
                let name = kind.name();
                let length = bytes.len();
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
                (OuterEncoding::Unknown, _) if kind.spells_bytes_as_text() => {
                    OuterEncoding::Unknown
                }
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
    let reason = match kind.open(bytes, &reading.json_pointer, limit, out) {
        Ok(content) => {
            layers.opened.insert(kind);
            return Ok(content);
        }
        Err(OpenError::TooLarge) => {
            let message = format!(
                "{} that unpacks to more than the limit of {limit} bytes (`limits.document_bytes`)",
                seen()
            );
            return Err(Error::new("document-too-large", message));
        }
        Err(OpenError::Broken(reason)) => reason,
        Err(OpenError::NoMember(likely)) => {
            layers.likely_pointer = likely;
            format!("it has no string at `{}`", reading.json_pointer)
        }
    };
    let message = format!("{}, but {reason}", seen());
    Err(Error::new(kind.code_if_broken(), message))
}
