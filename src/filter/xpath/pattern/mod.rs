//! The regular expressions of `matches`, which run in time linear in the text.
//!
//! A compiled pattern takes a hundred times the memory of its source, and most patterns of a large
//! index never meet a document that they could match. So a filter keeps only the source, with the
//! `literals` by which the index finds it, and each thread compiles what it needs into a `cache`.

mod cache;
mod literals;
mod size;
mod xpath_syntax;

pub(super) use cache::PatternCache;
use compact_str::CompactString;
pub(crate) use literals::fold_case;
use regex_automata::meta::Regex;
use regex_automata::nfa::thompson::pikevm::PikeVM;
use regex_automata::nfa::thompson::{self, WhichCaptures};
use regex_automata::util::syntax;
use regex_syntax::hir::Hir;
use serde::{Deserialize, Serialize};
pub(crate) use size::PatternSizes;

use super::errors::static_error;
use crate::Error;
use crate::text::abridge;
use crate::xml::chars::is_space;

/// How a pattern is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Syntax {
    /// That of the `regex` crate, for XPath 1.0, which has none of its own.
    Rust,
    /// That of XML Schema, with XPath's additions.
    XPath,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct PatternText<'a> {
    pub source: &'a str,
    pub flags: &'a str,
    pub syntax: Syntax,
}

impl PatternText<'_> {
    /// Folding the case of a range takes time for each character in it.
    pub fn steps_to_read(self) -> usize {
        let may_fold_wide_ranges =
            self.syntax == Syntax::XPath && self.flags.contains('i') && !self.source.is_ascii();
        let ranges = if may_fold_wide_ranges {
            self.source.matches('-').count()
        } else {
            0
        };
        64 * self.source.len() + (ranges << 16)
    }
}

/// A pattern whose syntax has been checked.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Pattern {
    pub source: Box<str>,
    pub flags: Box<str>,
    syntax: Syntax,
    /// False only if it is known not to match the empty text.
    pub may_match_nothing: bool,
    /// A text that matches contains a literal of each list, once [its case is folded](fold_case).
    pub required: Box<[Box<[CompactString]>]>,
    /// More than it takes once compiled. It is needed only while the filter is being checked.
    #[serde(skip)]
    estimated_bytes: usize,
}

impl Pattern {
    pub fn new(written: PatternText<'_>) -> Result<Self, Error> {
        let tree = parse(written)?;
        Ok(Self {
            source: written.source.into(),
            flags: written.flags.into(),
            syntax: written.syntax,
            may_match_nothing: tree.properties().minimum_len().is_none_or(|it| it == 0),
            required: literals::required(&tree),
            estimated_bytes: size::estimate(&tree),
        })
    }

    pub fn written(&self) -> PatternText<'_> {
        PatternText {
            source: &self.source,
            flags: &self.flags,
            syntax: self.syntax,
        }
    }
}

fn parse(
    PatternText {
        source,
        flags,
        syntax,
    }: PatternText<'_>,
) -> Result<Hir, Error> {
    let with_code = |error: Error, w3c_code| match syntax {
        Syntax::Rust => error,
        Syntax::XPath => static_error(w3c_code, error.message()),
    };
    if let Some(flag) = flags.chars().find(|&flag| !"imsxq".contains(flag)) {
        let why = format!("`{flag}` is none of the flags i, m, s, x and q");
        return Err(with_code(invalid(source, &why), "FORX0001"));
    }
    let has = |flag| flags.contains(flag);
    let text = match (has('q'), has('x')) {
        (true, _) => regex_syntax::escape(source),
        (false, true) => without_spaces(source),
        (false, false) => source.to_string(),
    };
    if syntax == Syntax::XPath && !has('q') {
        let tree = xpath_syntax::translate(&text, flags);
        return tree.map_err(|why| with_code(invalid(source, &why), "FORX0002"));
    }
    let syntax = syntax::Config::new()
        .case_insensitive(has('i'))
        .multi_line(has('m'))
        .dot_matches_new_line(has('s'));
    syntax::parse_with(&text, &syntax).map_err(|error| match &error {
        regex_syntax::Error::Parse(error) => invalid(source, error.kind()),
        regex_syntax::Error::Translate(error) => invalid(source, error.kind()),
        other => invalid(source, other),
    })
}

fn compile(source: &str, tree: &Hir) -> Result<Regex, Error> {
    let built = Regex::builder().build_from_hir(tree);
    built.map_err(|error| not_built(source, &error, error.size_limit()))
}

/// Takes whatever [`compile`] takes.
fn compile_nfa(source: &str, tree: &Hir) -> Result<PikeVM, Error> {
    let config = thompson::Config::new()
        .nfa_size_limit(Regex::config().get_nfa_size_limit())
        .which_captures(WhichCaptures::Implicit);
    let nfa = thompson::Compiler::new()
        .configure(config)
        .build_from_hir(tree);
    let built = nfa.and_then(PikeVM::new_from_nfa);
    built.map_err(|error| not_built(source, &error, error.size_limit()))
}

fn not_built(source: &str, error: &dyn std::fmt::Display, size_limit: Option<usize>) -> Error {
    match size_limit {
        Some(limit) => invalid(source, &format!("it compiles to more than {limit} bytes")),
        None => invalid(source, error),
    }
}

fn invalid(source: &str, why: &dyn std::fmt::Display) -> Error {
    let message = format!("the pattern '{}' is not valid: {why}", abridge(source));
    Error::new("invalid-filter", message)
}

/// The flag `x` drops white space, except within a character class.
fn without_spaces(source: &str) -> String {
    let mut classes = 0_usize;
    let mut escaped = false;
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
