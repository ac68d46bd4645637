//! The regular expressions of `matches`, which run in time linear in the text.

use std::sync::OnceLock;

use regex_automata::meta::Regex;
use regex_automata::util::syntax;
use regex_syntax::hir::{Hir, HirKind};
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::text::abridge;
use crate::xml::chars::is_space;

/// The memory that all the patterns of one filter may take once compiled.
pub(crate) const MAX_COMPILED_BYTES: usize = 16 << 20;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Pattern {
    pub source: Box<str>,
    pub flags: Box<str>,
    /// False only if it is known not to. Kept, so that planning never has to compile the pattern.
    pub may_match_nothing: bool,
    /// With its [`width`].
    #[serde(skip)]
    compiled: OnceLock<Result<(Regex, usize), Error>>,
}

impl Pattern {
    pub fn new(source: &str, flags: &str) -> Self {
        Self {
            source: source.into(),
            flags: flags.into(),
            may_match_nothing: true,
            compiled: OnceLock::new(),
        }
    }

    pub fn regex(&self) -> Result<&Regex, Error> {
        Ok(&self.compiled()?.0)
    }

    /// The work that a search can take for each byte, at worst.
    pub fn steps_per_byte(&self) -> Result<usize, Error> {
        Ok(1 + self.compiled()?.1 / 4)
    }

    fn compiled(&self) -> Result<&(Regex, usize), Error> {
        let compiled = self.compiled.get_or_init(|| self.compile());
        compiled.as_ref().map_err(Error::clone)
    }

    fn compile(&self) -> Result<(Regex, usize), Error> {
        let invalid = |why: &dyn std::fmt::Display| {
            let message = format!(
                "the pattern '{}' is not valid: {why}",
                abridge(&self.source)
            );
            Error::new("invalid-filter", message)
        };
        if let Some(flag) = self.flags.chars().find(|&flag| !"imsxq".contains(flag)) {
            return Err(invalid(&format!(
                "`{flag}` is none of the flags i, m, s, x and q"
            )));
        }
        let has = |flag| self.flags.contains(flag);
        let source = match (has('q'), has('x')) {
            (true, _) => regex_syntax::escape(&self.source),
            (false, true) => without_spaces(&self.source),
            (false, false) => self.source.to_string(),
        };
        let syntax = syntax::Config::new()
            .case_insensitive(has('i'))
            .multi_line(has('m'))
            .dot_matches_new_line(has('s'));
        let tree = syntax::parse_with(&source, &syntax).map_err(|error| match &error {
            regex_syntax::Error::Parse(error) => invalid(error.kind()),
            regex_syntax::Error::Translate(error) => invalid(error.kind()),
            other => invalid(other),
        })?;
        let regex =
            Regex::builder()
                .build_from_hir(&tree)
                .map_err(|error| match error.size_limit() {
                    Some(limit) => invalid(&format!("it compiles to more than {limit} bytes")),
                    None => invalid(&error),
                })?;
        Ok((regex, width(&tree)))
    }
}

/// About how many places in a pattern a search can be at, at once. Few can be within one literal.
fn width(tree: &Hir) -> usize {
    let own = tree
        .kind()
        .subs()
        .iter()
        .map(width)
        .fold(0, usize::saturating_add);
    match tree.kind() {
        HirKind::Literal(literal) => 1 + literal.0.len() / 16,
        HirKind::Repetition(it) => own.saturating_mul(it.max.unwrap_or(it.min).max(1) as usize),
        _ => own.max(1),
    }
}

/// The flag `x` drops white space, except within a character class.
fn without_spaces(source: &str) -> String {
    let (mut classes, mut escaped) = (0_usize, false);
    let keep = |&c: &char| {
        match c {
            _ if is_space(c) && classes == 0 => return false,
            '[' if !escaped => classes += 1,
            ']' if !escaped => classes = classes.saturating_sub(1),
            _ => {}
        }
        escaped = c == '\\' && !escaped;
        true
    };
    source.chars().filter(keep).collect()
}
