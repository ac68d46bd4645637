//! `count`, `sum`, `avg`, `min` and `max`.

use super::Gives::Numbers;
use super::arguments::{Arguments, COLLATION, ITEMS, VALUES, optional};
use super::{FunctionDefinition, define, integer, one};
use crate::Error;
use crate::filter::xpath::ast::Comparison;
use crate::filter::xpath::atomic::arithmetic::Operation;
use crate::filter::xpath::atomic::{Atomic, AtomicType, compare};
use crate::filter::xpath::errors::{Result, dynamic_error};

pub(super) const FUNCTIONS: &[FunctionDefinition] = &[
    define("count", &[ITEMS], Numbers, |_, it| {
        integer(it.items(0).len())
    }),
    define(
        "sum",
        &[VALUES, optional(AtomicType::Any)],
        Numbers,
        |_, it| match sum(it)? {
            None if it.len() == 1 => integer(0),
            None => Ok(it.take(1)),
            total => one(total),
        },
    )
    .requiring(1),
    define("avg", &[VALUES], Numbers, |_, it| {
        let count = Atomic::integer(it.items(0).len() as u64);
        let average = sum(it)?.map(|total| Operation::Divide.apply(&total, &count));
        one(average.transpose()?)
    }),
    define("min", &[VALUES, COLLATION], Numbers, |_, it| {
        one(extreme(it, Comparison::Less)?)
    })
    .requiring(1),
    define("max", &[VALUES, COLLATION], Numbers, |_, it| {
        one(extreme(it, Comparison::Greater)?)
    })
    .requiring(1),
];

fn sum(arguments: &Arguments<'_>) -> Result<Option<Atomic>> {
    use AtomicType::{DayTimeDuration, YearMonthDuration};
    let mut total: Option<Atomic> = None;
    for value in arguments.values(0) {
        let value = value.clone().into_operand()?;
        let first = total.as_ref().unwrap_or(&value);
        let can_be_added = match value.kind() {
            kind @ (DayTimeDuration | YearMonthDuration) => first.kind() == kind,
            _ => value.is_numeric() && first.is_numeric(),
        };
        total = Some(match total {
            _ if !can_be_added => return Err(unfit(&value, "added up")),
            Some(total) => Operation::Add.apply(&total, &value)?,
            None => value,
        });
    }
    Ok(total)
}

/// The value that `beats` all others, in the type that all can be promoted to.
fn extreme(arguments: &Arguments<'_>, beats: Comparison) -> Result<Option<Atomic>> {
    use AtomicType::{AnyUri, Double, Float, String};
    let mut best: Option<Atomic> = None;
    for value in arguments.values(0) {
        let value = value.clone().into_operand()?;
        let other = best.take().unwrap_or_else(|| value.clone());
        let is_better =
            compare::values(beats, &value, &other).map_err(|_| unfit(&value, "ordered"))?;
        let kinds = [value.kind(), other.kind()];
        let winner = if is_better || value.is_nan() {
            value
        } else {
            other
        };
        best = Some(match kinds {
            [Double, _] | [_, Double] => winner.cast(Double)?,
            [Float, _] | [_, Float] => winner.cast(Float)?,
            _ if winner.kind() == AnyUri && kinds != [AnyUri; 2] => winner.cast(String)?,
            _ => winner,
        });
    }
    Ok(best)
}

fn unfit(value: &Atomic, participle: &str) -> Error {
    let message = format!(
        "a sequence with {} cannot be {participle}",
        value.describe()
    );
    dynamic_error("FORG0006", message)
}
