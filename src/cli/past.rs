//! What the commands that read past input have in common.

use std::ops::ControlFlow;
use std::time::SystemTime;

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressStyle};
use jiff::{Span, SpanRelativeTo, Timestamp};
use rdkafka::message::{BorrowedMessage, Message};
use rdkafka::util::millis_to_epoch;

use super::note;
use crate::config::Settings;
use crate::kafka::{History, TopicRange};

/// Reads a time in RFC 3339, or an age, as milliseconds since 1970.
pub(super) fn time(text: &str) -> Result<i64, String> {
    time_at(text, millis_to_epoch(SystemTime::now())).ok_or_else(|| {
        "it is neither a time with its zone, such as 2026-01-31T09:00:00Z, nor an age, such as 90m or 7d".into()
    })
}

fn time_at(text: &str, now: i64) -> Option<i64> {
    if let Ok(timestamp) = text.parse::<Timestamp>() {
        return Some(timestamp.as_millisecond());
    }
    // This leaves out a time of day, which would be read as so many hours.
    let age: Span = text.parse().ok().filter(|_| !text.contains(':'))?;
    let age = age.to_duration(SpanRelativeTo::days_are_24_hours()).ok()?;
    now.checked_sub(age.abs().as_millis().try_into().ok()?)
}

/// All that each input topic has.
pub(super) fn inputs(history: &History<'_>, settings: &Settings) -> Result<Vec<TopicRange>> {
    let range = |topic: &String| {
        history
            .range(topic)?
            .with_context(|| format!("the input topic {topic} does not exist"))
    };
    settings.topics.input.iter().map(range).collect()
}

/// The parts of the input topics from a time on. Warns where that may be gone.
pub(super) fn inputs_since(
    history: &History<'_>,
    settings: &Settings,
    since: i64,
) -> Result<Vec<TopicRange>> {
    let part = |whole: TopicRange| {
        let part = history.since(&whole, since)?;
        if let Some(partitions) = cut_by_retention(&whole, &part) {
            note(format_args!(
                "warning: retention may have removed input since that time: {partitions}"
            ));
        }
        Ok(part)
    };
    inputs(history, settings)?.into_iter().map(part).collect()
}

/// Names the partitions that have lost records, and have none left from before `part`.
pub(super) fn cut_by_retention(whole: &TopicRange, part: &TopicRange) -> Option<String> {
    let pairs = whole.partitions.iter().zip(&part.partitions).enumerate();
    let cut: Vec<_> = pairs
        .filter(|(_, (whole, part))| whole.start > 0 && part.start == whole.start)
        .map(|(number, (range, _))| {
            format!("{}/{number} starts at offset {}", whole.topic, range.start)
        })
        .collect();
    (!cut.is_empty()).then(|| cut.join(", "))
}

/// Whether a record was stamped before a time. A partition's timestamps need not be in order.
pub(super) fn is_before(message: &BorrowedMessage<'_>, time: i64) -> bool {
    message
        .timestamp()
        .to_millis()
        .is_some_and(|timestamp| timestamp < time)
}

/// Reads a range, with a bar that shows if standard error is a terminal.
pub(super) fn read_with_progress<'h>(
    history: &'h History<'_>,
    range: &TopicRange,
    mut each: impl FnMut(BorrowedMessage<'h>) -> Result<ControlFlow<()>>,
) -> Result<()> {
    let style =
        ProgressStyle::with_template("{msg} {wide_bar} {human_pos} of {human_len}, {eta} left")?;
    let bar = ProgressBar::new(range.offset_count())
        .with_style(style)
        .with_message(range.topic.clone());
    let outcome = history.read(range, |message| {
        bar.inc(1);
        each(message)
    });
    bar.finish_and_clear();
    outcome
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_is_rfc_3339_or_an_age() {
        const MINUTE: i64 = 60_000;
        for (text, expected) in [
            ("1970-01-01T01:01:00+01:00", Some(MINUTE)),
            ("1970-01-01 00:00:00.25Z", Some(250)),
            ("30s", Some(-30_000)),
            ("90m", Some(-90 * MINUTE)),
            ("1h30m", Some(-90 * MINUTE)),
            ("7d", Some(-7 * 24 * 60 * MINUTE)),
            ("2w", Some(-14 * 24 * 60 * MINUTE)),
            ("2026-01-31", None),
            ("2026-01-31T09:00:00", None),
            ("09:00:00", None),
            ("1mo", None),
            ("7", None),
            ("yesterday", None),
            ("99999999999999999999d", None),
            ("", None),
        ] {
            assert_eq!(time_at(text, 0), expected, "{text}");
        }
    }
}
