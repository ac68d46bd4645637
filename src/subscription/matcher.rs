//! From the bytes of a document to the subscriptions that it matches.

use std::fmt;

use super::Index;
use super::index::SubscriptionId;
use crate::index::{Found, Search};
use crate::xml::{Reader, Reading};
use crate::{Error, Limits};

/// Reads documents and matches them against an [`Index`].
///
/// It holds the buffers and caches of one thread, and gets faster as they warm up: make one for
/// each thread, and keep it.
#[derive(Default)]
pub struct Matcher {
    reader: Reader,
    pub(super) search: Search,
}

impl Matcher {
    /// A matcher with cold caches.
    pub fn new(reading: Reading, limits: Limits) -> Self {
        Self {
            reader: Reader::without_places(reading, limits.clone()),
            search: Search::new(limits),
        }
    }

    /// The subscriptions that a document matches.
    ///
    /// # Errors
    ///
    /// If the document is not well-formed XML, or is over a limit. It then matches nothing.
    pub fn find<'a>(&'a mut self, index: &'a Index, bytes: &[u8]) -> Result<Matches<'a>, Error> {
        let document = self.reader.read(bytes)?;
        let found = self.search.find(&index.filters, document);
        Ok(Matches { index, found })
    }

    /// Whether a call of [`Index::tune`] would be worth taking a write lock.
    pub fn has_advice(&self) -> bool {
        self.search.has_advice()
    }
}

/// The outcome of matching one document.
#[derive(Clone, Copy)]
pub struct Matches<'a> {
    index: &'a Index,
    found: &'a Found,
}

impl<'a> Matches<'a> {
    /// The subscriptions that match, each once, in no particular order.
    pub fn iter(&self) -> impl Iterator<Item = Match<'a>> + use<'a> {
        let index = self.index;
        let ids = self
            .found
            .matched
            .iter()
            .flat_map(|&filter| index.subscriptions_of(filter));
        ids.map(move |id| Match { index, id })
    }

    /// The subscriptions whose filter could not be decided on this document, and why.
    pub fn failures(&self) -> impl Iterator<Item = (Match<'a>, &'a Error)> + use<'a> {
        let index = self.index;
        self.found.failed.iter().flat_map(move |(filter, error)| {
            index
                .subscriptions_of(*filter)
                .map(move |id| (Match { index, id }, error))
        })
    }

    /// How many filters the index could not decide alone, and had evaluated.
    pub fn candidates(&self) -> usize {
        self.found.candidates.len()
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
