//! Items, and the sequences that XPath 3.1 makes of them.

use smallvec::SmallVec;

use crate::filter::xpath::Node;
use crate::filter::xpath::atomic::Atomic;
use crate::filter::xpath::errors::{Result, dynamic_error};

pub(super) type Sequence = SmallVec<[Item; 1]>;

#[derive(Clone, Debug)]
pub(crate) enum Item {
    Node(TreeNode),
    Value(Atomic),
}

/// The record's document, or one that `parse-xml` has made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum TreeId {
    Record,
    Parsed(u32),
}

/// A node of any tree. The derived order is document order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct TreeNode {
    pub tree: TreeId,
    pub node: Node,
}

impl Item {
    pub fn as_node(&self) -> Option<TreeNode> {
        match self {
            Self::Node(node) => Some(*node),
            Self::Value(_) => None,
        }
    }

    pub fn as_value(&self) -> Option<&Atomic> {
        match self {
            Self::Node(_) => None,
            Self::Value(value) => Some(value),
        }
    }

    /// About the memory that it takes in a sequence.
    pub(super) fn bytes(&self) -> usize {
        size_of::<Self>() + self.as_value().map_or(0, Atomic::heap_bytes)
    }

    /// `user` is what needs the node, for the error.
    pub(super) fn require_node(&self, w3c_code: &str, user: &str) -> Result<TreeNode> {
        match self {
            Self::Node(node) => Ok(*node),
            Self::Value(value) => {
                let message = format!("{user} needs a node, but has {}", value.describe());
                Err(dynamic_error(w3c_code, message))
            }
        }
    }
}

/// A sequence of one value, or of none.
pub(super) fn sequence(value: impl Into<Option<Atomic>>) -> Sequence {
    value.into().map(Item::Value).into_iter().collect()
}

/// In document order, and without repeats.
pub(super) fn node_set(mut nodes: Vec<TreeNode>) -> Sequence {
    nodes.sort_unstable();
    nodes.dedup();
    nodes.into_iter().map(Item::Node).collect()
}

/// The effective boolean value.
pub(super) fn truth(items: &[Item]) -> Result<bool> {
    let neither =
        |what: String| dynamic_error("FORG0006", format!("{what} is neither true nor false"));
    match items {
        [] => Ok(false),
        [Item::Node(_), ..] => Ok(true),
        [Item::Value(value)] => value.truth().ok_or_else(|| neither(value.describe())),
        _ => Err(neither(format!("a sequence of {} values", items.len()))),
    }
}

/// `user` is what takes the sequence, for the error.
pub(super) fn at_most_one(mut items: Sequence, user: &str) -> Result<Option<Item>> {
    match items.len() {
        0 | 1 => Ok(items.pop()),
        count => {
            let message = format!("{user} takes one item, but has {count}");
            Err(dynamic_error("XPTY0004", message))
        }
    }
}
