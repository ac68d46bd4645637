//! Forest grammars, run in one pass by a pushdown forest automaton (Berlea, 2005).
//!
//! `parser` and `label` turn text into [`Rules`], and `nfa` turns their content models into one
//! automaton over children. A *forest state* (`forest`) is the set of its positions that the
//! children so far can have led to. A [`GrammarRun`] keeps one for each open element, takes its
//! transitions from `cache`, and holds in `candidates` the elements that may yet be selected.

mod cache;
mod candidates;
mod diagnose;
mod forest;
mod horn;
mod label;
mod lists;
mod nfa;
mod parser;
mod required;
mod rules;
mod run;
mod scan;
#[cfg(test)]
mod tests;
mod walk;

pub(crate) use rules::Rules;
pub(crate) use run::GrammarRun;
pub(crate) use walk::TagEvent;

use super::{NameTest, Namespaces, Vocabulary};
use crate::text::abridge;
use crate::{Error, Limits};

/// A parsed and checked grammar that belongs to no index yet.
#[derive(Clone, Debug)]
pub(crate) struct Grammar {
    /// Its symbols are positions in `names`.
    rules: Rules,
    names: Vec<NameTest>,
}

impl Grammar {
    pub fn parse(text: &str, namespaces: Namespaces<'_>, limits: &Limits) -> Result<Self, Error> {
        parser::parse(text, namespaces, limits)
    }

    /// Whether the grammar has a `select`.
    pub fn selects(&self) -> bool {
        self.rules.selects()
    }

    /// What is allowed, but cannot be what the author meant.
    pub fn warnings(&self) -> Vec<String> {
        let rules = &self.rules;
        let nfa = self.rules.nfa();
        if nfa.derives_nothing() {
            let warning = "the grammar derives nothing, so no document matches: `start` must \
                           allow a single top element, and every recursion needs a way out";
            return vec![warning.into()];
        }
        let used = nfa.used_nonterminals();
        let unused = rules.select.iter().filter(|&&it| !used[it]);
        unused
            .map(|&it| abridge(&rules.nonterminals[it]))
            .map(|name| format!("no derivation from `start` uses `{name}`, so it selects nothing"))
            .collect()
    }

    /// The rules with the symbols of `vocabulary`, which counts a use of each.
    pub fn link(self, vocabulary: &mut Vocabulary) -> Rules {
        let Self { mut rules, names } = self;
        rules.for_each_symbol(&mut |symbol| *symbol = vocabulary.acquire(&names[symbol.index()]));
        rules
    }
}
