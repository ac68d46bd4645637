//! The live subscriptions, by id and by filter.

use compact_str::CompactString;

use super::{Matcher, Subscription};
use crate::index::{Engine, FilterId, Filters};
use crate::table::{Id, Table, id};

id!(pub(super) SubscriptionId);
id!(pub(super) SubscriberId);

const UNINDEXED: &str =
    "the filter is evaluated on every document, because it names no path that a match must have";

pub(super) struct Entry {
    pub subscriber: SubscriberId,
    filter: FilterId,
    /// The subscriptions of one filter form a ring.
    previous: SubscriptionId,
    next: SubscriptionId,
}

/// Any number of subscriptions, which a [`Matcher`] matches all at once.
///
/// A change costs about as much as its filter is long, whatever the size of the index. To make
/// changes while other threads match, share the index in a read-write lock.
pub struct Index {
    pub(super) filters: Filters,
    pub(super) entries: Table<SubscriptionId, CompactString, Entry>,
    /// Each with the number of its subscriptions.
    pub(super) subscribers: Table<SubscriberId, CompactString, u32>,
    /// By filter: one of its subscriptions, and whether there are others.
    rings: Vec<Option<(SubscriptionId, bool)>>,
}

/// How an [`Index`] took a subscription.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Placement {
    indexed: bool,
    warnings: Vec<String>,
}

impl Placement {
    /// Whether the filter costs nothing on documents that cannot match it. If not, it is evaluated
    /// on every document.
    pub fn indexed(&self) -> bool {
        self.indexed
    }

    /// What the subscription's author should know.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

impl Default for Index {
    fn default() -> Self {
        Self::new(Engine::default())
    }
}

impl Index {
    /// An empty index.
    pub fn new(engine: Engine) -> Self {
        Self {
            filters: Filters::new(engine),
            entries: Table::default(),
            subscribers: Table::default(),
            rings: Vec::new(),
        }
    }

    /// Adds a subscription, in place of any that has this id.
    pub fn insert(&mut self, id: &str, subscription: Subscription) -> Placement {
        // First, so that whatever the old and the new version share stays in place.
        let filter = self.filters.acquire(subscription.filter);
        let subscriber = self.subscribers.acquire(subscription.subscriber);
        self.remove(id);

        let unlinked = SubscriptionId::new(0);
        let entry = Entry {
            subscriber,
            filter,
            previous: unlinked,
            next: unlinked,
        };
        let new = self.entries.insert(id.into(), entry);
        self.rings
            .resize(self.rings.len().max(filter.index() + 1), None);
        let ring = &mut self.rings[filter.index()];
        let (previous, next) = ring.map_or((new, new), |(first, _)| {
            (self.entries[first].previous, first)
        });
        *ring = Some((next, next != new));
        self.join(previous, new);
        self.join(new, next);

        let indexed = self.filters.is_indexed(filter);
        let mut warnings = Vec::new();
        if !indexed && self.filters.engine() != Engine::Scan {
            warnings.push(UNINDEXED.into());
        }
        Placement { indexed, warnings }
    }

    /// Removes a subscription, and says whether there was one.
    pub fn remove(&mut self, id: &str) -> bool {
        let Some(old) = self.entries.find(id) else {
            return false;
        };
        let Entry {
            subscriber,
            filter,
            previous,
            next,
        } = self.entries[old];
        self.join(previous, next);
        self.rings[filter.index()] = (next != old).then_some((next, next != previous));
        self.entries.remove(old);
        self.subscribers.release(subscriber);
        self.filters.release(filter);
        true
    }

    fn join(&mut self, previous: SubscriptionId, next: SubscriptionId) {
        self.entries[previous].next = next;
        self.entries[next].previous = previous;
    }

    /// The number of subscriptions.
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether there are no subscriptions.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The subscriber of the subscription that has this id.
    pub fn subscriber_of(&self, id: &str) -> Option<&str> {
        Some(
            self.subscribers
                .key(self.entries[self.entries.find(id)?].subscriber),
        )
    }

    /// Reorganises the index by what a matcher has seen, when it [has advice](Matcher::has_advice).
    /// This makes later matching faster, and never changes its results.
    pub fn tune(&mut self, matcher: &mut Matcher) {
        matcher.search.advise(&mut self.filters);
    }

    #[inline]
    pub(super) fn subscriptions_of(
        &self,
        filter: FilterId,
    ) -> impl Iterator<Item = SubscriptionId> {
        let ring = self.rings[filter.index()];
        std::iter::successors(ring.map(|(first, _)| first), move |&id| {
            let (first, _) = ring.filter(|&(_, shared)| shared)?;
            Some(self.entries[id].next).filter(|&next| next != first)
        })
    }
}

impl std::fmt::Debug for Index {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("Index");
        fields
            .field("engine", &self.filters.engine())
            .field("len", &self.len())
            .finish_non_exhaustive()
    }
}
