//! Evaluates expressions. This is the meaning of a filter, and the reference for every engine.

use std::borrow::Cow;
use std::rc::Rc;

use hashbrown::HashMap;

use super::ast::{Expr, Path, Type};
use super::axis::Node;
use super::number;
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

/// Empty buffers for node-sets, so that a warm evaluator does not allocate.
#[derive(Default)]
pub(crate) struct NodePool(Vec<Vec<Node>>);

pub(crate) struct Evaluator<'a> {
    pub document: &'a Document,
    pub vocabulary: &'a Vocabulary,
    pub names: &'a NameSymbols,
    pool: &'a mut NodePool,
    /// By address, which is only compared. They are those of one filter, until the next restart.
    pub(super) absolute_paths: HashMap<*const Path, Rc<[Node]>>,
    budget: u64,
    spent: u64,
}

impl<'a> Evaluator<'a> {
    /// `names` must be [fresh](NameSymbols::refresh) for the document and the vocabulary.
    pub fn new(
        document: &'a Document,
        vocabulary: &'a Vocabulary,
        names: &'a NameSymbols,
        pool: &'a mut NodePool,
        budget: u64,
    ) -> Self {
        Self {
            document,
            vocabulary,
            names,
            pool,
            budget,
            absolute_paths: HashMap::new(),
            spent: 0,
        }
    }

    /// Starts on another filter, with the whole budget.
    pub fn restart(&mut self) -> &mut Self {
        self.spent = 0;
        self.absolute_paths.clear();
        self
    }

    pub fn spent(&self) -> u64 {
        self.spent
    }

    #[inline]
    pub fn spend(&mut self, steps: usize) -> Result<()> {
        self.spent = self.spent.saturating_add(steps as u64);
        match self.spent <= self.budget {
            true => Ok(()),
            false => Err(self.over_budget()),
        }
    }

    /// Charges for a pass over `text` at the speed of a comparison or a search.
    #[inline]
    pub(super) fn spend_scan(&mut self, text: &str) -> Result<()> {
        self.spend(text.len() / 8)
    }

    #[cold]
    fn over_budget(&self) -> Error {
        let Self { spent, budget, .. } = self;
        let message = format!(
            "the filter took {spent} steps or more on this document, over its budget of {budget} \
             (`limits.filter_steps_per_byte`); look for `//` or a long axis inside a predicate"
        );
        Error::new("filter-over-budget", message)
    }

    pub(super) fn buffer(&mut self) -> Vec<Node> {
        self.pool.0.pop().unwrap_or_default()
    }

    /// Takes back a node-set that is no longer needed.
    pub fn recycle(&mut self, mut nodes: Vec<Node>) {
        nodes.clear();
        if self.pool.0.len() < 16 {
            self.pool.0.push(nodes);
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

    pub(super) fn parse_number(&mut self, text: &str) -> Result<f64> {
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
