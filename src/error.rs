//! The one error type: a stable code, a message for people, and a place.

use std::fmt;

use serde::Serialize;

/// Why a document, a subscription or a filter's evaluation was refused.
///
/// It serialises as `{"code", "message", "line", "column"}`, the last two only where known.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(transparent)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
struct Details {
    code: &'static str,
    message: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    line: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    column: Option<usize>,
}

impl Error {
    #[cold]
    pub(crate) fn new(code: &'static str, message: impl Into<String>) -> Self {
        Self(Box::new(Details {
            code,
            message: message.into(),
            line: None,
            column: None,
        }))
    }

    pub(crate) fn unreadable(cause: &std::io::Error) -> Self {
        Self::new(
            "unreadable-file",
            format!("the file cannot be read: {cause}"),
        )
    }

    /// Places the error at a line and a column, both counted from 1.
    pub(crate) fn at(mut self, line: usize, column: usize) -> Self {
        (self.0.line, self.0.column) = (Some(line), Some(column));
        self
    }

    /// Places the error at a byte offset of `text`.
    pub(crate) fn at_offset(self, text: &str, offset: usize) -> Self {
        let (line, column) = crate::text::line_and_column(text, offset);
        self.at(line, column)
    }

    /// Rewrites the message, keeping the code and the place.
    pub(crate) fn reword(mut self, message: impl FnOnce(&str) -> String) -> Self {
        self.0.message = message(&self.0.message);
        self
    }

    /// Changes the code, keeping the message and the place.
    pub(crate) fn recode(mut self, code: &'static str) -> Self {
        self.0.code = code;
        self
    }

    /// The kind of fault, such as `malformed-xml`. Codes never change their meaning.
    pub fn code(&self) -> &str {
        self.0.code
    }

    /// The cause and, where there is one, the remedy.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The line of the fault, counted from 1.
    pub fn line(&self) -> Option<usize> {
        self.0.line
    }

    /// The column of the fault, in characters counted from 1.
    pub fn column(&self) -> Option<usize> {
        self.0.column
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let (Some(line), Some(column)) = (self.line(), self.column()) {
            write!(f, "line {line}, column {column}: ")?;
        }
        f.write_str(self.message())
    }
}

impl std::error::Error for Error {}
