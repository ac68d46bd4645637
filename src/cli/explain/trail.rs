//! Where an input record has gone.

use std::fmt;
use std::ops::ControlFlow;

use anyhow::Result;
use serde::Serialize;

use crate::cli::list::one_line;
use crate::cli::{note, past};
use crate::config::Settings;
use crate::kafka::{History, record_of, source_of};
use crate::router::{Record, Source, header};

/// A field is `None` where it does not apply, or could not be found out.
#[derive(Default, Serialize)]
pub(super) struct Trail {
    subscriber: Option<String>,
    /// Whether the service's group has committed past the record.
    routed: Option<bool>,
    delivered: Option<bool>,
    /// Its place on the subscriber's topic.
    delivery: Option<String>,
    dead_lettered: Option<bool>,
    dead_letter: Option<FoundDeadLetter>,
    /// Whether the subscription's record is newer than the input record, by their timestamps.
    pub changed_since: Option<bool>,
}

#[derive(Serialize)]
struct FoundDeadLetter {
    place: String,
    code: String,
}

impl Trail {
    /// What cannot be read gets a warning, since the explanation is worth having without it.
    pub fn follow(
        history: &History<'_>,
        settings: &Settings,
        source: &Source<'_>,
        timestamp: Option<i64>,
        subscriber: Option<String>,
    ) -> Self {
        let mut trail = Self::default();
        let search = TrailSearch {
            history,
            source: source.to_string(),
            timestamp,
        };
        if settings
            .topics
            .input
            .iter()
            .any(|input| *input == source.topic)
        {
            trail.routed = or_warn(is_routed(history, source));
        } else {
            note(format_args!(
                "warning: {} is not one of topics.input, so it is not routed",
                source.topic
            ));
        }
        if let Some(subscriber) = &subscriber {
            let topic = settings.topics.names().output(subscriber);
            let delivery = or_warn(search.find(&topic, |place, _| Some(place)));
            trail.delivered = delivery.as_ref().map(Option::is_some);
            trail.delivery = delivery.flatten();
        }
        let letter = or_warn(search.find(&settings.topics.dead_letters, |place, letter| {
            let addressee = letter.header(header::SUBSCRIBER);
            let code = letter
                .header(header::ERROR_CODE)
                .unwrap_or_default()
                .to_owned();
            (addressee.is_none() || addressee == subscriber.as_deref())
                .then_some(FoundDeadLetter { place, code })
        }));
        trail.dead_lettered = letter.as_ref().map(Option::is_some);
        trail.dead_letter = letter.flatten();
        trail.subscriber = subscriber;
        trail
    }
}

fn or_warn<T>(answer: Result<T>) -> Option<T> {
    answer
        .inspect_err(|error| note(format_args!("warning: {error:#}")))
        .ok()
}

fn is_routed(history: &History<'_>, source: &Source<'_>) -> Result<bool> {
    let Some(range) = history.range(&source.topic)? else {
        return Ok(false);
    };
    let committed = history.committed(&range)?;
    Ok(committed
        .get(source.partition as usize)
        .is_some_and(|&next| next > source.offset))
}

/// A search for the records that were written for one input record.
struct TrailSearch<'a> {
    history: &'a History<'a>,
    source: String,
    timestamp: Option<i64>,
}

impl TrailSearch<'_> {
    /// The first answer of `take`, which is given such a record after its place.
    fn find<T>(
        &self,
        topic: &str,
        mut take: impl FnMut(String, &Record<'_>) -> Option<T>,
    ) -> Result<Option<T>> {
        let Some(whole) = self.history.range(topic)? else {
            return Ok(None);
        };
        // It most likely comes soon after the input's timestamp, but clocks can be wrong.
        let likely = self.history.since(&whole, self.timestamp.unwrap_or(0))?;
        let mut found = None;
        for range in [&likely, &whole.before(&likely)] {
            past::read_with_progress(self.history, range, |message| {
                let record = record_of(&message);
                if record.header(header::SOURCE) == Some(&self.source) {
                    found = take(source_of(&message).to_string(), &record);
                }
                Ok(match found {
                    Some(_) => ControlFlow::Break(()),
                    None => ControlFlow::Continue(()),
                })
            })?;
            if found.is_some() {
                return Ok(found);
            }
        }
        if let Some(partitions) = past::cut_by_retention(&whole, &likely) {
            note(format_args!(
                "warning: retention may have removed what was written for it: {partitions}"
            ));
        }
        Ok(None)
    }
}

impl fmt::Display for Trail {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.routed == Some(false) {
            writeln!(f, "The service has not routed this record yet.")?;
        }
        match (&self.subscriber, self.delivered, &self.delivery) {
            (Some(name), _, Some(place)) => writeln!(f, "It was delivered to {name}, as {place}.")?,
            (Some(name), Some(_), None) => writeln!(f, "The topic of {name} does not have it.")?,
            _ => {}
        }
        match (self.dead_lettered, &self.dead_letter) {
            (_, Some(FoundDeadLetter { place, code })) => {
                writeln!(f, "It is a dead letter ({}), at {place}.", one_line(code))?
            }
            (Some(_), None) => writeln!(f, "The dead letters do not have it.")?,
            (None, None) => {}
        }
        match self.changed_since {
            Some(true) => writeln!(
                f,
                "The subscription was added or changed since the record was written, so the service may have routed it otherwise."
            ),
            Some(false) => writeln!(f, "The subscription is older than the record."),
            None => Ok(()),
        }
    }
}
