//! Linear paths, and the alphabet that the path automata read.

use smallvec::SmallVec;

use crate::filter::{NameSymbols, Symbol};
use crate::xml::{Document, NodeId, NodeKind};

/// One test that a node can pass: an element's or an attribute's name test, `@*` or `text()`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Letter(u32);

impl Letter {
    const ATTRIBUTE_BIT: u32 = 1 << 31;
    /// These two are in the lane of `p:*`, which attributes and text have no other use for.
    pub const TEXT: Self = Self(0x7FFF_FFFE);
    pub const ANY_ATTRIBUTE: Self = Self(0xFFFF_FFFE);
    /// A name that no filter tests for.
    pub const NONE: Self = Self(u32::MAX);

    #[inline]
    pub fn element(symbol: Symbol) -> Self {
        Self(symbol.bits())
    }

    #[inline]
    pub fn attribute(symbol: Symbol) -> Self {
        Self(symbol.bits() | Self::ATTRIBUTE_BIT)
    }

    pub fn is_attribute(self) -> bool {
        self.0 & Self::ATTRIBUTE_BIT != 0
    }

    /// The name test of an element's or an attribute's letter.
    pub fn symbol(self) -> Symbol {
        Symbol::from_bits(self.0 & !Self::ATTRIBUTE_BIT)
    }

    pub fn lane(self) -> usize {
        self.symbol().lane()
    }

    pub fn bits(self) -> u32 {
        self.0
    }
}

/// All that a path can see of a node: for each lane, the letter that it passes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Label(pub [Letter; 3]);

impl Label {
    /// The label of an element, an attribute or a text node. Paths reach no other kind.
    #[inline]
    pub fn of(document: &Document, names: &NameSymbols, id: NodeId) -> Option<Self> {
        let node = document.node(id);
        let &[exact, local, namespace] = names.of(node.name);
        Some(Self(match node.kind {
            NodeKind::Element => [exact, local, namespace].map(Letter::element),
            NodeKind::Attribute => [
                Letter::attribute(exact),
                Letter::attribute(local),
                Letter::ANY_ATTRIBUTE,
            ],
            NodeKind::Text => [Letter::NONE, Letter::NONE, Letter::TEXT],
            NodeKind::Root | NodeKind::Comment | NodeKind::Instruction => return None,
        }))
    }

    pub fn is_element(self) -> bool {
        !matches!(self.0[2], Letter::TEXT | Letter::ANY_ATTRIBUTE)
    }
}

/// One step down.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Hop {
    /// Whether any number of elements may come first: `//` and not `/`.
    pub skips: bool,
    /// `None` is `*`.
    pub letter: Option<Letter>,
}

impl Hop {
    fn accepts(self, label: Label) -> bool {
        match self.letter {
            Some(letter) => label.0[letter.lane()] == letter,
            None => label.is_element(),
        }
    }
}

/// A path from the root with no predicates, such as `/a//b/*/@c`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct LinearPath {
    pub hops: SmallVec<[Hop; 8]>,
}

impl LinearPath {
    /// A longer path is known to the index by its end alone.
    pub const MAX_HOPS: usize = 48;

    /// Whether this is `/`.
    pub fn is_root(&self) -> bool {
        self.hops.is_empty()
    }

    pub fn last_letter(&self) -> Option<Letter> {
        self.hops.last()?.letter
    }

    /// Lists the nodes that the path selects, in document order, in one pass over the document.
    pub fn select_all(&self, document: &Document, names: &NameSymbols, found: &mut Vec<NodeId>) {
        let numbered = || self.hops.iter().enumerate();
        let skipping: u64 = numbered().map(|(n, hop)| u64::from(hop.skips) << n).sum();
        let complete = 1 << self.hops.len();
        // For each open element: where it ends, and as bits, the hops that its children can take.
        let mut open: SmallVec<[(NodeId, u64); 16]> = SmallVec::new();
        open.push((document.node(Document::ROOT).end, 1));
        let mut id = Document::ROOT + 1;
        while let Some(&(end, possible)) = open.last() {
            if id >= end {
                open.pop();
                continue;
            }
            let mut next = possible & skipping;
            if let Some(label) = Label::of(document, names, id) {
                let mut untried = possible;
                while untried != 0 {
                    let n = untried.trailing_zeros();
                    next |= u64::from(self.hops[n as usize].accepts(label)) << (n + 1);
                    untried &= untried - 1;
                }
            }
            if next & complete != 0 {
                found.push(id);
            }
            let end = document.node(id).end;
            id = match next & !complete {
                0 => end,
                next => {
                    open.push((end, next));
                    id + 1
                }
            };
        }
    }

    /// Whether the path selects a node, given the labels from that node up to the top element.
    pub fn selects(&self, mut upward: impl Iterator<Item = Label> + Clone) -> bool {
        let mut left = self.hops.len();
        // Where to try again, one element higher, for the `//` that was passed last.
        let mut retry = None;
        loop {
            match (left.checked_sub(1).map(|at| self.hops[at]), upward.next()) {
                (hop, None) => return hop.is_none(),
                (Some(hop), Some(label)) if hop.accepts(label) => {
                    left -= 1;
                    match hop.skips {
                        true if left == 0 => return true,
                        true => retry = Some((left, upward.clone())),
                        false => {}
                    }
                }
                _ => {
                    let Some((hops, labels)) = &mut retry else {
                        return false;
                    };
                    labels.next();
                    (left, upward) = (*hops, labels.clone());
                }
            }
        }
    }
}
