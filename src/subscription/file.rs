//! Files of subscriptions: JSON Lines, a JSON array, or YAML.

use std::fmt;
use std::path::{Path, PathBuf};

use compact_str::CompactString;
use hashbrown::HashMap;
use serde_json::value::RawValue;

use super::entry::Entry;
use super::{Definition, Subscription, invalid, json};
use crate::text::{self, abridge, excerpt, line_and_column};
use crate::yaml::{self, Placed};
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
    let fail = |error, excerpt| FileError {
        path: path.into(),
        error,
        excerpt,
    };
    let bytes = std::fs::read(path)
        .map_err(|error| fail(invalid(format!("cannot be read: {error}")), None))?;
    let text = text::decode(&bytes).map_err(|error| fail(error, None))?;
    let mut lines = HashMap::<CompactString, usize>::new();
    let mut filter_excerpt = None;
    let outcome = entries(&text, &mut |Entry { id, definition }, (line, column)| {
        let id = id.filter(|id| !id.is_empty());
        let id = id.ok_or_else(|| invalid("this subscription has no `id`").at(line, column))?;
        let about = |problem: &str| format!("subscription `{}`: {problem}", abridge(&id));
        if let Some(first) = lines.insert(id.as_str().into(), line) {
            return Err(invalid(about(&format!("line {first} has this id too"))).at(line, column));
        }
        let subscription = definition.compile(limits).map_err(|error| {
            filter_excerpt = definition.filter_text().and_then(|it| excerpt(it, &error));
            let problem = match error.line() {
                Some(_) => format!("in its filter, {error}"),
                None => error.to_string(),
            };
            error.reword(|_| about(&problem)).at(line, column)
        })?;
        each(id, definition, subscription);
        Ok(())
    });
    outcome.map_err(|error| {
        let excerpt = filter_excerpt.or_else(|| excerpt(&text, &error));
        fail(error, excerpt)
    })
}

/// Takes an entry, and the line and the column at which it starts.
type Sink<'a> = &'a mut dyn FnMut(Entry, (usize, usize)) -> Result<(), Error>;

fn entries(text: &str, sink: Sink<'_>) -> Result<(), Error> {
    let mut places = Places {
        text,
        offset: 0,
        line: 1,
        column: 1,
    };
    match text.trim_ascii_start().as_bytes().first() {
        Some(b'{') => {
            let mut stream = serde_json::Deserializer::from_str(text).into_iter();
            loop {
                let (first, start) = (stream.byte_offset() == 0, stream.byte_offset());
                match stream.next() {
                    Some(Ok(entry)) => sink(entry, places.after_space(start))?,
                    Some(Err(error)) if first && json::may_be_yaml(&error, text) => break,
                    Some(Err(error)) => return Err(json::convert(&error, text, 0)),
                    None => return Ok(()),
                }
            }
        }
        Some(b'[') => match serde_json::from_str::<Vec<&RawValue>>(text) {
            Ok(values) => {
                return values.iter().try_for_each(|value| {
                    let start = value.get().as_ptr().addr() - text.as_ptr().addr();
                    let entry = serde_json::from_str(value.get());
                    sink(
                        entry.map_err(|it| json::convert(&it, text, start))?,
                        places.after_space(start),
                    )
                });
            }
            Err(error) if json::may_be_yaml(&error, text) => {}
            Err(error) => return Err(json::convert(&error, text, 0)),
        },
        _ => {}
    }
    yaml_entries(text)?
        .into_iter()
        .try_for_each(|it| sink(it.value, it.place))
}

/// A list of subscriptions, or one to a document.
fn yaml_entries(text: &str) -> Result<Vec<Placed<Entry>>, Error> {
    let lines = text
        .split(['\n', '\r'])
        .map(|line| line.trim_start_matches("---").trim());
    let mut content = lines.filter(|line| !line.is_empty() && !line.starts_with(['#', '%']));
    match content
        .next()
        .is_some_and(|first| first.starts_with(['-', '[']))
    {
        true => Ok(yaml::from_stream::<Vec<_>>(text)?
            .into_iter()
            .flatten()
            .collect()),
        false => yaml::from_stream(text),
    }
}

/// Turns ascending offsets into lines and columns, reading the text once.
struct Places<'a> {
    text: &'a str,
    offset: usize,
    line: usize,
    column: usize,
}

impl Places<'_> {
    /// The place of the first character from `offset` that is not white space.
    fn after_space(&mut self, offset: usize) -> (usize, usize) {
        let offset = self.text.len() - self.text[offset..].trim_ascii_start().len();
        let (lines, column) = line_and_column(&self.text[self.offset..], offset - self.offset);
        self.column = if lines == 1 {
            self.column + column - 1
        } else {
            column
        };
        (self.offset, self.line) = (offset, self.line + lines - 1);
        (self.line, self.column)
    }
}
