//! Walks a document with the lazy DFA and the PMA behind it, and probes the values that they find.

use super::lazy_dfa::{DfaId, LazyDfa};
use super::linear_path::Label;
use super::pma::{PathId, PmaRun};
use super::triggers::Triggers;
use super::values::{Hit, ValueNeeds, ValueProbe, Values};
use crate::filter::NameSymbols;
use crate::xml::{Document, NodeId, NodeKind};

#[derive(Default)]
pub(super) struct Walk {
    pub dfa: LazyDfa,
    run: PmaRun,
    probe: ValueProbe,
    /// By node: its state in the DFA.
    states: Vec<DfaId>,
    /// The nodes that a path can select.
    visits: Vec<NodeId>,
}

impl Walk {
    pub fn new(dfa_budget: usize) -> Self {
        Self {
            dfa: LazyDfa::new(dfa_budget),
            ..Self::default()
        }
    }

    /// The atoms that fire in a document.
    #[inline(never)]
    pub fn hits<'a>(
        &'a mut self,
        triggers: &'a Triggers,
        document: &Document,
        names: &NameSymbols,
    ) -> impl Iterator<Item = Hit> + use<'a> {
        let Triggers {
            pma,
            values,
            journal,
            ..
        } = triggers;
        let Self {
            dfa,
            run,
            probe,
            states,
            visits,
        } = self;
        dfa.start_document(journal);
        run.start_document(pma);
        probe.start_document(values, triggers.atom_bound(), document);
        // Only the root's entry is read before it is written.
        states.resize(states.len().max(document.nodes().len()), DfaId::START);

        for &id in list_visits(document, triggers.has_text_atoms(), visits) {
            let Some(label) = Label::of(document, names, id) else {
                continue;
            };
            let from = states[document.node(id).parent as usize];
            // The node's state or, if the DFA has no room for it, the PMA's answer.
            let known = match dfa.next(from, label) {
                Some(state) => Ok(state),
                None => {
                    let paths = run.paths_at(pma, document, names, id);
                    dfa.add(from, label, paths).ok_or(paths)
                }
            };
            states[id as usize] = known.unwrap_or(DfaId::NONE);
            let (paths, value_needs, is_new) = match known.map(|state| dfa.enter(state)) {
                Ok((state, is_new)) => {
                    let value_needs = state
                        .value_needs
                        .get_or_insert_with(|| total(values, &state.paths));
                    (&*state.paths, &*value_needs, is_new)
                }
                Err(paths) => (paths, &total(values, paths), true),
            };
            if value_needs.exists && is_new {
                probe.presence(paths);
            }
            if value_needs.wants_node() {
                probe.node(values, paths, value_needs, id, document.value(id));
            }
            // The DFA needs whole answers. Without it, one hit is enough for a path alone.
            if states[id as usize] == DfaId::NONE {
                run.retire(pma, |path| !values.value_needs(path).wants_node());
            }
        }
        probe.finish(values, document)
    }
}

/// Lists the nodes to visit. It has no branch, because the kind of the next node is hard to predict.
fn list_visits<'v>(
    document: &Document,
    with_text: bool,
    visits: &'v mut Vec<NodeId>,
) -> &'v [NodeId] {
    visits.resize(visits.len().max(document.nodes().len()), 0);
    let mut length = 0;
    for (id, node) in (0..).zip(document.nodes()) {
        visits[length] = id;
        length += usize::from(with_text | (node.kind != NodeKind::Text));
    }
    &visits[..length]
}

#[inline(never)]
fn total(values: &Values, paths: &[PathId]) -> ValueNeeds {
    paths
        .iter()
        .map(|&path| values.value_needs(path))
        .fold(ValueNeeds::default(), ValueNeeds::merge)
}
