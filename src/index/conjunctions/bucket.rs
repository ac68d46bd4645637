//! The conjunctions that end at one node of a trie.

use std::collections::BTreeMap;

use smallvec::SmallVec;

use super::ConjunctionId;
use super::box_tree::{self, Bounds, BoxTree, Queries};
use super::fields::FieldId;
use super::preload::{preload, preload_each};
use super::signature::Signature;
use crate::index::rank::Interval;

/// Up to so many conjunctions are checked one by one, even if they have ranges.
const FEW: usize = 4;
/// Scanning so many signatures costs about as much as following one more edge.
const CROWD: usize = 16;

/// What a bucket is told of a conjunction.
#[derive(Clone, Copy)]
pub(super) struct BucketMember {
    pub id: ConjunctionId,
    pub signature: Signature,
    pub ranges: Option<Ranges>,
}

/// A conjunction's ranges on two fields. One that has a single range has it twice.
#[derive(Clone, Copy)]
pub(super) struct Ranges {
    pub fields: [FieldId; 2],
    pub intervals: Bounds,
}

#[derive(Default)]
pub(super) struct Bucket {
    listed: SmallVec<[(Signature, ConjunctionId); 1]>,
    /// The others, by the fields of their ranges.
    by_range: BTreeMap<[FieldId; 2], BoxTree>,
}

impl Bucket {
    /// Whether a conjunction that can go elsewhere should.
    pub fn is_crowded(&self) -> bool {
        self.listed.len() >= CROWD
    }

    pub fn insert(&mut self, member: BucketMember) {
        let room = match member.signature {
            Signature::NO_KEYS => FEW,
            _ => CROWD,
        };
        match member.ranges {
            Some(Ranges { fields, intervals }) if self.listed.len() >= room => {
                let tree = self.by_range.entry(fields).or_default();
                tree.insert(intervals, member.id);
            }
            _ => self.listed.push((member.signature, member.id)),
        }
    }

    /// Removes a conjunction that is there.
    pub fn remove(&mut self, id: ConjunctionId, ranges: Option<Ranges>) {
        if let Some(at) = self.listed.iter().rposition(|&(_, listed)| listed == id) {
            self.listed.swap_remove(at);
        } else if let Some(Ranges { fields, intervals }) = ranges
            && let Some(tree) = self.by_range.get_mut(&fields)
        {
            tree.remove(intervals, id);
            if tree.is_empty() {
                self.by_range.remove(&fields);
            }
        }
    }
}

/// Lists the conjunctions that may hold at an anchor, given the buckets that it has reached, each
/// with the anchor's signature for it, and the hull of each field's values.
#[inline]
pub(super) fn find_candidates<'a>(
    buckets: impl Iterator<Item = (&'a Bucket, Signature)> + Clone,
    mut hull_of: impl FnMut(FieldId) -> Interval,
    found: &mut Vec<ConjunctionId>,
) {
    preload_each(buckets.clone(), |(bucket, _)| bucket.listed.len());
    for (bucket, _) in buckets.clone() {
        preload(&bucket.listed, |&(_, id)| id);
    }
    let mut queries = Queries::new();
    for (bucket, anchor) in buckets {
        for &(signature, id) in &bucket.listed {
            if signature.may_hold_at(anchor) {
                found.push(id);
            }
        }
        for (fields, tree) in &bucket.by_range {
            let hulls = fields.map(&mut hull_of);
            if !hulls.contains(&Interval::EMPTY) {
                queries.push((tree, hulls));
            }
        }
    }
    if !queries.is_empty() {
        box_tree::search(&queries, found);
    }
}
