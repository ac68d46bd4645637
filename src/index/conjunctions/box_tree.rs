//! Finds the boxes that hold a point: a B-tree in Z-order, where each entry knows its bounds.
//!
//! An R-tree would place boxes by their areas, and ranges such as `Amount > 5` have none that can
//! be compared. An order also gives each box one place, so that a removal takes logarithmic time
//! even among a million equal boxes.

use std::cmp::Ordering;

use smallvec::SmallVec;

use super::ConjunctionId;
use super::preload::preload;
use crate::index::rank::{Interval, Rank};

/// The most entries of a node.
const FANOUT: usize = 16;

pub(super) type Bounds = [Interval; 2];

/// A box's place in the tree's order.
#[derive(Clone, Copy, PartialEq, Eq)]
struct BoxPosition {
    corner: [u64; 2],
    id: ConjunctionId,
}

impl BoxPosition {
    fn of(bounds: Bounds, id: ConjunctionId) -> Self {
        let closed_end = |it: Interval| if it.low == Rank::MIN { it.high } else { it.low };
        let corner = bounds.map(|interval| closed_end(interval).bits());
        Self { corner, id }
    }

    /// For each axis, in how many of the highest bits the two agree.
    fn equal_bits(self, other: Self) -> [u32; 2] {
        [0, 1].map(|axis| (self.corner[axis] ^ other.corner[axis]).leading_zeros())
    }
}

impl Ord for BoxPosition {
    /// As if the bits of the two coordinates were interleaved, which keeps near points together.
    fn cmp(&self, other: &Self) -> Ordering {
        let [x, y] = self.equal_bits(*other);
        let axis = usize::from(y < x);
        (self.corner[axis], self.id).cmp(&(other.corner[axis], other.id))
    }
}

impl PartialOrd for BoxPosition {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// A tree, or one node of it. Nodes split when full, and go when empty.
#[derive(Default)]
pub(super) struct BoxTree {
    /// By entry: its box, or the hull of the boxes below it.
    bounds: Vec<Bounds>,
    entries: Entries,
}

enum Entries {
    Leaves(Vec<ConjunctionId>),
    /// Each with a position that parts it from the subtree before it. The first's is not used.
    Subtrees(Vec<(BoxPosition, BoxTree)>),
}

impl Default for Entries {
    fn default() -> Self {
        Self::Leaves(Vec::new())
    }
}

impl BoxTree {
    pub fn is_empty(&self) -> bool {
        self.bounds.is_empty()
    }

    pub fn insert(&mut self, bounds: Bounds, id: ConjunctionId) {
        let position = BoxPosition::of(bounds, id);
        if self.bounds.len() == FANOUT {
            let (middle, upper) = self.split();
            let lower = std::mem::take(self);
            self.bounds = vec![lower.hull(), upper.hull()];
            self.entries = Entries::Subtrees(vec![(position, lower), (middle, upper)]);
        }
        self.insert_with_room(bounds, position);
    }

    /// Adds a box below a node that is not full.
    fn insert_with_room(&mut self, bounds: Bounds, position: BoxPosition) {
        let mut at = self.place_of(position);
        match &mut self.entries {
            Entries::Leaves(ids) => {
                ids.insert(at, position.id);
                self.bounds.insert(at, bounds);
            }
            Entries::Subtrees(subtrees) => {
                if subtrees[at].1.bounds.len() == FANOUT {
                    let (middle, upper) = subtrees[at].1.split();
                    self.bounds[at] = subtrees[at].1.hull();
                    self.bounds.insert(at + 1, upper.hull());
                    subtrees.insert(at + 1, (middle, upper));
                    at += usize::from(position >= middle);
                }
                self.bounds[at] = hull(self.bounds[at], bounds);
                subtrees[at].1.insert_with_room(bounds, position);
            }
        }
    }

    /// Removes a box that is there.
    pub fn remove(&mut self, bounds: Bounds, id: ConjunctionId) {
        let at = self.place_of(BoxPosition::of(bounds, id));
        match &mut self.entries {
            Entries::Leaves(ids) => {
                debug_assert_eq!(ids[at], id);
                ids.remove(at);
                self.bounds.remove(at);
            }
            Entries::Subtrees(subtrees) => {
                let (_, subtree) = &mut subtrees[at];
                subtree.remove(bounds, id);
                self.bounds[at] = subtree.hull();
                if subtree.is_empty() {
                    subtrees.remove(at);
                    self.bounds.remove(at);
                }
                if subtrees.len() == 1 {
                    *self = subtrees.remove(0).1;
                }
            }
        }
    }

    /// Tests all the entries first and without a branch, because which pass is hard to predict.
    #[inline]
    fn passed_entries(&self, hulls: &Bounds) -> impl Iterator<Item = usize> {
        let mut passed = 0_u32;
        for (at, [x, y]) in self.bounds.iter().enumerate() {
            passed |= u32::from(x.is_passed_by(hulls[0]) & y.is_passed_by(hulls[1])) << at;
        }
        std::iter::from_fn(move || {
            let at = (passed != 0).then(|| passed.trailing_zeros() as usize)?;
            passed &= passed - 1;
            Some(at)
        })
    }

    /// The entry that has a position, or among leaves, where one with it would go.
    fn place_of(&self, position: BoxPosition) -> usize {
        match &self.entries {
            Entries::Leaves(ids) => (0..ids.len())
                .take_while(|&at| self.position(at) < position)
                .count(),
            Entries::Subtrees(subtrees) => subtrees[1..].partition_point(|it| it.0 <= position),
        }
    }

    fn position(&self, at: usize) -> BoxPosition {
        match &self.entries {
            Entries::Leaves(ids) => BoxPosition::of(self.bounds[at], ids[at]),
            Entries::Subtrees(subtrees) => subtrees[at].0,
        }
    }

    /// Takes away the upper part of the entries, and returns it with its first position.
    fn split(&mut self) -> (BoxPosition, Self) {
        // Z-order makes jumps, and a node that spans one has a large hull. So cut at the longest.
        let shortness = |at: usize| {
            let [x, y] = self.position(at - 1).equal_bits(self.position(at));
            (x.min(y), x > y, at.abs_diff(FANOUT / 2))
        };
        let cuts = FANOUT / 4..=FANOUT * 3 / 4;
        let cut = cuts.min_by_key(|&at| shortness(at)).unwrap_or(FANOUT / 2);
        let first = self.position(cut);
        let upper = Self {
            bounds: self.bounds.split_off(cut),
            entries: match &mut self.entries {
                Entries::Leaves(ids) => Entries::Leaves(ids.split_off(cut)),
                Entries::Subtrees(subtrees) => Entries::Subtrees(subtrees.split_off(cut)),
            },
        };
        (first, upper)
    }

    fn hull(&self) -> Bounds {
        self.bounds.iter().copied().fold([Interval::EMPTY; 2], hull)
    }
}

/// Trees to search, each with the hulls of the values of its two fields.
pub(super) type Queries<'a> = SmallVec<[(&'a BoxTree, Bounds); 16]>;

/// Lists the boxes whose intervals are [passed](Interval::is_passed_by). It goes down all the trees
/// a level at a time, so that their nodes can wait for memory together.
pub(super) fn search(queries: &Queries<'_>, found: &mut Vec<ConjunctionId>) {
    let roots = queries.iter().map(|(tree, hulls)| (*tree, hulls));
    let mut queue: SmallVec<[_; 128]> = roots.collect();
    let mut level = 0..queue.len();
    while !level.is_empty() {
        for (node, _) in &queue[level.clone()] {
            preload(&node.bounds, |[x, _]| x.low);
            if let Entries::Leaves(ids) = &node.entries {
                preload(ids, |&id| id);
            }
        }
        for next in level.clone() {
            let (node, hulls) = queue[next];
            for at in node.passed_entries(hulls) {
                match &node.entries {
                    Entries::Leaves(ids) => found.push(ids[at]),
                    Entries::Subtrees(subtrees) => queue.push((&subtrees[at].1, hulls)),
                }
            }
        }
        level = level.end..queue.len();
    }
}

fn hull(a: Bounds, b: Bounds) -> Bounds {
    [a[0].hull(b[0]), a[1].hull(b[1])]
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::*;
    use crate::table::Id;
    use crate::testing::seeded;

    /// Among them are intervals that are open at one end, and those with `low` above `high`.
    fn interval() -> impl Strategy<Value = Interval> {
        let end = |open| {
            let number = prop::option::weighted(0.8, -12..12_i32);
            number.prop_map(move |it| it.and_then(|it| Rank::of(it.into())).unwrap_or(open))
        };
        (end(Rank::MIN), end(Rank::MAX)).prop_map(|(low, high)| Interval { low, high })
    }

    proptest! {
        #![proptest_config(seeded(20))]

        #[test]
        fn finds_what_a_scan_finds_while_it_grows_and_shrinks(
            toggles in prop::collection::vec((0..1500_usize, [interval(), interval()]), 1..2500),
            hulls in [interval(), interval()],
        ) {
            let mut tree = BoxTree::default();
            let mut boxes = BTreeMap::new();
            let check = |tree: &BoxTree, boxes: &BTreeMap<ConjunctionId, Bounds>| {
                let mut found = Vec::new();
                search(&[(tree, hulls)][..].into(), &mut found);
                found.sort_unstable();
                let passed = boxes.iter().filter(|(_, it)| (0..2).all(|n| it[n].is_passed_by(hulls[n])));
                assert_eq!(found, passed.map(|(&id, _)| id).collect::<Vec<_>>());
            };
            for (id, bounds) in toggles {
                let id = ConjunctionId::new(id);
                match boxes.remove(&id) {
                    Some(old) => tree.remove(old, id),
                    None => {
                        tree.insert(bounds, id);
                        boxes.insert(id, bounds);
                    }
                }
                check(&tree, &boxes);
            }
            while let Some((id, bounds)) = boxes.pop_first() {
                tree.remove(bounds, id);
                check(&tree, &boxes);
            }
            prop_assert!(tree.is_empty());
        }
    }
}
