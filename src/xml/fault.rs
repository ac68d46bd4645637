//! An error on its way out of the reader, placed by byte offset.

use crate::Error;

pub(super) type Result<T, E = Fault> = std::result::Result<T, E>;

/// An error, and its offset in the text that was being read.
pub(super) struct Fault {
    pub offset: usize,
    pub error: Error,
}

impl Fault {
    #[cold]
    pub fn new(offset: usize, code: &'static str, message: impl Into<String>) -> Self {
        let error = Error::new(code, message);
        Self { offset, error }
    }

    pub fn malformed(offset: usize, message: impl Into<String>) -> Self {
        Self::new(offset, "malformed-xml", message)
    }

    /// The text ended too soon, at the place that `place` describes.
    pub fn truncated(offset: usize, place: &str) -> Self {
        let message = format!(
            "the document is cut off {place}; send each document whole, in one record \
             (a producer that reads lines splits it at every line break)"
        );
        Self::new(offset, "truncated-document", message)
    }

    /// Moves a fault found in an entity's replacement text to the reference at `offset`.
    pub fn in_entity(self, name: &str, offset: usize) -> Self {
        let error = match self.error.code() {
            "truncated-document" => Error::new(
                "malformed-xml",
                format!("the entity `{name}` ends in the middle of markup"),
            ),
            "malformed-xml" if !self.error.message().contains("the entity `") => self
                .error
                .reword(|message| format!("{message}, in the entity `{name}`")),
            _ => self.error,
        };
        Self { offset, error }
    }

    /// Gives the error its line and column in `text`.
    pub fn place(self, text: &str) -> Error {
        self.error.at_offset(text, self.offset)
    }
}
