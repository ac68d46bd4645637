//! Evaluates `cast as`, `castable as` and the constructor functions.

use super::construct::{Cast, Construct};
use super::eval::STEPS_PER_CONSTRUCT;
use super::item::{Sequence, at_most_one, sequence};
use crate::filter::xpath::ast::Expr;
use crate::filter::xpath::atomic::{Atomic, AtomicType};
use crate::filter::xpath::errors::{Result, dynamic_error, unless_raised};
use crate::filter::xpath::{Context, Evaluator};
use crate::text::abridge;
use crate::xml::chars::{is_space, split_qname};

impl Evaluator<'_> {
    pub(super) fn cast(
        &mut self,
        construct: &Construct,
        operand: &Expr,
        context: Context,
    ) -> Result<Sequence> {
        let items = self.items(operand, context)?;
        match construct {
            Construct::Cast(cast) => self.convert(items, cast).map(sequence),
            Construct::Castable(cast) => {
                let is_castable = unless_raised(self.convert(items, cast))?.is_some();
                Ok(sequence(Atomic::Boolean(is_castable)))
            }
            _ => Ok(items),
        }
    }

    /// The value of a cast such as `xs:date(Due)`, without the sequences that the general way builds.
    /// `None` for any other expression, and unless the path selects exactly one node.
    pub(super) fn cast_of_one_node(
        &mut self,
        expr: &Expr,
        context: Context,
    ) -> Result<Option<Atomic>> {
        let Some((Construct::Cast(cast), [path @ Expr::Path(_)])) = expr.as_construct() else {
            return Ok(None);
        };
        let mut first = None;
        let has_second = self.any(path, context, &mut |_, node| {
            Ok(first.replace(node).is_some())
        })?;
        let Some(node) = first.filter(|_| !has_second && cast.target != AtomicType::QName) else {
            return Ok(None);
        };
        let text = node.value(self.document);
        self.spend(3 * STEPS_PER_CONSTRUCT + text.len())?;
        Atomic::parse(text, cast.target).map(Some)
    }

    fn convert(&mut self, items: Sequence, cast: &Cast) -> Result<Option<Atomic>> {
        let Some(item) = at_most_one(items, "a cast")? else {
            let is_empty = || {
                dynamic_error(
                    "XPTY0004",
                    format!("there is nothing to cast to {}", cast.target),
                )
            };
            return cast.allows_empty.then_some(None).ok_or_else(is_empty);
        };
        let value = self.atomize(item)?;
        self.spend(STEPS_PER_CONSTRUCT + value.heap_bytes())?;
        match &value {
            Atomic::Text(kind, text)
                if cast.target == AtomicType::QName && *kind != AtomicType::AnyUri =>
            {
                let bindings = cast.namespaces.iter();
                let uri_of =
                    |prefix: &str| bindings.clone().find(|it| it.0 == prefix).map(|it| &*it.1);
                resolve_name(text, "FORG0001", uri_of).map(Some)
            }
            _ => value.cast(cast.target).map(Some),
        }
    }
}

/// A QName from its text. `code_if_invalid` is the W3C's code for a text that is no name.
pub(super) fn resolve_name<'u>(
    text: &str,
    code_if_invalid: &str,
    uri_of: impl Fn(&str) -> Option<&'u str>,
) -> Result<Atomic> {
    let Some((prefix, local)) = split_qname(text.trim_matches(is_space)) else {
        let message = format!("'{}' is no valid xs:QName", abridge(text));
        return Err(dynamic_error(code_if_invalid, message));
    };
    match uri_of(prefix) {
        Some(uri) => Ok(Atomic::qname(prefix, uri, local)),
        None if prefix.is_empty() => Ok(Atomic::qname("", "", local)),
        None => {
            let message = format!("the prefix `{}` has no namespace", abridge(prefix));
            Err(dynamic_error("FONS0004", message))
        }
    }
}
