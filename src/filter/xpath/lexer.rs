//! Cuts an expression into tokens.

use compact_str::CompactString;

use super::Version;
use crate::Error;
use crate::xml::chars::{is_name_char, is_name_start, is_space};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'a> {
    /// A name without a colon. The parser tells `and` or `div` from an element by its place.
    Name(&'a str),
    /// `prefix:local`, where either may be `*`.
    Qualified(&'a str, &'a str),
    /// `Q{uri}local`, where the second may be `*`.
    Braced(&'a str, &'a str),
    /// With its quotes.
    Literal(&'a str),
    Number(&'a str),
    Mark(&'static str),
    End,
}

/// Each mark stands before those that are a prefix of it.
const MARKS: &[&str] = &[
    "//", "/", "[", "]", "=", "@", "(", ")", ",", "..", ".", "*", "::", "!=", "<=", "<", ">=", ">",
    "|", "+", "-", "$",
];
/// Those that XPath 3.1 adds. They are tried first.
const MARKS_OF_VERSION_3: &[&str] = &[
    "||", "=>", "<<", ">>", ":=", "!=", "!", "?", "#", "{", "}", "::", ":",
];

/// The tokens with their byte offsets, the last being [`Token::End`].
pub(super) fn tokenize(text: &str, version: Version) -> Result<Vec<(Token<'_>, usize)>, Error> {
    let mut tokens = Vec::with_capacity(32);
    let mut rest = text;
    loop {
        rest = rest.trim_start_matches(is_space);
        let offset = text.len() - rest.len();
        let error = |message| version.error("XPST0003", message).at_offset(text, offset);
        if version == Version::V3 && rest.starts_with("(:") {
            rest = after_comment(rest)
                .ok_or_else(|| error("this comment has no closing `:)`".into()))?;
            continue;
        }
        let (token, length) = token(rest, version).map_err(error)?;
        tokens.push((token, offset));
        if token == Token::End {
            return Ok(tokens);
        }
        rest = &rest[length..];
    }
}

pub(crate) fn syntax_error(text: &str, offset: usize, message: impl Into<String>) -> Error {
    Error::new("invalid-filter", message).at_offset(text, offset)
}

/// The value of a [`Token::Literal`].
pub(super) fn unquote(quoted: &str) -> CompactString {
    let (quote, content) = (&quoted[..1], &quoted[1..quoted.len() - 1]);
    match content.contains(quote) {
        true => content.replace(&quote.repeat(2), quote).into(),
        false => content.into(),
    }
}

/// Comments nest.
fn after_comment(text: &str) -> Option<&str> {
    let mut depth = 0;
    let mut at = 0;
    loop {
        (depth, at) = match text.as_bytes()[at..] {
            [] => return None,
            [b'(', b':', ..] => (depth + 1, at + 2),
            [b':', b')', ..] if depth == 1 => return Some(&text[at + 2..]),
            [b':', b')', ..] => (depth - 1, at + 2),
            _ => (depth, at + 1),
        };
    }
}

/// The token that `text` starts with, and its length.
fn token(text: &str, version: Version) -> Result<(Token<'_>, usize), String> {
    let Some(first) = text.chars().next() else {
        return Ok((Token::End, 0));
    };
    if version == Version::V3 && text.starts_with("Q{") {
        return braced_name(text).ok_or_else(|| "expected a name such as `Q{uri}local`".into());
    }
    if let Some(word) = name_or_star(text) {
        return Ok(
            match text[word.len()..].strip_prefix(':').and_then(name_or_star) {
                Some(local) => (Token::Qualified(word, local), word.len() + 1 + local.len()),
                None if word == "*" => (Token::Mark("*"), 1),
                None => (Token::Name(word), word.len()),
            },
        );
    }
    let new_marks = match version {
        Version::V1 => &[],
        Version::V3 => MARKS_OF_VERSION_3,
    };
    match text.as_bytes() {
        [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => number(text, version),
        [b'"' | b'\'', ..] => literal(text, first, version),
        [b'=', b'=', ..] => Err("`==` is not XPath; write `=`".into()),
        [b'<', b'>', ..] => Err("`<>` is not XPath; write `!=`".into()),
        [b'|', b'|', ..] if version == Version::V1 => Err(
            "`||` is not XPath 1.0, which has `or` for a choice, and `concat` to join strings"
                .into(),
        ),
        [b'&', b'&', ..] => Err("`&&` is not XPath; write `and`".into()),
        _ => match new_marks
            .iter()
            .chain(MARKS)
            .find(|mark| text.starts_with(**mark))
        {
            Some(mark) => Ok((Token::Mark(mark), mark.len())),
            None => Err(stray(first)),
        },
    }
}

fn braced_name(text: &str) -> Option<(Token<'_>, usize)> {
    let (uri, rest) = text["Q{".len()..].split_once('}')?;
    let local = name_or_star(rest).filter(|_| !uri.contains('{'))?;
    Some((
        Token::Braced(uri, local),
        text.len() - rest.len() + local.len(),
    ))
}

/// In XPath 3.1, a quote that is written twice stands for itself.
fn literal(text: &str, quote: char, version: Version) -> Result<(Token<'_>, usize), String> {
    let mut length = 0;
    loop {
        let Some(content) = text[length + 1..].find(quote) else {
            return Err(match text.chars().find(|&c| is_typographic_quote(c)) {
                Some(other) => stray(other),
                None => format!("this string has no closing {quote}"),
            });
        };
        length += content + 2;
        if version == Version::V1 || !text[length..].starts_with(quote) {
            return Ok((Token::Literal(&text[..length]), length));
        }
    }
}

fn name_or_star(text: &str) -> Option<&str> {
    match text.chars().next()? {
        '*' => Some("*"),
        c if is_name_start(c) => text.split(|c| !is_name_char(c)).next(),
        _ => None,
    }
}

fn number(text: &str, version: Version) -> Result<(Token<'_>, usize), String> {
    let digits = |from: usize| from + text[from..].bytes().take_while(u8::is_ascii_digit).count();
    let whole = digits(0);
    let mantissa = if text[whole..].starts_with('.') {
        digits(whole + 1)
    } else {
        whole
    };
    let length = match (version, &text.as_bytes()[mantissa..]) {
        (Version::V1, [b'e' | b'E', b'0'..=b'9' | b'+' | b'-', ..]) => {
            return Err("a number in XPath 1.0 has no exponent".into());
        }
        (Version::V3, [b'e' | b'E', b'0'..=b'9', ..]) => digits(mantissa + 1),
        (Version::V3, [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..]) => digits(mantissa + 2),
        _ => mantissa,
    };
    if version == Version::V3 && text[length..].starts_with(is_name_start) {
        return Err("a number and a name need a space between them".into());
    }
    Ok((Token::Number(&text[..length]), length))
}

pub(crate) fn is_typographic_quote(c: char) -> bool {
    matches!(
        c,
        '\u{2018}'..='\u{201F}' | '«' | '»' | '‹' | '›' | '′' | '″' | '´' | '`'
    )
}

/// Why a character starts no token.
fn stray(c: char) -> String {
    let code = u32::from(c);
    match c {
        _ if is_typographic_quote(c) => {
            format!("{c} (U+{code:04X}) is a typographic quote; write a straight ' or \" instead")
        }
        '\u{2010}'..='\u{2015}' | '−' => {
            format!("{c} (U+{code:04X}) is a typographic dash; write a plain - instead")
        }
        _ if c.is_whitespace() || c == '\u{200B}' => {
            format!("U+{code:04X} is not white space in XPath; write a plain space instead")
        }
        '&' => "`&` is not XPath; a filter is not XML, so write `<` and `>` unescaped".into(),
        '!' => "`!` is not XPath 1.0, which has `not(...)` for a negation".into(),
        _ => format!("unexpected character {c:?}"),
    }
}
