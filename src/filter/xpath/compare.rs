//! Comparisons (XPath 1.0, section 3.4). A node-set compares true if any of its nodes does.

use hashbrown::HashSet;

use super::ast::{Comparison, Expr, Type};
use super::eval::{Context, Evaluator, Result};

impl Evaluator<'_> {
    pub(super) fn compare(
        &mut self,
        comparison: Comparison,
        [left, right]: &[Expr; 2],
        context: Context,
    ) -> Result<bool> {
        let types = [left.result_type(), right.result_type()];
        let has = |wanted| types.contains(&wanted);
        if has(Type::Boolean) && (comparison.is_equality() || has(Type::Nodes)) {
            let left = self.boolean(left, context)?;
            return Ok(comparison.holds(left, self.boolean(right, context)?));
        }
        match types {
            [Type::Nodes, Type::Nodes] => self.compare_sets(comparison, left, right, context),
            [Type::Nodes, _] => self.compare_nodes(comparison, left, right, context),
            [_, Type::Nodes] => self.compare_nodes(comparison.mirrored(), right, left, context),
            [Type::String, Type::String] if comparison.is_equality() => {
                let left = self.string(left, context)?;
                let right = self.string(right, context)?;
                self.compare_strings(comparison, &left, &right)
            }
            _ => {
                let left = self.number(left, context)?;
                Ok(comparison.holds(left, self.number(right, context)?))
            }
        }
    }

    /// For `=` and `!=` only.
    #[inline]
    fn compare_strings(&mut self, comparison: Comparison, left: &str, right: &str) -> Result<bool> {
        if left.len() == right.len() {
            self.spend_scan(left)?;
        }
        Ok((left == right) == (comparison == Comparison::Equal))
    }

    fn compare_nodes(
        &mut self,
        comparison: Comparison,
        nodes: &Expr,
        other: &Expr,
        context: Context,
    ) -> Result<bool> {
        if comparison.is_equality() && other.result_type() == Type::String {
            let other = self.string(other, context)?;
            return self.any(nodes, context, &mut |this, node| {
                this.compare_strings(comparison, node.value(this.document), &other)
            });
        }
        let other = self.number(other, context)?;
        self.any_number(comparison, nodes, other, context)
    }

    fn any_number(
        &mut self,
        comparison: Comparison,
        nodes: &Expr,
        other: f64,
        context: Context,
    ) -> Result<bool> {
        self.any(nodes, context, &mut |this, node| {
            Ok(comparison.holds(this.parse_number(node.value(this.document))?, other))
        })
    }

    /// Sums up the right side first, so that the time is the sum of the sizes, not their product.
    fn compare_sets(
        &mut self,
        comparison: Comparison,
        left: &Expr,
        right: &Expr,
        context: Context,
    ) -> Result<bool> {
        let nodes = self.nodes(right, context)?;
        let document = self.document;
        let mut values = HashSet::new();
        // NaN loses to any number in `min` and `max`, and compares false if it is all there is.
        let mut least = f64::NAN;
        let mut most = f64::NAN;
        for value in nodes.iter().map(|node| node.value(document)) {
            if comparison.is_equality() {
                self.spend(4 + value.len() / 8)?;
                values.insert(value);
            } else {
                let number = self.parse_number(value)?;
                (least, most) = (least.min(number), most.max(number));
            }
        }
        self.recycle(nodes);
        match comparison {
            Comparison::Less | Comparison::LessOrEqual => {
                self.any_number(comparison, left, most, context)
            }
            Comparison::Greater | Comparison::GreaterOrEqual => {
                self.any_number(comparison, left, least, context)
            }
            Comparison::Equal | Comparison::NotEqual => {
                self.any(left, context, &mut |this, node| {
                    let value = node.value(document);
                    this.spend_scan(value)?;
                    let equal = usize::from(values.contains(value));
                    Ok(if comparison == Comparison::Equal {
                        equal
                    } else {
                        values.len() - equal
                    } > 0)
                })
            }
        }
    }
}
