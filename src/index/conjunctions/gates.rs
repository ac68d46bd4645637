//! Gates: the atoms that say at which anchors a trie is to be entered.
//!
//! People spell the path to one element in many ways. Gates that differ only in how their anchor is
//! reached lead to the same trie, which is then walked once for all of them. A conjunction that is
//! found there counts only if its own gate has fired.

use super::TrieId;
use crate::filter::xpath::ast::Comparison;
use crate::index::atom::{Atom, Test};
use crate::index::linear_path::LinearPath;
use crate::index::triggers::{Triggers, Watcher};
use crate::table::{Table, id};

id!(pub(crate) GateId);
id!(pub(super) AnchorId);

/// How many gates an anchor can have that ask for a constant.
const MAX_CONSTANT_GATES: u32 = 8;
/// How many it can have that ask for a least number, or for a path alone.
const MAX_OTHER_GATES: u32 = 256;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Gate {
    pub anchor: LinearPath,
    /// Unless the anchor is the root, its path continues the anchor's without `//`. A gate that has
    /// none is open: it fires at every anchor.
    pub atom: Option<Atom>,
}

/// What the gates of one trie have in common.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct TrieKey {
    /// From the anchor's last step on.
    path: LinearPath,
    test: Option<Test>,
}

impl Gate {
    pub fn trie_key(&self) -> TrieKey {
        let whole = self.atom.as_ref().map_or(&self.anchor, |atom| &atom.path);
        let mut path = LinearPath {
            hops: whole.hops[self.anchor.hops.len().saturating_sub(1)..].into(),
        };
        if !self.anchor.is_root() {
            path.hops[0].skips = true;
        }
        let test = self.atom.as_ref().map(|atom| atom.test.clone());
        TrieKey { path, test }
    }

    /// The atom to watch, or `None` for every document, and the watcher to give it.
    fn watch(&self, gate: GateId) -> (Option<Atom>, Watcher) {
        if self.anchor.is_root() {
            return (self.atom.clone(), Watcher::Enter { gate, up: None });
        }
        let atom = self.atom.clone().unwrap_or_else(|| Atom {
            path: self.anchor.clone(),
            test: Test::EachNode,
        });
        let up = Some((atom.path.hops.len() - self.anchor.hops.len()) as u8);
        (Some(atom), Watcher::Enter { gate, up })
    }

    fn asks_for_constant(&self) -> bool {
        self.atom.as_ref().is_some_and(asks_for_constant)
    }
}

pub(super) fn asks_for_constant(atom: &Atom) -> bool {
    matches!(
        atom.test,
        Test::Text(..) | Test::Number(Comparison::Equal, _)
    )
}

struct GateEntry {
    anchor: AnchorId,
    trie: TrieId,
    conjunctions: u32,
}

/// The gates of one anchor.
#[derive(Default)]
struct GateCounts {
    for_constants: u32,
    others: u32,
}

impl GateCounts {
    fn of(&mut self, gate: &Gate) -> &mut u32 {
        match gate.asks_for_constant() {
            true => &mut self.for_constants,
            false => &mut self.others,
        }
    }
}

#[derive(Default)]
pub(super) struct Gates {
    anchors: Table<AnchorId, LinearPath, GateCounts>,
    gates: Table<GateId, Gate, GateEntry>,
}

impl Gates {
    /// Counts one more conjunction behind a gate, and watches the gate if it is new.
    pub fn acquire(&mut self, gate: Gate, trie: TrieId, triggers: &mut Triggers) -> GateId {
        let id = self.gates.find(&gate).unwrap_or_else(|| {
            let anchor = self.anchors.find_or_default(gate.anchor.clone());
            *self.anchors[anchor].of(&gate) += 1;
            let entry = GateEntry {
                anchor,
                trie,
                conjunctions: 0,
            };
            let id = self.gates.insert(gate, entry);
            let (atom, watcher) = self.gates.key(id).watch(id);
            triggers.watch(atom.as_ref(), watcher);
            id
        });
        self.gates[id].conjunctions += 1;
        id
    }

    pub fn release(&mut self, id: GateId, triggers: &mut Triggers) {
        self.gates[id].conjunctions -= 1;
        if self.gates[id].conjunctions > 0 {
            return;
        }
        let (gate, entry) = self.gates.remove(id);
        let (atom, watcher) = gate.watch(id);
        triggers.unwatch(atom.as_ref(), watcher);
        let counts = &mut self.anchors[entry.anchor];
        *counts.of(&gate) -= 1;
        if counts.for_constants + counts.others == 0 {
            self.anchors.remove(entry.anchor);
        }
    }

    /// Whether a gate is there already, or its anchor can have one more of its kind.
    pub fn has_room_for(&self, gate: &Gate) -> bool {
        let counts = self.anchors.find(&gate.anchor).map(|id| &self.anchors[id]);
        let is_full = counts.is_some_and(|counts| match gate.asks_for_constant() {
            true => counts.for_constants >= MAX_CONSTANT_GATES,
            false => counts.others >= MAX_OTHER_GATES,
        });
        !is_full || self.gates.find(gate).is_some()
    }

    #[inline]
    pub fn trie_of(&self, gate: GateId) -> TrieId {
        self.gates[gate].trie
    }

    pub fn anchor_of(&self, gate: GateId) -> AnchorId {
        self.gates[gate].anchor
    }

    pub fn path_of(&self, anchor: AnchorId) -> &LinearPath {
        self.anchors.key(anchor)
    }

    #[cfg(test)]
    pub fn is_empty(&self) -> bool {
        self.anchors.len() + self.gates.len() == 0
    }
}
