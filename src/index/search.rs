//! Matches one document against all filters: the index proposes, the evaluator decides.

use hashbrown::HashMap;

use super::filters::{FilterId, Filters, Unpacked};
use super::plan::Then;
use super::terms::Scan;
use super::triggers::Watcher;
use super::tuning::Tuning;
use super::values::{AtomId, Hit, Sighting};
use super::verdicts::Verdicts;
use super::walk::Walk;
use super::{Engine, xtrie};
use crate::filter::keywords::Words;
use crate::filter::xpath::ast::Expr;
use crate::filter::xpath::{Context, Evaluator, EvaluatorCache};
use crate::filter::{NameSymbols, Program, grammar};
use crate::xml::{Document, NodeId};
use crate::{Error, Limits};

/// How often a filter is evaluated from a node before it is evaluated whole, once and for all.
const MAX_RESUMPTIONS: u8 = 8;

/// One thread's caches and working memory. It must be given the documents of one reader only.
#[derive(Default)]
pub(crate) struct Search {
    limits: Limits,
    /// The index that the caches belong to.
    identity: u64,
    names: NameSymbols,
    pub(super) walk: Walk,
    xtrie: xtrie::Run,
    words: Words,
    scan: Scan,
    grammars: GrammarRuns,
    evaluator_cache: EvaluatorCache,
    pub verdicts: Verdicts,
    tuning: Tuning,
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

    pub fn find(&mut self, filters: &Filters, document: &Document) -> &Verdicts {
        self.prepare(filters, document);
        let Self {
            names,
            walk,
            xtrie,
            words,
            scan,
            grammars,
            evaluator_cache,
            verdicts,
            tuning,
            ..
        } = self;
        let (
            Filters {
                triggers, terms, ..
            },
            bound,
        ) = (filters, filters.entries.id_bound());
        verdicts.start_document(bound);
        let budget = self.limits.filter_steps(document.size());
        let mut evaluator = Evaluator::new(
            document,
            &filters.vocabulary,
            names,
            evaluator_cache,
            budget,
        );
        xtrie.search(
            &filters.xtrie,
            bound,
            &mut evaluator,
            verdicts,
            |filter, evaluator| {
                let Program::XPath(expr) = &filters.unpacked(filter).program else {
                    unreachable!("only XPath has tree patterns");
                };
                evaluator.boolean(expr, Context::at(Document::ROOT))
            },
        );

        let scan = (!terms.is_empty()).then(|| {
            words.read(document, terms.reads_attributes());
            scan.read(terms, words);
            &*scan
        });
        let mut judge = Judge {
            filters,
            evaluator,
            verdicts,
            grammars,
            words,
            has_words: scan.is_some(),
            scan,
        };
        for filter in scan.into_iter().flat_map(|scan| scan.touched(terms)) {
            judge.consider(
                Watcher {
                    filter,
                    then: Then::Evaluate,
                },
                Sighting::Somewhere,
            );
        }
        if triggers.has_atoms() {
            let hits = walk.hits(triggers, document, names);
            hits.for_each(|Hit { atom, sighting }| judge.fire(atom, sighting));
        }
        judge.fire(triggers.always, Sighting::Perhaps);
        tuning.note(verdicts.in_vain(), filters, document, names);
        verdicts
    }

    /// The elements that each of some filters selects as fragments, in document order.
    pub fn select<'a>(
        &'a mut self,
        filters: &'a Filters,
        document: &'a Document,
    ) -> impl FnMut(FilterId) -> Result<Vec<NodeId>, Error> {
        self.prepare(filters, document);
        let budget = self.limits.filter_steps(document.size());
        let Self {
            names,
            evaluator_cache,
            grammars,
            limits,
            ..
        } = self;
        let mut evaluator = Evaluator::new(
            document,
            &filters.vocabulary,
            names,
            evaluator_cache,
            budget,
        );
        move |filter| {
            let Unpacked { identity, program } = filters.unpacked(filter);
            let run = match program {
                Program::Grammar(_) => grammars.of(*identity),
                _ => &mut grammar::Run::default(),
            };
            let elements = program.elements(run, evaluator.restart())?;
            limits.check_fragments(elements.len())?;
            Ok(elements)
        }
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

/// The automata of the grammars that have lately been candidates, by their identity.
#[derive(Default)]
struct GrammarRuns(HashMap<u64, grammar::Run<NodeId>>);

impl GrammarRuns {
    const MOST: usize = 256;

    fn of(&mut self, identity: u64) -> &mut grammar::Run<NodeId> {
        if self.0.len() == Self::MOST && !self.0.contains_key(&identity) {
            // Any will do, but not always the same one, or those of removed grammars would stay.
            let evicted = self.0.keys().nth(identity as usize % Self::MOST).copied();
            evicted.map(|it| self.0.remove(&it));
        }
        self.0.entry(identity).or_default()
    }
}

struct Judge<'j, 'a> {
    filters: &'a Filters,
    evaluator: Evaluator<'a>,
    verdicts: &'j mut Verdicts,
    grammars: &'j mut GrammarRuns,
    words: &'j mut Words,
    /// Whether `words` are those of this document.
    has_words: bool,
    scan: Option<&'j Scan>,
}

impl Judge<'_, '_> {
    #[inline(always)]
    fn fire(&mut self, atom: AtomId, sighting: Sighting) {
        for &watcher in self.filters.triggers.watchers(atom) {
            self.consider(watcher, sighting);
        }
    }

    #[inline(always)]
    fn consider(&mut self, Watcher { filter, then }: Watcher, sighting: Sighting) {
        match (then, sighting) {
            _ if self.verdicts.is_decided(filter) => {}
            (Then::Match, Sighting::At(_) | Sighting::Somewhere) => {
                self.verdicts.decide(filter, Ok(true))
            }
            _ => self.evaluate(filter, then, sighting),
        }
    }

    #[inline(never)]
    fn evaluate(&mut self, filter: FilterId, then: Then, sighting: Sighting) {
        let attempts = self.verdicts.attempt(filter);
        let (Unpacked { identity, program }, evaluator) =
            (self.filters.unpacked(filter), self.evaluator.restart());
        let outcome = match (program, then, sighting) {
            (Program::XPath(expr), Then::Resume { alternative, up }, Sighting::At(node))
                if attempts < MAX_RESUMPTIONS =>
            {
                match resume(
                    evaluator,
                    &expr.alternatives()[usize::from(alternative)],
                    node,
                    up,
                ) {
                    Ok(false) => return,
                    outcome => outcome,
                }
            }
            (Program::XPath(expr), ..) => evaluator.boolean(expr, Context::at(Document::ROOT)),
            (Program::Grammar(rules), ..) => rules.matches(self.grammars.of(*identity), evaluator),
            (Program::Keywords(profile), ..) => {
                if !std::mem::replace(&mut self.has_words, true) {
                    self.words.read(evaluator.document, true);
                }
                let terms = &self.filters.terms;
                let region = self
                    .scan
                    .map(|scan| move |text: &str| scan.region(terms, text));
                profile.matches(self.words, region.as_ref().map(|it| it as _), evaluator)
            }
        };
        self.verdicts.decide(filter, outcome);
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
