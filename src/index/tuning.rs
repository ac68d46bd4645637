//! Moves a filter whose trigger keeps firing in vain to a clause that was false, as a SAT solver
//! moves a watched literal.
//!
//! A search only reads the index, so it collects advice, which is applied between documents.

use super::filters::{FilterId, Filters};
use super::plan::Clause;
use super::route::Route;
use crate::filter::NameSymbols;
use crate::table::Id;
use crate::xml::Document;

/// Advice that nobody collects stops growing here.
const MAX_ADVICE: usize = 256;
/// The bytes that reviews may read for one document, each atom reading all of it.
const REVIEW_BYTES: usize = 4 << 20;

#[derive(Default)]
pub(super) struct Tuning {
    /// By filter: the documents for which it was a candidate in vain, since its last review.
    in_vain: Vec<u16>,
    /// A reviewed filter, and the clause that it should watch.
    advice: Vec<(FilterId, u8)>,
}

impl Tuning {
    /// Takes note of the candidates that did not match a document.
    pub fn note(
        &mut self,
        in_vain: impl Iterator<Item = FilterId>,
        filters: &Filters,
        document: &Document,
        names: &NameSymbols,
    ) {
        if self.in_vain.len() < filters.entries.id_bound() {
            self.in_vain = vec![0; filters.entries.id_bound()];
        }
        let mut atoms_left = (REVIEW_BYTES / document.size()).min(256);
        for id in in_vain.filter(|&id| filters.entries[id].clauses > 1) {
            let (entry, count) = (&filters.entries[id], &mut self.in_vain[id.index()]);
            *count = count.saturating_add(1);
            // Patience doubles with each review, so a filter with no good clause costs little.
            if *count < 1 << entry.reviews.min(15)
                || atoms_left == 0
                || self.advice.len() == MAX_ADVICE
            {
                continue;
            }
            *count = 0;
            let plan = Route::of(&filters.unpacked(id).program, filters.engine).into_clauses();
            let mut others: Vec<_> = (0..entry.clauses)
                .filter(|&it| it != entry.watched)
                .collect();
            others.sort_by_cached_key(|&it| filters.popularity.cost(&plan[usize::from(it)]));
            let mut is_false = |clause: &Clause| {
                let affordable = clause.len() <= atoms_left;
                atoms_left = atoms_left.saturating_sub(clause.len());
                affordable && !clause.iter().any(|it| it.atom.may_hold(document, names))
            };
            let better = others
                .into_iter()
                .find(|&it| is_false(&plan[usize::from(it)]));
            self.advice.push((id, better.unwrap_or(entry.watched)));
        }
    }

    pub fn has_advice(&self) -> bool {
        !self.advice.is_empty()
    }

    pub fn apply(&mut self, filters: &mut Filters) {
        for (id, clause) in self.advice.drain(..) {
            // The id may be another filter's by now. That does no harm: any clause is sound.
            if filters
                .entries
                .get(id)
                .is_some_and(|entry| clause < entry.clauses)
            {
                let entry = &mut filters.entries[id];
                entry.reviews = entry.reviews.saturating_add(1);
                if clause != entry.watched {
                    filters.move_watch(id, clause.into());
                }
            }
        }
    }
}
