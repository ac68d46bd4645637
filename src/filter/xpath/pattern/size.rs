//! What a pattern costs once it is compiled, in memory and in time.

use regex_syntax::hir::{Class, Hir, HirKind};

use super::{Pattern, compile, parse};
use crate::Error;

/// Adds up the memory of one filter's patterns, and compiles them only where that may be large.
#[derive(Default)]
pub(crate) struct PatternSizes {
    estimated: usize,
    measured: usize,
}

impl PatternSizes {
    /// The memory that the patterns of one filter may take.
    const LIMIT: usize = 16 << 20;
    /// Patterns are not measured while their estimates add up to less than this.
    const UNMEASURED: usize = 1 << 20;

    /// `owner` is the word for what has the patterns, in the error.
    pub fn add(&mut self, pattern: &Pattern, owner: &str) -> Result<(), Error> {
        self.estimated = self.estimated.saturating_add(pattern.estimated_bytes);
        if self.estimated < Self::UNMEASURED {
            return Ok(());
        }
        let tree = parse(pattern.written())?;
        self.measured += compile(&pattern.source, &tree)?.memory_usage();
        if self.measured <= Self::LIMIT {
            return Ok(());
        }
        let message = format!(
            "the {owner}'s patterns compile to {} bytes, over the limit of {}",
            self.measured,
            Self::LIMIT
        );
        Err(Error::new("invalid-filter", message))
    }
}

/// More than the bytes of the pattern's automata.
pub(super) fn estimate(tree: &Hir) -> usize {
    /// A range of characters outside ASCII becomes several sequences of byte ranges.
    const STATES_PER_WIDE_RANGE: usize = 8;
    const BYTES_PER_STATE: usize = 64;
    let states = match tree.kind() {
        HirKind::Literal(literal) => literal.0.len(),
        HirKind::Class(Class::Bytes(class)) => class.ranges().len(),
        HirKind::Class(Class::Unicode(class)) => {
            let wide = class.iter().filter(|range| !range.end().is_ascii()).count();
            class.ranges().len() + wide * STATES_PER_WIDE_RANGE
        }
        _ => 0,
    };
    let own = (2 + states) * BYTES_PER_STATE;
    let parts = tree.kind().subs().iter().map(estimate);
    parts
        .fold(own, usize::saturating_add)
        .saturating_mul(copies(tree))
}

/// The work that a search can take for each byte, at worst.
pub(super) fn steps_per_byte(tree: &Hir) -> usize {
    1 + width(tree) / 4
}

/// Whether finding where a match ends can take a look far beyond it, as with `a.*b|a`. It cannot
/// for separators such as `\s*,\s*`: something short, with a run of one class on either side.
pub(super) fn may_read_ahead(tree: &Hir) -> bool {
    let is_short = |part: &Hir| part.properties().maximum_len().is_some();
    let is_run = |part: &Hir| match part.kind() {
        HirKind::Repetition(run) => {
            matches!(run.sub.kind(), HirKind::Class(_) | HirKind::Literal(_))
        }
        _ => false,
    };
    match tree.kind() {
        HirKind::Capture(group) => may_read_ahead(&group.sub),
        HirKind::Concat(parts) => {
            let is_at_an_end = |number| number == 0 || number == parts.len() - 1;
            let fits = |(number, part)| is_short(part) || is_at_an_end(number) && is_run(part);
            !parts.iter().enumerate().all(fits)
        }
        _ => !is_short(tree) && !is_run(tree),
    }
}

/// About how many places in a pattern a search can be at, at once. Few can be within one literal.
fn width(tree: &Hir) -> usize {
    if let HirKind::Literal(literal) = tree.kind() {
        return 1 + literal.0.len() / 16;
    }
    let parts = tree.kind().subs().iter().map(width);
    let width = parts.fold(0, usize::saturating_add).max(1);
    width.saturating_mul(copies(tree))
}

/// How often the automaton has the parts of `tree`, since it spells out counted repetitions.
fn copies(tree: &Hir) -> usize {
    match tree.kind() {
        HirKind::Repetition(it) => it.max.unwrap_or(it.min).max(1) as usize,
        _ => 1,
    }
}
