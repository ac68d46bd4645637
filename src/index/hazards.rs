//! The hazards of the indexed filters. Filters of one shape share theirs, and a document is
//! searched for them only if it has matched the outline of such a filter.

use std::sync::OnceLock;

use smallvec::SmallVec;

use super::FilterId;
use super::marks::Marks;
use crate::filter::xpath::Evaluator;
use crate::filter::xpath::relax::Hazard;
use crate::table::{Id, Table, id};

id!(HazardId);
id!(ListId);

#[derive(Default)]
struct HazardEntry {
    unpacked: OnceLock<Box<Hazard>>,
    /// How many lists have it.
    uses: u32,
}

type HazardList = SmallVec<[HazardId; 4]>;

#[derive(Default)]
pub(super) struct Hazards {
    /// By the packed hazard.
    entries: Table<HazardId, Box<[u8]>, HazardEntry>,
    /// Each with the number of filters that have it.
    lists: Table<ListId, HazardList, u32>,
    /// It ends after the last filter that has ever had a list.
    by_filter: Vec<Option<ListId>>,
}

impl Hazards {
    pub fn insert(&mut self, filter: FilterId, hazards: &[Hazard]) {
        if hazards.is_empty() {
            return;
        }
        let members: HazardList = hazards
            .iter()
            .map(|hazard| self.find_or_add(hazard))
            .collect();
        let list = self.lists.find(&members).unwrap_or_else(|| {
            members.iter().for_each(|&id| self.entries[id].uses += 1);
            self.lists.insert(members, 0)
        });
        self.lists[list] += 1;
        self.by_filter
            .resize(self.by_filter.len().max(filter.index() + 1), None);
        self.by_filter[filter.index()] = Some(list);
    }

    fn find_or_add(&mut self, hazard: &Hazard) -> HazardId {
        let packed = postcard::to_extend(hazard, SmallVec::<[u8; 256]>::new());
        let packed = packed.expect("a hazard is plain data");
        let known = self.entries.find(&packed[..]);
        known.unwrap_or_else(|| {
            self.entries
                .insert(packed[..].into(), HazardEntry::default())
        })
    }

    pub fn remove(&mut self, filter: FilterId) {
        let slot = self.by_filter.get_mut(filter.index());
        let Some(list) = slot.and_then(Option::take) else {
            return;
        };
        self.lists[list] -= 1;
        if self.lists[list] > 0 {
            return;
        }
        let (members, _) = self.lists.remove(list);
        for id in members {
            self.entries[id].uses -= 1;
            if self.entries[id].uses == 0 {
                self.entries.remove(id);
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.entries.len() == 0
    }

    fn hazard(&self, id: HazardId) -> &Hazard {
        let unpack = || postcard::from_bytes(self.entries.key(id)).expect("`insert` packed it");
        self.entries[id].unpacked.get_or_init(unpack)
    }
}

/// One thread's memory of the hazards that it has looked for in the current document.
#[derive(Default)]
pub(super) struct HazardSearch(Marks<HazardId>);

impl HazardSearch {
    const UNKNOWN: u8 = 0;
    const ABSENT: u8 = 1;
    const PRESENT: u8 = 2;

    pub fn start_document(&mut self, hazards: &Hazards) {
        self.0.reset(hazards.entries.id_bound());
    }

    /// Whether the document has any hazard of the filter.
    #[inline]
    pub fn finds_any(
        &mut self,
        hazards: &Hazards,
        filter: FilterId,
        evaluator: &mut Evaluator<'_>,
    ) -> bool {
        let Some(&Some(list)) = hazards.by_filter.get(filter.index()) else {
            return false;
        };
        hazards.lists.key(list).iter().any(|&id| {
            if self.0.get(id) == Self::UNKNOWN {
                let finding = match hazards.hazard(id).is_present(evaluator.restart()) {
                    true => Self::PRESENT,
                    false => Self::ABSENT,
                };
                self.0.set(id, finding);
            }
            self.0.get(id) == Self::PRESENT
        })
    }
}
