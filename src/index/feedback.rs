//! Remembers the filters that a search has evaluated in vain, until the index can move them.

use super::filters::{FilterId, Filters};
use super::verdicts::Verdicts;

/// Moving filters stops the other searches, so it waits for so many filters, or so many documents.
const BATCH: usize = 64;

#[derive(Default)]
pub(super) struct Feedback {
    misplaced: Vec<FilterId>,
    /// How many have been searched since the first of those filters was noted.
    documents: usize,
}

impl Feedback {
    pub fn note(&mut self, verdicts: &Verdicts, filters: &Filters) {
        let in_vain = verdicts.in_vain();
        self.misplaced
            .extend(in_vain.filter(|&id| filters.is_placed_by_guess(id)));
        self.documents += usize::from(!self.misplaced.is_empty());
    }

    pub fn is_due(&self) -> bool {
        self.misplaced.len().max(self.documents) >= BATCH
    }

    /// An id may have gone to another filter since. To move that one does no harm.
    pub fn apply(&mut self, filters: &mut Filters) {
        self.misplaced.sort_unstable();
        self.misplaced.dedup();
        self.misplaced
            .drain(..)
            .for_each(|id| filters.guess_again(id));
        self.documents = 0;
    }
}
