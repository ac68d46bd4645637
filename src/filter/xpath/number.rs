//! XPath's conversions between strings and numbers.

use crate::xml::chars::is_space;

/// `number(text)`: an optional minus, digits and at most one point. Anything else is NaN.
#[inline]
pub(crate) fn parse(text: &str) -> f64 {
    let text = text.trim_matches(is_space);
    let digits = text.strip_prefix('-').unwrap_or(text);
    match digits
        .bytes()
        .all(|byte| byte.is_ascii_digit() || byte == b'.')
    {
        true => text.parse().unwrap_or(f64::NAN),
        false => f64::NAN,
    }
}

/// `string(number)`: the shortest decimal that reads back the same, never with an exponent.
pub(crate) fn format(number: f64) -> String {
    match number {
        f64::INFINITY => "Infinity".into(),
        f64::NEG_INFINITY => "-Infinity".into(),
        0.0 => "0".into(),
        _ => number.to_string(),
    }
}

/// `round(number)`: halves go up, and the sign of a zero result is the argument's.
pub(crate) fn round(number: f64) -> f64 {
    let floor = number.floor();
    let rounded = if number - floor >= 0.5 {
        floor + 1.0
    } else {
        floor
    };
    rounded.copysign(number)
}
