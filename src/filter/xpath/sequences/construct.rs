//! The nodes of the syntax tree that only XPath 3.1 has.

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

use super::constants::Constants;
use super::functions::{Builtin, Gives};
use super::types::SequenceType;
use crate::filter::xpath::ast::{Comparison, Expr, Step, Type};
use crate::filter::xpath::atomic::AtomicType;
use crate::filter::xpath::atomic::arithmetic::Operation;

/// The operands are beside it, in [`Expr::Construct`], in the order in which they are written.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Construct {
    Constants(Constants),
    Variable(Variable),
    /// `a, b`
    Sequence,
    /// `a to b`
    Range,
    For(Variable),
    Let(Variable),
    Some(Variable),
    Every(Variable),
    If,
    /// `=` and its like.
    GeneralComparison(Comparison),
    /// `eq` and its like.
    ValueComparison(Comparison),
    NodeComparison(NodeComparison),
    Arithmetic(Operation),
    Minus,
    Plus,
    Union,
    Intersect,
    Except,
    InstanceOf(SequenceType),
    Treat(SequenceType),
    Cast(Cast),
    Castable(Cast),
    Call(Builtin),
    /// `a/b`, where `a` may not be a node-set or `b` is no step along an axis.
    Path,
    /// `a ! b`. Unless `a` is a node-set, each item is the value of a variable that stands for `.`.
    Map(Option<Variable>),
    /// `a[b]`, where `a` may not be a node-set. The variable stands for `.`.
    Filter(Variable),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Variable {
    /// Each binding in a filter has a number of its own.
    pub slot: usize,
    /// As it is written: `$name`, or `.`.
    pub name: CompactString,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum NodeComparison {
    Is,
    Precedes,
    Follows,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Cast {
    pub target: AtomicType,
    pub allows_empty: bool,
    /// For a cast to `xs:QName`: the prefixes and their URIs.
    pub namespaces: Box<[(CompactString, CompactString)]>,
}

impl Variable {
    /// Whether the expression is a use of this variable.
    pub fn is(&self, expr: &Expr) -> bool {
        matches!(expr.as_construct(), Some((Construct::Variable(used), _)) if used.slot == self.slot)
    }
}

impl Construct {
    pub fn of(self, operands: impl Into<Box<[Expr]>>) -> Expr {
        Expr::Construct(Box::new(self), operands.into())
    }

    /// Whether the second operand is evaluated for each item of the first.
    pub fn changes_focus(&self) -> bool {
        matches!(self, Self::Path | Self::Map(_) | Self::Filter(_))
    }

    /// Whether the second operand can use a variable that has its value from the first.
    pub fn binds_a_variable(&self) -> bool {
        matches!(
            self,
            Self::For(_) | Self::Let(_) | Self::Some(_) | Self::Every(_)
        )
    }

    /// As [`Expr::size`], without the operands.
    pub(in crate::filter::xpath) fn size(&self) -> usize {
        match self {
            Self::Constants(constants) => constants.size(),
            Self::Cast(cast) | Self::Castable(cast) => {
                let bytes = cast
                    .namespaces
                    .iter()
                    .map(|(prefix, uri)| prefix.len() + uri.len());
                cast.namespaces.len() + bytes.sum::<usize>() / size_of::<Step>()
            }
            Self::InstanceOf(wanted) | Self::Treat(wanted) => wanted.written.len(),
            _ => 1,
        }
    }

    pub(in crate::filter::xpath) fn result_type(&self, operands: &[Expr]) -> Type {
        let selects_nodes = matches!(self, Self::Path | Self::Intersect | Self::Except);
        match selects_nodes
            && operands
                .iter()
                .all(|operand| operand.result_type() == Type::Nodes)
        {
            true => Type::Nodes,
            false => Type::Items,
        }
    }

    /// What kind of items the result can have.
    pub(in crate::filter::xpath) fn gives(&self, operands: &[Expr]) -> Gives {
        let any_of = |operands: &[Expr]| operands.iter().map(Expr::gives).reduce(Gives::or);
        let of_type = |kind: AtomicType| match kind == AtomicType::Numeric
            || kind.is_a(AtomicType::Numeric)
        {
            true => Gives::Numbers,
            false => Gives::OtherValues,
        };
        let gives = match self {
            Self::Constants(constants) => {
                let values = constants.values().iter();
                values.map(|value| of_type(value.kind())).reduce(Gives::or)
            }
            Self::Variable(_) => Some(Gives::Anything),
            Self::Sequence => any_of(operands),
            Self::For(_) | Self::Let(_) | Self::If | Self::Path | Self::Map(_) => {
                any_of(&operands[1..])
            }
            Self::Treat(_) | Self::Filter(_) => any_of(&operands[..1]),
            Self::Range | Self::Arithmetic(_) | Self::Minus | Self::Plus => Some(Gives::Numbers),
            Self::Union | Self::Intersect | Self::Except => Some(Gives::Nodes),
            Self::Cast(cast) => Some(of_type(cast.target)),
            Self::Call(function) => Some(function.definition().gives),
            Self::Some(_)
            | Self::Every(_)
            | Self::GeneralComparison(_)
            | Self::ValueComparison(_)
            | Self::NodeComparison(_)
            | Self::InstanceOf(_)
            | Self::Castable(_) => None,
        };
        gives.unwrap_or(Gives::OtherValues)
    }
}

impl Expr {
    pub fn as_construct(&self) -> Option<(&Construct, &[Expr])> {
        match self {
            Self::Construct(construct, operands) => Some((construct, operands)),
            _ => None,
        }
    }

    /// The name and the arguments, if this is a call that only XPath 3.1 has.
    pub fn as_builtin(&self) -> Option<(&'static str, &[Expr])> {
        match self.as_construct()? {
            (Construct::Call(function), arguments) => Some((function.definition().name, arguments)),
            _ => None,
        }
    }

    pub(in crate::filter::xpath) fn gives(&self) -> Gives {
        if let Some((construct, operands)) = self.as_construct() {
            return construct.gives(operands);
        }
        match self.result_type() {
            Type::Nodes => Gives::Nodes,
            Type::Number => Gives::Numbers,
            Type::Boolean | Type::String | Type::Items => Gives::OtherValues,
        }
    }

    /// Whether this is a `kafka:` function with constant arguments.
    pub fn reads_metadata(&self) -> bool {
        self.as_builtin().is_some_and(|(name, arguments)| {
            name.starts_with("kafka:")
                && arguments
                    .iter()
                    .all(|argument| matches!(argument, Self::Literal(_)))
        })
    }

    /// Whether it may raise one of XPath 3.1's dynamic errors, on some document.
    pub fn can_raise(&self) -> bool {
        match self {
            Self::Construct(construct, operands) => match **construct {
                Construct::Castable(_) | Construct::InstanceOf(_) => operands[0].can_raise(),
                _ => !self.reads_metadata(),
            },
            Self::Typed(typed) if typed.subject.result_type() == Type::Items => false,
            _ => self.children().any(Self::can_raise),
        }
    }

    /// Node-sets of which none is empty where this is true.
    pub fn needed_nodes(&self) -> Vec<&Expr> {
        let is_true_of_some_item = match self.as_construct() {
            Some((construct, _)) => matches!(
                construct,
                Construct::GeneralComparison(_)
                    | Construct::ValueComparison(_)
                    | Construct::NodeComparison(_)
            ),
            None => matches!(self, Self::Typed(_)),
        };
        let sequences = match self.as_construct() {
            Some((Construct::Some(_), operands)) => &operands[..1],
            _ if is_true_of_some_item => self.operands(),
            _ => std::slice::from_ref(self),
        };
        sequences.iter().flat_map(Self::sources).collect()
    }

    /// Node-sets of which none is empty where this has an item.
    fn sources(&self) -> Vec<&Expr> {
        let operands = match self.as_construct() {
            None if self.result_type() == Type::Nodes => return vec![self],
            Some((Construct::For(_) | Construct::Except, operands)) => &operands[..1],
            Some((construct, _)) if construct.changes_focus() => self.operands(),
            Some((
                Construct::Cast(_)
                | Construct::Arithmetic(_)
                | Construct::Minus
                | Construct::Plus
                | Construct::Intersect,
                operands,
            )) => operands,
            _ => &[],
        };
        operands.iter().flat_map(Self::sources).collect()
    }
}
