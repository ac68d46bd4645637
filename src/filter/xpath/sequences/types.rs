//! Sequence types, as in `instance of xs:integer+` or `treat as element(Amount)?`.

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

use super::item::Item;
use crate::filter::NameTest;
use crate::filter::xpath::atomic::AtomicType;
use crate::filter::xpath::errors::Result;
use crate::filter::xpath::{Evaluator, Node};
use crate::xml::{Document, NodeKind};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SequenceType {
    pub item: ItemType,
    pub occurrence: Occurrence,
    pub written: CompactString,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Occurrence {
    One,
    /// `?`
    Optional,
    /// `*`
    Any,
    /// `+`
    AtLeastOne,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum ItemType {
    /// `item()`
    Any,
    /// No item is of it, as with an element that must have a type from a schema.
    Nothing,
    Atomic(AtomicType),
    /// `node()`
    AnyNode,
    /// With the test of its element, if there is one.
    Document(Option<Box<ItemType>>),
    Element(Option<NameTest>),
    Attribute(Option<NameTest>),
    Text,
    Comment,
    Instruction(Option<NameTest>),
    Namespace,
}

impl Occurrence {
    pub fn allows(self, count: usize) -> bool {
        match self {
            Self::One => count == 1,
            Self::Optional => count <= 1,
            Self::Any => true,
            Self::AtLeastOne => count >= 1,
        }
    }
}

impl ItemType {
    fn has_node(&self, document: &Document, node: Node) -> bool {
        if node.binding().is_some() {
            return matches!(self, Self::Any | Self::AnyNode | Self::Namespace);
        }
        let stored = document.node(node.id);
        match (self, stored.kind) {
            (Self::Any | Self::AnyNode, _)
            | (Self::Document(None), NodeKind::Root)
            | (Self::Text, NodeKind::Text)
            | (Self::Comment, NodeKind::Comment) => true,
            (Self::Document(Some(test)), NodeKind::Root) => {
                let is_content =
                    |&id: &_| matches!(document.node(id).kind, NodeKind::Element | NodeKind::Text);
                let mut content = document.children(node.id).filter(is_content);
                let first = content.next();
                first.is_some_and(|id| test.has_node(document, id.into()))
                    && content.next().is_none()
            }
            (Self::Element(name), NodeKind::Element)
            | (Self::Attribute(name), NodeKind::Attribute)
            | (Self::Instruction(name), NodeKind::Instruction) => {
                name.as_ref().is_none_or(|test| {
                    test.accepts(
                        document.namespace(stored.name),
                        document.local_name(stored.name),
                    )
                })
            }
            _ => false,
        }
    }
}

impl Evaluator<'_> {
    pub(super) fn is_instance(&mut self, items: &[Item], wanted: &SequenceType) -> Result<bool> {
        for item in items {
            let fits = match (item, &wanted.item) {
                (_, ItemType::Any) => true,
                (Item::Value(value), ItemType::Atomic(kind)) => value.kind().is_a(*kind),
                (Item::Value(_), _) => false,
                (Item::Node(it), test) => self.in_tree(it.tree, |this| {
                    if matches!(test, ItemType::Document(Some(_))) {
                        this.spend(this.document.children(Document::ROOT).count())?;
                    }
                    Ok(test.has_node(this.document, it.node))
                })?,
            };
            if !fits {
                return Ok(false);
            }
        }
        Ok(wanted.occurrence.allows(items.len()))
    }
}
