//! The internal DTD subset, as a non-validating processor must handle it.
//!
//! A DTD that is given as a schema follows other rules, and is read in `schema/dtd/`.

mod content_model;
mod parser;

use std::rc::Rc;

use hashbrown::HashMap;
pub(super) use parser::parse;

use super::fault::{Fault, Result};
use crate::text::abridge;

/// The declarations that change how a document reads. The first of each name counts.
#[derive(Default)]
pub(super) struct Dtd {
    entities: HashMap<Box<str>, Entity>,
    attribute_lists: HashMap<Box<[u8]>, AttributeList>,
    /// There are declarations that were not read, because they lie outside the document.
    incomplete: bool,
    /// The DTD refers to a parameter entity, and the document does not claim to be standalone.
    has_parameters: bool,
}

#[derive(Clone)]
enum Entity {
    Internal(Rc<str>),
    External,
    Unparsed,
}

/// The declared attributes of one element.
#[derive(Default)]
pub(super) struct AttributeList {
    types: HashMap<Box<str>, AttributeType>,
    /// Names and normalised values.
    pub defaults: Vec<(Box<str>, Box<str>)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum AttributeType {
    Text,
    Id,
    /// Any other type: like an ID, its value has its spaces collapsed.
    Tokens,
}

impl Dtd {
    /// `None` for a reference that is to stay in the text as it is written.
    ///
    /// Once a DTD refers to a parameter entity, XML calls a document with an undeclared entity
    /// well-formed (section 4.1). That is honoured if the whole DTD was read, so that it is certain
    /// that the entity has no text.
    pub fn replacement_text(&self, name: &str, offset: usize) -> Result<Option<&str>> {
        let (code, problem) = match self.entities.get(name) {
            Some(Entity::Internal(text)) => return Ok(Some(text)),
            None if self.has_parameters && !self.incomplete => return Ok(None),
            Some(Entity::Unparsed) => ("malformed-xml", "is unparsed data, not text"),
            Some(Entity::External) => (
                "external-entity",
                "is external, and nothing outside the document is ever read; put its text in place",
            ),
            None if self.incomplete => (
                "unknown-entity",
                "is not declared in the document, and an external DTD is never read; \
                 declare it in the internal subset, or write the character itself",
            ),
            None => (
                "unknown-entity",
                "is not declared; declare it in a DOCTYPE, or write the character itself",
            ),
        };
        let message = format!("the entity `&{};` {problem}", abridge(name));
        Err(Fault::new(offset, code, message))
    }

    pub fn declares(&self, entity: &str) -> bool {
        self.entities.contains_key(entity)
    }

    #[inline]
    pub fn attributes_of(&self, element: &[u8]) -> Option<&AttributeList> {
        match self.attribute_lists.is_empty() {
            true => None,
            false => self.attribute_lists.get(element),
        }
    }
}

impl AttributeList {
    pub fn type_of(&self, attribute: &str) -> AttributeType {
        let declared = self.types.get(attribute).copied();
        declared.unwrap_or(AttributeType::Text)
    }
}
