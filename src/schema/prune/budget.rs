//! Bounds the time that pruning takes, and the size of what it makes.

use crate::filter::xpath::ast::Expr;

/// The work for one filter, in steps taken or copied.
const BUDGET: usize = 20_000;

/// The work that is left. Throughout pruning, `None` means that it has run out.
pub(super) struct PruningBudget(usize);

impl Default for PruningBudget {
    fn default() -> Self {
        Self(BUDGET)
    }
}

impl PruningBudget {
    pub fn spend(&mut self, work: usize) -> Option<()> {
        self.0 = self.0.checked_sub(work)?;
        Some(())
    }

    pub fn copy(&mut self, expr: &Expr) -> Option<Expr> {
        self.spend(expr.size()).map(|()| expr.clone())
    }
}
