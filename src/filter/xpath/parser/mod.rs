//! Recursive descent from tokens to a tree. This file has what the two grammars share.

mod traps;
mod v1;
mod v3;

use std::ops::RangeInclusive;

use v1::Version1;
use v3::Version3;

use super::ast::{Axis, Expr};
use super::errors::Result;
use super::lexer::{Token, tokenize};
use super::pattern::{Pattern, PatternSizes, PatternText, Syntax};
use super::variables::{Value, Variables};
use super::{Version, XPath, simplify};
use crate::filter::{NameTest, Namespaces, Symbol};
use crate::text::{abridge, did_you_mean};
use crate::{Error, Limits};

const MAX_WARNINGS: usize = 8;
/// Each use of a variable is a copy. All the values can be used so many times.
const COPIES_OF_VARIABLES: usize = 8;
const VERSION_HINT: &str = "; XPath 3.1 has this, so set `xpath_version: 3.1`";

/// What a filter is read with.
#[derive(Clone, Copy)]
pub(crate) struct StaticContext<'a> {
    pub version: Version,
    pub namespaces: Namespaces<'a>,
    pub variables: &'a Variables,
    pub limits: &'a Limits,
}

/// A subscription's filter.
pub(super) fn parse(text: &str, context: StaticContext<'_>) -> Result<XPath> {
    let as_version_3 = || {
        let version = Version::V3;
        let context = StaticContext { version, ..context };
        Parser::new(text, context, Version3::default())?.run(Parser::<Version3>::filter)
    };
    if context.version == Version::V3 {
        return as_version_3();
    }
    parse_version_1(text, context, true).map_err(|error| {
        let lacks_hint = !error.message().contains("xpath_version");
        match lacks_hint && as_version_3().is_ok() {
            true => error.reword(|message| format!("{message}{VERSION_HINT}")),
            false => error,
        }
    })
}

pub(super) fn parse_version_1(
    text: &str,
    context: StaticContext<'_>,
    reads_metadata: bool,
) -> Result<XPath> {
    Parser::new(text, context, Version1 { reads_metadata })?.run(Parser::<Version1>::filter)
}

/// `G` is the grammar of one version, with what only it has to remember.
struct Parser<'a, G> {
    grammar: G,
    version: Version,
    text: &'a str,
    tokens: Vec<(Token<'a>, usize)>,
    next: usize,
    namespaces: Namespaces<'a>,
    /// What the tree's symbols stand for.
    names: Vec<NameTest>,
    /// The brackets and minus signs around the current token.
    depth: usize,
    /// The deepest nesting within the operand being parsed, where a chain such as `1 + 2 + 3`
    /// nests its first term once for each further operator.
    deepest: usize,
    limits: &'a Limits,
    pattern_sizes: PatternSizes,
    variables: &'a Variables,
    /// How much more may be copied into the tree from outside its text, in bytes.
    room_for_copies: usize,
    warnings: Vec<String>,
}

impl<'a, G> Parser<'a, G> {
    fn new(text: &'a str, context: StaticContext<'a>, grammar: G) -> Result<Self> {
        let StaticContext {
            version,
            namespaces,
            variables,
            limits,
        } = context;
        limits.check_filter_size(text.len())?;
        Ok(Self {
            grammar,
            version,
            text,
            tokens: tokenize(text, version)?,
            next: 0,
            namespaces,
            names: Vec::new(),
            depth: 0,
            deepest: 0,
            limits,
            pattern_sizes: PatternSizes::default(),
            variables,
            room_for_copies: (COPIES_OF_VARIABLES * variables.bytes())
                .saturating_add(limits.filter_bytes),
            warnings: Vec::new(),
        })
    }

    fn run(mut self, filter: fn(&mut Self) -> Result<Expr>) -> Result<XPath> {
        let expr = filter(&mut self)?;
        if self.peek() != Token::End {
            return Err(self.expected("an operator or the end of the filter"));
        }
        Ok(XPath {
            expr: simplify::as_boolean(expr),
            names: self.names,
            warnings: self.warnings,
        })
    }

    fn peek(&self) -> Token<'a> {
        self.tokens[self.next].0
    }

    fn followed_by(&self, mark: &'static str) -> bool {
        matches!(self.tokens.get(self.next + 1), Some(&(Token::Mark(it), _)) if it == mark)
    }

    fn offset(&self) -> usize {
        self.tokens[self.next].1
    }

    fn eat(&mut self, token: Token<'_>) -> bool {
        let found = self.peek() == token;
        self.next += usize::from(found);
        found
    }

    fn expect(&mut self, mark: &'static str) -> Result<()> {
        match self.eat(Token::Mark(mark)) {
            true => Ok(()),
            false => Err(self.expected(&format!("`{mark}`"))),
        }
    }

    fn expected(&self, what: &str) -> Error {
        let Some(&(_, end)) = self.tokens.get(self.next + 1) else {
            return self.error(
                self.offset(),
                format!("expected {what}, but the filter ends"),
            );
        };
        let found = self.text[self.offset()..end].trim_end();
        let hint = match found {
            "AND" | "OR" | "And" | "Or" => "; operators are written in lower case",
            _ => "",
        };
        let message = format!("expected {what}, found `{}`{hint}", abridge(found));
        self.error(self.offset(), message)
    }

    fn error(&self, offset: usize, message: impl Into<String>) -> Error {
        self.coded_error(offset, "XPST0003", message.into())
    }

    /// Only XPath 3.1 has codes for its errors.
    fn coded_error(&self, offset: usize, w3c_code: &str, message: String) -> Error {
        self.version
            .error(w3c_code, message)
            .at_offset(self.text, offset)
    }

    /// The tokens from the one at `start` to the last that has been read.
    fn text_from(&self, start: usize) -> &'a str {
        self.text[start..self.offset()].trim_end()
    }

    fn warn(&mut self, warning: Option<String>) {
        let is_new =
            |it: &String| self.warnings.len() < MAX_WARNINGS && !self.warnings.contains(it);
        let warning = warning.filter(is_new);
        self.warnings.extend(warning);
    }

    fn reach(&mut self, depth: usize) -> Result<()> {
        self.deepest = self.deepest.max(depth);
        let checked = self.limits.check_filter_depth(depth);
        checked.map_err(|error| error.at_offset(self.text, self.offset()))
    }

    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.depth += 1;
        self.reach(self.depth)?;
        let parsed = parse(self)?;
        self.depth -= 1;
        Ok(parsed)
    }

    /// Moves past the token that `value` was made from.
    fn take<T>(&mut self, value: T) -> T {
        self.next += 1;
        value
    }

    /// Reads `name::`.
    fn axis(&mut self, name: &str) -> Result<Axis> {
        let Some(&(_, axis)) = Axis::NAMES.iter().find(|it| it.0 == name) else {
            let hint = did_you_mean(name, Axis::NAMES.map(|it| it.0));
            let message = format!("unknown axis `{}`{hint}", abridge(name));
            return Err(self.error(self.offset(), message));
        };
        self.next += 2;
        Ok(axis)
    }

    /// Checks a constant pattern of the call at `offset`.
    fn pattern(
        &mut self,
        source: &str,
        flags: &str,
        syntax: Syntax,
        offset: usize,
    ) -> Result<Pattern> {
        let place = |error: Error| error.at_offset(self.text, offset);
        let written = PatternText {
            source,
            flags,
            syntax,
        };
        let pattern = Pattern::new(written).map_err(place)?;
        self.pattern_sizes.add(&pattern, "filter").map_err(place)?;
        Ok(pattern)
    }

    /// The value that the subscription gives the variable at `offset`.
    fn given_variable(&mut self, name: &str, offset: usize) -> Result<&'a Value> {
        let Some(value) = self.variables.get(name) else {
            let message = format!(
                "`${}` is not in the subscription's `variables`{}",
                abridge(name),
                did_you_mean(name, self.variables.names())
            );
            return Err(self.coded_error(offset, "XPST0008", message));
        };
        self.copy_in(value.bytes(), offset)?;
        Ok(value)
    }

    fn copy_in(&mut self, bytes: usize, offset: usize) -> Result<()> {
        let Some(room) = self.room_for_copies.checked_sub(bytes) else {
            let message = format!(
                "the filter uses its variables so often that it is longer than {COPIES_OF_VARIABLES} \
                 times their values, plus the limit of {} bytes (`limits.filter_bytes`)",
                self.limits.filter_bytes
            );
            return Err(Error::new("filter-too-long", message).at_offset(self.text, offset));
        };
        self.room_for_copies = room;
        Ok(())
    }

    fn symbol(&mut self, name: NameTest) -> Symbol {
        let symbol = Symbol::new(self.names.len(), name.lane());
        self.names.push(name);
        symbol
    }
}

/// The error is a message.
fn check_arity(
    name: &str,
    allowed: &RangeInclusive<usize>,
    given: usize,
) -> std::result::Result<(), String> {
    let allowed = match (*allowed.start(), *allowed.end()) {
        _ if allowed.contains(&given) => return Ok(()),
        (1, 1) => "1 argument".into(),
        (least, usize::MAX) => format!("{least} or more arguments"),
        (least, most) if least == most => format!("{least} arguments"),
        (least, most) if least + 1 == most => format!("{least} or {most} arguments"),
        (least, most) => format!("{least} to {most} arguments"),
    };
    Err(format!("`{name}` takes {allowed}, not {given}"))
}
