//! The settings for reading documents.

use serde::{Deserialize, Serialize};

use super::charset::Charset;
use super::kind_set::KindSet;
use super::repairs::Tolerance;
use super::wrappers::{JsonPointer, Wrapper};
use crate::Error;

/// How documents are read: the `reading` section of the settings.
///
/// ```
/// let mut reading = xsift::Reading::default();
/// reading.add_unwrap(["json", "base64"])?;
/// reading.add_tolerate(["all"])?;
/// # Ok::<(), xsift::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Reading {
    /// Refuse the harmless faults that are otherwise accepted: white space before the declaration,
    /// an encoding label that the bytes contradict, and trailing NULs. The label of a single-byte
    /// encoding is then believed, even if the bytes are valid UTF-8.
    pub strict: bool,
    /// Skip the five bytes that Schema Registry serializers put first, where a value has them.
    pub skip_schema_registry_prefix: bool,
    pub(super) fallback_encoding: Option<Charset>,
    pub(super) unwrap: KindSet<Wrapper>,
    pub(super) json_pointer: JsonPointer,
    pub(super) tolerate: KindSet<Tolerance>,
}

impl Reading {
    /// Sets the encoding of documents that declare none and are not valid UTF-8.
    ///
    /// # Errors
    ///
    /// If `label` names no known encoding.
    pub fn set_fallback_encoding(&mut self, label: &str) -> Result<(), Error> {
        self.fallback_encoding = Some(Charset::new(label)?);
        Ok(())
    }

    /// Takes the XML out of these kinds of wrapper too: `gzip`, `zlib`, `zstd`, `base64`, `json`,
    /// `avro`, `mq-rfh2`, `mime`, `framing`, or `all`.
    ///
    /// # Errors
    ///
    /// If a name is none of these.
    pub fn add_unwrap(
        &mut self,
        kinds: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<(), Error> {
        self.unwrap.insert_all(KindSet::parse(kinds)?);
        Ok(())
    }

    /// Sets the member of a JSON object that holds the XML. It is `/payload` by default.
    ///
    /// # Errors
    ///
    /// If `pointer` is no JSON Pointer.
    pub fn set_json_pointer(&mut self, pointer: &str) -> Result<(), Error> {
        self.json_pointer = pointer.to_owned().try_into()?;
        Ok(())
    }

    /// Reads documents that have these faults too: `control-characters`, `html-entities`,
    /// `surrogate-references`, `several-roots`, `wrong-encoding`, or `all`.
    ///
    /// # Errors
    ///
    /// If a name is none of these.
    pub fn add_tolerate(
        &mut self,
        kinds: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<(), Error> {
        self.tolerate.insert_all(KindSet::parse(kinds)?);
        Ok(())
    }

    /// Accepts the NULs at the end of a document, if there are any, unless reading is strict.
    pub(super) fn accept_nuls(&self, nuls: &str) -> Result<(), Error> {
        match nuls {
            "" => Ok(()),
            _ => self.accept_harmless(|| "the document ends with NUL characters".into()),
        }
    }

    /// Accepts a harmless fault, unless reading is strict.
    pub(super) fn accept_harmless(&self, fault: impl FnOnce() -> String) -> Result<(), Error> {
        match self.strict {
            true => Err(Error::new(
                "strict",
                fault() + ", which strict reading refuses",
            )),
            false => Ok(()),
        }
    }
}
