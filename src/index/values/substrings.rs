//! The index of `contains`, `starts-with` and `ends-with`: one automaton over all their texts.

use hashbrown::HashMap;

use super::AtomId;
use super::postings::Postings;
use crate::index::atom::Place;
use crate::index::automaton::{Automaton, KeywordId, StateId};
use crate::index::marks::Marks;
use crate::index::pma::PathId;

#[derive(Default)]
pub(super) struct Substrings {
    automaton: Automaton<Postings>,
    /// A large automaton misses the cache at every byte, so values are screened first: a text can
    /// only occur where its last bytes do. Texts of 8 bytes and more are counted by their last 8,
    long: Grams<8>,
    /// and those of 4 to 7 bytes by their last 4.
    short: Grams<4>,
}

#[derive(Default)]
struct Grams<const N: usize>(HashMap<u64, u32>);

impl<const N: usize> Grams<N> {
    #[inline]
    fn key(gram: &[u8]) -> u64 {
        let mut bytes = [0; 8];
        bytes[..N].copy_from_slice(gram);
        u64::from_le_bytes(bytes)
    }

    fn count(&mut self, text: &[u8], change: i32) {
        let key = Self::key(&text[text.len() - N..]);
        let count = self.0.entry(key).or_default();
        *count = count.saturating_add_signed(change);
        if *count == 0 {
            self.0.remove(&key);
        }
    }

    #[inline]
    fn occur_in(&self, value: &[u8]) -> bool {
        value
            .windows(N)
            .any(|gram| self.0.contains_key(&Self::key(gram)))
    }
}

fn letters(text: &str) -> impl Iterator<Item = u32> {
    text.bytes().map(u32::from)
}

impl Substrings {
    pub fn postings(&self, text: &str) -> Option<&Postings> {
        Some(&self.automaton[self.automaton.find(letters(text))?])
    }

    pub fn insert(&mut self, text: &str, path: PathId, place: Place, atom: AtomId) {
        let keyword = self.automaton.find_or_default(letters(text));
        self.automaton[keyword].insert(path, place, atom);
        self.count(text.as_bytes(), 1);
    }

    pub fn remove(&mut self, text: &str, path: PathId, place: Place) {
        if let Some(keyword) = self.automaton.find(letters(text))
            && self.automaton[keyword].remove(path, place).is_empty()
        {
            self.automaton.remove(keyword);
        }
        self.count(text.as_bytes(), -1);
    }

    fn count(&mut self, text: &[u8], change: i32) {
        match text.len() {
            8.. => self.long.count(text, change),
            4.. => self.short.count(text, change),
            _ => {}
        }
    }

    #[cfg(test)]
    pub fn is_empty(&self) -> bool {
        self.automaton.is_empty() && self.long.0.is_empty() && self.short.0.is_empty()
    }

    /// Whether `value` may hold one of the texts that have `shortest` bytes or more.
    #[inline]
    pub fn may_occur_in(&self, value: &str, shortest: u8) -> bool {
        let value = value.as_bytes();
        shortest < 4 || self.long.occur_in(value) || shortest < 8 && self.short.occur_in(value)
    }

    /// Reports the texts that occur in `value`, each with a test of whether it does so at a place.
    pub fn search(
        &self,
        value: &str,
        seen: &mut Marks<KeywordId>,
        mut found: impl FnMut(&Postings, &dyn Fn(Place) -> bool),
    ) {
        let automaton = &self.automaton;
        seen.reset(automaton.id_bound());
        let mut state = StateId::START;
        for (at, letter) in letters(value).enumerate() {
            state = automaton.next(state, letter);
            // The rest of an output path that was seen before has been seen too.
            for keyword in automaton
                .outputs(state)
                .take_while(|&it| seen.bump(it) == 0)
            {
                let at_start = automaton.length(keyword) == at + 1;
                found(&automaton[keyword], &|place| match place {
                    Place::Start => at_start,
                    _ => place == Place::Anywhere,
                });
            }
        }
        for keyword in automaton.outputs(state) {
            found(&automaton[keyword], &|place| place == Place::End);
        }
    }
}
