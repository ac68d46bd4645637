//! The names that a `*` stands for, and the paths that a `//` does.
//!
//! The thesis tabulates these for all pairs of names (Algorithm 5.5). Here they are searched for
//! when needed, along only the edges that lead to the name, so every descent finds one.

use super::budget::PruningBudget;
use crate::filter::xpath::ast::Axis;
use crate::schema::axes::GraphTest;
use crate::schema::graph::{Graph, State, States};
use crate::schema::names::{Label, Labels};

/// A longer path is taken for a cycle.
const MOST_STEPS: usize = 32;
/// Looking at this many edges costs about as much as copying a step.
const EDGES_PER_STEP: usize = 32;

/// What takes the place of a step.
pub(super) struct Substitute {
    /// Child steps.
    pub names: Labels,
    /// Whether the step itself follows them, because what lies below cannot be listed.
    pub keeps_step: bool,
    pub states: States,
}

impl Substitute {
    /// The step as it is, or nothing if it cannot select anything.
    pub fn none(graph: &Graph, from: &States, axis: Axis, test: &GraphTest<'_>) -> Vec<Self> {
        let itself = Self {
            names: Labels::new(),
            keeps_step: true,
            states: graph.follow(from, axis, test),
        };
        Vec::from_iter((!itself.states.is_empty()).then_some(itself))
    }
}

/// Finds the substitutes for one child or descendant step.
pub(super) struct SubstituteFinder<'a> {
    graph: &'a Graph,
    test: &'a GraphTest<'a>,
    /// The states that are worth descending into.
    leads: States,
    most: usize,
}

struct SubstituteSearch<'a> {
    path: Labels,
    found: Vec<Substitute>,
    budget: &'a mut PruningBudget,
}

impl<'a> SubstituteFinder<'a> {
    pub fn new(graph: &'a Graph, axis: Axis, test: &'a GraphTest<'a>, most: usize) -> Self {
        let leads = match axis {
            Axis::Descendant => graph.leading_to(test),
            _ => States::default(),
        };
        Self {
            graph,
            test,
            leads,
            most,
        }
    }

    /// All the substitutes, or `None` if they are too many or cannot be listed.
    pub fn find(&self, from: &States, budget: &mut PruningBudget) -> Option<Vec<Substitute>> {
        if from.iter().any(|state| self.graph.node(state).is_open()) {
            return None;
        }
        let path = Labels::new();
        let found = Vec::new();
        let mut search = SubstituteSearch {
            path,
            found,
            budget,
        };
        from.iter()
            .try_for_each(|state| self.descend(state, &mut search))?;
        Some(search.found)
    }

    fn descend(&self, state: State, search: &mut SubstituteSearch<'_>) -> Option<()> {
        let node = self.graph.node(state);
        if node.is_open() {
            let states = self
                .graph
                .follow(&States::of(state), Axis::Descendant, self.test);
            return self.record(true, states, search);
        }
        if search.path.len() == MOST_STEPS {
            return None;
        }
        search.budget.spend(1 + node.edges.len() / EDGES_PER_STEP)?;
        node.edges
            .iter()
            .try_for_each(|&(label, child)| self.follow(label, child, search))
    }

    fn follow(&self, label: Label, child: State, search: &mut SubstituteSearch<'_>) -> Option<()> {
        search.path.push(label);
        if self.test.accepts(label) {
            self.record(false, States::of(child), search)?;
        }
        if self.leads.contains(child) {
            self.descend(child, search)?;
        }
        search.path.pop().map(drop)
    }

    fn record(
        &self,
        keeps_step: bool,
        states: States,
        search: &mut SubstituteSearch<'_>,
    ) -> Option<()> {
        let SubstituteSearch {
            path,
            found,
            budget,
        } = search;
        budget.spend(path.len())?;
        match found
            .iter_mut()
            .find(|substitute| substitute.names == *path && substitute.keeps_step == keeps_step)
        {
            Some(known) => known.states.add_all(&states),
            None => found.push(Substitute {
                names: path.clone(),
                keeps_step,
                states,
            }),
        }
        (found.len() <= self.most).then_some(())
    }
}
