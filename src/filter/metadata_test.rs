//! A subscription's `topics` and `headers`, as the XPath that says the same.

use super::xpath::ast::{Comparison, Expr};
use super::xpath::atomic::Atomic;
use super::xpath::relax::Relaxed;
use super::xpath::sequences::functions::Builtin;
use super::xpath::sequences::{Constants, Construct};
use super::xpath::simplify;

/// `kafka:topic() = ('a', 'b')`
pub(crate) fn topic_is_one_of(topics: &[String]) -> Expr {
    is_one_of("kafka:topic", Vec::new(), topics)
}

/// `kafka:header('name') = ('a', 'b')`
pub(crate) fn header_is_one_of(name: &str, values: &[String]) -> Expr {
    is_one_of("kafka:header", vec![Expr::Literal(name.into())], values)
}

/// `None` if there are no tests.
pub(crate) fn all_of(tests: Vec<Expr>) -> Option<Box<Expr>> {
    let written = (!tests.is_empty()).then(|| simplify::join(tests, true))?;
    Some(Box::new(
        Relaxed::of(&written).map_or(written, |relaxed| relaxed.expr),
    ))
}

fn is_one_of(function: &str, arguments: Vec<Expr>, values: &[String]) -> Expr {
    let function = Builtin::named(function).expect("it is a `kafka:` function");
    let values = Constants::expr(values.iter().map(Atomic::string).collect());
    Construct::GeneralComparison(Comparison::Equal)
        .of([Construct::Call(function).of(arguments), values])
}
