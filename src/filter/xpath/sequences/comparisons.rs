//! Evaluates the comparisons of XPath 3.1.

use serde::{Deserialize, Serialize};

use super::constants::Constants;
use super::construct::{Construct, NodeComparison};
use super::item::{Sequence, at_most_one, sequence};
use crate::filter::xpath::ast::{Comparison, Expr, Type};
use crate::filter::xpath::atomic::{Atomic, Scale, compare};
use crate::filter::xpath::errors::{Result, unless_raised};
use crate::filter::xpath::{Context, Evaluator};

const STEPS_PER_COMPARISON: usize = 2;

/// A question about a value. `true` ends the search.
type ValueCallback<'p, 'a> = &'p mut dyn FnMut(&mut Evaluator<'a>, &Atomic) -> Result<bool>;

/// A general comparison with constants, which is false where XPath's would raise an error.
/// That lets the index read the subject once for all filters.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct TypedComparison {
    pub subject: Expr,
    pub comparison: Comparison,
    /// There is more than one only for `=`.
    pub constants: Constants,
    pub scale: Scale,
}

impl TypedComparison {
    /// Whether it is true where a value is one of some texts, letter for letter.
    pub fn asks_for_texts(&self) -> bool {
        (self.comparison, self.scale) == (Comparison::Equal, Scale::TEXT)
    }
}

impl<'a> Evaluator<'a> {
    #[inline(never)]
    pub(in crate::filter::xpath) fn compare_typed(
        &mut self,
        typed: &TypedComparison,
        context: Context,
    ) -> Result<bool> {
        self.any_valid_value(&typed.subject, context, &mut |this, value| {
            let outcome = this.compare_with(typed.comparison, value, &typed.constants);
            Ok(unless_raised(outcome)? == Some(true))
        })
    }

    /// As [`Self::any_value`], but values that cannot be computed count as none.
    pub fn any_valid_value(
        &mut self,
        expr: &Expr,
        context: Context,
        probe: ValueCallback<'_, 'a>,
    ) -> Result<bool> {
        let outcome = self.any_value(expr, context, probe);
        match expr.result_type() {
            Type::Items => Ok(unless_raised(outcome)? == Some(true)),
            Type::Nodes | Type::Boolean | Type::Number | Type::String => outcome,
        }
    }

    /// Whether `probe` is true of the value of any item.
    pub fn any_value(
        &mut self,
        expr: &Expr,
        context: Context,
        probe: ValueCallback<'_, 'a>,
    ) -> Result<bool> {
        if expr.result_type() == Type::Nodes {
            return self.any(expr, context, &mut |this, node| {
                let value = this.value_of(node)?;
                probe(this, &value)
            });
        }
        if let Some(value) = self.cast_of_one_node(expr, context)? {
            return probe(self, &value);
        }
        self.briefly(|this| {
            for item in this.items(expr, context)? {
                let value = this.atomize(item)?;
                if probe(this, &value)? {
                    return Ok(true);
                }
            }
            Ok(false)
        })
    }

    pub(super) fn compare_generally(
        &mut self,
        comparison: Comparison,
        operands: &[Expr],
        context: Context,
    ) -> Result<bool> {
        if let Some((Construct::Constants(constants), _)) = operands[1].as_construct() {
            return self.any_value(&operands[0], context, &mut |this, value| {
                this.compare_with(comparison, value, constants)
            });
        }
        let mut others = Vec::new();
        for item in self.items(&operands[1], context)? {
            others.push(self.atomize(item)?);
        }
        self.any_value(&operands[0], context, &mut |this, value| {
            for other in &others {
                this.spend(STEPS_PER_COMPARISON + (value.heap_bytes() + other.heap_bytes()) / 8)?;
                if compare::general(comparison, value, other)? {
                    return Ok(true);
                }
            }
            Ok(false)
        })
    }

    fn compare_with(
        &mut self,
        comparison: Comparison,
        value: &Atomic,
        constants: &Constants,
    ) -> Result<bool> {
        self.spend(constants.cost(comparison) * (STEPS_PER_COMPARISON + value.heap_bytes() / 8))?;
        constants.any_compares(comparison, value)
    }

    pub(super) fn compare_values(
        &mut self,
        comparison: Comparison,
        operands: &[Expr],
        context: Context,
    ) -> Result<Sequence> {
        let user = "`eq`, `lt` or the like";
        let left = self.value(&operands[0], context, user)?;
        let right = self.value(&operands[1], context, user)?;
        let holds =
            (left.zip(right)).map(|(left, right)| compare::values(comparison, &left, &right));
        Ok(sequence(holds.transpose()?.map(Atomic::Boolean)))
    }

    pub(super) fn compare_places(
        &mut self,
        comparison: NodeComparison,
        operands: &[Expr],
        context: Context,
    ) -> Result<Sequence> {
        let user = "`is`, `<<` or `>>`";
        let mut node_of = |expr| {
            let item = at_most_one(self.items(expr, context)?, user)?;
            item.map(|item| item.require_node("XPTY0004", user))
                .transpose()
        };
        let nodes = node_of(&operands[0])?.zip(node_of(&operands[1])?);
        Ok(sequence(nodes.map(|(left, right)| {
            Atomic::Boolean(match comparison {
                NodeComparison::Is => left == right,
                NodeComparison::Precedes => left < right,
                NodeComparison::Follows => left > right,
            })
        })))
    }
}
