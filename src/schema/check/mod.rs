//! The consistency check: finds the steps that keep a filter from ever matching.
//!
//! This is Algorithm 5.1 of the thesis, carried through predicates and operators. A step that
//! selects nothing is reported only where it decides the filter, which in `not(x)` it does not.

mod wording;

use super::axes::GraphTest;
use super::graph::{Graph, State, States};
use super::names::Label;
use crate::filter::xpath::ast::{Axis, Comparison, Expr, NodeTest, Path, Start, Step, Type};
use crate::filter::xpath::relax::Relaxed;
use crate::filter::xpath::{Function, XPath};
use crate::filter::{NameTest, Namespaces};

/// More than these would be a wall of text.
const MOST_WARNINGS: usize = 8;

pub(super) fn warnings(graph: &Graph, filter: &XPath, namespaces: Namespaces<'_>) -> Vec<String> {
    let names = &filter.names;
    let relaxed = Relaxed::of(&filter.expr);
    let expr = relaxed
        .as_ref()
        .map_or(&filter.expr, |relaxed| &relaxed.expr);
    let dead_ends = |any_namespace| {
        let check = Check {
            graph,
            names,
            any_namespace,
        };
        let dead_ends = check.may_hold(expr, &States::of(State::DOCUMENT)).err()?;
        Some((dead_ends, any_namespace))
    };
    let has_any_namespace = names.iter().any(|name| name.uri.is_none());
    let Some((dead_ends, any_namespace)) = dead_ends(AnyNamespace::AsWritten)
        .or_else(|| has_any_namespace.then(|| dead_ends(AnyNamespace::Declared))?)
    else {
        return Vec::new();
    };
    let verdict = match any_namespace {
        AnyNamespace::AsWritten => "can never match",
        AnyNamespace::Declared => "can match only foreign content in a wildcard",
    };
    let mut warnings = Vec::new();
    for dead_end in dead_ends.iter().take(MOST_WARNINGS) {
        let warning = wording::warning(dead_end, verdict, graph, names, namespaces);
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }
    warnings
}

/// What a test such as `*:name` is taken to mean.
#[derive(Clone, Copy, PartialEq, Eq)]
enum AnyNamespace {
    /// It passes foreign elements too, so one wildcard anywhere lets any `//*:name` match.
    AsWritten,
    /// If the name is like a declared one, its author most likely meant no foreign element.
    Declared,
}

/// A step that selects nothing from any of the states in which it is taken.
struct ImpossibleStep<'a> {
    step: &'a Step,
    /// The step before it or, for the first in a predicate, the one that has the predicate.
    previous: Option<&'a Step>,
    from: States,
}

/// The error is the steps that make something impossible.
type CheckResult<'a, T = ()> = Result<T, Vec<ImpossibleStep<'a>>>;

struct Check<'a> {
    graph: &'a Graph,
    names: &'a [NameTest],
    any_namespace: AnyNamespace,
}

impl<'a> Check<'a> {
    /// Whether an expression may be true.
    fn may_hold(&self, expr: &'a Expr, context: &States) -> CheckResult<'a> {
        use Function::{Boolean, Contains, EndsWith, StartsWith};
        match expr {
            Expr::And(all) => every(all.iter().map(|operand| self.may_hold(operand, context))),
            Expr::Or(all) => {
                some(all.iter().map(|operand| self.may_hold(operand, context))).map(drop)
            }
            Expr::Compare(comparison, both) => {
                let [left, right] = &**both;
                every([
                    self.may_compare(left, *comparison, right, context),
                    self.may_compare(right, comparison.mirrored(), left, context),
                ])
            }
            Expr::Call(Boolean, arguments) => self.may_hold(&arguments[0], context),
            Expr::Call(Contains | StartsWith | EndsWith, arguments) if is_text(&arguments[1]) => {
                self.may_have_text(&arguments[0], context)
            }
            Expr::Typed(_) | Expr::Construct(..) => every(
                expr.needed_nodes()
                    .into_iter()
                    .map(|expr| self.may_have_text(expr, context)),
            ),
            _ => self.may_have_text(expr, context),
        }
    }

    /// Whether `subject` may compare so with `other`, for all that its own steps say.
    fn may_compare(
        &self,
        subject: &'a Expr,
        comparison: Comparison,
        other: &Expr,
        context: &States,
    ) -> CheckResult<'a> {
        match (subject, other) {
            (_, _) if other.result_type() == Type::Boolean => Ok(()),
            (_, _) if subject.result_type() == Type::Nodes => self.may_have_text(subject, context),
            (Expr::Call(Function::Count | Function::Sum, nodes), Expr::Number(bound))
                if !comparison.holds(0.0, *bound) =>
            {
                self.may_have_text(&nodes[0], context)
            }
            (Expr::Call(Function::Number, text), _) if comparison != Comparison::NotEqual => {
                self.may_have_text(&text[0], context)
            }
            _ if comparison == Comparison::Equal && is_text(other) => {
                self.may_have_text(subject, context)
            }
            _ => Ok(()),
        }
    }

    /// Whether a value may be other than the empty node-set or the empty string.
    fn may_have_text(&self, expr: &'a Expr, context: &States) -> CheckResult<'a> {
        match expr {
            Expr::Call(function, arguments) if function.keeps_empty_string() => {
                self.may_have_text(&arguments[0], context)
            }
            _ => self.select(expr, context).map(drop),
        }
    }

    /// The states of the nodes that an expression may select.
    fn select(&self, expr: &'a Expr, context: &States) -> CheckResult<'a, States> {
        match expr {
            Expr::Path(path) => self.path(path, context),
            Expr::Union(all) => {
                let mut union = States::default();
                for states in some(all.iter().map(|operand| self.select(operand, context)))? {
                    union.add_all(&states);
                }
                Ok(union)
            }
            Expr::Filtered(parts) => self.filter(self.select(&parts[0], context)?, &parts[1..]),
            _ => Ok(self.graph.anywhere()),
        }
    }

    fn path(&self, path: &'a Path, context: &States) -> CheckResult<'a, States> {
        let mut from = match &path.start {
            Start::Root => States::of(State::DOCUMENT),
            Start::Context => context.clone(),
            Start::Nodes(nodes) => self.select(nodes, context)?,
        };
        let mut previous = None;
        for step in &path.steps {
            let reached = self.step(step, &from);
            if reached.is_empty() {
                return Err(vec![ImpossibleStep {
                    step,
                    previous,
                    from,
                }]);
            }
            previous = Some(step);
            from = self
                .filter(reached, &step.predicates)
                .map_err(|mut dead_ends| {
                    for dead_end in dead_ends
                        .iter_mut()
                        .filter(|step| !step.from.is_only(State::DOCUMENT))
                    {
                        dead_end.previous.get_or_insert(step);
                    }
                    dead_ends
                })?;
        }
        Ok(from)
    }

    fn step(&self, step: &Step, from: &States) -> States {
        let graph = self.graph;
        let mut test = graph.test(step, self.names);
        if let GraphTest::Element(labels) = &mut test
            && self.means_declared(step)
        {
            labels.retain(|label| *label != Label::FOREIGN);
        }
        let reached = graph.follow(from, step.axis, &test);
        if !reached.is_empty() || !matches!(step.axis, Axis::Child | Axis::Descendant) {
            return reached;
        }
        // A path that leads into a wildcard means what it says, even if the name looks mistaken.
        let foreign = from.iter().map(|state| graph.child(state, Label::FOREIGN));
        foreign.collect::<Option<_>>().unwrap_or_default()
    }

    fn means_declared(&self, step: &Step) -> bool {
        let (AnyNamespace::Declared, NodeTest::Name(symbol)) = (self.any_namespace, step.test)
        else {
            return false;
        };
        match &self.names[symbol.index()] {
            NameTest {
                uri: None,
                local: Some(local),
            } => self.graph.elements.has_one_like(local),
            _ => false,
        }
    }

    fn filter(&self, states: States, predicates: &'a [Expr]) -> CheckResult<'a, States> {
        every(
            predicates
                .iter()
                .map(|predicate| self.may_hold(predicate, &states)),
        )
        .map(|()| states)
    }
}

fn is_text(expr: &Expr) -> bool {
    matches!(expr, Expr::Literal(text) if !text.is_empty())
}

/// Possible if each is.
fn every<'a>(outcomes: impl IntoIterator<Item = CheckResult<'a>>) -> CheckResult<'a> {
    let dead_ends: Vec<_> = outcomes
        .into_iter()
        .filter_map(Result::err)
        .flatten()
        .collect();
    if dead_ends.is_empty() {
        Ok(())
    } else {
        Err(dead_ends)
    }
}

/// Possible if one is.
fn some<'a, T>(outcomes: impl Iterator<Item = CheckResult<'a, T>>) -> CheckResult<'a, Vec<T>> {
    let mut possible = Vec::new();
    let mut dead_ends = Vec::new();
    for outcome in outcomes {
        match outcome {
            Ok(value) => possible.push(value),
            Err(more) => dead_ends.extend(more),
        }
    }
    if possible.is_empty() {
        Err(dead_ends)
    } else {
        Ok(possible)
    }
}
