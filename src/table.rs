//! Entries found by key or by a small id that stays valid until the entry is removed.

use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash};
use std::marker::PhantomData;
use std::ops::{Index, IndexMut, Range};

use hashbrown::{DefaultHashBuilder, HashTable};
use slab::Slab;

/// A `u32` that numbers one kind of thing. Declared with [`id!`].
pub(crate) trait Id: Copy + Eq {
    fn new(index: usize) -> Self;
    fn index(self) -> usize;
}

macro_rules! id {
    ($(#[$doc:meta])* $visibility:vis $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        $visibility struct $name(u32);

        impl $crate::table::Id for $name {
            #[inline]
            fn new(index: usize) -> Self {
                debug_assert!(u32::try_from(index).is_ok());
                Self(index as u32)
            }

            #[inline]
            fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}
pub(crate) use id;

/// Entries found by id alone. Ids are dense, and those of removed entries are given out again.
pub(crate) struct Arena<I, V> {
    slots: Slab<V>,
    id: PhantomData<I>,
}

impl<I, V> Default for Arena<I, V> {
    fn default() -> Self {
        Self {
            slots: Slab::new(),
            id: PhantomData,
        }
    }
}

impl<I: Id, V> Arena<I, V> {
    pub fn insert(&mut self, value: V) -> I {
        I::new(self.slots.insert(value))
    }

    pub fn remove(&mut self, id: I) -> V {
        self.slots.remove(id.index())
    }

    pub fn get(&self, id: I) -> Option<&V> {
        self.slots.get(id.index())
    }

    pub fn len(&self) -> usize {
        self.slots.len()
    }

    /// Every id is below this.
    pub fn id_bound(&self) -> usize {
        self.slots.capacity()
    }
}

impl<I: Id, V> Index<I> for Arena<I, V> {
    type Output = V;

    #[inline]
    fn index(&self, id: I) -> &V {
        &self.slots[id.index()]
    }
}

impl<I: Id, V> IndexMut<I> for Arena<I, V> {
    #[inline]
    fn index_mut(&mut self, id: I) -> &mut V {
        &mut self.slots[id.index()]
    }
}

/// An [`Arena`] whose entries can also be found by a key, which is stored once.
pub(crate) struct Table<I, K, V> {
    entries: Arena<I, (K, V)>,
    /// Each id beside its key's hash, so that neither a miss nor growth has to touch the entries.
    ids: HashTable<(u32, I)>,
    hasher: DefaultHashBuilder,
}

impl<I, K, V> Default for Table<I, K, V> {
    fn default() -> Self {
        Self {
            entries: Arena::default(),
            ids: HashTable::new(),
            hasher: DefaultHashBuilder::default(),
        }
    }
}

/// hashbrown takes its bucket from the low bits of a hash, and its tag from the high ones.
#[inline]
fn widen(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}

impl<I: Id, K: Hash + Eq, V> Table<I, K, V> {
    #[inline]
    pub fn find<Q>(&self, key: &Q) -> Option<I>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        let hash = self.hasher.hash_one(key) as u32;
        let same = |&(other, id): &(u32, I)| other == hash && self.key(id).borrow() == key;
        self.ids.find(widen(hash), same).map(|&(_, id)| id)
    }

    /// Adds an entry under a key that has none.
    pub fn insert(&mut self, key: K, value: V) -> I {
        debug_assert!(self.find(&key).is_none());
        let hash = self.hasher.hash_one(&key) as u32;
        let id = self.entries.insert((key, value));
        self.ids
            .insert_unique(widen(hash), (hash, id), |it| widen(it.0));
        id
    }

    /// The entry for `key`, which is added with a default value if there is none.
    pub fn find_or_default(&mut self, key: K) -> I
    where
        V: Default,
    {
        self.find(&key)
            .unwrap_or_else(|| self.insert(key, V::default()))
    }

    pub fn remove(&mut self, id: I) -> (K, V) {
        let (key, value) = self.entries.remove(id);
        let hash = widen(self.hasher.hash_one(&key) as u32);
        if let Ok(entry) = self.ids.find_entry(hash, |it| it.1 == id) {
            entry.remove();
        }
        (key, value)
    }

    #[inline]
    pub fn key(&self, id: I) -> &K {
        &self.entries[id].0
    }

    pub fn get(&self, id: I) -> Option<&V> {
        self.entries.get(id).map(|(_, value)| value)
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Every id is below this.
    pub fn id_bound(&self) -> usize {
        self.entries.id_bound()
    }

    /// The entries whose ids have these numbers, each after its number.
    pub fn in_slots(&self, slots: Range<usize>) -> impl Iterator<Item = (usize, &K, &V)> {
        slots.filter_map(|slot| {
            let (key, value) = self.entries.slots.get(slot)?;
            Some((slot, key, value))
        })
    }
}

impl<I: Id, K: Hash + Eq> Table<I, K, u32> {
    /// Counts one more use of `key`, in a table whose values are counts.
    pub fn acquire(&mut self, key: K) -> I {
        let id = self.find_or_default(key);
        self[id] += 1;
        id
    }

    /// Counts one use less, and says whether that was the last, and the entry is gone.
    pub fn release(&mut self, id: I) -> bool {
        self[id] -= 1;
        let unused = self[id] == 0;
        if unused {
            self.remove(id);
        }
        unused
    }
}

impl<I: Id, K, V> Index<I> for Table<I, K, V> {
    type Output = V;

    #[inline]
    fn index(&self, id: I) -> &V {
        &self.entries[id].1
    }
}

impl<I: Id, K, V> IndexMut<I> for Table<I, K, V> {
    #[inline]
    fn index_mut(&mut self, id: I) -> &mut V {
        &mut self.entries[id].1
    }
}
