//! Comparisons of atomic values (XPath 3.1, section 3.7).

use std::borrow::Cow;
use std::cmp::Ordering;

use super::{Atomic, AtomicType};
use crate::Error;
use crate::filter::xpath::ast::Comparison;
use crate::filter::xpath::errors::{Result, dynamic_error};

/// How two values of types that can be compared stand to each other.
#[derive(Clone, Copy)]
enum ValueOrder {
    /// `None` if either is NaN.
    Ordered(Option<Ordering>),
    /// Their type has no order, so this says only whether they are equal.
    Unordered(bool),
}

/// Untyped values count as strings.
fn relate(left: &Atomic, right: &Atomic) -> Option<ValueOrder> {
    use AtomicType::{Date, DateTime, Duration, Time};
    let ordered = |ordering| Some(ValueOrder::Ordered(Some(ordering)));
    match (left, right) {
        (Atomic::Text(_, left), Atomic::Text(_, right)) => ordered(left.cmp(right)),
        (Atomic::Boolean(left), Atomic::Boolean(right)) => ordered(left.cmp(right)),
        (Atomic::Decimal(_, left), Atomic::Decimal(_, right)) => ordered(left.cmp(right)),
        (Atomic::Double(_), _) | (_, Atomic::Double(_)) => {
            let left = left.to_double()?;
            let right = right.to_double()?;
            Some(ValueOrder::Ordered(left.partial_cmp(&right)))
        }
        (Atomic::Float(_), _) | (_, Atomic::Float(_)) => {
            let left = left.to_float()?;
            let right = right.to_float()?;
            Some(ValueOrder::Ordered(left.partial_cmp(&right)))
        }
        (Atomic::Duration(kind, left), Atomic::Duration(other_kind, right)) => {
            match kind == other_kind && *kind != Duration {
                true => ordered(left.cmp(right)),
                false => Some(ValueOrder::Unordered(left == right)),
            }
        }
        _ if left.kind().primitive() != right.kind().primitive() => None,
        (Atomic::Moment(kind, left), Atomic::Moment(_, right)) => {
            let ordering = left.since_epoch().cmp(&right.since_epoch());
            match kind.primitive() {
                DateTime | Date | Time => ordered(ordering),
                _ => Some(ValueOrder::Unordered(ordering.is_eq())),
            }
        }
        (Atomic::Binary(_, left), Atomic::Binary(_, right)) => ordered(left.cmp(right)),
        (Atomic::QName(left), Atomic::QName(right)) => Some(ValueOrder::Unordered(
            left.uri == right.uri && left.local == right.local,
        )),
        _ => None,
    }
}

/// A value comparison, such as `eq`.
pub(crate) fn values(comparison: Comparison, left: &Atomic, right: &Atomic) -> Result<bool> {
    match relate(left, right) {
        Some(ValueOrder::Ordered(Some(ordering))) => {
            Ok(comparison.holds(ordering, Ordering::Equal))
        }
        Some(ValueOrder::Ordered(None)) => Ok(comparison == Comparison::NotEqual),
        Some(ValueOrder::Unordered(is_equal)) if comparison.is_equality() => {
            Ok(is_equal == (comparison == Comparison::Equal))
        }
        Some(ValueOrder::Unordered(_)) | None => Err(incomparable(left, right)),
    }
}

/// One pair of a general comparison, such as `=`.
pub(crate) fn general(comparison: Comparison, left: &Atomic, right: &Atomic) -> Result<bool> {
    values(comparison, &*adapted(left, right)?, &*adapted(right, left)?)
}

/// A value as a general comparison with `other` takes it: an untyped one gets a type like `other`'s.
pub(crate) fn adapted<'v>(value: &'v Atomic, other: &Atomic) -> Result<Cow<'v, Atomic>> {
    let kind = match other {
        _ if !value.is_untyped() => return Ok(Cow::Borrowed(value)),
        Atomic::Text(AtomicType::AnyUri, _) => AtomicType::AnyUri,
        Atomic::Text(..) => return Ok(Cow::Borrowed(value)),
        Atomic::Duration(kind, _) => *kind,
        _ if other.is_numeric() => AtomicType::Double,
        _ => other.kind().primitive(),
    };
    value.cast(kind).map(Cow::Owned)
}

/// `None` if either is NaN, or if they have no order.
pub(crate) fn order(left: &Atomic, right: &Atomic) -> Option<Ordering> {
    match relate(left, right)? {
        ValueOrder::Ordered(ordering) => ordering,
        ValueOrder::Unordered(_) => None,
    }
}

/// Whether `eq` is true. Values that it cannot compare are not equal.
pub(crate) fn are_equal(left: &Atomic, right: &Atomic) -> bool {
    matches!(
        relate(left, right),
        Some(ValueOrder::Ordered(Some(Ordering::Equal)) | ValueOrder::Unordered(true))
    )
}

/// As [`are_equal`], but NaN equals itself.
pub(crate) fn are_same(left: &Atomic, right: &Atomic) -> bool {
    are_equal(left, right) || (left.is_nan() && right.is_nan())
}

#[cold]
fn incomparable(left: &Atomic, right: &Atomic) -> Error {
    let hint = match left.is_untyped() || right.is_untyped() {
        true => "; `eq`, `lt` and the like take a node as a string, so cast it, or use `=` or `<`",
        false => "",
    };
    let left = left.describe();
    let right = right.describe();
    let message = format!("{left} cannot be compared in this way with {right}{hint}");
    dynamic_error("XPTY0004", message)
}
