//! Finds many texts in a text at once: for substring tests, and for keyword terms.
//!
//! A large automaton misses the cache at every byte. But a text can only end where its last few
//! bytes do, so a small sieve of those goes first, and the automaton reads only what comes before
//! a place that the sieve lets through. Many texts can end alike, as in " Ltd" or "@example.com", so
//! there is a second check, of how they start.

use std::ops::{Index, IndexMut};

use hashbrown::HashMap;

use super::automaton::{Automaton, KeywordId, StateId};

/// A text is known by as many of its last bytes as the greatest of these that it has.
const TAIL_LENGTHS: [usize; 5] = [8, 6, 4, 3, 1];

/// The texts that end in one tail.
#[derive(Default)]
struct Tail {
    texts: u32,
    /// At least the length of the longest.
    reach: u32,
    /// Bit n is set if one has had n bytes. The last bit stands for all longer ones.
    lengths: u64,
}

/// Texts that are not empty, each with a `T`.
pub(crate) struct Dictionary<T> {
    automaton: Automaton<T>,
    /// By the tail's bytes, [packed](pack).
    tails: HashMap<u64, Tail>,
    /// How many texts there are for each [outline].
    outlines: HashMap<u64, u32>,
    /// How many texts there are for each of [`TAIL_LENGTHS`].
    counts: [u32; TAIL_LENGTHS.len()],
    sieve: Sieve,
}

impl<T> Default for Dictionary<T> {
    fn default() -> Self {
        Self {
            automaton: Automaton::default(),
            tails: HashMap::new(),
            outlines: HashMap::new(),
            counts: <_>::default(),
            sieve: Sieve::with_room_for(0),
        }
    }
}

fn letters(text: &str) -> impl Iterator<Item = u32> {
    text.bytes().map(u32::from)
}

/// A text's position in [`TAIL_LENGTHS`], and its tail.
fn tail_of(text: &str) -> (usize, u64) {
    let class = TAIL_LENGTHS
        .iter()
        .take_while(|&&length| length > text.len())
        .count();
    (
        class,
        pack(&text.as_bytes()[text.len() - TAIL_LENGTHS[class]..]),
    )
}

/// A hash of a text's tail, its length and its first eight bytes.
#[inline]
fn outline(tail: u64, text: &[u8]) -> u64 {
    let head = pack(&text[..text.len().min(8)]);
    (tail.wrapping_add(text.len() as u64)).wrapping_mul(0xD6E8_FEB8_6659_FD93) ^ head
}

/// Up to eight bytes, the last one lowest.
#[inline]
fn pack(bytes: &[u8]) -> u64 {
    bytes
        .iter()
        .fold(0, |packed, &byte| packed << 8 | u64::from(byte))
}

impl<T> Dictionary<T> {
    pub fn find(&self, text: &str) -> Option<KeywordId> {
        self.automaton.find(letters(text))
    }

    /// The entry of a text, which is added with a default value if it is new.
    pub fn find_or_default(&mut self, text: &str) -> KeywordId
    where
        T: Default,
    {
        let before = self.automaton.len();
        let id = self.automaton.find_or_default(letters(text));
        if self.automaton.len() > before {
            let (class, key) = tail_of(text);
            self.counts[class] += 1;
            let tail = self.tails.entry(key).or_default();
            tail.texts += 1;
            tail.reach = tail.reach.max(text.len() as u32);
            tail.lengths |= 1 << text.len().min(63);
            let outline = outline(key, text.as_bytes());
            *self.outlines.entry(outline).or_default() += 1;
            if !self.sieve.insert(key) {
                self.renew_sieve();
            }
        }
        id
    }

    fn renew_sieve(&mut self) {
        self.sieve = Sieve::with_room_for(self.tails.len());
        for &key in self.tails.keys() {
            self.sieve.insert(key);
        }
    }

    /// Removes the entry of `text`, which is `id`.
    pub fn remove(&mut self, id: KeywordId, text: &str) {
        self.automaton.remove(id);
        let (class, key) = tail_of(text);
        self.counts[class] -= 1;
        let tail = self.tails.entry(key).or_default();
        tail.texts -= 1;
        if tail.texts == 0 {
            self.tails.remove(&key);
        }
        let outline = outline(key, text.as_bytes());
        let texts = self.outlines.entry(outline).or_default();
        *texts -= 1;
        if *texts == 0 {
            self.outlines.remove(&outline);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.tails.is_empty() && self.outlines.is_empty() && self.automaton.is_empty()
    }

    pub fn length(&self, id: KeywordId) -> usize {
        self.automaton.length(id)
    }

    /// Every entry's id is below this.
    pub fn id_bound(&self) -> usize {
        self.automaton.id_bound()
    }

    /// Reports each occurrence of a text of `shortest` bytes or more, and maybe of others, with the
    /// offset of its end. Of those that end in one place, longer ones come first, and the shorter
    /// ones are left out once `found` returns false.
    ///
    /// The time is linear in `haystack` plus the reports.
    #[inline]
    pub fn search(
        &self,
        haystack: &[u8],
        shortest: usize,
        mut found: impl FnMut(KeywordId, usize) -> bool,
    ) {
        let mut masks = [0; TAIL_LENGTHS.len()];
        let mut classes = 0;
        let mut longest = usize::MAX;
        for (length, count) in TAIL_LENGTHS.into_iter().zip(self.counts) {
            masks[classes] = u64::MAX >> (64 - 8 * length);
            classes += usize::from(count > 0 && longest >= shortest);
            longest = length - 1;
        }
        let masks = &masks[..classes];
        let mut position = AutomatonPosition::default();
        // Nothing that is asked for can end in the head.
        let (head, rest) = haystack.split_at(shortest.saturating_sub(1).min(haystack.len()));
        let mut window = pack(&head[head.len().saturating_sub(8)..]);
        for (end, &byte) in (head.len() + 1..).zip(rest) {
            window = window << 8 | u64::from(byte);
            if masks.iter().fold(false, |any, mask| {
                any | self.sieve.may_contain(window & mask)
            }) {
                let reach = |mask| self.reach_of(window & mask, &haystack[..end]);
                if let Some(reach) = masks.iter().filter_map(reach).max() {
                    let state =
                        position.state_at(&self.automaton, &haystack[..end], reach as usize);
                    self.automaton.outputs(state).all(|id| found(id, end));
                }
            }
        }
    }

    /// How far back the texts with a tail reach, if one of them may be the end of `haystack`.
    #[inline(never)]
    fn reach_of(&self, key: u64, haystack: &[u8]) -> Option<u32> {
        let tail = self
            .sieve
            .may_contain(key)
            .then(|| self.tails.get(&key))??;
        let mut lengths = tail.lengths;
        while lengths != 0 {
            let length = lengths.trailing_zeros() as usize;
            let text = &haystack[haystack.len().checked_sub(length)?..];
            if length == 63 || self.outlines.contains_key(&outline(key, text)) {
                return Some(tail.reach);
            }
            lengths &= lengths - 1;
        }
        None
    }
}

/// The automaton, after reading `haystack[start..end]`.
#[derive(Default)]
struct AutomatonPosition {
    state: StateId,
    start: usize,
    end: usize,
    /// The most that it has had to read again. It skips only more than this, so that going back
    /// never costs more than skipping has saved, but for a bounded amount.
    patience: usize,
}

impl AutomatonPosition {
    /// The state after at least the last `reach` bytes of `haystack`.
    #[inline(never)]
    fn state_at<T>(&mut self, automaton: &Automaton<T>, haystack: &[u8], reach: usize) -> StateId {
        let start = haystack.len().saturating_sub(reach);
        if start < self.start {
            self.patience = self.patience.max(reach);
        }
        if start < self.start || start > self.end + self.patience {
            (self.state, self.start, self.end) = (StateId::START, start, start);
        }
        let unread = haystack[self.end..].iter();
        self.state = unread.fold(self.state, |state, &byte| {
            automaton.next(state, byte.into())
        });
        self.end = haystack.len();
        self.state
    }
}

/// A Bloom filter with each key's bits in one word. It cannot forget, so it is made anew when full.
struct Sieve {
    /// Their number is a power of two.
    words: Vec<u64>,
    room: usize,
}

impl Sieve {
    const KEYS_PER_WORD: usize = 4;

    /// An empty one, for twice so many keys.
    fn with_room_for(keys: usize) -> Self {
        let words = (2 * keys / Self::KEYS_PER_WORD)
            .next_power_of_two()
            .max(1024);
        Self {
            words: vec![0; words],
            room: words * Self::KEYS_PER_WORD,
        }
    }

    #[inline]
    fn place(&self, key: u64) -> (usize, u64) {
        let product = u128::from(key) * 0x9E37_79B9_7F4A_7C15;
        let hash = (product >> 64) as u64 ^ product as u64;
        let bits = 1 << (hash >> 58) | 1 << (hash >> 52 & 63) | 1 << (hash >> 46 & 63);
        (hash as usize & (self.words.len() - 1), bits)
    }

    /// Says whether there is room for another.
    fn insert(&mut self, key: u64) -> bool {
        let (word, bits) = self.place(key);
        self.room -= usize::from(self.words[word] & bits != bits);
        self.words[word] |= bits;
        self.room > 0
    }

    #[inline]
    fn may_contain(&self, key: u64) -> bool {
        let (word, bits) = self.place(key);
        self.words[word] & bits == bits
    }
}

impl<T> Index<KeywordId> for Dictionary<T> {
    type Output = T;

    #[inline]
    fn index(&self, id: KeywordId) -> &T {
        &self.automaton[id]
    }
}

impl<T> IndexMut<KeywordId> for Dictionary<T> {
    fn index_mut(&mut self, id: KeywordId) -> &mut T {
        &mut self.automaton[id]
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    fn add(dictionary: &mut Dictionary<String>, text: &str) {
        let id = dictionary.find_or_default(text);
        dictionary[id] = text.into();
    }

    fn occurrences<'d>(
        dictionary: &'d Dictionary<String>,
        haystack: &str,
        shortest: usize,
    ) -> Vec<(usize, &'d str)> {
        let mut found = Vec::new();
        dictionary.search(haystack.as_bytes(), shortest, |id, end| {
            found.extend((dictionary.length(id) >= shortest).then_some((end, &*dictionary[id])));
            true
        });
        found
    }

    #[test]
    fn a_sieve_that_is_made_anew_forgets_only_what_is_gone() {
        let mut dictionary = Dictionary::default();
        add(&mut dictionary, "kept for ever");
        for text in (0..20_000).map(|number| format!("passing {number}")) {
            add(&mut dictionary, &text);
            assert_eq!(occurrences(&dictionary, &text, 0), [(text.len(), &*text)]);
            dictionary.remove(dictionary.find(&text).unwrap(), &text);
        }
        assert_eq!(
            occurrences(&dictionary, "passing 7, kept for ever", 0),
            [(24, "kept for ever")]
        );
        assert_eq!(dictionary.sieve.words.len(), 1024);
    }

    proptest! {
        #![proptest_config(seeded(500))]

        #[test]
        fn equals_a_naive_search_after_every_change(
            haystack in "[abc]{1,120}",
            toggles in prop::collection::vec((any::<prop::sample::Index>(), 1..24_usize), 1..30),
            shortest in 0..10_usize,
        ) {
            let (mut dictionary, mut present) = (Dictionary::default(), BTreeSet::new());
            for (start, length) in toggles.iter().chain(toggles.iter().step_by(2)) {
                let rest = &haystack[start.index(haystack.len())..];
                let text = &rest[..rest.len().min(*length)];
                match present.take(text).and(dictionary.find(text)) {
                    Some(id) => dictionary.remove(id, text),
                    None => {
                        add(&mut dictionary, text);
                        present.insert(text);
                    }
                }
                let pieces = (1..=haystack.len()).flat_map(|end| (0..end).map(move |start| (start, end)));
                let pieces = pieces.map(|(start, end)| (end, &haystack[start..end]));
                let expected: Vec<_> = pieces.filter(|(_, it)| it.len() >= shortest && present.contains(it)).collect();
                prop_assert_eq!(occurrences(&dictionary, &haystack, shortest), expected);
            }
        }
    }
}
