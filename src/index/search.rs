//! Matches one document against all filters: the index proposes, the evaluator decides.

use super::Engine;
use super::filters::{FilterId, Filters};
use super::marks::Marks;
use super::plan::Then;
use super::triggers::Watcher;
use super::tuning::Tuning;
use super::values::{Hit, Sighting};
use super::walk::Walk;
use crate::filter::NameSymbols;
use crate::filter::xpath::ast::Expr;
use crate::filter::xpath::{Context, Evaluator, NodePool};
use crate::xml::{Document, NodeId};
use crate::{Error, Limits};

/// How often a filter is evaluated from a node before it is evaluated whole, once and for all.
const MAX_RESUMPTIONS: u8 = 8;
/// In [`Search::progress`]: the filter has matched or failed.
const SETTLED: u8 = u8::MAX;
/// In [`Search::progress`]: the filter is false.
const REFUTED: u8 = u8::MAX - 1;

/// What a search has found in one document.
#[derive(Default)]
pub(crate) struct Found {
    pub matched: Vec<FilterId>,
    pub failed: Vec<(FilterId, Error)>,
    /// The filters that the evaluator had to look at.
    pub candidates: Vec<FilterId>,
}

/// One thread's caches and working memory.
#[derive(Default)]
pub(crate) struct Search {
    limits: Limits,
    /// The index that the caches belong to.
    identity: u64,
    names: NameSymbols,
    pub(super) walk: Walk,
    pool: NodePool,
    /// By filter: how many times it has been resumed in vain, or that it is decided.
    progress: Marks<FilterId>,
    found: Found,
    tuning: Tuning,
}

impl Search {
    pub fn new(limits: Limits) -> Self {
        Self {
            limits,
            ..Self::default()
        }
    }

    /// A search must be given the documents of one reader only.
    pub fn find(&mut self, filters: &Filters, document: &Document) -> &Found {
        if self.identity != filters.identity {
            let has_dfa = filters.engine != Engine::Pma;
            *self = Self {
                identity: filters.identity,
                walk: Walk::new(if has_dfa {
                    self.limits.dfa_cache_bytes
                } else {
                    0
                }),
                ..Self::new(self.limits.clone())
            };
        }
        let Self {
            names,
            walk,
            pool,
            progress,
            found,
            tuning,
            ..
        } = self;
        names.refresh(document, &filters.vocabulary);
        progress.reset(filters.entries.id_bound());
        found.matched.clear();
        found.failed.clear();
        found.candidates.clear();

        let budget = self.limits.filter_steps(document.size());
        let evaluator = Evaluator::new(document, &filters.vocabulary, names, pool, budget);
        let mut judge = Judge {
            filters,
            evaluator,
            progress,
            found,
        };
        let always = Hit {
            atom: filters.triggers.always,
            sighting: Sighting::Perhaps,
        };
        for hit in walk
            .hits(&filters.triggers, document, names)
            .iter()
            .chain([&always])
        {
            for &watcher in filters.triggers.watchers(hit.atom) {
                judge.consider(watcher, hit.sighting);
            }
        }

        let in_vain = found
            .candidates
            .iter()
            .filter(|&&id| progress.get(id) != SETTLED);
        tuning.note(in_vain.copied(), filters, document, names);
        found
    }

    /// Whether [`Self::advise`] has anything to say.
    pub fn has_advice(&self) -> bool {
        self.tuning.has_advice()
    }

    /// Moves the watches that this search has seen firing in vain.
    pub fn advise(&mut self, filters: &mut Filters) {
        if self.identity == filters.identity {
            self.tuning.apply(filters);
        }
    }
}

struct Judge<'a> {
    filters: &'a Filters,
    evaluator: Evaluator<'a>,
    progress: &'a mut Marks<FilterId>,
    found: &'a mut Found,
}

impl Judge<'_> {
    #[inline]
    fn consider(&mut self, Watcher { filter, then }: Watcher, sighting: Sighting) {
        match (then, sighting) {
            _ if self.progress.get(filter) >= REFUTED => {}
            (Then::Match, Sighting::At(_) | Sighting::Somewhere) => {
                self.progress.set(filter, SETTLED);
                self.found.matched.push(filter);
            }
            _ => self.evaluate(filter, then, sighting),
        }
    }

    fn evaluate(&mut self, filter: FilterId, then: Then, sighting: Sighting) {
        let resumptions = self.progress.get(filter);
        if resumptions == 0 {
            self.found.candidates.push(filter);
        }
        let (expr, evaluator) = (self.filters.expr(filter), self.evaluator.restart());
        let (outcome, if_false) = match (then, sighting) {
            (Then::Resume { alternative, up }, Sighting::At(node))
                if resumptions < MAX_RESUMPTIONS =>
            {
                let alternative = &expr.alternatives()[usize::from(alternative)];
                (resume(evaluator, alternative, node, up), resumptions + 1)
            }
            _ => (
                evaluator.boolean(expr, Context::at(Document::ROOT)),
                REFUTED,
            ),
        };
        self.progress.set(
            filter,
            if outcome == Ok(false) {
                if_false
            } else {
                SETTLED
            },
        );
        match outcome {
            Ok(true) => self.found.matched.push(filter),
            Ok(false) => {}
            Err(error) => self.found.failed.push((filter, error)),
        }
    }
}

/// Carries out [`Then::Resume`].
fn resume(evaluator: &mut Evaluator<'_>, path: &Expr, node: NodeId, up: u8) -> Result<bool, Error> {
    let Expr::Path(path) = path else {
        unreachable!("the planner anchors only paths");
    };
    let anchor = (0..up).fold(node, |node, _| evaluator.document.node(node).parent);
    let reached = path
        .steps
        .iter()
        .take_while(|step| step.predicates.is_empty())
        .count();
    evaluator.continues_from(anchor.into(), &path.steps[reached..])
}
