//! Chooses the part of the index that takes a filter.

use super::Engine;
use super::outline::Outline;
use super::plan::{Alternative, plan, plan_precondition};
use crate::filter::keywords::Profile;
use crate::filter::xpath::TreePattern;
use crate::filter::xpath::ast::Expr;
use crate::filter::xpath::relax::Hazard;
use crate::filter::{Program, Query};

/// It depends on nothing but the filter and the engine, so it is worked out again when needed.
pub(super) enum IndexPart<'a> {
    /// The filter matches when any alternative holds. With none, it is not indexed.
    Plan(Vec<Alternative>),
    /// The filter matches when any of the patterns does.
    Patterns(Vec<TreePattern>),
    Terms(&'a Profile),
}

impl<'a> IndexPart<'a> {
    /// The part of the index, and the hazards of a filter that matches by it.
    pub fn of(query: &'a Query<Program>, engine: Engine) -> (Self, Vec<Hazard>) {
        let evaluated = |part| (part, Vec::new());
        match &query.filter {
            _ if engine == Engine::Scan => evaluated(Self::Plan(Vec::new())),
            Program::Keywords(profile) => evaluated(Self::Terms(profile)),
            Program::Grammar(rules) if query.metadata_test.is_none() => evaluated(Self::Plan(
                Vec::from_iter(rules.required().and_then(plan_precondition)),
            )),
            Program::Grammar(_) | Program::XPath(_) => {
                let Outline { expr, hazards } = Outline::of(query);
                (Self::of_xpath(&expr, engine), hazards)
            }
        }
    }

    fn of_xpath(expr: &Expr, engine: Engine) -> Self {
        match engine {
            Engine::Scan => Self::Plan(Vec::new()),
            Engine::Xtrie => patterns(expr).unwrap_or_else(|| Self::Plan(plan(expr))),
            Engine::Pma | Engine::LazyDfa => Self::Plan(plan(expr)),
            Engine::Auto => {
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

    /// Whether the part is right only for documents that have a single root element.
    pub fn assumes_one_root(&self) -> bool {
        match self {
            Self::Plan(alternatives) => {
                let mut triggers = alternatives
                    .iter()
                    .flat_map(|alternative| &alternative.clauses)
                    .flatten();
                triggers.any(|trigger| trigger.assumes_one_root)
            }
            Self::Patterns(patterns) => patterns.iter().any(|pattern| pattern.assumes_one_root),
            Self::Terms(_) => false,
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

fn patterns<'a>(expr: &Expr) -> Option<IndexPart<'a>> {
    if expr.can_raise() {
        return None;
    }
    let patterns = expr
        .alternatives()
        .iter()
        .map(|alternative| TreePattern::of(alternative).ok());
    patterns.collect::<Option<_>>().map(IndexPart::Patterns)
}
