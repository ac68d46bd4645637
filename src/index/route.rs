//! Chooses the part of the index that takes a filter.

use super::Engine;
use super::plan::{Alternative, plan, plan_precondition};
use crate::filter::Program;
use crate::filter::keywords::Profile;
use crate::filter::xpath::TreePattern;
use crate::filter::xpath::ast::Expr;

/// It depends on nothing but the filter and the engine, so it is worked out again when needed.
pub(super) enum Route<'a> {
    /// The filter matches when any alternative holds. With none, it is not indexed.
    Plan(Vec<Alternative>),
    /// The filter matches when any of the patterns does.
    Patterns(Vec<TreePattern>),
    Terms(&'a Profile),
}

impl<'a> Route<'a> {
    pub fn of(program: &'a Program, engine: Engine) -> Self {
        match (program, engine) {
            (_, Engine::Scan) => Self::Plan(Vec::new()),
            (Program::Keywords(profile), _) => Self::Terms(profile),
            (Program::Grammar(rules), _) => {
                Self::Plan(Vec::from_iter(rules.required().and_then(plan_precondition)))
            }
            (Program::XPath(expr), Engine::Xtrie) => {
                patterns(expr).unwrap_or_else(|| Self::Plan(plan(expr)))
            }
            (Program::XPath(expr), Engine::Pma | Engine::LazyDfa) => Self::Plan(plan(expr)),
            (Program::XPath(expr), Engine::Auto) => {
                let plan = plan(expr);
                // Most documents of a kind have the same paths, and the XTrie is faster than
                // evaluating for each of them.
                let suits_xtrie =
                    plan.is_empty() || plan.iter().any(Alternative::is_only_structure);
                let patterns = suits_xtrie.then(|| patterns(expr)).flatten();
                patterns.unwrap_or(Self::Plan(plan))
            }
        }
    }

    /// Whether the filter is spared the documents that cannot match it.
    pub fn is_indexed(&self) -> bool {
        match self {
            Self::Plan(alternatives) => !alternatives.is_empty(),
            Self::Patterns(_) => true,
            Self::Terms(profile) => profile.triggers(&|_| 0).is_some(),
        }
    }
}

fn patterns<'a>(expr: &Expr) -> Option<Route<'a>> {
    let patterns = expr
        .alternatives()
        .iter()
        .map(|it| TreePattern::of(it).ok());
    patterns.collect::<Option<_>>().map(Route::Patterns)
}
