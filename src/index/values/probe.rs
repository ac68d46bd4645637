//! Probes the value indexes with the nodes of one document, and collects the atoms that fire.

use super::presence::Presence;
use super::{AtomId, Bound, Demand, Values};
use crate::filter::xpath::number;
use crate::index::automaton::KeywordId;
use crate::index::marks::Marks;
use crate::index::pma::PathId;
use crate::table::Id;
use crate::xml::{Document, NodeId};

/// How many nodes are reported for one atom. At one more, it is reported without a node.
const MAX_NODES: u8 = 8;

#[derive(Clone, Copy)]
pub(crate) struct Hit {
    pub atom: AtomId,
    pub sighting: Sighting,
}

#[derive(Clone, Copy)]
pub(crate) enum Sighting {
    /// The atom holds at this node.
    At(NodeId),
    /// The atom holds, and not all of its nodes are reported.
    Somewhere,
    /// The atom may hold.
    Perhaps,
}

#[derive(Default)]
struct Hits {
    list: Vec<Hit>,
    counts: Marks<AtomId>,
}

impl Hits {
    #[inline]
    fn fire(&mut self, atom: AtomId, node: NodeId) {
        match self.counts.bump(atom) {
            ..MAX_NODES => self.push(atom, Sighting::At(node)),
            MAX_NODES => self.push(atom, Sighting::Somewhere),
            _ => {}
        }
    }

    #[inline]
    fn push(&mut self, atom: AtomId, sighting: Sighting) {
        self.list.push(Hit { atom, sighting });
    }
}

/// A number that may pass some of a path's bounds.
struct Measure {
    side: (PathId, bool),
    number: f64,
    node: NodeId,
}

#[derive(Default)]
pub(crate) struct Probe {
    hits: Hits,
    present: Presence,
    measures: Vec<Measure>,
    seen_substrings: Marks<KeywordId>,
    /// The bytes of values that may still be read. An element's value includes those below it, so
    /// without a bound, a deep document would be read once for each level.
    allowance: usize,
    /// The paths that selected a node whose value was not read.
    unread: Marks<PathId>,
}

impl Probe {
    pub fn start_document(&mut self, values: &Values, atom_bound: usize, document: &Document) {
        self.hits.list.clear();
        self.hits.counts.reset(atom_bound);
        self.present.start_document(values.paths.len());
        self.unread.reset(values.paths.len());
        self.measures.clear();
        self.allowance = document.size().saturating_mul(16);
    }

    /// Notes that `paths` select some node.
    #[inline]
    pub fn presence(&mut self, paths: &[PathId]) {
        self.present.add(paths);
    }

    /// Looks up the value of a node that `paths` select. `demand` is the sum of theirs.
    #[inline]
    pub fn value(
        &mut self,
        values: &Values,
        paths: &[PathId],
        demand: &Demand,
        node: NodeId,
        value: &str,
    ) {
        if demand.wants_text(value.len())
            && let Some(id) = values.texts.find(value)
        {
            values.texts[id].for_paths(paths, |_, atom| self.hits.fire(atom, node));
        }
        let (number, substring) = (demand.wants_number(), demand.wants_substring(value.len()));
        if !(number || substring) {
            return;
        }
        let Some(allowance) = self.allowance.checked_sub(value.len()) else {
            return paths.iter().for_each(|&path| self.unread.set(path, 1));
        };
        self.allowance = allowance;
        if number {
            self.number(values, paths, demand, node, number::parse(value) + 0.0);
        }
        if substring {
            values.substrings.search(
                value,
                demand.shortest_substring.into(),
                &mut self.seen_substrings,
                |postings, is_at| {
                    postings.for_paths(paths, |place, atom| {
                        if is_at(place) {
                            self.hits.fire(atom, node);
                        }
                    });
                },
            );
        }
    }

    fn number(
        &mut self,
        values: &Values,
        paths: &[PathId],
        demand: &Demand,
        node: NodeId,
        number: f64,
    ) {
        if demand.numbers
            && let Some(postings) = values.numbers.get(&number.to_bits())
        {
            postings.for_paths(paths, |_, atom| self.hits.fire(atom, node));
        }
        for negated in [false, true] {
            if demand.may_pass_bound(negated, number) {
                let passes = |path: &&PathId| values.demand(**path).may_pass_bound(negated, number);
                let measure = |&path| Measure {
                    side: (path, negated),
                    number,
                    node,
                };
                self.measures
                    .extend(paths.iter().filter(passes).map(measure));
            }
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
            sighting: Sighting::Somewhere,
        });
        present.chain(self.hits.list.iter().copied())
    }

    /// A number passes every bound that a less extreme one does. So the most extreme few of each
    /// path give all there is to report, however many nodes and bounds there are.
    fn pass_bounds(&mut self, values: &Values) {
        self.measures.sort_unstable_by(|a, b| {
            let ascending = a.number.total_cmp(&b.number);
            a.side.cmp(&b.side).then(if a.side.1 {
                ascending
            } else {
                ascending.reverse()
            })
        });
        for side in self.measures.chunk_by(|a, b| a.side == b.side) {
            for &Measure {
                side: (path, negated),
                number,
                node,
            } in side.iter().take(usize::from(MAX_NODES) + 1)
            {
                for (_, &atom) in values.bounds.range(Bound::passed_by(path, negated, number)) {
                    self.hits.fire(atom, node);
                }
            }
        }
    }

    /// Leaves to the evaluator every atom that an unread value might have satisfied.
    #[cold]
    fn guess_unread(&mut self, values: &Values, document: &Document) {
        let mut paths = self.unread.touched().to_vec();
        paths.sort_unstable();
        let mut guess = |_, atom| self.hits.push(atom, Sighting::Perhaps);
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
                self.hits.push(atom, Sighting::Perhaps);
            }
        }
    }
}
