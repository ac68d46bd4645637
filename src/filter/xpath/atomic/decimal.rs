//! Decimals and integers. They are exact up to a size that keeps each operation short.

use bigdecimal::num_bigint::{BigInt, Sign};
use bigdecimal::{BigDecimal, RoundingMode, Signed, ToPrimitive, Zero};

use crate::filter::xpath::errors::{Result, dynamic_error};

/// Enough for the exact value of any double.
const MAX_DIGITS: usize = 2000;
/// The decimal places of a quotient that does not end sooner.
const QUOTIENT_PLACES: i64 = 18;

/// What to do with a number that lies halfway between two others.
#[derive(Clone, Copy)]
pub(crate) enum Halves {
    Up,
    ToEven,
}

/// An optional sign, and digits with at most one point. `None` for any other text.
pub(crate) fn parse(text: &str) -> Option<Result<BigDecimal>> {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    if !is_digits(whole) || !is_digits(fraction) || whole.len() + fraction.len() == 0 {
        return None;
    }
    let whole = whole.trim_start_matches('0');
    let fraction = fraction.trim_end_matches('0');
    let digits = whole.bytes().chain(fraction.bytes()).map(|it| it - b'0');
    let magnitude = match whole.len() + fraction.len() {
        ..=19 => digits.fold(0, |sum, it| 10 * sum + u64::from(it)).into(),
        20..=MAX_DIGITS => BigInt::from_radix_be(Sign::Plus, &digits.collect::<Vec<_>>(), 10)?,
        _ => return Some(Err(too_many_digits("FOCA0006"))),
    };
    let number = BigDecimal::new(magnitude, fraction.len() as i64);
    Some(Ok(if text.starts_with('-') {
        -number
    } else {
        number
    }))
}

pub(super) fn format(number: &BigDecimal) -> String {
    number.normalized().to_plain_string()
}

/// No fewer than the digits that it takes to write the number.
pub(super) fn most_digits(number: &BigDecimal) -> usize {
    let (digits, scale) = number.as_bigint_and_scale();
    // The logarithm of 2 is a little less than 0.302.
    let significant = (digits.bits() * 302 / 1000 + 1) as i64;
    significant.max(scale).max(significant - scale) as usize
}

/// The result of a calculation, unless it has become too long.
pub(super) fn bounded(number: BigDecimal) -> Result<BigDecimal> {
    if most_digits(&number) <= MAX_DIGITS {
        return Ok(number);
    }
    Some(number.normalized())
        .filter(|shortest| most_digits(shortest) <= MAX_DIGITS)
        .ok_or_else(|| too_many_digits("FOAR0002"))
}

fn too_many_digits(code: &str) -> crate::Error {
    dynamic_error(code, format!("a number has more than {MAX_DIGITS} digits"))
}

pub(super) fn to_double(number: &BigDecimal) -> f64 {
    let (digits, scale) = number.as_bigint_and_scale();
    match (digits.to_i64(), u32::try_from(scale)) {
        // Both are exact as doubles, so their quotient is rounded only once.
        (Some(digits), Ok(scale @ ..=15)) if digits.unsigned_abs() < 1 << 53 => {
            digits as f64 / 10_u64.pow(scale) as f64
        }
        _ => format!("{digits}e{}", -scale).parse().unwrap_or(f64::NAN),
    }
}

pub(super) fn to_float(number: &BigDecimal) -> f32 {
    let (digits, scale) = number.as_bigint_and_scale();
    format!("{digits}e{}", -scale).parse().unwrap_or(f32::NAN)
}

/// The exact value of a double.
pub(super) fn from_double(number: f64) -> Result<BigDecimal> {
    BigDecimal::try_from(number).map_err(|_| {
        let number = super::floating::format(number);
        dynamic_error("FOCA0002", format!("{number} has no decimal value"))
    })
}

pub(super) fn truncate(number: &BigDecimal) -> BigDecimal {
    number.with_scale(0)
}

/// The nearest value of `i128`, toward zero.
pub(crate) fn saturate(number: &BigDecimal) -> i128 {
    let end = if number.is_negative() {
        i128::MIN
    } else {
        i128::MAX
    };
    number.to_i128().unwrap_or(end)
}

/// Both as integers, multiplied by the same power of ten, and its exponent.
fn aligned(left: &BigDecimal, right: &BigDecimal) -> (BigInt, BigInt, i64) {
    let scale = (left.fractional_digit_count()).max(right.fractional_digit_count());
    let digits = |number: &BigDecimal| number.with_scale(scale).into_bigint_and_scale().0;
    (digits(left), digits(right), scale)
}

fn check_divisor(divisor: &BigDecimal) -> Result<()> {
    match divisor.is_zero() {
        true => Err(division_by_zero()),
        false => Ok(()),
    }
}

pub(super) fn division_by_zero() -> crate::Error {
    dynamic_error("FOAR0001", "division by zero")
}

/// XPath leaves the precision open. This is Saxon's, with halves rounded toward zero.
pub(super) fn divide(dividend: &BigDecimal, divisor: &BigDecimal) -> Result<BigDecimal> {
    check_divisor(divisor)?;
    let places_of = |number: &BigDecimal| number.normalized().fractional_digit_count();
    let places = QUOTIENT_PLACES + (places_of(dividend) - places_of(divisor)).max(0);
    let (dividend, divisor, _) = aligned(dividend, divisor);
    let dividend = dividend * BigInt::from(10).pow(places as u32);
    let mut quotient = &dividend / &divisor;
    if 2 * (&dividend % &divisor).abs() > divisor.abs() {
        quotient += dividend.signum() * divisor.signum();
    }
    Ok(BigDecimal::new(quotient, places).normalized())
}

pub(super) fn divide_whole(dividend: &BigDecimal, divisor: &BigDecimal) -> Result<BigDecimal> {
    check_divisor(divisor)?;
    let (dividend, divisor, _) = aligned(dividend, divisor);
    Ok((dividend / divisor).into())
}

/// It has the sign of the dividend.
pub(super) fn remainder(dividend: &BigDecimal, divisor: &BigDecimal) -> Result<BigDecimal> {
    check_divisor(divisor)?;
    let (dividend, divisor, scale) = aligned(dividend, divisor);
    Ok(BigDecimal::new(dividend % divisor, scale))
}

/// To so many decimal places or, if they are negative, to a power of ten.
pub(super) fn round(number: &BigDecimal, places: i128, halves: Halves) -> BigDecimal {
    if places >= number.fractional_digit_count().into() {
        return number.clone();
    }
    if -places.max(-i128::MAX) > most_digits(number) as i128 {
        return BigDecimal::zero();
    }
    let mode = match halves {
        Halves::ToEven => RoundingMode::HalfEven,
        Halves::Up if number.is_negative() => RoundingMode::HalfDown,
        Halves::Up => RoundingMode::HalfUp,
    };
    number.with_scale_round(places as i64, mode)
}
