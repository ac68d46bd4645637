//! The names that filters test for, numbered, so that a name test is one comparison.

use compact_str::{CompactString, format_compact};
use serde::{Deserialize, Serialize};

use crate::table::{Id, Table, id};
use crate::xml::{Document, NameId};

/// The three ways to test a name. A node passes at most one test of each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Lane {
    /// `p:name`
    Exact,
    /// `*:name`
    Local,
    /// `p:*`
    Namespace,
}

/// A name test with its prefix resolved. A part that is `None` may be anything.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct NameTest {
    pub uri: Option<CompactString>,
    pub local: Option<CompactString>,
}

impl NameTest {
    pub fn exact(uri: &str, local: &str) -> Self {
        Self {
            uri: Some(uri.into()),
            local: Some(local.into()),
        }
    }

    pub fn local(local: &str) -> Self {
        Self {
            uri: None,
            local: Some(local.into()),
        }
    }

    pub fn namespace(uri: &str) -> Self {
        Self {
            uri: Some(uri.into()),
            local: None,
        }
    }

    pub fn lane(&self) -> Lane {
        match (&self.uri, &self.local) {
            (Some(_), Some(_)) => Lane::Exact,
            (None, _) => Lane::Local,
            (_, None) => Lane::Namespace,
        }
    }

    pub fn accepts(&self, uri: &str, local: &str) -> bool {
        self.uri.as_ref().is_none_or(|it| it == uri)
            && self.local.as_ref().is_none_or(|it| it == local)
    }

    /// The test in XPath 3's notation for a name without a prefix.
    pub fn expanded(&self) -> CompactString {
        let local = self.local.as_deref().unwrap_or("*");
        match self.uri.as_deref() {
            None => format_compact!("*:{local}"),
            Some("") if self.local.is_some() => local.into(),
            Some(uri) => format_compact!("Q{{{uri}}}{local}"),
        }
    }
}

/// The number of a [`NameTest`], with its [`Lane`] in the two lowest bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Symbol(u32);

impl Symbol {
    /// Stands for a name that no filter tests for.
    pub const NONE: Self = Self(u32::MAX);

    pub fn new(index: usize, lane: Lane) -> Self {
        Self((index as u32) << 2 | lane as u32)
    }

    pub fn index(self) -> usize {
        self.0 as usize >> 2
    }

    /// The [`Lane`], as an index into [`Symbols`].
    #[inline]
    pub fn lane(self) -> usize {
        self.0 as usize & 3
    }

    pub fn bits(self) -> u32 {
        self.0
    }

    pub fn from_bits(bits: u32) -> Self {
        Self(bits)
    }
}

/// For each [`Lane`], the test that a name passes.
pub(crate) type Symbols = [Symbol; 3];

id!(TestId);

/// The name tests in use, each with a count of its uses.
#[derive(Default)]
pub(crate) struct Vocabulary {
    tests: Table<TestId, NameTest, u32>,
    /// Changes whenever a test comes or goes.
    version: u64,
}

impl Vocabulary {
    pub fn acquire(&mut self, test: &NameTest) -> Symbol {
        let id = self.tests.find(test).unwrap_or_else(|| {
            self.version += 1;
            self.tests.insert(test.clone(), 0)
        });
        self.tests[id] += 1;
        Symbol::new(id.index(), test.lane())
    }

    pub fn release(&mut self, symbol: Symbol) {
        self.version += u64::from(self.tests.release(TestId::new(symbol.index())));
    }

    pub fn test(&self, symbol: Symbol) -> &NameTest {
        self.tests.key(TestId::new(symbol.index()))
    }

    #[cfg(test)]
    pub fn len(&self) -> usize {
        self.tests.len()
    }

    #[cold]
    fn symbols(&self, uri: &str, local: &str) -> Symbols {
        let tests = [
            NameTest::exact(uri, local),
            NameTest::local(local),
            NameTest::namespace(uri),
        ];
        tests.map(|test| match self.tests.find(&test) {
            Some(id) => Symbol::new(id.index(), test.lane()),
            None => Symbol::NONE,
        })
    }
}

/// The symbols of one reader's names in one vocabulary, kept from one document to the next.
#[derive(Default)]
pub(crate) struct NameSymbols {
    symbols: Vec<Symbols>,
    /// For each name, the `epoch` in which its symbols were looked up.
    epochs: Vec<u64>,
    /// Changes whenever `versions` does.
    epoch: u64,
    /// The versions of the reader's names and of the vocabulary.
    versions: Option<(u64, u64)>,
}

impl NameSymbols {
    /// Brings the symbols of all the document's names up to date.
    pub fn refresh(&mut self, document: &Document, vocabulary: &Vocabulary) {
        let versions = Some((document.name_generation(), vocabulary.version));
        self.epoch += u64::from(std::mem::replace(&mut self.versions, versions) != versions);
        self.symbols
            .resize(document.name_count(), [Symbol::NONE; 3]);
        self.epochs.resize(document.name_count(), 0);
        for node in document.nodes() {
            let name = node.name;
            if self.epochs[name.index()] != self.epoch {
                self.epochs[name.index()] = self.epoch;
                self.symbols[name.index()] =
                    vocabulary.symbols(document.namespace(name), document.local_name(name));
            }
        }
    }

    /// By name.
    #[inline]
    pub fn all(&self) -> &[Symbols] {
        &self.symbols
    }

    #[inline]
    pub fn of(&self, name: NameId) -> &Symbols {
        &self.symbols[name.index()]
    }

    #[inline]
    pub fn passes(&self, name: NameId, symbol: Symbol) -> bool {
        self.of(name)[symbol.lane()] == symbol
    }
}
