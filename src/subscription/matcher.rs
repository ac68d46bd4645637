//! From the bytes of a document to the subscriptions that it matches.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use hashbrown::HashMap;

use super::index::SubscriptionId;
use super::view::View;
use super::{Deliver, Index};
use crate::index::{FilterId, Search, Verdicts};
use crate::schema::{self, Schema};
use crate::table::Id;
use crate::xml::{Document, NodeId, Reader, Reading};
use crate::{Error, Limits, Metadata};

/// By filter of the general view: the elements that it selects.
type Selections = HashMap<FilterId, Result<Vec<NodeId>, Error>>;

/// Reads documents and matches them against an [`Index`].
///
/// It holds the buffers and caches of one thread, and gets faster as they warm up: make one for
/// each thread, and keep it.
#[derive(Default)]
pub struct Matcher {
    reader: Reader,
    /// For the index's general view, and for its pruned one.
    pub(super) searches: [Search; 2],
    admission: Option<(Arc<Schema>, schema::AdmissionCache)>,
    selections: Selections,
}

impl Matcher {
    /// A matcher with cold caches.
    pub fn new(reading: Reading, limits: Limits) -> Self {
        Self {
            searches: [(); 2].map(|()| Search::new(limits.clone())),
            reader: Reader::without_places(reading, limits),
            ..Self::default()
        }
    }

    /// The subscriptions that a document matches.
    ///
    /// # Errors
    ///
    /// If the document is not well-formed XML, or is over a limit. It then matches nothing.
    pub fn find<'a>(&'a mut self, index: &'a Index, bytes: &[u8]) -> Result<Matches<'a>, Error> {
        self.find_with(index, bytes, &Metadata::default())
    }

    /// As [`Self::find`], for a document that has a topic, a key, headers or a timestamp.
    ///
    /// # Errors
    ///
    /// As for [`Self::find`].
    pub fn find_with<'a>(
        &'a mut self,
        index: &'a Index,
        bytes: &[u8],
        metadata: &Metadata<'_>,
    ) -> Result<Matches<'a>, Error> {
        let document = self.reader.read(bytes)?;
        let pruned = index.pruned.as_ref().filter(|(schemas, _)| {
            let known = self
                .admission
                .take_if(|(schema, _)| Arc::ptr_eq(schema, &schemas.schema));
            let (schema, cache) = self
                .admission
                .insert(known.unwrap_or_else(|| (schemas.schema.clone(), <_>::default())));
            schema.admits(document, cache)
        });
        let (view, search) = pruned.map_or((&index.general, 0), |(_, view)| (view, 1));
        view.take_feedback(&mut self.searches[search]);
        let verdicts = self.searches[search].find(&view.filters(), document, metadata);

        self.selections.clear();
        let ids = verdicts
            .matched
            .iter()
            .take_while(|_| index.fragmenting > 0)
            .flat_map(|&filter| view.subscriptions_of(filter));
        let fragmenting = ids.filter(|&id| index.entries[id].deliver == Deliver::Fragments);
        self.selections
            .extend(fragmenting.map(|id| (index.general.filter_of(id), Ok(Vec::new()))));
        if !self.selections.is_empty() {
            // A pruned filter matches the same documents, but may select other elements.
            let filters = index.general.filters();
            let mut select = self.searches[0].select(&filters, document, metadata);
            self.selections
                .iter_mut()
                .for_each(|(&filter, selection)| *selection = select(filter));
        }
        let verdicts = &self.searches[search].verdicts;
        let selections = &self.selections;
        Ok(Matches {
            index,
            view,
            verdicts,
            document,
            selections,
        })
    }

    /// Always false: [`Index::tune`] is never worth a write lock, since the index tunes itself.
    pub fn has_advice(&self) -> bool {
        false
    }
}

/// The outcome of matching one document.
#[derive(Clone, Copy)]
pub struct Matches<'a> {
    index: &'a Index,
    view: &'a View,
    verdicts: &'a Verdicts,
    document: &'a Document,
    selections: &'a Selections,
}

impl<'a> Matches<'a> {
    /// The subscriptions that match, each once, in no particular order.
    pub fn iter(&self) -> impl Iterator<Item = Match<'a>> + use<'a> {
        let Self {
            index,
            view,
            verdicts,
            ..
        } = *self;
        let ids = verdicts
            .matched
            .iter()
            .flat_map(|&filter| view.subscriptions_of(filter));
        ids.map(move |id| Match { index, id })
    }

    /// The subscriptions whose filter could not be decided on this document, and why.
    pub fn failures(&self) -> impl Iterator<Item = (Match<'a>, &'a Error)> + use<'a> {
        let Self {
            index,
            view,
            verdicts,
            ..
        } = *self;
        verdicts.failed.iter().flat_map(move |(filter, error)| {
            view.subscriptions_of(*filter)
                .map(move |id| (Match { index, id }, error))
        })
    }

    /// How many filters were evaluated on this document, because the index did not decide them.
    /// Any filter with a constant that no other mentions may be among them, where that occurs.
    pub fn candidates(&self) -> usize {
        self.verdicts.candidates.len()
    }

    /// The subscriptions of the filters that had to be evaluated.
    pub(crate) fn evaluated(&self) -> impl Iterator<Item = Match<'a>> + use<'a> {
        let Self { index, view, .. } = *self;
        let filters = self.verdicts.candidates.iter();
        let ids = filters.flat_map(|&filter| view.subscriptions_of(filter));
        ids.map(move |id| Match { index, id })
    }

    /// Whether the index has schemas, and the document follows none of them.
    pub(crate) fn left_schema(&self) -> bool {
        self.index.pruned.is_some() && std::ptr::eq(self.view, &self.index.general)
    }

    pub(crate) fn document(&self) -> &'a Document {
        self.document
    }

    /// The elements that a match selects, in document order, if it is to deliver fragments.
    pub(crate) fn selection(&self, found: Match<'_>) -> Result<&'a [NodeId], &'a Error> {
        let selection = self.selections.get(&self.index.general.filter_of(found.id));
        selection.map_or(Ok(&[]), Result::as_deref)
    }
}

/// A subscription in the outcome for a document.
#[derive(Clone, Copy)]
pub struct Match<'a> {
    index: &'a Index,
    id: SubscriptionId,
}

impl<'a> Match<'a> {
    /// The id that the subscription was inserted with.
    pub fn id(&self) -> &'a str {
        self.index.entries.key(self.id)
    }

    /// Who receives the document.
    pub fn subscriber(&self) -> &'a str {
        self.index
            .subscribers
            .key(self.index.entries[self.id].subscriber)
    }

    pub(crate) fn deliver(&self) -> Deliver {
        self.index.entries[self.id].deliver
    }

    /// See [`Index::slots`].
    pub(crate) fn slot(&self) -> usize {
        self.id.index()
    }

    pub(crate) fn count_evaluation(&self) {
        self.index.entries[self.id]
            .evaluations
            .fetch_add(1, Relaxed);
    }

    /// Adds one to the subscription's count of matches.
    pub(crate) fn count(&self) {
        self.index.entries[self.id].matches.fetch_add(1, Relaxed);
    }
}

impl fmt::Debug for Matcher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Matcher").finish_non_exhaustive()
    }
}

impl fmt::Debug for Matches<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}

impl fmt::Debug for Match<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Match")
            .field(&self.id())
            .field(&self.subscriber())
            .finish()
    }
}
