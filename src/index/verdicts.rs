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
    /// By filter: how many attempts it has had, or that it is decided.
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

    /// Counts an evaluation of an undecided filter, and returns how many came before.
    pub(super) fn attempt(&mut self, filter: FilterId) -> u8 {
        let before = self.progress.bump(filter);
        if before == 0 {
            self.candidates.push(filter);
        }
        before
    }

    #[inline(always)]
    pub(super) fn decide(&mut self, filter: FilterId, outcome: Result<bool, Error>) {
        self.progress.set(
            filter,
            if matches!(outcome, Ok(false)) {
                REFUTED
            } else {
                SETTLED
            },
        );
        match outcome {
            Ok(true) => self.matched.push(filter),
            Ok(false) => {}
            Err(error) => self.failed.push((filter, error)),
        }
    }

    /// The candidates that turned out false.
    pub(super) fn in_vain(&self) -> impl Iterator<Item = FilterId> {
        self.candidates
            .iter()
            .copied()
            .filter(|&id| self.progress.get(id) != SETTLED)
    }
}
