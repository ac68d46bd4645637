//! Maps ordered values to doubles in the same order, so that the index needs only ranges of numbers.
//!
//! There are more decimals and strings than doubles, so several values can share a position. But a
//! short value, such as any amount or date that people write, shares its own with no other. A
//! comparison with such a constant gives the same answer as a comparison of positions.

use std::num::NonZeroU64;

use bigdecimal::{BigDecimal, RoundingMode, Zero};
use serde::{Deserialize, Serialize};

use super::duration::in_seconds;
use super::{Atomic, AtomicType, decimal, floating};

/// Decimals with so many digits are several doubles apart.
const EXACT_DIGITS: NonZeroU64 = NonZeroU64::new(15).unwrap();
/// How many bits of a text's code fit into a position.
const TEXT_BITS: u32 = 61;

/// The type as which values are compared with a constant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Scale(AtomicType);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ScalePosition {
    /// NaN only for NaN.
    pub at: f64,
    /// No other value has this position.
    pub is_exact: bool,
}

impl ScalePosition {
    fn exact(at: f64) -> Self {
        Self { at, is_exact: true }
    }
}

impl Scale {
    pub const TEXT: Self = Self(AtomicType::String);
    pub const DOUBLE: Self = Self(AtomicType::Double);
    pub const DECIMAL: Self = Self(AtomicType::Decimal);

    /// `None` for the types that are seldom compared, or have no order.
    pub fn of(constant: &Atomic) -> Option<Self> {
        use AtomicType as Type;
        match (constant.kind(), constant.kind().primitive()) {
            (kind @ (Type::DayTimeDuration | Type::YearMonthDuration), _)
            | (_, kind @ (Type::String | Type::Boolean | Type::Double | Type::Decimal))
            | (_, kind @ (Type::DateTime | Type::Date | Type::Time)) => Some(Self(kind)),
            _ => None,
        }
    }

    /// The position of a node's text. `None` if comparing it with a constant of this scale fails.
    #[inline]
    fn locate_untyped(self, text: &str) -> Option<ScalePosition> {
        match self {
            Self::TEXT => Some(locate_text(text)),
            Self::DOUBLE | Self::DECIMAL => floating::parse(text).map(ScalePosition::exact),
            Self(kind) => self.locate(&Atomic::parse(text, kind).ok()?),
        }
    }

    /// `None` if comparing the value with a constant of this scale can fail.
    ///
    /// A float has no right position among decimals, since it has the constant rounded to a float.
    pub fn locate(self, value: &Atomic) -> Option<ScalePosition> {
        Some(match (value, self) {
            (Atomic::Text(AtomicType::Untyped, text), _) => return self.locate_untyped(text),
            (Atomic::Text(_, text), Self::TEXT) => locate_text(text),
            (Atomic::Decimal(_, number), Self::DECIMAL) => locate_decimal(number),
            (_, Self::DOUBLE | Self::DECIMAL) => ScalePosition::exact(value.to_double()?),
            (_, Self(kind)) if !value.kind().is_a(kind) => return None,
            (Atomic::Boolean(value), _) => ScalePosition::exact(u8::from(*value).into()),
            (Atomic::Duration(AtomicType::YearMonthDuration, duration), _) => {
                ScalePosition::exact(duration.months.into())
            }
            (Atomic::Duration(_, duration), _) => locate_time(duration.time),
            (Atomic::Moment(_, moment), _) => locate_time(moment.since_epoch()),
            _ => return None,
        })
    }
}

fn locate_time(time: jiff::SignedDuration) -> ScalePosition {
    match (time.as_secs(), time.subsec_nanos()) {
        (seconds, 0) if seconds.abs() < 1 << 48 => ScalePosition::exact(seconds as f64),
        _ => locate_decimal(&in_seconds(time.as_nanos())),
    }
}

/// A long decimal goes right beside the nearest short one.
fn locate_decimal(number: &BigDecimal) -> ScalePosition {
    if decimal::most_digits(number) as u64 <= EXACT_DIGITS.get() {
        return ScalePosition::exact(decimal::to_double(number));
    }
    let short = number.with_precision_round(EXACT_DIGITS, RoundingMode::HalfEven);
    let at = decimal::to_double(&short);
    // Beyond these, doubles lose precision or run out.
    let least = 1e-300;
    let most = 1e300;
    let at = match number.cmp(&short) {
        _ if short.is_zero() => return ScalePosition::exact(0.0),
        _ if !(least..most).contains(&at.abs()) => {
            at.abs().clamp(least / 2.0, most * 2.0).copysign(at)
        }
        std::cmp::Ordering::Less => at.next_down(),
        std::cmp::Ordering::Equal => return ScalePosition::exact(at),
        std::cmp::Ordering::Greater => at.next_up(),
    };
    ScalePosition {
        at,
        is_exact: false,
    }
}

/// The start of a code that keeps the order of texts, and is shortest for those of dates.
fn locate_text(text: &str) -> ScalePosition {
    let mut code = 0_u128;
    let mut length = 0;
    for byte in text.bytes() {
        let (bits, width) = code_of(byte);
        code = code << width | u128::from(bits);
        length += width;
        if length > TEXT_BITS {
            break;
        }
    }
    let is_exact = length <= TEXT_BITS;
    let start = match is_exact {
        true => code << (TEXT_BITS - length),
        false => code >> (length - TEXT_BITS),
    } as u64;
    // Read as a double, this is finite, above zero, and in the order of its bits.
    let bits = (1 << 52) + (start << 1 | u64::from(!is_exact));
    ScalePosition {
        at: f64::from_bits(bits),
        is_exact,
    }
}

/// A byte's bits, and how many they are. None is all zeros, which is what follows a text's end.
fn code_of(byte: u8) -> (u32, u32) {
    let wide = u32::from(byte);
    match byte {
        ..b'-' => (wide + 1, 10),
        b'-' => (1, 4),
        b'.' | b'/' => (2 << 1 | (wide - u32::from(b'.')), 5),
        b'0'..=b':' => (3 + wide - u32::from(b'0'), 4),
        b';'..=b'Z' => (14 << 5 | (wide - u32::from(b';')), 9),
        _ => (15 << 8 | wide, 12),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::super::compare;
    use super::*;
    use crate::testing::seeded;

    fn check_order(kind: AtomicType, texts: [&str; 2]) -> Result<(), TestCaseError> {
        let [left, right] = texts.map(|text| Atomic::parse(text, kind).unwrap());
        let scale = Scale::of(&left).unwrap();
        let [here, there] = [&left, &right].map(|value| scale.locate(value).unwrap());
        let by_position = here.at.partial_cmp(&there.at).unwrap();
        if by_position.is_ne() || here.is_exact || there.is_exact {
            prop_assert_eq!(Some(by_position), compare::order(&left, &right));
        }
        Ok(())
    }

    proptest! {
        #![proptest_config(seeded(4000))]

        #[test]
        fn texts_keep_their_order(
            start in "[-.0-9:A-Z]{0,14}",
            ends in ["[\0,-;Z\\[aé]{0,4}", "[\0,-;Z\\[aé]{0,4}"],
        ) {
            let [left, right] = ends.map(|end| format!("{start}{end}"));
            check_order(AtomicType::String, [&left, &right])?;
        }

        #[test]
        fn decimals_keep_their_order(
            start in "-?([09]{1,16}\\.|0\\.0{290,330}|10{290,330}\\.)",
            ends in ["[0159]{0,20}", "[0159]{0,20}"],
        ) {
            let [left, right] = ends.map(|end| format!("{start}{end}"));
            check_order(AtomicType::Decimal, [&left, &right])?;
        }

        #[test]
        fn instants_keep_their_order(
            ends in ["[01](\\.[09]{1,9})?(Z|\\+00:01)?", "[01](\\.[09]{1,9})?(Z|-00:01)?"],
        ) {
            let [left, right] = ends.map(|end| format!("2026-01-01T00:00:0{end}"));
            check_order(AtomicType::DateTime, [&left, &right])?;
        }
    }

    #[test]
    fn what_people_write_has_a_position_of_its_own() {
        for (kind, text) in [
            (AtomicType::String, "2026-01-31"),
            (AtomicType::Decimal, "1234567890123.45"),
            (AtomicType::DateTime, "2026-01-31T12:00:00.125+01:00"),
        ] {
            let value = Atomic::parse(text, kind).unwrap();
            assert!(Scale(kind).locate(&value).unwrap().is_exact, "{text}");
        }
    }
}
