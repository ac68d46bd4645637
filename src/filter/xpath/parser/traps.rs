//! Warnings of what is valid XPath 1.0, but does not mean what it seems to.

use crate::filter::xpath::ast::{Comparison, Expr, Type};
use crate::filter::xpath::{Function, number};
use crate::text::abridge;

/// `written` is the comparison's text.
pub(super) fn of_comparison(
    written: &str,
    comparison: Comparison,
    operands: &[Expr; 2],
) -> Option<String> {
    let text = operands.iter().find_map(|operand| match operand {
        Expr::Literal(text) if !comparison.is_equality() && number::parse(text).is_nan() => {
            Some(text)
        }
        _ => None,
    });
    if let Some(text) = text {
        return Some(format!(
            "`{}` is never true, because `{}` compares only numbers in XPath 1.0, and '{}' is none; \
             set `xpath_version: 3.1` to compare text or dates",
            abridge(written),
            comparison.token(),
            abridge(text)
        ));
    }
    let has_nodes = operands
        .iter()
        .any(|operand| operand.result_type() == Type::Nodes);
    let constant = operands.iter().find_map(|operand| match operand {
        Expr::Call(constant @ (Function::True | Function::False), _) if has_nodes => {
            Some(constant.name())
        }
        _ => None,
    })?;
    Some(format!(
        "`{}` tests only whether the node is there, not its text, in XPath 1.0; to test the text, \
         write '{constant}' in place of `{constant}()`, or set `xpath_version: 3.1`",
        abridge(written)
    ))
}

/// The pattern is valid in the syntax of the `regex` crate, which XPath 1.0 uses here.
pub(super) fn of_pattern(source: &str, flags: &str) -> Option<String> {
    let (part, difference) = first_difference(source).filter(|_| !flags.contains('q'))?;
    Some(format!(
        "in the pattern '{}', `{part}` {difference}; set `xpath_version: 3.1` for XPath's own patterns",
        abridge(source)
    ))
}

/// A part that XPath's own syntax reads otherwise, and how.
fn first_difference(source: &str) -> Option<(&'static str, &'static str)> {
    let mut classes = 0_usize;
    let mut rest = source;
    while let Some(c) = rest.chars().next() {
        let mut length = c.len_utf8();
        match c {
            '\\' if rest[1..].starts_with("p{Is") || rest[1..].starts_with("P{Is") => {
                return Some((
                    r"\p{Is...}",
                    "names a script here, and not a block of Unicode",
                ));
            }
            '\\' => length += rest[1..].chars().next().map_or(0, char::len_utf8),
            '[' => classes += 1,
            ']' => classes = classes.saturating_sub(1),
            // This syntax subtracts with `--`.
            '-' if classes > 0 && rest.starts_with("--") => length = 2,
            '-' if classes > 0 && rest.starts_with("-[") => {
                return Some((
                    "-[",
                    "adds to the class here, and subtracts nothing (that is `--[`)",
                ));
            }
            '&' if classes > 0 && rest.starts_with("&&") => {
                return Some(("&&", "is an intersection here, and not the character `&`"));
            }
            _ => {}
        }
        rest = &rest[length..];
    }
    None
}
