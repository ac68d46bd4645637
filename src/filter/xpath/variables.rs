//! The variables that a subscription gives its filter. The parser puts each value in its places.

use std::collections::BTreeMap;

use compact_str::CompactString;
use serde_json::Value as Json;

use super::ast::Expr;
use super::atomic::{Atomic, AtomicType};
use crate::text::abridge;
use crate::xml::chars::is_ncname;

#[derive(Default)]
pub(crate) struct Variables(BTreeMap<CompactString, Value>);

pub(super) enum Value {
    /// A string, a number or a boolean.
    One(Atomic),
    List(Vec<Atomic>),
}

impl Variables {
    /// The error is a message.
    pub fn new(written: &BTreeMap<String, Json>) -> Result<Self, String> {
        let variable = |(name, value): (&String, &Json)| {
            let problem = |problem| format!("in `variables`, `{}` {problem}", abridge(name));
            if !is_ncname(name) {
                return Err(problem(
                    "is not a valid name; write it without `$` and without a prefix",
                ));
            }
            let value = match value {
                Json::Array(values) => values
                    .iter()
                    .map(atomic)
                    .collect::<Option<_>>()
                    .map(Value::List),
                value => atomic(value).map(Value::One),
            };
            let value = value.ok_or_else(|| {
                problem("must be a string, a number, a boolean, or a list of these")
            })?;
            Ok((name.into(), value))
        };
        written
            .iter()
            .map(variable)
            .collect::<Result<_, _>>()
            .map(Self)
    }

    pub(super) fn get(&self, name: &str) -> Option<&Value> {
        self.0.get(name)
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(CompactString::as_str)
    }

    /// About the length of all the values, written out.
    pub(super) fn bytes(&self) -> usize {
        self.0.values().map(Value::bytes).sum()
    }
}

impl Value {
    pub fn items(&self) -> &[Atomic] {
        match self {
            Self::One(value) => std::slice::from_ref(value),
            Self::List(values) => values,
        }
    }

    pub fn bytes(&self) -> usize {
        self.items()
            .iter()
            .map(|value| 4 + value.heap_bytes())
            .sum()
    }
}

impl Atomic {
    /// The value of a variable as a constant of XPath 1.0.
    pub(super) fn in_version_1(&self) -> Expr {
        match (self, self.to_double()) {
            (_, Some(number)) => Expr::Number(number),
            (Self::Boolean(value), None) => Expr::truth(*value),
            (_, None) => Expr::Literal(self.text().into()),
        }
    }
}

/// A number is an `xs:integer` or an `xs:decimal`, so that it compares exactly with amounts.
fn atomic(value: &Json) -> Option<Atomic> {
    match value {
        Json::String(text) => Some(Atomic::string(text)),
        Json::Bool(value) => Some(Atomic::Boolean(*value)),
        // Rust writes a double with the fewest digits that read back the same, and no exponent.
        Json::Number(number) if number.is_f64() => {
            Atomic::parse(&number.as_f64()?.to_string(), AtomicType::Decimal).ok()
        }
        Json::Number(number) => Atomic::parse(&number.to_string(), AtomicType::Integer).ok(),
        Json::Null | Json::Array(_) | Json::Object(_) => None,
    }
}
