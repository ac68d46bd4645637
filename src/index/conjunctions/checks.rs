//! The tests of a conjunction that are not on the edges of its trie, in compact form.

use super::bucket::Ranges;
use super::fields::{Key, NumberedRange, NumberedTests};
use super::paths::ChoiceSet;
use super::preload::preload;
use super::reader::{AtAnchor, Unreadable};
use crate::index::plan::Relation;

pub(super) struct Checks {
    /// One choice after another.
    keys: Box<[KeyCheck]>,
    /// Those that are not negated come first, ascending by field, and with one for each field.
    ranges: Box<[NumberedRange]>,
}

struct KeyCheck {
    key: Key,
    relation: Relation,
    ends_choice: bool,
}

impl Checks {
    pub fn new(tests: &NumberedTests, on_edges: ChoiceSet) -> Self {
        let mut keys = Vec::new();
        for (number, choice) in tests.choices.iter().enumerate() {
            if !on_edges.contains(number) {
                keys.extend((1..).zip(choice).map(|(count, test)| KeyCheck {
                    key: test.key,
                    relation: test.relation,
                    ends_choice: count == choice.len(),
                }));
            }
        }
        let mut ranges = tests.ranges.clone();
        ranges.sort_by_key(|range| (range.negated, range.field));
        ranges.dedup_by(|next, kept| {
            let is_merged = next.field == kept.field && !next.negated;
            if is_merged {
                kept.interval = kept.interval.intersection(next.interval);
            }
            is_merged
        });
        // Copied, because shrinking in place would leave the heap full of small holes.
        Self {
            keys: keys.drain(..).collect(),
            ranges: ranges[..].into(),
        }
    }

    /// The ranges by which a bucket can find the conjunction: those of its first two fields.
    pub fn ranges_as_box(&self) -> Option<Ranges> {
        let mut ranges = self.ranges.iter().take_while(|range| !range.negated);
        let first = ranges.next()?;
        let second = ranges.next().unwrap_or(first);
        Some(Ranges {
            fields: [first.field, second.field],
            intervals: [first.interval, second.interval],
        })
    }

    #[inline]
    pub fn preload(&self) {
        preload(&self.keys, |check| check.key);
        preload(&self.ranges, |range| range.field);
    }

    #[inline]
    pub fn hold(&self, at: &mut AtAnchor<'_, '_>) -> Result<bool, Unreadable> {
        let mut choice_holds = false;
        for check in &self.keys {
            choice_holds =
                choice_holds || at.read(check.key.field)?.pass(check.key.id, check.relation);
            if check.ends_choice && !std::mem::take(&mut choice_holds) {
                return Ok(false);
            }
        }
        for range in &self.ranges {
            if range.interval.is_passed_by(at.read(range.field)?.hull) == range.negated {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
