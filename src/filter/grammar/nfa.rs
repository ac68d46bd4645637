//! The content models as one automaton over children, by the Berry-Sethi construction: a position
//! for the start of each model, and one for each symbol in it.

use super::horn::Horn;
use super::rules::{ANY, ChildPattern, Nonterminal, RuleId, Rules};

const MAX_STATES: usize = 8192;
const MAX_TRANSITIONS: usize = 1 << 18;

/// An index into [`Nfa::positions`].
pub(super) type PositionId = usize;

/// Within the `_*` of the rule for `_`, which is compiled first.
const ANYTHING: PositionId = 1;
/// Before the top element.
pub(super) const TOP: PositionId = 2;

#[derive(Clone, Debug, Default)]
pub(super) struct Position {
    /// Whose content this is in. `start` counts as part of the rule for `_`.
    pub rule: RuleId,
    /// What a child must derive from to lead here.
    pub reads: Nonterminal,
    /// Only those from which the content can be completed.
    pub next: Vec<PositionId>,
    /// The content may end here.
    pub is_final: bool,
    /// The content is complete whatever follows: the paper's *right-ignoring*.
    pub ignores_rest: bool,
    /// A later child, or an element below one, may be selected.
    pub may_select: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Nfa {
    pub positions: Vec<Position>,
    /// For each nonterminal, where the content starts of each rule that derives something.
    pub starts: Vec<Vec<PositionId>>,
}

#[derive(Clone, Debug, thiserror::Error)]
#[error("the grammar compiles to more than the limit of {limit} {unit}")]
pub(super) struct TooLarge {
    /// Where the limit was passed; `None` for `start`.
    pub rule: Option<RuleId>,
    limit: usize,
    unit: &'static str,
}

impl Nfa {
    pub fn new(rules: &Rules) -> Result<Self, TooLarge> {
        let mut builder = NfaBuilder::default();
        let mut starts = vec![Vec::new(); rules.nonterminals.len()];
        for (id, rule) in rules.rules.iter().enumerate() {
            starts[rule.head].push(builder.model(Some(id), &rule.content)?);
            if rule.head == ANY {
                builder.top(&rules.start)?;
            }
        }
        let positions = builder.positions;
        let mut nfa = Self { positions, starts };
        nfa.drop_dead_ends();
        nfa.mark_right_ignoring(rules);
        nfa.mark_selecting(rules);
        Ok(nfa)
    }

    pub fn derives_nothing(&self) -> bool {
        self.positions[TOP].next.is_empty()
    }

    /// The rules of a nonterminal that derive something.
    pub fn rules_of(&self, nonterminal: Nonterminal) -> impl Iterator<Item = RuleId> {
        self.starts[nonterminal]
            .iter()
            .map(|&start| self.positions[start].rule)
    }

    /// The positions that one more child can lead to.
    pub fn successors(&self, from: PositionId) -> impl Iterator<Item = (PositionId, &Position)> {
        self.positions[from]
            .next
            .iter()
            .map(|&to| (to, &self.positions[to]))
    }

    /// For each nonterminal, whether it labels an element in some derivation.
    pub fn used_nonterminals(&self) -> Vec<bool> {
        let mut reached = self.facts();
        reached.add(TOP, []);
        for (from, to, child) in self.transitions() {
            reached.add(to, [from]);
            reached.add(child, [from]);
        }
        for (nonterminal, start) in self.models() {
            reached.add(start, [nonterminal]);
        }
        reached.solve().split_off(self.fact(ANY))
    }

    /// Leaves only what some document can complete, so that a derivation dies as soon as it must.
    fn drop_dead_ends(&mut self) {
        let mut completes = self.facts();
        for (id, _) in self.positions.iter().enumerate().filter(|it| it.1.is_final) {
            completes.add(id, []);
        }
        for (from, to, child) in self.transitions() {
            completes.add(from, [child, to]);
        }
        for (nonterminal, start) in self.models() {
            completes.add(nonterminal, [start]);
        }
        let completes = completes.solve();
        let positions = self.positions.iter().zip(&completes);
        let useful: Vec<bool> = positions
            .map(|(position, &it)| it && completes[self.fact(position.reads)])
            .collect();
        let next = self.positions.iter_mut().map(|position| &mut position.next);
        for ids in next.chain(&mut self.starts) {
            ids.retain(|&id| useful[id]);
        }
    }

    /// A position ignores the rest if it is final, and leads to another such by a nonterminal that
    /// derives every element. That is a greatest fixed point, so this proves the opposite: that a
    /// position, a nonterminal or the way into a position may refuse something.
    fn mark_right_ignoring(&mut self, rules: &Rules) {
        let way_into = |id| self.fact(self.starts.len()) + id;
        let mut refuses = Horn::new(way_into(self.positions.len()));
        for (id, position) in self.positions.iter().enumerate() {
            let ways_on = position.next.iter().filter(|_| position.is_final);
            refuses.add(id, ways_on.map(|&to| way_into(to)));
            refuses.add(way_into(id), [id]);
            refuses.add(way_into(id), [self.fact(position.reads)]);
        }
        let is_wildcard = |&id: &PositionId| rules[self.positions[id].rule].label.is_wildcard();
        for (nonterminal, starts) in self.starts.iter().enumerate() {
            refuses.add(
                self.fact(nonterminal),
                starts.iter().copied().filter(is_wildcard),
            );
        }
        for (position, refuses) in self.positions.iter_mut().zip(refuses.solve()) {
            position.ignores_rest = !refuses;
        }
    }

    fn mark_selecting(&mut self, rules: &Rules) {
        let mut selects = self.facts();
        for &nonterminal in &rules.select {
            selects.add(self.fact(nonterminal), []);
        }
        for (from, to, child) in self.transitions() {
            selects.add(from, [child]);
            selects.add(from, [to]);
        }
        for (nonterminal, start) in self.models() {
            selects.add(nonterminal, [start]);
        }
        for (position, selects) in self.positions.iter_mut().zip(selects.solve()) {
            position.may_select = selects;
        }
    }

    /// Room for a fact about each position, and after those, about each nonterminal.
    fn facts(&self) -> Horn {
        Horn::new(self.fact(self.starts.len()))
    }

    fn fact(&self, nonterminal: Nonterminal) -> usize {
        self.positions.len() + nonterminal
    }

    /// The facts of each transition's source, target and nonterminal.
    fn transitions(&self) -> impl Iterator<Item = (usize, usize, usize)> {
        (0..self.positions.len()).flat_map(move |from| {
            self.successors(from)
                .map(move |(to, it)| (from, to, self.fact(it.reads)))
        })
    }

    /// The facts of each rule's nonterminal and first position.
    fn models(&self) -> impl Iterator<Item = (usize, usize)> {
        let starts = self.starts.iter().enumerate();
        starts.flat_map(move |(head, starts)| starts.iter().map(move |&it| (self.fact(head), it)))
    }
}

/// How the words of a regular expression begin and end.
#[derive(Default)]
struct FirstAndLast {
    may_be_empty: bool,
    first: Vec<PositionId>,
    last: Vec<PositionId>,
}

#[derive(Default)]
struct NfaBuilder {
    positions: Vec<Position>,
    transitions: usize,
    /// The rule being compiled; `None` for `start`.
    rule: Option<RuleId>,
}

impl NfaBuilder {
    /// Compiles a content model, and returns its first position.
    fn model(
        &mut self,
        rule: Option<RuleId>,
        content: &ChildPattern,
    ) -> Result<PositionId, TooLarge> {
        self.rule = rule;
        let start = self.position(ANY)?;
        let ends = self.content(content)?;
        self.connect(&[start], &ends.first)?;
        for id in ends
            .last
            .into_iter()
            .chain(ends.may_be_empty.then_some(start))
        {
            self.positions[id].is_final = true;
        }
        for position in &mut self.positions[start..] {
            position.next.sort_unstable();
            position.next.dedup();
        }
        Ok(start)
    }

    /// A document has exactly one top element, so only the words of one symbol count, and after
    /// that element nothing can go wrong.
    fn top(&mut self, start: &ChildPattern) -> Result<(), TooLarge> {
        let top = self.model(None, start)?;
        debug_assert_eq!(top, TOP);
        let mut only = std::mem::take(&mut self.positions[TOP].next);
        only.retain(|&id| self.positions[id].is_final);
        for &id in &only {
            self.positions[id].next = vec![ANYTHING];
        }
        (self.positions[TOP].next, self.positions[TOP].is_final) = (only, false);
        Ok(())
    }

    fn content(&mut self, content: &ChildPattern) -> Result<FirstAndLast, TooLarge> {
        let mut ends = FirstAndLast::default();
        match content {
            ChildPattern::Empty => ends.may_be_empty = true,
            ChildPattern::Element(nonterminal) => {
                let id = self.position(*nonterminal)?;
                (ends.first, ends.last) = (vec![id], vec![id]);
            }
            ChildPattern::Choice(branches) => {
                for branch in branches {
                    let branch = self.content(branch)?;
                    ends.may_be_empty |= branch.may_be_empty;
                    ends.first.extend(branch.first);
                    ends.last.extend(branch.last);
                }
            }
            ChildPattern::Sequence(parts) => {
                ends.may_be_empty = true;
                for part in parts {
                    let part = self.content(part)?;
                    self.connect(&ends.last, &part.first)?;
                    if ends.may_be_empty {
                        ends.first.extend(part.first);
                    }
                    if !part.may_be_empty {
                        ends.may_be_empty = false;
                        ends.last.clear();
                    }
                    ends.last.extend(part.last);
                }
            }
            ChildPattern::Quantified {
                inner,
                optional,
                repeats,
            } => {
                ends = self.content(inner)?;
                ends.may_be_empty |= optional;
                if *repeats {
                    self.connect(&ends.last, &ends.first)?;
                }
            }
        }
        Ok(ends)
    }

    fn position(&mut self, reads: Nonterminal) -> Result<PositionId, TooLarge> {
        self.positions.push(Position {
            rule: self.rule.unwrap_or_default(),
            reads,
            ..Position::default()
        });
        self.check(self.positions.len(), MAX_STATES, "states")?;
        Ok(self.positions.len() - 1)
    }

    fn connect(&mut self, sources: &[PositionId], targets: &[PositionId]) -> Result<(), TooLarge> {
        self.transitions += sources.len() * targets.len();
        self.check(self.transitions, MAX_TRANSITIONS, "transitions")?;
        for &source in sources {
            self.positions[source].next.extend(targets);
        }
        Ok(())
    }

    fn check(&self, count: usize, limit: usize, unit: &'static str) -> Result<(), TooLarge> {
        let rule = self.rule;
        (count <= limit)
            .then_some(())
            .ok_or(TooLarge { rule, limit, unit })
    }
}
