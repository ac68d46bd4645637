//! The conjunctions that are looked up together, and the fields that are read for them.

use super::fields::{Choice, FieldId, Key};
use super::forest::NodeLink;
use super::reader::{AtAnchor, Unreadable};
use super::signature::Signature;

pub(super) struct Trie {
    pub root: NodeLink,
    pub conjunctions: u32,
    /// The fields that are read at each anchor, for the edges and the signatures. Ascending.
    fields: Vec<TrieField>,
}

struct TrieField {
    id: FieldId,
    /// How many tests there are of it.
    uses: u32,
    slot: usize,
}

impl Trie {
    pub fn new(root: NodeLink) -> Self {
        Self {
            root,
            conjunctions: 0,
            fields: Vec::new(),
        }
    }

    pub fn reads(&self, field: FieldId) -> bool {
        self.search(field).is_ok()
    }

    pub fn acquire_field(&mut self, id: FieldId) {
        let at = self.search(id).unwrap_or_else(|at| {
            let mut loads = [0_u64; Signature::SLOTS];
            for field in &self.fields {
                loads[field.slot] += u64::from(field.uses);
            }
            let slot = (0..loads.len()).min_by_key(|&it| loads[it]).unwrap_or(0);
            self.fields.insert(at, TrieField { id, uses: 0, slot });
            at
        });
        self.fields[at].uses += 1;
    }

    pub fn release_field(&mut self, id: FieldId) {
        if let Ok(at) = self.search(id) {
            self.fields[at].uses -= 1;
            if self.fields[at].uses == 0 {
                self.fields.remove(at);
            }
        }
    }

    /// The signature of a conjunction with these choices, whose fields have been acquired.
    pub fn signature<'a>(&self, choices: impl Iterator<Item = &'a Choice>) -> Signature {
        let mut signature = Signature::NO_KEYS;
        for choice in choices {
            let field = choice[0].key.field;
            if let Ok(at) = self.search(field)
                && choice.iter().all(|test| test.key.field == field)
            {
                signature.require(self.fields[at].slot, choice.iter().map(|test| test.key.id));
            }
        }
        signature
    }

    /// Lists the keys that are true at an anchor, ascending, and returns the anchor's signature.
    #[inline]
    pub fn read_keys(
        &self,
        at: &mut AtAnchor<'_, '_>,
        keys: &mut Vec<Key>,
        mut note_unreadable: impl FnMut(FieldId),
    ) -> Signature {
        let mut signature = Signature::NO_KEYS;
        keys.clear();
        for &TrieField {
            id: field, slot, ..
        } in &self.fields
        {
            match at.read(field) {
                Ok(values) => {
                    for &id in values.keys() {
                        keys.push(Key { field, id });
                        signature.add(slot, id);
                    }
                }
                Err(Unreadable) => {
                    note_unreadable(field);
                    signature.add_all(slot);
                }
            }
        }
        signature
    }

    fn search(&self, id: FieldId) -> Result<usize, usize> {
        self.fields.binary_search_by_key(&id, |field| field.id)
    }
}
