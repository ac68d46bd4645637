//! Per-document counts over a large id space, cleared at the cost of those that were touched.

use crate::table::Id;

pub(crate) struct Marks<I> {
    counts: Vec<u8>,
    /// The ids whose count is not 0.
    touched: Vec<I>,
}

impl<I> Default for Marks<I> {
    fn default() -> Self {
        Self {
            counts: Vec::new(),
            touched: Vec::new(),
        }
    }
}

impl<I: Id> Marks<I> {
    /// Sets every count to 0, and makes room for the ids below `bound`.
    pub fn reset(&mut self, bound: usize) {
        for id in self.touched.drain(..) {
            self.counts[id.index()] = 0;
        }
        if self.counts.len() < bound {
            // Fresh zeroed memory stays out of the resident set until it is written to.
            self.counts = vec![0; bound];
        }
    }

    #[inline]
    pub fn get(&self, id: I) -> u8 {
        self.counts[id.index()]
    }

    /// Sets a count to something other than 0.
    #[inline]
    pub fn set(&mut self, id: I, count: u8) {
        debug_assert_ne!(count, 0);
        if std::mem::replace(&mut self.counts[id.index()], count) == 0 {
            self.touched.push(id);
        }
    }

    /// Adds one to a count, and returns what it was before.
    #[inline]
    pub fn bump(&mut self, id: I) -> u8 {
        let before = self.get(id);
        self.set(id, before.saturating_add(1));
        before
    }

    pub fn touched(&self) -> &[I] {
        &self.touched
    }
}
