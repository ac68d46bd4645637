//! What a catalog tells of itself, for the metrics and the console. Nothing here walks all of it.

use std::ops::Range;
use std::sync::Arc;

use serde::Serialize;

use super::{Catalog, SubscriptionState};
use crate::Error;
use crate::subscription::Summary;

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(crate) struct Census {
    pub active: usize,
    pub rejected: usize,
    pub unindexed_filters: usize,
    pub index_bytes: usize,
}

/// A subscription as it was written, which the index does not keep, and what was said about it.
#[derive(Clone)]
pub(crate) struct RecordText {
    pub value: Arc<[u8]>,
    pub warnings: Box<[String]>,
}

/// One subscription in a listing.
pub(crate) struct Listed<'a> {
    /// Its place among those of its state, which it keeps until it changes.
    pub slot: usize,
    pub id: &'a str,
    pub detail: Result<Summary<'a>, &'a Error>,
}

impl Catalog {
    /// Keeps the text of the record that has just been applied, until its id changes again.
    pub fn keep_text(&mut self, id: &str, text: RecordText) {
        self.texts.insert(id.into(), text);
    }

    pub fn text(&self, id: &str) -> Option<&RecordText> {
        self.texts.get(id)
    }

    pub fn census(&self) -> Census {
        Census {
            active: self.index().len() - self.rejections.collisions(),
            rejected: self.rejections.len(),
            unindexed_filters: self.index().unindexed_filters(),
            index_bytes: self.index().memory_estimate(),
        }
    }

    /// Every subscription in this state has a slot below this.
    pub fn slots(&self, state: SubscriptionState) -> usize {
        match state {
            SubscriptionState::Active => self.index().slots(),
            SubscriptionState::Rejected => self.rejections.slots(),
        }
    }

    /// The subscriptions in this state and these slots, in the order of the slots.
    pub fn list(
        &self,
        state: SubscriptionState,
        slots: Range<usize>,
    ) -> Box<dyn Iterator<Item = Listed<'_>> + '_> {
        let listed = |slot, id, detail| Listed { slot, id, detail };
        match state {
            SubscriptionState::Active => Box::new(
                (self.index().in_slots(slots))
                    .filter(|(_, id, _)| {
                        self.rejections.collisions() == 0 || !self.rejections.contains(id)
                    })
                    .map(move |(slot, id, summary)| listed(slot, id, Ok(summary))),
            ),
            SubscriptionState::Rejected => Box::new(
                (self.rejections.in_slots(slots))
                    .map(move |(slot, id, error)| listed(slot, id, Err(error))),
            ),
        }
    }
}
