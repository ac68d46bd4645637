//! The paths that a run has no more use for in one document.
//!
//! The thesis deletes the output tuples of a filter that has matched. With shared prefixes, a tuple
//! can go only when every path through it has.

use super::{PathId, Pma};
use crate::index::marks::Marks;
use crate::table::Id;

/// The path has been reported, but longer ones still depend on it.
const REPORTED: u8 = 1;
const DEAD: u8 = 2;

#[derive(Default)]
pub(super) struct Retired {
    marks: Marks<PathId>,
    /// By prefix: how many of its continuations are dead.
    dead_below: Vec<u32>,
    /// The prefixes for which that is not 0.
    with_dead_below: Vec<PathId>,
}

impl Retired {
    pub fn start_document(&mut self, pma: &Pma) {
        self.marks.reset(pma.id_bound());
        self.with_dead_below
            .drain(..)
            .for_each(|path| self.dead_below[path.index()] = 0);
    }

    /// Whether a prefix leads to a path that is still wanted.
    #[inline]
    pub fn is_alive(&self, prefix: PathId) -> bool {
        self.marks.get(prefix) != DEAD
    }

    #[inline]
    pub fn is_wanted(&self, path: PathId) -> bool {
        self.marks.get(path) == 0
    }

    /// Takes a path that [is wanted](Self::is_wanted).
    pub fn retire(&mut self, pma: &Pma, path: PathId) {
        self.dead_below
            .resize(self.dead_below.len().max(pma.id_bound()), 0);
        self.marks.set(path, REPORTED);
        let mut id = path;
        while self.dead_below[id.index()] as usize == pma.prefixes[id].width()
            && !(pma.roles[id.index()].is_path && self.is_wanted(id))
        {
            self.marks.set(id, DEAD);
            let &(Some(parent), _) = pma.prefixes.key(id) else {
                return;
            };
            self.with_dead_below
                .extend((self.dead_below[parent.index()] == 0).then_some(parent));
            self.dead_below[parent.index()] += 1;
            id = parent;
        }
    }
}
