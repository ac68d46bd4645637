//! Cuts a file into subscriptions, whether it is JSON Lines, a JSON array, or YAML.

use std::ops::ControlFlow;

use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::value::RawValue;

use super::entry::{FileEntry, LenientEntry};
use super::{invalid, json};
use crate::Error;
use crate::text::{causes, line_and_column};
use crate::yaml::{self, Placed};

/// Takes an entry, or the fault that stands in its place, and says whether to go on.
type EntryHandler<'a> = &'a mut dyn FnMut(Result<Placed<FileEntry>, Error>) -> ControlFlow<()>;

/// Hands over the entries in order, going on past a fault where the format allows that.
pub(super) fn entries(text: &str, sink: EntryHandler<'_>) -> ControlFlow<()> {
    match text.trim_ascii_start().as_bytes().first() {
        Some(b'{') if !is_flow_style(text) => json_lines(text, sink),
        Some(b'[') => match serde_json::from_str(text) {
            Ok(values) => json_array(text, values, sink),
            Err(error) if json::may_be_yaml(&error, text) => yaml_entries(text, sink),
            Err(error) => sink(Err(json::convert(&error, text, 0))),
        },
        _ => yaml_entries(text, sink),
    }
}

/// Whether a text that starts with a brace is meant as YAML.
fn is_flow_style(text: &str) -> bool {
    let first = serde_json::Deserializer::from_str(text)
        .into_iter::<IgnoredAny>()
        .next();
    matches!(first, Some(Err(error)) if json::may_be_yaml(&error, text))
}

fn json_lines(text: &str, sink: EntryHandler<'_>) -> ControlFlow<()> {
    let mut places = LineCounter::new(text);
    let mut start = 0;
    loop {
        let mut stream = serde_json::Deserializer::from_str(&text[start..]).into_iter();
        match stream.next() {
            None => return ControlFlow::Continue(()),
            Some(Ok(value)) => {
                let place = places.after_space(start);
                sink(Ok(Placed { value, place }))?;
                start += stream.byte_offset();
            }
            Some(Err(error)) => {
                sink(Err(json::convert(&error, text, start)))?;
                start += faulty_length(&text[start..]);
            }
        }
    }
}

/// How far a faulty entry reaches: to its end or, if it is no JSON, to a line that starts another.
fn faulty_length(text: &str) -> usize {
    let mut stream = serde_json::Deserializer::from_str(text).into_iter::<IgnoredAny>();
    if let Some(Ok(_)) = stream.next() {
        return stream.byte_offset();
    }
    let entry = text.trim_ascii_start();
    let after = entry.find("\n{").map_or("", |end| &entry[end..]);
    text.len() - after.len()
}

fn json_array(text: &str, values: Vec<&RawValue>, sink: EntryHandler<'_>) -> ControlFlow<()> {
    let mut places = LineCounter::new(text);
    values.into_iter().try_for_each(|value| {
        let start = value.get().as_ptr().addr() - text.as_ptr().addr();
        let place = places.after_space(start);
        sink(match serde_json::from_str(value.get()) {
            Ok(value) => Ok(Placed { value, place }),
            Err(error) => Err(json::convert(&error, text, start)),
        })
    })
}

/// The parser stops at the first fault. If that is an unknown field, a second reading finds the rest.
fn yaml_entries(text: &str, sink: EntryHandler<'_>) -> ControlFlow<()> {
    let first_fault = match parse_yaml(text) {
        Ok(entries) => return entries.into_iter().map(Ok).try_for_each(sink),
        Err(fault) => fault,
    };
    if let Some(cause) = causes::of_yaml(&first_fault, text, |it| parse_yaml::<FileEntry>(it).err())
    {
        return sink(Err(cause));
    }
    let entries = match parse_yaml::<LenientEntry>(text) {
        Ok(entries) => entries,
        Err(fault) if fault == first_fault => return sink(Err(fault)),
        Err(fault) => return [first_fault, fault].into_iter().map(Err).try_for_each(sink),
    };
    // It has the place of the field, where the others have only that of their entry.
    let mut first_fault = Some(first_fault);
    entries.into_iter().try_for_each(|Placed { value, place }| {
        sink(match value.complaint {
            None => Ok(Placed {
                value: value.entry,
                place,
            }),
            Some(complaint) => {
                Err((first_fault.take()).unwrap_or_else(|| invalid(complaint).at(place.0, place.1)))
            }
        })
    })
}

/// A list of subscriptions, or one to a document.
fn parse_yaml<T: DeserializeOwned>(text: &str) -> Result<Vec<Placed<T>>, Error> {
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
struct LineCounter<'a> {
    text: &'a str,
    offset: usize,
    line: usize,
    column: usize,
}

impl<'a> LineCounter<'a> {
    fn new(text: &'a str) -> Self {
        Self {
            text,
            offset: 0,
            line: 1,
            column: 1,
        }
    }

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
