//! Rewrites that keep an expression's meaning, and give equal meanings one form.

use super::ast::{Axis, Comparison, Expr, NodeTest, Path, Start, Step};
use super::function::Function;
use crate::filter::NameTest;

/// Drops a `boolean(...)` around an expression that is about to be taken as a boolean anyway.
pub(crate) fn as_boolean(expr: Expr) -> Expr {
    match expr {
        Expr::Call(Function::Boolean, arguments) => as_boolean(arguments.into_vec().remove(0)),
        other => other,
    }
}

pub(crate) fn or(operands: Vec<Expr>) -> Expr {
    let flatten = |operand| match operand {
        Expr::Or(inner) | Expr::Union(inner) => inner.into_vec(),
        other => vec![other],
    };
    Expr::Or(
        operands
            .into_iter()
            .map(as_boolean)
            .flat_map(flatten)
            .collect(),
    )
}

pub(crate) fn and(operands: Vec<Expr>) -> Expr {
    let flatten = |operand| match operand {
        Expr::And(inner) => inner.into_vec(),
        other => vec![other],
    };
    Expr::And(
        operands
            .into_iter()
            .map(as_boolean)
            .flat_map(flatten)
            .collect(),
    )
}

/// The `and` of the operands if `needs_all`, and otherwise their `or`.
pub(crate) fn join(mut operands: Vec<Expr>, needs_all: bool) -> Expr {
    match operands.len() {
        1 => operands.remove(0),
        _ if needs_all => and(operands),
        _ => or(operands),
    }
}

/// As [`join`], with `true()` and `false()` worked out. That can drop an operand's error.
pub(crate) fn join_folded(mut operands: Vec<Expr>, needs_all: bool) -> Expr {
    let is = |expr: &Expr, value: bool| match expr {
        Expr::Call(Function::True, _) => value,
        Expr::Call(Function::False, _) => !value,
        _ => false,
    };
    if operands.iter().any(|operand| is(operand, !needs_all)) {
        return Expr::truth(!needs_all);
    }
    operands.retain(|expr| !is(expr, needs_all));
    match operands.is_empty() {
        true => Expr::truth(needs_all),
        false => join(operands, needs_all),
    }
}

/// A test of truth as a predicate, where a number on its own would be taken for a position.
pub(crate) fn as_predicate(test: Expr) -> Expr {
    match test.may_be_a_number() {
        true => Expr::Call(Function::Boolean, [test].into()),
        false => test,
    }
}

/// `(nodes)[predicate]...`, where no predicate is positional.
pub(crate) fn with_predicates(nodes: Expr, predicates: Vec<Expr>) -> Expr {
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
pub(crate) fn with_steps(nodes: Expr, more: Vec<Step>) -> Expr {
    match nodes {
        Expr::Path(Path { start, steps }) => path(start, steps.into_iter().chain(more).collect()),
        other => path(Start::Nodes(Box::new(other)), more),
    }
}

/// Drops each `.`, and makes `//x` the one step `descendant::x` where no position is asked for.
pub(crate) fn path(start: Start, written: Vec<Step>) -> Expr {
    let mut steps: Vec<Step> = Vec::with_capacity(written.len());
    for mut step in written {
        if step.axis == Axis::Child
            && !step.positional
            && steps
                .pop_if(|last| last.is_bare(Axis::DescendantOrSelf))
                .is_some()
        {
            step.axis = Axis::Descendant;
        }
        if !step.is_bare(Axis::Itself) {
            steps.push(step);
        }
    }
    let steps = steps.into();
    Expr::Path(Path { start, steps })
}

/// Takes `local-name() = 'x'` and `namespace-uri() = 'u'` out of the first predicates of a `*`
/// step, and returns the name test that they amount to.
pub(crate) fn take_name_test(predicates: &mut Vec<Expr>) -> Option<NameTest> {
    let mut name = NameTest {
        uri: None,
        local: None,
    };
    while predicates
        .first()
        .is_some_and(|first| !first.is_positional())
    {
        let mut terms = match predicates.remove(0) {
            Expr::And(terms) => terms.into_vec(),
            only => vec![only],
        };
        terms.retain(|term| !absorb(term, &mut name));
        let rest = match &terms[..] {
            [] => continue,
            // On its own, a number would be taken for a position.
            [only] if only.is_positional() => Expr::Call(Function::Boolean, terms.into()),
            [_] => terms.remove(0),
            _ => Expr::And(terms.into()),
        };
        predicates.insert(0, rest);
        break;
    }
    (name.uri.is_some() || name.local.is_some()).then_some(name)
}

/// Adds what `term` says about the context node's name to `name`, if it says nothing else.
fn absorb(term: &Expr, name: &mut NameTest) -> bool {
    let Expr::Compare(Comparison::Equal, operands) = term else {
        return false;
    };
    let ([Expr::Call(function, arguments), Expr::Literal(value)]
    | [Expr::Literal(value), Expr::Call(function, arguments)]) = &**operands
    else {
        return false;
    };
    let part = match function {
        Function::LocalName => &mut name.local,
        Function::NamespaceUri => &mut name.uri,
        _ => return false,
    };
    matches!(&arguments[..], [Expr::Path(path)] if path.is_context())
        && part.get_or_insert_with(|| value.clone()) == value
}
