//! The functions of XPath 3.1. Each file has a table of definitions for one family.
//!
//! For the index, `relax` replaces some calls with those of XPath 1.0, whose bodies are in `call`.

mod aggregates;
mod arguments;
mod context;
mod dates;
mod lists;
mod names;
mod nodes;
mod numbers;
mod patterns;
mod strings;

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

pub(in crate::filter::xpath) use self::arguments::{Accepts, CODEPOINT_COLLATION};
use self::arguments::{Arguments, Parameter};
use super::item::{Sequence, sequence};
use crate::filter::xpath::Evaluator;
use crate::filter::xpath::atomic::Atomic;
use crate::filter::xpath::errors::Result;

const FAMILIES: [&[FunctionDefinition]; 9] = [
    strings::FUNCTIONS,
    lists::FUNCTIONS,
    aggregates::FUNCTIONS,
    numbers::FUNCTIONS,
    patterns::FUNCTIONS,
    nodes::FUNCTIONS,
    context::FUNCTIONS,
    dates::FUNCTIONS,
    names::FUNCTIONS,
];

/// A function, by its place in the tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Builtin {
    family: u8,
    number: u8,
}

impl Builtin {
    /// The name has the prefix `math` or `kafka`, or none for the standard namespace.
    pub fn named(name: &str) -> Option<Self> {
        (0..).zip(FAMILIES).find_map(|(family, definitions)| {
            let number = definitions
                .iter()
                .position(|definition| definition.name == name)? as u8;
            Some(Self { family, number })
        })
    }

    pub fn name(self) -> &'static str {
        self.definition().name
    }

    pub fn names() -> impl Iterator<Item = &'static str> {
        FAMILIES
            .into_iter()
            .flatten()
            .map(|definition| definition.name)
    }

    pub(in crate::filter::xpath) fn definition(self) -> &'static FunctionDefinition {
        &FAMILIES[usize::from(self.family)][usize::from(self.number)]
    }
}

/// What kind of items an expression can have.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::filter::xpath) enum Gives {
    Nodes,
    /// Values of which some may be numbers.
    Numbers,
    OtherValues,
    Anything,
}

impl Gives {
    pub fn or(self, other: Self) -> Self {
        match (self, other) {
            _ if self == other => self,
            _ if self.may_be_nodes() || other.may_be_nodes() => Self::Anything,
            _ => Self::Numbers,
        }
    }

    pub fn may_be_nodes(self) -> bool {
        matches!(self, Self::Nodes | Self::Anything)
    }

    pub fn may_be_numbers(self) -> bool {
        matches!(self, Self::Numbers | Self::Anything)
    }
}

/// The arguments fit the parameters.
type Implementation = fn(&mut Evaluator<'_>, &mut Arguments<'_>) -> Result<Sequence>;

pub(in crate::filter::xpath) struct FunctionDefinition {
    pub name: &'static str,
    pub parameters: &'static [Parameter],
    pub arity: RangeInclusive<usize>,
    /// Without its last argument, a call means the same as with `.`.
    pub defaults_to_context: bool,
    pub gives: Gives,
    body: Implementation,
}

const fn define(
    name: &'static str,
    parameters: &'static [Parameter],
    gives: Gives,
    body: Implementation,
) -> FunctionDefinition {
    FunctionDefinition {
        name,
        parameters,
        arity: parameters.len()..=parameters.len(),
        defaults_to_context: false,
        gives,
        body,
    }
}

impl FunctionDefinition {
    /// Makes all but so many parameters optional.
    const fn requiring(mut self, count: usize) -> Self {
        self.arity = count..=self.parameters.len();
        self
    }

    const fn with_context_as_default(mut self) -> Self {
        self.defaults_to_context = true;
        let others = self.parameters.len() - 1;
        self.requiring(others)
    }

    const fn repeating_the_last(mut self) -> Self {
        self.arity = self.parameters.len()..=usize::MAX;
        self
    }
}

fn one(value: impl Into<Option<Atomic>>) -> Result<Sequence> {
    Ok(sequence(value))
}

fn boolean(value: bool) -> Result<Sequence> {
    one(Atomic::Boolean(value))
}

fn string(text: impl Into<compact_str::CompactString>) -> Result<Sequence> {
    one(Atomic::string(text))
}

fn integer(count: usize) -> Result<Sequence> {
    one(Atomic::integer(count as u64))
}

fn values(values: impl IntoIterator<Item = Atomic>) -> Result<Sequence> {
    Ok(values.into_iter().map(super::Item::Value).collect())
}
