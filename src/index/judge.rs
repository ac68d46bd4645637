//! Records the filters that the index has decided, and evaluates those that it could not.

use hashbrown::HashMap;

use super::filters::{FilterId, Filters};
use super::hazards::HazardSearch;
use super::terms::TermSearch;
use super::verdicts::Verdicts;
use crate::Error;
use crate::filter::xpath::{Context, Evaluator};
use crate::filter::{Program, grammar};
use crate::xml::{Document, NodeId};

/// An evaluation at one anchor is costly if it takes more steps than this. Cheaper ones add up to
/// no more than a multiple of the document's size.
const CHEAP_STEPS: u64 = 256;
/// After so many costly evaluations at anchors, a filter is evaluated whole, once and for all.
const MAX_COSTLY_ATTEMPTS: u8 = 8;

pub(super) struct Judge<'j, 'a> {
    pub filters: &'a Filters,
    pub evaluator: Evaluator<'a>,
    pub verdicts: &'j mut Verdicts,
    pub grammars: &'j mut GrammarRuns,
    pub terms: &'j mut TermSearch,
}

impl Judge<'_, '_> {
    /// Records that a filter matches.
    #[inline(always)]
    pub fn accept(&mut self, filter: FilterId) {
        if !self.verdicts.is_decided(filter) {
            self.verdicts.accept(filter);
        }
    }

    /// Evaluates one alternative of a filter at one of its anchors. If it is false there, the
    /// filter stays undecided.
    #[inline(never)]
    pub fn confirm(&mut self, filter: FilterId, alternative: usize, anchor: NodeId) {
        if self.verdicts.is_decided(filter) {
            return;
        }
        if self.verdicts.start_attempt(filter) == MAX_COSTLY_ATTEMPTS {
            return self.evaluate(filter);
        }
        let alternative = self.filters.unpacked(filter).alternative(alternative);
        match alternative.holds_at(anchor, self.evaluator.restart()) {
            Ok(false) if self.evaluator.spent() <= CHEAP_STEPS => {}
            Ok(false) => self.verdicts.count_costly_attempt(filter),
            Ok(true) => self.verdicts.accept(filter),
            // Whether the filter fails is for the filter as it was written to say.
            Err(_) => self.evaluate(filter),
        }
    }

    /// Decides a filter by evaluating it on the whole document.
    #[inline(never)]
    pub fn evaluate(&mut self, filter: FilterId) {
        if self.verdicts.is_decided(filter) {
            return;
        }
        self.verdicts.start_attempt(filter);
        let outcome = self.outcome(filter);
        self.verdicts.record_evaluation(filter, outcome);
    }

    /// Evaluates the filters that have matched by their outlines, if the document has their hazards.
    pub fn review_matches(&mut self, search: &mut HazardSearch) {
        let hazards = &self.filters.hazards;
        search.start_document(hazards);
        let mut matched = std::mem::take(&mut self.verdicts.matched);
        matched.retain(|&filter| {
            let is_certain = self.verdicts.was_evaluated(filter)
                || !search.finds_any(hazards, filter, &mut self.evaluator);
            if !is_certain {
                self.verdicts.reopen(filter);
                self.evaluate(filter);
            }
            is_certain
        });
        matched.append(&mut self.verdicts.matched);
        self.verdicts.matched = matched;
        self.verdicts.drop_repeated_candidates();
    }

    fn outcome(&mut self, filter: FilterId) -> Result<bool, Error> {
        let unpacked = self.filters.unpacked(filter);
        let evaluator = self.evaluator.restart();
        if !unpacked.query.allows_metadata(evaluator)? {
            return Ok(false);
        }
        match &unpacked.query.filter {
            Program::XPath(expr) => evaluator.boolean(expr, Context::at(Document::ROOT)),
            Program::Grammar(rules) => {
                rules.matches(self.grammars.of(unpacked.identity), evaluator)
            }
            Program::Keywords(profile) => {
                self.terms.matches(profile, &self.filters.terms, evaluator)
            }
        }
    }
}

/// The automata of the grammars that have lately been candidates, by their identity.
#[derive(Default)]
pub(super) struct GrammarRuns(HashMap<u64, grammar::GrammarRun<NodeId>>);

impl GrammarRuns {
    const MOST: usize = 256;

    pub fn of(&mut self, identity: u64) -> &mut grammar::GrammarRun<NodeId> {
        if self.0.len() == Self::MOST && !self.0.contains_key(&identity) {
            // Any will do, but not always the same one, or those of removed grammars would stay.
            let evicted = self.0.keys().nth(identity as usize % Self::MOST).copied();
            evicted.map(|it| self.0.remove(&it));
        }
        self.0.entry(identity).or_default()
    }
}
