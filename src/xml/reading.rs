//! The settings for reading documents.

use encoding_rs::Encoding;
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::text::abridge;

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
    pub(super) fallback_encoding: Option<Charset>,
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

    /// Accepts the NULs at the end of a document, if there are any, unless reading is strict.
    pub(super) fn tolerate_nuls(&self, nuls: &str) -> Result<(), Error> {
        match nuls {
            "" => Ok(()),
            _ => self.tolerate(|| "the document ends with NUL characters".into()),
        }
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
pub(super) struct Charset {
    pub label: String,
    pub encoding: &'static Encoding,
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

pub(super) fn encoding_for(label: &str) -> Result<&'static Encoding, Error> {
    Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
        let message = format!(
            "the encoding `{}` is not supported; use UTF-8",
            abridge(label)
        );
        Error::new("unsupported-encoding", message)
    })
}
