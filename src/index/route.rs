//! Chooses the part of the index that takes a filter.

use super::Engine;
use super::atom::Test;
use super::plan::{Clause, Then, plan};
use crate::filter::Program;
use crate::filter::keywords::Profile;
use crate::filter::xpath::TreePattern;
use crate::filter::xpath::ast::Expr;

/// It depends on nothing but the filter and the engine, so it is worked out again when needed.
pub(super) enum Route<'a> {
    /// Watch the atoms of one clause, or with none, every document.
    Clauses(Vec<Clause>),
    /// The filter matches when any of the patterns does.
    Patterns(Vec<TreePattern>),
    Terms(&'a Profile),
}

impl<'a> Route<'a> {
    pub fn of(program: &'a Program, engine: Engine) -> Self {
        match (program, engine) {
            (_, Engine::Scan) => Self::Clauses(Vec::new()),
            (Program::Keywords(profile), _) => Self::Terms(profile),
            (Program::Grammar(rules), _) => {
                let mut clauses = rules.required().as_ref().map(plan).unwrap_or_default();
                clauses
                    .iter_mut()
                    .flatten()
                    .for_each(|trigger| trigger.then = Then::Evaluate);
                Self::Clauses(clauses)
            }
            (Program::XPath(expr), Engine::Xtrie) => {
                patterns(expr).unwrap_or_else(|| Self::Clauses(plan(expr)))
            }
            (Program::XPath(expr), _) => {
                let clauses = plan(expr);
                let is_for_xtrie = engine == Engine::Auto && !clauses.iter().any(is_selective);
                is_for_xtrie
                    .then(|| patterns(expr))
                    .flatten()
                    .unwrap_or(Self::Clauses(clauses))
            }
        }
    }

    /// Whether the filter is spared the documents that cannot match it.
    pub fn is_indexed(&self) -> bool {
        match self {
            Self::Clauses(clauses) => !clauses.is_empty(),
            Self::Patterns(_) => true,
            Self::Terms(profile) => profile.triggers(&|_| 0).is_some(),
        }
    }

    pub fn into_clauses(self) -> Vec<Clause> {
        match self {
            Self::Clauses(clauses) => clauses,
            Self::Patterns(_) | Self::Terms(_) => Vec::new(),
        }
    }
}

/// Whether a clause is the filter itself, or tests values. Any other fires for every document that
/// has a branch of the pattern, and the XTrie is then faster than the evaluator.
fn is_selective(clause: &Clause) -> bool {
    clause
        .iter()
        .all(|it| it.then == Then::Match || it.atom.test != Test::Exists)
}

fn patterns<'a>(expr: &Expr) -> Option<Route<'a>> {
    let patterns = expr
        .alternatives()
        .iter()
        .map(|it| TreePattern::of(it).ok());
    patterns.collect::<Option<_>>().map(Route::Patterns)
}
