//! The syntax tree. It serialises, so that the index can keep idle filters packed.

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

use super::function::Function;
use super::pattern::Pattern;
use super::sequences::{Construct, TypedComparison};
use crate::filter::Symbol;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Expr {
    Or(Box<[Expr]>),
    And(Box<[Expr]>),
    Compare(Comparison, Box<[Expr; 2]>),
    Arithmetic(Operator, Box<[Expr; 2]>),
    Negate(Box<Expr>),
    /// Every operand is a node-set.
    Union(Box<[Expr]>),
    /// `(nodes)[predicate]...`, where the first is the node-set.
    Filtered(Box<[Expr]>),
    Path(Path),
    Literal(CompactString),
    Number(f64),
    /// The arguments fit the function's signature.
    Call(Function, Box<[Expr]>),
    /// `matches` with a constant pattern.
    Matches(Box<Expr>, Box<Pattern>),
    /// Something that only XPath 3.1 has, and its operands.
    Construct(Box<Construct>, Box<[Expr]>),
    Typed(Box<TypedComparison>),
}

/// What an expression gives, as far as its syntax tells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Type {
    Nodes,
    Boolean,
    Number,
    String,
    /// Any sequence. Only a [`Construct`] has this type.
    Items,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Path {
    pub start: Start,
    pub steps: Box<[Step]>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Start {
    Root,
    Context,
    Nodes(Box<Expr>),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Step {
    pub axis: Axis,
    pub test: NodeTest,
    pub predicates: Box<[Expr]>,
    /// Whether any predicate [is positional](Expr::is_positional).
    pub positional: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Axis {
    Child,
    Attribute,
    Descendant,
    DescendantOrSelf,
    Itself,
    Parent,
    Ancestor,
    AncestorOrSelf,
    FollowingSibling,
    PrecedingSibling,
    Following,
    Preceding,
    Namespace,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum NodeTest {
    Name(Symbol),
    /// `*`
    AnyName,
    /// `node()`
    AnyNode,
    Text,
    Comment,
    Instruction(Option<Symbol>),
}

impl Expr {
    /// `true()` or `false()`.
    pub fn truth(value: bool) -> Self {
        let function = if value {
            Function::True
        } else {
            Function::False
        };
        Self::Call(function, Box::default())
    }

    /// `.`
    pub fn context_node() -> Self {
        Self::Path(Path {
            start: Start::Context,
            steps: Box::default(),
        })
    }

    #[inline]
    pub fn result_type(&self) -> Type {
        match self {
            Self::Or(_) | Self::And(_) | Self::Compare(..) | Self::Matches(..) | Self::Typed(_) => {
                Type::Boolean
            }
            Self::Construct(construct, operands) => construct.result_type(operands),
            Self::Arithmetic(..) | Self::Negate(_) | Self::Number(_) => Type::Number,
            Self::Union(_) | Self::Filtered(_) | Self::Path(_) => Type::Nodes,
            Self::Literal(_) => Type::String,
            Self::Call(function, _) => function.signature().result,
        }
    }

    /// Whether, as a predicate, this looks at a node's position among its peers.
    pub fn is_positional(&self) -> bool {
        self.may_be_a_number() || self.reads_position()
    }

    pub fn may_be_a_number(&self) -> bool {
        self.gives().may_be_numbers()
    }

    pub(super) fn reads_position(&self) -> bool {
        matches!(self, Self::Call(Function::Position | Function::Last, _))
            || matches!(self.as_builtin(), Some(("position" | "last", _)))
            || self.operands().iter().any(Self::reads_position)
    }

    /// The subexpressions that are evaluated in this one's context; predicates are not.
    pub fn operands(&self) -> &[Expr] {
        match self {
            Self::Or(all) | Self::And(all) | Self::Union(all) | Self::Call(_, all) => all,
            Self::Compare(_, both) | Self::Arithmetic(_, both) => &**both,
            Self::Filtered(all) => &all[..1],
            Self::Construct(construct, all) if construct.changes_focus() => &all[..1],
            Self::Construct(_, all) => all,
            Self::Typed(typed) => std::slice::from_ref(&typed.subject),
            Self::Negate(one) | Self::Matches(one, _) => std::slice::from_ref(one),
            Self::Path(Path {
                start: Start::Nodes(one),
                ..
            }) => std::slice::from_ref(one),
            Self::Path(_) | Self::Literal(_) | Self::Number(_) => &[],
        }
    }

    /// As [`Self::operands`].
    pub fn operands_mut(&mut self) -> &mut [Expr] {
        match self {
            Self::Or(all) | Self::And(all) | Self::Union(all) | Self::Call(_, all) => all,
            Self::Compare(_, both) | Self::Arithmetic(_, both) => &mut **both,
            Self::Filtered(all) => &mut all[..1],
            Self::Construct(construct, all) => match construct.changes_focus() {
                true => &mut all[..1],
                false => all,
            },
            Self::Typed(typed) => std::slice::from_mut(&mut typed.subject),
            Self::Negate(one) | Self::Matches(one, _) => std::slice::from_mut(one),
            Self::Path(Path {
                start: Start::Nodes(one),
                ..
            }) => std::slice::from_mut(one),
            Self::Path(_) | Self::Literal(_) | Self::Number(_) => &mut [],
        }
    }

    /// The subexpressions that are evaluated in other contexts, such as predicates.
    pub fn inner_expressions(&self) -> impl Iterator<Item = &Expr> {
        let (steps, others): (&[Step], &[Expr]) = match self {
            Self::Path(path) => (&path.steps, &[]),
            Self::Filtered(all) => (&[], &all[1..]),
            Self::Construct(construct, all) if construct.changes_focus() => (&[], &all[1..]),
            _ => (&[], &[]),
        };
        steps.iter().flat_map(|step| &step.predicates).chain(others)
    }

    /// The operands and the inner expressions.
    pub fn children(&self) -> impl Iterator<Item = &Expr> {
        self.operands().iter().chain(self.inner_expressions())
    }

    /// Whether `test` is true of this or of any expression within it.
    pub fn contains(&self, test: &impl Fn(&Expr) -> bool) -> bool {
        test(self) || self.children().any(|child| child.contains(test))
    }

    /// The operands of an `or`, an `and` or a union. Any other expression stands for itself.
    pub fn into_operands(self) -> Box<[Expr]> {
        match self {
            Self::Or(all) | Self::And(all) | Self::Union(all) => all,
            other => [other].into(),
        }
    }

    /// The expressions of which one must be true for this to be true, and any one is enough.
    pub fn alternatives(&self) -> &[Expr] {
        match self {
            Self::Or(all) | Self::Union(all) => all,
            _ => std::slice::from_ref(self),
        }
    }

    /// Whether, as a filter, this is a node-set that can have elements in it.
    pub fn can_select_elements(&self) -> bool {
        match self {
            Self::Union(_) | Self::Filtered(_) => {
                self.operands().iter().any(Self::can_select_elements)
            }
            Self::Path(Path { steps, .. }) => {
                match steps.iter().rfind(|step| step.axis != Axis::Itself) {
                    Some(last) => {
                        !matches!(last.axis, Axis::Attribute | Axis::Namespace)
                            && matches!(
                                last.test,
                                NodeTest::Name(_) | NodeTest::AnyName | NodeTest::AnyNode
                            )
                    }
                    None => self.operands().iter().any(Self::can_select_elements),
                }
            }
            _ => self.gives().may_be_nodes(),
        }
    }

    /// About the memory that a copy takes, counted in steps.
    pub fn size(&self) -> usize {
        let own = match self {
            Self::Path(path) => path.steps.iter().map(Step::size).sum(),
            Self::Filtered(parts) => parts[1..].iter().map(Self::size).sum(),
            Self::Literal(text) => text.len() / size_of::<Step>(),
            Self::Matches(_, pattern) => pattern.source.len(),
            Self::Construct(construct, _) => {
                construct.size() + self.inner_expressions().map(Self::size).sum::<usize>()
            }
            Self::Typed(typed) => typed.constants.size(),
            _ => 0,
        };
        1 + own + self.operands().iter().map(Self::size).sum::<usize>()
    }

    pub fn for_each_symbol(&mut self, visit: &mut impl FnMut(&mut Symbol)) {
        let children = match self {
            Self::Or(all) | Self::And(all) | Self::Union(all) | Self::Filtered(all) => all,
            Self::Call(_, all) | Self::Construct(_, all) => all,
            Self::Compare(_, both) | Self::Arithmetic(_, both) => &mut both[..],
            Self::Typed(typed) => return typed.subject.for_each_symbol(visit),
            Self::Negate(one) | Self::Matches(one, _) => return one.for_each_symbol(visit),
            Self::Path(path) => return path.for_each_symbol(visit),
            Self::Literal(_) | Self::Number(_) => return,
        };
        children
            .iter_mut()
            .for_each(|child| child.for_each_symbol(visit));
    }
}

impl Path {
    /// Whether this is `.`.
    pub fn is_context(&self) -> bool {
        matches!(self.start, Start::Context) && self.steps.is_empty()
    }

    fn for_each_symbol(&mut self, visit: &mut impl FnMut(&mut Symbol)) {
        if let Start::Nodes(start) = &mut self.start {
            start.for_each_symbol(visit);
        }
        for step in &mut self.steps {
            if let NodeTest::Name(symbol) | NodeTest::Instruction(Some(symbol)) = &mut step.test {
                visit(symbol);
            }
            step.predicates
                .iter_mut()
                .for_each(|predicate| predicate.for_each_symbol(visit));
        }
    }
}

impl Step {
    pub fn new(axis: Axis, test: NodeTest, predicates: Vec<Expr>) -> Self {
        Self {
            axis,
            test,
            positional: predicates.iter().any(Expr::is_positional),
            predicates: predicates.into(),
        }
    }

    /// As [`Expr::size`].
    pub fn size(&self) -> usize {
        1 + self.predicates.iter().map(Expr::size).sum::<usize>()
    }

    /// Whether this is `axis::node()`, with no predicate.
    pub fn is_bare(&self, axis: Axis) -> bool {
        self.axis == axis && self.test == NodeTest::AnyNode && self.predicates.is_empty()
    }
}

impl Axis {
    pub const NAMES: [(&str, Self); 13] = [
        ("child", Self::Child),
        ("attribute", Self::Attribute),
        ("descendant", Self::Descendant),
        ("descendant-or-self", Self::DescendantOrSelf),
        ("self", Self::Itself),
        ("parent", Self::Parent),
        ("ancestor", Self::Ancestor),
        ("ancestor-or-self", Self::AncestorOrSelf),
        ("following-sibling", Self::FollowingSibling),
        ("preceding-sibling", Self::PrecedingSibling),
        ("following", Self::Following),
        ("preceding", Self::Preceding),
        ("namespace", Self::Namespace),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }
}

impl Comparison {
    pub const ALL: [Self; 6] = [
        Self::Equal,
        Self::NotEqual,
        Self::Less,
        Self::LessOrEqual,
        Self::Greater,
        Self::GreaterOrEqual,
    ];

    /// The comparison that says the same with its operands swapped.
    pub fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::LessOrEqual => Self::GreaterOrEqual,
            Self::Greater => Self::Less,
            Self::GreaterOrEqual => Self::LessOrEqual,
            Self::Equal | Self::NotEqual => self,
        }
    }

    /// If `negated`, the comparison that is true where this one is false, NaN aside.
    pub fn negated_if(self, negated: bool) -> Self {
        match self {
            _ if !negated => self,
            Self::Equal => Self::NotEqual,
            Self::NotEqual => Self::Equal,
            Self::Less => Self::GreaterOrEqual,
            Self::LessOrEqual => Self::Greater,
            Self::Greater => Self::LessOrEqual,
            Self::GreaterOrEqual => Self::Less,
        }
    }

    pub fn is_equality(self) -> bool {
        matches!(self, Self::Equal | Self::NotEqual)
    }

    #[inline]
    pub fn holds<T: PartialOrd>(self, left: T, right: T) -> bool {
        match self {
            Self::Equal => left == right,
            Self::NotEqual => left != right,
            Self::Less => left < right,
            Self::LessOrEqual => left <= right,
            Self::Greater => left > right,
            Self::GreaterOrEqual => left >= right,
        }
    }

    pub fn token(self) -> &'static str {
        ["=", "!=", "<", "<=", ">", ">="][self as usize]
    }

    /// The operator that compares single values in XPath 3.1.
    pub fn word(self) -> &'static str {
        ["eq", "ne", "lt", "le", "gt", "ge"][self as usize]
    }
}

impl Operator {
    pub fn apply(self, left: f64, right: f64) -> f64 {
        match self {
            Self::Add => left + right,
            Self::Subtract => left - right,
            Self::Multiply => left * right,
            Self::Divide => left / right,
            Self::Modulo => left % right,
        }
    }

    pub fn token(self) -> &'static str {
        ["+", "-", "*", "div", "mod"][self as usize]
    }
}
