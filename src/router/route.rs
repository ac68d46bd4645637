//! From a document's bytes to its parcels.

use std::panic::{AssertUnwindSafe, catch_unwind};

use parking_lot::RwLock;

use super::{Catalog, Parcel};
use crate::{Error, Limits, Matcher, Reading};

/// One thread's means of routing.
pub(crate) struct Router {
    matcher: Matcher,
    reading: Reading,
    limits: Limits,
}

impl Router {
    pub fn new(reading: &Reading, limits: &Limits) -> Self {
        let (reading, limits) = (reading.clone(), limits.clone());
        Self {
            matcher: Matcher::new(reading.clone(), limits.clone()),
            reading,
            limits,
        }
    }

    /// One parcel for each subscriber concerned, or one dead letter if the document is refused.
    pub fn route(&mut self, catalog: &Catalog, document: &[u8]) -> Vec<Parcel> {
        // A document that crashed the matcher would crash every replica in turn, for ever.
        let routed = catch_unwind(AssertUnwindSafe(|| self.parcels(catalog, document)));
        let routed = routed.unwrap_or_else(|_| {
            *self = Self::new(&self.reading, &self.limits);
            Err(Error::new(
                "internal-error",
                "the matcher failed on this document; please report it",
            ))
        });
        routed.unwrap_or_else(|error| {
            vec![Parcel::DeadLetter {
                subscriber: None,
                error,
            }]
        })
    }

    /// Passes on what the matcher has learnt. Call it between batches.
    pub fn advise(&mut self, catalog: &RwLock<Catalog>) {
        if self.matcher.has_advice() {
            catalog.write().tune(&mut self.matcher);
        }
    }

    fn parcels(&mut self, catalog: &Catalog, document: &[u8]) -> Result<Vec<Parcel>, Error> {
        let matches = self.matcher.find(catalog.index(), document)?;

        // Within a subscriber, matches sort before failures, and each by id.
        let mut outcomes: Vec<_> = (matches.iter().map(|found| (found, None)))
            .chain(
                matches
                    .failures()
                    .map(|(found, error)| (found, Some(error))),
            )
            .map(|(found, error)| (found.subscriber(), found.id(), error))
            .collect();
        outcomes.sort_unstable_by_key(|&(subscriber, id, error)| (subscriber, error.is_some(), id));

        let parcel = |outcomes: &[(&str, &str, Option<&Error>)]| match outcomes[0] {
            // The subscriber gets the document, whatever its other filters would have said.
            (subscriber, _, None) => {
                let matched = outcomes.iter().filter(|(_, _, error)| error.is_none());
                let mut ids = Vec::new();
                serde::Serializer::collect_seq(
                    &mut serde_json::Serializer::new(&mut ids),
                    matched.map(|(_, id, _)| id),
                )
                .expect("strings serialize");
                Parcel::Delivery {
                    subscriber: subscriber.into(),
                    ids,
                }
            }
            (subscriber, id, Some(error)) => Parcel::DeadLetter {
                subscriber: Some(subscriber.into()),
                error: error
                    .clone()
                    .reword(|message| format!("subscription {id}: {message}")),
            },
        };
        let by_subscriber = outcomes.chunk_by(|a, b| a.0 == b.0);
        Ok(by_subscriber
            .filter(|outcomes| catalog.serves(outcomes[0].0))
            .map(parcel)
            .collect())
    }
}
