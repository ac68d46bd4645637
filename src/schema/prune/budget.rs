//! Bounds the time that pruning takes, and the size of what it makes.

use crate::filter::xpath::ast::{Expr, Step};

/// The work for one filter, in steps taken or copied.
const BUDGET: usize = 20_000;

/// The work that is left. Throughout pruning, `None` means that it has run out.
pub(super) struct Budget(usize);

impl Default for Budget {
    fn default() -> Self {
        Self(BUDGET)
    }
}

impl Budget {
    pub fn spend(&mut self, work: usize) -> Option<()> {
        self.0 = self.0.checked_sub(work)?;
        Some(())
    }

    pub fn copy(&mut self, expr: &Expr) -> Option<Expr> {
        self.spend(size(expr)).map(|()| expr.clone())
    }
}

/// About the memory of an expression, in steps.
pub(super) fn size(expr: &Expr) -> usize {
    let own = match expr {
        Expr::Path(path) => size_of_steps(&path.steps),
        Expr::Filtered(parts) => parts[1..].iter().map(size).sum(),
        Expr::Literal(text) => text.len() / size_of::<Step>(),
        Expr::Matches(_, pattern) => pattern.source.len(),
        _ => 0,
    };
    1 + own + expr.operands().iter().map(size).sum::<usize>()
}

pub(super) fn size_of_steps(steps: &[Step]) -> usize {
    steps.len()
        + steps
            .iter()
            .flat_map(|it| &it.predicates)
            .map(size)
            .sum::<usize>()
}
