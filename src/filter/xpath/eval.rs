//! Evaluates expressions. This is the meaning of a filter, and the reference for every engine.

use std::borrow::Cow;
use std::rc::Rc;

use hashbrown::HashMap;

use super::ast::{Expr, Path, Type};
use super::axis::Node;
use super::number;
use super::pattern::{Pattern, PatternCache};
use crate::Error;
use crate::filter::{NameSymbols, Vocabulary};
use crate::xml::Document;

pub(super) type Result<T> = std::result::Result<T, Error>;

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
}

/// What a thread's evaluators keep from one document to the next.
#[derive(Default)]
pub(crate) struct EvaluatorCache {
    /// Empty buffers for node-sets, so that a warm evaluator does not allocate.
    buffers: Vec<Vec<Node>>,
    patterns: PatternCache,
}

/// The steps that one filter may take on one document, and has taken.
struct Budget {
    limit: u64,
    spent: u64,
}

impl Budget {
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
    cache: &'a mut EvaluatorCache,
    /// By address, which is only compared. They are those of one filter, until the next restart.
    pub(super) absolute_paths: HashMap<*const Path, Rc<[Node]>>,
    budget: Budget,
}

impl<'a> Evaluator<'a> {
    /// `names` must be [fresh](NameSymbols::refresh) for the document and the vocabulary.
    pub fn new(
        document: &'a Document,
        vocabulary: &'a Vocabulary,
        names: &'a NameSymbols,
        cache: &'a mut EvaluatorCache,
        budget: u64,
    ) -> Self {
        Self {
            document,
            vocabulary,
            names,
            cache,
            absolute_paths: HashMap::new(),
            budget: Budget {
                limit: budget,
                spent: 0,
            },
        }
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
                self.matches(&text, pattern)
            }
            _ => match (expr, expr.result_type()) {
                (Expr::Call(function, arguments), Type::Boolean) => {
                    self.boolean_call(*function, arguments, context)
                }
                (_, Type::Nodes) => self.any(expr, context, &mut |_, _| Ok(true)),
                (_, Type::Number) => Ok(self.number(expr, context)?.abs() > 0.0),
                _ => Ok(!self.string(expr, context)?.is_empty()),
            },
        }
    }

    fn matches(&mut self, text: &str, pattern: &Pattern) -> Result<bool> {
        let Self { cache, budget, .. } = self;
        let Pattern { source, flags, .. } = pattern;
        cache.patterns.is_match(source, flags, text, |cost| {
            budget.spend(text.len().saturating_mul(cost.steps_per_byte))
        })
    }

    /// `matches` with a pattern that is no constant, and so has to be paid for at each use.
    pub(super) fn matches_computed(
        &mut self,
        text: &str,
        source: &str,
        flags: &str,
    ) -> Result<bool> {
        let Self { cache, budget, .. } = self;
        budget.spend(64 * source.len())?;
        cache.patterns.is_match(source, flags, text, |cost| {
            budget.spend(4096 + cost.compiled_bytes)?;
            budget.spend(text.len().saturating_mul(cost.steps_per_byte))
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
            _ => if self.boolean(expr, context)? {
                "true"
            } else {
                "false"
            }
            .into(),
        })
    }
}
