//! Collects the paths that select some node of a document, each once.

use crate::index::pma::PathId;
use crate::table::Id;

/// With many wildcard paths, most nodes bring the same ones again. Once that has cost more than a
/// look at every path would, they are only marked, which takes no branch, and listed at the end.
#[derive(Default)]
pub(super) struct Presence {
    /// By path.
    is_present: Vec<bool>,
    /// The marked paths: all of them, unless `added` has come to exceed their number.
    paths: Vec<PathId>,
    added: usize,
}

impl Presence {
    /// `bound` is above every path's id. The last document must have been finished.
    pub fn start_document(&mut self, bound: usize) {
        self.paths
            .drain(..)
            .for_each(|path| self.is_present[path.index()] = false);
        self.is_present.resize(bound, false);
        self.added = 0;
    }

    fn is_crowded(&self) -> bool {
        self.added > self.is_present.len()
    }

    pub fn add(&mut self, paths: &[PathId]) {
        self.added += paths.len();
        if self.is_crowded() {
            let is_present = &mut self.is_present[..];
            return paths
                .iter()
                .for_each(|path| is_present[path.index()] = true);
        }
        let is_new = |path: &&PathId| !std::mem::replace(&mut self.is_present[path.index()], true);
        self.paths.extend(paths.iter().filter(is_new));
    }

    pub fn finish(&mut self) -> &[PathId] {
        if self.is_crowded() {
            let marked = self
                .is_present
                .iter()
                .enumerate()
                .filter(|(_, is_present)| **is_present);
            self.paths.clear();
            self.paths
                .extend(marked.map(|(index, _)| PathId::new(index)));
        }
        &self.paths
    }
}
