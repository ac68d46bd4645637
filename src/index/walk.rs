//! Walks a document with the lazy DFA and the PMA behind it, and probes the values that they find.

use super::lazy_dfa::{DfaId, LazyDfa};
use super::linear_path::Label;
use super::pma::{PathId, Run};
use super::triggers::Triggers;
use super::values::{Demand, Hit, Probe, Values};
use crate::filter::NameSymbols;
use crate::xml::{Document, Kind, NodeId};

#[derive(Default)]
pub(super) struct Walk {
    pub dfa: LazyDfa,
    run: Run,
    probe: Probe,
    /// By node: its state in the DFA.
    states: Vec<DfaId>,
    /// Counts from 1.
    documents: u64,
}

impl Walk {
    pub fn new(dfa_budget: usize) -> Self {
        Self {
            dfa: LazyDfa::new(dfa_budget),
            ..Self::default()
        }
    }

    /// The atoms that fire in a document.
    pub fn hits(
        &mut self,
        triggers: &Triggers,
        document: &Document,
        names: &NameSymbols,
    ) -> &[Hit] {
        if !triggers.has_atoms() {
            return &[];
        }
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
            documents,
        } = self;
        *documents += 1;
        dfa.catch_up(journal);
        run.start_document();
        probe.start_document(values, triggers.atom_bound(), document);
        // Only the root's entry is read before it is written.
        states.resize(states.len().max(document.nodes().len()), DfaId::START);

        let wants_text = triggers.has_text_atoms();
        for (id, node) in (0..).zip(document.nodes()) {
            let id: NodeId = id;
            if node.kind == Kind::Text && !wants_text {
                continue;
            }
            let Some(label) = Label::of(document, names, id) else {
                continue;
            };
            let from = states[node.parent as usize];
            let known = dfa.next(from, label).ok_or(()).or_else(|()| {
                let paths = run.paths_at(pma, document, names, id);
                dfa.add(from, label, paths).ok_or(paths)
            });
            states[id as usize] = known.unwrap_or(DfaId::NONE);
            let (paths, demand, is_first) = match known {
                Ok(state) => {
                    let state = dfa.state(state);
                    let demand = *state
                        .demand
                        .get_or_insert_with(|| total(values, &state.paths));
                    let last = std::mem::replace(&mut state.document, *documents);
                    (&state.paths[..], demand, last != *documents)
                }
                Err(paths) => (paths, total(values, paths), true),
            };
            if demand.exists && is_first {
                probe.presence(values, paths);
            }
            if demand.wants_value() {
                probe.value(values, paths, &demand, id, document.value(id));
            }
        }
        probe.finish(values, document)
    }
}

#[inline(never)]
fn total(values: &Values, paths: &[PathId]) -> Demand {
    paths
        .iter()
        .map(|&path| values.demand(path))
        .fold(Demand::default(), Demand::merge)
}
