//! The labels that every matching document has, as XPath for the planner.
//!
//! Whatever is too large to work out makes the condition weaker, never wrong.

use std::cmp::Reverse;

use hashbrown::HashMap;

use super::nfa::TOP;
use super::rules::{ChildPattern, Nonterminal, RuleId, Rules, join};
use crate::filter::xpath::Function;
use crate::filter::xpath::ast::{Axis, Expr, Path, Start};

const MAX_CLAUSES: usize = 8;
const MAX_LABELS: usize = 32;
/// Bounds on the search through the rules: the parts that it visits, and its recursion.
const MAX_VISITS: usize = 4096;
const MAX_DEPTH: usize = 96;

/// Ascending. Some element bears the label of one of these rules.
type RuleChoice = Vec<RuleId>;
/// All of them hold. So none is true, and an empty one among them is false.
type Clauses = Vec<RuleChoice>;

impl Rules {
    /// A condition that is true of every matching document, and maybe of others.
    pub fn required(&self) -> Option<Expr> {
        let mut search = RuleSearch::new(self);
        let tops: Vec<_> = self.nfa().successors(TOP).map(|(_, it)| it.reads).collect();
        // The selected elements go first, while the search still has all its visits.
        let mut below = match self.selects() {
            true => search.one_of(&self.select),
            false => Clauses::new(),
        };
        below.extend(search.one_of(&tops));
        let mut below = search.reduce(below);
        if tops.is_empty() || below.iter().any(Vec::is_empty) {
            return Some(Expr::Call(Function::False, Box::default()));
        }

        let top_rules = tops.iter().flat_map(|&top| self.nfa().rules_of(top));
        let top = into_clause(top_rules.map(|rule| search.first_alike[rule]).collect());
        let mut terms = Vec::new();
        if top.len() <= MAX_LABELS && !top.iter().any(|&it| self[it].label.is_wildcard()) {
            below.retain(|clause| !implies(&top, clause));
            terms.push(self.any_label(&top, Axis::Child));
        }
        terms.extend(below.iter().map(|it| self.any_label(it, Axis::Descendant)));
        (!terms.is_empty()).then(|| join(terms, Expr::And))
    }

    fn any_label(&self, clause: &RuleChoice, axis: Axis) -> Expr {
        let path = |&rule: &RuleId| {
            let start = Start::Root;
            let steps = [self[rule].label.step(axis)].into();
            Expr::Path(Path { start, steps })
        };
        join(clause.iter().map(path).collect(), Expr::Or)
    }
}

struct RuleSearch<'a> {
    rules: &'a Rules,
    /// For each rule, the first with an equal label, which stands for it in clauses.
    first_alike: Vec<RuleId>,
    /// The nonterminals being expanded.
    path: Vec<Nonterminal>,
    visits: usize,
}

impl<'a> RuleSearch<'a> {
    fn new(rules: &'a Rules) -> Self {
        let mut firsts = HashMap::new();
        let first_alike = rules.rules.iter().enumerate().map(|(id, rule)| {
            let packed = postcard::to_allocvec(&rule.label).expect("a label is plain data");
            *firsts.entry(packed).or_insert(id)
        });
        Self {
            rules,
            first_alike: first_alike.collect(),
            path: Vec::new(),
            visits: 0,
        }
    }

    fn one_of(&mut self, nonterminals: &[Nonterminal]) -> Clauses {
        self.any(nonterminals.iter(), |this, &it| this.element(it, 0))
    }

    /// What holds if an element derives from `nonterminal`. Then there is a lowest such element,
    /// and what holds of that one will do, so a recursion counts as false.
    fn element(&mut self, nonterminal: Nonterminal, depth: usize) -> Clauses {
        if self.path.contains(&nonterminal) {
            return vec![RuleChoice::new()];
        }
        let rules = self.rules;
        self.path.push(nonterminal);
        let clauses = self.any(rules.nfa().rules_of(nonterminal), |this, rule| {
            let mut clauses = this.content(&rules[rule].content, depth + 1);
            if !rules[rule].label.is_wildcard() {
                clauses.push(vec![this.first_alike[rule]]);
            }
            clauses
        });
        self.path.pop();
        clauses
    }

    fn content(&mut self, content: &ChildPattern, depth: usize) -> Clauses {
        self.visits += 1;
        let depth = depth + 1;
        match content {
            _ if self.visits > MAX_VISITS || depth > MAX_DEPTH => Clauses::new(),
            ChildPattern::Empty | ChildPattern::Quantified { optional: true, .. } => Clauses::new(),
            ChildPattern::Quantified { inner, .. } => self.content(inner, depth),
            ChildPattern::Element(nonterminal) => self.element(*nonterminal, depth),
            ChildPattern::Choice(branches) => {
                self.any(branches.iter(), |this, it| this.content(it, depth))
            }
            ChildPattern::Sequence(parts) => {
                let all = parts
                    .iter()
                    .flat_map(|part| self.content(part, depth))
                    .collect();
                self.reduce(all)
            }
        }
    }

    /// The clauses of a disjunction: each joins one clause from every branch.
    fn any<B>(
        &mut self,
        branches: impl Iterator<Item = B>,
        clauses_of: impl Fn(&mut Self, B) -> Clauses,
    ) -> Clauses {
        let mut clauses = vec![RuleChoice::new()];
        for branch in branches {
            let others = clauses_of(self, branch);
            let joined = clauses.iter().flat_map(|one| {
                others
                    .iter()
                    .map(move |other| into_clause([&one[..], other].concat()))
            });
            clauses = self.reduce(joined.collect());
            if clauses.is_empty() {
                break;
            }
        }
        clauses
    }

    /// Keeps the most selective clauses: those that test values, then short ones, then those of
    /// later rules, which tend to lie deeper.
    fn reduce(&self, mut clauses: Clauses) -> Clauses {
        clauses.retain(|it| it.len() <= MAX_LABELS);
        clauses.sort_by_cached_key(|clause| {
            let has_bare_name = clause
                .iter()
                .any(|&it| !self.rules[it].label.has_predicate());
            (has_bare_name, clause.len(), Reverse(clause.last().copied()))
        });
        let mut kept = Clauses::new();
        for clause in clauses {
            if kept.len() < MAX_CLAUSES && !kept.iter().any(|it| implies(it, &clause)) {
                kept.push(clause);
            }
        }
        kept
    }
}

fn into_clause(mut rules: Vec<RuleId>) -> RuleChoice {
    rules.sort_unstable();
    rules.dedup();
    rules
}

fn implies(strong: &RuleChoice, weak: &RuleChoice) -> bool {
    strong.iter().all(|rule| weak.binary_search(rule).is_ok())
}
