//! The fields that conjunctions test, and their keys, each stored once and numbered.

use std::sync::OnceLock;

use smallvec::SmallVec;

use crate::index::atom::Test;
use crate::index::plan::{Field, FieldTests, Reads, Relation};
use crate::index::rank::Interval;
use crate::index::values::Values;
use crate::table::{Arena, Table, id};

id!(pub(super) FieldId);
id!(pub(super) KeyId);

/// A field and a constant. The derived order is that of the edges on a path of a trie.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Key {
    pub field: FieldId,
    pub id: KeyId,
}

/// [`FieldTests`] with numbers for their fields and keys, in the same order.
pub(super) struct NumberedTests {
    pub choices: Vec<Choice>,
    pub ranges: Vec<NumberedRange>,
}

pub(super) type Choice = SmallVec<[NumberedKey; 2]>;

#[derive(Clone, Copy)]
pub(super) struct NumberedKey {
    pub key: Key,
    pub relation: Relation,
}

#[derive(Clone, Copy)]
pub(super) struct NumberedRange {
    pub field: FieldId,
    pub interval: Interval,
    pub negated: bool,
}

#[derive(Default)]
pub(super) struct FieldEntry {
    /// Many fields belong to one filter, and are never read.
    unpacked: OnceLock<Box<Field>>,
    /// How many tests there are of it.
    pub uses: u32,
    /// How many different keys it has.
    pub keys: u32,
    pub is_boolean: bool,
}

struct KeyEntry {
    field: FieldId,
    uses: u32,
}

#[derive(Default)]
pub(super) struct Fields {
    /// By the packed field.
    pub entries: Table<FieldId, Box<[u8]>, FieldEntry>,
    keys: Arena<KeyId, KeyEntry>,
    /// Finds the keys that a value passes.
    pub values: Values<FieldId, KeyId>,
}

impl Fields {
    /// Counts a use of each field and key, and adds those that are new.
    pub fn acquire(&mut self, tests: &FieldTests) -> NumberedTests {
        number(tests, |field, test| {
            let field = self.acquire_field(field);
            (field, test.map(|test| self.acquire_key(field, test)))
        })
    }

    /// The numbers of tests that have been acquired.
    pub fn find(&self, tests: &FieldTests) -> NumberedTests {
        number(tests, |field, test| {
            let field = self.find_field(field).expect("it has been acquired");
            (field, test.and_then(|test| self.values.find(field, test)))
        })
    }

    pub fn release(&mut self, tests: &FieldTests, numbered: &NumberedTests) {
        let keys = numbered.choices.iter().flatten().map(|test| test.key);
        for (test, Key { field, id }) in tests.choices.iter().flatten().zip(keys) {
            self.keys[id].uses -= 1;
            if self.keys[id].uses == 0 {
                self.keys.remove(id);
                self.values.remove(field, &test.key);
                self.entries[field].keys -= 1;
            }
            self.release_field(field);
        }
        for range in &numbered.ranges {
            self.release_field(range.field);
        }
    }

    fn find_field(&self, field: &Field) -> Option<FieldId> {
        self.entries.find(&field.pack()[..])
    }

    #[inline]
    pub fn field(&self, id: FieldId) -> &Field {
        let unpack = || postcard::from_bytes(self.entries.key(id)).expect("`acquire` packed it");
        self.entries[id].unpacked.get_or_init(unpack)
    }

    pub fn field_of(&self, key: KeyId) -> FieldId {
        self.keys[key].field
    }

    fn acquire_field(&mut self, field: &Field) -> FieldId {
        let packed = field.pack();
        let id = self.entries.find(&packed[..]).unwrap_or_else(|| {
            let entry = FieldEntry {
                is_boolean: field.reads == Reads::Boolean,
                ..FieldEntry::default()
            };
            self.entries.insert(packed[..].into(), entry)
        });
        self.entries[id].uses += 1;
        id
    }

    fn release_field(&mut self, id: FieldId) {
        self.entries[id].uses -= 1;
        if self.entries[id].uses == 0 {
            self.entries.remove(id);
        }
    }

    fn acquire_key(&mut self, field: FieldId, test: &Test) -> KeyId {
        let id = self.values.find(field, test).unwrap_or_else(|| {
            let id = self.keys.insert(KeyEntry { field, uses: 0 });
            self.values.insert(field, test, id);
            self.entries[field].keys += 1;
            id
        });
        self.keys[id].uses += 1;
        id
    }

    #[cfg(test)]
    pub fn is_empty(&self) -> bool {
        self.entries.len() + self.keys.len() == 0 && self.values.is_empty()
    }
}

/// `ids` gives the number of a field and, if it is given a key of that field, of the key.
fn number(
    tests: &FieldTests,
    mut ids: impl FnMut(&Field, Option<&Test>) -> (FieldId, Option<KeyId>),
) -> NumberedTests {
    let mut choices = Vec::with_capacity(tests.choices.len());
    for choice in &tests.choices {
        let numbered = choice.iter().map(|test| {
            let (field, id) = ids(&test.field, Some(&test.key));
            let id = id.expect("it has been acquired");
            NumberedKey {
                key: Key { field, id },
                relation: test.relation,
            }
        });
        choices.push(numbered.collect());
    }
    let ranges = tests.ranges.iter().map(|test| NumberedRange {
        field: ids(&test.field, None).0,
        interval: test.interval,
        negated: test.negated,
    });
    NumberedTests {
        choices,
        ranges: ranges.collect(),
    }
}
