//! Tree patterns: paths with branches, whose elements may have tests of their attributes and text.

mod ordered;

use super::ast::{Axis, Expr, NodeTest, Path, Start, Step, Type};
use super::function::Function;
use super::sequences::{Constants, Construct};
use crate::filter::Symbol;

/// Bounds the recursion over a pattern, and keeps a node's children within one bit set.
pub(crate) const MAX_NODES: usize = 64;

/// Why an expression is no tree pattern.
pub(crate) type Reason = &'static str;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Edge {
    Child,
    Descendant,
    /// Only while a pattern is being read: see [`TreePattern::fold_branches`].
    DescendantOrSelf,
}

#[derive(Clone, Debug)]
pub(crate) struct PatternNode {
    pub edge: Edge,
    /// `None` is `*`.
    pub name: Option<Symbol>,
    /// Predicates that read only the element's own attributes and text.
    pub tests: Vec<Expr>,
    parent: usize,
    /// In the order written.
    pub children: Vec<usize>,
    /// A sibling that has to match under an earlier child of the parent's element.
    pub after: Option<usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct TreePattern {
    /// The first is the document node, which has one child.
    pub nodes: Vec<PatternNode>,
    /// Where the main path ends.
    selected: usize,
    /// Whether it misses matches among the root elements of a document that has several.
    pub assumes_one_root: bool,
}

impl TreePattern {
    pub fn of(expr: &Expr) -> Result<Self, Reason> {
        let mut pattern = Self {
            nodes: Vec::new(),
            selected: 0,
            assumes_one_root: false,
        };
        pattern.add(0, Edge::Child, None)?;
        pattern.selected = pattern.branch(0, expr)?;
        if !pattern.nodes[0].tests.is_empty() || pattern.nodes[0].children.len() != 1 {
            return Err("it does not start with one step to an element");
        }
        pattern.fold_branches()?;
        Ok(pattern)
    }

    fn add(&mut self, parent: usize, edge: Edge, name: Option<Symbol>) -> Result<usize, Reason> {
        let node = self.nodes.len();
        if node > MAX_NODES {
            return Err("it has more than 64 steps to elements");
        }
        let tests = Vec::new();
        let children = Vec::new();
        self.nodes.push(PatternNode {
            edge,
            name,
            tests,
            parent,
            children,
            after: None,
        });
        if node > 0 {
            self.nodes[parent].children.push(node);
        }
        Ok(node)
    }

    fn predicate(&mut self, node: usize, predicate: &Expr) -> Result<(), Reason> {
        match predicate {
            _ if is_local(predicate) => self.nodes[node].tests.push(predicate.clone()),
            Expr::And(terms) => terms
                .iter()
                .try_for_each(|term| self.predicate(node, term))?,
            _ => _ = self.branch(node, predicate)?,
        }
        Ok(())
    }

    /// Adds a path, or a path compared with a constant, and returns its last element.
    fn branch(&mut self, from: usize, expr: &Expr) -> Result<usize, Reason> {
        let is_constant = |it: &Expr| matches!(it, Expr::Literal(_) | Expr::Number(_));
        // With the number of the operand that the path is.
        let (path, compared) = match (expr, expr.operands()) {
            (Expr::Path(path), _) => (path, None),
            (Expr::Call(Function::Boolean, _), [inner @ Expr::Path(_)]) => {
                return self.branch(from, inner);
            }
            (Expr::Compare(..), [Expr::Path(path), other]) if is_constant(other) => (path, Some(0)),
            (Expr::Compare(..), [other, Expr::Path(path)]) if is_constant(other) => (path, Some(1)),
            (Expr::Typed(_), [Expr::Path(path)]) => (path, Some(0)),
            (Expr::Construct(construct, _), [Expr::Path(path), other])
                if matches!(**construct, Construct::GeneralComparison(_))
                    && Constants::of(other).is_some() =>
            {
                (path, Some(0))
            }
            (Expr::Compare(..), _) => {
                return Err("it compares something other than a path with a constant");
            }
            (Expr::Or(_) | Expr::Union(_), _) => return Err("it has `or` or `|` between paths"),
            (Expr::And(_), _) => return Err("it joins several patterns with `and`"),
            (Expr::Call(Function::Not, _), _) => return Err("it has `not(...)` around a path"),
            _ => {
                return Err(
                    "it has a function or an operation on a path; test `.` in a predicate of that path instead",
                );
            }
        };
        if !matches!((&path.start, from), (Start::Context, _) | (Start::Root, 0)) {
            return Err("it has a path that does not start at the element it tests");
        }
        let cut = path
            .steps
            .iter()
            .position(is_local_step)
            .unwrap_or(path.steps.len());
        let (steps, own) = path.steps.split_at(cut);
        if !own.iter().all(is_local_step) {
            return Err("it goes on after an attribute or a text");
        }
        let last = steps
            .iter()
            .try_fold(from, |node, step| self.step(node, step))?;
        let own = Expr::Path(Path {
            start: Start::Context,
            steps: own.into(),
        });
        match compared {
            Some(operand) => {
                let mut comparison = expr.clone();
                comparison.operands_mut()[operand] = own;
                self.nodes[last].tests.push(comparison);
            }
            None if cut < path.steps.len() => self.nodes[last].tests.push(own),
            None => {}
        }
        Ok(last)
    }

    fn step(&mut self, from: usize, step: &Step) -> Result<usize, Reason> {
        let name = match step.test {
            _ if step.positional => return Err("it tests a position"),
            NodeTest::Name(name) => Some(name),
            NodeTest::AnyName => None,
            _ => {
                return Err(
                    "it has a step to something other than an element, or its own attribute or text",
                );
            }
        };
        let node = match step.axis {
            Axis::Child => self.add(from, Edge::Child, name)?,
            Axis::Descendant => self.add(from, Edge::Descendant, name)?,
            Axis::DescendantOrSelf => self.add(from, Edge::DescendantOrSelf, name)?,
            Axis::FollowingSibling => {
                let parent = self.parent_of_siblings(from)?;
                let node = self.add(parent, Edge::Child, name)?;
                self.nodes[node].after = Some(from);
                node
            }
            _ => {
                return Err(
                    "it has an axis other than child, descendant, attribute and following-sibling",
                );
            }
        };
        step.predicates
            .iter()
            .try_for_each(|predicate| self.predicate(node, predicate))?;
        Ok(node)
    }

    fn parent_of_siblings(&mut self, node: usize) -> Result<usize, Reason> {
        match (self.nodes[node].edge, self.nodes[node].parent) {
            (Edge::Child, parent @ 1..) => Ok(parent),
            // Whatever has a sibling is not the top element, so `//b` is `//*/b`.
            (Edge::Descendant, 0) => {
                self.assumes_one_root = true;
                self.nodes[0].children.retain(|&child| child != node);
                let parent = self.add(0, Edge::Descendant, None)?;
                self.nodes[parent].children.push(node);
                (self.nodes[node].edge, self.nodes[node].parent) = (Edge::Child, parent);
                Ok(parent)
            }
            _ => {
                Err("it has `following-sibling::` after a step that is no child of the one before")
            }
        }
    }

    /// Makes `*[descendant-or-self::b]` the node `.//b`. Only the first can have a place among its
    /// siblings in XPath, so it is how an ordered pattern is spelled.
    fn fold_branches(&mut self) -> Result<(), Reason> {
        for inner in 1..self.nodes.len() {
            if self.nodes[inner].edge != Edge::DescendantOrSelf {
                continue;
            }
            let outer = self.nodes[inner].parent;
            let PatternNode {
                edge,
                name,
                tests,
                children,
                ..
            } = &self.nodes[outer];
            if [0, self.selected].contains(&outer)
                || (*edge, *name, tests.len(), children.len()) != (Edge::Child, None, 0, 1)
            {
                return Err("it has the axis descendant-or-self");
            }
            let PatternNode {
                name,
                tests,
                children,
                ..
            } = self.nodes[inner].clone();
            children
                .iter()
                .for_each(|&child| self.nodes[child].parent = outer);
            let edge = Edge::Descendant;
            self.nodes[outer] = PatternNode {
                edge,
                name,
                tests,
                children,
                ..self.nodes[outer]
            };
            if self.selected == inner {
                self.selected = outer;
            }
        }
        Ok(())
    }
}

/// Whether an expression reads nothing but the context node's name, attributes and text.
fn is_local(expr: &Expr) -> bool {
    match expr {
        Expr::Path(path) => {
            matches!(path.start, Start::Context) && path.steps.iter().all(is_local_step)
        }
        Expr::Filtered(_) => false,
        Expr::Call(..) if expr.result_type() == Type::Nodes => false,
        _ => expr.children().all(is_local),
    }
}

fn is_local_step(step: &Step) -> bool {
    matches!(
        (step.axis, step.test),
        (Axis::Attribute, _) | (Axis::Child, NodeTest::Text)
    ) && step.predicates.iter().all(is_local)
}
