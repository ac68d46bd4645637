//! The distinct filters of an index, and the structures that find them.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use hashbrown::HashSet;
use smallvec::SmallVec;

use super::Engine;
use super::conjunctions::Conjunctions;
use super::hazards::Hazards;
use super::outline::Outline;
use super::part::IndexPart;
use super::placement::Location;
use super::plan::{self, Anchored};
use super::popularity::Popularity;
use super::terms::Terms;
use super::triggers::{Triggers, Watcher};
use super::xtrie::XTrie;
use crate::filter::{Filter, Program, Query, Vocabulary};
use crate::table::{Table, id};

id!(pub(crate) FilterId);

#[derive(Default)]
pub(super) struct FilterEntry {
    /// Most filters are never a candidate, and stay packed at a tenth of the size.
    unpacked: OnceLock<Box<Unpacked>>,
    /// One for each alternative of its plan.
    pub locations: SmallVec<[Location; 2]>,
    uses: u32,
    indexed: bool,
}

pub(super) struct Unpacked {
    /// Unlike a [`FilterId`], this is never given out again.
    pub identity: u64,
    pub query: Query<Program>,
    alternatives: OnceLock<Box<[Anchored]>>,
}

impl Unpacked {
    /// The alternative that has this number in the filter's plan.
    pub fn alternative(&self, number: usize) -> &Anchored {
        let split = || plan::alternatives(&Outline::of(&self.query).expr).into();
        &self.alternatives.get_or_init(split)[number]
    }
}

/// Many filters, to be matched at once by a [`Search`](super::Search).
pub(crate) struct Filters {
    /// Tells this index from every other, for the caches that a search keeps.
    pub(super) identity: u64,
    pub(super) engine: Engine,
    pub(super) vocabulary: Vocabulary,
    /// By the packed query, so that equal filters are one entry.
    pub(super) entries: Table<FilterId, Box<[u8]>, FilterEntry>,
    pub(super) triggers: Triggers,
    pub(super) popularity: Popularity,
    pub(super) conjunctions: Conjunctions,
    pub(super) xtrie: XTrie,
    /// By [`Accents`](crate::filter::keywords::Accents).
    pub(super) terms: [Terms; 2],
    pub(super) hazards: Hazards,
    /// The filters that have to be evaluated on a document with several roots.
    pub(super) for_one_root: HashSet<FilterId>,
    /// How many of the entries are not indexed.
    unindexed: usize,
    /// The length of all the entries' keys.
    packed_bytes: usize,
}

fn new_identity() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

impl Filters {
    pub fn new(engine: Engine) -> Self {
        Self {
            identity: new_identity(),
            engine,
            vocabulary: Vocabulary::default(),
            entries: Table::default(),
            triggers: Triggers::default(),
            popularity: Popularity::default(),
            conjunctions: Conjunctions::default(),
            xtrie: XTrie::default(),
            terms: Default::default(),
            for_one_root: HashSet::new(),
            hazards: Hazards::default(),
            unindexed: 0,
            packed_bytes: 0,
        }
    }

    /// Adds a filter, or counts one more use of an equal one.
    pub fn acquire(&mut self, query: Query<Filter>) -> FilterId {
        let query = query.link(&mut self.vocabulary);
        let packed = postcard::to_extend(&query, SmallVec::<[u8; 256]>::new())
            .expect("a query is plain data");
        if let Some(known) = self.entries.find(&packed[..]) {
            query.filter.unlink(&mut self.vocabulary);
            self.entries[known].uses += 1;
            return known;
        }
        let (part, hazards) = IndexPart::of(&query, self.engine);
        let entry = FilterEntry {
            uses: 1,
            indexed: part.is_indexed(),
            ..FilterEntry::default()
        };
        self.unindexed += usize::from(!entry.indexed);
        self.packed_bytes += packed.len();
        let id = self.entries.insert(packed[..].into(), entry);
        self.hazards.insert(id, &hazards);
        if part.assumes_one_root() {
            self.for_one_root.insert(id);
        }
        match &part {
            IndexPart::Plan(plan) => self.place(id, plan),
            IndexPart::Patterns(patterns) => patterns
                .iter()
                .for_each(|pattern| self.xtrie.insert(id, pattern)),
            IndexPart::Terms(profile) => self.terms[profile.accents as usize].insert(id, profile),
        }
        if !self.is_indexed(id) {
            self.triggers.watch(None, Watcher::evaluate(id));
        }
        id
    }

    /// Counts one use less, and with the last, frees all that no other filter needs.
    pub fn release(&mut self, id: FilterId) {
        self.entries[id].uses -= 1;
        if self.entries[id].uses > 0 {
            return;
        }
        let query = self.take_query(id);
        self.hazards.remove(id);
        self.for_one_root.remove(&id);
        match IndexPart::of(&query, self.engine).0 {
            IndexPart::Plan(plan) => self.displace(id, &plan),
            IndexPart::Patterns(_) => self.xtrie.remove(id),
            IndexPart::Terms(profile) => self.terms[profile.accents as usize].remove(id, profile),
        }
        if !self.is_indexed(id) {
            self.triggers.unwatch(None, Watcher::evaluate(id));
        }
        query.filter.unlink(&mut self.vocabulary);
        let (packed, entry) = self.entries.remove(id);
        self.unindexed -= usize::from(!entry.indexed);
        self.packed_bytes -= packed.len();
    }

    /// Whether the filter is spared the documents that cannot match it.
    pub fn is_indexed(&self, id: FilterId) -> bool {
        self.entries[id].indexed
    }

    /// How many filters are evaluated on every document.
    pub fn unindexed(&self) -> usize {
        self.unindexed
    }

    /// The packed filters, and a typical share of the other structures for each.
    pub fn memory_estimate(&self) -> usize {
        /// Fitted to what `xsift bench` measures on routing filters.
        const BYTES_PER_FILTER: usize = 350;
        self.packed_bytes + self.entries.len() * BYTES_PER_FILTER
    }

    pub fn engine(&self) -> Engine {
        self.engine
    }

    #[inline]
    pub(super) fn unpacked(&self, id: FilterId) -> &Unpacked {
        let unpack = || {
            Box::new(Unpacked {
                identity: new_identity(),
                query: self.unpack(id),
                alternatives: OnceLock::new(),
            })
        };
        self.entries[id].unpacked.get_or_init(unpack)
    }

    pub(super) fn take_query(&mut self, id: FilterId) -> Query<Program> {
        let unpacked = self.entries[id].unpacked.take();
        unpacked.map_or_else(|| self.unpack(id), |it| it.query)
    }

    fn unpack(&self, id: FilterId) -> Query<Program> {
        postcard::from_bytes(self.entries.key(id)).expect("`acquire` packed it")
    }

    /// Whether nothing at all is left of the filters that there were.
    #[cfg(test)]
    pub fn is_pristine(&self) -> bool {
        self.entries.len() + self.vocabulary.len() + self.unindexed + self.packed_bytes == 0
            && self.for_one_root.is_empty()
            && self.triggers.is_empty()
            && self.conjunctions.is_empty()
            && self.popularity.is_empty()
            && self.xtrie.is_pristine()
            && self
                .terms
                .iter()
                .all(|term| term.is_empty() && !term.reads_attributes())
            && self.hazards.is_empty()
    }
}
