//! Rewrites a filter into the few forms that the rest of the planner knows.
//!
//! The result is true of the same documents. In it, `not` stands only before a single test, a
//! constant stands on the right of its comparison, and a union has become an `or` of whole paths.
//! Positional predicates are left as they are.

use super::Allowance;
use crate::filter::xpath::ast::{Comparison, Expr, Path, Start, Step, Type};
use crate::filter::xpath::sequences::TypedComparison;
use crate::filter::xpath::simplify::{as_predicate, join, with_predicates, with_steps};
use crate::filter::xpath::{Function, number};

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
            Expr::Typed(typed) if typed.subject.result_type() == Type::Nodes => {
                self.typed(*typed, negated)
            }
            _ => match expr.result_type() {
                Type::Nodes => any_test(self.paths(expr), negated),
                Type::String => is_not_empty(expr, negated),
                Type::Number | Type::Boolean | Type::Items => test(as_predicate(expr), negated),
            },
        }
    }

    fn conditions(&mut self, operands: Box<[Expr]>, negated: bool) -> Vec<Expr> {
        let operands = operands.into_iter();
        operands.map(|expr| self.condition(expr, negated)).collect()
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
                let compare_with_other = |nodes| compare(comparison, nodes, other.clone());
                self.compare_nodes(subject, other.size(), compare_with_other, negated)
            }
            // The other comparisons have no opposite, because NaN fails them all.
            _ if comparison.is_equality() => {
                compare(comparison.negated_if(negated), subject, other)
            }
            _ => test(compare(comparison, subject, other), negated),
        }
    }

    /// Its subject is a node-set.
    fn typed(&mut self, mut typed: TypedComparison, negated: bool) -> Expr {
        let nodes = std::mem::replace(&mut typed.subject, Expr::context_node());
        let compare = |subject| {
            Expr::Typed(Box::new(TypedComparison {
                subject,
                ..typed.clone()
            }))
        };
        self.compare_nodes(nodes, typed.constants.size(), compare, negated)
    }

    /// Compares each path of `nodes` with a constant of this size. `a[p]/b = 1` becomes
    /// `a[p]/b[. = 1]`, so that all its tests are predicates.
    fn compare_nodes(
        &mut self,
        nodes: Expr,
        size: usize,
        compare: impl Fn(Expr) -> Expr,
        negated: bool,
    ) -> Expr {
        let paths = self.paths(nodes);
        if !self.allowance.copy(size, paths.len()) {
            return test(compare(union(paths)), negated);
        }
        let compare_path = |nodes: Expr| match &nodes {
            Expr::Path(path) if path.steps.iter().any(|step| !step.predicates.is_empty()) => {
                with_predicates(nodes, vec![compare(Expr::context_node())])
            }
            _ => compare(nodes),
        };
        any_test(paths.into_iter().map(compare_path).collect(), negated)
    }

    /// Node-sets whose union is `nodes`. Each is a plain path, where that can be done.
    fn paths(&mut self, nodes: Expr) -> Vec<Expr> {
        match nodes {
            Expr::Union(operands) => operands
                .into_iter()
                .flat_map(|operand| self.paths(operand))
                .collect(),
            Expr::Filtered(parts) if !parts[1..].iter().any(Expr::is_positional) => {
                let mut parts = parts.into_vec();
                let nodes = parts.remove(0);
                let predicates = self.conditions(parts.into(), false);
                let size = predicates.iter().map(Expr::size).sum();
                self.spread(nodes, size, |expr| {
                    with_predicates(expr, predicates.clone())
                })
            }
            Expr::Path(Path { start, mut steps }) => {
                steps.iter_mut().for_each(|step| self.predicates(step));
                let Start::Nodes(nodes) = start else {
                    return vec![Expr::Path(Path { start, steps })];
                };
                let size = steps.iter().map(Step::size).sum();
                self.spread(*nodes, size, |expr| with_steps(expr, steps.to_vec()))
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
        Type::Nodes | Type::Boolean | Type::Number | Type::Items => call(Function::String, expr),
    }
}

/// That one of the tests is true or, if `negated`, that none is.
fn any_test(tests: Vec<Expr>, negated: bool) -> Expr {
    let tests = tests.into_iter().map(|expr| test(expr, negated));
    join(tests.collect(), negated)
}

fn test(expr: Expr, negated: bool) -> Expr {
    if negated {
        call(Function::Not, expr)
    } else {
        expr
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
