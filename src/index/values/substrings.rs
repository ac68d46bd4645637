//! The index of `contains`, `starts-with` and `ends-with`: one dictionary of all their texts.

use super::postings::Postings;
use crate::index::atom::TextPlace;
use crate::index::automaton::KeywordId;
use crate::index::dictionary::Dictionary;
use crate::index::marks::Marks;

pub(super) struct Substrings<P, A>(Dictionary<Postings<P, A>>);

impl<P, A> Default for Substrings<P, A> {
    fn default() -> Self {
        Self(Dictionary::default())
    }
}

impl<P: Copy + Ord, A: Copy> Substrings<P, A> {
    pub fn postings(&self, text: &str) -> Option<&Postings<P, A>> {
        Some(&self.0[self.0.find(text)?])
    }

    pub fn insert(&mut self, text: &str, path: P, place: TextPlace, atom: A) {
        let id = self.0.find_or_default(text);
        self.0[id].insert(path, place, atom);
    }

    pub fn remove(&mut self, text: &str, path: P, place: TextPlace) {
        if let Some(id) = self.0.find(text)
            && self.0[id].remove(path, place).is_empty()
        {
            self.0.remove(id, text);
        }
    }

    #[cfg(test)]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Reports the texts of `shortest` bytes or more that occur in `value`, each with a test of
    /// whether it does so at a place. For each text and place, that test is true at most once.
    #[inline]
    pub fn search(
        &self,
        value: &str,
        shortest: usize,
        seen: &mut Marks<KeywordId>,
        mut found: impl FnMut(&Postings<P, A>, &dyn Fn(TextPlace) -> bool),
    ) {
        seen.reset(self.0.id_bound());
        self.0.search(value.as_bytes(), shortest, |id, end| {
            let is_new = seen.bump(id) == 0;
            let is_at_end = end == value.len();
            if is_new || is_at_end {
                found(&self.0[id], &|place| match place {
                    TextPlace::Start => self.0.length(id) == end,
                    TextPlace::End => is_at_end,
                    TextPlace::Anywhere | TextPlace::Whole => is_new,
                });
            }
            // The texts within one that was seen before have been seen too.
            is_new || is_at_end
        });
    }
}
