//! The planner: restates an XPath filter in the terms that the index can look up.
//!
//! `normalize` gives equal meanings one form. `anchor` splits the result into alternatives, each a
//! list of conditions that must hold together at one element, its anchor. Each alternative is then
//! described in two ways, and the index uses whichever suits it:
//!
//! - `atoms` lists what any matching document must have somewhere, for the path automata to find.
//! - `field_tests` lists the tests on the anchor's fields, for the index of conjunctions.
//!
//! Whatever the planner does not understand makes the plan weaker, never wrong.

mod anchor;
mod atoms;
mod field;
mod field_scope;
mod field_tests;
mod hops;
mod normalize;

pub(super) use anchor::{Anchored, Origin};
pub(super) use atoms::{Clause, Trigger, any_of};
pub(super) use field::{Field, Reads};
pub(super) use field_tests::{Coverage, FieldTests, Relation};
pub(super) use hops::{linear_paths, to_xpath};

use hashbrown::HashSet;

use super::atom::Test;
use crate::filter::xpath::ast::Expr;

/// Each field has a budget as large as a filter's. So a filter with more is evaluated instead.
const MAX_FIELDS: usize = 32;

/// One of the ways in which a filter can match.
pub(super) struct Alternative {
    pub anchored: Anchored,
    /// A matching document satisfies at least one atom of each.
    pub clauses: Vec<Clause>,
    pub tests: FieldTests,
    pub method: Method,
}

/// What the index can do for an alternative.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Method {
    /// Its only clause is the alternative itself: it matches when one of those atoms fires.
    Atoms,
    /// Look up its tests together, in the index of conjunctions.
    Conjunction,
    /// Evaluate it when the atoms of its clauses have fired.
    Evaluation,
}

/// The alternatives of a filter, or none if it has to be evaluated on every document.
pub(super) fn plan(filter: &Expr) -> Vec<Alternative> {
    let alternatives = alternatives(filter).into_iter().map(Alternative::new);
    let mut plan: Vec<_> = alternatives.collect::<Option<_>>().unwrap_or_default();
    if has_too_many_fields(&plan) {
        if plan
            .iter()
            .any(|alternative| alternative.clauses.is_empty())
        {
            return Vec::new();
        }
        for alternative in plan
            .iter_mut()
            .filter(|alternative| alternative.method == Method::Conjunction)
        {
            alternative.method = Method::Evaluation;
        }
    }
    plan
}

fn has_too_many_fields(plan: &[Alternative]) -> bool {
    let fields = || {
        plan.iter()
            .flat_map(|alternative| alternative.tests.fields())
    };
    fields().count() > MAX_FIELDS
        && HashSet::<_>::from_iter(fields().map(Field::pack)).len() > MAX_FIELDS
}

/// The alternatives of a filter, for the evaluator. They are numbered as in its [`plan`].
pub(super) fn alternatives(filter: &Expr) -> Vec<Anchored> {
    let mut allowance = Allowance::of(filter);
    let normal = normalize::normalize(filter.clone(), &mut allowance);
    anchor::split(normal, &mut allowance)
}

/// The plan of a filter that is no XPath, from a condition that is true whenever it matches.
pub(super) fn plan_precondition(condition: Expr) -> Option<Alternative> {
    let anchored = Anchored::at_root(condition);
    let mut clauses = atoms::clauses(&anchored);
    for trigger in clauses.iter_mut().flatten() {
        trigger.decides = false;
    }
    (!clauses.is_empty()).then(|| Alternative {
        anchored,
        clauses,
        tests: FieldTests::default(),
        method: Method::Evaluation,
    })
}

impl Alternative {
    /// `None` if nothing rules out the documents that cannot match.
    fn new(anchored: Anchored) -> Option<Self> {
        let clauses = atoms::clauses(&anchored);
        if clauses.iter().any(atoms::decides) {
            return Some(Self {
                anchored,
                clauses,
                tests: FieldTests::default(),
                method: Method::Atoms,
            });
        }
        let tests = FieldTests::of(&anchored);
        let method = if clauses.is_empty() {
            tests.needs_content().then_some(Method::Conjunction)?
        } else if tests.looks_up_a_value() {
            Method::Conjunction
        } else if clauses.iter().any(tests_values) || tests.is_only_presence() {
            Method::Evaluation
        } else if anchored.anchor.is_root() {
            // Only exclusions are left, and at the root those would be checked for every document.
            Method::Evaluation
        } else {
            Method::Conjunction
        };
        Some(Self {
            anchored,
            clauses,
            tests,
            method,
        })
    }

    /// Whether it would be evaluated for every document that has the paths that it names.
    pub fn is_only_structure(&self) -> bool {
        self.method == Method::Evaluation && !self.clauses.iter().any(tests_values)
    }
}

/// Whether every atom of a clause looks at a value.
pub(super) fn tests_values(clause: &Clause) -> bool {
    clause
        .iter()
        .all(|trigger| trigger.atom.test != Test::Exists)
}

/// How much of a filter may still be copied, by [`Expr::size`]. Rewrites that copy stop when it is
/// used up, so a plan is never much larger than its filter.
struct Allowance(usize);

impl Allowance {
    fn of(filter: &Expr) -> Self {
        Self(4 * filter.size() + 256)
    }

    /// Takes the room to have something of this size in `places` places, if there is that much.
    fn copy(&mut self, size: usize, places: usize) -> bool {
        let needed = size.saturating_mul(places.saturating_sub(1));
        let left = self.0.checked_sub(needed);
        self.0 = left.unwrap_or(self.0);
        left.is_some()
    }
}
