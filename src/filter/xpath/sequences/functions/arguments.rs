//! Converts the arguments of a call to the types of its parameters (XPath 3.1, section 3.1.5.2).

use smallvec::SmallVec;

use super::{Builtin, FunctionDefinition};
use crate::filter::xpath::ast::Expr;
use crate::filter::xpath::atomic::{Atomic, AtomicType, decimal};
use crate::filter::xpath::errors::{Result, dynamic_error};
use crate::filter::xpath::sequences::item::{Item, Sequence, TreeNode, sequence};
use crate::filter::xpath::sequences::types::Occurrence;
use crate::filter::xpath::{Context, Evaluator};
use crate::text::abridge;

pub(in crate::filter::xpath) const CODEPOINT_COLLATION: &str =
    "http://www.w3.org/2005/xpath-functions/collation/codepoint";

#[derive(Clone, Copy)]
pub(in crate::filter::xpath) struct Parameter {
    pub accepts: Accepts,
    occurrence: Occurrence,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::filter::xpath) enum Accepts {
    Items,
    Nodes,
    Values(AtomicType),
    /// The URI of the only collation that there is.
    Collation,
}

const fn parameter(accepts: Accepts, occurrence: Occurrence) -> Parameter {
    Parameter {
        accepts,
        occurrence,
    }
}

pub(super) const fn required(kind: AtomicType) -> Parameter {
    parameter(Accepts::Values(kind), Occurrence::One)
}

pub(super) const fn optional(kind: AtomicType) -> Parameter {
    parameter(Accepts::Values(kind), Occurrence::Optional)
}

pub(super) const fn several(kind: AtomicType) -> Parameter {
    parameter(Accepts::Values(kind), Occurrence::Any)
}

pub(super) const ITEMS: Parameter = parameter(Accepts::Items, Occurrence::Any);
pub(super) const OPTIONAL_ITEM: Parameter = parameter(Accepts::Items, Occurrence::Optional);
pub(super) const NODE: Parameter = parameter(Accepts::Nodes, Occurrence::One);
pub(super) const NODES: Parameter = parameter(Accepts::Nodes, Occurrence::Any);
pub(super) const OPTIONAL_NODE: Parameter = parameter(Accepts::Nodes, Occurrence::Optional);
pub(super) const VALUES: Parameter = several(AtomicType::Any);
pub(super) const STRING: Parameter = required(AtomicType::String);
pub(super) const OPTIONAL_STRING: Parameter = optional(AtomicType::String);
pub(super) const INTEGER: Parameter = required(AtomicType::Integer);
pub(super) const DOUBLE: Parameter = required(AtomicType::Double);
pub(super) const COLLATION: Parameter = parameter(Accepts::Collation, Occurrence::One);

/// The arguments of one call. One that was left out reads as empty.
pub(super) struct Arguments<'e> {
    sequences: SmallVec<[Sequence; 2]>,
    written: &'e [Expr],
    pub context: Context,
}

impl Arguments<'_> {
    pub fn len(&self) -> usize {
        self.sequences.len()
    }

    pub fn items(&self, number: usize) -> &[Item] {
        self.sequences.get(number).map_or(&[], |items| items)
    }

    pub fn take(&mut self, number: usize) -> Sequence {
        std::mem::take(&mut self.sequences[number])
    }

    pub fn values(&self, number: usize) -> impl Iterator<Item = &Atomic> + Clone {
        self.items(number).iter().filter_map(Item::as_value)
    }

    pub fn value(&self, number: usize) -> Option<&Atomic> {
        self.values(number).next()
    }

    pub fn node(&self, number: usize) -> Option<TreeNode> {
        self.items(number).first()?.as_node()
    }

    /// An empty argument is the empty string.
    pub fn text(&self, number: usize) -> &str {
        match self.value(number) {
            Some(Atomic::Text(_, text)) => text,
            _ => "",
        }
    }

    pub fn double(&self, number: usize) -> Option<f64> {
        self.value(number)?.to_double()
    }

    /// An empty argument is 0.
    pub fn integer(&self, number: usize) -> i128 {
        match self.value(number) {
            Some(Atomic::Decimal(_, value)) => decimal::saturate(value),
            _ => 0,
        }
    }

    /// Whether the argument is the same in every call.
    pub fn is_literal(&self, number: usize) -> bool {
        matches!(self.written.get(number), None | Some(Expr::Literal(_)))
    }

    /// The result of a function of the first argument, or nothing if that is empty.
    pub fn map(&self, function: impl FnOnce(&Atomic) -> Result<Atomic>) -> Result<Sequence> {
        self.value(0).map(function).transpose().map(sequence)
    }
}

impl Evaluator<'_> {
    pub(in crate::filter::xpath::sequences) fn call(
        &mut self,
        function: Builtin,
        written: &[Expr],
        context: Context,
    ) -> Result<Sequence> {
        let definition = function.definition();
        let mut arguments = Arguments {
            sequences: SmallVec::new(),
            written,
            context,
        };
        for (number, expr) in written.iter().enumerate() {
            let items = self.items(expr, context)?;
            arguments
                .sequences
                .push(self.coerce(items, definition, number)?);
        }
        (definition.body)(self, &mut arguments)
    }

    fn coerce(
        &mut self,
        items: Sequence,
        function: &FunctionDefinition,
        number: usize,
    ) -> Result<Sequence> {
        let Parameter {
            accepts,
            occurrence,
        } = function.parameters[number.min(function.parameters.len() - 1)];
        let mismatch = |found: String| {
            let message = format!(
                "argument {} of `{}` cannot be {found}",
                number + 1,
                function.name
            );
            dynamic_error("XPTY0004", message)
        };
        if !occurrence.allows(items.len()) {
            return Err(mismatch(format!("a sequence of {} items", items.len())));
        }
        let wanted = match (accepts, items.iter().find_map(Item::as_value)) {
            (Accepts::Nodes, Some(value)) => return Err(mismatch(value.describe())),
            (Accepts::Items | Accepts::Nodes, _) => return Ok(items),
            (Accepts::Values(kind), _) => kind,
            (Accepts::Collation, _) => AtomicType::String,
        };
        let convert = |item| {
            let value = self.atomize(item)?;
            // What a function does with a value takes time in proportion to its size.
            self.spend(1 + value.heap_bytes())?;
            let value = promote(value, wanted)?;
            if !value.kind().is_a(wanted) {
                return Err(mismatch(value.describe()));
            }
            if accepts == Accepts::Collation && value.text() != CODEPOINT_COLLATION {
                let message = format!(
                    "the collation '{}' is not supported",
                    abridge(&value.text())
                );
                return Err(dynamic_error("FOCH0002", message));
            }
            Ok(Item::Value(value))
        };
        items.into_iter().map(convert).collect()
    }
}

fn promote(value: Atomic, wanted: AtomicType) -> Result<Atomic> {
    match (value, wanted) {
        (value, AtomicType::Any) => Ok(value),
        (Atomic::Text(AtomicType::Untyped | AtomicType::AnyUri, text), AtomicType::String) => {
            Ok(Atomic::string(text))
        }
        (value, AtomicType::QName) if value.is_untyped() => Err(dynamic_error(
            "XPTY0117",
            "a node cannot stand for an xs:QName; use `resolve-QName`",
        )),
        (value, _) if value.is_untyped() => value.cast(wanted),
        (value, AtomicType::Double) if value.is_numeric() => value.cast(wanted),
        (value, _) => Ok(value),
    }
}
