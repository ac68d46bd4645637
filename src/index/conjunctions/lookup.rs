//! Looks up the conjunctions that hold in one document.

use hashbrown::HashSet;

use super::fields::{FieldId, Key};
use super::forest::{Frontier, TrieNodeId};
use super::preload::preload_each;
use super::reader::{AtAnchor, FieldReader, Unreadable};
use super::signature::Signature;
use super::{ConjunctionId, Conjunctions, GateId, TrieId, bucket};
use crate::index::judge::Judge;
use crate::index::rank::Interval;
use crate::xml::{Document, NodeId};

/// One thread's working memory.
#[derive(Default)]
pub(crate) struct Lookup {
    /// The anchors at which gates have fired, and those gates.
    visits: Vec<(NodeId, GateId)>,
    /// The gates that have fired at anchors that are not known, and so count at all of them.
    everywhere: Vec<GateId>,
    tries: Vec<TrieId>,
    anchors: Vec<NodeId>,
    reader: FieldReader,
    /// The fields on edges that could not be read.
    unreadable: HashSet<FieldId>,
    keys: Vec<Key>,
    frontier: Frontier,
    /// Each with the anchor's signature in its trie.
    reached: Vec<(TrieNodeId, Signature)>,
    candidates: Vec<ConjunctionId>,
}

impl Lookup {
    pub fn start_document(&mut self) {
        self.visits.clear();
        self.everywhere.clear();
    }

    /// Notes that a gate has fired, and for which anchor, if that is known.
    pub fn enter(&mut self, gate: GateId, anchor: Option<NodeId>) {
        match anchor {
            Some(anchor) => self.visits.push((anchor, gate)),
            None => self.everywhere.push(gate),
        }
    }

    /// Enters the tries whose gates have fired, and tells the judge what they hold.
    pub fn finish(&mut self, judge: &mut Judge<'_, '_>) {
        if self.visits.is_empty() && self.everywhere.is_empty() {
            return;
        }
        let index = &judge.filters.conjunctions;
        let document = judge.evaluator.document;
        self.reader.start_document(&index.fields);

        let anchor_of = |&gate: &GateId| index.gates.anchor_of(gate);
        let mut everywhere = std::mem::take(&mut self.everywhere);
        everywhere.sort_unstable_by_key(|gate| (anchor_of(gate), *gate));
        everywhere.dedup();
        for gates in everywhere.chunk_by(|a, b| anchor_of(a) == anchor_of(b)) {
            self.anchors.clear();
            match index.gates.path_of(anchor_of(&gates[0])) {
                path if path.is_root() => self.anchors.push(Document::ROOT),
                path => path.select_all(document, judge.evaluator.names, &mut self.anchors),
            }
            for &gate in gates {
                self.visits
                    .extend(self.anchors.iter().map(|&anchor| (anchor, gate)));
                // Many gates with many anchors each must not take memory for their product.
                if self.visits.len() > 4 * document.nodes().len() {
                    self.visit_all(index, judge);
                }
            }
        }
        self.everywhere = everywhere;
        self.visit_all(index, judge);
        if !self.unreadable.is_empty() {
            self.evaluate_unreadable(index, judge);
        }
    }

    /// In document order, so that the tries of one anchor share the fields that are read there.
    fn visit_all<'a>(&mut self, index: &'a Conjunctions, judge: &mut Judge<'_, 'a>) {
        let mut visits = std::mem::take(&mut self.visits);
        visits.sort_unstable();
        visits.dedup();
        for at_anchor in visits.chunk_by(|a, b| a.0 == b.0) {
            self.tries.clear();
            self.tries
                .extend(at_anchor.iter().map(|&(_, gate)| index.gates.trie_of(gate)));
            self.tries.sort_unstable();
            self.tries.dedup();
            self.find_candidates(index, at_anchor[0].0, judge);
            self.check_candidates(index, at_anchor, judge);
        }
        visits.clear();
        self.visits = visits;
    }

    fn find_candidates<'a>(
        &mut self,
        index: &'a Conjunctions,
        anchor: NodeId,
        judge: &mut Judge<'_, 'a>,
    ) {
        let mut at = AtAnchor {
            reader: &mut self.reader,
            fields: &index.fields,
            evaluator: &mut judge.evaluator,
            anchor,
        };
        self.reached.clear();
        for trie in self.tries.iter().map(|&id| &index.tries[id]) {
            let note_unreadable = |field| _ = self.unreadable.insert(field);
            let signature = trie.read_keys(&mut at, &mut self.keys, note_unreadable);
            let reach = |node| self.reached.push((node, signature));
            index
                .forest
                .walk(trie.root, &self.keys, &mut self.frontier, reach);
        }

        let buckets = self
            .reached
            .iter()
            .map(|&(node, it)| (index.forest.bucket(node), it));
        let hull_of = |field| at.read(field).map_or(Interval::ALL, |values| values.hull);
        self.candidates.clear();
        bucket::find_candidates(buckets, hull_of, &mut self.candidates);
    }

    /// `visits` are those of one anchor, ascending.
    fn check_candidates<'a>(
        &mut self,
        index: &'a Conjunctions,
        visits: &[(NodeId, GateId)],
        judge: &mut Judge<'_, 'a>,
    ) {
        let (anchor, _) = visits[0];
        let candidates = self.candidates.iter().map(|&id| &index.conjunctions[id]);
        preload_each(candidates.clone(), |conjunction| conjunction.filter);
        preload_each(candidates.clone(), |conjunction| {
            conjunction.checks.preload();
            judge.verdicts.is_decided(conjunction.filter)
        });
        for conjunction in candidates {
            if judge.verdicts.is_decided(conjunction.filter)
                || visits.binary_search(&(anchor, conjunction.gate)).is_err()
            {
                continue;
            }
            let mut at = AtAnchor {
                reader: &mut self.reader,
                fields: &index.fields,
                evaluator: &mut judge.evaluator,
                anchor,
            };
            match (conjunction.checks.hold(&mut at), conjunction.to_confirm) {
                (Ok(false), _) => {}
                (Ok(true), None) => judge.accept(conjunction.filter),
                (Ok(true), Some(number)) => {
                    judge.confirm(conjunction.filter, number as usize, anchor)
                }
                (Err(Unreadable), _) => judge.evaluate(conjunction.filter),
            }
        }
    }

    /// Evaluates every filter that the walks may have missed for want of a key.
    #[cold]
    fn evaluate_unreadable(&mut self, index: &Conjunctions, judge: &mut Judge<'_, '_>) {
        let unreadable = std::mem::take(&mut self.unreadable);
        self.candidates.clear();
        let nodes = index
            .forest
            .beyond(|key| unreadable.contains(&index.fields.field_of(key)));
        let buckets = nodes
            .iter()
            .map(|&node| (index.forest.bucket(node), Signature::ALL_KEYS));
        bucket::find_candidates(buckets, |_| Interval::ALL, &mut self.candidates);
        for &id in &self.candidates {
            judge.evaluate(index.conjunctions[id].filter);
        }
    }
}
