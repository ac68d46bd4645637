//! Durations: so many months, and so much time.

use std::fmt::Write;

use bigdecimal::BigDecimal;
use jiff::SignedDuration;

use super::AtomicType;
use crate::filter::xpath::errors::{Result, dynamic_error};

const SECOND: i128 = 1_000_000_000;
const MINUTE: i128 = 60 * SECOND;
const HOUR: i128 = 60 * MINUTE;
const DAY: i128 = 24 * HOUR;

/// Its two parts never have opposite signs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Duration {
    pub months: i32,
    pub time: SignedDuration,
}

impl Duration {
    pub const ZERO: Self = Self {
        months: 0,
        time: SignedDuration::ZERO,
    };

    pub fn new(months: i128, nanoseconds: i128) -> Result<Self> {
        let is_in_range = months.unsigned_abs() <= i32::MAX as u128
            && nanoseconds.unsigned_abs() <= (i128::from(i64::MAX) * SECOND) as u128;
        if !is_in_range {
            return Err(dynamic_error("FODT0002", "a duration is too long"));
        }
        Ok(Self {
            months: months as i32,
            time: SignedDuration::from_nanos_i128(nanoseconds),
        })
    }

    pub fn of_time(time: SignedDuration) -> Self {
        Self { months: 0, time }
    }

    /// `None` if the text is no duration of this type.
    pub(super) fn parse(text: &str, kind: AtomicType) -> Option<Result<Self>> {
        let (sign, unsigned) = text.strip_prefix('-').map_or((1, text), |rest| (-1, rest));
        let parts = unsigned.strip_prefix('P')?;
        if parts.is_empty() || parts.ends_with('T') {
            return None;
        }
        let (mut date, mut time) = parts.split_once('T').unwrap_or((parts, ""));
        let before_months = date;
        let months = take(&mut date, 'Y', 12) + take(&mut date, 'M', 1);
        let is_of_kind = match kind {
            AtomicType::YearMonthDuration => date.is_empty() && time.is_empty(),
            AtomicType::DayTimeDuration => date == before_months,
            _ => true,
        };
        let mut nanoseconds =
            take(&mut date, 'D', DAY) + take(&mut time, 'H', HOUR) + take(&mut time, 'M', MINUTE);
        if !time.is_empty() {
            let seconds = time.strip_suffix('S')?;
            let (whole, fraction) = seconds.split_once('.').unwrap_or((seconds, "0"));
            nanoseconds += count(whole)? * SECOND + i128::from(parse_fraction(fraction)?);
        }
        (is_of_kind && date.is_empty()).then(|| Self::new(sign * months, sign * nanoseconds))
    }

    /// The part of it that a type has.
    pub(super) fn restricted_to(self, kind: AtomicType) -> Self {
        match kind {
            AtomicType::YearMonthDuration => Self {
                time: SignedDuration::ZERO,
                ..self
            },
            AtomicType::DayTimeDuration => Self::of_time(self.time),
            _ => self,
        }
    }

    pub fn negated(self) -> Self {
        Self {
            months: -self.months,
            time: -self.time,
        }
    }

    /// The years, months, days, hours and minutes, each with the duration's sign.
    pub fn whole_parts(self) -> [i128; 5] {
        let months = i128::from(self.months);
        let time = self.time.as_nanos();
        let days = time / DAY;
        let hours = time % DAY / HOUR;
        let minutes = time % HOUR / MINUTE;
        [months / 12, months % 12, days, hours, minutes]
    }

    /// What is left after the whole minutes.
    pub fn seconds(self) -> BigDecimal {
        in_seconds(self.time.as_nanos() % MINUTE)
    }

    pub(super) fn format(self, kind: AtomicType) -> String {
        if self.months == 0 && self.time.is_zero() {
            let has_time = kind != AtomicType::YearMonthDuration;
            return if has_time { "PT0S" } else { "P0M" }.into();
        }
        let is_negative = self.months < 0 || self.time.is_negative();
        let mut text = String::from(if is_negative { "-P" } else { "P" });
        let time = self.time.as_nanos().abs();
        for (count, unit) in self.whole_parts().into_iter().zip("YMDHM".chars()) {
            if unit == 'H' && time % DAY != 0 {
                text.push('T');
            }
            if count != 0 {
                _ = write!(text, "{}{unit}", count.abs());
            }
        }
        if time % MINUTE != 0 {
            text += &super::decimal::format(&self.seconds().abs());
            text.push('S');
        }
        text
    }
}

pub(super) fn in_seconds(nanoseconds: i128) -> BigDecimal {
    BigDecimal::new(nanoseconds.into(), 9)
}

/// Takes a part such as `3Y` off the start of the text, and returns its length, or 0 if it is absent.
fn take(text: &mut &str, unit: char, unit_length: i128) -> i128 {
    let Some((digits, rest)) = text.split_once(unit) else {
        return 0;
    };
    count(digits).map_or(0, |count| {
        *text = rest;
        count * unit_length
    })
}

/// One or more digits. Too many give a number that is too large for any duration.
fn count(digits: &str) -> Option<i128> {
    is_digits(digits).then(|| digits.parse().unwrap_or(u64::MAX).into())
}

/// The nanoseconds in the digits after a point.
pub(super) fn parse_fraction(digits: &str) -> Option<i32> {
    let padded = digits.bytes().chain(std::iter::repeat(b'0')).take(9);
    is_digits(digits).then(|| padded.fold(0, |sum, digit| 10 * sum + i32::from(digit - b'0')))
}

pub(super) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}
