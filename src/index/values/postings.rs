//! The atoms that share one constant.

use smallvec::SmallVec;

use crate::index::atom::TextPlace;

/// Ordered by path, then place.
pub(super) struct Postings<P, A>(SmallVec<[(P, TextPlace, A); 1]>);

impl<P, A> Default for Postings<P, A> {
    fn default() -> Self {
        Self(SmallVec::new())
    }
}

impl<P: Copy + Ord, A: Copy> Postings<P, A> {
    fn search(&self, path: P, place: TextPlace) -> Result<usize, usize> {
        self.0
            .binary_search_by_key(&(path, place), |it| (it.0, it.1))
    }

    pub fn find(&self, path: P, place: TextPlace) -> Option<A> {
        Some(self.0[self.search(path, place).ok()?].2)
    }

    pub fn insert(&mut self, path: P, place: TextPlace, atom: A) {
        if let Err(at) = self.search(path, place) {
            self.0.insert(at, (path, place, atom));
        }
    }

    pub fn remove(&mut self, path: P, place: TextPlace) -> &Self {
        if let Ok(at) = self.search(path, place) {
            self.0.remove(at);
        }
        self
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Visits the atoms of `paths`, which are ascending, at the cost of the shorter list.
    #[inline]
    pub fn for_paths(&self, paths: &[P], mut visit: impl FnMut(TextPlace, A)) {
        if self.0.len() <= paths.len() {
            let wanted = self
                .0
                .iter()
                .filter(|it| paths.binary_search(&it.0).is_ok());
            return wanted.for_each(|&(_, place, atom)| visit(place, atom));
        }
        for &path in paths {
            let rest = &self.0[self.0.partition_point(|it| it.0 < path)..];
            let wanted = rest.iter().take_while(|it| it.0 == path);
            wanted.for_each(|&(_, place, atom)| visit(place, atom));
        }
    }
}
