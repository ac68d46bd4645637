//! Cuts an expression into tokens.

use crate::Error;
use crate::xml::chars::{is_name_char, is_name_start, is_space};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'a> {
    /// A name without a colon. The parser tells `and` or `div` from an element by its place.
    Name(&'a str),
    /// `prefix:local`, where either may be `*`.
    Qualified(&'a str, &'a str),
    Literal(&'a str),
    Number(f64),
    Mark(&'static str),
    End,
}

/// Each mark stands before those that are a prefix of it.
const MARKS: &[&str] = &[
    "//", "/", "[", "]", "=", "@", "(", ")", ",", "..", ".", "*", "::", "!=", "<=", "<", ">=", ">",
    "|", "+", "-",
];

/// The tokens with their byte offsets, the last being [`Token::End`].
pub(super) fn tokenize(text: &str) -> Result<Vec<(Token<'_>, usize)>, Error> {
    let mut tokens = Vec::with_capacity(32);
    let mut rest = text;
    loop {
        rest = rest.trim_start_matches(is_space);
        let offset = text.len() - rest.len();
        let (token, length) = token(rest).map_err(|message| syntax_error(text, offset, message))?;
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

/// The token that `text` starts with, and its length.
fn token(text: &str) -> Result<(Token<'_>, usize), String> {
    let Some(first) = text.chars().next() else {
        return Ok((Token::End, 0));
    };
    if let Some(word) = name_or_star(text) {
        return Ok(
            match text[word.len()..].strip_prefix(':').and_then(name_or_star) {
                Some(local) => (Token::Qualified(word, local), word.len() + 1 + local.len()),
                None if word == "*" => (Token::Mark("*"), 1),
                None => (Token::Name(word), word.len()),
            },
        );
    }
    match text.as_bytes() {
        [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => number(text),
        [b'"' | b'\'', ..] => match text[1..].split_once(first) {
            Some((content, _)) => Ok((Token::Literal(content), content.len() + 2)),
            None => match text.chars().find(|&c| is_typographic_quote(c)) {
                Some(quote) => Err(stray(quote)),
                None => Err(format!("this string has no closing {first}")),
            },
        },
        [b'=', b'=', ..] => Err("`==` is not XPath; write `=`".into()),
        [b'<', b'>', ..] => Err("`<>` is not XPath; write `!=`".into()),
        [b'|', b'|', ..] => Err("`||` is not XPath 1.0; write `or`".into()),
        [b'&', b'&', ..] => Err("`&&` is not XPath; write `and`".into()),
        _ => match MARKS.iter().find(|mark| text.starts_with(**mark)) {
            Some(mark) => Ok((Token::Mark(mark), mark.len())),
            None => Err(stray(first)),
        },
    }
}

fn name_or_star(text: &str) -> Option<&str> {
    match text.chars().next()? {
        '*' => Some("*"),
        c if is_name_start(c) => text.split(|c| !is_name_char(c)).next(),
        _ => None,
    }
}

fn number(text: &str) -> Result<(Token<'_>, usize), String> {
    let digits = |from: usize| from + text[from..].bytes().take_while(u8::is_ascii_digit).count();
    let whole = digits(0);
    let length = if text[whole..].starts_with('.') {
        digits(whole + 1)
    } else {
        whole
    };
    if let [b'e' | b'E', b'0'..=b'9' | b'+' | b'-', ..] = text.as_bytes()[length..] {
        return Err("a number in XPath 1.0 has no exponent; write out its digits".into());
    }
    Ok((Token::Number(super::number::parse(&text[..length])), length))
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
        '$' => "variables are not supported; write the value itself".into(),
        '&' => "`&` is not XPath; a filter is not XML, so write `<` and `>` unescaped".into(),
        '!' => "`!` is not XPath 1.0; write `not(...)` or `!=`".into(),
        _ => format!("unexpected character {c:?}"),
    }
}
