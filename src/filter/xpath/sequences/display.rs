//! Writes the constructs of XPath 3.1 again, for explanations.

use super::{Cast, Constants, Construct, NodeComparison, TypedComparison, Variable};
use crate::filter::xpath::Printer;
use crate::filter::xpath::ast::Expr;
use crate::filter::xpath::atomic::arithmetic::Operation;
use crate::filter::xpath::atomic::{Atomic, AtomicType};

/// How many values of a list are shown.
const SHOWN: usize = 8;

/// The powers are those of `display::power`. Where they are too coarse, parentheses are added.
const LOOSEST: u8 = 0;
const COMPARISON: u8 = 3;
const OTHER_OPERATOR: u8 = 4;
const ADDITION: u8 = 5;
const MULTIPLICATION: u8 = 6;
const SIGN: u8 = 7;
const PRIMARY: u8 = 9;

pub(in crate::filter::xpath) fn power(construct: &Construct) -> u8 {
    use Construct::*;
    match construct {
        For(_) | Let(_) | Some(_) | Every(_) | If => LOOSEST,
        GeneralComparison(_) | ValueComparison(_) | NodeComparison(_) => COMPARISON,
        Cast(cast) if cast.allows_empty => PRIMARY,
        Range | Union | Intersect | Except | Map(_) => OTHER_OPERATOR,
        InstanceOf(_) | Treat(_) | Cast(_) | Castable(_) => OTHER_OPERATOR,
        Arithmetic(Operation::Add | Operation::Subtract) => ADDITION,
        Arithmetic(_) => MULTIPLICATION,
        Minus | Plus => SIGN,
        Constants(_) | Variable(_) | Sequence | Call(_) | Path | Filter(_) => PRIMARY,
    }
}

impl Printer<'_> {
    pub(in crate::filter::xpath) fn construct(
        &self,
        construct: &Construct,
        operands: &[Expr],
    ) -> String {
        let whole = |number: usize| self.expr(&operands[number]);
        let primary = |number: usize| self.operand(&operands[number], PRIMARY);
        let joined = |separator: &str, least_power: u8| {
            let operands = operands
                .iter()
                .map(|operand| self.operand(operand, least_power));
            operands.collect::<Vec<_>>().join(separator)
        };
        let infix = |operator: &str, least_power| joined(&format!(" {operator} "), least_power);
        let binding = |keyword, Variable { name, .. }: &Variable, link, end| {
            format!("{keyword} {name} {link} {} {end} {}", whole(0), whole(1))
        };
        let single_type = |cast: &Cast| {
            format!(
                "{}{}",
                cast.target,
                if cast.allows_empty { "?" } else { "" }
            )
        };
        match construct {
            Construct::Constants(constants) => list(constants),
            Construct::Variable(variable) => variable.name.to_string(),
            Construct::Sequence => format!("({})", joined(", ", LOOSEST)),
            Construct::Range => infix("to", ADDITION),
            Construct::For(variable) => binding("for", variable, "in", "return"),
            Construct::Let(variable) => binding("let", variable, ":=", "return"),
            Construct::Some(variable) => binding("some", variable, "in", "satisfies"),
            Construct::Every(variable) => binding("every", variable, "in", "satisfies"),
            Construct::If => format!("if ({}) then {} else {}", whole(0), whole(1), whole(2)),
            Construct::GeneralComparison(comparison) => infix(comparison.token(), ADDITION),
            Construct::ValueComparison(comparison) => infix(comparison.word(), ADDITION),
            Construct::NodeComparison(NodeComparison::Is) => infix("is", ADDITION),
            Construct::NodeComparison(NodeComparison::Precedes) => infix("<<", ADDITION),
            Construct::NodeComparison(NodeComparison::Follows) => infix(">>", ADDITION),
            Construct::Arithmetic(operation) => {
                let left = self.operand(&operands[0], power(construct));
                let right = self.operand(&operands[1], power(construct) + 1);
                format!("{left} {} {right}", operation.token())
            }
            Construct::Minus => format!("-{}", primary(0)),
            Construct::Plus => format!("+{}", primary(0)),
            Construct::Union => infix("|", PRIMARY),
            Construct::Intersect => infix("intersect", PRIMARY),
            Construct::Except => infix("except", PRIMARY),
            Construct::InstanceOf(wanted) => {
                format!("{} instance of {}", primary(0), wanted.written)
            }
            Construct::Treat(wanted) => format!("{} treat as {}", primary(0), wanted.written),
            Construct::Cast(cast) if cast.allows_empty => format!("{}({})", cast.target, whole(0)),
            Construct::Cast(cast) => format!("{} cast as {}", primary(0), single_type(cast)),
            Construct::Castable(cast) => {
                format!("{} castable as {}", primary(0), single_type(cast))
            }
            Construct::Call(function) => {
                format!("{}({})", function.definition().name, joined(", ", LOOSEST))
            }
            Construct::Path => match primary(1) {
                step if step.starts_with('/') => format!("{}/({step})", primary(0)),
                step => format!("{}/{step}", primary(0)),
            },
            Construct::Map(_) => infix("!", PRIMARY),
            Construct::Filter(_) => match operands[0].as_construct() {
                Some((Construct::Path, _)) => format!("({})[{}]", whole(0), whole(1)),
                _ => format!("{}[{}]", primary(0), whole(1)),
            },
        }
    }

    pub(in crate::filter::xpath) fn typed(&self, typed: &TypedComparison) -> String {
        let subject = self.operand(&typed.subject, ADDITION);
        format!(
            "{subject} {} {}",
            typed.comparison.token(),
            list(&typed.constants)
        )
    }
}

fn list(constants: &Constants) -> String {
    let values = constants.values();
    let shown: Vec<_> = values.iter().take(SHOWN).map(constant).collect();
    match values.len() {
        1 => shown.concat(),
        ..=SHOWN => format!("({})", shown.join(", ")),
        count => format!("({} (: and {} more :))", shown.join(", "), count - SHOWN),
    }
}

fn constant(value: &Atomic) -> String {
    let text = value.text();
    match value.kind() {
        AtomicType::String => Printer::literal(&text),
        AtomicType::Boolean => format!("{text}()"),
        AtomicType::Integer => text.into(),
        // A number that is compared with nodes has been made a double.
        AtomicType::Double if value.to_double().is_some_and(f64::is_finite) => text.into(),
        AtomicType::Decimal if text.contains('.') => text.into(),
        AtomicType::Decimal => format!("{text}.0"),
        kind => format!("{kind}({})", Printer::literal(&text)),
    }
}
