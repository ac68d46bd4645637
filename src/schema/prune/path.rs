//! Prunes a path, one step at a time for all its alternatives.

use super::substitutes::{Substitute, SubstituteFinder};
use super::{Alternatives, MOST_ALTERNATIVES, Pruner, SpecialCase};
use crate::filter::Lane;
use crate::filter::xpath::ast::{Axis, Expr, NodeTest, Path, Start, Step};
use crate::schema::graph::{State, States};

/// The start of a path, pruned, and the states that it leads to.
#[derive(Clone)]
struct Branch {
    steps: Vec<Step>,
    states: States,
    replaced: usize,
}

impl Branch {
    fn size(&self) -> usize {
        self.steps.iter().map(Step::size).sum()
    }
}

/// What is wanted of the nodes that a path selects.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum PathUse {
    Existence,
    Values,
}

impl Pruner<'_> {
    pub(super) fn path(
        &mut self,
        path: &Path,
        usage: PathUse,
        context: &States,
        replaced: usize,
    ) -> Option<Alternatives> {
        let (start, states) = match path.start {
            Start::Nodes(_) => return self.unchanged(&Expr::Path(path.clone()), replaced),
            Start::Context if !context.is_only(State::DOCUMENT) => {
                (Start::Context, context.clone())
            }
            Start::Context | Start::Root => (Start::Root, States::of(State::DOCUMENT)),
        };
        let steps = Vec::new();
        let mut branches = vec![Branch {
            steps,
            states,
            replaced,
        }];
        for (step, axis) in path.steps.iter().zip(late_gaps(&path.steps, usage)) {
            branches = self.advance(branches, step, axis)?;
            for predicate in &step.predicates {
                branches = self.restrict(branches, predicate, step.positional)?;
            }
        }
        let finish = |Branch {
                          steps, replaced, ..
                      }| {
            let start = start.clone();
            let steps = steps.into();
            let form = Expr::Path(Path { start, steps });
            SpecialCase { form, replaced }
        };
        Some(branches.into_iter().map(finish).collect())
    }

    /// Takes a step along `axis`, without its predicates.
    fn advance(&mut self, branches: Vec<Branch>, step: &Step, axis: Axis) -> Option<Vec<Branch>> {
        let graph = self.graph;
        let symbols = self.symbols;
        let pruning = self.pruning;
        self.budget.spend(1)?;
        let test = graph.test(step, self.names);
        let keep = |it: &Branch| Substitute::none(graph, &it.states, axis, &test);
        let mut substitutes = Vec::with_capacity(branches.len());
        if is_operator(step, axis) {
            let most = pruning.max_substitutes.min(MOST_ALTERNATIVES);
            let finder = SubstituteFinder::new(graph, axis, &test, most);
            for branch in &branches {
                let found = (branch.replaced < pruning.pruning_count)
                    .then(|| finder.find(&branch.states, &mut self.budget));
                substitutes.push(found.flatten().unwrap_or_else(|| keep(branch)));
            }
        }
        if substitutes.is_empty() || substitutes.iter().flatten().count() > MOST_ALTERNATIVES {
            substitutes = branches.iter().map(keep).collect();
        }
        self.fork(
            branches,
            substitutes,
            Branch::size,
            |mut branch, substitute| {
                let child = |&label| Step::new(Axis::Child, symbols.test(label), Vec::new());
                branch.steps.extend(substitute.names.iter().map(child));
                if substitute.keeps_step {
                    branch.steps.push(Step::new(axis, step.test, Vec::new()));
                }
                branch.replaced += usize::from(!substitute.names.is_empty());
                branch.states = substitute.states;
                branch
            },
        )
    }

    /// Adds a predicate to the last step. Where positions count, a node that one alternative drops
    /// would shift the others, so the predicate stays whole.
    fn restrict(
        &mut self,
        branches: Vec<Branch>,
        predicate: &Expr,
        positional: bool,
    ) -> Option<Vec<Branch>> {
        let places = branches
            .iter()
            .map(|branch| (&branch.states, branch.replaced));
        let predicates = match positional {
            true => places
                .map(|(_, it)| self.unchanged(predicate, it))
                .collect::<Option<_>>()?,
            false => self.each(predicate, places)?,
        };
        self.fork(
            branches,
            predicates,
            Branch::size,
            |mut branch, predicate| {
                if let Some(last) = branch.steps.last_mut() {
                    let mut predicates = std::mem::take(&mut last.predicates).into_vec();
                    predicates.push(predicate.form);
                    (last.predicates, last.positional) = (predicates.into(), positional);
                }
                branch.replaced = predicate.replaced;
                branch
            },
        )
    }
}

/// The axes of the steps once each `//*/x` is `/*//x`, and a last `//*` is `/*`, which is the
/// thesis's rewriting. Otherwise one path of the graph could be a substitute in several ways.
fn late_gaps(steps: &[Step], usage: PathUse) -> Vec<Axis> {
    let mut axes: Vec<_> = steps.iter().map(|step| step.axis).collect();
    for (at, step) in steps.iter().enumerate() {
        if axes[at] != Axis::Descendant
            || step.test != NodeTest::AnyName
            || !step.predicates.is_empty()
        {
            continue;
        }
        match steps.get(at + 1) {
            Some(next) if goes_down(next) => {
                (axes[at], axes[at + 1]) = (Axis::Child, Axis::Descendant)
            }
            None if usage == PathUse::Existence => axes[at] = Axis::Child,
            _ => {}
        }
    }
    axes
}

fn goes_down(step: &Step) -> bool {
    matches!(step.axis, Axis::Child | Axis::Descendant) && !step.positional
}

/// Whether a step, taken along `axis`, stands for several names or paths and may be split up.
fn is_operator(step: &Step, axis: Axis) -> bool {
    goes_down(step)
        && match step.test {
            NodeTest::AnyName => true,
            NodeTest::Name(name) => axis == Axis::Descendant || name.lane() != Lane::Exact as usize,
            _ => false,
        }
}
