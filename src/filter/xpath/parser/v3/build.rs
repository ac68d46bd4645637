//! Makes the nodes of the tree. Constants are worked out here, and whatever means the same in
//! XPath 1.0 gets the node of that version.

use crate::filter::xpath::ast::{Comparison, Expr, Start, Step, Type};
use crate::filter::xpath::atomic::{Atomic, AtomicType};
use crate::filter::xpath::errors::Result;
use crate::filter::xpath::sequences::functions::Builtin;
use crate::filter::xpath::sequences::{Constants, Construct};
use crate::filter::xpath::strings::{normalize_space, words};
use crate::filter::xpath::{Function, simplify};

pub(super) fn builtin(name: &str, arguments: impl Into<Box<[Expr]>>) -> Expr {
    let function = Builtin::named(name).expect("the parser names only functions that there are");
    Construct::Call(function).of(arguments)
}

pub(super) fn sequence(mut operands: Vec<Expr>) -> Expr {
    if operands.len() == 1 {
        return operands.remove(0);
    }
    match operands
        .iter()
        .map(Constants::of)
        .collect::<Option<Vec<_>>>()
    {
        Some(lists) => Constants::expr(lists.concat()),
        None => Construct::Sequence.of(operands),
    }
}

pub(super) fn union(operands: Vec<Expr>) -> Expr {
    match operands.iter().all(is_nodes) {
        true => Expr::Union(operands.into()),
        false => Construct::Union.of(operands),
    }
}

/// A general or a value comparison, with any constant on the right.
pub(super) fn comparison(
    construct: fn(Comparison) -> Construct,
    mut comparison: Comparison,
    mut operands: Vec<Expr>,
) -> Expr {
    if Constants::of(&operands[0]).is_some() && Constants::of(&operands[1]).is_none() {
        operands.reverse();
        comparison = comparison.mirrored();
    }
    let construct = construct(comparison);
    if !comparison.is_equality() || !matches!(operands[1], Expr::Literal(_)) {
        return construct.of(operands);
    }
    let subject = match own_name(&operands[0]) {
        Some(name) => name,
        None if is_nodes(&operands[0]) && matches!(construct, Construct::GeneralComparison(_)) => {
            operands.remove(0)
        }
        None => return construct.of(operands),
    };
    let text = operands.remove(operands.len() - 1);
    Expr::Compare(comparison, Box::new([subject, text]))
}

/// `local-name()` or its like, of the context node.
fn own_name(expr: &Expr) -> Option<Expr> {
    let (name, arguments @ [Expr::Path(path)]) = expr.as_builtin()? else {
        return None;
    };
    let functions = [Function::LocalName, Function::NamespaceUri, Function::Name];
    let function = functions
        .into_iter()
        .find(|function| function.name() == name && path.is_context())?;
    Some(Expr::Call(function, arguments.into()))
}

/// Arithmetic or a sign. One that fails is left to fail when it is evaluated.
pub(super) fn calculation(construct: Construct, operands: Vec<Expr>) -> Expr {
    let operand = |expr| only_constant(expr)?.into_operand().ok();
    let values: Option<Vec<_>> = operands.iter().map(operand).collect();
    let result = match (&construct, values.as_deref()) {
        (Construct::Arithmetic(operation), Some([left, right])) => {
            operation.apply(left, right).ok()
        }
        (Construct::Minus, Some([value])) => value.negated().ok(),
        _ => None,
    };
    result
        .and_then(constant)
        .unwrap_or_else(|| construct.of(operands))
}

/// The cast of a constant. `None` if it has to wait until it is evaluated.
pub(super) fn constant_cast(operand: &Expr, target: AtomicType) -> Option<Result<Expr>> {
    let value = only_constant(operand).filter(|_| target != AtomicType::QName)?;
    value.cast(target).map(constant).transpose()
}

/// `None` for a value that the index could not read back from its packed form, which is its text.
fn constant(value: Atomic) -> Option<Expr> {
    Atomic::parse(&value.text(), value.kind()).ok()?;
    Some(Constants::expr(vec![value]))
}

fn only_constant(expr: &Expr) -> Option<Atomic> {
    match &*Constants::of(expr)? {
        [value] => Some(value.clone()),
        _ => None,
    }
}

/// A constant position is found without looking at the other items.
pub(super) fn predicate(expr: Expr) -> Expr {
    let position = only_constant(&expr).filter(|value| value.kind() == AtomicType::Integer);
    position
        .and_then(|value| value.to_double())
        .map_or(expr, Expr::Number)
}

/// `source/step/...`, where the steps are along axes.
pub(super) fn steps(source: Expr, steps: Vec<Step>) -> Expr {
    match source {
        _ if steps.is_empty() => source,
        _ if is_nodes(&source) => simplify::with_steps(source, steps),
        _ => Construct::Path.of([source, simplify::path(Start::Context, steps)]),
    }
}

/// `tokenize` of a constant list of codes between single spaces.
pub(super) fn code_list(arguments: &[Expr]) -> Option<Expr> {
    let text = match arguments {
        [Expr::Literal(text)] => text,
        [Expr::Literal(text), Expr::Literal(pattern)]
            if matches!(&**pattern, " " | r"\s" | r"\s+")
                && normalize_space(text.into()) == **text =>
        {
            text
        }
        _ => return None,
    };
    Some(Constants::expr(words(text).map(Atomic::string).collect()))
}

pub(super) fn is_nodes(expr: &Expr) -> bool {
    expr.result_type() == Type::Nodes
}
