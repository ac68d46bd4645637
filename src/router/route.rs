//! From a document's bytes to its pending records.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use hashbrown::HashMap;

use super::usage::Usage;
use super::{Body, Catalog, PendingRecord, Record};
use crate::subscription::Deliver;
use crate::xml::NodeId;
use crate::{Error, Limits, Match, Matcher, Matches, Reading};

/// One thread's means of routing.
pub(crate) struct Router {
    matcher: Matcher,
    reading: Reading,
    limits: Limits,
    /// Since it was last taken.
    pub usage: Usage,
}

impl Router {
    pub fn new(reading: &Reading, limits: &Limits) -> Self {
        let reading = reading.clone();
        let limits = limits.clone();
        Self {
            matcher: Matcher::new(reading.clone(), limits.clone()),
            reading,
            limits,
            usage: Usage::default(),
        }
    }

    /// The pending records of each subscriber concerned, together; or one dead letter if the document is
    /// refused.
    pub fn route(
        &mut self,
        catalog: &Catalog,
        topic: &str,
        record: &Record<'_>,
    ) -> Vec<PendingRecord> {
        // A document that crashed the matcher would crash every replica in turn, for ever.
        let routed = catch_unwind(AssertUnwindSafe(|| {
            self.pending_records(catalog, topic, record)
        }));
        let routed = routed.unwrap_or_else(|_| {
            *self = Self::new(&self.reading, &self.limits);
            Err(Error::new(
                "internal-error",
                "the matcher failed on this document; please report it",
            ))
        });
        routed.unwrap_or_else(|error| {
            vec![PendingRecord::DeadLetter {
                subscriber: None,
                error,
            }]
        })
    }

    fn pending_records(
        &mut self,
        catalog: &Catalog,
        topic: &str,
        record: &Record<'_>,
    ) -> Result<Vec<PendingRecord>, Error> {
        let document = record.value.unwrap_or_default();
        let matches = self
            .matcher
            .find_with(catalog.index(), document, &record.metadata(topic))?;
        self.usage.add(&matches);
        matches
            .evaluated()
            .for_each(|found| found.count_evaluation());

        let failures = matches
            .failures()
            .map(|(found, error)| (found, Some(error)));
        let outcomes = matches
            .iter()
            .inspect(Match::count)
            .map(|found| (found, None))
            .chain(failures);
        let mut outcomes: Vec<MatchResult<'_>> = outcomes.collect();
        outcomes.sort_unstable_by_key(|(it, _)| (it.subscriber(), it.deliver(), it.id()));

        let mut packer = Packer {
            matches,
            limits: &self.limits,
            fragments: HashMap::new(),
            pending_records: Vec::new(),
        };
        for outcomes in outcomes.chunk_by(|a, b| a.0.subscriber() == b.0.subscriber()) {
            let subscriber = outcomes[0].0.subscriber();
            if catalog.serves(subscriber) {
                packer.pack(subscriber, outcomes);
            }
        }
        Ok(packer.pending_records)
    }
}

/// A subscription that has matched or, with an error, could not be decided.
type MatchResult<'a> = (Match<'a>, Option<&'a Error>);

struct Packer<'a> {
    matches: Matches<'a>,
    limits: &'a Limits,
    /// Each is written once, however many subscribers get it.
    fragments: HashMap<NodeId, Arc<str>>,
    pending_records: Vec<PendingRecord>,
}

impl<'a> Packer<'a> {
    /// Adds a subscriber's deliveries, and one dead letter if it misses any.
    fn pack(&mut self, subscriber: &str, outcomes: &[MatchResult<'a>]) {
        let mut failure = None;
        for outcomes in outcomes.chunk_by(|a, b| a.0.deliver() == b.0.deliver()) {
            let packed = match outcomes[0].0.deliver() {
                Deliver::Document => self.one(subscriber, Body::Document, outcomes),
                Deliver::Notification => {
                    self.one(subscriber, Body::Notification(<_>::default()), outcomes)
                }
                Deliver::Fragments => self.fragments(subscriber, outcomes),
            };
            failure = failure.or(packed.err());
        }
        let letter = |error| PendingRecord::DeadLetter {
            subscriber: Some(subscriber.into()),
            error,
        };
        self.pending_records.extend(failure.map(letter));
    }

    /// One match brings the record, whatever the other filters would have said.
    fn one(
        &mut self,
        subscriber: &str,
        body: Body,
        outcomes: &[MatchResult<'a>],
    ) -> Result<(), Error> {
        let mut matched = outcomes
            .iter()
            .filter(|(_, error)| error.is_none())
            .map(|(it, _)| it.id())
            .peekable();
        if let (None, (found, Some(error))) = (matched.peek(), outcomes[0]) {
            return Err(about(found, error));
        }
        self.deliver(subscriber, body, matched);
        Ok(())
    }

    /// One record for each element that any of the subscriptions selects, in document order.
    fn fragments(&mut self, subscriber: &str, outcomes: &[MatchResult<'a>]) -> Result<(), Error> {
        let mut ids = BTreeMap::<NodeId, Vec<&str>>::new();
        let mut failure = None;
        for &(found, error) in outcomes {
            match error.map_or_else(|| self.matches.selection(found), Err) {
                Ok(elements) => elements
                    .iter()
                    .for_each(|&element| ids.entry(element).or_default().push(found.id())),
                Err(error) => failure = failure.or_else(|| Some(about(found, error))),
            }
        }
        let document = self.matches.document();
        let mut bytes = 0;
        for &element in ids.keys() {
            let xml = self
                .fragments
                .entry(element)
                .or_insert_with(|| document.fragment(element).into());
            // Shadowed namespaces are not written, but cost time, which the limit has to bound too.
            bytes += xml.len().max(document.bindings_above(element));
            self.limits.check_fragment_bytes(bytes)?;
        }
        let count = ids.len();
        for (index, (element, ids)) in ids.into_iter().enumerate() {
            let xml = Arc::clone(&self.fragments[&element]);
            self.deliver(
                subscriber,
                Body::Fragment { xml, index, count },
                ids.into_iter(),
            );
        }
        failure.map_or(Ok(()), Err)
    }

    fn deliver<'i>(
        &mut self,
        subscriber: &str,
        body: Body,
        matched: impl Iterator<Item = &'i str>,
    ) {
        let mut ids = Vec::new();
        serde::Serializer::collect_seq(&mut serde_json::Serializer::new(&mut ids), matched)
            .expect("strings serialize");
        self.pending_records.push(PendingRecord::Delivery {
            subscriber: subscriber.into(),
            ids,
            body,
        });
    }
}

fn about(found: Match<'_>, error: &Error) -> Error {
    error
        .clone()
        .reword(|message| format!("subscription {}: {message}", found.id()))
}
