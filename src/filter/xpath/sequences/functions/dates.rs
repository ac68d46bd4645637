//! Functions of dates, times and durations.

use jiff::civil;

use super::Gives::{Numbers, OtherValues};
use super::arguments::{Arguments, Parameter, optional};
use super::{FunctionDefinition, define, one};
use crate::filter::xpath::Evaluator;
use crate::filter::xpath::atomic::{Atomic, AtomicType, Duration, Moment};
use crate::filter::xpath::errors::{Result, dynamic_error};
use crate::filter::xpath::sequences::item::Sequence;

const DURATION: Parameter = optional(AtomicType::Duration);
const DATE_TIME: Parameter = optional(AtomicType::DateTime);
const DATE: Parameter = optional(AtomicType::Date);
const TIME: Parameter = optional(AtomicType::Time);
const ZONE: Parameter = optional(AtomicType::DayTimeDuration);

pub(super) const FUNCTIONS: &[FunctionDefinition] = &[
    define("years-from-duration", &[DURATION], Numbers, |_, it| {
        whole_part(it, 0)
    }),
    define("months-from-duration", &[DURATION], Numbers, |_, it| {
        whole_part(it, 1)
    }),
    define("days-from-duration", &[DURATION], Numbers, |_, it| {
        whole_part(it, 2)
    }),
    define("hours-from-duration", &[DURATION], Numbers, |_, it| {
        whole_part(it, 3)
    }),
    define("minutes-from-duration", &[DURATION], Numbers, |_, it| {
        whole_part(it, 4)
    }),
    define("seconds-from-duration", &[DURATION], Numbers, |_, it| {
        one(duration(it, 0).map(|it| Atomic::Decimal(AtomicType::Decimal, it.seconds())))
    }),
    define("dateTime", &[DATE, TIME], OtherValues, date_time),
    define("year-from-dateTime", &[DATE_TIME], Numbers, |_, it| {
        part(it, civil::DateTime::year)
    }),
    define("month-from-dateTime", &[DATE_TIME], Numbers, |_, it| {
        part(it, civil::DateTime::month)
    }),
    define("day-from-dateTime", &[DATE_TIME], Numbers, |_, it| {
        part(it, civil::DateTime::day)
    }),
    define("hours-from-dateTime", &[DATE_TIME], Numbers, |_, it| {
        part(it, civil::DateTime::hour)
    }),
    define("minutes-from-dateTime", &[DATE_TIME], Numbers, |_, it| {
        part(it, civil::DateTime::minute)
    }),
    define("seconds-from-dateTime", &[DATE_TIME], Numbers, seconds),
    define(
        "timezone-from-dateTime",
        &[DATE_TIME],
        OtherValues,
        timezone,
    ),
    define("year-from-date", &[DATE], Numbers, |_, it| {
        part(it, civil::DateTime::year)
    }),
    define("month-from-date", &[DATE], Numbers, |_, it| {
        part(it, civil::DateTime::month)
    }),
    define("day-from-date", &[DATE], Numbers, |_, it| {
        part(it, civil::DateTime::day)
    }),
    define("timezone-from-date", &[DATE], OtherValues, timezone),
    define("hours-from-time", &[TIME], Numbers, |_, it| {
        part(it, civil::DateTime::hour)
    }),
    define("minutes-from-time", &[TIME], Numbers, |_, it| {
        part(it, civil::DateTime::minute)
    }),
    define("seconds-from-time", &[TIME], Numbers, seconds),
    define("timezone-from-time", &[TIME], OtherValues, timezone),
    define(
        "adjust-dateTime-to-timezone",
        &[DATE_TIME, ZONE],
        OtherValues,
        adjust,
    )
    .requiring(1),
    define(
        "adjust-date-to-timezone",
        &[DATE, ZONE],
        OtherValues,
        adjust,
    )
    .requiring(1),
    define(
        "adjust-time-to-timezone",
        &[TIME, ZONE],
        OtherValues,
        adjust,
    )
    .requiring(1),
];

fn duration(arguments: &Arguments<'_>, number: usize) -> Option<Duration> {
    match arguments.value(number)? {
        Atomic::Duration(_, duration) => Some(*duration),
        _ => None,
    }
}

fn moment(arguments: &Arguments<'_>, number: usize) -> Option<Moment> {
    match arguments.value(number)? {
        Atomic::Moment(_, moment) => Some(*moment),
        _ => None,
    }
}

/// One of [`Duration::whole_parts`].
fn whole_part(arguments: &Arguments<'_>, number: usize) -> Result<Sequence> {
    one(duration(arguments, 0).map(|it| Atomic::integer(it.whole_parts()[number])))
}

fn part<T: Into<i16>>(arguments: &Arguments<'_>, of: fn(civil::DateTime) -> T) -> Result<Sequence> {
    one(moment(arguments, 0).map(|moment| Atomic::integer(of(moment.local).into())))
}

fn seconds(_: &mut Evaluator<'_>, arguments: &mut Arguments<'_>) -> Result<Sequence> {
    one(moment(arguments, 0).map(|moment| Atomic::Decimal(AtomicType::Decimal, moment.seconds())))
}

fn timezone(_: &mut Evaluator<'_>, arguments: &mut Arguments<'_>) -> Result<Sequence> {
    let zone = moment(arguments, 0).and_then(Moment::zone);
    one(zone.map(|zone| Atomic::Duration(AtomicType::DayTimeDuration, zone)))
}

fn adjust(_: &mut Evaluator<'_>, arguments: &mut Arguments<'_>) -> Result<Sequence> {
    let Some(&Atomic::Moment(kind, moment)) = arguments.value(0) else {
        return one(None);
    };
    let zone = match arguments.len() {
        1 => Some(Duration::ZERO),
        _ => duration(arguments, 1),
    };
    one(Atomic::Moment(
        kind.primitive(),
        moment.in_zone(zone, kind)?,
    ))
}

fn date_time(_: &mut Evaluator<'_>, arguments: &mut Arguments<'_>) -> Result<Sequence> {
    let Some((date, time)) = moment(arguments, 0).zip(moment(arguments, 1)) else {
        return one(None);
    };
    if (date.offset.zip(time.offset)).is_some_and(|(one, other)| one != other) {
        let message = "the date and the time have different time zones";
        return Err(dynamic_error("FORG0008", message));
    }
    let moment = Moment {
        local: date.local.date().to_datetime(time.local.time()),
        offset: date.offset.or(time.offset),
    };
    one(Atomic::Moment(AtomicType::DateTime, moment))
}
