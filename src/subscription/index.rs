//! The live subscriptions, by id and by filter.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use compact_str::CompactString;

use super::view::View;
use super::{Deliver, Matcher, Subscription};
use crate::filter::{Filter, Query};
use crate::index::Engine;
use crate::schema::{Pruning, Schema, SchemaError};
use crate::table::{Table, id};

id!(pub(super) SubscriptionId);
id!(pub(super) SubscriberId);

pub(super) struct SubscriptionEntry {
    pub subscriber: SubscriberId,
    pub deliver: Deliver,
    /// The documents that have been routed by this version of the subscription.
    pub matches: AtomicU64,
    /// The documents on which its filter has had to be evaluated.
    pub evaluations: AtomicU64,
}

/// Any number of subscriptions, which a [`Matcher`] matches all at once.
///
/// A change costs about as much as its filter is long, and hardly more in a large index. To make
/// changes while other threads match, share the index in a read-write lock.
pub struct Index {
    pub(super) entries: Table<SubscriptionId, CompactString, SubscriptionEntry>,
    /// Each with the number of its subscriptions.
    pub(super) subscribers: Table<SubscriberId, CompactString, u32>,
    /// How many subscriptions want fragments.
    pub(super) fragmenting: usize,
    /// The filters as written, which are right for every document.
    pub(super) general: View,
    /// With schemas: the pruned filters, which are right for the documents that they admit.
    pub(super) pruned: Option<(Schemas, View)>,
}

/// What documents are expected to follow, and how far filters are pruned by it.
#[derive(Clone)]
pub(crate) struct Schemas {
    pub schema: Arc<Schema>,
    pub pruning: Pruning,
}

impl Schemas {
    /// `None` if there are no files.
    pub fn load(files: &[PathBuf], pruning: &Pruning) -> Result<Option<Self>, SchemaError> {
        let schema = (!files.is_empty())
            .then(|| Schema::load(files))
            .transpose()?;
        Ok(schema.map(|schema| Self {
            schema: Arc::new(schema),
            pruning: pruning.clone(),
        }))
    }

    /// The filter to use on admitted documents, if it is another.
    pub(super) fn prune(&self, filter: &Filter) -> Option<Filter> {
        match filter {
            Filter::XPath(xpath) => self.schema.prune(xpath, &self.pruning).map(Filter::XPath),
            Filter::Keywords(_) | Filter::Grammar(_) => None,
        }
    }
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
        Self::with_schemas(engine, None)
    }

    pub(crate) fn with_schemas(engine: Engine, schemas: Option<Schemas>) -> Self {
        Self {
            entries: Table::default(),
            subscribers: Table::default(),
            fragmenting: 0,
            general: View::new(engine),
            pruned: schemas.map(|schemas| (schemas, View::new(engine))),
        }
    }

    pub(crate) fn engine(&self) -> Engine {
        self.general.filters().engine()
    }

    pub(crate) fn schemas(&self) -> Option<&Schemas> {
        self.pruned.as_ref().map(|(schemas, _)| schemas)
    }

    /// Adds a subscription, in place of any that has this id.
    pub fn insert(&mut self, id: &str, subscription: Subscription) -> Placement {
        let mut warnings = subscription.warnings(self.schemas());
        let Subscription {
            subscriber,
            deliver,
            query,
            ..
        } = subscription;
        let entry = SubscriptionEntry {
            subscriber: self.subscribers.acquire(subscriber),
            deliver,
            matches: AtomicU64::new(0),
            evaluations: AtomicU64::new(0),
        };
        self.fragmenting += usize::from(deliver == Deliver::Fragments);
        let (id, replace) = match self.entries.find(id) {
            Some(id) => {
                let old = std::mem::replace(&mut self.entries[id], entry);
                self.forget(&old);
                (id, true)
            }
            None => (self.entries.insert(id.into(), entry), false),
        };
        if let Some((schemas, view)) = &mut self.pruned {
            let pruned = schemas.prune(&query.filter).map(|filter| Query {
                metadata_test: query.metadata_test.clone(),
                filter,
            });
            view.insert(id, pruned.unwrap_or_else(|| query.clone()), replace);
        }
        let why_unindexed = match query.filter {
            Filter::Keywords(_) => "it is true of an empty text",
            Filter::XPath(_) | Filter::Grammar(_) => "it names no path that a match must have",
        };
        self.general.insert(id, query, replace);

        let indexed = self
            .general
            .filters()
            .is_indexed(self.general.filter_of(id));
        if !indexed && self.engine() != Engine::Scan {
            warnings.push(format!(
                "the filter is evaluated on every document, because {why_unindexed}"
            ));
        }
        Placement { indexed, warnings }
    }

    /// Removes a subscription, and says whether there was one.
    pub fn remove(&mut self, id: &str) -> bool {
        let Some(id) = self.entries.find(id) else {
            return false;
        };
        self.views().for_each(|view| view.remove(id));
        let (_, entry) = self.entries.remove(id);
        self.forget(&entry);
        true
    }

    fn forget(&mut self, entry: &SubscriptionEntry) {
        self.subscribers.release(entry.subscriber);
        self.fragmenting -= usize::from(entry.deliver == Deliver::Fragments);
    }

    fn views(&mut self) -> impl Iterator<Item = &mut View> {
        std::iter::once(&mut self.general).chain(self.pruned.as_mut().map(|(_, view)| view))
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

    /// Applies at once what a matcher has learnt about the filters, which never changes a result.
    /// There is no need to call this: [`Matcher::find`] does the same from time to time.
    pub fn tune(&mut self, matcher: &mut Matcher) {
        for (view, search) in self.views().zip(&mut matcher.searches) {
            search.give_feedback(view.filters_mut());
        }
    }

    /// Whether nothing at all is left of the subscriptions that there were.
    #[cfg(test)]
    pub(crate) fn is_pristine(&mut self) -> bool {
        self.len() + self.subscribers.len() + self.fragmenting == 0
            && self.views().all(|view| view.filters().is_pristine())
    }
}

impl fmt::Debug for Index {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Index")
            .field("engine", &self.engine())
            .field("len", &self.len())
            .finish_non_exhaustive()
    }
}
