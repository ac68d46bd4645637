//! Why schemas could not be loaded.

use std::fmt::Display;
use std::path::{Path, PathBuf};

pub(super) type Result<T, E = SchemaError> = std::result::Result<T, E>;

/// A fault in a schema: the file, the line where there is one, and the cause.
#[derive(Debug, thiserror::Error)]
#[error("{place}: {cause}")]
pub(crate) struct SchemaError {
    place: String,
    cause: String,
}

impl SchemaError {
    pub(super) fn new(file: &Path, line: Option<usize>, cause: impl Display) -> Self {
        let place = match line {
            Some(line) => format!("{}, line {line}", file.display()),
            None => file.display().to_string(),
        };
        let cause = cause.to_string();
        Self { place, cause }
    }

    /// A file that could not be decoded or parsed.
    pub(super) fn unreadable(file: &Path, error: &crate::Error) -> Self {
        Self::new(file, error.line(), error.message())
    }

    /// The files that the schemas refer to and that were not found, each on a line.
    pub(super) fn of_missing<'a>(first: &Self, others: impl Iterator<Item = &'a Self>) -> Self {
        const ADVICE: &str = "nothing is ever fetched; save a copy of each, and give it too if it \
                              is an XSD, or give an XML catalog that maps it, or correct its location";
        let mut lines = vec![first.cause.clone()];
        lines.extend(others.map(Self::to_string));
        lines.push(ADVICE.into());
        Self {
            place: first.place.clone(),
            cause: lines.join("\n"),
        }
    }

    /// A fault of the schemas taken together.
    pub(super) fn of_all(files: &[PathBuf], cause: String) -> Self {
        let files: Vec<_> = files
            .iter()
            .map(|file| file.display().to_string())
            .collect();
        let place = files.join(", ");
        Self { place, cause }
    }
}
