//! The index of keyword profiles: one automaton over all their terms (Faulstich).

use smallvec::SmallVec;

use super::FilterId;
use super::automaton::KeywordId;
use super::dictionary::Dictionary;
use super::marks::Marks;
use crate::Error;
use crate::filter::keywords::{Accents, Profile, Region, Words};
use crate::filter::xpath::Evaluator;
use crate::xml::Document;

#[derive(Default)]
struct TermEntry {
    /// How often profiles mention it.
    uses: u32,
    /// The profiles that are evaluated when it occurs.
    watchers: SmallVec<[FilterId; 2]>,
}

/// The terms of the profiles that treat accents alike.
#[derive(Default)]
pub(crate) struct Terms {
    dictionary: Dictionary<TermEntry>,
    /// How many profiles have an attribute as a field.
    attribute_readers: usize,
}

impl Terms {
    /// Adds a profile's terms. It watches none if it is true of an empty text.
    pub fn insert(&mut self, filter: FilterId, profile: &Profile) {
        self.attribute_readers += usize::from(profile.reads_attributes());
        for text in profile.terms() {
            let term = self.dictionary.find_or_default(text);
            self.dictionary[term].uses += 1;
        }
        // A term is likely to be rare if it is long, and few profiles have it.
        let uses = |text: &str| {
            self.dictionary
                .find(text)
                .map_or(0, |keyword| self.dictionary[keyword].uses)
        };
        let cost = |text: &str| (u64::from(uses(text)) << 10) / text.len().min(32).pow(2) as u64;
        for text in profile.triggers(&cost).unwrap_or_default() {
            let term = self.dictionary.find_or_default(text);
            self.dictionary[term].watchers.push(filter);
        }
    }

    pub fn remove(&mut self, filter: FilterId, profile: &Profile) {
        self.attribute_readers -= usize::from(profile.reads_attributes());
        for text in profile.terms() {
            let id = self.dictionary.find_or_default(text);
            let TermEntry { uses, watchers } = &mut self.dictionary[id];
            if let Some(at) = watchers.iter().position(|&watcher| watcher == filter) {
                watchers.swap_remove(at);
            }
            *uses -= 1;
            if *uses == 0 {
                self.dictionary.remove(id, text);
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.dictionary.is_empty()
    }

    pub fn reads_attributes(&self) -> bool {
        self.attribute_readers > 0
    }
}

/// One thread's words of the current document, and the terms that occur in them. Each is worked
/// out only if a profile needs it.
#[derive(Default)]
pub(super) struct TermSearch {
    /// By [`Accents`].
    scans: [Scan; 2],
}

#[derive(Default)]
struct Scan {
    words: Words,
    /// Whether `words` are those of the current document.
    has_words: bool,
    /// 1 for a term in the text, and 2 for one in attributes only.
    found: Marks<KeywordId>,
}

impl TermSearch {
    /// Finds all terms, and appends the profiles that watch them to `touched`, maybe with repeats.
    pub fn start_document(
        &mut self,
        terms: &[Terms; 2],
        document: &Document,
        touched: &mut Vec<FilterId>,
    ) {
        for (accents, scan) in Accents::BOTH.into_iter().zip(&mut self.scans) {
            let terms = &terms[accents as usize];
            scan.has_words = !terms.is_empty();
            if scan.has_words {
                scan.words.read(document, accents, terms.reads_attributes());
                scan.find_all(terms);
                let found = scan.found.touched().iter();
                touched.extend(found.flat_map(|&term| &terms.dictionary[term].watchers));
            }
        }
    }

    pub fn matches(
        &mut self,
        profile: &Profile,
        terms: &[Terms; 2],
        evaluator: &mut Evaluator<'_>,
    ) -> Result<bool, Error> {
        let terms = &terms[profile.accents as usize];
        let scan = &mut self.scans[profile.accents as usize];
        if !terms.is_empty() {
            return profile.matches(
                &scan.words,
                Some(&|text| scan.region(terms, text)),
                evaluator,
            );
        }
        // The engine `scan` indexes no terms.
        if !std::mem::replace(&mut scan.has_words, true) {
            scan.words.read(evaluator.document, profile.accents, true);
        }
        profile.matches(&scan.words, None, evaluator)
    }
}

impl Scan {
    /// Takes time linear in the words plus the number of terms found.
    fn find_all(&mut self, terms: &Terms) {
        let dictionary = &terms.dictionary;
        self.found.reset(dictionary.id_bound());
        let (text, attributes) = self.words.bytes().split_at(self.words.text().end);
        for (mark, bytes) in [(1, text), (2, attributes)] {
            // The terms within one that was seen before have been seen too.
            dictionary.search(bytes, 0, |term, _| {
                let is_new = self.found.get(term) == 0;
                if is_new {
                    self.found.set(term, mark);
                }
                is_new
            });
        }
    }

    fn region(&self, terms: &Terms, text: &str) -> Region {
        match terms.dictionary.find(text).map(|term| self.found.get(term)) {
            Some(1) => Region::Text,
            Some(2) => Region::Attributes,
            _ => Region::Nowhere,
        }
    }
}
