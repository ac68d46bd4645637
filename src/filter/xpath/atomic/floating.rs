//! Doubles and floats as XML Schema writes them.

use std::fmt::{Display, LowerExp};
use std::str::FromStr;

use crate::xml::chars::is_space;

/// Unlike a number of XPath 1.0, this can have a plus and an exponent, or be `INF` or `NaN`.
#[inline]
pub(crate) fn parse<T: FromStr>(text: &str) -> Option<T> {
    let text = text.trim_matches(is_space);
    // Rust also reads such words as `infinity`, in any case.
    let is_valid = text.ends_with(|c: char| c.is_ascii_digit() || c == '.')
        || matches!(text, "INF" | "+INF" | "-INF" | "NaN");
    text.parse().ok().filter(|_| is_valid)
}

/// The shortest text that reads back the same, with an exponent unless the number is near 1.
pub(super) fn format<T: Copy + Display + LowerExp + Into<f64>>(number: T) -> String {
    match number.into() {
        f64::INFINITY => return "INF".into(),
        f64::NEG_INFINITY => return "-INF".into(),
        _ => {}
    }
    let scientific = format!("{number:e}");
    let Some((digits, exponent)) = scientific.split_once('e') else {
        return "NaN".into();
    };
    match exponent.parse() {
        Ok(-6..6) => number.to_string(),
        _ if digits.contains('.') => format!("{digits}E{exponent}"),
        _ => format!("{digits}.0E{exponent}"),
    }
}
