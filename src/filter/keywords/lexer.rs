//! Cuts a keyword query into tokens.

use crate::Error;
use crate::filter::xpath::lexer::is_typographic_quote;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Token<'a> {
    /// A word as written, or a phrase without its quotes.
    Term(&'a str),
    /// `name:`
    Field(&'a str),
    And,
    Or,
    Not,
    Near(u32),
    Open,
    Close,
    End,
}

/// The tokens with their byte offsets, the last being [`Token::End`].
pub(super) fn tokenize(text: &str) -> Result<Vec<(Token<'_>, usize)>, Error> {
    let mut tokens = Vec::new();
    let mut rest = text;
    loop {
        rest = rest.trim_start();
        let offset = text.len() - rest.len();
        let (token, length) =
            token(rest).map_err(|it| Error::new("invalid-filter", it).at_offset(text, offset))?;
        tokens.push((token, offset));
        if token == Token::End {
            return Ok(tokens);
        }
        rest = &rest[length..];
    }
}

fn token(text: &str) -> Result<(Token<'_>, usize), String> {
    let word = text
        .split(|c: char| c.is_whitespace() || "()\"".contains(c))
        .next()
        .unwrap_or_default();
    let token = match (text.chars().next(), word) {
        (None, _) => Token::End,
        (Some('('), _) => return Ok((Token::Open, 1)),
        (Some(')'), _) => return Ok((Token::Close, 1)),
        (Some('"'), _) => {
            let (phrase, _) = text[1..]
                .split_once('"')
                .ok_or("this phrase has no closing straight \"")?;
            return Ok((Token::Term(phrase), phrase.len() + 2));
        }
        (Some(c), _) if is_typographic_quote(c) => {
            return Err(format!(
                "{c} is a typographic quote; write a phrase in straight \" quotes"
            ));
        }
        (Some('\''), _) => return Err("write a phrase in double quotes".into()),
        (Some('-' | '!'), _) => return Err("to leave a word out, write `NOT word`".into()),
        (_, "AND") => Token::And,
        (_, "OR") => Token::Or,
        (_, "NOT") => Token::Not,
        _ if word == "NEAR" || word.starts_with("NEAR/") => {
            let distance = word.strip_prefix("NEAR/").and_then(|it| it.parse().ok());
            Token::Near(distance.ok_or("write `NEAR/3` to allow at most 3 words in between")?)
        }
        _ => match word.split_once(':') {
            Some((name, _)) if name.starts_with(|c: char| c.is_alphabetic() || c == '_') => {
                return Ok((Token::Field(name), name.len() + 1));
            }
            _ => Token::Term(word),
        },
    };
    Ok((token, word.len()))
}
