//! The documents on their way out, in input order, and the offsets that they allow.

use std::collections::{BTreeMap, VecDeque};

/// One tenure of an input partition. The same partition, assigned again, is a new claim, so
/// nothing left over from the earlier one can move its offset.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Claim {
    /// An index into the input topics.
    pub topic: usize,
    pub partition: i32,
    pub serial: u64,
}

/// For each claim, the offset of the next document to read.
pub(crate) type Offsets = BTreeMap<Claim, i64>;

struct WindowEntry<T> {
    claim: Claim,
    offset: i64,
    weight: usize,
    /// How many acknowledgements it waits for.
    open: usize,
    item: T,
}

/// Entries are numbered as they come, and leave in that order. One that is stuck therefore
/// fills the window, which bounds both memory and the work repeated after a crash.
pub(super) struct OffsetWindow<T> {
    /// The number of `entries[0]`.
    first: u64,
    /// `None` where the claim has been given up.
    entries: VecDeque<Option<WindowEntry<T>>>,
    /// The sum of the entries' weights.
    weight: usize,
    /// The sum of the entries' `open`.
    open: usize,
    /// How far the entries that have left reach.
    released: Offsets,
}

impl<T> OffsetWindow<T> {
    pub fn new() -> Self {
        Self {
            first: 0,
            entries: VecDeque::new(),
            weight: 0,
            open: 0,
            released: Offsets::new(),
        }
    }

    /// The number that the next entry will get.
    pub fn end(&self) -> u64 {
        self.first + self.entries.len() as u64
    }

    pub fn weight(&self) -> usize {
        self.weight
    }

    pub fn is_settled(&self) -> bool {
        self.open == 0
    }

    /// Adds an entry that waits for `open` acknowledgements.
    pub fn push(
        &mut self,
        (claim, offset): (Claim, i64),
        weight: usize,
        open: usize,
        item: T,
    ) -> u64 {
        self.weight += weight;
        self.open += open;
        self.entries.push_back(Some(WindowEntry {
            claim,
            offset,
            weight,
            open,
            item,
        }));
        self.end() - 1
    }

    pub fn get(&mut self, number: u64) -> Option<&mut T> {
        self.entry(number).map(|entry| &mut entry.item)
    }

    pub fn acknowledge(&mut self, number: u64) {
        if let Some(entry) = self.entry(number) {
            entry.open -= 1;
            self.open -= 1;
        }
    }

    /// For each claim, the end of its unbroken run of settled entries.
    pub fn offsets(&self) -> Offsets {
        let mut offsets = self.released.clone();
        let mut broken = Vec::new();
        for entry in self.entries.iter().flatten() {
            if broken.contains(&entry.claim) {
                continue;
            } else if entry.open > 0 {
                broken.push(entry.claim);
            } else {
                offsets.insert(entry.claim, entry.offset + 1);
            }
        }
        offsets
    }

    /// Lets go of the settled entries at the front.
    pub fn release(&mut self, mut each: impl FnMut(T)) {
        let is_done =
            |entry: &mut Option<WindowEntry<T>>| entry.as_ref().is_none_or(|entry| entry.open == 0);
        while let Some(entry) = self.entries.pop_front_if(is_done) {
            self.first += 1;
            if let Some(entry) = entry {
                self.weight -= entry.weight;
                self.released.insert(entry.claim, entry.offset + 1);
                each(entry.item);
            }
        }
    }

    /// Moves a claim's offset on over records that are not documents. Every document read so far
    /// must have been released.
    pub fn skip(&mut self, claim: Claim, offset: i64) {
        let released = self.released.entry(claim).or_insert(offset);
        *released = offset.max(*released);
    }

    /// Takes back every entry, settled or not, as if it had never come.
    pub fn take_all(&mut self) -> Vec<T> {
        (self.first, self.weight, self.open) = (self.end(), 0, 0);
        self.entries
            .drain(..)
            .flatten()
            .map(|entry| entry.item)
            .collect()
    }

    /// Drops all trace of some claims, and says whether any entry went with them.
    pub fn forget(&mut self, claims: &[Claim]) -> bool {
        self.released.retain(|claim, _| !claims.contains(claim));
        let mut any = false;
        for slot in &mut self.entries {
            if let Some(entry) = slot.take_if(|entry| claims.contains(&entry.claim)) {
                self.weight -= entry.weight;
                self.open -= entry.open;
                any = true;
            }
        }
        any
    }

    fn entry(&mut self, number: u64) -> Option<&mut WindowEntry<T>> {
        let index = usize::try_from(number.checked_sub(self.first)?).ok()?;
        self.entries.get_mut(index)?.as_mut()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const A: Claim = Claim {
        topic: 0,
        partition: 0,
        serial: 0,
    };
    const B: Claim = Claim {
        topic: 0,
        partition: 1,
        serial: 1,
    };

    fn push(window: &mut OffsetWindow<()>, claim: Claim, offset: i64, copies: usize) -> u64 {
        window.push((claim, offset), 1, copies, ())
    }

    #[test]
    fn an_offset_waits_for_every_copy_of_every_earlier_document() {
        let mut window = OffsetWindow::new();
        push(&mut window, A, 10, 0);
        let slow = push(&mut window, A, 11, 2);
        let fast = push(&mut window, A, 15, 1);
        push(&mut window, B, 3, 0);

        window.acknowledge(fast);
        window.acknowledge(slow);
        window.release(drop);
        assert_eq!(window.offsets(), [(A, 11), (B, 4)].into());
        assert_eq!(window.weight(), 3);

        window.acknowledge(slow);
        window.release(drop);
        assert_eq!(window.offsets(), [(A, 16), (B, 4)].into());
        assert_eq!(window.weight(), 0);
    }

    #[test]
    fn a_late_acknowledgement_does_not_reach_a_later_claim() {
        let mut window = OffsetWindow::new();
        let late = push(&mut window, A, 10, 1);
        assert!(window.forget(&[A]));
        let again = Claim { serial: 2, ..A };
        push(&mut window, again, 10, 1);

        window.acknowledge(late);
        window.release(drop);
        window.acknowledge(late);
        assert_eq!(window.offsets(), Offsets::new());
        assert!(!window.is_settled());
    }
}
