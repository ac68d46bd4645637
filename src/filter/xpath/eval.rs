//! Evaluates expressions. This is the meaning of a filter, and the reference for every engine.

use std::borrow::Cow;
use std::rc::Rc;

use hashbrown::HashMap;
use regex_automata::util::captures::Captures;

use super::ast::{Expr, Path, Type};
use super::axis::Node;
pub(super) use super::errors::Result;
use super::number;
use super::pattern::{PatternCache, PatternText};
use super::sequences::{Memory, TreeId};
use crate::filter::{NameSymbols, Vocabulary};
use crate::xml::Document;
use crate::{Error, Limits, Metadata};

#[derive(Clone, Copy)]
pub(crate) struct Context {
    pub node: Node,
    pub position: usize,
    pub size: usize,
}

impl Context {
    /// A node on its own.
    pub fn at(node: impl Into<Node>) -> Self {
        Self {
            node: node.into(),
            position: 1,
            size: 1,
        }
    }

    /// This node at each position of a sequence.
    pub(super) fn over(self, size: usize) -> impl Iterator<Item = Self> {
        (1..=size).map(move |position| Self {
            position,
            size,
            ..self
        })
    }
}

/// What a thread's evaluators keep from one document to the next.
#[derive(Default)]
pub(crate) struct EvaluatorCache {
    /// Empty buffers for node-sets, so that a warm evaluator does not allocate.
    buffers: Vec<Vec<Node>>,
    patterns: PatternCache,
    pub(super) memory: Memory,
}

/// What is being matched, whichever tree the evaluator is in.
#[derive(Clone, Copy)]
pub(super) struct MatchInput<'a> {
    pub document: &'a Document,
    pub names: &'a NameSymbols,
    pub metadata: &'a Metadata<'a>,
    /// The metadata's or, once a filter has asked for it, the clock's.
    pub timestamp: Option<i64>,
    pub limits: &'a Limits,
}

/// The steps that one filter may take on one document, and has taken.
#[derive(Clone, Copy)]
struct StepBudget {
    limit: u64,
    spent: u64,
}

impl StepBudget {
    #[inline]
    fn spend(&mut self, steps: usize) -> Result<()> {
        self.spent = self.spent.saturating_add(steps as u64);
        match self.spent <= self.limit {
            true => Ok(()),
            false => Err(self.exceeded()),
        }
    }

    #[cold]
    fn exceeded(&self) -> Error {
        let Self { spent, limit } = self;
        let message = format!(
            "the filter took {spent} steps or more on this document, over its budget of {limit} \
             (`limits.filter_steps_per_byte`); look for `//` or a long axis inside a predicate"
        );
        Error::new("filter-over-budget", message)
    }
}

pub(crate) struct Evaluator<'a> {
    pub document: &'a Document,
    pub vocabulary: &'a Vocabulary,
    pub names: &'a NameSymbols,
    pub(super) cache: &'a mut EvaluatorCache,
    /// Which tree `document` is.
    pub(super) tree: TreeId,
    pub(super) record: MatchInput<'a>,
    /// By address, which is only compared. They are those of one filter, until the next restart.
    pub(super) absolute_paths: HashMap<*const Path, Rc<[Node]>>,
    budget: StepBudget,
}

impl<'a> Evaluator<'a> {
    /// `names` must be [fresh](NameSymbols::refresh) for the document and the vocabulary.
    pub fn new(
        document: &'a Document,
        vocabulary: &'a Vocabulary,
        names: &'a NameSymbols,
        cache: &'a mut EvaluatorCache,
        metadata: &'a Metadata<'a>,
        limits: &'a Limits,
    ) -> Self {
        Self {
            document,
            vocabulary,
            names,
            cache,
            tree: TreeId::Record,
            record: MatchInput {
                document,
                names,
                metadata,
                timestamp: metadata.timestamp(),
                limits,
            },
            absolute_paths: HashMap::new(),
            budget: StepBudget {
                limit: limits.filter_steps(document.size()),
                spent: 0,
            },
        }
    }

    #[cfg(test)]
    pub fn with_budget(mut self, steps: u64) -> Self {
        self.budget.limit = steps;
        self
    }

    /// Runs something in another tree, on the same budget.
    pub(super) fn visit<R>(
        &mut self,
        tree: TreeId,
        document: &Document,
        names: &NameSymbols,
        run: impl FnOnce(&mut Evaluator<'_>) -> Result<R>,
    ) -> Result<R> {
        let mut visitor = Evaluator {
            document,
            vocabulary: self.vocabulary,
            names,
            cache: &mut *self.cache,
            tree,
            record: self.record,
            absolute_paths: HashMap::new(),
            budget: self.budget,
        };
        let result = run(&mut visitor);
        self.budget = visitor.budget;
        self.record.timestamp = visitor.record.timestamp;
        result
    }

    /// Starts on another filter, with the whole budget.
    pub fn restart(&mut self) -> &mut Self {
        self.resume(0)
    }

    /// Returns to a piece of work that has [spent](Self::spent) some of its budget already.
    #[inline]
    pub fn resume(&mut self, spent: u64) -> &mut Self {
        self.budget.spent = spent;
        self.absolute_paths.clear();
        self
    }

    pub fn spent(&self) -> u64 {
        self.budget.spent
    }

    #[inline]
    pub fn spend(&mut self, steps: usize) -> Result<()> {
        self.budget.spend(steps)
    }

    /// Charges for a pass over `text` at the speed of a comparison or a search.
    #[inline]
    pub(super) fn spend_scan(&mut self, text: &str) -> Result<()> {
        self.spend(text.len() / 8)
    }

    pub(super) fn buffer(&mut self) -> Vec<Node> {
        self.cache.buffers.pop().unwrap_or_default()
    }

    /// Takes back a node-set that is no longer needed.
    pub fn recycle(&mut self, mut nodes: Vec<Node>) {
        nodes.clear();
        if self.cache.buffers.len() < 16 {
            self.cache.buffers.push(nodes);
        }
    }

    pub fn boolean(&mut self, expr: &Expr, context: Context) -> Result<bool> {
        self.spend(1)?;
        match expr {
            Expr::Or(operands) | Expr::And(operands) => {
                let decisive = matches!(expr, Expr::Or(_));
                for operand in operands {
                    if self.boolean(operand, context)? == decisive {
                        return Ok(decisive);
                    }
                }
                Ok(!decisive)
            }
            Expr::Compare(comparison, operands) => self.compare(*comparison, operands, context),
            Expr::Matches(text, pattern) => {
                let text = self.string(text, context)?;
                self.matches(&text, pattern.written())
            }
            Expr::Typed(typed) => self.compare_typed(typed, context),
            _ => match (expr, expr.result_type()) {
                (Expr::Call(function, arguments), Type::Boolean) => {
                    self.boolean_call(*function, arguments, context)
                }
                (_, Type::Nodes) => self.any(expr, context, &mut |_, _| Ok(true)),
                (_, Type::Number) => Ok(self.number(expr, context)?.abs() > 0.0),
                (_, Type::Items) => self.truth(expr, context),
                _ => Ok(!self.string(expr, context)?.is_empty()),
            },
        }
    }

    fn matches(&mut self, text: &str, pattern: PatternText<'_>) -> Result<bool> {
        let Self { cache, budget, .. } = self;
        cache.patterns.with(pattern, |compiled| {
            budget.spend(compiled.steps_to_search(text))?;
            Ok(compiled.is_match(text))
        })
    }

    /// `matches` with a pattern that is no constant, and so has to be paid for at each use.
    pub(super) fn matches_computed(
        &mut self,
        text: &str,
        pattern: PatternText<'_>,
    ) -> Result<bool> {
        self.spend_on_compiling(pattern)?;
        self.matches(text, pattern)
    }

    fn spend_on_compiling(&mut self, pattern: PatternText<'_>) -> Result<()> {
        let Self { cache, budget, .. } = self;
        budget.spend(pattern.steps_to_read())?;
        match cache
            .patterns
            .with(pattern, |compiled| Ok(compiled.steps_to_compile()))
        {
            Ok(steps) => budget.spend(steps),
            // It may have grown to the limit of its size first, and the error can be passed over.
            Err(error) => budget.spend(1 << 20).and(Err(error)),
        }
    }

    /// Visits the matches of a pattern from left to right, for as long as `visit` returns true.
    pub(super) fn each_match(
        &mut self,
        text: &str,
        pattern: PatternText<'_>,
        is_computed: bool,
        mut visit: impl FnMut(&Captures) -> bool,
    ) -> Result<()> {
        if is_computed {
            self.spend_on_compiling(pattern)?;
        }
        let Self { cache, budget, .. } = self;
        cache.patterns.with(pattern, |compiled| {
            budget.spend(compiled.steps_to_search(text))?;
            let may_read_ahead = compiled.may_read_ahead();
            compiled.each_match(text, |captures, rest| {
                let read_again = if may_read_ahead { rest.len() / 64 } else { 0 };
                budget.spend(4 * captures.group_len() + read_again)?;
                Ok(visit(captures))
            })
        })
    }

    pub fn number(&mut self, expr: &Expr, context: Context) -> Result<f64> {
        self.spend(1)?;
        match (expr, expr.result_type()) {
            (Expr::Number(number), _) => Ok(*number),
            (Expr::Negate(operand), _) => Ok(-self.number(operand, context)?),
            (Expr::Arithmetic(operator, operands), _) => {
                let left = self.number(&operands[0], context)?;
                Ok(operator.apply(left, self.number(&operands[1], context)?))
            }
            (Expr::Call(function, arguments), Type::Number) => {
                self.number_call(*function, arguments, context)
            }
            (_, Type::Boolean) => Ok(self.boolean(expr, context)?.into()),
            _ => {
                let text = self.string(expr, context)?;
                self.parse_number(&text)
            }
        }
    }

    pub fn parse_number(&mut self, text: &str) -> Result<f64> {
        self.spend(1 + text.len() / 4)?;
        Ok(number::parse(text))
    }

    pub fn string<'e>(&mut self, expr: &'e Expr, context: Context) -> Result<Cow<'e, str>>
    where
        'a: 'e,
    {
        self.spend(1)?;
        Ok(match (expr, expr.result_type()) {
            (Expr::Literal(text), _) => text.as_str().into(),
            (Expr::Call(function, arguments), Type::String) => {
                self.string_call(*function, arguments, context)?
            }
            (_, Type::Nodes) => {
                let first = self.first(expr, context)?;
                first.map_or("", |node| node.value(self.document)).into()
            }
            (_, Type::Number) => number::format(self.number(expr, context)?).into(),
            (_, Type::Items) => self.string_argument(expr, context)?.into(),
            _ => if self.boolean(expr, context)? {
                "true"
            } else {
                "false"
            }
            .into(),
        })
    }
}
