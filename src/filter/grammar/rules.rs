//! The syntax tree. It serialises, so that the index can keep idle grammars packed.

use std::ops::Index;
use std::sync::OnceLock;

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

use super::label::RuleLabel;
use super::nfa::{Nfa, TooLarge};
use crate::filter::Symbol;

/// What the language calls a symbol, as an index into [`Rules::nonterminals`].
pub(super) type Nonterminal = usize;
/// An index into [`Rules::rules`].
pub(super) type RuleId = usize;

/// `_`, whose one rule is the first of every grammar.
pub(super) const ANY: Nonterminal = 0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Rules {
    /// The names, in order of first mention.
    pub(super) nonterminals: Vec<CompactString>,
    pub(super) rules: Vec<Rule>,
    pub(super) start: ChildPattern,
    /// Ascending, and empty without a `select`.
    pub(super) select: Vec<Nonterminal>,
    /// Holds no [`Symbol`], so linking leaves it valid.
    #[serde(skip)]
    compiled: OnceLock<Result<Nfa, TooLarge>>,
}

/// `head -> label < content >`
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Rule {
    pub(super) head: Nonterminal,
    pub(super) label: RuleLabel,
    pub(super) content: ChildPattern,
}

/// A regular expression over child elements.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum ChildPattern {
    Empty,
    Element(Nonterminal),
    Sequence(Box<[ChildPattern]>),
    Choice(Box<[ChildPattern]>),
    /// `?` is optional, `+` repeats, and `*` is both.
    Quantified {
        inner: Box<ChildPattern>,
        optional: bool,
        repeats: bool,
    },
}

impl Rule {
    /// `_ -> * < _* >`
    pub(super) fn any() -> Self {
        Self {
            head: ANY,
            label: RuleLabel::default(),
            content: ChildPattern::Quantified {
                inner: Box::new(ChildPattern::Element(ANY)),
                optional: true,
                repeats: true,
            },
        }
    }
}

impl Rules {
    /// Where the parser begins.
    pub(super) fn empty() -> Self {
        Self {
            nonterminals: Vec::new(),
            rules: Vec::new(),
            start: ChildPattern::Empty,
            select: Vec::new(),
            compiled: OnceLock::new(),
        }
    }

    /// Whether the grammar has a `select`.
    pub fn selects(&self) -> bool {
        !self.select.is_empty()
    }

    pub fn for_each_symbol(&mut self, visit: &mut impl FnMut(&mut Symbol)) {
        for rule in &mut self.rules {
            rule.label.for_each_symbol(visit);
        }
    }

    pub(super) fn is_selected(&self, nonterminal: Nonterminal) -> bool {
        self.select.binary_search(&nonterminal).is_ok()
    }

    pub(super) fn compile(&self) -> Result<&Nfa, &TooLarge> {
        self.compiled.get_or_init(|| Nfa::new(self)).as_ref()
    }

    pub(super) fn nfa(&self) -> &Nfa {
        self.compile().expect("the parser has checked the size")
    }
}

impl Index<RuleId> for Rules {
    type Output = Rule;

    fn index(&self, rule: RuleId) -> &Rule {
        &self.rules[rule]
    }
}

/// `operator` over the parts, or a single part as it is.
pub(super) fn join<T>(mut parts: Vec<T>, operator: fn(Box<[T]>) -> T) -> T {
    match parts.len() {
        1 => parts.remove(0),
        _ => operator(parts.into()),
    }
}
