//! Splits a normalized filter into alternatives, and finds the node at which each is tested.
//!
//! In `/Batch[Type = 'a']/Payment[Currency = 'b' and Amount > 5]`, the last two tests must hold for
//! the same payment. So the anchor is `/Batch/Payment`, and the first test starts one level up.

use serde::{Deserialize, Serialize};

use super::{Allowance, hops};
use crate::Error;
use crate::filter::xpath::ast::{Comparison, Expr, Path, Start};
use crate::filter::xpath::{Context, Evaluator, Function};
use crate::index::linear_path::LinearPath;
use crate::xml::{Document, NodeId};

/// "At some node that `anchor` selects, all the conditions hold."
#[derive(Clone, Debug, Default)]
pub(crate) struct Anchored {
    pub anchor: LinearPath,
    pub conditions: Vec<Condition>,
}

#[derive(Clone, Debug)]
pub(crate) struct Condition {
    pub origin: Origin,
    /// Never an `and`.
    pub expr: Expr,
}

/// The context node of a condition: the anchor, or one of its ancestors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Origin {
    /// So many levels above the anchor.
    Up(u8),
    /// So many levels below the root, which is at depth 0.
    Depth(u8),
}

impl Origin {
    pub const ANCHOR: Self = Self::Up(0);
    pub const ROOT: Self = Self::Depth(0);

    /// `None` if it would be above the root.
    #[inline]
    pub fn find(self, document: &Document, anchor: NodeId) -> Option<NodeId> {
        let up = match self {
            Self::ANCHOR => return Some(anchor),
            Self::ROOT => return Some(Document::ROOT),
            Self::Up(levels) => levels.into(),
            Self::Depth(depth) => {
                let anchor_depth = document.ancestors_or_self(anchor).count() - 1;
                anchor_depth.checked_sub(depth.into())?
            }
        };
        document.ancestors_or_self(anchor).nth(up)
    }

    /// The part of an anchor's path that leads to it.
    pub fn on(self, anchor: &LinearPath) -> LinearPath {
        let length = match self {
            Self::Up(levels) => anchor.hops.len() - usize::from(levels),
            Self::Depth(depth) => depth.into(),
        };
        LinearPath {
            hops: anchor.hops[..length].into(),
        }
    }
}

/// Alternatives of which one holds exactly when `filter` is true.
pub(super) fn split(filter: Expr, allowance: &mut Allowance) -> Vec<Anchored> {
    let mut unfinished = vec![Anchored::at_root(filter)];
    let mut finished = Vec::new();
    while let Some(mut next) = unfinished.pop() {
        if let Some(branches) = next.take_disjunction(allowance) {
            let Condition { origin, expr } = branches;
            unfinished.extend(expr.into_operands().into_iter().rev().map(|branch| {
                let mut copy = next.clone();
                copy.add(origin, branch);
                copy
            }));
        } else if next.descend() {
            unfinished.push(next);
        } else {
            finished.push(next);
        }
    }
    finished
}

impl Anchored {
    pub fn at_root(filter: Expr) -> Self {
        let mut anchored = Self::default();
        anchored.add(Origin::ANCHOR, filter);
        anchored
    }

    /// Whether the conditions hold at a node that the anchor selects.
    pub fn holds_at(&self, anchor: NodeId, evaluator: &mut Evaluator<'_>) -> Result<bool, Error> {
        for Condition { origin, expr } in &self.conditions {
            let node = origin.find(evaluator.document, anchor);
            let node = node.expect("an origin is on the anchor's path");
            if !evaluator.boolean(expr, Context::at(node))? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn add(&mut self, origin: Origin, expr: Expr) {
        match expr {
            Expr::And(operands) => operands
                .into_iter()
                .for_each(|operand| self.add(origin, operand)),
            expr => self.conditions.push(Condition { origin, expr }),
        }
    }

    /// Takes out an `or` whose branches are to be alternatives, each with a copy of the rest.
    fn take_disjunction(&mut self, allowance: &mut Allowance) -> Option<Condition> {
        let is_to_be_split = |condition: &Condition| match &condition.expr {
            Expr::Or(branches) => !branches.iter().all(names_a_value),
            _ => false,
        };
        let at = self.conditions.iter().position(is_to_be_split)?;
        let others = self.conditions.iter().enumerate().filter(|it| it.0 != at);
        let size = others.map(|(_, condition)| condition.expr.size()).sum();
        let branches = self.conditions[at].expr.operands().len();
        allowance
            .copy(size, branches)
            .then(|| self.conditions.remove(at))
    }

    /// Moves the anchor down to the next step that has predicates, if that helps and can be done.
    fn descend(&mut self) -> bool {
        let is_alone = self.conditions.len() == 1;
        let descents = self.conditions.iter().enumerate().filter_map(|(at, it)| {
            // A single test below the anchor is one field. Two must be told to hold at one node.
            let tests = conjuncts(&it.expr);
            let descent = (is_alone || tests > 1).then(|| self.descent(it, is_alone))??;
            Some((tests, at, descent))
        });
        let Some((_, at, (anchor, reached))) = descents.max_by_key(|(tests, ..)| *tests) else {
            return false;
        };
        let Expr::Path(Path { steps, .. }) = self.conditions.remove(at).expr else {
            unreachable!("only a path has a descent");
        };

        let added = &anchor.hops[self.anchor.hops.len()..];
        let skips = added.iter().any(|hop| hop.skips);
        for Condition { origin, .. } in &mut self.conditions {
            *origin = match *origin {
                Origin::Up(levels) if !skips => Origin::Up(levels + added.len() as u8),
                fixed => Origin::Depth(fixed.on(&self.anchor).hops.len() as u8),
            };
        }
        self.anchor = anchor;

        let mut steps = steps.into_vec();
        let rest = steps.split_off(reached + 1);
        for predicate in steps.swap_remove(reached).predicates {
            self.add(Origin::ANCHOR, predicate);
        }
        if !rest.is_empty() {
            let start = Start::Context;
            let steps = rest.into();
            self.add(Origin::ANCHOR, Expr::Path(Path { start, steps }));
        }
        true
    }

    /// The anchor at the first step of a condition that has predicates, and that step's number.
    fn descent(&self, condition: &Condition, is_alone: bool) -> Option<(LinearPath, usize)> {
        let Expr::Path(Path { start, steps }) = &condition.expr else {
            return None;
        };
        let starts_at_anchor = match start {
            Start::Context => condition.origin == Origin::ANCHOR,
            Start::Root => self.anchor.is_root(),
            Start::Nodes(_) => false,
        };
        let reached = steps.iter().position(|step| !step.predicates.is_empty())?;
        if !starts_at_anchor || steps[reached].positional {
            return None;
        }
        let anchor = hops::follow(&self.anchor, &steps[..=reached])?;
        // The other conditions must find their origins again, from below or from the root.
        let (old, added) = anchor.hops.split_at(self.anchor.hops.len());
        let loses_origins = [old, added].iter().all(|it| it.iter().any(|hop| hop.skips));
        (is_alone || !loses_origins).then_some((anchor, reached))
    }
}

/// Whether this can be one of a choice of values, which the index takes without splitting it.
fn names_a_value(test: &Expr) -> bool {
    let is_constant = |it: &Expr| matches!(it, Expr::Literal(_) | Expr::Number(_));
    match test {
        Expr::Compare(Comparison::Equal, operands) => is_constant(&operands[1]),
        Expr::Typed(typed) => typed.comparison == Comparison::Equal,
        Expr::Call(Function::Contains | Function::StartsWith | Function::EndsWith, arguments) => {
            is_constant(&arguments[1])
        }
        _ => false,
    }
}

/// About how many tests must hold together for `expr` to be true.
fn conjuncts(expr: &Expr) -> usize {
    match expr {
        Expr::And(operands) => operands.iter().map(conjuncts).sum(),
        Expr::Or(operands) => operands.iter().map(conjuncts).max().unwrap_or(1),
        Expr::Path(Path { steps, .. }) => {
            let predicates = steps.iter().flat_map(|step| &step.predicates);
            let ends_in_a_name = steps.last().is_none_or(|step| step.predicates.is_empty());
            predicates.map(conjuncts).sum::<usize>() + usize::from(ends_in_a_name)
        }
        _ => 1,
    }
}
