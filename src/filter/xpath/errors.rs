//! The errors of XPath 3.1, each with the code that the W3C gives it.

use std::fmt::Display;

use crate::Error;

pub(super) type Result<T> = std::result::Result<T, Error>;

/// The code of an error that a filter raises on one document. Its message may quote the document.
pub(crate) const DYNAMIC: &str = "filter-error";

#[cold]
pub(super) fn dynamic_error(w3c_code: &str, message: impl Display) -> Error {
    Error::new(DYNAMIC, format!("{message} ({w3c_code})"))
}

#[cold]
pub(super) fn static_error(w3c_code: &str, message: impl Display) -> Error {
    Error::new("invalid-filter", format!("{message} ({w3c_code})"))
}

/// `None` in place of a dynamic error. Going over the budget is still an error.
pub(super) fn unless_raised<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if error.code() == DYNAMIC => Ok(None),
        other => other.map(Some),
    }
}

/// For a pattern that is computed: what would be a fault of the filter is one on this document.
pub(super) fn as_dynamic(error: Error) -> Error {
    match error.code() {
        "invalid-filter" => error.recode(DYNAMIC),
        _ => error,
    }
}
