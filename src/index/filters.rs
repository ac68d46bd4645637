//! The distinct filters of an index, and what each is watching.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use smallvec::SmallVec;

use super::Engine;
use super::plan::{Clause, Then, plan};
use super::popularity::Popularity;
use super::triggers::{Triggers, Watch, Watcher};
use crate::filter::Vocabulary;
use crate::filter::xpath::XPath;
use crate::filter::xpath::ast::Expr;
use crate::table::{Table, id};

id!(pub(crate) FilterId);

#[derive(Default)]
pub(super) struct Entry {
    /// Most filters are never a candidate, and stay packed at a tenth of the size.
    unpacked: OnceLock<Box<Expr>>,
    /// One for each trigger of the watched clause, or one on every document.
    watches: SmallVec<[Watch; 2]>,
    uses: u32,
    /// The number of clauses in the plan, and which of them is watched.
    pub clauses: u8,
    pub watched: u8,
    /// How often the choice of clause has been looked at again.
    pub reviews: u8,
}

/// Many filters, to be matched at once by a [`Search`](super::Search).
pub(crate) struct Filters {
    /// Tells this index from every other, for the caches that a search keeps.
    pub(super) identity: u64,
    pub(super) engine: Engine,
    pub(super) vocabulary: Vocabulary,
    /// By the packed expression, so that equal filters are one entry.
    pub(super) entries: Table<FilterId, Box<[u8]>, Entry>,
    pub(super) triggers: Triggers,
    pub(super) popularity: Popularity,
}

impl Filters {
    pub fn new(engine: Engine) -> Self {
        static IDENTITIES: AtomicU64 = AtomicU64::new(1);
        Self {
            identity: IDENTITIES.fetch_add(1, Ordering::Relaxed),
            engine,
            vocabulary: Vocabulary::default(),
            entries: Table::default(),
            triggers: Triggers::default(),
            popularity: Popularity::default(),
        }
    }

    /// Adds a filter, or counts one more use of an equal one.
    pub fn acquire(&mut self, filter: XPath) -> FilterId {
        let mut expr = filter.link(&mut self.vocabulary);
        let packed = postcard::to_allocvec(&expr).expect("an expression is plain data");
        if let Some(known) = self.entries.find(&packed[..]) {
            expr.for_each_symbol(&mut |symbol| self.vocabulary.release(*symbol));
            self.entries[known].uses += 1;
            return known;
        }
        let plan = self.plan(&expr);
        self.popularity.count(&plan, 1);
        let cheapest = (0..plan.len()).min_by_key(|&number| self.popularity.cost(&plan[number]));
        let entry = Entry {
            uses: 1,
            clauses: plan.len() as u8,
            ..Entry::default()
        };
        let id = self.entries.insert(packed[..].into(), entry);
        self.watch(id, &plan, cheapest.unwrap_or(0));
        id
    }

    /// Counts one use less, and with the last, frees all that no other filter needs.
    pub fn release(&mut self, id: FilterId) {
        self.entries[id].uses -= 1;
        if self.entries[id].uses > 0 {
            return;
        }
        let mut expr = self.take_expr(id);
        let plan = self.plan(&expr);
        self.unwatch(id, &plan);
        self.popularity.count(&plan, -1);
        expr.for_each_symbol(&mut |symbol| self.vocabulary.release(*symbol));
        self.entries.remove(id);
    }

    /// Whether the filter is spared the documents that cannot match it.
    pub fn is_indexed(&self, id: FilterId) -> bool {
        self.entries[id].clauses > 0
    }

    pub fn engine(&self) -> Engine {
        self.engine
    }

    /// Has a filter watch another of its clauses.
    pub(super) fn move_watch(&mut self, id: FilterId, clause: usize) {
        let expr = self.take_expr(id);
        let plan = self.plan(&expr);
        self.unwatch(id, &plan);
        self.watch(id, &plan, clause);
    }

    #[inline]
    pub(super) fn expr(&self, id: FilterId) -> &Expr {
        self.entries[id].unpacked.get_or_init(|| self.unpack(id))
    }

    fn take_expr(&mut self, id: FilterId) -> Box<Expr> {
        self.entries[id]
            .unpacked
            .take()
            .unwrap_or_else(|| self.unpack(id))
    }

    fn unpack(&self, id: FilterId) -> Box<Expr> {
        postcard::from_bytes(self.entries.key(id)).expect("`acquire` packed it")
    }

    /// A plan depends on nothing but the filter, so it is made again when needed, not stored.
    pub(super) fn plan(&self, expr: &Expr) -> Vec<Clause> {
        match self.engine {
            Engine::Scan => Vec::new(),
            _ => plan(expr),
        }
    }

    fn watch(&mut self, filter: FilterId, plan: &[Clause], clause: usize) {
        let mut watch = |atom, then| self.triggers.watch(atom, Watcher { filter, then });
        let entry = &mut self.entries[filter];
        entry.watched = clause as u8;
        entry.watches = match plan.get(clause) {
            Some(clause) => clause
                .iter()
                .map(|it| watch(Some(&it.atom), it.then))
                .collect(),
            None => [watch(None, Then::Evaluate)][..].into(),
        };
    }

    fn unwatch(&mut self, id: FilterId, plan: &[Clause]) {
        let clause = plan.get(usize::from(self.entries[id].watched));
        while let Some(watch) = self.entries[id].watches.pop() {
            let atom = clause.map(|clause| &clause[self.entries[id].watches.len()].atom);
            if let Some((filter, before)) = self.triggers.unwatch(atom, watch)
                && let Some(moved) = self.entries[filter]
                    .watches
                    .iter_mut()
                    .find(|it| **it == before)
            {
                *moved = watch;
            }
        }
    }

    /// Whether nothing at all is left of the filters that there were.
    #[cfg(test)]
    pub fn is_pristine(&self) -> bool {
        let Triggers {
            pma,
            values,
            always,
            ..
        } = &self.triggers;
        self.entries.len() + self.vocabulary.len() + self.triggers.watchers(*always).len() == 0
            && !(self.triggers.has_atoms() || self.triggers.has_text_atoms())
            && pma.is_empty()
            && values.is_empty()
            && self.popularity.is_empty()
    }
}
