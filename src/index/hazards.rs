//! The hazards of the indexed filters. Filters of one shape share theirs, and a document is
//! searched for them only if it has matched the outline of such a filter.

use std::sync::OnceLock;

use smallvec::SmallVec;

use super::FilterId;
use super::marks::Marks;
use crate::filter::xpath::Evaluator;
use crate::filter::xpath::relax::Hazard;
use crate::table::{Id, Table, id};

id!(ListId);

#[derive(Default)]
struct List {
    unpacked: OnceLock<Box<[Hazard]>>,
    uses: u32,
}

#[derive(Default)]
pub(super) struct Hazards {
    /// By the packed list.
    lists: Table<ListId, Box<[u8]>, List>,
    /// It ends after the last filter that has ever had a list.
    by_filter: Vec<Option<ListId>>,
}

impl Hazards {
    pub fn insert(&mut self, filter: FilterId, hazards: &[Hazard]) {
        if hazards.is_empty() {
            return;
        }
        let packed = postcard::to_extend(hazards, SmallVec::<[u8; 256]>::new());
        let packed = packed.expect("hazards are plain data");
        let known = self.lists.find(&packed[..]);
        let list = known.unwrap_or_else(|| self.lists.insert(packed[..].into(), List::default()));
        self.lists[list].uses += 1;
        self.by_filter
            .resize(self.by_filter.len().max(filter.index() + 1), None);
        self.by_filter[filter.index()] = Some(list);
    }

    pub fn remove(&mut self, filter: FilterId) {
        if let Some(list) = self
            .by_filter
            .get_mut(filter.index())
            .and_then(Option::take)
        {
            self.lists[list].uses -= 1;
            if self.lists[list].uses == 0 {
                self.lists.remove(list);
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.lists.len() == 0
    }

    fn list(&self, id: ListId) -> &[Hazard] {
        let unpack = || postcard::from_bytes(self.lists.key(id)).expect("`insert` packed it");
        self.lists[id].unpacked.get_or_init(unpack)
    }
}

/// One thread's memory of the lists that it has looked for in the current document.
#[derive(Default)]
pub(super) struct HazardSearch(Marks<ListId>);

impl HazardSearch {
    const ABSENT: u8 = 1;
    const PRESENT: u8 = 2;

    pub fn start_document(&mut self, hazards: &Hazards) {
        self.0.reset(hazards.lists.id_bound());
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
        if self.0.get(list) == 0 {
            let evaluator = evaluator.restart();
            let is_present = hazards.list(list).iter().any(|it| it.is_present(evaluator));
            self.0.set(
                list,
                if is_present {
                    Self::PRESENT
                } else {
                    Self::ABSENT
                },
            );
        }
        self.0.get(list) == Self::PRESENT
    }
}
