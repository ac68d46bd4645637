//! Spells an ordered tree pattern in plain XPath, so that every engine can match it.
//!
//! In an ordered match (Chan et al., section 2) the branches of a node lie under different children
//! of its element, in the order written. So `a[b][.//c]/d` is
//! `a/b/following-sibling::*[descendant-or-self::c]/following-sibling::d`.

use super::{Edge, TreePattern};
use crate::filter::xpath::ast::{Axis, Expr, NodeTest, Path, Start, Step, Type};
use crate::filter::xpath::function::Function;

impl TreePattern {
    /// A path that selects what the pattern does, where its branches are in order.
    pub fn ordered(&self) -> Expr {
        let mut steps = Vec::new();
        self.branches(0, &mut steps);
        Expr::Path(Path {
            start: Start::Root,
            steps: steps.into(),
        })
    }

    /// Appends the steps through the children of `parent`, up to the one on the main path if there
    /// is one, and on below it.
    fn branches(&self, parent: usize, steps: &mut Vec<Step>) {
        let children = &self.nodes[parent].children;
        let main = children
            .iter()
            .position(|&child| self.leads_to_selected(child));
        match children[..] {
            [] => {}
            [only] if self.nodes[only].edge == Edge::Descendant => {
                self.node(only, Axis::Descendant, None, steps)
            }
            _ => self.siblings(
                children,
                main.unwrap_or(children.len() - 1),
                Axis::Child,
                steps,
            ),
        }
    }

    /// Appends the steps along `siblings` to the one at `last`, and on below it.
    fn siblings(&self, siblings: &[usize], last: usize, mut axis: Axis, steps: &mut Vec<Step>) {
        for (at, &node) in siblings[..=last].iter().enumerate() {
            let later = Some(&siblings[at + 1..]).filter(|later| at == last && !later.is_empty());
            let later = later.map(|it| {
                relative(|steps| self.siblings(it, it.len() - 1, Axis::FollowingSibling, steps))
            });
            match (self.nodes[node].edge, at == last) {
                (Edge::Child, true) => self.node(node, axis, later, steps),
                (Edge::Child, false) => steps.push(self.step_to(node, axis, self.below(node))),
                (_, true) => {
                    steps.push(Step::new(
                        axis,
                        NodeTest::AnyName,
                        later.into_iter().collect(),
                    ));
                    self.node(node, Axis::DescendantOrSelf, None, steps);
                }
                (_, false) => {
                    let within =
                        relative(|steps| self.node(node, Axis::DescendantOrSelf, None, steps));
                    steps.push(Step::new(axis, NodeTest::AnyName, vec![within]));
                }
            }
            axis = Axis::FollowingSibling;
        }
    }

    /// Appends the step to `node` and those below it. A path ends at the selected node.
    fn node(&self, node: usize, axis: Axis, extra: Option<Expr>, steps: &mut Vec<Step>) {
        if node == self.selected {
            return steps.push(self.step_to(node, axis, self.below(node).into_iter().chain(extra)));
        }
        steps.push(self.step_to(node, axis, extra));
        self.branches(node, steps);
    }

    fn below(&self, node: usize) -> Option<Expr> {
        (!self.nodes[node].children.is_empty())
            .then(|| relative(|steps| self.branches(node, steps)))
    }

    fn step_to(&self, node: usize, axis: Axis, more: impl IntoIterator<Item = Expr>) -> Step {
        let node = &self.nodes[node];
        // A term of an `and` that is a number would, on its own, be taken for a position.
        let test = |test: &Expr| match test.result_type() {
            Type::Number => Expr::Call(Function::Boolean, [test.clone()].into()),
            _ => test.clone(),
        };
        let predicates = node.tests.iter().map(test).chain(more).collect();
        Step::new(
            axis,
            node.name.map_or(NodeTest::AnyName, NodeTest::Name),
            predicates,
        )
    }

    fn leads_to_selected(&self, node: usize) -> bool {
        let mut upward = std::iter::successors(Some(self.selected), |&it| {
            (it > 0).then(|| self.nodes[it].parent)
        });
        upward.any(|it| it == node)
    }
}

fn relative(fill: impl FnOnce(&mut Vec<Step>)) -> Expr {
    let mut steps = Vec::new();
    fill(&mut steps);
    Expr::Path(Path {
        start: Start::Context,
        steps: steps.into(),
    })
}
