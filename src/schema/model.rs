//! What DTDs and XSDs have in common: which names may occur inside which.

use std::ops::{Index, IndexMut};

use super::names::{Label, Name, SchemaNames};
use crate::table::{Id, id};

id!(pub(super) ContentId);

impl ContentId {
    /// Its elements are those that a document may start with.
    pub const DOCUMENT: Self = Self(0);
    /// Its elements are those that a wildcard stands for: the global ones, and the foreign.
    pub const WILDCARD: Self = Self(1);
    /// That of an element about which nothing is known.
    pub const ANYTHING: Self = Self(2);
}

/// Some of what an element may hold, in any order and number: a type, a group or a declaration.
#[derive(Clone, Default)]
pub(super) struct AllowedContent {
    pub elements: Vec<(Label, ContentId)>,
    /// [`Label::FOREIGN`] here allows every attribute.
    pub attributes: Vec<Label>,
    /// All that these allow is allowed too. Cycles do no harm.
    pub includes: Vec<ContentId>,
}

#[derive(Clone)]
pub(super) struct Model {
    contents: Vec<AllowedContent>,
    pub elements: SchemaNames,
    pub attributes: SchemaNames,
}

impl Default for Model {
    fn default() -> Self {
        let wildcard = AllowedContent {
            elements: vec![(Label::FOREIGN, ContentId::ANYTHING)],
            ..AllowedContent::default()
        };
        let anything = AllowedContent {
            elements: Vec::new(),
            attributes: vec![Label::FOREIGN],
            includes: vec![ContentId::WILDCARD],
        };
        Self {
            contents: vec![AllowedContent::default(), wildcard, anything],
            elements: SchemaNames::default(),
            attributes: SchemaNames::default(),
        }
    }
}

impl Model {
    /// A new content, which allows nothing yet.
    pub fn add(&mut self) -> ContentId {
        self.contents.push(AllowedContent::default());
        ContentId::new(self.contents.len() - 1)
    }

    pub fn allow_element(&mut self, parent: ContentId, name: &Name, content: ContentId) {
        let label = self.elements.intern(name);
        self[parent].elements.push((label, content));
    }

    pub fn allow_attribute(&mut self, owner: ContentId, name: &Name) {
        let label = self.attributes.intern(name);
        self[owner].attributes.push(label);
    }

    pub fn allow_any_attribute(&mut self, owner: ContentId) {
        self[owner].attributes.push(Label::FOREIGN);
    }

    pub fn include(&mut self, whole: ContentId, part: ContentId) {
        self[whole].includes.push(part);
    }
}

impl Index<ContentId> for Model {
    type Output = AllowedContent;

    fn index(&self, id: ContentId) -> &AllowedContent {
        &self.contents[id.index()]
    }
}

impl IndexMut<ContentId> for Model {
    fn index_mut(&mut self, id: ContentId) -> &mut AllowedContent {
        &mut self.contents[id.index()]
    }
}
