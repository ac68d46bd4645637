//! The ids whose newest record is rejected, and why.

use std::ops::Range;

use compact_str::CompactString;

use super::Status;
use crate::Error;
use crate::table::{Table, id};

/// The code of a subscription that is valid, and so in the index, but has lost its name.
pub(super) const COLLISION: &str = "subscriber-collision";

id!(RejectionId);

#[derive(Default)]
pub(super) struct Rejections {
    errors: Table<RejectionId, CompactString, Error>,
    /// How many of the errors are a [`COLLISION`].
    collisions: usize,
}

impl Rejections {
    /// Notes an id's newest status, where `None` is a deletion.
    pub fn note(&mut self, id: &str, status: Option<&Status>) {
        if let Some(known) = self.errors.find(id) {
            let (_, error) = self.errors.remove(known);
            self.collisions -= usize::from(error.code() == COLLISION);
        }
        if let Some(error) = status.and_then(|status| status.error.as_ref()) {
            self.collisions += usize::from(error.code() == COLLISION);
            self.errors.insert(id.into(), error.clone());
        }
    }

    pub fn len(&self) -> usize {
        self.errors.len()
    }

    pub fn collisions(&self) -> usize {
        self.collisions
    }

    pub fn contains(&self, id: &str) -> bool {
        self.errors.find(id).is_some()
    }

    pub fn slots(&self) -> usize {
        self.errors.id_bound()
    }

    pub fn in_slots(&self, slots: Range<usize>) -> impl Iterator<Item = (usize, &str, &Error)> {
        let entries = self.errors.in_slots(slots);
        entries.map(|(slot, id, error)| (slot, id.as_str(), error))
    }
}
