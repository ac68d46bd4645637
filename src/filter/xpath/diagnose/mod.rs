//! Finds the step or the test at which a false filter stopped matching.

mod differences;
mod embedded;
pub(crate) mod names;
mod text_test;
mod values;

use serde::Serialize;

use self::embedded::DeadEnd;
use self::values::TriedValues;
use super::ast::{Axis, Expr, NodeTest, Path, Start, Step, Type};
use super::eval::{Context, Evaluator, Result};
use super::sequences::Constants;
use super::{Function, Node, Printer};
use crate::text::abridge;
use crate::xml::{Document, NodeId, NodeKind};

/// How many branches of an `or`, and how many values or names, are reported.
const SHOWN: usize = 8;
/// How many branches are searched for near misses. A short list has a branch for each value.
const TRACED: usize = 2 * Constants::SHORT_LIST;

/// A place where matching stopped.
#[derive(Debug, Default, Serialize)]
pub(crate) struct Stop {
    /// The step or the test, as XPath.
    pub test: String,
    /// Where the first node is that it was tried at, and how many there were.
    pub at: String,
    pub nodes: usize,
    pub reason: String,
    /// The values that a test saw, or the names that a step did.
    pub saw: Vec<String>,
    pub near_miss: Option<NearMiss>,
}

#[derive(Debug, Serialize)]
pub(crate) struct NearMiss {
    pub found: String,
    pub fix: String,
}

pub(crate) struct Diagnosis<'d, 'a> {
    evaluator: &'d mut Evaluator<'a>,
    printer: Printer<'a>,
    /// Whether a fix may need `xpath_version: 3.1`, which only `xpath` can have.
    may_advise_version_3: bool,
    stops: Vec<Stop>,
}

impl<'d, 'a> Diagnosis<'d, 'a> {
    /// Why `expr`, which is false, is so: one stop, or one for each alternative.
    pub fn run(
        expr: &Expr,
        evaluator: &'d mut Evaluator<'a>,
        printer: Printer<'a>,
    ) -> Result<Vec<Stop>> {
        Self::new(evaluator, printer, false).trace(expr)
    }

    /// As [`Self::run`], for a subscription's `xpath`, whose version its author can change.
    pub fn run_on_filter(
        filter: &Expr,
        evaluator: &'d mut Evaluator<'a>,
        printer: Printer<'a>,
    ) -> Result<Vec<Stop>> {
        Self::new(evaluator, printer, true).trace(filter)
    }

    fn new(
        evaluator: &'d mut Evaluator<'a>,
        printer: Printer<'a>,
        may_advise_version_3: bool,
    ) -> Self {
        Self {
            evaluator,
            printer,
            may_advise_version_3,
            stops: Vec::new(),
        }
    }

    fn trace(mut self, expr: &Expr) -> Result<Vec<Stop>> {
        let outcome = self.why_false(expr, &[Context::at(Document::ROOT)]);
        // With enough to show, it does not matter that the search has run out of budget.
        if self.stops.len() < SHOWN {
            outcome?;
        }
        while self.stops.len() > SHOWN {
            let plain = self.stops.iter().rposition(|stop| stop.near_miss.is_none());
            self.stops.remove(plain.unwrap_or(SHOWN));
        }
        Ok(self.stops)
    }

    /// `expr` is false in each of `contexts`, of which there is at least one.
    fn why_false(&mut self, expr: &Expr, contexts: &[Context]) -> Result<()> {
        match expr {
            _ if self.stops.len() >= TRACED => Ok(()),
            Expr::Or(operands) | Expr::Union(operands) => operands
                .iter()
                .try_for_each(|operand| self.why_false(operand, contexts)),
            Expr::And(operands) => {
                let mut contexts = contexts.to_vec();
                for operand in operands {
                    let passed = self.passing(operand, &contexts)?;
                    if passed.is_empty() {
                        return self.why_false(operand, &contexts);
                    }
                    contexts = passed;
                }
                Ok(())
            }
            Expr::Path(path) => self.why_empty(path, contexts),
            Expr::Filtered(parts) => match self.select(&parts[0], contexts)? {
                nodes if nodes.is_empty() => self.why_false(&parts[0], contexts),
                nodes => self.why_filtered(vec![nodes], &parts[1..]),
            },
            Expr::Call(Function::Boolean, argument) => self.why_false(&argument[0], contexts),
            _ => match self.missing_operand(expr, contexts)? {
                Some(operand) => self.why_false(operand, contexts),
                None => self.test_stop(expr, contexts),
            },
        }
    }

    fn passing(&mut self, expr: &Expr, contexts: &[Context]) -> Result<Vec<Context>> {
        let mut passed = Vec::new();
        for &context in contexts {
            if self.evaluator.boolean(expr, context)? {
                passed.push(context);
            }
        }
        Ok(passed)
    }

    /// The nodes that a node-set expression selects from any of `contexts`.
    fn select(&mut self, expr: &Expr, contexts: &[Context]) -> Result<Vec<Node>> {
        let mut all = std::collections::BTreeSet::new();
        for &context in contexts {
            all.extend(self.evaluator.nodes(expr, context)?);
        }
        Ok(all.into_iter().collect())
    }

    /// A node-set that a test reads, and that is empty in every context.
    fn missing_operand<'e>(
        &mut self,
        expr: &'e Expr,
        contexts: &[Context],
    ) -> Result<Option<&'e Expr>> {
        let operands = match expr {
            Expr::Construct(..) => expr.needed_nodes(),
            _ => expr.operands().iter().collect(),
        };
        for operand in operands {
            let missing = match operand.result_type() {
                Type::Nodes => self
                    .passing(operand, contexts)?
                    .is_empty()
                    .then_some(operand),
                Type::Boolean => None,
                Type::Number | Type::String | Type::Items => {
                    self.missing_operand(operand, contexts)?
                }
            };
            if missing.is_some() {
                return Ok(missing);
            }
        }
        Ok(None)
    }

    fn why_empty(&mut self, path: &Path, contexts: &[Context]) -> Result<()> {
        let mut nodes = match &path.start {
            Start::Root => vec![Document::ROOT.into()],
            Start::Context => contexts.iter().map(|context| context.node).collect(),
            Start::Nodes(start) => match self.select(start, contexts)? {
                nodes if nodes.is_empty() => return self.why_false(start, contexts),
                nodes => nodes,
            },
        };
        nodes.sort_unstable();
        nodes.dedup();
        let mut before_gap: Option<Vec<Node>> = None;
        for (number, step) in path.steps.iter().enumerate() {
            let reached = self.evaluator.step(nodes.clone(), step)?;
            if reached.is_empty() {
                let dead_end = DeadEnd {
                    path,
                    step: number,
                    passed: number - usize::from(before_gap.is_some()),
                    from: before_gap.as_ref().unwrap_or(&nodes),
                };
                return self.why_step_fails(&dead_end, &nodes);
            }
            let left = std::mem::replace(&mut nodes, reached);
            before_gap = step.is_bare(Axis::DescendantOrSelf).then_some(left);
        }
        Ok(())
    }

    fn why_step_fails(&mut self, dead_end: &DeadEnd<'_>, from: &[Node]) -> Result<()> {
        let step = &dead_end.path.steps[dead_end.step];
        let bare = Step::new(step.axis, step.test, Vec::new());
        let reached = self.evaluator.step(from.to_vec(), &bare)?;
        if reached.is_empty() {
            return self.step_stop(&bare, dead_end, from);
        }
        if !step.positional {
            return self.why_filtered(vec![reached], &step.predicates);
        }
        // Positions count from each node on its own, in the direction of the axis.
        let mut groups = Vec::new();
        for &node in from {
            let mut group = self.evaluator.step(vec![node], &bare)?;
            if step.axis.is_reverse() {
                group.reverse();
            }
            groups.push(group);
        }
        self.why_filtered(groups, &step.predicates)
    }

    /// `predicates` leave nothing of `groups`, which are not all empty.
    fn why_filtered(&mut self, mut groups: Vec<Vec<Node>>, predicates: &[Expr]) -> Result<()> {
        for predicate in predicates {
            let mut contexts = Vec::new();
            for group in &mut groups {
                let size = group.len();
                contexts.extend((1..).zip(&*group).map(|(position, &node)| Context {
                    node,
                    position,
                    size,
                }));
                self.evaluator
                    .retain(group, std::slice::from_ref(predicate))?;
            }
            if groups.iter().any(|group| !group.is_empty()) {
                continue;
            }
            if !predicate.may_be_a_number() {
                return self.why_false(predicate, &contexts);
            }
            let most = contexts
                .iter()
                .map(|context| context.size)
                .max()
                .unwrap_or(0);
            let stop = self.stop(
                format!("[{}]", self.printer.expr(predicate)),
                contexts.iter().map(|context| context.node),
            );
            let reason = format!("no node has that position; they are numbered from 1 to {most}");
            self.stops.push(Stop { reason, ..stop });
            break;
        }
        Ok(())
    }

    fn stop(&self, test: String, mut nodes: impl ExactSizeIterator<Item = Node>) -> Stop {
        Stop {
            test,
            nodes: nodes.len(),
            at: location(
                self.evaluator.document,
                nodes.next().map_or(Document::ROOT, |node| node.id),
            ),
            ..Stop::default()
        }
    }

    fn step_stop(&mut self, step: &Step, dead_end: &DeadEnd<'_>, from: &[Node]) -> Result<()> {
        let document = self.evaluator.document;
        let any_name = Step::new(step.axis, NodeTest::AnyName, Vec::new());
        let mut there: Vec<NodeId> = self
            .evaluator
            .step(from.to_vec(), &any_name)?
            .iter()
            .map(|node| node.id)
            .collect();
        there.retain(|_| step.axis != Axis::Namespace);
        let near_miss = match step.test {
            NodeTest::Name(symbol) => {
                let wanted = self.printer.vocabulary.test(symbol).local.as_deref();
                let is_namesake =
                    |&id: &NodeId| Some(document.local_name(document.node(id).name)) == wanted;
                let embedded = match there.iter().any(is_namesake) {
                    true => None,
                    false => self.embedded_near_miss(dead_end)?,
                };
                embedded
                    .or_else(|| names::near_miss(document, self.printer, symbol, step.axis, &there))
            }
            _ => None,
        };
        self.stops.push(Stop {
            reason: "this step selects nothing".into(),
            saw: distinct(
                there
                    .iter()
                    .map(|&id| document.written_name(document.node(id).name)),
            ),
            near_miss,
            ..self.stop(self.printer.step_head(step), from.iter().copied())
        });
        Ok(())
    }

    fn test_stop(&mut self, expr: &Expr, contexts: &[Context]) -> Result<()> {
        let is_constant = |it: &&Expr| matches!(it, Expr::Number(_)) || Constants::of(it).is_some();
        let mut subject = expr;
        if let Expr::Call(Function::Not, inner) = expr
            && inner[0].result_type() == Type::Boolean
        {
            subject = &inner[0];
        }
        // All that the operands select, and the part of it that the test reads.
        let mut selected = Vec::new();
        let mut read = Vec::new();
        let mut has_several = false;
        let reads_all = !matches!(subject, Expr::Matches(..) | Expr::Call(..))
            || matches!(subject, Expr::Call(Function::Not, _));
        let operands = match subject.as_construct() {
            // The other operands need their variable.
            Some((construct, operands)) if construct.binds_a_variable() => &operands[..1],
            _ => subject.operands(),
        };
        let operands = operands.iter().filter(|operand| !is_constant(operand));
        for (operand, &context) in
            operands.flat_map(|expr| contexts.iter().map(move |context| (expr, context)))
        {
            if operand.result_type() == Type::Items {
                let start = read.len();
                self.evaluator
                    .any_valid_value(operand, context, &mut |_, value| {
                        read.push(value.text().into_owned().into());
                        Ok(false)
                    })?;
                has_several |= read.len() > start + 1;
                continue;
            }
            if operand.result_type() != Type::Nodes {
                read.push(self.evaluator.string(operand, context)?);
                continue;
            }
            let document = self.evaluator.document;
            let start = selected.len();
            selected.extend(
                self.evaluator
                    .nodes(operand, context)?
                    .iter()
                    .map(|node| node.value(document)),
            );
            has_several |= selected.len() > start + 1;
            let count = if reads_all { usize::MAX } else { 1 };
            read.extend(selected[start..].iter().take(count).map(|&it| it.into()));
        }
        let reason = match expr {
            Expr::Call(Function::Not, inner) => {
                format!("`{}` is true", self.printer.expr(&inner[0]))
            }
            _ => "this test is false".into(),
        };
        let read: Vec<&str> = read.iter().map(|it| &**it).collect();
        self.evaluator
            .spend(read.iter().chain(&selected).map(|it| it.len()).sum())?;
        let values = TriedValues {
            read: &read,
            selected: &selected,
            has_several,
            printer: self.printer,
            may_advise_version_3: self.may_advise_version_3,
        };
        self.stops.push(Stop {
            reason,
            saw: distinct(read.iter().copied()),
            near_miss: values.near_miss(expr),
            ..self.stop(
                self.printer.expr(expr),
                contexts.iter().map(|context| context.node),
            )
        });
        Ok(())
    }
}

/// The first few different texts, each short enough to show.
pub(crate) fn distinct<'t>(texts: impl Iterator<Item = &'t str>) -> Vec<String> {
    let mut seen = hashbrown::HashSet::new();
    let texts = texts.map(abridge).filter(|text| seen.insert(text.clone()));
    texts.take(SHOWN).map(String::from).collect()
}

/// Where a node is, in the names that the document writes: `/Order/Line[2]/@code`.
pub(crate) fn location(document: &Document, id: NodeId) -> String {
    let step = |id: NodeId| {
        let node = document.node(id);
        let name = abridge(document.written_name(node.name));
        let name = match node.kind {
            NodeKind::Root | NodeKind::Element => name.into(),
            NodeKind::Attribute => return format!("/@{name}"),
            NodeKind::Text => "text()".into(),
            NodeKind::Comment => "comment()".into(),
            NodeKind::Instruction => format!("processing-instruction('{name}')"),
        };
        let alike = |&other: &NodeId| {
            (document.node(other).kind, document.node(other).name) == (node.kind, node.name)
        };
        let peers: Vec<_> = document.children(node.parent).filter(alike).collect();
        match peers.binary_search(&id) {
            Ok(at) if peers.len() > 1 => format!("/{name}[{}]", at + 1),
            _ => format!("/{name}"),
        }
    };
    let mut steps: Vec<_> = document.ancestors_or_self(id).map(step).collect();
    if steps.len() > 1 {
        steps.pop();
    }
    steps.into_iter().rev().collect()
}
