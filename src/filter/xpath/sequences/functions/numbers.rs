//! Functions of numbers, with those of the `math` namespace.

use super::Gives::Numbers;
use super::arguments::{Arguments, DOUBLE, INTEGER, Parameter, optional, required};
use super::{FunctionDefinition, define, one};
use crate::filter::xpath::atomic::decimal::Halves;
use crate::filter::xpath::atomic::{Atomic, AtomicType};
use crate::filter::xpath::errors::Result;
use crate::filter::xpath::sequences::item::Sequence;

const NUMBER: Parameter = optional(AtomicType::Numeric);
const ONE_DOUBLE: &[Parameter] = &[optional(AtomicType::Double)];
/// Rounding a double goes by way of its exact decimal value.
const STEPS_TO_ROUND: usize = 64;

pub(super) const FUNCTIONS: &[FunctionDefinition] = &[
    define("number", &[optional(AtomicType::Any)], Numbers, |_, it| {
        let number = it
            .value(0)
            .and_then(|value| value.cast(AtomicType::Double).ok());
        one(number.unwrap_or(Atomic::Double(f64::NAN)))
    })
    .with_context_as_default(),
    define("abs", &[NUMBER], Numbers, |_, it| it.map(Atomic::abs)),
    define("floor", &[NUMBER], Numbers, |_, it| it.map(Atomic::floor)),
    define("ceiling", &[NUMBER], Numbers, |_, it| {
        it.map(Atomic::ceiling)
    }),
    define("round", &[NUMBER, INTEGER], Numbers, |evaluator, it| {
        evaluator.spend(STEPS_TO_ROUND)?;
        it.map(|number| number.round(it.integer(1), Halves::Up))
    })
    .requiring(1),
    define(
        "round-half-to-even",
        &[NUMBER, INTEGER],
        Numbers,
        |evaluator, it| {
            evaluator.spend(STEPS_TO_ROUND)?;
            it.map(|number| number.round(it.integer(1), Halves::ToEven))
        },
    )
    .requiring(1),
    define("math:pi", &[], Numbers, |_, _| {
        one(Atomic::Double(std::f64::consts::PI))
    }),
    define("math:exp", ONE_DOUBLE, Numbers, |_, it| unary(it, f64::exp)),
    define("math:exp10", ONE_DOUBLE, Numbers, |_, it| {
        unary(it, |x| 10_f64.powf(x))
    }),
    define("math:log", ONE_DOUBLE, Numbers, |_, it| unary(it, f64::ln)),
    define("math:log10", ONE_DOUBLE, Numbers, |_, it| {
        unary(it, f64::log10)
    }),
    define("math:sqrt", ONE_DOUBLE, Numbers, |_, it| {
        unary(it, f64::sqrt)
    }),
    define("math:sin", ONE_DOUBLE, Numbers, |_, it| unary(it, f64::sin)),
    define("math:cos", ONE_DOUBLE, Numbers, |_, it| unary(it, f64::cos)),
    define("math:tan", ONE_DOUBLE, Numbers, |_, it| unary(it, f64::tan)),
    define("math:asin", ONE_DOUBLE, Numbers, |_, it| {
        unary(it, f64::asin)
    }),
    define("math:acos", ONE_DOUBLE, Numbers, |_, it| {
        unary(it, f64::acos)
    }),
    define("math:atan", ONE_DOUBLE, Numbers, |_, it| {
        unary(it, f64::atan)
    }),
    define("math:atan2", &[DOUBLE, DOUBLE], Numbers, |_, it| {
        binary(it, f64::atan2)
    }),
    define(
        "math:pow",
        &[optional(AtomicType::Double), required(AtomicType::Numeric)],
        Numbers,
        |_, it| binary(it, f64::powf),
    ),
];

fn unary(arguments: &Arguments<'_>, function: fn(f64) -> f64) -> Result<Sequence> {
    one(arguments.double(0).map(function).map(Atomic::Double))
}

fn binary(arguments: &Arguments<'_>, function: fn(f64, f64) -> f64) -> Result<Sequence> {
    let both = arguments.double(0).zip(arguments.double(1));
    one(both.map(|(left, right)| Atomic::Double(function(left, right))))
}
