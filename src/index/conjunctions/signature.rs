//! A test of up to eight choices at once, which rules out most of a bucket without a look at it.

use wide::u16x8;

use super::fields::KeyId;
use crate::table::Id;

/// A set of keys for each of eight slots. A trie gives each of its fields a slot.
///
/// A conjunction's signature has the keys of its choices, and an anchor's has those that are true
/// there. The conjunction can hold only if the two share a bit in every slot. Keys share bits and
/// fields can share slots, so a conjunction that passes has still to be checked.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Signature([u16; Self::SLOTS]);

impl Signature {
    pub const SLOTS: usize = 8;
    /// Every anchor has this bit, and a conjunction has it in the slots of which it asks nothing.
    const ANY: u16 = 1 << 15;
    /// That of a conjunction without choices, and of an anchor without keys.
    pub const NO_KEYS: Self = Self([Self::ANY; Self::SLOTS]);
    /// That of an anchor of which nothing is known.
    pub const ALL_KEYS: Self = Self([u16::MAX; Self::SLOTS]);

    #[inline]
    fn bit(key: KeyId) -> u16 {
        1 << (key.index() % 15)
    }

    /// Has a conjunction ask for one of some keys, unless it asks for something in that slot already.
    pub fn require(&mut self, slot: usize, keys: impl Iterator<Item = KeyId>) {
        if self.0[slot] == Self::ANY {
            self.0[slot] = keys.fold(0, |bits, key| bits | Self::bit(key));
        }
    }

    /// Gives an anchor a key.
    #[inline]
    pub fn add(&mut self, slot: usize, key: KeyId) {
        self.0[slot] |= Self::bit(key);
    }

    /// Gives an anchor every key of a slot.
    pub fn add_all(&mut self, slot: usize) {
        self.0[slot] = u16::MAX;
    }

    #[inline]
    pub fn may_hold_at(self, anchor: Self) -> bool {
        let shared = u16x8::from_array(self.0) & u16x8::from_array(anchor.0);
        shared.simd_eq(u16x8::ZERO).none()
    }
}
