//! The names that schemas declare, numbered.

use compact_str::CompactString;
use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

use crate::filter::NameTest;
use crate::table::{Id, id};
use crate::text::abridge;

id!(
    /// The number of a declared name, and the label of an edge of the graph.
    pub(super) Label
);

impl Label {
    /// Stands for every name that the schemas know nothing of. Only a wildcard allows it.
    pub const FOREIGN: Self = Self(0);
}

pub(super) type Labels = SmallVec<[Label; 4]>;

/// An expanded name. The URI is empty for no namespace.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Name {
    pub uri: CompactString,
    pub local: CompactString,
}

impl Name {
    pub fn new(uri: &str, local: &str) -> Self {
        let uri = uri.into();
        let local = local.into();
        Self { uri, local }
    }

    pub fn test(&self) -> NameTest {
        NameTest::exact(&self.uri, &self.local)
    }
}

/// The names of elements, or those of attributes.
#[derive(Clone)]
pub(super) struct SchemaNames {
    /// By label. That of [`Label::FOREIGN`] is empty.
    names: Vec<Name>,
    /// The labels in each of these are ascending.
    by_local: HashMap<CompactString, Labels>,
    /// The namespaces that have a name here, the empty one aside.
    namespaces: HashSet<CompactString>,
}

impl Default for SchemaNames {
    fn default() -> Self {
        Self {
            names: vec![Name::default()],
            by_local: HashMap::new(),
            namespaces: HashSet::new(),
        }
    }
}

impl SchemaNames {
    pub fn intern(&mut self, name: &Name) -> Label {
        self.find(&name.uri, &name.local).unwrap_or_else(|| {
            let label = Label::new(self.names.len());
            self.names.push(name.clone());
            self.by_local
                .entry(name.local.clone())
                .or_default()
                .push(label);
            if !name.uri.is_empty() {
                self.namespaces.insert(name.uri.clone());
            }
            label
        })
    }

    pub fn len(&self) -> usize {
        self.names.len()
    }

    pub fn name(&self, label: Label) -> &Name {
        &self.names[label.index()]
    }

    pub fn find(&self, uri: &str, local: &str) -> Option<Label> {
        self.namesakes(local)
            .find(|&label| self.name(label).uri == uri)
    }

    fn namesakes(&self, local: &str) -> impl Iterator<Item = Label> {
        self.by_local.get(local).into_iter().flatten().copied()
    }

    /// The label of an element's name, or `None` if it is neither declared nor foreign.
    ///
    /// Such a name looks like a mistake: it is missing from a namespace that the schemas describe,
    /// or is a declared one with its namespace left out or slightly changed. If wildcards took
    /// these, one wildcard anywhere would make every misspelt `//name` consistent.
    pub fn classify(&self, uri: &str, local: &str) -> Option<Label> {
        self.find(uri, local).or_else(|| {
            let is_near = |known: &str| {
                known.len().abs_diff(uri.len()) <= 2 && strsim::levenshtein(known, uri) <= 2
            };
            let mistakes = |label| uri.is_empty() || is_near(&self.name(label).uri);
            let is_mistake = self.namespaces.contains(uri) || self.namesakes(local).any(mistakes);
            (!is_mistake).then_some(Label::FOREIGN)
        })
    }

    /// Whether a local name is declared, or is within a slip of the hand of one that is.
    pub fn has_one_like(&self, local: &str) -> bool {
        let most_edits = (local.chars().count() / 4).clamp(1, 3);
        let lower = abridge(local).to_lowercase();
        let is_near = |known: &CompactString| {
            strsim::osa_distance(&abridge(known).to_lowercase(), &lower) <= most_edits
        };
        self.by_local.contains_key(local) || self.by_local.keys().any(is_near)
    }

    /// The labels of the names that may pass a test, ascending.
    pub fn passing(&self, test: &NameTest) -> Labels {
        match (test.uri.as_deref(), test.local.as_deref()) {
            (Some(uri), Some(local)) => self.classify(uri, local).into_iter().collect(),
            (None, Some(local)) => [Label::FOREIGN]
                .into_iter()
                .chain(self.namesakes(local))
                .collect(),
            (uri, None) => {
                let passes = |&label: &Label| match (label, uri) {
                    (_, None) => true,
                    (Label::FOREIGN, Some(uri)) => !self.namespaces.contains(uri),
                    (_, Some(uri)) => self.name(label).uri == uri,
                };
                (0..self.len()).map(Label::new).filter(passes).collect()
            }
        }
    }
}
