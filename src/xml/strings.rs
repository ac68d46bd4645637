//! Strings kept end to end in one buffer.

use std::hash::{BuildHasher, Hasher};
use std::ops::Range;

use hashbrown::{DefaultHashBuilder, HashTable};

use super::scan;

/// A piece of a buffer. The limits on a document keep every offset within 32 bits.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// What has been added to `buffer` since its length was `start`.
    pub fn since(start: usize, buffer: &str) -> Self {
        Self {
            start: start as u32,
            end: buffer.len() as u32,
        }
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// Numbers distinct strings 0, 1, 2, ... in the order they are added.
#[derive(Default)]
pub(super) struct Strings {
    buffer: String,
    spans: Vec<Span>,
    table: HashTable<(Span, u32)>,
    hasher: DefaultHashBuilder,
}

impl Strings {
    #[inline(always)]
    pub fn find(&self, text: &[u8]) -> Option<u32> {
        let buffer = self.buffer.as_bytes();
        let same = |(span, _): &(Span, u32)| scan::equal(&buffer[span.range()], text);
        Some(self.table.find(hash(&self.hasher, text), same)?.1)
    }

    pub fn intern(&mut self, text: &str) -> u32 {
        self.find(text.as_bytes()).unwrap_or_else(|| {
            let id = self.spans.len() as u32;
            let start = self.buffer.len();
            self.buffer.push_str(text);
            let span = Span::since(start, &self.buffer);
            self.spans.push(span);
            let rehash =
                |it: &(Span, u32)| hash(&self.hasher, self.buffer[it.0.range()].as_bytes());
            self.table
                .insert_unique(rehash(&(span, id)), (span, id), rehash);
            id
        })
    }

    pub fn get(&self, id: u32) -> &str {
        &self.buffer[self.spans[id as usize].range()]
    }

    /// Roughly the bytes in use.
    pub fn memory_usage(&self) -> usize {
        self.buffer.len() + self.spans.len() * 32
    }
}

/// Hashes the bytes alone: `Hash` for slices and strings would spend a second round on framing.
#[inline]
fn hash(hasher: &DefaultHashBuilder, bytes: &[u8]) -> u64 {
    let mut state = hasher.build_hasher();
    state.write(bytes);
    state.finish()
}
