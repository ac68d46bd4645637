//! Forest states, and the transitions between them, worked out from the rules.

use super::label::DecidedAt;
use super::nfa::{Position, PositionId};
use super::rules::{RuleId, Rules};
use crate::filter::vocabulary::Symbols;

/// One way to read the children so far of an open element.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct ForestItem {
    pub position: PositionId,
    /// Completing this content is not enough: the derivation also depends on the element's text,
    /// or on what follows the element. The opposite of the paper's `ri`.
    pub conditional: bool,
}

/// What is known of the derivations that run through a forest state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    /// One of them succeeds, whatever follows.
    Holds,
    Open,
    /// There are none.
    Fails,
}

/// What a run asks of a forest state at each event.
pub(super) struct ForestSummary {
    pub verdict: Verdict,
    /// No further child can change a verdict or be selected.
    pub is_idle: bool,
    /// The element may derive from a selected symbol.
    pub is_candidate: bool,
    pub needs_text: bool,
    /// For each [`DecidedAt`], the rules whose predicates are to be decided there.
    pub tests: [Box<[RuleId]>; 2],
}

impl ForestSummary {
    pub fn of(rules: &Rules, items: &[ForestItem]) -> Self {
        let nfa = rules.nfa();
        let at = |item: &ForestItem| &nfa.positions[item.position];
        let positions = || items.iter().map(at);
        let tests = |tag| {
            let due = positions().filter(|position| tag == DecidedAt::Start || position.is_final);
            let mut due: Vec<RuleId> = due.map(|position| position.rule).collect();
            due.dedup();
            due.retain(|&rule| rules[rule].label.waits_for(tag));
            due.into()
        };
        let is_certain = |item: &ForestItem| !item.conditional && at(item).ignores_rest;
        Self {
            verdict: match items {
                [] => Verdict::Fails,
                _ if items.iter().any(is_certain) => Verdict::Holds,
                _ => Verdict::Open,
            },
            is_idle: positions().all(|position| position.ignores_rest && !position.may_select),
            is_candidate: positions().any(|position| rules.is_selected(rules[position.rule].head)),
            needs_text: positions()
                .any(|position| rules[position.rule].label.waits_for(DecidedAt::End)),
            tests: [DecidedAt::Start, DecidedAt::End].map(tests),
        }
    }
}

/// The paper's *Down*: the start of the content of a child called `name`, by every rule that can
/// derive it here. Predicates are taken to be true.
pub(super) fn down(rules: &Rules, parent: &[ForestItem], name: &Symbols) -> Vec<ForestItem> {
    let nfa = rules.nfa();
    let mut expected = Vec::new();
    for item in parent {
        let next = nfa.successors(item.position);
        expected.extend(next.map(|(_, it)| (it.reads, item.conditional || !it.ignores_rest)));
    }
    expected.sort_unstable();
    expected.dedup_by_key(|it| it.0);
    let mut items = Vec::new();
    for (nonterminal, conditional) in expected {
        items.extend(nfa.starts[nonterminal].iter().filter_map(|&position| {
            let label = &rules[nfa.positions[position].rule].label;
            let conditional = conditional || label.waits_for(DecidedAt::End);
            label.accepts_name(name).then_some(ForestItem {
                position,
                conditional,
            })
        }));
    }
    into_set(items)
}

/// The paper's *Up* and *Side*: where `parent` gets to by a child whose content ends in `child`.
pub(super) fn side(rules: &Rules, parent: &[ForestItem], child: &[ForestItem]) -> Vec<ForestItem> {
    let nfa = rules.nfa();
    let mut derives = vec![false; rules.nonterminals.len()];
    for item in child {
        let position = &nfa.positions[item.position];
        derives[rules[position.rule].head] |= position.is_final;
    }
    let mut items = Vec::new();
    for &item in parent {
        let next = nfa
            .successors(item.position)
            .filter(|(_, it)| derives[it.reads]);
        items.extend(next.map(|(position, _)| ForestItem { position, ..item }));
    }
    into_set(items)
}

/// The items whose position passes `keep`.
pub(super) fn only(
    rules: &Rules,
    items: &[ForestItem],
    keep: impl Fn(&Position) -> bool,
) -> Vec<ForestItem> {
    let positions = &rules.nfa().positions;
    let kept = items.iter().filter(|item| keep(&positions[item.position]));
    kept.copied().collect()
}

/// Of two items at one position, the unconditional one says more, and stays.
fn into_set(mut items: Vec<ForestItem>) -> Vec<ForestItem> {
    items.sort_unstable();
    items.dedup_by_key(|item| item.position);
    items
}
