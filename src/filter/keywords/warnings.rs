//! Finds what a query is allowed to say, but its author cannot have meant.

use super::fold::{Accents, fold, is_separator};
use super::lexer::{Token, tokenize};
use crate::text::abridge;

/// At most one of each kind.
pub(super) fn warnings(query: &str) -> Vec<String> {
    let tokens = tokenize(query).unwrap_or_default();
    let terms = tokens.iter().filter_map(|&(token, offset)| match token {
        Token::Term(term) => Some((term, query[offset..].starts_with('"'))),
        _ => None,
    });
    let mut unquoted = terms.clone().filter(|&(_, is_quoted)| !is_quoted);
    let operator = unquoted.find_map(|(word, _)| mistaken_operator(word));
    let mut others =
        terms.filter(|&(term, is_quoted)| is_quoted || mistaken_operator(term).is_none());
    let loss = others.find_map(|(term, _)| lost_characters(term));
    operator.into_iter().chain(loss).collect()
}

fn mistaken_operator(word: &str) -> Option<String> {
    let upper = word.to_ascii_uppercase();
    let is_operator = matches!(&*upper, "AND" | "OR" | "NOT") || upper.starts_with("NEAR/");
    is_operator.then(|| {
        format!("`{word}` is looked for as a word; write `{upper}` for the operator, or quote it")
    })
}

/// `C++` and `.NET` lose what tells them from other words. `e-mail` and `U.S.` do not.
fn lost_characters(term: &str) -> Option<String> {
    let chars: Vec<char> = term.trim_matches('*').chars().collect();
    let is_in_word = |at: usize| chars.get(at).is_some_and(|&c| !is_separator(c));
    let is_lost = |(at, &c): (usize, &char)| {
        let follows_word = at.checked_sub(1).is_some_and(is_in_word);
        match c {
            '.' | ',' | '。' | '、' | '，' => !follows_word,
            '-' | '‐' | '\'' | '’' | '/' | '_' | ':' | '·' | '・' => {
                !(follows_word && is_in_word(at + 1))
            }
            _ => is_separator(c) && !c.is_whitespace() && folded(&c.to_string()).is_empty(),
        }
    };
    chars.iter().enumerate().any(is_lost).then(|| {
        format!(
            "`{}` is read as `{}`, because only letters and digits are looked for; \
             to find the exact text, use `contains` in an `xpath` filter",
            abridge(term),
            abridge(&folded(term))
        )
    })
}

fn folded(text: &str) -> String {
    let mut words = vec![b' '];
    fold(text, Accents::Kept, &mut words);
    String::from_utf8_lossy(&words).trim().into()
}
