//! Why one subscription does or does not match one document.

use std::fmt;

use serde::Serialize;

use super::{Index, Subscription};
use crate::filter::grammar::GrammarRun;
use crate::filter::keywords::Words;
use crate::filter::xpath::relax::Relaxed;
use crate::filter::xpath::{
    Context, Diagnosis, Evaluator, EvaluatorCache, Printer, Stop, location,
};
use crate::filter::{NameSymbols, Program, Query, Vocabulary};
use crate::index::Indexing;
use crate::schema::Departure;
use crate::xml::{Document, NodeId};
use crate::{Error, Limits, Metadata};

/// How many of the selected elements are named.
const SHOWN: usize = 8;

#[derive(Debug, Serialize)]
pub(crate) struct Explanation {
    pub matched: bool,
    /// Where the first few elements are that the filter selects.
    pub selected: Vec<String>,
    /// All of them.
    #[serde(skip)]
    pub elements: Vec<NodeId>,
    pub stops: Vec<Stop>,
    pub index: Indexing,
    pub warnings: Vec<String>,
    /// With schemas: the filter for the documents that follow them, if it is another.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pruned: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub follows_schema: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub leaves_schema: Option<Departure>,
}

impl Explanation {
    /// Of `index`, only the engine and the schemas count.
    ///
    /// # Errors
    ///
    /// If the filter raises an error, or goes over its work budget.
    pub fn new(
        subscription: &Subscription,
        document: &Document,
        metadata: &Metadata<'_>,
        index: &Index,
        limits: &Limits,
    ) -> Result<Self, Error> {
        let mut vocabulary = Vocabulary::default();
        let mut names = NameSymbols::default();
        let mut evaluator_cache = EvaluatorCache::default();
        let query = subscription.query.clone().link(&mut vocabulary);
        let pruned = index
            .schemas()
            .and_then(|schemas| schemas.prune(&subscription.query.filter))
            .map(|filter| filter.link(&mut vocabulary));
        names.refresh(document, &vocabulary);
        let printer = Printer {
            vocabulary: &vocabulary,
            namespaces: subscription.namespaces(),
        };
        let evaluator = Evaluator::new(
            document,
            &vocabulary,
            &names,
            &mut evaluator_cache,
            metadata,
            limits,
        );
        let mut inquiry = Inquiry {
            query: &query,
            evaluator,
            words: Words::default(),
        };

        let matched = inquiry.matches()?;
        let mut elements = Vec::new();
        let mut stops = Vec::new();
        // Explaining takes more work than deciding. If it takes too much, the verdict still stands.
        if !matched {
            stops = inquiry.why_not(printer).unwrap_or_else(|error| {
                let reason = format!("it is false, but cannot be traced: {error}");
                vec![Stop {
                    test: "the filter".into(),
                    at: "/".into(),
                    nodes: 1,
                    reason,
                    ..Stop::default()
                }]
            });
        } else if subscription.query.filter.check_selects_elements().is_ok() {
            elements = query
                .filter
                .elements(&mut GrammarRun::default(), inquiry.evaluator.restart())
                .unwrap_or_default();
        }
        let leaves_schema = index
            .schemas()
            .and_then(|schemas| schemas.schema.departure(document));
        Ok(Self {
            matched,
            selected: elements
                .iter()
                .take(SHOWN)
                .map(|&id| location(document, id))
                .collect(),
            elements,
            stops,
            index: Indexing::of(&query, index.engine(), printer),
            warnings: subscription.warnings(index.schemas()),
            pruned: match &pruned {
                Some(Program::XPath(expr)) => Some(printer.expr(expr)),
                _ => None,
            },
            follows_schema: index.schemas().map(|_| leaves_schema.is_none()),
            leaves_schema,
        })
    }
}

struct Inquiry<'a> {
    query: &'a Query<Program>,
    evaluator: Evaluator<'a>,
    words: Words,
}

impl<'a> Inquiry<'a> {
    fn matches(&mut self) -> Result<bool, Error> {
        let Self {
            query,
            evaluator,
            words,
        } = self;
        if !query.allows_metadata(evaluator)? {
            return Ok(false);
        }
        match &query.filter {
            Program::XPath(expr) => evaluator.boolean(expr, Context::at(Document::ROOT)),
            Program::Grammar(rules) => rules.matches(&mut GrammarRun::default(), evaluator),
            Program::Keywords(profile) => {
                words.read(evaluator.document, profile.accents, true);
                profile.matches(words, None, evaluator)
            }
        }
    }

    fn why_not(&mut self, printer: Printer<'a>) -> Result<Vec<Stop>, Error> {
        let evaluator = self.evaluator.restart();
        if let Some(test) = &self.query.metadata_test
            && !self.query.allows_metadata(evaluator)?
        {
            return Diagnosis::run(test, evaluator, printer);
        }
        match &self.query.filter {
            Program::XPath(expr) => match Relaxed::of(expr) {
                Some(relaxed) => Diagnosis::run_on_filter(&relaxed.expr, evaluator, printer),
                None => Diagnosis::run_on_filter(expr, evaluator, printer),
            },
            Program::Grammar(rules) => rules.why_not(evaluator, printer),
            Program::Keywords(profile) => profile.why_not(&self.words, evaluator, printer),
        }
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "{}",
            if self.matched {
                "matches"
            } else {
                "does not match"
            }
        )?;
        for location in &self.selected {
            writeln!(f, "  selects    {location}")?;
        }
        if self.elements.len() > SHOWN {
            writeln!(f, "  and {} more", self.elements.len() - SHOWN)?;
        }
        for Stop {
            test,
            at,
            nodes,
            reason,
            saw,
            near_miss,
        } in &self.stops
        {
            writeln!(f, "\nstops at `{test}`: {reason}")?;
            match nodes {
                1 => writeln!(f, "  tried at   {at}")?,
                _ => writeln!(f, "  tried at   {at} and {} more", nodes - 1)?,
            }
            if !saw.is_empty() {
                let quoted: Vec<_> = saw.iter().map(|text| format!("{text:?}")).collect();
                writeln!(f, "  saw        {}", quoted.join(", "))?;
            }
            if let Some(miss) = near_miss {
                writeln!(f, "  near miss  {}\n  fix        {}", miss.found, miss.fix)?;
            }
        }
        write!(f, "\n{}", self.index)?;
        if let Some(pruned) = &self.pruned {
            writeln!(f, "  pruned to  {pruned}")?;
        }
        if let Some(departure) = &self.leaves_schema {
            writeln!(
                f,
                "\nthe document leaves the schema, so it is matched by the filter as written"
            )?;
            write!(f, "{departure}")?;
        }
        self.warnings
            .iter()
            .try_for_each(|warning| writeln!(f, "\nwarning: {warning}"))
    }
}
