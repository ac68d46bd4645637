//! Queues that share one evaluator_cache, so that two are joined in constant time.

use slab::Slab;

/// The cells that a evaluator_cache keeps from one document to the next.
const KEPT_CELLS: usize = 4096;

/// The first and the last cell of a list in a [`Lists`]. It is not `Copy`: it owns them.
#[derive(Default)]
pub(super) struct List(Option<(usize, usize)>);

impl List {
    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }
}

pub(super) struct Lists<T> {
    /// Each value with the cell after it, which means nothing in the last cell of a list.
    cells: Slab<(T, usize)>,
}

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Self { cells: Slab::new() }
    }
}

impl<T> Lists<T> {
    /// Ends every list.
    pub fn clear(&mut self) {
        self.cells.clear();
        if self.cells.capacity() > KEPT_CELLS {
            *self = Self::default();
        }
    }

    pub fn single(&mut self, value: T) -> List {
        let cell = self.cells.insert((value, 0));
        List(Some((cell, cell)))
    }

    pub fn append(&mut self, list: &mut List, more: List) {
        list.0 = match (list.0, more.0) {
            (Some((first, joint)), Some((next, last))) => {
                self.cells[joint].1 = next;
                Some((first, last))
            }
            (one, other) => one.or(other),
        };
    }

    pub fn pop(&mut self, list: &mut List) -> Option<T> {
        let (first, last) = list.0?;
        let (value, next) = self.cells.remove(first);
        list.0 = (first != last).then_some((next, last));
        Some(value)
    }

    /// The number of values in all lists.
    #[cfg(test)]
    pub fn len(&self) -> usize {
        self.cells.len()
    }
}
