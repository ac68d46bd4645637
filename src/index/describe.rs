//! Says in words how a filter is indexed.

use serde::Serialize;

use super::Engine;
use super::atom::{Atom, Place, Test};
use super::linear_path::Letter;
use super::plan::{Clause, Then};
use super::popularity::Popularity;
use super::route::Route;
use crate::filter::Program;
use crate::filter::keywords::Profile;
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
    pub fn of(program: &Program, engine: Engine, printer: Printer<'_>) -> Self {
        let route = Route::of(program, engine);
        let (indexed, mut triggers) = (route.is_indexed(), Vec::new());
        let summary = match route {
            _ if engine == Engine::Scan => "not indexed, because the engine is `scan`",
            Route::Patterns(_) => "a tree pattern, decided by the XTrie alone",
            Route::Terms(profile) => {
                match profile.triggers(&|text| (1 << 20) / text.len() as u64) {
                    Some(terms) => {
                        triggers.push(
                            terms
                                .into_iter()
                                .map(Profile::spell)
                                .collect::<Vec<_>>()
                                .join(" OR "),
                        );
                        "indexed, and evaluated only on documents in which its trigger occurs"
                    }
                    None => {
                        "not indexed, so it is evaluated on every document: it is true of an empty text"
                    }
                }
            }
            Route::Clauses(mut plan) => {
                let popularity = Popularity::default();
                plan.sort_by_key(|clause| popularity.cost(clause));
                let atoms = |clause: &Clause| {
                    clause
                        .iter()
                        .map(|it| atom(&it.atom, printer))
                        .collect::<Vec<_>>()
                };
                triggers.extend(plan.iter().map(|clause| atoms(clause).join(" or ")));
                summarize(plan.first())
            }
        };
        Self {
            indexed,
            triggers,
            summary,
        }
    }
}

fn summarize(watched: Option<&Clause>) -> &'static str {
    match watched {
        None => {
            "not indexed, so it is evaluated on every document: it names no path that a match \
             must have. `not(...)`, arithmetic and most functions can be true of any document; \
             add a path with `and` to narrow it down"
        }
        Some(clause) if clause.iter().all(|it| it.then == Then::Match) => {
            "decided by the index alone"
        }
        Some(clause) if clause.iter().all(|it| it.then != Then::Evaluate) => {
            "indexed, and evaluated only at the nodes where its trigger fires"
        }
        Some(_) => "indexed, and evaluated only on documents in which its trigger fires",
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
