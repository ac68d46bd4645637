//! Sets of dense ids, one bit each.

use std::marker::PhantomData;

use smallvec::SmallVec;

use crate::table::Id;

#[derive(Clone)]
pub(super) struct Set<I> {
    /// Missing words count as zero.
    words: SmallVec<[u64; 8]>,
    id: PhantomData<I>,
}

impl<I> Default for Set<I> {
    fn default() -> Self {
        Self {
            words: SmallVec::new(),
            id: PhantomData,
        }
    }
}

impl<I: Id> Set<I> {
    pub fn of(id: I) -> Self {
        Self::from_iter([id])
    }

    /// `start`, and all that can be reached from it by `next`.
    pub fn closure<N: IntoIterator<Item = I>>(start: I, next: impl FnMut(I) -> N) -> Self {
        let mut set = Self::default();
        set.flood(start, next);
        set
    }

    /// Adds what can be reached from `start` without passing through a member.
    pub fn flood<N: IntoIterator<Item = I>>(&mut self, start: I, mut next: impl FnMut(I) -> N) {
        let mut pending = vec![start];
        while let Some(id) = pending.pop() {
            if self.insert(id) {
                pending.extend(next(id));
            }
        }
    }

    /// Adds an id, and says whether it is new.
    pub fn insert(&mut self, id: I) -> bool {
        let is_new = !self.contains(id);
        self.grow(id.index() / 64 + 1);
        self.words[id.index() / 64] |= 1 << (id.index() % 64);
        is_new
    }

    pub fn contains(&self, id: I) -> bool {
        let word = self.words.get(id.index() / 64);
        word.is_some_and(|word| word >> (id.index() % 64) & 1 == 1)
    }

    pub fn is_empty(&self) -> bool {
        self.words.iter().all(|&word| word == 0)
    }

    pub fn is_only(&self, id: I) -> bool {
        self.iter().eq([id])
    }

    pub fn add_all(&mut self, other: &Self) {
        self.grow(other.words.len());
        for (word, other) in self.words.iter_mut().zip(&other.words) {
            *word |= other;
        }
    }

    pub fn intersection(&self, other: &Self) -> Self {
        let words = self.words.iter().zip(&other.words);
        Self {
            words: words.map(|(ours, theirs)| ours & theirs).collect(),
            id: PhantomData,
        }
    }

    /// The members, ascending.
    pub fn iter(&self) -> impl Iterator<Item = I> {
        self.words.iter().enumerate().flat_map(|(at, &word)| {
            let nonzero = |bits: u64| (bits != 0).then_some(bits);
            std::iter::successors(nonzero(word), move |bits| nonzero(bits & (bits - 1)))
                .map(move |bits| I::new(at * 64 + bits.trailing_zeros() as usize))
        })
    }

    fn grow(&mut self, words: usize) {
        if self.words.len() < words {
            self.words.resize(words, 0);
        }
    }
}

impl<I: Id> FromIterator<I> for Set<I> {
    fn from_iter<T: IntoIterator<Item = I>>(ids: T) -> Self {
        let mut set = Self::default();
        for id in ids {
            set.insert(id);
        }
        set
    }
}
