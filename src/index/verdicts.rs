//! What a search has found out about each filter, for one document.

use super::FilterId;
use super::marks::Marks;
use crate::Error;

/// In [`Verdicts::progress`]: the filter has matched or failed.
const SETTLED: u8 = u8::MAX;
/// In [`Verdicts::progress`]: the filter is false.
const REFUTED: u8 = u8::MAX - 1;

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

    #[inline(always)]
    pub(super) fn decide(&mut self, filter: FilterId, outcome: Result<bool, Error>) {
        let is_false = matches!(outcome, Ok(false));
        self.progress
            .set(filter, if is_false { REFUTED } else { SETTLED });
        match outcome {
            Ok(true) => self.matched.push(filter),
            Ok(false) => {}
            Err(error) => self.failed.push((filter, error)),
        }
    }

    /// The candidates that turned out false.
    pub(super) fn in_vain(&self) -> impl Iterator<Item = FilterId> {
        let candidates = self.candidates.iter().copied();
        candidates.filter(|&id| self.progress.get(id) != SETTLED)
    }
}
