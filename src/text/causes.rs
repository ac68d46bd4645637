//! Causes of an error in JSON or YAML that its parser does not name: a character that cannot be
//! seen, or a comment of another language.
//!
//! These only reword the error of a text that is refused anyway, so they never refuse one.

use serde::de::IgnoredAny;

use super::invisible::{as_seen, describe, is_false_space, is_invisible};
use super::line_ends;
use crate::Error;

/// The offset in `text` of an error from parsing it.
pub(crate) fn json_offset(error: &serde_json::Error, text: &str) -> usize {
    let lines = text
        .split_inclusive('\n')
        .take(error.line().saturating_sub(1));
    let offset = lines.map(str::len).sum::<usize>() + error.column().saturating_sub(1);
    text.floor_char_boundary(offset)
}

/// Why JSON cannot go on with `rest`, if it starts with a comment or an invisible character.
pub(crate) fn of_json_syntax(rest: &str) -> Option<String> {
    let invisible = rest.chars().next().filter(|&c| is_invisible(c));
    invisible.map(misplaced).or_else(|| json_comment(rest))
}

/// A better error than `error`, which is what `parse` says of the YAML in `text`.
pub(crate) fn of_yaml(
    error: &Error,
    text: &str,
    parse: impl Fn(&str) -> Option<Error>,
) -> Option<Error> {
    let (offset, message) = comment_in_json(text)
        .or_else(|| breaking_character(error, text, parse))
        .or_else(|| comment_in_yaml(error, text))?;
    Some(error.clone().reword(|_| message).at_offset(text, offset))
}

/// Names the invisible character in a word that `error` quotes, and places the error at it. The
/// word is looked for from the offset `start`.
pub(crate) fn name_quoted(error: Error, text: &str, start: usize) -> Error {
    let mut words = error.message().split('`').skip(1).step_by(2);
    let found = words.find_map(|word| {
        let (within, c) = word.char_indices().find(|&(_, c)| is_invisible(c))?;
        let at = text.get(start..).and_then(|rest| rest.find(word));
        Some((c, at.map(|at| start + at + within)))
    });
    let Some((c, offset)) = found else {
        return error;
    };
    let error = error.reword(|message| format!("{message} (it holds {})", describe(c)));
    match offset {
        Some(offset) => error.at_offset(text, offset),
        None => error,
    }
}

/// The offset at which a line starts, counting lines from 1.
pub(crate) fn line_start(text: &str, line: usize) -> Option<usize> {
    let mut starts = std::iter::once(0).chain(line_ends(text));
    starts.nth(line.checked_sub(1)?)
}

fn misplaced(c: char) -> String {
    let fix = match is_false_space(c) {
        true => "write a plain space instead, or delete it",
        false => "delete it",
    };
    format!("there is {} here; {fix}", describe(c))
}

fn json_comment(rest: &str) -> Option<String> {
    let comment = match rest.as_bytes() {
        [b'/', b'/', ..] => "//",
        [b'/', b'*', ..] => "/* */",
        _ => return None,
    };
    Some(format!(
        "this is a `{comment}` comment, and JSON has no comments; remove it, or write YAML, \
         where a comment starts with `#`"
    ))
}

/// The comment up to which `text` is JSON.
fn comment_in_json(text: &str) -> Option<(usize, String)> {
    // Without an object, a text that starts with `//` is more likely a bare filter.
    if !text.contains('{') {
        return None;
    }
    let mut values = serde_json::Deserializer::from_str(text).into_iter::<IgnoredAny>();
    let offset = json_offset(&values.find_map(Result::err)?, text);
    Some((offset, json_comment(&text[offset..])?))
}

/// A comment on a line of its own, which YAML takes for the start of a key or the end of a value.
fn comment_in_yaml(error: &Error, text: &str) -> Option<(usize, String)> {
    let line = error.line()?;
    [line, line.saturating_sub(1)].into_iter().find_map(|line| {
        let rest = text[line_start(text, line)?..].trim_start_matches([' ', '\t']);
        let mark = ["// ", "/* "].into_iter().find(|it| rest.starts_with(it))?;
        let message = format!(
            "`{}` starts no comment in YAML; write `#` instead",
            mark.trim_end()
        );
        Some((text.len() - rest.len(), message))
    })
}

/// The invisible character on which `error` depends. One in a description or a password is
/// harmless, so the text is parsed again with more and more of them mended, by bisection.
fn breaking_character(
    error: &Error,
    text: &str,
    parse: impl Fn(&str) -> Option<Error>,
) -> Option<(usize, String)> {
    let suspects: Vec<_> = text
        .char_indices()
        .filter(|&(_, c)| is_invisible(c))
        .collect();
    let parse_mended_through = |(offset, c): (usize, char)| {
        let (head, tail) = text.split_at(offset + c.len_utf8());
        parse(&(head.chars().filter_map(as_seen).collect::<String>() + tail))
    };
    // A column can move just because a character before it has gone.
    let is_same =
        |other: &Error| other.line() == error.line() && other.message() == error.message();
    if let Some(left) = parse_mended_through(*suspects.last()?) {
        let is_earlier = left.line() < error.line() && !error.message().contains(is_invisible);
        if is_same(&left) || is_earlier {
            return None;
        }
    }
    let harmless =
        suspects.partition_point(|&it| parse_mended_through(it).as_ref().is_some_and(is_same));
    let &(offset, _) = suspects.get(harmless)?;
    // Of several in a row, as in indentation, the first is named.
    let first = text[..offset].trim_end_matches(is_invisible).len();
    Some((first, misplaced(text[first..].chars().next()?)))
}
