//! Searches and comparisons for the short pieces that XML is made of.
//!
//! A name or an indentation is over within a vector or two, so calling `memchr` or `memcmp` would
//! cost more than the work itself. These inline, and use only the vectors that every processor of
//! the architecture has.

use wide::u8x16;

/// The offset of the first byte from `at` that `stops` marks, or the length if there is none.
#[inline(always)]
fn find(bytes: &[u8], mut at: usize, stops: impl Fn(u8x16) -> u8x16) -> usize {
    while let Some(chunk) = bytes[at..].first_chunk() {
        match stops(u8x16::from_array(*chunk)).to_bitmask() {
            0 => at += 16,
            mask => return at + mask.trailing_zeros() as usize,
        }
    }
    let mask = stops(padded(&bytes[at..])).to_bitmask();
    bytes.len().min(at + mask.trailing_zeros() as usize)
}

#[cold]
fn padded(tail: &[u8]) -> u8x16 {
    let mut chunk = [0; 16];
    chunk[..tail.len()].copy_from_slice(tail);
    u8x16::from_array(chunk)
}

#[inline(always)]
fn is(chunk: u8x16, byte: u8) -> u8x16 {
    chunk.simd_eq(u8x16::splat(byte))
}

#[inline(always)]
fn is_at_most(chunk: u8x16, byte: u8) -> u8x16 {
    chunk.min(u8x16::splat(byte)).simd_eq(chunk)
}

/// Where character data ends.
#[inline(always)]
pub(super) fn text_end(bytes: &[u8], at: usize) -> usize {
    find(bytes, at, |bytes| is(bytes, b'<') | is(bytes, b'&'))
}

/// Where a name in a tag ends. The name may still be invalid.
#[inline(always)]
pub(super) fn name_end(bytes: &[u8], at: usize) -> usize {
    find(bytes, at, |bytes| {
        is_at_most(bytes, b' ') | is(bytes, b'>') | is(bytes, b'/') | is(bytes, b'=')
    })
}

/// Where an attribute's value ends, or first needs more than copying.
#[inline(always)]
pub(super) fn plain_value_end(bytes: &[u8], at: usize, quote: u8) -> usize {
    find(bytes, at, |bytes| {
        is(bytes, quote) | is_at_most(bytes, b' ' - 1) | is(bytes, b'&') | is(bytes, b'<')
    })
}

/// `a == b`.
#[inline(always)]
pub(super) fn equal(a: &[u8], b: &[u8]) -> bool {
    /// Two pieces that overlap in the middle cover any length from `N` to `2 * N`.
    #[inline(always)]
    fn ends<const N: usize>(a: &[u8], b: &[u8]) -> bool {
        (a.first_chunk::<N>() == b.first_chunk()) & (a.last_chunk::<N>() == b.last_chunk())
    }
    a.len() == b.len()
        && match a.len() {
            8..=16 => ends::<8>(a, b),
            17..=32 => ends::<16>(a, b),
            4..=7 => ends::<4>(a, b),
            2..=3 => ends::<2>(a, b),
            _ => a == b,
        }
}

/// Appends `text[start..end]` to `out`.
#[inline(always)]
pub(super) fn append(out: &mut String, text: &str, start: usize, end: usize) {
    // Copying a fixed 32 bytes and cutting back is cheaper than a copy of unknown length.
    match text.get(start..start + 32) {
        Some(more) if end - start <= 32 => {
            let length = out.len() + end - start;
            out.push_str(more);
            out.truncate(length);
        }
        _ => out.push_str(&text[start..end]),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_a_stop_at_every_offset_and_none_past_the_end() {
        for length in 0..70 {
            assert_eq!(name_end(&vec![b'a'; length], 0), length);
            for at in 0..length {
                let mut bytes = vec![0xC3; length];
                bytes[at] = b'&';
                assert_eq!(text_end(&bytes, 0), at);
                assert_eq!(text_end(&bytes, at + 1), length);
                assert_eq!(plain_value_end(&bytes, 0, b'"'), at);
            }
        }
    }

    #[test]
    fn sees_a_difference_at_every_offset() {
        for length in 0..70 {
            let same = vec![b'a'; length];
            assert!(equal(&same, &same));
            assert!(!equal(&same, &vec![b'a'; length + 1]));
            for at in 0..length {
                let mut other = same.clone();
                other[at] = b'b';
                assert!(!equal(&same, &other), "length {length}, offset {at}");
            }
        }
    }
}
