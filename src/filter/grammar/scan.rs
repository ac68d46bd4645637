//! Finds where the next piece of a grammar's text ends.

use crate::filter::xpath::lexer::is_typographic_quote;
use crate::xml::chars::{is_name_char, is_name_start, is_space};

/// What follows the white space and the comments that `text` starts with.
pub(super) fn skip_blanks(mut text: &str) -> &str {
    loop {
        text = text.trim_start_matches(is_space);
        if !text.starts_with('#') {
            return text;
        }
        text = text.trim_start_matches(|c| c != '\n' && c != '\r');
    }
}

/// The name that `text` starts with. The dash of an arrow is no part of it.
pub(super) fn name(text: &str) -> Option<&str> {
    let word = text.split(|c| !is_name_char(c)).next()?;
    let before_arrow = word
        .strip_suffix('-')
        .filter(|_| text[word.len()..].starts_with('>'));
    word.starts_with(is_name_start)
        .then_some(before_arrow.unwrap_or(word))
}

/// The length of the `name`, `*`, `p:name`, `p:*` or `*:name` that `text` starts with.
pub(super) fn name_test(text: &str) -> Option<usize> {
    let part = |text: &str| {
        text.starts_with('*')
            .then_some(1)
            .or(name(text).map(str::len))
    };
    let first = part(text)?;
    let second = text[first..].strip_prefix(':').and_then(part);
    Some(second.map_or(first, |second| first + 1 + second))
}

/// The length of the `[...]` that `text` starts with. A string that is never closed takes all that
/// is left, so that the XPath parser can say what is wrong with it.
pub(super) fn predicate(text: &str) -> Option<usize> {
    let mut depth = 0_usize;
    let mut quote = None;
    for (at, byte) in text.bytes().enumerate() {
        match (quote, byte) {
            (Some(open), _) if byte == open => quote = None,
            (None, b'\'' | b'"') => quote = Some(byte),
            (None, b'[') => depth += 1,
            (None, b']') if depth == 1 => return Some(at + 1),
            (None, b']') => depth -= 1,
            _ => {}
        }
    }
    quote.map(|_| text.len())
}

/// What to write instead of a character that a word processor or a typeset page has put in.
pub(super) fn lookalike(c: char) -> Option<String> {
    let (what, instead) = match c {
        '←'..='⇿' | '➔'..='➾' | '⟵'..='⟿' => ("a typographic arrow", "->"),
        '\u{2010}'..='\u{2015}' | '−' => ("a typographic dash", "a plain -"),
        '⟨' | '⟩' | '〈' | '〉' | '‹' | '›' => ("a typographic bracket", "< or >"),
        _ if is_typographic_quote(c) => ("a typographic quote", "a straight ' in a predicate"),
        _ if c.is_whitespace() || c == '\u{200B}' => ("a typographic space", "a plain space"),
        _ => return None,
    };
    let code = u32::from(c);
    Some(format!(
        "{c} (U+{code:04X}) is {what}; write {instead} instead"
    ))
}
