//! Matches one document against all filters: the index proposes, the evaluator decides.

use super::feedback::Feedback;
use super::filters::{FilterId, Filters, Unpacked};
use super::hazards::HazardSearch;
use super::judge::{GrammarRuns, Judge};
use super::marks::Marks;
use super::terms::TermSearch;
use super::triggers::Watcher;
use super::values::{Hit, HitNode};
use super::verdicts::Verdicts;
use super::walk::Walk;
use super::{Engine, conjunctions, xtrie};
use crate::filter::xpath::{Context, Evaluator, EvaluatorCache};
use crate::filter::{NameSymbols, Program, grammar};
use crate::xml::{Document, NodeId};
use crate::{Error, Limits, Metadata};

/// One thread's caches and working memory. It must be given the documents of one reader only.
#[derive(Default)]
pub(crate) struct Search {
    limits: Limits,
    /// The index that the caches belong to.
    identity: u64,
    names: NameSymbols,
    pub(super) walk: Walk,
    dispatch: Dispatch,
    xtrie: xtrie::XTrieRun,
    terms: TermSearch,
    /// The keyword profiles to evaluate.
    touched: Vec<FilterId>,
    grammars: GrammarRuns,
    hazards: HazardSearch,
    evaluator_cache: EvaluatorCache,
    pub verdicts: Verdicts,
    feedback: Feedback,
}

impl Search {
    pub fn new(limits: Limits) -> Self {
        Self {
            limits,
            ..Self::default()
        }
    }

    fn prepare(&mut self, filters: &Filters, document: &Document) {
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
        self.names.refresh(document, &filters.vocabulary);
    }

    pub fn find(
        &mut self,
        filters: &Filters,
        document: &Document,
        metadata: &Metadata<'_>,
    ) -> &Verdicts {
        self.prepare(filters, document);
        let Self {
            names,
            walk,
            xtrie,
            terms,
            touched,
            grammars,
            evaluator_cache,
            verdicts,
            dispatch,
            feedback,
            hazards,
            limits,
            ..
        } = self;
        let triggers = &filters.triggers;
        let bound = filters.entries.id_bound();
        verdicts.start_document(bound);
        let mut evaluator = Evaluator::new(
            document,
            &filters.vocabulary,
            names,
            evaluator_cache,
            metadata,
            limits,
        );
        xtrie.search(
            &filters.xtrie,
            bound,
            &mut evaluator,
            verdicts,
            |filter, evaluator| {
                let Program::XPath(expr) = &filters.unpacked(filter).query.filter else {
                    unreachable!("only XPath has tree patterns");
                };
                evaluator.boolean(expr, Context::at(Document::ROOT))
            },
        );

        terms.start_document(&filters.terms, document, touched);
        let mut judge = Judge {
            filters,
            evaluator,
            verdicts,
            grammars,
            terms,
        };
        touched.drain(..).for_each(|filter| judge.evaluate(filter));
        if document.has_several_roots() {
            filters
                .for_one_root
                .iter()
                .for_each(|&filter| judge.evaluate(filter));
        }
        dispatch.start_document(bound);
        if triggers.has_atoms() {
            let hits = walk.hits(triggers, document, names);
            hits.for_each(|hit| dispatch.fire(hit, &mut judge));
        }
        let always = Hit {
            atom: triggers.always,
            hit_node: HitNode::Somewhere,
        };
        dispatch.fire(always, &mut judge);
        dispatch.finish(&mut judge);
        if !filters.hazards.is_empty() {
            judge.review_matches(hazards);
        }
        feedback.note(verdicts, filters);
        verdicts
    }

    /// Whether it is time to [give feedback](Self::give_feedback).
    pub fn has_feedback(&self) -> bool {
        self.feedback.is_due()
    }

    /// Moves the filters that this search has evaluated in vain. That changes no result.
    pub fn give_feedback(&mut self, filters: &mut Filters) {
        if self.identity == filters.identity {
            self.feedback.apply(filters);
        }
    }

    /// The elements that each of some filters selects as fragments, in document order.
    pub fn select<'a>(
        &'a mut self,
        filters: &'a Filters,
        document: &'a Document,
        metadata: &'a Metadata<'a>,
    ) -> impl FnMut(FilterId) -> Result<Vec<NodeId>, Error> {
        self.prepare(filters, document);
        let Self {
            names,
            evaluator_cache,
            grammars,
            limits,
            ..
        } = self;
        let limits = &*limits;
        let mut evaluator = Evaluator::new(
            document,
            &filters.vocabulary,
            names,
            evaluator_cache,
            metadata,
            limits,
        );
        move |filter| {
            let Unpacked {
                identity, query, ..
            } = filters.unpacked(filter);
            let program = &query.filter;
            let run = match program {
                Program::Grammar(_) => grammars.of(*identity),
                _ => &mut grammar::GrammarRun::default(),
            };
            let elements = program.elements(run, evaluator.restart())?;
            limits.check_fragments(elements.len())?;
            Ok(elements)
        }
    }
}

/// Takes the atoms that fire to their watchers.
#[derive(Default)]
struct Dispatch {
    /// By filter: its prerequisites that have fired, as bits.
    prerequisites: Marks<FilterId>,
    /// The filters to evaluate if these prerequisites turn out to have fired.
    waiting: Vec<(FilterId, u8)>,
    conjunctions: conjunctions::Lookup,
}

impl Dispatch {
    fn start_document(&mut self, filter_bound: usize) {
        self.prerequisites.reset(filter_bound);
        self.waiting.clear();
        self.conjunctions.start_document();
    }

    #[inline(always)]
    fn fire(&mut self, Hit { atom, hit_node }: Hit, judge: &mut Judge<'_, '_>) {
        for &watcher in judge.filters.triggers.watchers(atom) {
            match (watcher, hit_node) {
                (Watcher::Match(filter), HitNode::At(_) | HitNode::Somewhere) => {
                    judge.accept(filter)
                }
                _ => self.note(watcher, hit_node, judge),
            }
        }
    }

    fn note(&mut self, watcher: Watcher, hit_node: HitNode, judge: &mut Judge<'_, '_>) {
        match watcher {
            Watcher::Match(filter) | Watcher::Evaluate { filter, needs: 0 } => {
                judge.evaluate(filter)
            }
            Watcher::Prerequisite { filter, bit } => {
                let fired = self.prerequisites.get(filter) | bit;
                self.prerequisites.set(filter, fired);
            }
            Watcher::Evaluate { filter, needs } => self.waiting.push((filter, needs)),
            Watcher::Confirm {
                filter,
                alternative,
                up,
            } => match hit_node.ancestor(judge.evaluator.document, up) {
                Some(anchor) => judge.confirm(filter, alternative.into(), anchor),
                None => judge.evaluate(filter),
            },
            Watcher::Enter { gate, up } => {
                let anchor = up.and_then(|up| hit_node.ancestor(judge.evaluator.document, up));
                self.conjunctions.enter(gate, anchor);
            }
        }
    }

    fn finish(&mut self, judge: &mut Judge<'_, '_>) {
        for &(filter, needs) in &self.waiting {
            if self.prerequisites.get(filter) & needs == needs {
                judge.evaluate(filter);
            }
        }
        self.conjunctions.finish(judge);
    }
}
