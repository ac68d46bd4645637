//! Finds the element at which a grammar stopped matching.

use std::collections::BTreeSet;

use super::forest::ForestItem;
use super::label::DecidedAt;
use super::rules::{ANY, RuleId};
use super::walk::TagEvents;
use super::{GrammarRun, Rules, TagEvent};
use crate::Error;
use crate::filter::xpath::ast::{Axis, Expr, Start, Type};
use crate::filter::xpath::diagnose::{NearMiss, distinct, names};
use crate::filter::xpath::{Context, Evaluator, Printer, Stop, location};
use crate::text::abridge;
use crate::xml::{Document, NodeId, NodeKind};

type Result<T> = std::result::Result<T, Error>;

/// How many stops, and how many alternatives in one, are reported.
const SHOWN: usize = 6;

impl Rules {
    /// Why the evaluator's document does not match; nothing if it does.
    ///
    /// The first stop is where the last derivation, or else the last candidate, died. If that was
    /// for want of an element, the next says what is wrong with one of the right name, and so on.
    pub fn why_not(
        &self,
        evaluator: &mut Evaluator<'_>,
        printer: Printer<'_>,
    ) -> Result<Vec<Stop>> {
        let mut run = GrammarRun::default();
        if self.matches(&mut run, evaluator)? {
            return Ok(Vec::new());
        }
        run.start(self);
        let mut diagnosis = GrammarDiagnosis {
            rules: self,
            document: evaluator.document,
            evaluator: evaluator.restart(),
            printer,
            run,
            stops: Vec::new(),
        };
        diagnosis.document()?;
        Ok(diagnosis.stops)
    }
}

/// The event that ended some derivations, and the state that they were in before it.
struct Death {
    items: Vec<ForestItem>,
    event: TagEvent,
}

struct GrammarDiagnosis<'a, 'e> {
    rules: &'a Rules,
    document: &'e Document,
    evaluator: &'a mut Evaluator<'e>,
    printer: Printer<'a>,
    run: GrammarRun<NodeId>,
    stops: Vec<Stop>,
}

impl GrammarDiagnosis<'_, '_> {
    fn document(&mut self) -> Result<()> {
        let nfa = self.rules.nfa();
        if nfa.derives_nothing() {
            let stop = self.stop(
                "start".into(),
                Document::ROOT,
                "the grammar derives nothing",
            );
            self.stops.push(stop);
            return Ok(());
        }
        if let [Some(death), _] | [None, Some(death)] = self.deaths_below(Document::ROOT)? {
            return self.explain(&death);
        }
        let selected = self.rules.select.iter().flat_map(|&it| nfa.rules_of(it));
        let selected: Vec<_> = selected.collect();
        let reason = "the document derives from `start`, but no derivation selects an element";
        let stop = self.stop(self.alternatives(&selected), Document::ROOT, reason);
        self.missing(stop, &selected, &self.elements_below(Document::ROOT))
    }

    /// The deaths of the last derivation and of the last candidate.
    fn deaths_below(&mut self, top: NodeId) -> Result<[Option<Death>; 2]> {
        let mut walk = TagEvents::below(self.document, top);
        let mut last_candidate = None;
        while let Some(event) = walk.next(&self.run) {
            let items = self.run.items().to_vec();
            let hopes: Vec<ForestItem> = self.run.items_of_candidates().copied().collect();
            self.run
                .take(self.rules, self.evaluator, event, &mut drop)?;
            if self.run.has_failed() {
                return Ok([Some(Death { items, event }), last_candidate]);
            }
            if !hopes.is_empty() && self.run.items_of_candidates().next().is_none() {
                last_candidate = Some(Death {
                    items: hopes,
                    event,
                });
            }
        }
        Ok([None, last_candidate])
    }

    fn explain(&mut self, Death { items, event }: &Death) -> Result<()> {
        let nfa = self.rules.nfa();
        let next = items.iter().flat_map(|item| nfa.successors(item.position));
        let next: BTreeSet<_> = next.map(|(_, it)| it.reads).collect();
        let mut expected: Vec<_> = next.into_iter().flat_map(|it| nfa.rules_of(it)).collect();
        let positions = items.iter().map(|item| &nfa.positions[item.position]);
        let complete: Vec<_> = positions
            .filter(|position| position.is_final)
            .map(|position| position.rule)
            .collect();
        match *event {
            TagEvent::Open(element) => {
                if self.false_predicate(&expected, DecidedAt::Start, element)? {
                    return Ok(());
                }
                let parent = self.document.node(element).parent;
                let test = match (self.alternatives(&expected), complete.is_empty()) {
                    (test, true) => test,
                    (test, false) if test.is_empty() => format!("the end of {}", self.name(parent)),
                    (test, false) => format!("{test}, or the end of {}", self.name(parent)),
                };
                let stop = self.stop(
                    test,
                    element,
                    "the grammar does not allow this element here",
                );
                self.missing(stop, &expected, &[element])
            }
            TagEvent::Close(element) => {
                if self.false_predicate(&complete, DecidedAt::End, element)? {
                    return Ok(());
                }
                // Beside a symbol that would get further, `_` is only padding.
                if expected.iter().any(|&it| self.rules[it].head != ANY) {
                    expected.retain(|&it| self.rules[it].head != ANY);
                }
                let reason = "the element ends while the grammar still expects this child";
                let stop = self.stop(self.alternatives(&expected), element, reason);
                let mut there = self.elements_below(element);
                // A rule for any name is how a grammar says "at any depth".
                if !expected
                    .iter()
                    .any(|&it| self.rules[it].label.is_wildcard())
                {
                    there.retain(|&id| self.document.node(id).parent == element);
                }
                self.missing(stop, &expected, &there)
            }
        }
    }

    /// Reports that none of `there` served as one of `expected`, and what ails a likely one.
    fn missing(&mut self, stop: Stop, expected: &[RuleId], there: &[NodeId]) -> Result<()> {
        self.stops.push(Stop {
            saw: distinct(there.iter().map(|&id| self.name(id))),
            near_miss: expected
                .iter()
                .take(SHOWN)
                .find_map(|&it| self.near_miss(it, there)),
            ..stop
        });
        for &rule in expected
            .iter()
            .filter(|&&it| !self.rules[it].label.is_wildcard())
        {
            self.evaluator.spend(there.len())?;
            if let Some(&element) = there.iter().rfind(|&&id| self.has_name(rule, id)) {
                return self.try_rule(rule, element);
            }
        }
        Ok(())
    }

    /// Reports why `rule` does not derive an element of its name, unless it does.
    fn try_rule(&mut self, rule: RuleId, element: NodeId) -> Result<()> {
        if self.stops.len() >= SHOWN || self.false_predicate(&[rule], DecidedAt::Start, element)? {
            return Ok(());
        }
        let positions = &self.rules.nfa().positions;
        let position = positions.partition_point(|position| position.rule < rule);
        self.run.start_at(
            self.rules,
            &[ForestItem {
                position,
                conditional: true,
            }],
        );
        if let [Some(death), _] = self.deaths_below(element)? {
            return self.explain(&death);
        }
        let items = self.run.items().to_vec();
        let event = TagEvent::Close(element);
        match items.iter().any(|item| positions[item.position].is_final) {
            true => self
                .false_predicate(&[rule], DecidedAt::End, element)
                .map(drop),
            false => self.explain(&Death { items, event }),
        }
    }

    /// Reports the first of `rules` that has the element's name and a predicate that is false.
    fn false_predicate(
        &mut self,
        rules: &[RuleId],
        tag: DecidedAt,
        element: NodeId,
    ) -> Result<bool> {
        for &rule in rules {
            let label = &self.rules[rule].label;
            if self.has_name(rule, element)
                && let Some(condition) = label.false_condition(tag, element, self.evaluator)?
            {
                let mut values = Vec::new();
                self.values_read(condition, element, &mut values)?;
                let reason = format!("`{}` is false", self.printer.expr(condition));
                self.stops.push(Stop {
                    saw: distinct(values.iter().map(String::as_str)),
                    ..self.stop(self.alternatives(&[rule]), element, &reason)
                });
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn values_read(
        &mut self,
        expr: &Expr,
        element: NodeId,
        values: &mut Vec<String>,
    ) -> Result<()> {
        if expr.result_type() != Type::Nodes {
            let mut operands = expr.operands().iter();
            return operands.try_for_each(|expr| self.values_read(expr, element, values));
        }
        let nodes = self.evaluator.nodes(expr, Context::at(element))?;
        values.extend(
            nodes
                .iter()
                .take(SHOWN)
                .map(|node| abridge(node.value(self.document)).into()),
        );
        Ok(())
    }

    /// A name that is misspelt or in another namespace. One that is merely out of place is none.
    fn near_miss(&self, rule: RuleId, there: &[NodeId]) -> Option<NearMiss> {
        let symbol = self.rules[rule].label.name?;
        let wanted = self.printer.vocabulary.test(symbol).local.as_deref()?;
        let document = self.document;
        let is_namesake = |id: NodeId| document.local_name(document.node(id).name) == wanted;
        let out_of_place = match there.iter().any(|&id| is_namesake(id)) {
            true => there.iter().any(|&id| self.has_name(rule, id)),
            false => (0..document.nodes().len() as NodeId).any(is_namesake),
        };
        let near_miss = || names::near_miss(document, self.printer, symbol, Axis::Child, there);
        (!out_of_place).then(near_miss)?
    }

    fn stop(&self, test: String, element: NodeId, reason: &str) -> Stop {
        Stop {
            test,
            at: location(self.document, element),
            nodes: 1,
            reason: reason.into(),
            ..Stop::default()
        }
    }

    /// The first few rules, without their content: `first -> b | second -> c[@kind = 'x']`.
    fn alternatives(&self, rules: &[RuleId]) -> String {
        let describe = |&rule: &RuleId| match &self.rules[rule] {
            rule if rule.head == ANY => "_".into(),
            rule => {
                let label = self
                    .printer
                    .path(&Start::Context, &[rule.label.step(Axis::Child)]);
                format!("{} -> {label}", self.rules.nonterminals[rule.head])
            }
        };
        let mut shown: Vec<String> = rules.iter().take(SHOWN).map(describe).collect();
        shown.dedup();
        shown.extend((rules.len() > SHOWN).then(|| "…".into()));
        shown.join(" | ")
    }

    fn has_name(&self, rule: RuleId, element: NodeId) -> bool {
        let name = self.evaluator.names.of(self.document.node(element).name);
        self.rules[rule].label.accepts_name(name)
    }

    fn name(&self, element: NodeId) -> &str {
        self.document.written_name(self.document.node(element).name)
    }

    fn elements_below(&self, top: NodeId) -> Vec<NodeId> {
        let below = top + 1..self.document.node(top).end;
        below
            .filter(|&id| self.document.node(id).kind == NodeKind::Element)
            .collect()
    }
}
