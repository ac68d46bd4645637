//! The grammar of XPath 1.0, whose types are all checked here.

use super::{Parser, VERSION_HINT, check_arity, traps};
use crate::filter::NameTest;
use crate::filter::namespaces::KAFKA;
use crate::filter::xpath::ast::{Axis, Comparison, Expr, NodeTest, Operator, Start, Step, Type};
use crate::filter::xpath::errors::Result;
use crate::filter::xpath::function::Function;
use crate::filter::xpath::lexer::{Token, unquote};
use crate::filter::xpath::pattern::Syntax;
use crate::filter::xpath::sequences::Construct;
use crate::filter::xpath::sequences::functions::Builtin;
use crate::filter::xpath::variables::Value;
use crate::filter::xpath::{number, simplify};
use crate::text::{abridge, did_you_mean};

pub(super) struct Version1 {
    /// False for the XPath within a grammar or a keyword field, which has no `kafka:` functions.
    pub reads_metadata: bool,
}

const NODE_TYPES: [&str; 4] = ["node", "text", "comment", "processing-instruction"];

#[derive(Clone, Copy)]
enum BinaryV1 {
    Or,
    And,
    Compare(Comparison),
    Arithmetic(Operator),
}

impl BinaryV1 {
    /// The operator that a token is after an operand, and how tightly it binds.
    fn of(token: Token<'_>) -> Option<(Self, u8)> {
        Some(match token {
            Token::Name("or") => (Self::Or, 1),
            Token::Name("and") => (Self::And, 2),
            Token::Mark("=") => (Self::Compare(Comparison::Equal), 3),
            Token::Mark("!=") => (Self::Compare(Comparison::NotEqual), 3),
            Token::Mark("<") => (Self::Compare(Comparison::Less), 4),
            Token::Mark("<=") => (Self::Compare(Comparison::LessOrEqual), 4),
            Token::Mark(">") => (Self::Compare(Comparison::Greater), 4),
            Token::Mark(">=") => (Self::Compare(Comparison::GreaterOrEqual), 4),
            Token::Mark("+") => (Self::Arithmetic(Operator::Add), 5),
            Token::Mark("-") => (Self::Arithmetic(Operator::Subtract), 5),
            Token::Mark("*") => (Self::Arithmetic(Operator::Multiply), 6),
            Token::Name("div") => (Self::Arithmetic(Operator::Divide), 6),
            Token::Name("mod") => (Self::Arithmetic(Operator::Modulo), 6),
            _ => return None,
        })
    }
}

impl Parser<'_, Version1> {
    pub(super) fn filter(&mut self) -> Result<Expr> {
        self.binary(0)
    }

    fn expr(&mut self) -> Result<Expr> {
        self.nested(|parser| parser.binary(0))
    }

    /// An expression of the operators that bind more tightly than `above`.
    fn binary(&mut self, above: u8) -> Result<Expr> {
        let outer = std::mem::replace(&mut self.deepest, self.depth);
        let start = self.offset();
        let mut left = self.unary()?;
        let mut chained = false;
        while let Some((operator, power)) = BinaryV1::of(self.peek()).filter(|it| it.1 > above) {
            let token = self.peek();
            self.next += 1;
            let right = self.binary(power)?;
            left = match operator {
                BinaryV1::Compare(it) => {
                    let operands = [left, right];
                    self.warn(traps::of_comparison(self.text_from(start), it, &operands));
                    Expr::Compare(it, Box::new(operands))
                }
                BinaryV1::Arithmetic(it) => Expr::Arithmetic(it, Box::new([left, right])),
                BinaryV1::Or | BinaryV1::And => {
                    let mut operands = vec![left, right];
                    while self.eat(token) {
                        operands.push(self.binary(power)?);
                    }
                    chained = false;
                    match operator {
                        BinaryV1::Or => simplify::or(operands),
                        _ => simplify::and(operands),
                    }
                }
            };
            if std::mem::replace(&mut chained, true) {
                self.reach(self.deepest + 1)?;
            }
        }
        self.deepest = self.deepest.max(outer);
        Ok(left)
    }

    fn unary(&mut self) -> Result<Expr> {
        if self.eat(Token::Mark("-")) {
            return Ok(match self.nested(Self::unary)? {
                Expr::Number(number) => Expr::Number(-number),
                operand => Expr::Negate(Box::new(operand)),
            });
        }
        let offset = self.offset();
        let first = self.path()?;
        if self.peek() != Token::Mark("|") {
            return Ok(first);
        }
        let mut operands = vec![self.nodes(first, offset, "`|`")?];
        while self.eat(Token::Mark("|")) {
            let offset = self.offset();
            let operand = self.path()?;
            operands.push(self.nodes(operand, offset, "`|`")?);
        }
        Ok(Expr::Union(operands.into()))
    }

    /// Checks that the expression at `offset` is a node-set, as `user` needs.
    fn nodes(&self, expr: Expr, offset: usize, user: &str) -> Result<Expr> {
        let found = match expr.result_type() {
            Type::Nodes => return Ok(expr),
            Type::Boolean => "a boolean",
            Type::Number => "a number",
            Type::String | Type::Items => "a string",
        };
        Err(self.error(
            offset,
            format!("{user} needs a node-set, but this is {found}"),
        ))
    }

    fn path(&mut self) -> Result<Expr> {
        let offset = self.offset();
        let at_slash = |parser: &Self| matches!(parser.peek(), Token::Mark("/" | "//"));
        let mut steps = Vec::new();
        let start = if let Some(primary) = self.filtered()? {
            if !at_slash(self) {
                return Ok(primary);
            }
            Start::Nodes(Box::new(self.nodes(primary, offset, "`/`")?))
        } else if at_slash(self) {
            Start::Root
        } else if starts_step(self.peek()) {
            steps.push(self.step()?);
            Start::Context
        } else {
            return Err(self.expected("a path, a value or a function"));
        };
        while at_slash(self) {
            if self.eat(Token::Mark("//")) {
                steps.push(Step::new(
                    Axis::DescendantOrSelf,
                    NodeTest::AnyNode,
                    Vec::new(),
                ));
            } else {
                self.next += 1;
                if matches!(start, Start::Root) && steps.is_empty() && !starts_step(self.peek()) {
                    break;
                }
            }
            steps.push(self.step()?);
        }
        Ok(simplify::path(start, steps))
    }

    /// A value, a call or an expression in parentheses, with its predicates, if one starts here.
    fn filtered(&mut self) -> Result<Option<Expr>> {
        let offset = self.offset();
        let primary = match self.peek() {
            Token::Literal(quoted) => self.take(Expr::Literal(unquote(quoted))),
            Token::Number(digits) => self.take(Expr::Number(number::parse(digits))),
            Token::Mark("(") => {
                self.next += 1;
                let inner = self.expr()?;
                self.expect(")")?;
                inner
            }
            Token::Name(name) if self.followed_by("(") && !NODE_TYPES.contains(&name) => {
                self.call(name)?
            }
            Token::Qualified(prefix, name) if self.followed_by("(") => {
                self.prefixed_call(prefix, name)?
            }
            Token::Mark("$") => self.variable()?,
            _ => return Ok(None),
        };
        let mut parts = self.predicates()?;
        if parts.is_empty() {
            return Ok(Some(primary));
        }
        parts.insert(0, self.nodes(primary, offset, "a predicate")?);
        Ok(Some(Expr::Filtered(parts.into())))
    }

    fn predicates(&mut self) -> Result<Vec<Expr>> {
        let mut predicates = Vec::new();
        while self.eat(Token::Mark("[")) {
            predicates.push(self.expr()?);
            self.expect("]")?;
        }
        Ok(predicates)
    }

    /// A variable stands for its value, which is never read as XPath.
    fn variable(&mut self) -> Result<Expr> {
        let offset = self.offset();
        self.next += 1;
        let Token::Name(name) = self.peek() else {
            return Err(self.expected("the name of a variable"));
        };
        self.next += 1;
        match self.given_variable(name, offset)? {
            Value::One(value) => Ok(value.in_version_1()),
            Value::List(_) => {
                let message = format!(
                    "`${}` is a list, and lists need `xpath_version: 3.1`",
                    abridge(name)
                );
                Err(self.error(offset, message))
            }
        }
    }

    /// A `kafka:` function, whose result is `''` where XPath 3.1 has the empty sequence.
    fn prefixed_call(&mut self, prefix: &str, local: &str) -> Result<Expr> {
        let offset = self.offset();
        let is_kafka =
            self.grammar.reads_metadata && self.namespaces.uri_or_standard(prefix) == Ok(KAFKA);
        let name = format!("kafka:{local}");
        let Some(function) = Builtin::named(&name).filter(|_| is_kafka) else {
            let hint = match is_kafka {
                true => did_you_mean(&name, Builtin::names()),
                false => "; the functions of XPath 1.0 have no prefix".into(),
            };
            let name = format!("{prefix}:{local}");
            return Err(self.error(
                offset,
                format!("unknown function `{}`{hint}", abridge(&name)),
            ));
        };
        let arguments = self.arguments(None)?;
        let arity = check_arity(&name, &function.definition().arity, arguments.len());
        arity.map_err(|message| self.error(offset, message))?;
        let as_string = |expr: Expr| match expr.result_type() {
            Type::String => expr,
            _ => Expr::Call(Function::String, [expr].into()),
        };
        let arguments: Vec<_> = arguments.into_iter().map(as_string).collect();
        Ok(as_string(Construct::Call(function).of(arguments)))
    }

    /// From a function's name to its `)`. `needs_nodes` is that name, if they must be node-sets.
    fn arguments(&mut self, needs_nodes: Option<&str>) -> Result<Vec<Expr>> {
        self.next += 2;
        let mut arguments = Vec::new();
        while !self.eat(Token::Mark(")")) {
            if !arguments.is_empty() && !self.eat(Token::Mark(",")) {
                return Err(self.expected("`,` or `)`"));
            }
            let offset = self.offset();
            let argument = self.expr()?;
            arguments.push(match needs_nodes {
                Some(name) => self.nodes(argument, offset, &format!("`{name}`"))?,
                None => argument,
            });
        }
        Ok(arguments)
    }

    fn call(&mut self, name: &str) -> Result<Expr> {
        let offset = self.offset();
        let Some(&function) = Function::ALL
            .iter()
            .find(|function| function.name() == name)
        else {
            let hint = match Builtin::named(name) {
                Some(_) if self.grammar.reads_metadata => VERSION_HINT.into(),
                Some(_) => String::new(),
                None => did_you_mean(name, Function::ALL.iter().map(|function| function.name())),
            };
            return Err(self.error(
                offset,
                format!("unknown function `{}`{hint}", abridge(name)),
            ));
        };
        let mut arguments = self.arguments(function.needs_nodes().then_some(name))?;
        let given = arguments.len();
        let arity = check_arity(name, &function.signature().arguments, given);
        arity.map_err(|message| self.error(offset, message))?;
        if given == 0 && function.defaults_to_context() {
            arguments.push(Expr::context_node());
        }
        let (source, flags) = match (function, &arguments[..]) {
            (Function::Matches, [_, Expr::Literal(source)]) => (source, ""),
            (Function::Matches, [_, Expr::Literal(source), Expr::Literal(flags)]) => {
                (source, &**flags)
            }
            _ => return Ok(Expr::Call(function, arguments.into())),
        };
        let pattern = self.pattern(source, flags, Syntax::Rust, offset)?;
        self.warn(traps::of_pattern(source, flags));
        Ok(Expr::Matches(
            Box::new(arguments.swap_remove(0)),
            Box::new(pattern),
        ))
    }

    fn step(&mut self) -> Result<Step> {
        let axis = match self.peek() {
            Token::Mark(".") => return self.abbreviated_step(Axis::Itself),
            Token::Mark("..") => return self.abbreviated_step(Axis::Parent),
            Token::Mark("@") => self.take(Axis::Attribute),
            Token::Name(name) if self.followed_by("::") => self.axis(name)?,
            _ => Axis::Child,
        };
        let mut test = self.node_test(axis)?;
        let mut predicates = self.predicates()?;
        if test == NodeTest::AnyName
            && axis != Axis::Namespace
            && let Some(name) = simplify::take_name_test(&mut predicates)
        {
            test = NodeTest::Name(self.symbol(name));
        }
        Ok(Step::new(axis, test, predicates))
    }

    fn abbreviated_step(&mut self, axis: Axis) -> Result<Step> {
        self.next += 1;
        if self.peek() == Token::Mark("[") {
            let message = format!("a predicate needs `{}::node()` here, not dots", axis.name());
            return Err(self.error(self.offset(), message));
        }
        Ok(Step::new(axis, NodeTest::AnyNode, Vec::new()))
    }

    fn node_test(&mut self, axis: Axis) -> Result<NodeTest> {
        let uri = |prefix| {
            let uri = self.namespaces.uri(prefix);
            uri.map_err(|message| self.error(self.offset(), message))
        };
        let name = match self.peek() {
            Token::Mark("*") | Token::Qualified("*", "*") => {
                return Ok(self.take(NodeTest::AnyName));
            }
            Token::Name(name) if self.followed_by("(") => return self.node_type(name),
            Token::Name(local) => match axis {
                Axis::Attribute | Axis::Namespace => NameTest::exact("", local),
                _ => self.namespaces.element(local),
            },
            Token::Qualified("*", local) => NameTest::local(local),
            Token::Qualified(prefix, "*") => NameTest::namespace(uri(prefix)?),
            Token::Qualified(prefix, local) => NameTest::exact(uri(prefix)?, local),
            _ => return Err(self.expected("a name or `*`")),
        };
        self.next += 1;
        Ok(NodeTest::Name(self.symbol(name)))
    }

    fn node_type(&mut self, name: &str) -> Result<NodeTest> {
        let offset = self.offset();
        self.next += 2;
        let test = match (name, self.peek()) {
            ("node", _) => NodeTest::AnyNode,
            ("text", _) => NodeTest::Text,
            ("comment", _) => NodeTest::Comment,
            ("processing-instruction", Token::Literal(target)) => {
                self.next += 1;
                NodeTest::Instruction(Some(self.symbol(NameTest::local(&unquote(target)))))
            }
            ("processing-instruction", _) => NodeTest::Instruction(None),
            _ => {
                let name = abridge(name);
                let message = format!("the function `{name}` cannot be a step in XPath 1.0");
                return Err(self.error(offset, message));
            }
        };
        self.expect(")")?;
        Ok(test)
    }
}

fn starts_step(token: Token<'_>) -> bool {
    matches!(
        token,
        Token::Name(_) | Token::Qualified(..) | Token::Mark("*" | "@" | "." | "..")
    )
}
