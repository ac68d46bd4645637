//! Puts an expression in the place of a variable.

use crate::filter::xpath::ast::{Expr, Path, Start};
use crate::filter::xpath::sequences::Variable;

/// `None` if the variable is also used in another context, where `value` could mean something else,
/// or if the result is larger than `room`. Otherwise its size is taken from that.
pub(super) fn substitute(
    body: &Expr,
    variable: &Variable,
    value: &Expr,
    room: &mut usize,
) -> Option<Expr> {
    let is_use = |expr: &Expr| variable.is(expr);
    *room = room.checked_sub(body.size() + count_uses(body, variable) * value.size())?;
    let mut body = body.clone();
    replace(&mut body, &is_use, value);
    (!body.contains(&is_use)).then_some(body)
}

fn count_uses(expr: &Expr, variable: &Variable) -> usize {
    let within = expr
        .operands()
        .iter()
        .map(|operand| count_uses(operand, variable));
    usize::from(variable.is(expr)) + within.sum::<usize>()
}

fn replace(expr: &mut Expr, is_use: &impl Fn(&Expr) -> bool, value: &Expr) {
    if is_use(expr) {
        return expr.clone_from(value);
    }
    for operand in expr.operands_mut() {
        replace(operand, is_use, value);
    }
}

/// Whether its value depends on the context node or its position.
pub(super) fn reads_context(expr: &Expr) -> bool {
    has_relative_path(expr) || expr.reads_position()
}

fn has_relative_path(expr: &Expr) -> bool {
    matches!(
        expr,
        Expr::Path(Path {
            start: Start::Context,
            ..
        })
    ) || expr.operands().iter().any(has_relative_path)
}
