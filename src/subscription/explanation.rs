//! Why one subscription does or does not match one document.

use std::fmt;

use serde::Serialize;

use super::{Definition, Subscription};
use crate::filter::xpath::ast::Type;
use crate::filter::xpath::{Context, Diagnosis, Evaluator, NodePool, Printer, Stop, location};
use crate::filter::{NameSymbols, Vocabulary};
use crate::index::Indexing;
use crate::xml::Document;
use crate::{Error, Limits};

/// How many of the selected nodes are named.
const SHOWN: usize = 8;

#[derive(Debug, Serialize)]
pub(crate) struct Explanation {
    pub matched: bool,
    /// Where the first few nodes are that the filter selects.
    pub selected: Vec<String>,
    pub stops: Vec<Stop>,
    pub index: Indexing,
}

impl Explanation {
    /// # Errors
    ///
    /// If the filter goes over its work budget.
    pub fn new(
        definition: &Definition,
        subscription: Subscription,
        document: &Document,
        limits: &Limits,
    ) -> Result<Self, Error> {
        let (mut vocabulary, mut names) = (Vocabulary::default(), NameSymbols::default());
        let filter = subscription.filter.link(&mut vocabulary);
        names.refresh(document, &vocabulary);
        let printer = Printer {
            vocabulary: &vocabulary,
            namespaces: definition.namespaces(),
        };
        let (mut pool, root) = (NodePool::default(), Context::at(Document::ROOT));
        let mut evaluator = Evaluator::new(
            document,
            &vocabulary,
            &names,
            &mut pool,
            limits.filter_steps(document.size()),
        );

        let matched = evaluator.boolean(&filter, root)?;
        let (mut selected, mut stops) = (Vec::new(), Vec::new());
        // Explaining takes more work than deciding. If it takes too much, the verdict still stands.
        if !matched {
            evaluator.restart();
            stops = Diagnosis::run(&filter, evaluator, printer).unwrap_or_else(|error| {
                let reason = format!("it is false, but too costly to trace: {error}");
                vec![Stop {
                    test: printer.expr(&filter),
                    at: "/".into(),
                    nodes: 1,
                    reason,
                    ..Stop::default()
                }]
            });
        } else if filter.result_type() == Type::Nodes {
            let nodes = evaluator.restart().nodes(&filter, root).unwrap_or_default();
            selected.extend(
                nodes
                    .iter()
                    .take(SHOWN)
                    .map(|node| location(document, node.id)),
            );
        }
        Ok(Self {
            matched,
            selected,
            stops,
            index: Indexing::of(&filter, printer),
        })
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
        writeln!(f, "\nthe filter is {}", self.index.summary)?;
        for (number, trigger) in self.index.triggers.iter().enumerate() {
            writeln!(
                f,
                "  {:<10} {trigger}",
                if number == 0 { "trigger" } else { "or else" }
            )?;
        }
        Ok(())
    }
}
