//! Derives from an alternative the atoms that every matching document must satisfy.
//!
//! The result is a list of clauses. A matching document satisfies at least one atom of *each*
//! clause, so it is enough to watch one clause, and any will do.

use super::anchor::{Anchored, Origin};
use super::field_scope::substring_test;
use super::hops::{hop, is_downward};
use super::normalize::constant_number;
use super::tests_values;
use crate::filter::Lane;
use crate::filter::xpath::Function;
use crate::filter::xpath::ast::{Axis, Comparison, Expr, NodeTest, Path, Start, Step};
use crate::filter::xpath::atomic::Atomic;
use crate::index::atom::{Atom, Test, TextPlace};
use crate::index::linear_path::{Hop, LinearPath};
use crate::index::rank::Rank;
use crate::xml::chars::is_space;

/// So that a set of clauses fits the bits of a `u8`.
const MAX_CLAUSES: usize = 8;

pub(crate) type Clause = Vec<Trigger>;

/// An atom, and what it means for the alternative when it fires at a node.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Trigger {
    pub atom: Atom,
    /// The alternative then holds.
    pub decides: bool,
    /// How many levels above that node the anchor is, if that is known.
    pub up: Option<u8>,
    /// The filter tests a function of the value, of which the atom's test is only a trace.
    pub is_trace: bool,
    /// The filter tests the value of the root, and the atom that of the top element.
    pub assumes_one_root: bool,
}

pub(super) fn clauses(anchored: &Anchored) -> Vec<Clause> {
    let Anchored { anchor, conditions } = anchored;
    let scope = |origin: Origin, decides| Scope {
        path: Some(origin.on(anchor)),
        decides,
        up: (origin == Origin::ANCHOR).then_some(0),
        is_trace: false,
    };
    let mut clauses = Vec::new();
    for condition in conditions {
        let decides = conditions.len() == 1 && condition.origin == Origin::ANCHOR;
        clauses.extend(when_true(
            &condition.expr,
            &scope(condition.origin, decides),
        ));
    }
    clauses.extend(scope(Origin::ANCHOR, false).clause(&Test::Exists));
    all_of(clauses)
}

/// Whether a clause is the alternative itself, and so never fires in vain.
pub(super) fn decides(clause: &Clause) -> bool {
    clause.iter().all(|trigger| trigger.decides)
}

/// What the planner knows about the context node of an expression.
#[derive(Clone)]
struct Scope {
    /// A path that selects the context node, and maybe others. Empty for the root.
    path: Option<LinearPath>,
    /// The filter matches if the expression is true at any node that `path` selects.
    decides: bool,
    /// How many levels above the context node the anchor is, if that is known.
    up: Option<u8>,
    /// See [`Trigger::is_trace`].
    is_trace: bool,
}

impl Scope {
    fn undecided(&self) -> Self {
        Self {
            decides: false,
            ..self.clone()
        }
    }

    /// The clause that the context node passes `test`.
    fn clause(&self, test: &Test) -> Option<Clause> {
        let mut path = self.path.clone()?;
        let mut up = self.up;
        let assumes_one_root = path.is_root();
        if path.is_root() {
            if *test == Test::Exists {
                return None;
            }
            // The root has the value of the top element.
            path.hops.push(Hop {
                skips: false,
                letter: None,
            });
            up = up.map(|levels| levels + 1);
        }
        let test = test.clone();
        Some(vec![Trigger {
            atom: Atom { path, test },
            decides: self.decides,
            up,
            is_trace: self.is_trace,
            assumes_one_root,
        }])
    }

    /// Moves along a step, its predicates aside, and says whether the path follows it exactly.
    fn advance(&mut self, step: &Step, after_gap: bool) -> bool {
        let is_sideways = matches!(step.axis, Axis::FollowingSibling | Axis::PrecedingSibling);
        match (&mut self.path, hop(step, after_gap)) {
            (Some(path), Some((hop, is_exact)))
                if is_downward(step.axis) && path.hops.len() < LinearPath::MAX_HOPS =>
            {
                path.hops.push(hop);
                self.up = self.up.filter(|_| !hop.skips).map(|levels| levels + 1);
                return is_exact;
            }
            _ if step.axis == Axis::Itself && !after_gap => return step.test == NodeTest::AnyNode,
            // A sibling is on the same path, but for its own name.
            (Some(path), Some((hop, _))) if is_sideways && !after_gap && !path.is_root() => {
                let last = path.hops.len() - 1;
                path.hops[last].letter = hop.letter;
            }
            (_, hop) => {
                let anywhere = hop.map(|(hop, _)| Hop { skips: true, ..hop });
                self.path = anywhere.map(|hop| LinearPath {
                    hops: [hop][..].into(),
                });
            }
        }
        self.up = None;
        false
    }
}

/// The clauses that hold when `expr` is true.
fn when_true(expr: &Expr, scope: &Scope) -> Vec<Clause> {
    match expr {
        Expr::Or(operands) => any_of(operands.iter().map(|operand| when_true(operand, scope))),
        Expr::And(operands) => when_all_true(operands, scope),
        Expr::Compare(comparison, operands) => match &**operands {
            [subject, constant @ (Expr::Literal(_) | Expr::Number(_))] => {
                compared(subject, *comparison, constant, scope)
            }
            // Against a boolean, even an empty node-set can compare true.
            both if both.iter().all(is_nodes) => when_all_true(both, scope),
            _ => Vec::new(),
        },
        Expr::Typed(typed) if typed.asks_for_texts() && is_plain_path(&typed.subject) => {
            let has = |text: &Atomic| {
                let test = Test::Text(TextPlace::Whole, text.text().into());
                some_node_passes(&typed.subject, &test, scope)
            };
            any_of(typed.constants.values().iter().map(has))
        }
        Expr::Typed(_) | Expr::Construct(..) => {
            let scope = scope.undecided();
            let needed = expr.needed_nodes().into_iter();
            all_of(
                needed
                    .flat_map(|expr| some_node_passes(expr, &Test::Exists, &scope))
                    .collect(),
            )
        }
        Expr::Call(Function::Boolean, operand) if operand[0].as_construct().is_some() => {
            when_true(&operand[0], scope)
        }
        Expr::Call(function, arguments) => match substring_test(*function, arguments) {
            Some((subject, test)) => string_passes(subject, &test, scope),
            None => Vec::new(),
        },
        Expr::Matches(subject, pattern) if !pattern.may_match_nothing => {
            string_passes(subject, &Test::Exists, &scope.undecided())
        }
        _ => some_node_passes(expr, &Test::Exists, scope),
    }
}

fn when_all_true(operands: &[Expr], scope: &Scope) -> Vec<Clause> {
    let scope = scope.undecided();
    let clauses = operands
        .iter()
        .flat_map(|operand| when_true(operand, &scope));
    all_of(clauses.collect())
}

/// Whether it has one atom for each test, so that a list of tests has no more than it has values.
fn is_plain_path(expr: &Expr) -> bool {
    matches!(expr, Expr::Path(_))
        && expr.children().next().is_none()
        && expr.size() <= LinearPath::MAX_HOPS
}

fn is_nodes(expr: &Expr) -> bool {
    matches!(expr, Expr::Path(_) | Expr::Union(_) | Expr::Filtered(_))
}

fn compared(subject: &Expr, comparison: Comparison, constant: &Expr, scope: &Scope) -> Vec<Clause> {
    let bound = constant_number(constant).and_then(Rank::of);
    let test = match (comparison, constant) {
        (Comparison::Equal, Expr::Literal(text)) => {
            Some(Test::Text(TextPlace::Whole, text.clone()))
        }
        (Comparison::NotEqual, _) => None,
        _ => bound.map(|bound| Test::Number(comparison, bound)),
    };
    let fails_for_zero = bound.is_some_and(|bound| !comparison.holds(0.0, bound.number()));
    let is_empty_text = matches!(constant, Expr::Literal(text) if text.is_empty());
    match (subject, test) {
        (_, Some(test)) if is_nodes(subject) => some_node_passes(subject, &test, scope),
        (_, None) if is_nodes(subject) => when_true(subject, &scope.undecided()),
        (Expr::Call(Function::Count, nodes), _) if fails_for_zero => {
            when_true(&nodes[0], &scope.undecided())
        }
        (Expr::Call(Function::StringLength, text), _) if fails_for_zero => {
            string_passes(&text[0], &Test::Exists, &scope.undecided())
        }
        (Expr::Call(Function::Number, text), Some(test @ Test::Number(..))) => {
            string_passes(&text[0], &test, scope)
        }
        (_, None) if is_empty_text && comparison == Comparison::NotEqual => {
            string_passes(subject, &Test::Exists, &scope.undecided())
        }
        (_, Some(test)) if !is_empty_text => string_passes(subject, &test, scope),
        _ => Vec::new(),
    }
}

/// The clauses that hold when `string(expr)` is not empty and passes `test`.
fn string_passes(expr: &Expr, test: &Test, scope: &Scope) -> Vec<Clause> {
    let Expr::Call(function, arguments) = expr else {
        // Only the first node is read, so another that passes proves nothing.
        return match expr {
            Expr::Path(path) if selects_one_at_most(path) => some_node_passes(expr, test, scope),
            _ => some_node_passes(expr, test, &scope.undecided()),
        };
    };
    let weaker = match (function, test) {
        (Function::String, _) => return string_passes(&arguments[0], test, scope),
        (Function::NormalizeSpace, Test::Number(..)) => test.clone(),
        (Function::NormalizeSpace, Test::Text(_, text)) => {
            let word = text.split(is_space).max_by_key(|word| word.len());
            let word = word.filter(|word| !word.is_empty());
            word.map_or(Test::Exists, |word| {
                Test::Text(TextPlace::Anywhere, word.into())
            })
        }
        (
            Function::Substring | Function::SubstringBefore | Function::SubstringAfter,
            Test::Text(_, text),
        ) => Test::Text(TextPlace::Anywhere, text.clone()),
        _ if function.keeps_empty_string() => Test::Exists,
        _ => return Vec::new(),
    };
    let scope = Scope {
        is_trace: true,
        ..scope.undecided()
    };
    string_passes(&arguments[0], &weaker, &scope)
}

fn selects_one_at_most(path: &Path) -> bool {
    match (&path.start, &*path.steps) {
        (Start::Context, []) => true,
        (
            Start::Context,
            [
                Step {
                    axis: Axis::Attribute,
                    test: NodeTest::Name(name),
                    ..
                },
            ],
        ) => name.lane() == Lane::Exact as usize,
        _ => false,
    }
}

/// The clauses that hold when `expr` is a node-set with a node that passes `test`.
fn some_node_passes(expr: &Expr, test: &Test, scope: &Scope) -> Vec<Clause> {
    match expr {
        Expr::Path(path) => {
            let mut clauses = Vec::new();
            let is_all_that_is_left = |rest: &[Step]| rest.is_empty() && *test == Test::Exists;
            let end = walk(path, scope.clone(), &mut clauses, is_all_that_is_left);
            clauses.extend(end.clause(test));
            all_of(clauses)
        }
        Expr::Union(operands) => any_of(
            operands
                .iter()
                .map(|operand| some_node_passes(operand, test, scope)),
        ),
        Expr::Filtered(parts) => {
            let Expr::Path(path) = &parts[0] else {
                return some_node_passes(&parts[0], test, &scope.undecided());
            };
            let mut clauses = Vec::new();
            let end = walk(path, scope.undecided(), &mut clauses, |_| false);
            clauses.extend(parts[1..].iter().flat_map(|part| when_true(part, &end)));
            clauses.extend(end.clause(test));
            all_of(clauses)
        }
        _ => Vec::new(),
    }
}

/// Collects the clauses of a path's predicates, and returns the scope at its end.
fn walk(
    path: &Path,
    mut scope: Scope,
    clauses: &mut Vec<Clause>,
    is_all_that_is_left: impl Fn(&[Step]) -> bool,
) -> Scope {
    match &path.start {
        Start::Context => {}
        Start::Root => {
            let at_root = scope.path.as_ref().is_some_and(LinearPath::is_root);
            scope.decides &= at_root;
            scope.path = Some(LinearPath::default());
            scope.up = None;
        }
        Start::Nodes(nodes) => {
            clauses.extend(when_true(nodes, &scope.undecided()));
            scope = Scope {
                path: None,
                decides: false,
                up: None,
                ..scope
            };
        }
    }
    let mut after_gap = false;
    for (at, step) in path.steps.iter().enumerate() {
        let rest = &path.steps[at + 1..];
        if step.is_bare(Axis::DescendantOrSelf) && !rest.is_empty() {
            after_gap = true;
            continue;
        }
        let before = scope.clone();
        if !scope.advance(step, std::mem::take(&mut after_gap)) {
            scope.decides = false;
            clauses.extend(before.undecided().clause(&Test::Exists));
        }
        if step.predicates.is_empty() {
            continue;
        }
        scope.decides &= !step.positional;
        scope.decides &= step.predicates.len() == 1 && is_all_that_is_left(rest);
        clauses.extend(
            step.predicates
                .iter()
                .flat_map(|predicate| when_true(predicate, &scope)),
        );
        scope.decides = false;
    }
    scope
}

/// Keeps the most useful of clauses that all hold.
fn all_of(mut clauses: Vec<Clause>) -> Vec<Clause> {
    if let Some(at) = clauses.iter().position(decides) {
        return vec![clauses.swap_remove(at)];
    }
    clauses.sort_by_key(|clause| !tests_values(clause));
    clauses.truncate(4 * MAX_CLAUSES);
    let mut kept: Vec<Clause> = Vec::with_capacity(clauses.len());
    for clause in clauses {
        if kept.len() < MAX_CLAUSES && !kept.iter().any(|it| implies(it, &clause)) {
            kept.push(clause);
        }
    }
    kept
}

/// Whether `weak` only asks for a path that every atom of `strong` runs along.
fn implies(strong: &Clause, weak: &Clause) -> bool {
    let [
        Trigger {
            atom: Atom {
                path,
                test: Test::Exists,
            },
            ..
        },
    ] = &weak[..]
    else {
        return false;
    };
    strong
        .iter()
        .all(|trigger| trigger.atom.path.hops.starts_with(&path.hops))
}

/// The clauses of a disjunction: each takes one clause from every branch.
pub(crate) fn any_of(branches: impl Iterator<Item = Vec<Clause>>) -> Vec<Clause> {
    let mut branches: Vec<_> = branches.collect();
    if branches.len() == 1 {
        return branches.remove(0);
    }
    if branches.iter().any(Vec::is_empty) {
        return Vec::new();
    }
    let count = branches.iter().map(Vec::len).max().unwrap_or(0);
    let clause = |number: usize| {
        let picks = branches.iter().map(|branch| &branch[number % branch.len()]);
        picks.flatten().cloned().collect()
    };
    (0..count).map(clause).collect()
}
