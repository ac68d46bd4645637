//! What an index tells of its subscriptions, without matching.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use super::{Deliver, Index};
use crate::table::Id;

/// The index keeps no filter's text, so this is all that it can say of a subscription.
pub(crate) struct Summary<'a> {
    pub subscriber: &'a str,
    pub deliver: Deliver,
    pub indexed: bool,
    /// How often [`Match::count`](super::Match::count) has been called for it.
    pub matches: u64,
    /// Likewise, [`Match::count_evaluation`](super::Match::count_evaluation).
    pub evaluations: u64,
}

impl Index {
    /// Every subscription has a slot below this, and keeps it until it is removed.
    pub(crate) fn slots(&self) -> usize {
        self.entries.id_bound()
    }

    /// The slot, the id and the summary of each subscription in these slots.
    pub(crate) fn in_slots(
        &self,
        slots: Range<usize>,
    ) -> impl Iterator<Item = (usize, &str, Summary<'_>)> {
        self.entries.in_slots(slots).map(|(slot, id, entry)| {
            let filter = self.general.filter_of(Id::new(slot));
            let summary = Summary {
                subscriber: self.subscribers.key(entry.subscriber),
                deliver: entry.deliver,
                indexed: self.general.filters().is_indexed(filter),
                matches: entry.matches.load(Relaxed),
                evaluations: entry.evaluations.load(Relaxed),
            };
            (slot, id.as_str(), summary)
        })
    }

    pub(crate) fn unindexed_filters(&self) -> usize {
        self.general.filters().unindexed()
    }

    /// Roughly the bytes that the index takes, worked out from counts alone.
    pub(crate) fn memory_estimate(&self) -> usize {
        /// An entry with a short id, its link and its place in a hash table.
        const BYTES_PER_SUBSCRIPTION: usize = 88;
        let pruned = self.pruned.iter().map(|(_, view)| view);
        let views = pruned.chain([&self.general]);
        let filters: usize = views.map(|view| view.filters().memory_estimate()).sum();
        filters + self.len() * BYTES_PER_SUBSCRIPTION
    }
}
