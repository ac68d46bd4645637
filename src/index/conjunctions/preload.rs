//! Lets many cache misses wait for memory at the same time.
//!
//! A large index is mostly out of the cache. A loop that branches on what it loads waits for each
//! miss in turn, and a loop that only loads does not. So the hot loops have such a one before them.

use std::hint::black_box;

const CACHE_LINE: usize = 64;
/// From there on, the processor sees that the reads are in sequence, and fetches ahead by itself.
const MAX_LINES: usize = 12;

/// Reads a small `part` of each item.
#[inline]
pub(super) fn preload_each<T, P>(items: impl Iterator<Item = T>, part: impl Fn(T) -> P) {
    for item in items {
        black_box(part(item));
    }
}

/// Reads a small `part` of one item in each cache line at the start of a slice.
#[inline]
pub(super) fn preload<T, P>(items: &[T], part: impl Fn(&T) -> P) {
    let step = (CACHE_LINE / size_of::<T>()).max(1);
    preload_each(items.iter().step_by(step).take(MAX_LINES), part);
}
