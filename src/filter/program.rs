//! A filter in any of the languages.

use serde::{Deserialize, Serialize};

use super::grammar::{Grammar, GrammarRun, Rules};
use super::keywords::{Keywords, Profile};
use super::xpath::ast::Expr;
use super::xpath::{Context, Evaluator, XPath};
use super::{Symbol, Vocabulary};
use crate::Error;
use crate::xml::{Document, NodeId};

/// All that a subscription asks of a record. `F` is a [`Filter`] or a [`Program`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Query<F> {
    /// What `topics` and `headers` say. It has no paths, and raises no error.
    pub metadata_test: Option<Box<Expr>>,
    pub filter: F,
}

impl Query<Filter> {
    pub fn link(self, vocabulary: &mut Vocabulary) -> Query<Program> {
        Query {
            metadata_test: self.metadata_test,
            filter: self.filter.link(vocabulary),
        }
    }
}

impl<F> Query<F> {
    /// Whether the record has a topic and headers that the subscription allows.
    pub fn allows_metadata(&self, evaluator: &mut Evaluator<'_>) -> Result<bool, Error> {
        match &self.metadata_test {
            Some(test) => evaluator.boolean(test, Context::at(Document::ROOT)),
            None => Ok(true),
        }
    }
}

/// A parsed and checked filter that belongs to no index yet.
#[derive(Clone, Debug)]
pub(crate) enum Filter {
    XPath(XPath),
    Keywords(Keywords),
    Grammar(Grammar),
}

/// A filter whose names are the symbols of one vocabulary.
#[derive(Serialize, Deserialize)]
pub(crate) enum Program {
    XPath(Expr),
    Keywords(Box<Profile>),
    Grammar(Box<Rules>),
}

impl Filter {
    /// `vocabulary` counts a use of each symbol, until [`Program::unlink`].
    pub fn link(self, vocabulary: &mut Vocabulary) -> Program {
        match self {
            Self::XPath(xpath) => Program::XPath(xpath.link(vocabulary)),
            Self::Keywords(keywords) => Program::Keywords(Box::new(keywords.link(vocabulary))),
            Self::Grammar(grammar) => Program::Grammar(Box::new(grammar.link(vocabulary))),
        }
    }

    /// Whether the filter can select elements. The error says why not.
    pub fn check_selects_elements(&self) -> Result<(), &'static str> {
        match self {
            Self::XPath(xpath) if xpath.expr.can_select_elements() => Ok(()),
            Self::XPath(_) => {
                Err("it must be a path that ends at elements, as in `//Payment[Amount > 5]`")
            }
            Self::Keywords(_) => Err("keywords match a document as a whole"),
            Self::Grammar(grammar) if grammar.selects() => Ok(()),
            Self::Grammar(_) => Err("the grammar has no `select`"),
        }
    }
}

impl Program {
    /// The selected elements in document order, of a filter that [can select](Filter::check_selects_elements)
    /// some. Only a grammar uses `run`, which must not have served another.
    pub fn elements(
        &self,
        run: &mut GrammarRun<NodeId>,
        evaluator: &mut Evaluator<'_>,
    ) -> Result<Vec<NodeId>, Error> {
        let mut elements = Vec::new();
        match self {
            Self::XPath(expr) => elements = evaluator.elements(expr)?,
            Self::Grammar(rules) => {
                rules.locate(run, evaluator, |element, _| elements.push(element))?
            }
            Self::Keywords(_) => {}
        }
        elements.sort_unstable();
        Ok(elements)
    }

    pub fn unlink(mut self, vocabulary: &mut Vocabulary) {
        let release = &mut |symbol: &mut Symbol| vocabulary.release(*symbol);
        match &mut self {
            Self::XPath(expr) => expr.for_each_symbol(release),
            Self::Keywords(profile) => profile.for_each_symbol(release),
            Self::Grammar(rules) => rules.for_each_symbol(release),
        }
    }
}
