//! Reads files of subscriptions, and says what is wrong with them.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::{fmt, fs, io};

use compact_str::CompactString;
use hashbrown::HashMap;

use super::entry::FileEntry;
use super::{Definition, Subscription, formats, invalid};
use crate::text::invisible::is_invisible;
use crate::text::{self, abridge, causes, excerpt};
use crate::yaml::Placed;
use crate::{Error, Limits};

/// What is wrong with a file, where, and an excerpt that shows it.
#[derive(Debug)]
pub(crate) struct FileError {
    path: PathBuf,
    error: Error,
    excerpt: Option<String>,
}

impl fmt::Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let separator = if self.error.line().is_some() {
            ","
        } else {
            ":"
        };
        write!(f, "{}{separator} {}", self.path.display(), self.error)?;
        self.excerpt
            .iter()
            .try_for_each(|excerpt| write!(f, "\n{excerpt}"))
    }
}

impl std::error::Error for FileError {}

/// Validates the subscriptions of a file in order, and stops at the first fault.
pub(crate) fn read_file(
    path: &Path,
    limits: &Limits,
    mut each: impl FnMut(String, Definition, Subscription),
) -> Result<(), FileError> {
    let mut reader = FileReader::new(limits, 1);
    reader.read(path, fs::read(path), |id, definition, subscription| {
        each(id.to_owned(), definition, subscription);
        Ok(())
    });
    reader.faults.pop().map_or(Ok(()), Err)
}

/// Reads files that must have no id in common, and collects their faults.
pub(crate) struct FileReader<'a> {
    limits: &'a Limits,
    paths: Vec<PathBuf>,
    /// Where each id was first seen: an index into `paths`, and a line.
    ids: HashMap<CompactString, (usize, usize)>,
    /// Reading stops at so many faults.
    max_faults: usize,
    pub faults: Vec<FileError>,
}

impl<'a> FileReader<'a> {
    pub fn new(limits: &'a Limits, max_faults: usize) -> Self {
        Self {
            limits,
            paths: Vec::new(),
            ids: HashMap::new(),
            max_faults,
            faults: Vec::new(),
        }
    }

    /// Hands over each valid subscription. An error from `each` counts as a fault of that one.
    pub fn read(
        &mut self,
        path: &Path,
        content: io::Result<Vec<u8>>,
        mut each: impl FnMut(&str, Definition, Subscription) -> Result<(), Error>,
    ) {
        self.paths.push(path.into());
        let content = content.map_err(|error| invalid(format!("cannot be read: {error}")));
        let text = match content
            .as_deref()
            .map_err(Error::clone)
            .and_then(text::decode)
        {
            Ok(text) => text,
            Err(error) => return self.add_fault(error, None),
        };
        _ = formats::entries(&text, &mut |entry| {
            let entry = entry.map_err(|error| (error, None));
            if let Err((error, in_filter)) =
                entry.and_then(|entry| self.take(entry, &text, &mut each))
            {
                let excerpt = in_filter.or_else(|| excerpt(&text, &error));
                self.add_fault(error, excerpt);
            }
            match self.is_full() {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            }
        });
    }

    /// Whether it has found as many faults as it may.
    pub fn is_full(&self) -> bool {
        self.faults.len() >= self.max_faults
    }

    /// A fault in the filter comes with an excerpt of the filter.
    fn take(
        &mut self,
        Placed { value, place }: Placed<FileEntry>,
        text: &str,
        each: impl FnOnce(&str, Definition, Subscription) -> Result<(), Error>,
    ) -> Result<(), (Error, Option<String>)> {
        let (line, column) = place;
        let FileEntry { id, definition } = value;
        let Some(id) = id.filter(|id| !id.is_empty()) else {
            return Err((
                invalid("this subscription has no `id`").at(line, column),
                None,
            ));
        };
        let about = |error: Error| {
            let problem = match error.line() {
                Some(_) => format!("in its filter, {error}"),
                None => error.to_string(),
            };
            let message = format!("subscription `{}`: {problem}", abridge(&id));
            error.reword(|_| message).at(line, column)
        };
        self.claim(&id, line)
            .map_err(|error| (about(error), None))?;
        let subscription = definition.compile(self.limits).map_err(|error| {
            let excerpt = definition
                .filter_text()
                .and_then(|filter| excerpt(filter, &error));
            if error.line().is_some() || !error.message().contains(is_invisible) {
                return (about(error), excerpt);
            }
            let start = causes::line_start(text, line).unwrap_or_default();
            (causes::name_quoted(about(error), text, start), excerpt)
        })?;
        each(&id, definition, subscription).map_err(|error| (about(error), None))
    }

    fn claim(&mut self, id: &str, line: usize) -> Result<(), Error> {
        let this_file = self.paths.len() - 1;
        match self.ids.insert(id.into(), (this_file, line)) {
            None => Ok(()),
            Some((file, line)) if file == this_file => {
                Err(invalid(format!("line {line} has this id too")))
            }
            Some((file, line)) => {
                let path = self.paths[file].display();
                Err(invalid(format!("{path}, line {line} has this id too")))
            }
        }
    }

    fn add_fault(&mut self, error: Error, excerpt: Option<String>) {
        let path = self.paths.last().cloned().unwrap_or_default();
        self.faults.push(FileError {
            path,
            error,
            excerpt,
        });
    }
}
