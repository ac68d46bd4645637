//! Relaxes comparisons: with constants, of counts, and of texts.

use super::hazards::{ContextPaths, HazardKind};
use super::values::exact_number;
use super::{MAX_COPIED_SIZE, Relaxer, is_mapping};
use crate::filter::xpath::ast::{Comparison, Expr, Type};
use crate::filter::xpath::atomic::{Atomic, AtomicType, Scale};
use crate::filter::xpath::sequences::{Constants, Construct, TypedComparison, common_scale};
use crate::filter::xpath::simplify;

impl Relaxer {
    /// `is_of_values` is true for `eq` and its like, and false for `=` and its like.
    pub(super) fn comparison(
        &mut self,
        comparison: Comparison,
        is_of_values: bool,
        left: &Expr,
        right: &Expr,
        scope: &ContextPaths,
    ) -> Option<Expr> {
        if let Some(integer) = self.integer(left, scope)
            && let Some(other) = exact_number(right).or_else(|| self.integer(right, scope))
        {
            return Some(Expr::Compare(comparison, Box::new([integer, other])));
        }
        let Some(constants) = Constants::of(right) else {
            // A constant can have come in the place of a variable.
            if Constants::of(left).is_some() {
                return self.comparison(comparison.mirrored(), is_of_values, right, left, scope);
            }
            if !comparison.is_equality() {
                return None;
            }
            let texts = [
                self.text(left, is_of_values, scope)?,
                self.text(right, is_of_values, scope)?,
            ];
            return Some(Expr::Compare(comparison, Box::new(texts)));
        };
        if is_of_values && constants.len() != 1 || left.reads_position() {
            return None;
        }
        if constants.is_empty() && !left.can_raise() {
            return Some(Expr::truth(false));
        }
        if let Some((Construct::Path | Construct::Map(None), [nodes, value])) = left.as_construct()
            && is_mapping(nodes, value)
        {
            let nodes = match is_of_values {
                true => self.single_node(nodes, scope),
                false => self.nodes(nodes, scope),
            };
            let test = self.comparison(
                comparison,
                is_of_values,
                value,
                right,
                &scope.reached_by(&nodes),
            )?;
            return Some(simplify::with_predicates(nodes, vec![test]));
        }

        let mut constants = constants.into_owned();
        if left.result_type() == Type::Nodes && constants.iter().all(Atomic::is_numeric) {
            // A node's text is compared with any number as a double.
            constants = constants
                .iter()
                .filter_map(Atomic::to_double)
                .map(Atomic::Double)
                .collect();
        }
        let scale = match &constants[..] {
            [duration @ Atomic::Duration(..)] if !comparison.is_equality() => Scale::of(duration)?,
            constants => common_scale(constants)?,
        };
        let subject = self.subject(left, &constants, scale, is_of_values, scope)?;
        compare_with_each(subject, comparison, constants, scale)
    }

    /// An operand that is nodes or a string.
    fn text(&mut self, operand: &Expr, is_one_value: bool, scope: &ContextPaths) -> Option<Expr> {
        match operand.result_type() {
            Type::Nodes if is_one_value => Some(self.single_node(operand, scope)),
            Type::Nodes => Some(self.nodes(operand, scope)),
            Type::Boolean | Type::Number | Type::String | Type::Items => {
                self.string(operand, scope)
            }
        }
    }

    /// What is compared with `constants`, and the hazard that it cannot be.
    fn subject(
        &mut self,
        subject: &Expr,
        constants: &[Atomic],
        scale: Scale,
        is_of_values: bool,
        scope: &ContextPaths,
    ) -> Option<Expr> {
        if scale == Scale::TEXT {
            if subject.reads_metadata() {
                return Some(subject.clone());
            }
            if let Some(text) = self.text(subject, is_of_values, scope) {
                return Some(text);
            }
        } else if subject.result_type() == Type::Nodes {
            let each_node = scope.reached_by(subject);
            self.hazards.add(
                &each_node,
                &Expr::context_node(),
                HazardKind::Incomparable(scale),
            );
            // As one value, a node is a string, and can be compared with nothing else.
            return (!is_of_values).then(|| self.nodes(subject, scope));
        }
        // A double or a float is compared with a rounded decimal, whose position is another.
        let is_exact = |constant| {
            scale
                .locate(constant)
                .is_some_and(|position| position.is_exact)
        };
        if scale == Scale::DECIMAL
            && (!constants.iter().all(is_exact) || subject.contains(&makes_a_float))
        {
            return None;
        }
        if subject.result_type() != Type::Items && subject.can_raise() {
            return None;
        }
        let fault = match is_of_values {
            true => HazardKind::IncomparableAsOneValue(scale),
            false => HazardKind::Incomparable(scale),
        };
        self.hazards.add(scope, subject, fault);
        Some(subject.clone())
    }
}

/// A short list becomes an `or`, of which the planner can make more.
fn compare_with_each(
    subject: Expr,
    comparison: Comparison,
    constants: Vec<Atomic>,
    scale: Scale,
) -> Option<Expr> {
    let is_text_of_version_1 =
        scale == Scale::TEXT && matches!(subject.result_type(), Type::Nodes | Type::String);
    let compare = |subject, constants: Vec<Atomic>| match &constants[..] {
        [text] if is_text_of_version_1 && comparison.is_equality() => Expr::Compare(
            comparison,
            Box::new([subject, Expr::Literal(text.text().into())]),
        ),
        _ => Expr::Typed(Box::new(TypedComparison {
            subject,
            comparison,
            constants: Constants::new(constants),
            scale,
        })),
    };
    match constants.len() {
        1 => Some(compare(subject, constants)),
        ..=Constants::SHORT_LIST if subject.size() <= MAX_COPIED_SIZE => {
            let each = constants
                .into_iter()
                .map(|constant| compare(subject.clone(), vec![constant]));
            Some(simplify::or(each.collect()))
        }
        _ => (comparison == Comparison::Equal).then(|| compare(subject, constants)),
    }
}

fn makes_a_float(expr: &Expr) -> bool {
    match expr.as_construct() {
        Some((Construct::Cast(cast), _)) => cast.target == AtomicType::Float,
        Some((Construct::Constants(constants), _)) => constants
            .values()
            .iter()
            .any(|value| value.kind() == AtomicType::Float),
        _ => false,
    }
}
