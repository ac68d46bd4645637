//! XPath 1.0 and 3.1. One syntax tree and one evaluator serve both.
//!
//! Version 1.0 has `*:name`, `ends-with`, `lower-case`, `upper-case` and `matches` added. What only
//! version 3.1 has is in `atomic` and `sequences`, and `relax` restates that for the index.

pub(crate) mod ast;
pub(crate) mod atomic;
mod axis;
mod call;
mod compare;
pub(crate) mod diagnose;
mod display;
pub(crate) mod errors;
mod eval;
mod function;
pub(crate) mod lexer;
mod name_search;
pub(crate) mod number;
mod parser;
mod path;
pub(crate) mod pattern;
pub(crate) mod relax;
pub(crate) mod sequences;
pub(crate) mod simplify;
mod strings;
#[cfg(test)]
mod tests;
mod tree_pattern;
mod variables;
mod version;

use ast::{Expr, Type};
pub(crate) use axis::Node;
pub(crate) use diagnose::{Diagnosis, NearMiss, Stop, location};
pub(crate) use display::Printer;
pub(crate) use eval::{Context, Evaluator, EvaluatorCache};
pub(crate) use function::Function;
pub(crate) use parser::StaticContext;
use relax::Relaxed;
pub(crate) use tree_pattern::{Edge, TreePattern};
pub(crate) use variables::Variables;
pub(crate) use version::Version;

use super::{NameTest, Namespaces, Vocabulary};
use crate::{Error, Limits};

/// A parsed and checked expression that belongs to no index yet.
#[derive(Clone, Debug)]
pub(crate) struct XPath {
    /// Its symbols are positions in `names`.
    pub expr: Expr,
    pub names: Vec<NameTest>,
    /// What is valid, but cannot be what the author meant.
    pub warnings: Vec<String>,
}

impl XPath {
    /// A subscription's filter.
    pub fn parse_filter(text: &str, context: StaticContext<'_>) -> Result<Self, Error> {
        let mut xpath = parser::parse(text, context)?;
        // Most filters turn out to raise no error on any document, and so need only one form.
        if let Some(Relaxed { expr, hazards }) = Relaxed::of(&xpath.expr)
            && hazards.is_empty()
        {
            if xpath.expr.result_type() == Type::Nodes {
                xpath.expr = expr;
            } else if !xpath.expr.can_select_elements() {
                xpath.expr = match expr.result_type() {
                    Type::Nodes => Expr::Call(Function::Boolean, [expr].into()),
                    _ => expr,
                };
            }
        }
        Ok(xpath)
    }

    /// XPath 1.0 that reads only the document, as grammars and keyword fields have it.
    pub fn parse(text: &str, namespaces: Namespaces<'_>, limits: &Limits) -> Result<Self, Error> {
        let context = StaticContext {
            version: Version::V1,
            namespaces,
            variables: &Variables::default(),
            limits,
        };
        parser::parse_version_1(text, context, false)
    }

    /// The filter that matches every document.
    pub fn always() -> Self {
        Self {
            expr: Expr::truth(true),
            names: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// The filter with the branches of its tree pattern required in the order written.
    pub fn ordered(self) -> Result<Self, Error> {
        let pattern = TreePattern::of(&self.expr).map_err(|reason| {
            Error::new(
                "invalid-filter",
                format!(
                    "`ordered` needs a tree pattern, and the filter is no tree pattern: {reason}"
                ),
            )
        })?;
        // The path ends at an element even where the filter goes on to an attribute or a comparison.
        let expr = match self.expr.can_select_elements() {
            true => pattern.ordered(),
            false => Expr::Call(Function::Boolean, [pattern.ordered()].into()),
        };
        Ok(Self { expr, ..self })
    }

    /// The expression with the symbols of `vocabulary`, which counts a use of each.
    pub fn link(self, vocabulary: &mut Vocabulary) -> Expr {
        let Self {
            mut expr, names, ..
        } = self;
        expr.for_each_symbol(&mut |symbol| *symbol = vocabulary.acquire(&names[symbol.index()]));
        expr
    }
}
