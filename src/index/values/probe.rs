//! Probes the value indexes with the nodes of one document, and collects the atoms that fire.

use super::presence::Presence;
use super::{AtomId, Bound, ValueNeeds, Values};
use crate::filter::xpath::number;
use crate::index::automaton::KeywordId;
use crate::index::marks::Marks;
use crate::index::pma::PathId;
use crate::index::rank::Rank;
use crate::table::Id;
use crate::xml::{Document, NodeId};

/// How many nodes are reported for one atom. At one more, it is reported without a node.
const MAX_NODES: u8 = 8;

#[derive(Clone, Copy)]
pub(crate) struct Hit {
    pub atom: AtomId,
    pub hit_node: HitNode,
}

/// What is known of the node at which an atom has fired.
#[derive(Clone, Copy)]
pub(crate) enum HitNode {
    /// The atom holds at this node.
    At(NodeId),
    /// The atom holds, and not all of its nodes are reported.
    Somewhere,
    /// The atom may hold.
    Perhaps,
}

impl HitNode {
    /// The node so many levels above that of the hit, if that one is known.
    #[inline]
    pub fn ancestor(self, document: &Document, levels: u8) -> Option<NodeId> {
        match self {
            Self::At(node) => document.ancestors_or_self(node).nth(levels.into()),
            Self::Somewhere | Self::Perhaps => None,
        }
    }
}

#[derive(Default)]
struct Hits {
    list: Vec<Hit>,
    counts: Marks<AtomId>,
    /// The length of `list` up to which an atom that asks for each node is given each.
    room: usize,
}

impl Hits {
    #[inline]
    fn fire(&mut self, atom: AtomId, node: NodeId) {
        match self.counts.bump(atom) {
            ..MAX_NODES => self.push(atom, HitNode::At(node)),
            MAX_NODES => self.push(atom, HitNode::Somewhere),
            _ => {}
        }
    }

    #[inline]
    fn fire_at_each(&mut self, atom: AtomId, node: NodeId) {
        if self.list.len() < self.room {
            self.push(atom, HitNode::At(node));
        } else {
            self.fire(atom, node);
        }
    }

    #[inline]
    fn push(&mut self, atom: AtomId, hit_node: HitNode) {
        self.list.push(Hit { atom, hit_node });
    }
}

/// A number that may pass some of a path's bounds.
struct Measure {
    side: (PathId, bool),
    rank: Rank,
    node: NodeId,
}

#[derive(Default)]
pub(crate) struct ValueProbe {
    hits: Hits,
    present: Presence,
    measures: Vec<Measure>,
    /// How many of those there may be before the ones that do not matter are dropped.
    measure_room: usize,
    seen_substrings: Marks<KeywordId>,
    /// The bytes of values that may still be read. An element's value includes those below it, so
    /// without a bound, a deep document would be read once for each level.
    allowance: usize,
    /// The paths that selected a node whose value was not read.
    unread: Marks<PathId>,
}

impl ValueProbe {
    pub fn start_document(&mut self, values: &Values, atom_bound: usize, document: &Document) {
        self.hits.list.clear();
        self.hits.counts.reset(atom_bound);
        self.hits.room = 4 * document.nodes().len();
        self.present.start_document(values.paths.len());
        self.unread.reset(values.paths.len());
        self.measures.clear();
        self.measure_room = 4096;
        self.allowance = document.size().saturating_mul(16);
    }

    /// Notes that `paths` select some node.
    #[inline]
    pub fn presence(&mut self, paths: &[PathId]) {
        self.present.add(paths);
    }

    /// Looks up the value of a node that `paths` select. `value_needs` is the sum of theirs.
    #[inline]
    pub fn node(
        &mut self,
        values: &Values,
        paths: &[PathId],
        value_needs: &ValueNeeds,
        node: NodeId,
        value: &str,
    ) {
        if value_needs.each_node {
            let atoms = paths
                .iter()
                .map(|path| values.paths[path.index()].each_node);
            atoms
                .flatten()
                .for_each(|atom| self.hits.fire_at_each(atom, node));
        }
        if value_needs.wants_text(value.len()) {
            values.find_equal(paths, value, |atom| self.hits.fire(atom, node));
        }
        let number = value_needs.wants_number();
        let substring = value_needs.wants_substring(value.len());
        if !(number || substring) {
            return;
        }
        let Some(allowance) = self.allowance.checked_sub(value.len()) else {
            return paths.iter().for_each(|&path| self.unread.set(path, 1));
        };
        self.allowance = allowance;
        if number {
            self.number(values, paths, value_needs, node, number::parse(value));
        }
        if substring {
            let seen = &mut self.seen_substrings;
            values.find_parts(paths, value_needs, value, seen, |atom| {
                self.hits.fire(atom, node)
            });
        }
    }

    fn number(
        &mut self,
        values: &Values,
        paths: &[PathId],
        value_needs: &ValueNeeds,
        node: NodeId,
        number: f64,
    ) {
        let Some(rank) = Rank::of(number) else {
            return;
        };
        if value_needs.numbers
            && let Some(postings) = values.numbers.get(&rank)
        {
            postings.for_paths(paths, |_, atom| self.hits.fire(atom, node));
        }
        for negated in [false, true] {
            if value_needs.may_pass_bound(negated, number) {
                let passes =
                    |path: &&PathId| values.value_needs(**path).may_pass_bound(negated, number);
                let measure = |&path| Measure {
                    side: (path, negated),
                    rank,
                    node,
                };
                self.measures
                    .extend(paths.iter().filter(passes).map(measure));
            }
        }
        if self.measures.len() > self.measure_room {
            self.keep_extreme_measures();
            self.measure_room = self.measure_room.max(2 * self.measures.len());
        }
    }

    /// All that has fired in the document.
    pub fn finish<'a>(
        &'a mut self,
        values: &'a Values,
        document: &Document,
    ) -> impl Iterator<Item = Hit> + use<'a> {
        self.pass_bounds(values);
        if !self.unread.touched().is_empty() {
            self.guess_unread(values, document);
        }
        let present = self
            .present
            .finish()
            .iter()
            .filter_map(|path| values.exists[path.index()]);
        let present = present.map(|atom| Hit {
            atom,
            hit_node: HitNode::Somewhere,
        });
        present.chain(self.hits.list.iter().copied())
    }

    /// A number passes every bound that a less extreme one does. So the most extreme few of each
    /// path give all there is to report, however many nodes and bounds there are.
    fn keep_extreme_measures(&mut self) {
        self.measures.sort_unstable_by(|a, b| {
            let ascending = a.rank.cmp(&b.rank);
            a.side.cmp(&b.side).then(if a.side.1 {
                ascending
            } else {
                ascending.reverse()
            })
        });
        let mut side = None;
        let mut count = 0;
        self.measures.retain(|measure| {
            let is_same_side = side.replace(measure.side) == Some(measure.side);
            count = if is_same_side { count + 1 } else { 0 };
            count <= usize::from(MAX_NODES)
        });
    }

    fn pass_bounds(&mut self, values: &Values) {
        self.keep_extreme_measures();
        for measure in &self.measures {
            let (path, negated) = measure.side;
            for (_, &atom) in values
                .bounds
                .range(Bound::passed_by(path, negated, measure.rank))
            {
                self.hits.fire(atom, measure.node);
            }
        }
    }

    /// Leaves to the evaluator every atom that an unread value might have satisfied.
    #[cold]
    fn guess_unread(&mut self, values: &Values, document: &Document) {
        let mut paths = self.unread.touched().to_vec();
        paths.sort_unstable();
        let mut guess = |_, atom| self.hits.push(atom, HitNode::Perhaps);
        for text in document.all_values() {
            values
                .substrings
                .search(text, 0, &mut self.seen_substrings, |postings, _| {
                    postings.for_paths(&paths, &mut guess);
                });
        }
        for postings in values.numbers.values() {
            postings.for_paths(&paths, &mut guess);
        }
        for side in paths
            .iter()
            .flat_map(|&path| [false, true].map(|it| Bound::side(path, it)))
        {
            for (_, &atom) in values.bounds.range(side) {
                self.hits.push(atom, HitNode::Perhaps);
            }
        }
    }
}
