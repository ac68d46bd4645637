//! What the benchmarks and the fuzz targets need beyond the public API. It may change at any time.

#![allow(missing_docs)]

pub mod fuzz;

use crate::Error;
use crate::filter::keywords::{Accents, Words};
use crate::index::{Dictionary, KeywordId, Marks};
use crate::xml::{NodeKind, Reader};

/// The XML reader on its own, so that other matchers can be measured behind it.
#[derive(Default)]
pub struct Elements {
    reader: Reader,
    /// By name: its number, for one generation of the reader's names.
    numbers: Vec<Option<u32>>,
    generation: u64,
    depths: Vec<usize>,
}

impl Elements {
    /// Gives each element's depth, from 1, and the `number` of its namespace and local name.
    pub fn read(
        &mut self,
        bytes: &[u8],
        number: impl Fn(&str, &str) -> u32,
        mut each: impl FnMut(usize, u32),
    ) -> Result<(), Error> {
        let document = self.reader.read(bytes)?;
        if std::mem::replace(&mut self.generation, document.name_generation()) != self.generation {
            self.numbers.clear();
        }
        self.numbers.resize(document.name_count(), None);
        self.depths.resize(document.nodes().len(), 0);
        for (id, node) in document
            .nodes()
            .iter()
            .enumerate()
            .filter(|it| it.1.kind == NodeKind::Element)
        {
            self.depths[id] = self.depths[node.parent as usize] + 1;
            let look_up = || {
                number(
                    document.namespace(node.name),
                    document.local_name(node.name),
                )
            };
            each(
                self.depths[id],
                *self.numbers[node.name.index()].get_or_insert_with(look_up),
            );
        }
        Ok(())
    }
}

/// A document's text as keyword filters see it.
pub fn words(bytes: &[u8]) -> Result<Vec<u8>, Error> {
    let mut words = Words::default();
    words.read(Reader::default().read(bytes)?, Accents::Kept, false);
    Ok(words.bytes().into())
}

/// The automaton of keyword terms on its own.
#[derive(Default)]
pub struct TermScanner {
    dictionary: Dictionary<()>,
    found: Marks<KeywordId>,
}

impl TermScanner {
    pub fn insert(&mut self, term: &str) {
        self.dictionary.find_or_default(term);
    }

    /// How many different terms occur in `words`.
    pub fn count(&mut self, words: &[u8]) -> usize {
        self.found.reset(self.dictionary.id_bound());
        self.dictionary
            .search(words, 0, |term, _| self.found.bump(term) == 0);
        self.found.touched().len()
    }
}
