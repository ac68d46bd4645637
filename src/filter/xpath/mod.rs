//! XPath 1.0, with `*:name`, `ends-with`, `lower-case`, `upper-case` and `matches`.

pub(crate) mod ast;
mod axis;
mod call;
mod compare;
pub(crate) mod diagnose;
mod display;
mod eval;
mod function;
pub(crate) mod lexer;
pub(crate) mod number;
mod parser;
mod path;
pub(crate) mod pattern;
pub(crate) mod simplify;
mod strings;
#[cfg(test)]
mod tests;
mod tree_pattern;

use ast::Expr;
pub(crate) use axis::Node;
pub(crate) use diagnose::{Diagnosis, NearMiss, Stop, location};
pub(crate) use display::Printer;
pub(crate) use eval::{Context, Evaluator, EvaluatorCache};
pub(crate) use function::Function;
pub(crate) use tree_pattern::{Edge, TreePattern};

use super::{NameTest, Namespaces, Vocabulary};
use crate::{Error, Limits};

/// A parsed and checked expression that belongs to no index yet.
#[derive(Clone, Debug)]
pub(crate) struct XPath {
    /// Its symbols are positions in `names`.
    pub expr: Expr,
    pub names: Vec<NameTest>,
}

impl XPath {
    pub fn parse(text: &str, namespaces: Namespaces<'_>, limits: &Limits) -> Result<Self, Error> {
        let (expr, names) = parser::parse(text, namespaces, limits)?;
        Ok(Self { expr, names })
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
        let Self { mut expr, names } = self;
        expr.for_each_symbol(&mut |symbol| *symbol = vocabulary.acquire(&names[symbol.index()]));
        expr
    }
}
