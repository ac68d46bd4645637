//! Puts an expression in the place of a variable.

use crate::filter::xpath::ast::{Expr, Path, Start};
use crate::filter::xpath::sequences::{Construct, Variable};

/// `None` if the variable is also used in another context, where `value` could mean something else.
pub(super) fn substitute(body: &Expr, variable: &Variable, value: &Expr) -> Option<Expr> {
    let is_use = |expr: &Expr| matches!(expr.as_construct(), Some((Construct::Variable(used), _)) if used.slot == variable.slot);
    let mut body = body.clone();
    replace(&mut body, &is_use, value);
    (!body.contains(&is_use)).then_some(body)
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
