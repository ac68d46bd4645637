//! One walk of the PMA over a document: the stack, and the dynamic output function.

use super::retired::Retired;
use super::{Continuation, PathId, Pma};
use crate::filter::NameSymbols;
use crate::index::automaton::{KeywordId, StateId};
use crate::index::linear_path::{Label, Letter};
use crate::table::Id;
use crate::xml::{Document, NodeId};

/// Names one visit to a node. It is current while that node is on the stack.
///
/// This is what makes backtracking fast: leaving a node pops one frame, and everything that was
/// stamped there is thereby out of date, in this document and all later ones.
#[derive(Clone, Copy, Default)]
struct Stamp {
    depth: u32,
    visit: u64,
}

struct Frame {
    node: NodeId,
    /// Counts from 1, so that the default [`Stamp`] is never current.
    visit: u64,
    /// The automaton's state in each lane.
    states: [StateId; 3],
}

/// An output tuple: `path` is matched where its last keyword ends at a depth in the given range.
#[derive(Clone, Copy)]
struct Tuple {
    path: PathId,
    earliest: u32,
    latest: u32,
    added: Stamp,
}

#[derive(Default)]
pub(crate) struct PmaRun {
    /// The nodes that lead to the current one, from the top element down.
    stack: Vec<Frame>,
    visits: u64,
    /// The current output, by keyword. Each list is in the order added, so any outdated tuples are
    /// at its end, and are dropped when it is next used.
    output: Vec<Vec<Tuple>>,
    /// By path: where its continuations with unbounded gaps were added. While that is current, a
    /// match further down has nothing to add to them.
    opened: Vec<Stamp>,
    /// The prefixes that end at the current node.
    matched: Vec<PathId>,
    /// The nodes that [`Self::paths_at`] has yet to enter, deepest first.
    behind: Vec<NodeId>,
    retired: Retired,
}

impl PmaRun {
    pub fn start_document(&mut self, pma: &Pma) {
        self.stack.clear();
        self.retired.start_document(pma);
    }

    /// Reports no more of those paths in the last answer for which `is_done` says so, for the rest
    /// of the document. Prefixes that lead only to such paths are dropped with them.
    pub fn retire(&mut self, pma: &Pma, is_done: impl Fn(PathId) -> bool) {
        for &path in self.matched.iter().filter(|&&path| is_done(path)) {
            self.retired.retire(pma, path);
        }
    }

    /// The paths that select a node, ascending. Nodes must be asked about in document order.
    ///
    /// The caller can leave nodes out, as the lazy DFA does for those that it knows. No node is
    /// entered twice, so that never costs more than asking about all.
    pub fn paths_at(
        &mut self,
        pma: &Pma,
        document: &Document,
        names: &NameSymbols,
        node: NodeId,
    ) -> &[PathId] {
        self.output
            .resize_with(self.output.len().max(pma.keywords.id_bound()), Vec::new);
        self.opened
            .resize(self.opened.len().max(pma.id_bound()), Stamp::default());
        while self
            .stack
            .pop_if(|top| document.node(top.node).end <= node)
            .is_some()
        {}
        let top = self.stack.last().map_or(Document::ROOT, |frame| frame.node);
        self.behind
            .extend(document.ancestors_or_self(node).take_while(|&id| id != top));
        while let Some(id) = self.behind.pop() {
            if let Some(label) = Label::of(document, names, id) {
                // Nothing below an element without content or attributes can use its tuples.
                self.enter(pma, id, label, document.node(id).end > id + 1);
            }
        }
        self.matched
            .retain(|&path| pma.roles[path.index()].is_path && self.retired.is_wanted(path));
        self.matched.sort_unstable();
        &self.matched
    }

    fn enter(&mut self, pma: &Pma, node: NodeId, label: Label, has_content: bool) {
        let before = self
            .stack
            .last()
            .map_or([StateId::START; 3], |frame| frame.states);
        let states = std::array::from_fn(|lane| match label.0[lane] {
            Letter::NONE => StateId::START,
            letter => pma.keywords.next(before[lane], letter.bits()),
        });
        self.visits += 1;
        self.stack.push(Frame {
            node,
            visit: self.visits,
            states,
        });

        self.matched.clear();
        let ending = states
            .into_iter()
            .flat_map(|state| pma.keywords.outputs(state));
        for keyword in ending.chain(pma.keywords.empty_keyword().filter(|_| label.is_element())) {
            self.collect(pma, keyword);
        }
        if has_content {
            self.add_continuations(pma);
        }
    }

    /// Notes the prefixes that were waiting for `keyword` to end at this depth.
    fn collect(&mut self, pma: &Pma, keyword: KeywordId) {
        let depth = self.stack.len() as u32;
        let first = pma.keywords[keyword].first.iter();
        let first = first.map(|&continuation| Tuple::new(continuation, Stamp::default()));
        let tuples = current(&mut self.output[keyword.index()], &self.stack);
        let due = |it: &Tuple| {
            (it.earliest <= depth) & (depth <= it.latest) & self.retired.is_alive(it.path)
        };
        self.matched.extend(
            first
                .chain(tuples.iter().copied())
                .filter(due)
                .map(|tuple| tuple.path),
        );
    }

    fn add_continuations(&mut self, pma: &Pma) {
        let here = Stamp {
            depth: self.stack.len() as u32,
            visit: self.visits,
        };
        for &path in self
            .matched
            .iter()
            .filter(|path| pma.roles[path.index()].continues)
        {
            let [bounded, unbounded] = &pma.prefixes[path].continuations;
            let opened = &mut self.opened[path.index()];
            let unbounded = if opened.is_current(&self.stack) {
                &[][..]
            } else {
                *opened = here;
                unbounded
            };
            for &next in bounded
                .iter()
                .chain(unbounded)
                .filter(|continuation| self.retired.is_alive(continuation.path))
            {
                let tuples = &mut self.output[next.link.keyword.index()];
                current(tuples, &self.stack).push(Tuple::new(next, here));
            }
        }
    }

    /// The current tuples as (path, earliest, latest), without those of first keywords.
    #[cfg(test)]
    pub(super) fn tuples(&self) -> Vec<(PathId, u32, u32)> {
        let all = self
            .output
            .iter()
            .flatten()
            .filter(|tuple| tuple.added.is_current(&self.stack));
        all.map(|tuple| (tuple.path, tuple.earliest, tuple.latest))
            .collect()
    }
}

impl Stamp {
    #[inline]
    fn is_current(self, stack: &[Frame]) -> bool {
        let frame = stack.get((self.depth as usize).wrapping_sub(1));
        frame.is_some_and(|frame| frame.visit == self.visit)
    }
}

impl Tuple {
    #[inline]
    fn new(Continuation { link, path }: Continuation, added: Stamp) -> Self {
        let earliest = added.depth + u32::from(link.distance);
        let latest = if link.unbounded { u32::MAX } else { earliest };
        Self {
            path,
            earliest,
            latest,
            added,
        }
    }
}

/// Drops the outdated tuples of one keyword.
#[inline]
fn current<'t>(tuples: &'t mut Vec<Tuple>, stack: &[Frame]) -> &'t mut Vec<Tuple> {
    while tuples
        .pop_if(|last| !last.added.is_current(stack))
        .is_some()
    {}
    tuples
}
