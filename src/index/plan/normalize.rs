//! Rewrites a filter into the few forms that the rest of the planner knows.
//!
//! The result is true of the same documents. In it, `not` stands only before a single test, a
//! constant stands on the right of its comparison, and a union has become an `or` of whole paths.
//! Positional predicates are left as they are.

use super::Allowance;
use crate::filter::xpath::ast::{Axis, Comparison, Expr, NodeTest, Path, Start, Step, Type};
use crate::filter::xpath::{Function, number, simplify};

pub(super) fn normalize(filter: Expr, allowance: &mut Allowance) -> Expr {
    Normalizer { allowance }.condition(filter, false)
}

/// The number that a constant stands for in a comparison of numbers.
pub(super) fn constant_number(expr: &Expr) -> Option<f64> {
    match expr {
        Expr::Literal(text) => Some(number::parse(text)),
        Expr::Number(number) => Some(*number),
        _ => None,
    }
}

struct Normalizer<'a> {
    allowance: &'a mut Allowance,
}

impl Normalizer<'_> {
    /// `expr` as a boolean or, if `negated`, its opposite.
    fn condition(&mut self, expr: Expr, negated: bool) -> Expr {
        match expr {
            Expr::Or(operands) => join(self.conditions(operands, negated), negated),
            Expr::And(operands) => join(self.conditions(operands, negated), !negated),
            Expr::Call(Function::Boolean, argument) => self.condition(only(argument), negated),
            Expr::Call(Function::Not, argument) => self.condition(only(argument), !negated),
            Expr::Compare(comparison, operands) => self.comparison(comparison, *operands, negated),
            _ => match expr.result_type() {
                Type::Nodes => any_test(self.paths(expr), negated),
                Type::String => is_not_empty(expr, negated),
                // On its own in a predicate, a number would be taken for a position.
                Type::Number => test(call(Function::Boolean, expr), negated),
                Type::Boolean => test(expr, negated),
            },
        }
    }

    fn conditions(&mut self, operands: Box<[Expr]>, negated: bool) -> Vec<Expr> {
        let operands = operands.into_iter();
        operands.map(|it| self.condition(it, negated)).collect()
    }

    fn comparison(&mut self, comparison: Comparison, operands: [Expr; 2], negated: bool) -> Expr {
        let (comparison, subject, other) = match operands {
            [left, right] if is_constant(&left) => (comparison.mirrored(), right, left),
            [left, right] => (comparison, left, right),
        };
        if let Expr::Call(constant @ (Function::True | Function::False), _) = other
            && comparison.is_equality()
        {
            let asks_for_true = (constant == Function::True) == (comparison == Comparison::Equal);
            let subject_is_negated = negated == asks_for_true;
            return self.condition(subject, subject_is_negated);
        }
        let Some(bound) = constant_number(&other) else {
            return test(compare(comparison, subject, other), negated);
        };
        match subject {
            Expr::Call(function @ (Function::Count | Function::StringLength), argument)
                if !bound.is_nan() =>
            {
                let comparison = comparison.negated_if(negated);
                match (asks_for_any(comparison, bound), function) {
                    (Some(any), Function::Count) => self.condition(only(argument), !any),
                    (Some(any), _) => is_not_empty(as_string(only(argument)), !any),
                    (None, _) => compare(comparison, Expr::Call(function, argument), other),
                }
            }
            _ if subject.result_type() == Type::Nodes => {
                let paths = self.paths(subject);
                if !self.allowance.copy(other.size(), paths.len()) {
                    return test(compare(comparison, union(paths), other), negated);
                }
                let compare_each = |nodes| compare_nodes(comparison, nodes, other.clone());
                any_test(paths.into_iter().map(compare_each).collect(), negated)
            }
            // The other comparisons have no opposite, because NaN fails them all.
            _ if comparison.is_equality() => {
                compare(comparison.negated_if(negated), subject, other)
            }
            _ => test(compare(comparison, subject, other), negated),
        }
    }

    /// Node-sets whose union is `nodes`. Each is a plain path, where that can be done.
    fn paths(&mut self, nodes: Expr) -> Vec<Expr> {
        match nodes {
            Expr::Union(operands) => operands.into_iter().flat_map(|it| self.paths(it)).collect(),
            Expr::Filtered(parts) if !parts[1..].iter().any(Expr::is_positional) => {
                let mut parts = parts.into_vec();
                let nodes = parts.remove(0);
                let predicates = self.conditions(parts.into(), false);
                let size = predicates.iter().map(Expr::size).sum();
                self.spread(nodes, size, |it| with_predicates(it, predicates.clone()))
            }
            Expr::Path(Path { start, mut steps }) => {
                steps.iter_mut().for_each(|step| self.predicates(step));
                let Start::Nodes(nodes) = start else {
                    return vec![Expr::Path(Path { start, steps })];
                };
                let size = steps.iter().map(Step::size).sum();
                self.spread(*nodes, size, |it| with_steps(it, &steps))
            }
            other => vec![other],
        }
    }

    /// Continues each path of `nodes` with something of this size.
    fn spread(&mut self, nodes: Expr, size: usize, extend: impl Fn(Expr) -> Expr) -> Vec<Expr> {
        let paths = self.paths(nodes);
        if self.allowance.copy(size, paths.len()) {
            paths.into_iter().map(extend).collect()
        } else {
            vec![extend(union(paths))]
        }
    }

    fn predicates(&mut self, step: &mut Step) {
        for predicate in &mut step.predicates {
            if !predicate.is_positional() {
                let written = std::mem::replace(predicate, Expr::Number(0.0));
                *predicate = self.condition(written, false);
            }
        }
    }
}

/// For a comparison of a count: `Some(true)` if it means "more than none", and `Some(false)` if it
/// means "none".
fn asks_for_any(comparison: Comparison, bound: f64) -> Option<bool> {
    let [none, one, many] = [0.0, 1.0, f64::MAX].map(|count| comparison.holds(count, bound));
    let is_same_from_one_on = one == many && (bound < 1.0 || !comparison.is_equality());
    (is_same_from_one_on && none != one).then_some(one)
}

/// Makes `a[p]/b = 1` into `a[p]/b[. = 1]`, so that all its tests are predicates.
fn compare_nodes(comparison: Comparison, nodes: Expr, constant: Expr) -> Expr {
    match &nodes {
        Expr::Path(path) if path.steps.iter().any(|step| !step.predicates.is_empty()) => {
            let context = simplify::path(Start::Context, Vec::new());
            with_predicates(nodes, vec![compare(comparison, context, constant)])
        }
        _ => compare(comparison, nodes, constant),
    }
}

/// `(nodes)[predicate]...`, where no predicate is positional.
fn with_predicates(nodes: Expr, predicates: Vec<Expr>) -> Expr {
    let Expr::Path(Path { start, steps }) = nodes else {
        return Expr::Filtered(std::iter::once(nodes).chain(predicates).collect());
    };
    let mut steps = steps.into_vec();
    let itself = || Step::new(Axis::Itself, NodeTest::AnyNode, Vec::new());
    let last = steps.pop().unwrap_or_else(itself);
    let all = last.predicates.into_iter().chain(predicates).collect();
    steps.push(Step::new(last.axis, last.test, all));
    let steps = steps.into();
    Expr::Path(Path { start, steps })
}

/// `(nodes)/step/...`
fn with_steps(nodes: Expr, more: &[Step]) -> Expr {
    match nodes {
        Expr::Path(Path { start, steps }) => simplify::path(start, [&steps, more].concat()),
        other => simplify::path(Start::Nodes(Box::new(other)), more.into()),
    }
}

fn is_constant(expr: &Expr) -> bool {
    matches!(
        expr,
        Expr::Literal(_) | Expr::Number(_) | Expr::Call(Function::True | Function::False, _)
    )
}

fn is_not_empty(text: Expr, negated: bool) -> Expr {
    let comparison = Comparison::NotEqual.negated_if(negated);
    compare(comparison, text, Expr::Literal("".into()))
}

fn as_string(expr: Expr) -> Expr {
    match expr.result_type() {
        Type::String => expr,
        Type::Nodes | Type::Boolean | Type::Number => call(Function::String, expr),
    }
}

/// That one of the tests is true or, if `negated`, that none is.
fn any_test(tests: Vec<Expr>, negated: bool) -> Expr {
    let tests = tests.into_iter().map(|it| test(it, negated));
    join(tests.collect(), negated)
}

fn test(expr: Expr, negated: bool) -> Expr {
    if negated {
        call(Function::Not, expr)
    } else {
        expr
    }
}

/// The `and` of the operands if `needs_all`, and otherwise their `or`.
fn join(mut operands: Vec<Expr>, needs_all: bool) -> Expr {
    match operands.len() {
        1 => operands.remove(0),
        _ if needs_all => simplify::and(operands),
        _ => simplify::or(operands),
    }
}

fn union(paths: Vec<Expr>) -> Expr {
    Expr::Union(paths.into())
}

fn compare(comparison: Comparison, left: Expr, right: Expr) -> Expr {
    Expr::Compare(comparison, Box::new([left, right]))
}

fn call(function: Function, argument: Expr) -> Expr {
    Expr::Call(function, [argument].into())
}

fn only(arguments: Box<[Expr]>) -> Expr {
    arguments.into_vec().remove(0)
}
