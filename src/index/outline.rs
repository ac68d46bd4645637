//! What the index is told of a subscription's query: one XPath that raises as few errors as it can.

use std::borrow::Cow;

use crate::filter::xpath::ast::Expr;
use crate::filter::xpath::relax::{Hazard, Relaxed};
use crate::filter::xpath::simplify;
use crate::filter::{Program, Query};

/// `expr` is true of every record that the query matches. Of those with none of the `hazards`, it
/// is true of no others.
pub(super) struct Outline<'a> {
    pub expr: Cow<'a, Expr>,
    pub hazards: Vec<Hazard>,
}

impl<'a> Outline<'a> {
    pub fn of(query: &'a Query<Program>) -> Self {
        let inexact = |expr: Option<Expr>| {
            (
                Cow::Owned(expr.unwrap_or(Expr::truth(true))),
                vec![Hazard::Unknown],
            )
        };
        let (mut expr, hazards) = match &query.filter {
            Program::XPath(expr) => match Relaxed::of(expr) {
                Some(Relaxed { expr, hazards }) => (Cow::Owned(expr), hazards),
                None => (Cow::Borrowed(expr), Vec::new()),
            },
            Program::Grammar(rules) => inexact(rules.required()),
            Program::Keywords(_) => inexact(None),
        };
        if let Some(test) = &query.metadata_test {
            expr = Cow::Owned(simplify::join_folded(
                vec![(**test).clone(), expr.into_owned()],
                true,
            ));
        }
        Self { expr, hazards }
    }
}
