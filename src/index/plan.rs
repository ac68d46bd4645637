//! The planner: derives from a filter the atoms that every matching document must satisfy.
//!
//! A plan is a list of clauses. A matching document satisfies at least one atom of *each* clause,
//! so it is enough to watch one clause, and any will do. Whatever the planner does not understand
//! makes the plan weaker, never wrong.

use super::atom::{Atom, Place, Test};
use super::linear_path::{Hop, Letter, LinearPath};
use crate::filter::Lane;
use crate::filter::xpath::ast::{Axis, Comparison, Expr, NodeTest, Path, Start, Step};
use crate::filter::xpath::{Function, number};
use crate::xml::chars::is_space;

const MAX_CLAUSES: usize = 8;
/// A longer path is watched by its end alone.
const MAX_HOPS: usize = 48;

pub(crate) type Clause = Vec<Trigger>;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Trigger {
    pub atom: Atom,
    pub then: Then,
}

/// What is left to do for a filter when its atom fires at a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Then {
    /// Nothing: the filter matches.
    Match,
    /// The node `up` levels above has been reached by the filter's path number `alternative`, at
    /// its first step with predicates. Evaluate from there.
    Resume { alternative: u8, up: u8 },
    /// Evaluate the whole filter.
    Evaluate,
}

/// The clauses of a filter. With none, it has to be evaluated on every document.
pub(crate) fn plan(filter: &Expr) -> Vec<Clause> {
    let alternatives = filter.alternatives().iter().enumerate();
    any_of(alternatives.map(|(number, alternative)| {
        let root = Scope {
            path: Some(LinearPath::default()),
            decides: true,
            anchor: None,
        };
        match alternative {
            Expr::Path(path) => along(path, &Test::Exists, root, u8::try_from(number).ok()),
            _ => when_true(alternative, &root),
        }
    }))
}

/// What the planner knows about the context node of an expression.
#[derive(Clone)]
struct Scope {
    /// A path that selects the context node, and maybe others. Empty for the root.
    path: Option<LinearPath>,
    /// The filter matches if the expression is true at any node that `path` selects.
    decides: bool,
    /// The alternative whose evaluation can resume, and how many levels above the context node.
    anchor: Option<(u8, u8)>,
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
        let mut anchor = self.anchor;
        if path.hops.is_empty() {
            if *test == Test::Exists {
                return None;
            }
            // The root has the value of the top element.
            path.hops.push(Hop {
                skips: false,
                letter: None,
            });
            anchor = anchor.map(|(alternative, up)| (alternative, up + 1));
        }
        let then = match anchor {
            _ if self.decides => Then::Match,
            Some((alternative, up)) if *test != Test::Exists => Then::Resume { alternative, up },
            _ => Then::Evaluate,
        };
        let atom = Atom {
            path,
            test: test.clone(),
        };
        Some(vec![Trigger { atom, then }])
    }

    /// Moves along a step, its predicates aside, and says whether the path follows it exactly.
    fn advance(&mut self, step: &Step, after_gap: bool) -> bool {
        let (hop, exact) = match (step.axis, step.test) {
            (Axis::Namespace, _) => (None, false),
            (Axis::Attribute, NodeTest::Name(name)) if name.lane() != Lane::Namespace as usize => {
                (Some(Some(Letter::attribute(name))), true)
            }
            (Axis::Attribute, test) => (
                Some(Some(Letter::ANY_ATTRIBUTE)),
                matches!(test, NodeTest::AnyName | NodeTest::AnyNode),
            ),
            (_, NodeTest::Name(name)) => (Some(Some(Letter::element(name))), true),
            (_, NodeTest::AnyName) => (Some(None), true),
            (_, NodeTest::Text) => (Some(Some(Letter::TEXT)), true),
            _ => (None, false),
        };
        let skips = after_gap || step.axis == Axis::Descendant;
        let downward = matches!(step.axis, Axis::Child | Axis::Attribute | Axis::Descendant);
        let sideways = matches!(step.axis, Axis::FollowingSibling | Axis::PrecedingSibling);
        match (&mut self.path, hop) {
            (Some(path), Some(letter)) if downward && path.hops.len() < MAX_HOPS => {
                path.hops.push(Hop { skips, letter });
                self.anchor = self.anchor.filter(|_| !skips).map(|(it, up)| (it, up + 1));
                exact
            }
            (Some(LinearPath { hops }), Some(letter))
                if sideways && !after_gap && !hops.is_empty() =>
            {
                // A sibling is on the same path, but for its own name.
                hops.last_mut()
                    .into_iter()
                    .for_each(|last| last.letter = letter);
                self.anchor = None;
                false
            }
            _ if step.axis == Axis::Itself && !after_gap => step.test == NodeTest::AnyNode,
            _ => {
                let anywhere = |letter| {
                    [Hop {
                        skips: true,
                        letter,
                    }][..]
                        .into()
                };
                self.path = hop.map(|letter| LinearPath {
                    hops: anywhere(letter),
                });
                self.anchor = None;
                false
            }
        }
    }
}

/// The clauses that hold when `expr` is true.
fn when_true(expr: &Expr, scope: &Scope) -> Vec<Clause> {
    match expr {
        Expr::Or(operands) => any_of(operands.iter().map(|it| when_true(it, scope))),
        Expr::And(operands) => {
            let scope = scope.undecided();
            all_of(
                operands
                    .iter()
                    .flat_map(|it| when_true(it, &scope))
                    .collect(),
            )
        }
        Expr::Compare(comparison, operands) => match &**operands {
            [constant @ (Expr::Literal(_) | Expr::Number(_)), subject] => {
                compared(subject, comparison.mirrored(), constant, scope)
            }
            [subject, constant @ (Expr::Literal(_) | Expr::Number(_))] => {
                compared(subject, *comparison, constant, scope)
            }
            // Against a boolean, even an empty node-set can compare true.
            [left, right] if is_nodes(left) && is_nodes(right) => {
                let scope = scope.undecided();
                all_of(
                    [left, right]
                        .iter()
                        .flat_map(|it| when_true(it, &scope))
                        .collect(),
                )
            }
            _ => Vec::new(),
        },
        Expr::Call(function, arguments) => match (function, &**arguments) {
            (Function::Boolean, [argument]) => when_true(argument, scope),
            (_, [subject, Expr::Literal(text)]) if !text.is_empty() => {
                let place = match function {
                    Function::Contains => Place::Anywhere,
                    Function::StartsWith => Place::Start,
                    Function::EndsWith => Place::End,
                    _ => return Vec::new(),
                };
                string_passes(subject, &Test::Text(place, text.clone()), scope)
            }
            _ => Vec::new(),
        },
        Expr::Matches(subject, pattern) if !pattern.may_match_nothing => {
            string_passes(subject, &Test::Exists, &scope.undecided())
        }
        _ => some_node_passes(expr, &Test::Exists, scope),
    }
}

fn is_nodes(expr: &Expr) -> bool {
    matches!(expr, Expr::Path(_) | Expr::Union(_) | Expr::Filtered(_))
}

fn compared(subject: &Expr, comparison: Comparison, constant: &Expr, scope: &Scope) -> Vec<Clause> {
    let bound = match constant {
        Expr::Literal(text) => number::parse(text),
        Expr::Number(bound) => *bound,
        _ => f64::NAN,
    };
    let test = match (comparison, constant) {
        (Comparison::Equal, Expr::Literal(text)) => Some(Test::Text(Place::Whole, text.clone())),
        (Comparison::NotEqual, _) => None,
        _ => (!bound.is_nan()).then_some(Test::Number(comparison, bound + 0.0)),
    };
    match (subject, test) {
        (_, Some(test)) if is_nodes(subject) => some_node_passes(subject, &test, scope),
        (_, None) if is_nodes(subject) => when_true(subject, &scope.undecided()),
        (Expr::Call(Function::Count, nodes), _)
            if !bound.is_nan() && !comparison.holds(0.0, bound) =>
        {
            when_true(&nodes[0], &scope.undecided())
        }
        (Expr::Call(Function::Number, argument), Some(test @ Test::Number(..))) => {
            string_passes(&argument[0], &test, scope)
        }
        (_, Some(Test::Text(_, text))) if text.is_empty() => Vec::new(),
        (_, Some(test)) => string_passes(subject, &test, scope),
        (_, None) => Vec::new(),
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
                Test::Text(Place::Anywhere, word.into())
            })
        }
        (
            Function::Substring | Function::SubstringBefore | Function::SubstringAfter,
            Test::Text(_, text),
        ) => Test::Text(Place::Anywhere, text.clone()),
        // Each of these makes an empty string of an empty string.
        (
            Function::NormalizeSpace
            | Function::Substring
            | Function::SubstringBefore
            | Function::SubstringAfter
            | Function::Translate
            | Function::LowerCase
            | Function::UpperCase,
            _,
        ) => Test::Exists,
        _ => return Vec::new(),
    };
    string_passes(&arguments[0], &weaker, &scope.undecided())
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
        Expr::Path(path) => along(path, test, scope.clone(), None),
        Expr::Union(operands) => {
            any_of(operands.iter().map(|it| some_node_passes(it, test, scope)))
        }
        Expr::Filtered(parts) => {
            let Expr::Path(path) = &parts[0] else {
                return some_node_passes(&parts[0], test, &scope.undecided());
            };
            let mut clauses = Vec::new();
            let end = walk(path, scope.undecided(), None, &mut clauses, |_| false);
            clauses.extend(parts[1..].iter().flat_map(|it| when_true(it, &end)));
            clauses.extend(end.clause(test));
            all_of(clauses)
        }
        _ => Vec::new(),
    }
}

/// As [`some_node_passes`]. `alternative` is the path's number, if it is enough for the filter.
fn along(path: &Path, test: &Test, scope: Scope, alternative: Option<u8>) -> Vec<Clause> {
    let mut clauses = Vec::new();
    let is_all_that_is_left = |rest: &[Step]| rest.is_empty() && *test == Test::Exists;
    let end = walk(path, scope, alternative, &mut clauses, is_all_that_is_left);
    clauses.extend(end.clause(test));
    all_of(clauses)
}

/// Collects the clauses of a path's predicates, and returns the scope at its end.
fn walk(
    path: &Path,
    mut scope: Scope,
    mut alternative: Option<u8>,
    clauses: &mut Vec<Clause>,
    is_all_that_is_left: impl Fn(&[Step]) -> bool,
) -> Scope {
    match &path.start {
        Start::Context => {}
        Start::Root => {
            let at_root = scope.path.as_ref().is_some_and(|it| it.hops.is_empty());
            scope.decides &= at_root;
            (scope.path, scope.anchor) = (Some(LinearPath::default()), None);
        }
        Start::Nodes(nodes) => {
            clauses.extend(when_true(nodes, &scope.undecided()));
            scope = Scope {
                path: None,
                decides: false,
                anchor: None,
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
        if let Some(alternative) = alternative.take().filter(|_| scope.decides) {
            scope.anchor = Some((alternative, 0));
        }
        scope.decides &= step.predicates.len() == 1 && is_all_that_is_left(rest);
        clauses.extend(step.predicates.iter().flat_map(|it| when_true(it, &scope)));
        scope.decides = false;
    }
    scope
}

/// Keeps the most useful of clauses that all hold.
fn all_of(mut clauses: Vec<Clause>) -> Vec<Clause> {
    // A clause that is the filter itself never fires in vain.
    if let Some(at) = clauses
        .iter()
        .position(|it| it.iter().all(|it| it.then == Then::Match))
    {
        return vec![clauses.swap_remove(at)];
    }
    clauses.sort_by_key(|clause| clause.iter().any(|it| it.atom.test == Test::Exists));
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
        .all(|it| it.atom.path.hops.starts_with(&path.hops))
}

/// The clauses of a disjunction: each takes one clause from every branch.
fn any_of(branches: impl Iterator<Item = Vec<Clause>>) -> Vec<Clause> {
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
