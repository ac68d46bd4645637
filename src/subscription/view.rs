//! A set of filters, and which subscriptions have each.

use std::sync::{PoisonError, RwLock, RwLockReadGuard};

use super::index::SubscriptionId;
use crate::filter::{Filter, Query};
use crate::index::{Engine, FilterId, Filters, Search};
use crate::table::Id;

/// The subscriptions of one filter form a ring.
#[derive(Clone, Copy)]
struct RingLink {
    filter: FilterId,
    previous: SubscriptionId,
    next: SubscriptionId,
}

pub(super) struct View {
    /// Locked so that a search can give its feedback through a shared reference to the index.
    filters: RwLock<Filters>,
    /// By subscription.
    links: Vec<RingLink>,
    /// By filter: one of its subscriptions, and whether there are others.
    rings: Vec<Option<(SubscriptionId, bool)>>,
}

impl View {
    pub fn new(engine: Engine) -> Self {
        Self {
            filters: RwLock::new(Filters::new(engine)),
            links: Vec::new(),
            rings: Vec::new(),
        }
    }

    pub fn filters(&self) -> RwLockReadGuard<'_, Filters> {
        self.filters.read().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn filters_mut(&mut self) -> &mut Filters {
        self.filters
            .get_mut()
            .unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes a search's feedback if it is due, which waits for the searches that are under way.
    pub fn take_feedback(&self, search: &mut Search) {
        if search.has_feedback() {
            let mut filters = self.filters.write().unwrap_or_else(PoisonError::into_inner);
            search.give_feedback(&mut filters);
        }
    }

    /// Gives a subscription its filter. With `replace`, it has had another until now.
    pub fn insert(&mut self, id: SubscriptionId, query: Query<Filter>, replace: bool) {
        // First, so that whatever the old and the new filter share stays in place.
        let filter = self.filters_mut().acquire(query);
        if replace {
            self.remove(id);
        }
        let alone = RingLink {
            filter,
            previous: id,
            next: id,
        };
        self.links
            .resize(self.links.len().max(id.index() + 1), alone);
        self.links[id.index()] = alone;
        self.rings
            .resize(self.rings.len().max(filter.index() + 1), None);
        let first = self.rings[filter.index()].map_or(id, |(first, _)| first);
        self.rings[filter.index()] = Some((first, first != id));
        self.join(self.links[first.index()].previous, id);
        self.join(id, first);
    }

    pub fn remove(&mut self, id: SubscriptionId) {
        let RingLink {
            filter,
            previous,
            next,
        } = self.links[id.index()];
        self.join(previous, next);
        self.rings[filter.index()] = (next != id).then_some((next, next != previous));
        self.filters_mut().release(filter);
    }

    fn join(&mut self, previous: SubscriptionId, next: SubscriptionId) {
        self.links[previous.index()].next = next;
        self.links[next.index()].previous = previous;
    }

    pub fn filter_of(&self, id: SubscriptionId) -> FilterId {
        self.links[id.index()].filter
    }

    #[inline]
    pub fn subscriptions_of(&self, filter: FilterId) -> impl Iterator<Item = SubscriptionId> {
        let ring = self.rings[filter.index()];
        std::iter::successors(ring.map(|(first, _)| first), move |id| {
            let (first, _) = ring.filter(|&(_, shared)| shared)?;
            Some(self.links[id.index()].next).filter(|&next| next != first)
        })
    }
}
