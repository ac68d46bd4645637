//! Says in words how a filter is indexed.

use serde::Serialize;

use super::atom::{Atom, Place, Test};
use super::linear_path::Letter;
use super::plan::{Clause, Then, plan};
use super::popularity::Popularity;
use crate::filter::xpath::ast::Expr;
use crate::filter::xpath::{Printer, number};

#[derive(Debug, Serialize)]
pub(crate) struct Indexing {
    pub indexed: bool,
    /// What is watched: each is a condition that every match meets, and any one of them will do.
    /// The first is the one that an index with no other filters starts with.
    pub triggers: Vec<String>,
    pub summary: &'static str,
}

impl Indexing {
    pub fn of(filter: &Expr, printer: Printer<'_>) -> Self {
        let (mut plan, popularity) = (plan(filter), Popularity::default());
        plan.sort_by_key(|clause| popularity.cost(clause));
        let all = |clause: &Clause, then: fn(Then) -> bool| clause.iter().all(|it| then(it.then));
        let summary = match plan.first() {
            None => {
                "not indexed, so it is evaluated on every document: it names no path that a match \
                 must have. `not(...)`, arithmetic and most functions can be true of any document; \
                 add a path with `and` to narrow it down"
            }
            Some(clause) if all(clause, |then| then == Then::Match) => "decided by the index alone",
            Some(clause) if all(clause, |then| then != Then::Evaluate) => {
                "indexed, and evaluated only at the nodes where its trigger fires"
            }
            Some(_) => "indexed, and evaluated only on documents in which its trigger fires",
        };
        let trigger = |clause: &Clause| {
            let atoms: Vec<_> = clause.iter().map(|it| atom(&it.atom, printer)).collect();
            atoms.join(" or ")
        };
        Self {
            indexed: !plan.is_empty(),
            triggers: plan.iter().map(trigger).collect(),
            summary,
        }
    }
}

/// An atom as XPath.
fn atom(Atom { path, test }: &Atom, printer: Printer<'_>) -> String {
    let mut text = String::new();
    for hop in &path.hops {
        text += if hop.skips { "//" } else { "/" };
        text += &match hop.letter {
            None => "*".into(),
            Some(Letter::TEXT) => "text()".into(),
            Some(Letter::ANY_ATTRIBUTE) => "@*".into(),
            Some(letter) if letter.is_attribute() => {
                format!("@{}", printer.name(letter.symbol(), false))
            }
            Some(letter) => printer.name(letter.symbol(), true),
        };
    }
    let (function, value) = match test {
        Test::Exists => return text,
        Test::Number(comparison, it) => {
            return format!("{text}[. {} {}]", comparison.token(), number::format(*it));
        }
        Test::Text(Place::Whole, value) => {
            return format!("{text}[. = {}]", Printer::literal(value));
        }
        Test::Text(Place::Start, value) => ("starts-with", value),
        Test::Text(Place::End, value) => ("ends-with", value),
        Test::Text(Place::Anywhere, value) => ("contains", value),
    };
    format!("{text}[{function}(., {})]", Printer::literal(value))
}
