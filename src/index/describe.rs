//! Says in words how a filter is indexed.

use std::fmt;

use serde::Serialize;

use super::Engine;
use super::atom::{Atom, Test, TextPlace};
use super::part::IndexPart;
use super::plan::{Alternative, Clause, Coverage, Method, Origin, any_of, to_xpath};
use super::popularity::Popularity;
use crate::filter::keywords::Profile;
use crate::filter::xpath::relax::Hazard;
use crate::filter::xpath::{Printer, number};
use crate::filter::{Program, Query};

/// How many parts, and how many lines of one kind in a part, the text shows.
const SHOWN: usize = 8;

#[derive(Debug, Serialize)]
pub(crate) struct Indexing {
    pub indexed: bool,
    /// Conditions that every matching document meets, the rarest first, as far as can be guessed.
    pub triggers: Vec<String>,
    pub summary: &'static str,
    /// The parts of the filter that are indexed apart, such as the paths of a union.
    pub parts: Vec<PlanPart>,
    /// When a match that the index has found is evaluated as well.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reviewed: Option<&'static str>,
}

#[derive(Debug, Default, Serialize)]
pub(crate) struct PlanPart {
    /// The path of the nodes at which the tests are looked up together.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub anchor: Option<String>,
    /// What the index looks up, for all filters at once.
    pub looked_up: Vec<String>,
    /// The functions that are computed at each anchor, once for all the filters that use them.
    pub computed: Vec<String>,
    /// What is evaluated for this filter alone, where all that is looked up has been found.
    pub evaluated: Vec<String>,
}

impl Indexing {
    pub fn of(query: &Query<Program>, engine: Engine, printer: Printer<'_>) -> Self {
        let (part, hazards) = IndexPart::of(query, engine);
        let indexed = part.is_indexed();
        let mut triggers = Vec::new();
        let mut parts = Vec::new();
        let summary = match part {
            _ if engine == Engine::Scan => "not indexed, because the engine is `scan`",
            IndexPart::Patterns(_) => "a tree pattern, decided by the XTrie alone",
            IndexPart::Terms(profile) => {
                match profile.triggers(&|it| (1 << 20) / it.len() as u64) {
                    Some(terms) => {
                        let terms: Vec<_> = terms.into_iter().map(Profile::spell).collect();
                        triggers.push(terms.join(" OR "));
                        parts.push(PlanPart {
                            looked_up: triggers.clone(),
                            ..PlanPart::default()
                        });
                        "indexed, and evaluated only on documents that have the words looked up"
                    }
                    None => {
                        "not indexed, so it is evaluated on every document: it is true of an empty text"
                    }
                }
            }
            IndexPart::Plan(plan) => {
                let mut clauses =
                    any_of(plan.iter().map(|alternative| alternative.clauses.clone()));
                let popularity = Popularity::default();
                clauses.sort_by_key(|clause| popularity.cost(clause));
                triggers.extend(clauses.iter().map(|it| clause(it, printer)));
                parts.extend(
                    plan.iter()
                        .map(|alternative| PlanPart::of(alternative, printer)),
                );
                summarize(&plan)
            }
        };
        Self {
            indexed,
            triggers,
            summary,
            parts,
            reviewed: hazards.first().filter(|_| indexed).map(|hazard| match hazard {
                Hazard::Unknown => "each match is then evaluated as a whole",
                Hazard::At { .. } => "a match is evaluated as a whole only if the document has a value that may raise an error",
            }),
        }
    }
}

fn summarize(plan: &[Alternative]) -> &'static str {
    let is_decided = |it: &Alternative| match it.method {
        Method::Atoms => true,
        Method::Conjunction => it.tests.is_exact(),
        Method::Evaluation => false,
    };
    if plan.is_empty() {
        "not indexed, so it is evaluated on every document: it names no path that a match \
         must have. `not(...)`, arithmetic and most functions can be true of any document; \
         add a path with `and` to narrow it down"
    } else if plan.iter().all(is_decided) {
        "decided by the index alone"
    } else if plan
        .iter()
        .all(|alternative| alternative.method != Method::Evaluation)
    {
        "indexed, and evaluated only at the nodes that pass the tests looked up"
    } else {
        "indexed, and evaluated only on documents that have what is looked up"
    }
}

impl PlanPart {
    fn of(alternative: &Alternative, printer: Printer<'_>) -> Self {
        let mut part = Self::default();
        if alternative.method != Method::Conjunction {
            part.looked_up
                .extend(alternative.clauses.iter().map(|it| clause(it, printer)));
            return part;
        }
        let anchored = &alternative.anchored;
        part.anchor = Some(printer.expr(&to_xpath(&anchored.anchor)));
        for (condition, coverage) in anchored.conditions.iter().zip(&alternative.tests.coverage) {
            let mut text = printer.expr(&condition.expr);
            if condition.origin != Origin::ANCHOR {
                let origin = to_xpath(&condition.origin.on(&anchored.anchor));
                text = format!("{text}, at {}", printer.expr(&origin));
            }
            match coverage {
                Coverage::Whole => part.looked_up.push(text),
                Coverage::Part => {
                    part.looked_up.push(format!("the values that {text} needs"));
                    part.evaluated.push(text);
                }
                Coverage::None => part.evaluated.push(text),
            }
        }
        let functions = alternative
            .tests
            .fields()
            .filter_map(|field| field.computation());
        part.computed
            .extend(functions.map(|expr| printer.expr(expr)));
        part.computed.sort_unstable();
        part.computed.dedup();
        part
    }
}

impl fmt::Display for Indexing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "the filter is {}", self.summary)?;
        for (number, part) in (1..).zip(&self.parts).take(SHOWN) {
            if self.parts.len() > 1 {
                writeln!(f, "part {number} of {} of the filter", self.parts.len())?;
            }
            let lines = [
                ("at each", part.anchor.as_slice()),
                ("looks up", &part.looked_up),
                ("computes", &part.computed),
                ("evaluates", &part.evaluated),
            ];
            for (label, texts) in lines {
                for text in texts.iter().take(SHOWN) {
                    writeln!(f, "  {label:<10} {text}")?;
                }
                if texts.len() > SHOWN {
                    writeln!(f, "  {label:<10} {} more", texts.len() - SHOWN)?;
                }
            }
        }
        if let Some(reviewed) = self.reviewed {
            writeln!(f, "{reviewed}")?;
        }
        if self.parts.iter().any(|part| !part.computed.is_empty()) {
            writeln!(
                f,
                "a function is computed once for all the filters that use it, so each different \
                 one takes more time"
            )?;
        }
        Ok(())
    }
}

/// A clause as XPath.
fn clause(clause: &Clause, printer: Printer<'_>) -> String {
    let atoms: Vec<_> = clause
        .iter()
        .map(|trigger| atom(&trigger.atom, printer))
        .collect();
    atoms.join(" or ")
}

fn atom(Atom { path, test }: &Atom, printer: Printer<'_>) -> String {
    let path = printer.expr(&to_xpath(path));
    let (function, value) = match test {
        Test::Exists | Test::EachNode => return path,
        Test::Number(comparison, rank) => {
            let bound = number::format(rank.number());
            return format!("{path}[. {} {bound}]", comparison.token());
        }
        Test::Text(TextPlace::Whole, value) => {
            return format!("{path}[. = {}]", Printer::literal(value));
        }
        Test::Text(TextPlace::Start, value) => ("starts-with", value),
        Test::Text(TextPlace::End, value) => ("ends-with", value),
        Test::Text(TextPlace::Anywhere, value) => ("contains", value),
    };
    format!("{path}[{function}(., {})]", Printer::literal(value))
}
