//! Dates, times, and the parts of dates such as `xs:gYear`.

use std::fmt::Write;

use bigdecimal::BigDecimal;
use jiff::civil::{self, DateTime};
use jiff::{SignedDuration, Span};

use super::duration::{Duration, in_seconds, is_digits, parse_fraction};
use super::types::AtomicType;
use crate::Error;
use crate::filter::xpath::errors::{Result, dynamic_error};

const EPOCH: DateTime = civil::datetime(1970, 1, 1, 0, 0, 0, 0);
/// For a type without a year. It is a leap year.
const REFERENCE_YEAR: i16 = 1972;
const MAX_OFFSET_MINUTES: i16 = 14 * 60;

/// The parts that its type lacks have fixed values, so that any two of a type can be compared.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Moment {
    pub local: DateTime,
    /// The time zone, in minutes ahead of UTC. Without one, UTC is meant.
    pub offset: Option<i16>,
}

/// Which parts a type has.
struct MomentParts {
    year: bool,
    month: bool,
    day: bool,
    time: bool,
}

impl MomentParts {
    fn of(kind: AtomicType) -> Self {
        use AtomicType::{Date, DateTime, GDay, GMonth, GMonthDay, GYear, GYearMonth, Time};
        let kind = kind.primitive();
        Self {
            year: matches!(kind, DateTime | Date | GYearMonth | GYear),
            month: matches!(kind, DateTime | Date | GYearMonth | GMonthDay | GMonth),
            day: matches!(kind, DateTime | Date | GMonthDay | GDay),
            time: matches!(kind, DateTime | Time),
        }
    }

    /// What stands before the month, the day and the time.
    fn separators(&self) -> [&'static str; 3] {
        [
            if self.year { "-" } else { "--" },
            if self.month { "-" } else { "---" },
            if self.day { "T" } else { "" },
        ]
    }
}

impl Moment {
    /// In UTC.
    pub fn from_epoch_milliseconds(milliseconds: i64) -> Result<Self> {
        let local = EPOCH.checked_add(SignedDuration::from_millis(milliseconds));
        Ok(Self {
            local: local.map_err(out_of_range)?,
            offset: Some(0),
        })
    }

    /// `None` if the text is no value of this type. The result has yet to be
    /// [restricted to it](Self::restricted_to), since `24:00:00` is on the next day.
    pub(super) fn parse(text: &str, kind: AtomicType) -> Option<Result<Self>> {
        let parts = MomentParts::of(kind);
        let [before_month, before_day, before_time] = parts.separators();
        let (mut rest, offset) = split_offset(text)?;
        let rest = &mut rest;
        let year = match parts.year {
            true => take_year(rest)?,
            false => REFERENCE_YEAR.into(),
        };
        let month = take_two_digits_if(parts.month, rest, before_month)?;
        let day = take_two_digits_if(parts.day, rest, before_day)?;
        let time = match parts.time {
            true => take_time(rest, before_time)?,
            false => SignedDuration::ZERO,
        };
        if !rest.is_empty() {
            return None;
        }
        let Ok(year @ -9999..=9999) = i16::try_from(year) else {
            return Some(Err(out_of_range(())));
        };
        let midnight = DateTime::new(year, month, day, 0, 0, 0, 0).ok()?;
        let local = match time.is_zero() {
            true => Ok(midnight),
            false => midnight.checked_add(time).map_err(out_of_range),
        };
        Some(local.map(|local| Self { local, offset }))
    }

    /// Resets the parts that a type lacks.
    pub fn restricted_to(self, kind: AtomicType) -> Self {
        let parts = MomentParts::of(kind);
        let local = self.local;
        let date = civil::date(
            if parts.year {
                local.year()
            } else {
                REFERENCE_YEAR
            },
            if parts.month { local.month() } else { 1 },
            if parts.day { local.day() } else { 1 },
        );
        let time = if parts.time {
            local.time()
        } else {
            civil::Time::MIN
        };
        Self {
            local: date.to_datetime(time),
            ..self
        }
    }

    pub fn since_epoch(self) -> SignedDuration {
        let offset = SignedDuration::from_mins(self.offset.unwrap_or(0).into());
        self.local.duration_since(EPOCH) - offset
    }

    /// Where the months lead to a shorter one, the day becomes its last.
    pub(super) fn plus(self, duration: Duration, kind: AtomicType) -> Result<Self> {
        let mut time = duration.time;
        if kind == AtomicType::Time {
            time -= SignedDuration::from_hours(time.as_hours() / 24 * 24);
        }
        let local = (Span::new().try_months(duration.months))
            .and_then(|months| self.local.checked_add(months)?.checked_add(time))
            .map_err(out_of_range)?;
        Ok(Self { local, ..self }.restricted_to(kind))
    }

    /// The same instant in another time zone. A value that has none, or is to have none, keeps its
    /// local time.
    pub fn in_zone(self, zone: Option<Duration>, kind: AtomicType) -> Result<Self> {
        let offset = zone.map(offset_of).transpose()?;
        let shift = offset.zip(self.offset).map_or(0, |(new, old)| new - old);
        let shift = Duration::of_time(SignedDuration::from_mins(shift.into()));
        Self { offset, ..self }.plus(shift, kind)
    }

    pub fn zone(self) -> Option<Duration> {
        let minutes = self.offset?.into();
        Some(Duration::of_time(SignedDuration::from_mins(minutes)))
    }

    /// Within the minute.
    pub fn seconds(self) -> BigDecimal {
        BigDecimal::from(self.local.second()) + in_seconds(self.local.subsec_nanosecond().into())
    }

    pub(super) fn format(self, kind: AtomicType) -> String {
        let parts = MomentParts::of(kind);
        let local = self.local;
        let [before_month, before_day, before_time] = parts.separators();
        let mut text = String::new();
        if parts.year {
            let sign = if local.year() < 0 { "-" } else { "" };
            _ = write!(text, "{sign}{:04}", local.year().abs());
        }
        if parts.month {
            _ = write!(text, "{before_month}{:02}", local.month());
        }
        if parts.day {
            _ = write!(text, "{before_day}{:02}", local.day());
        }
        if parts.time {
            _ = write!(text, "{before_time}{}", local.time());
        }
        match self.offset {
            None => {}
            Some(0) => text.push('Z'),
            Some(minutes) => {
                let sign = if minutes < 0 { '-' } else { '+' };
                let minutes = minutes.abs();
                _ = write!(text, "{sign}{:02}:{:02}", minutes / 60, minutes % 60);
            }
        }
        text
    }
}

fn out_of_range<E>(_: E) -> Error {
    dynamic_error("FODT0001", "a date is outside the years -9999 to 9999")
}

fn offset_of(zone: Duration) -> Result<i16> {
    let minutes = zone.time.as_mins();
    if zone.time != SignedDuration::from_mins(minutes) || minutes.abs() > MAX_OFFSET_MINUTES.into()
    {
        let message = "a time zone is a whole number of minutes, and at most 14 hours";
        return Err(dynamic_error("FODT0003", message));
    }
    Ok(minutes as i16)
}

/// The text before the time zone, and the zone. `None` if there is an invalid one.
fn split_offset(text: &str) -> Option<(&str, Option<i16>)> {
    let (sign, at) = match text.as_bytes() {
        [before @ .., b'Z'] => return Some((&text[..before.len()], Some(0))),
        [before @ .., b'+', _, _, b':', _, _] => (1, before.len()),
        [before @ .., b'-', _, _, b':', _, _] => (-1, before.len()),
        _ => return Some((text, None)),
    };
    let zone = &mut &text[at + 1..];
    let hours = take_two_digits(zone, "")?;
    let minutes = take_two_digits(zone, ":")?;
    let offset = 60 * i16::from(hours) + i16::from(minutes);
    (minutes < 60 && offset <= MAX_OFFSET_MINUTES).then(|| (&text[..at], Some(sign * offset)))
}

/// Four digits, or more without a leading zero.
fn take_year(text: &mut &str) -> Option<i32> {
    let (sign, unsigned) = text.strip_prefix('-').map_or((1, *text), |rest| (-1, rest));
    let length = unsigned.bytes().take_while(u8::is_ascii_digit).count();
    let (digits, rest) = unsigned.split_at(length);
    *text = rest;
    let is_valid = length == 4 || (length > 4 && !digits.starts_with('0'));
    is_valid.then(|| sign * digits.parse().unwrap_or(i32::MAX))
}

/// The time since midnight. `24:00:00` is the end of the day.
fn take_time(text: &mut &str, separator: &str) -> Option<SignedDuration> {
    let hour = take_two_digits(text, separator)?;
    let minute = take_two_digits(text, ":")?;
    let second = take_two_digits(text, ":")?;
    let nanoseconds = match text.strip_prefix('.') {
        Some(digits) => {
            *text = "";
            parse_fraction(digits)?
        }
        None => 0,
    };
    let seconds = 3600 * i64::from(hour) + 60 * i64::from(minute) + i64::from(second);
    let time = SignedDuration::new(seconds, nanoseconds);
    (minute < 60 && second < 60 && time <= SignedDuration::from_hours(24)).then_some(time)
}

/// A month or a day that the type lacks is the first.
fn take_two_digits_if(is_there: bool, text: &mut &str, separator: &str) -> Option<i8> {
    match is_there {
        true => take_two_digits(text, separator),
        false => Some(1),
    }
}

fn take_two_digits(text: &mut &str, separator: &str) -> Option<i8> {
    let (digits, rest) = text.strip_prefix(separator)?.split_at_checked(2)?;
    *text = rest;
    digits.parse().ok().filter(|_| is_digits(digits))
}
