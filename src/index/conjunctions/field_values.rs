//! What the tests need to know of a field's values at one node.

use smallvec::SmallVec;

use super::fields::KeyId;
use crate::index::plan::Relation;
use crate::index::rank::{Interval, Rank};

pub(super) struct FieldValues {
    /// Those that some value passes. Ascending and without repeats, after [`Self::finish`].
    keys: SmallVec<[KeyId; 4]>,
    all_equal: AllEqual,
    /// From the least number to the greatest.
    pub hull: Interval,
}

/// The key that all the values equal.
#[derive(Clone, Copy, PartialEq, Eq)]
enum AllEqual {
    /// There are no values.
    AnyKey,
    Key(KeyId),
    NoKey,
}

impl Default for FieldValues {
    fn default() -> Self {
        Self {
            keys: SmallVec::new(),
            all_equal: AllEqual::AnyKey,
            hull: Interval::EMPTY,
        }
    }
}

impl FieldValues {
    /// Adds a value, by the key that it equals.
    #[inline]
    pub fn add_value(&mut self, equal: Option<KeyId>) {
        self.all_equal = match equal {
            Some(key) if self.all_are(key) => AllEqual::Key(key),
            _ => AllEqual::NoKey,
        };
        if let Some(key) = equal {
            self.add_key(key);
        }
    }

    #[inline]
    pub fn add_key(&mut self, key: KeyId) {
        // A value that comes a million times must not take a million places.
        if self.keys.len() == self.keys.capacity() {
            self.finish();
            self.keys.reserve(self.keys.len());
        }
        self.keys.push(key);
    }

    #[inline]
    pub fn add_rank(&mut self, rank: Rank) {
        self.hull = self.hull.hull(Interval::point(rank));
    }

    #[inline]
    pub fn finish(&mut self) {
        if self.keys.len() > 1 {
            self.keys.sort_unstable();
            self.keys.dedup();
        }
    }

    #[inline]
    pub fn keys(&self) -> &[KeyId] {
        &self.keys
    }

    /// [`Relation::All`] and its opposite are only for keys that a value can equal.
    #[inline]
    pub fn pass(&self, key: KeyId, relation: Relation) -> bool {
        match relation {
            Relation::Any => self.keys.binary_search(&key).is_ok(),
            Relation::None => self.keys.binary_search(&key).is_err(),
            Relation::NotAll => !self.all_are(key),
            Relation::All => self.all_are(key),
        }
    }

    #[inline]
    fn all_are(&self, key: KeyId) -> bool {
        self.all_equal == AllEqual::AnyKey || self.all_equal == AllEqual::Key(key)
    }
}
