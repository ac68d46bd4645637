//! Evaluates node-sets.
//!
//! A step is taken from a whole set at once, so that overlapping axes are walked once. Where only
//! existence counts, the last steps are walked depth first instead, and stop at the first node.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::rc::Rc;

use super::ast::{Axis, Expr, NodeTest, Path, Start, Step, Type};
use super::axis::Node;
use super::eval::{Context, Evaluator, Result};
use super::name_search::NameSearch;
use crate::xml::{Document, NodeId, NodeKind};

/// A question about a node. `true` ends the search.
type NodeCallback<'p, 'a> = &'p mut dyn FnMut(&mut Evaluator<'a>, Node) -> Result<bool>;

/// Bounds the recursion of a depth-first walk.
const MAX_STREAMED_STEPS: usize = 8;

impl<'a> Evaluator<'a> {
    /// The nodes of a node-set expression, in document order.
    pub fn nodes(&mut self, expr: &Expr, context: Context) -> Result<Vec<Node>> {
        match expr {
            Expr::Path(path) if is_repeated(path, context) => {
                let known = self.absolute(path)?;
                let mut nodes = self.buffer();
                self.spend(known.len())?;
                nodes.extend_from_slice(&known);
                Ok(nodes)
            }
            Expr::Path(path) => self.follow(&path.start, &path.steps, context),
            Expr::Filtered(parts) => {
                let mut nodes = self.nodes(&parts[0], context)?;
                self.retain(&mut nodes, &parts[1..])?;
                Ok(nodes)
            }
            Expr::Call(_, arguments) => self.elements_by_id(&arguments[0], context),
            Expr::Construct(..) => self.own_nodes(expr, context),
            _ => {
                let mut union = self.buffer();
                for operand in expr.operands() {
                    let nodes = self.nodes(operand, context)?;
                    self.merge(&mut union, nodes);
                }
                Ok(into_set(union))
            }
        }
    }

    /// The nodes of a path from the root, which is followed once however often it is asked for.
    fn absolute(&mut self, path: &Path) -> Result<Rc<[Node]>> {
        let key = std::ptr::from_ref(path);
        if let Some(known) = self.absolute_paths.get(&key) {
            return Ok(Rc::clone(known));
        }
        let nodes: Rc<[Node]> = self
            .follow(&path.start, &path.steps, Context::at(Document::ROOT))?
            .into();
        // Costly, so that the budget bounds memory as well as time.
        self.spend(32 * nodes.len())?;
        self.absolute_paths.insert(key, Rc::clone(&nodes));
        Ok(nodes)
    }

    /// The elements among the nodes of a node-set expression, in document order.
    pub fn elements(&mut self, expr: &Expr) -> Result<Vec<NodeId>> {
        let nodes = self.nodes(expr, Context::at(Document::ROOT))?;
        let is_element = |it: &&Node| {
            it.binding().is_none() && self.document.node(it.id).kind == NodeKind::Element
        };
        let elements = nodes
            .iter()
            .filter(is_element)
            .map(|node| node.id)
            .collect();
        self.recycle(nodes);
        Ok(elements)
    }

    /// The first node in document order.
    pub(super) fn first(&mut self, expr: &Expr, context: Context) -> Result<Option<Node>> {
        let mut first = None;
        match expr {
            // A depth-first walk of these axes from one node finds the nodes in document order.
            Expr::Path(Path {
                start: Start::Root | Start::Context,
                steps,
            }) if steps.iter().all(|step| step.axis.is_disjoint()) => {
                self.any(expr, context, &mut |_, node| {
                    first = Some(node);
                    Ok(true)
                })?;
            }
            _ => {
                let nodes = self.nodes(expr, context)?;
                first = nodes.first().copied();
                self.recycle(nodes);
            }
        }
        Ok(first)
    }

    /// Whether `probe` is true of any node of a node-set expression.
    pub fn any(
        &mut self,
        expr: &Expr,
        context: Context,
        probe: NodeCallback<'_, 'a>,
    ) -> Result<bool> {
        match expr {
            Expr::Path(path) if is_repeated(path, context) => {
                any_of(&self.absolute(path)?, |&node| {
                    self.spend(1)?;
                    probe(self, node)
                })
            }
            Expr::Path(path) => self.any_along(&path.start, &path.steps, context, probe),
            Expr::Union(operands) => any_of(operands, |operand| self.any(operand, context, probe)),
            _ => {
                let nodes = self.nodes(expr, context)?;
                let found = any_of(&nodes, |&node| probe(self, node));
                self.recycle(nodes);
                found
            }
        }
    }

    fn any_along(
        &mut self,
        start: &Start,
        steps: &[Step],
        context: Context,
        probe: NodeCallback<'_, 'a>,
    ) -> Result<bool> {
        // After the last step whose axes can overlap, no node can be reached twice.
        let overlapping = steps.iter().rposition(|step| !step.axis.is_disjoint());
        let cut = overlapping
            .unwrap_or(0)
            .max(steps.len().saturating_sub(MAX_STREAMED_STEPS));
        let (head, tail) = steps.split_at(cut);
        match (start, head) {
            (Start::Context, []) => self.stream(context.node, tail, probe),
            (Start::Root, []) => self.stream(Document::ROOT.into(), tail, probe),
            _ => {
                let mut nodes = self.follow(start, head, context)?;
                if let Some(step) = tail.first().filter(|step| !step.positional) {
                    step.axis.drop_covered(self.document, &mut nodes);
                }
                let found = any_of(&nodes, |&node| self.stream(node, tail, probe));
                self.recycle(nodes);
                found
            }
        }
    }

    fn stream(&mut self, from: Node, steps: &[Step], probe: NodeCallback<'_, 'a>) -> Result<bool> {
        let Some((step, rest)) = steps.split_first() else {
            return probe(self, from);
        };
        if step.positional {
            let nodes = self.select_by_position(from, step)?;
            let found = any_of(&nodes, |&node| self.stream(node, rest, probe));
            self.recycle(nodes);
            return found;
        }
        self.walk(from, step, |this, node| {
            Ok(this.all_true(&step.predicates, node)? && this.stream(node, rest, probe)?)
        })
    }

    /// The nodes that `steps` lead to, in document order.
    pub fn follow(&mut self, start: &Start, steps: &[Step], context: Context) -> Result<Vec<Node>> {
        let mut nodes = match start {
            Start::Nodes(expr) => self.nodes(expr, context)?,
            Start::Root | Start::Context => {
                let mut nodes = self.buffer();
                let at_root = matches!(start, Start::Root);
                nodes.push(if at_root {
                    Document::ROOT.into()
                } else {
                    context.node
                });
                nodes
            }
        };
        for step in steps {
            nodes = self.step(nodes, step)?;
        }
        Ok(nodes)
    }

    /// Takes one step from a node-set.
    pub fn step(&mut self, mut from: Vec<Node>, step: &Step) -> Result<Vec<Node>> {
        self.spend(1 + from.len())?;
        let mut reached = self.buffer();
        if step.positional {
            for &node in &from {
                let nodes = self.select_by_position(node, step)?;
                self.merge(&mut reached, nodes);
            }
        } else {
            step.axis.drop_covered(self.document, &mut from);
            let upward = matches!(step.axis, Axis::Ancestor | Axis::AncestorOrSelf);
            let mut previous = None;
            for &node in &from {
                self.walk(node, step, |this, node| {
                    // An ancestor that comes before the previous node was its ancestor too.
                    let seen = upward && previous.is_some_and(|it: Node| node.id < it.id);
                    if !seen && this.all_true(&step.predicates, node)? {
                        reached.push(node);
                    }
                    Ok(seen)
                })?;
                previous = Some(node);
            }
        }
        self.recycle(from);
        Ok(into_set(reached))
    }

    /// What a step with a positional predicate selects from one node, in the axis's order.
    fn select_by_position(&mut self, from: Node, step: &Step) -> Result<Vec<Node>> {
        let positional = step.predicates.iter().position(Expr::is_positional);
        let (plain, rest) = step.predicates.split_at(positional.unwrap_or(0));
        let enough = match rest {
            [Expr::Number(position), ..] => *position,
            _ => f64::INFINITY,
        };
        let mut nodes = self.buffer();
        self.walk(from, step, |this, node| {
            if this.all_true(plain, node)? {
                nodes.push(node);
            }
            Ok(nodes.len() as f64 >= enough)
        })?;
        self.retain(&mut nodes, rest)?;
        Ok(nodes)
    }

    /// Keeps the nodes that pass each predicate in turn.
    pub fn retain(&mut self, nodes: &mut Vec<Node>, predicates: &[Expr]) -> Result<()> {
        for predicate in predicates {
            self.spend(1)?;
            let result_type = predicate.result_type();
            let size = nodes.len();
            let mut kept = 0;
            for position in 1..=size {
                let node = nodes[position - 1];
                let context = Context {
                    node,
                    position,
                    size,
                };
                let passes = match result_type {
                    Type::Number => self.number(predicate, context)? == position as f64,
                    Type::Items => self.selects(predicate, context)?,
                    Type::Nodes | Type::Boolean | Type::String => {
                        self.boolean(predicate, context)?
                    }
                };
                nodes[kept] = node;
                kept += usize::from(passes);
            }
            nodes.truncate(kept);
        }
        Ok(())
    }

    #[inline]
    fn all_true(&mut self, predicates: &[Expr], node: Node) -> Result<bool> {
        Ok(!any_of(predicates, |expr| {
            Ok(!self.boolean(expr, Context::at(node))?)
        })?)
    }

    /// Asks `probe` about each node on the step's axis that passes its node test.
    #[inline]
    fn walk(
        &mut self,
        from: Node,
        step: &Step,
        mut probe: impl FnMut(&mut Self, Node) -> Result<bool>,
    ) -> Result<bool> {
        // The commonest steps, down to the elements that have a name, have a loop of their own.
        let (Axis::Child | Axis::Descendant, NodeTest::Name(name), None) =
            (step.axis, step.test, from.binding())
        else {
            return self.walk_any_axis(from, step, &mut probe);
        };
        let mut search = NameSearch {
            nodes: &self.document.nodes()[..self.document.node(from.id).end as usize],
            symbols: self.names.all(),
            name,
            descends: step.axis == Axis::Descendant,
            next: from.id + 1,
            visited: 1,
        };
        let mut is_found = false;
        while !is_found && let Some(element) = search.next() {
            is_found = probe(self, element.into())?;
        }
        self.spend(search.visited)?;
        Ok(is_found)
    }

    fn walk_any_axis(
        &mut self,
        from: Node,
        step: &Step,
        probe: NodeCallback<'_, 'a>,
    ) -> Result<bool> {
        let Step { axis, test, .. } = *step;
        let mut visited = 1;
        let passed_over = Cell::new(0);
        if axis == Axis::Namespace {
            self.spend_on_bindings(from.id)?;
        }
        let outcome = axis.walk(self.document, from, &passed_over, |node| {
            visited += 1;
            match self
                .passes(axis, test, from, node)
                .then(|| probe(self, node))
            {
                None | Some(Ok(false)) => ControlFlow::Continue(()),
                Some(outcome) => ControlFlow::Break(outcome),
            }
        });
        self.spend(visited + passed_over.get())?;
        outcome.break_value().unwrap_or(Ok(false))
    }

    /// Charges for finding the namespaces that are in scope at a node.
    pub(super) fn spend_on_bindings(&mut self, node: NodeId) -> Result<()> {
        let depth = self.document.ancestors_or_self(node).count();
        self.spend(8 * (depth + self.document.bindings_above(node)))
    }

    #[inline]
    fn passes(&self, axis: Axis, test: NodeTest, from: Node, node: Node) -> bool {
        if let Some(binding) = node.binding() {
            return match (test, axis) {
                (NodeTest::AnyNode, _) | (NodeTest::AnyName, Axis::Namespace) => true,
                (NodeTest::Name(symbol), Axis::Namespace) => self
                    .vocabulary
                    .test(symbol)
                    .accepts("", self.document.binding(binding).0),
                _ => false,
            };
        }
        let stored = self.document.node(node.id);
        let named = |symbol| self.names.passes(stored.name, symbol);
        let principal = if axis == Axis::Attribute {
            NodeKind::Attribute
        } else {
            NodeKind::Element
        };
        match test {
            NodeTest::Name(symbol) => named(symbol) && stored.kind == principal,
            NodeTest::AnyName => stored.kind == principal,
            NodeTest::AnyNode => {
                stored.kind != NodeKind::Attribute || axis.may_hold_attribute(from, node)
            }
            NodeTest::Text => stored.kind == NodeKind::Text,
            NodeTest::Comment => stored.kind == NodeKind::Comment,
            NodeTest::Instruction(target) => {
                stored.kind == NodeKind::Instruction && target.is_none_or(named)
            }
        }
    }

    /// Adds `nodes` to `into`, whose repeats never come to outnumber the document by much.
    fn merge(&mut self, into: &mut Vec<Node>, nodes: Vec<Node>) {
        if into.len() + nodes.len() > into.capacity() && into.len() > self.document.nodes().len() {
            *into = into_set(std::mem::take(into));
            into.reserve(into.len());
        }
        into.extend_from_slice(&nodes);
        self.recycle(nodes);
    }
}

/// Whether this is a path from the root within a predicate, where it is the same for every node.
fn is_repeated(path: &Path, context: Context) -> bool {
    matches!(path.start, Start::Root) && context.node != Document::ROOT.into()
}

fn into_set(mut nodes: Vec<Node>) -> Vec<Node> {
    nodes.sort_unstable();
    nodes.dedup();
    nodes
}

/// [`Iterator::any`] for a test that can fail.
#[inline]
fn any_of<T>(items: &[T], mut test: impl FnMut(&T) -> Result<bool>) -> Result<bool> {
    for item in items {
        if test(item)? {
            return Ok(true);
        }
    }
    Ok(false)
}
