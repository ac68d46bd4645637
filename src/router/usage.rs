//! Counts what routing has needed, for the metrics.

use crate::Matches;
use crate::xml::{SettingKind, Tolerance, Wrapper};

#[derive(Clone, Copy, Default)]
pub(crate) struct Usage {
    /// The filters that have had to be evaluated.
    pub candidates: u64,
    /// The documents that have followed none of the schemas.
    pub left_schema: u64,
    /// By [`Wrapper`]: the documents that have come in it.
    pub unwrapped: [u64; Wrapper::ALL.len()],
    /// By [`Tolerance`]: the documents that have needed it.
    pub tolerated: [u64; Tolerance::ALL.len()],
}

impl Usage {
    pub(super) fn add(&mut self, matches: &Matches<'_>) {
        self.candidates += matches.candidates() as u64;
        self.left_schema += u64::from(matches.left_schema());
        for kind in matches.document().unwrapped.iter() {
            self.unwrapped[kind as usize] += 1;
        }
        for kind in matches.document().tolerated.iter() {
            self.tolerated[kind as usize] += 1;
        }
    }
}
