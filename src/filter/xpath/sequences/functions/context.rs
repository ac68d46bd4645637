//! Functions of the context and of the record, and `error`.

use super::Gives::{Numbers, OtherValues};
use super::arguments::{Arguments, CODEPOINT_COLLATION, ITEMS, STRING, optional};
use super::{FunctionDefinition, define, integer, one, string};
use crate::filter::xpath::Evaluator;
use crate::filter::xpath::atomic::{Atomic, AtomicType, Duration, Moment};
use crate::filter::xpath::errors::{Result, dynamic_error};
use crate::filter::xpath::sequences::item::Sequence;
use crate::text::{abridge, clip};

pub(super) const FUNCTIONS: &[FunctionDefinition] = &[
    define("position", &[], Numbers, |_, it| {
        integer(it.context.position)
    }),
    define("last", &[], Numbers, |_, it| integer(it.context.size)),
    define("current-dateTime", &[], OtherValues, |evaluator, _| {
        now(evaluator, AtomicType::DateTimeStamp)
    }),
    define("current-date", &[], OtherValues, |evaluator, _| {
        now(evaluator, AtomicType::Date)
    }),
    define("current-time", &[], OtherValues, |evaluator, _| {
        now(evaluator, AtomicType::Time)
    }),
    define("implicit-timezone", &[], OtherValues, |_, _| {
        one(Atomic::Duration(
            AtomicType::DayTimeDuration,
            Duration::ZERO,
        ))
    }),
    define("default-collation", &[], OtherValues, |_, _| {
        string(CODEPOINT_COLLATION)
    }),
    define("default-language", &[], OtherValues, |_, _| {
        one(Atomic::Text(AtomicType::Language, "en".into()))
    }),
    define(
        "error",
        &[optional(AtomicType::QName), STRING, ITEMS],
        OtherValues,
        error,
    )
    .requiring(0),
    define("kafka:header", &[STRING], OtherValues, |evaluator, it| {
        let metadata = evaluator.record.metadata;
        evaluator.spend(metadata.header_count() * (1 + it.text(0).len() / 8))?;
        text(evaluator, metadata.header(it.text(0)))
    }),
    define("kafka:key", &[], OtherValues, |evaluator, _| {
        text(evaluator, evaluator.record.metadata.key())
    }),
    define("kafka:topic", &[], OtherValues, |evaluator, _| {
        one(evaluator.record.metadata.topic().map(Atomic::string))
    }),
];

/// Bytes that are not UTF-8 count as absent.
fn text(evaluator: &mut Evaluator<'_>, bytes: Option<&[u8]>) -> Result<Sequence> {
    evaluator.spend(bytes.map_or(0, |bytes| bytes.len() / 8))?;
    let text = bytes.and_then(|bytes| str::from_utf8(bytes).ok());
    one(text.map(Atomic::string))
}

fn now(evaluator: &mut Evaluator<'_>, kind: AtomicType) -> Result<Sequence> {
    let clock = || jiff::Timestamp::now().as_millisecond();
    let milliseconds = *evaluator.record.timestamp.get_or_insert_with(clock);
    let moment = Moment::from_epoch_milliseconds(milliseconds)?;
    one(Atomic::Moment(kind, moment.restricted_to(kind)))
}

fn error(_: &mut Evaluator<'_>, arguments: &mut Arguments<'_>) -> Result<Sequence> {
    const LONGEST_DESCRIPTION: usize = 200;
    let code = arguments.value(0).map_or("FOER0000".into(), Atomic::text);
    let message = match clip(arguments.text(1), LONGEST_DESCRIPTION) {
        "" => "the filter has called `error`".into(),
        description => format!("the filter has called `error`: {description}"),
    };
    Err(dynamic_error(&abridge(&code), message))
}
