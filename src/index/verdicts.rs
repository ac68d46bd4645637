//! What a search has found out about each filter, for one document.

use super::FilterId;
use super::marks::Marks;
use crate::Error;

/// In [`Verdicts::progress`]: the filter has matched or failed, when it was evaluated as a whole.
const EVALUATED: u8 = u8::MAX;
/// In [`Verdicts::progress`]: the index has found a match.
const ACCEPTED: u8 = u8::MAX - 1;
/// In [`Verdicts::progress`]: the filter is false.
const REFUTED: u8 = u8::MAX - 2;

#[derive(Default)]
pub(crate) struct Verdicts {
    pub matched: Vec<FilterId>,
    pub failed: Vec<(FilterId, Error)>,
    /// The filters that had to be evaluated.
    pub candidates: Vec<FilterId>,
    /// By filter: that it is decided, or else 1 if it is a candidate, plus its costly attempts.
    progress: Marks<FilterId>,
}

impl Verdicts {
    pub(super) fn start_document(&mut self, filter_bound: usize) {
        self.progress.reset(filter_bound);
        self.matched.clear();
        self.failed.clear();
        self.candidates.clear();
    }

    #[inline]
    pub(super) fn is_decided(&self, filter: FilterId) -> bool {
        self.progress.get(filter) >= REFUTED
    }

    /// Notes that an undecided filter is being evaluated, and returns its costly attempts so far.
    pub(super) fn start_attempt(&mut self, filter: FilterId) -> u8 {
        if self.progress.get(filter) == 0 {
            self.progress.set(filter, 1);
            self.candidates.push(filter);
        }
        self.progress.get(filter) - 1
    }

    /// Counts an attempt that took long, and left the filter undecided.
    pub(super) fn count_costly_attempt(&mut self, filter: FilterId) {
        self.progress.bump(filter);
    }

    /// Notes that the index has found a match of an undecided filter.
    #[inline(always)]
    pub(super) fn accept(&mut self, filter: FilterId) {
        self.progress.set(filter, ACCEPTED);
        self.matched.push(filter);
    }

    /// Makes a filter that has been accepted, and taken out of `matched`, an undecided candidate.
    pub(super) fn reopen(&mut self, filter: FilterId) {
        self.progress.set(filter, 1);
        self.candidates.push(filter);
    }

    /// A filter that has been reopened may have been a candidate before.
    pub(super) fn drop_repeated_candidates(&mut self) {
        self.candidates.sort_unstable();
        self.candidates.dedup();
    }

    #[inline]
    pub(super) fn was_evaluated(&self, filter: FilterId) -> bool {
        self.progress.get(filter) == EVALUATED
    }

    pub(super) fn record_evaluation(&mut self, filter: FilterId, outcome: Result<bool, Error>) {
        let is_false = matches!(outcome, Ok(false));
        self.progress
            .set(filter, if is_false { REFUTED } else { EVALUATED });
        match outcome {
            Ok(true) => self.matched.push(filter),
            Ok(false) => {}
            Err(error) => self.failed.push((filter, error)),
        }
    }

    /// The candidates that turned out false.
    pub(super) fn in_vain(&self) -> impl Iterator<Item = FilterId> {
        let candidates = self.candidates.iter().copied();
        candidates.filter(|&id| self.progress.get(id) < ACCEPTED)
    }
}
