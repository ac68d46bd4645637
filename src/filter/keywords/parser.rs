//! Parses a keyword query. `NEAR` binds most tightly, then `NOT`, `AND` and `OR`.

use super::lexer::{Token, tokenize};
use compact_str::CompactString;

use super::fold::{Accents, fold};
use super::{KeywordExpr, Term};
use crate::text::{abridge, did_you_mean};
use crate::{Error, Limits};

type Result<T> = std::result::Result<T, Error>;

/// The length of one term or phrase, with a space at each end. Where folding makes it longer, it
/// counts as written.
const MAX_TERM_BYTES: usize = 1024;

pub(super) fn parse(
    text: &str,
    fields: &[&str],
    accents: Accents,
    limits: &Limits,
) -> Result<KeywordExpr> {
    let tokens = tokenize(text)?;
    let mut parser = Parser {
        text,
        tokens,
        next: 0,
        fields,
        field: None,
        accents,
        depth: 0,
        limits,
    };
    let query = parser.or()?;
    match parser.peek() {
        Token::End => Ok(query),
        _ => Err(parser.error("this `)` closes nothing")),
    }
}

struct Parser<'a> {
    text: &'a str,
    tokens: Vec<(Token<'a>, usize)>,
    next: usize,
    fields: &'a [&'a str],
    /// The field that the current term or group stands after.
    field: Option<usize>,
    accents: Accents,
    depth: usize,
    limits: &'a Limits,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> Token<'a> {
        self.tokens[self.next].0
    }

    fn eat(&mut self, token: Token<'_>) -> bool {
        let found = self.peek() == token;
        self.next += usize::from(found);
        found
    }

    fn error(&self, message: impl Into<String>) -> Error {
        self.place(Error::new("invalid-filter", message))
    }

    fn place(&self, error: Error) -> Error {
        error.at_offset(self.text, self.tokens[self.next].1)
    }

    fn nested(&mut self, parse: fn(&mut Self) -> Result<KeywordExpr>) -> Result<KeywordExpr> {
        self.depth += 1;
        self.limits
            .check_filter_depth(self.depth)
            .map_err(|error| self.place(error))?;
        let query = parse(self)?;
        self.depth -= 1;
        Ok(query)
    }

    fn or(&mut self) -> Result<KeywordExpr> {
        let mut all = vec![self.and()?];
        while self.eat(Token::Or) {
            all.push(self.and()?);
        }
        Ok(if all.len() == 1 {
            all.remove(0)
        } else {
            KeywordExpr::Or(all)
        })
    }

    /// `AND` may be left out.
    fn and(&mut self) -> Result<KeywordExpr> {
        let mut all = vec![self.not()?];
        while self.eat(Token::And) || !matches!(self.peek(), Token::Or | Token::Close | Token::End)
        {
            all.push(self.not()?);
        }
        Ok(if all.len() == 1 {
            all.remove(0)
        } else {
            KeywordExpr::And(all)
        })
    }

    fn not(&mut self) -> Result<KeywordExpr> {
        match self.eat(Token::Not) {
            true => Ok(KeywordExpr::Not(Box::new(self.nested(Self::not)?))),
            false => self.near(),
        }
    }

    fn near(&mut self) -> Result<KeywordExpr> {
        let mut query = self.primary()?;
        while let Token::Near(distance) = self.peek() {
            let operator = self.next;
            self.next += 1;
            let sides = [query, self.primary()?].map(alternatives);
            let [Some(left), Some(right)] = sides else {
                self.next = operator;
                return Err(self.error(
                    "each side of `NEAR` must be a term, a phrase, or several joined by `OR`",
                ));
            };
            query = KeywordExpr::Near([left, right], distance);
        }
        Ok(query)
    }

    fn primary(&mut self) -> Result<KeywordExpr> {
        let query = match self.peek() {
            Token::Term(written) => KeywordExpr::Term(self.term(written)?),
            Token::Field(name) => {
                let field = self
                    .fields
                    .iter()
                    .position(|&field| field == name)
                    .ok_or_else(|| {
                        let hint = did_you_mean(name, self.fields.iter().copied());
                        self.error(format!(
                            "the field `{}` is not in the subscription's `fields`{hint}",
                            abridge(name)
                        ))
                    })?;
                self.next += 1;
                let outer = self.field.replace(field);
                let query = self.nested(Self::primary);
                self.field = outer;
                return query;
            }
            Token::Open => {
                self.next += 1;
                let query = self.nested(Self::or)?;
                if self.peek() != Token::Close {
                    return Err(self.error("expected `)`, but the query ends"));
                }
                query
            }
            Token::End => return Err(self.error("expected a word or a phrase, but the query ends")),
            _ => {
                return Err(self.error(
                    "expected a word or a phrase here; to look for an operator's name, quote it",
                ));
            }
        };
        self.next += 1;
        Ok(query)
    }

    fn term(&self, written: &str) -> Result<Term> {
        let inner = written.trim_matches('*');
        if inner.contains('*') {
            return Err(self.error("`*` can stand only at the start or the end of a term"));
        }
        let mut folded = vec![b' '];
        fold(inner, self.accents, &mut folded);
        let text = String::from_utf8_lossy(&folded);
        if text == " " {
            return Err(self.error(format!(
                "`{}` has no letter or digit to look for",
                abridge(written)
            )));
        }
        let length = text.len().min(inner.len() + 2);
        if length > MAX_TERM_BYTES {
            return Err(self.error(format!(
                "this term has {length} bytes, over the limit of {MAX_TERM_BYTES}"
            )));
        }
        Ok(Term {
            text: with_ends(&text, !written.starts_with('*'), !written.ends_with('*')),
            field: self.field,
        })
    }
}

/// Folded words, which keep their outer spaces only where a word has to start, or to end.
pub(super) fn with_ends(mut words: &str, starts_word: bool, ends_word: bool) -> CompactString {
    if !starts_word {
        words = words.trim_start();
    }
    if !ends_word {
        words = words.trim_end();
    }
    words.into()
}

/// The terms of a query that is nothing but terms joined by `OR`.
fn alternatives(query: KeywordExpr) -> Option<Vec<Term>> {
    match query {
        KeywordExpr::Term(term) => Some(vec![term]),
        KeywordExpr::Or(all) => Some(
            all.into_iter()
                .map(alternatives)
                .collect::<Option<Vec<_>>>()?
                .concat(),
        ),
        _ => None,
    }
}
