//! Recursive descent from tokens to a type-checked tree.

use super::ast::{Axis, Comparison, Expr, NodeTest, Operator, Path, Start, Step, Type};
use super::function::Function;
use super::lexer::{Token, syntax_error, tokenize};
use super::pattern::{Pattern, PatternSizes};
use super::simplify;
use crate::filter::{NameTest, Namespaces, Symbol};
use crate::text::{abridge, did_you_mean};
use crate::{Error, Limits};

type Result<T> = std::result::Result<T, Error>;

const NODE_TYPES: [&str; 4] = ["node", "text", "comment", "processing-instruction"];

pub(super) fn parse(
    text: &str,
    namespaces: Namespaces<'_>,
    limits: &Limits,
) -> Result<(Expr, Vec<NameTest>)> {
    limits.check_filter_size(text.len())?;
    let mut parser = Parser {
        text,
        tokens: tokenize(text)?,
        next: 0,
        namespaces,
        names: Vec::new(),
        depth: 0,
        deepest: 0,
        limits,
        pattern_sizes: PatternSizes::default(),
    };
    let expr = parser.binary(0)?;
    match parser.peek() {
        Token::End => Ok((simplify::as_boolean(expr), parser.names)),
        _ => Err(parser.expected("an operator or the end of the filter")),
    }
}

#[derive(Clone, Copy)]
enum Binary {
    Or,
    And,
    Compare(Comparison),
    Arithmetic(Operator),
}

impl Binary {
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

struct Parser<'a> {
    text: &'a str,
    tokens: Vec<(Token<'a>, usize)>,
    next: usize,
    namespaces: Namespaces<'a>,
    /// What the tree's symbols stand for.
    names: Vec<NameTest>,
    /// The brackets and minus signs around the current token.
    depth: usize,
    /// The deepest nesting within the operand being parsed, where a chain such as `1 + 2 + 3`
    /// nests its first term once for each further operator.
    deepest: usize,
    limits: &'a Limits,
    pattern_sizes: PatternSizes,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> Token<'a> {
        self.tokens[self.next].0
    }

    fn followed_by(&self, mark: &'static str) -> bool {
        matches!(self.tokens.get(self.next + 1), Some(&(Token::Mark(it), _)) if it == mark)
    }

    fn offset(&self) -> usize {
        self.tokens[self.next].1
    }

    fn eat(&mut self, token: Token<'_>) -> bool {
        let found = self.peek() == token;
        self.next += usize::from(found);
        found
    }

    fn expect(&mut self, mark: &'static str) -> Result<()> {
        match self.eat(Token::Mark(mark)) {
            true => Ok(()),
            false => Err(self.expected(&format!("`{mark}`"))),
        }
    }

    fn expected(&self, what: &str) -> Error {
        let Some(&(_, end)) = self.tokens.get(self.next + 1) else {
            return self.error(
                self.offset(),
                format!("expected {what}, but the filter ends"),
            );
        };
        let found = self.text[self.offset()..end].trim_end();
        let hint = match found {
            "AND" | "OR" | "And" | "Or" => "; operators are written in lower case",
            "eq" | "ne" | "lt" | "le" | "gt" | "ge" => "; XPath 1.0 compares with = != < <= > >=",
            _ => "",
        };
        let message = format!("expected {what}, found `{}`{hint}", abridge(found));
        self.error(self.offset(), message)
    }

    fn error(&self, offset: usize, message: impl Into<String>) -> Error {
        syntax_error(self.text, offset, message)
    }

    fn reach(&mut self, depth: usize) -> Result<()> {
        self.deepest = self.deepest.max(depth);
        let checked = self.limits.check_filter_depth(depth);
        checked.map_err(|error| error.at_offset(self.text, self.offset()))
    }

    fn nested(&mut self, parse: impl FnOnce(&mut Self) -> Result<Expr>) -> Result<Expr> {
        self.depth += 1;
        self.reach(self.depth)?;
        let expr = parse(self)?;
        self.depth -= 1;
        Ok(expr)
    }

    fn expr(&mut self) -> Result<Expr> {
        self.nested(|parser| parser.binary(0))
    }

    /// An expression of the operators that bind more tightly than `above`.
    fn binary(&mut self, above: u8) -> Result<Expr> {
        let outer = std::mem::replace(&mut self.deepest, self.depth);
        let mut left = self.unary()?;
        let mut chained = false;
        while let Some((operator, power)) = Binary::of(self.peek()).filter(|it| it.1 > above) {
            let token = self.peek();
            self.next += 1;
            let right = self.binary(power)?;
            left = match operator {
                Binary::Compare(it) => Expr::Compare(it, Box::new([left, right])),
                Binary::Arithmetic(it) => Expr::Arithmetic(it, Box::new([left, right])),
                Binary::Or | Binary::And => {
                    let mut operands = vec![left, right];
                    while self.eat(token) {
                        operands.push(self.binary(power)?);
                    }
                    chained = false;
                    match operator {
                        Binary::Or => simplify::or(operands),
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
            let (offset, operand) = (self.offset(), self.path()?);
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
            Type::String => "a string",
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
            Token::Literal(text) => self.take(Expr::Literal(text.into())),
            Token::Number(number) => self.take(Expr::Number(number)),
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
                let name = abridge(&format!("{prefix}:{name}")).into_owned();
                let message = format!("unknown function `{name}`; functions have no prefix");
                return Err(self.error(offset, message));
            }
            _ => return Ok(None),
        };
        let mut parts = self.predicates()?;
        if parts.is_empty() {
            return Ok(Some(primary));
        }
        parts.insert(0, self.nodes(primary, offset, "a predicate")?);
        Ok(Some(Expr::Filtered(parts.into())))
    }

    /// Moves past the token that `value` was made from.
    fn take<T>(&mut self, value: T) -> T {
        self.next += 1;
        value
    }

    fn predicates(&mut self) -> Result<Vec<Expr>> {
        let mut predicates = Vec::new();
        while self.eat(Token::Mark("[")) {
            predicates.push(self.expr()?);
            self.expect("]")?;
        }
        Ok(predicates)
    }

    fn call(&mut self, name: &str) -> Result<Expr> {
        let offset = self.offset();
        let Some(&function) = Function::ALL.iter().find(|it| it.name() == name) else {
            let hint = match name {
                "exists" => "; write the path alone, or `boolean(...)`".into(),
                "empty" => "; write `not(...)`".into(),
                _ => did_you_mean(name, Function::ALL.iter().map(|it| it.name())),
            };
            return Err(self.error(
                offset,
                format!("unknown function `{}`{hint}", abridge(name)),
            ));
        };
        self.next += 2;
        let mut arguments = Vec::new();
        while !self.eat(Token::Mark(")")) {
            if !arguments.is_empty() && !self.eat(Token::Mark(",")) {
                return Err(self.expected("`,` or `)`"));
            }
            let (offset, argument) = (self.offset(), self.expr()?);
            arguments.push(match function.needs_nodes() {
                true => self.nodes(argument, offset, &format!("`{name}`"))?,
                false => argument,
            });
        }
        let (allowed, given) = (&function.signature().arguments, arguments.len());
        if !allowed.contains(&given) {
            let allowed = match (*allowed.start(), *allowed.end()) {
                (1, 1) => "1 argument".into(),
                (least, usize::MAX) => format!("{least} or more arguments"),
                (least, most) if least == most => format!("{least} arguments"),
                (least, most) => format!("{least} or {most} arguments"),
            };
            return Err(self.error(offset, format!("`{name}` takes {allowed}, not {given}")));
        }
        if given == 0 && function.defaults_to_context() {
            let (start, steps) = (Start::Context, Box::default());
            arguments.push(Expr::Path(Path { start, steps }));
        }
        let pattern = match (function, &arguments[..]) {
            (Function::Matches, [_, Expr::Literal(it)]) => self.pattern(it, ""),
            (Function::Matches, [_, Expr::Literal(it), Expr::Literal(flags)]) => {
                self.pattern(it, flags)
            }
            _ => return Ok(Expr::Call(function, arguments.into())),
        };
        let pattern = pattern.map_err(|error| error.at_offset(self.text, offset))?;
        Ok(Expr::Matches(
            Box::new(arguments.swap_remove(0)),
            Box::new(pattern),
        ))
    }

    fn pattern(&mut self, source: &str, flags: &str) -> Result<Pattern> {
        let pattern = Pattern::new(source, flags)?;
        self.pattern_sizes.add(&pattern, "filter")?;
        Ok(pattern)
    }

    fn step(&mut self) -> Result<Step> {
        let axis = match self.peek() {
            Token::Mark(".") => return self.abbreviated_step(Axis::Itself),
            Token::Mark("..") => return self.abbreviated_step(Axis::Parent),
            Token::Mark("@") => self.take(Axis::Attribute),
            Token::Name(name) if self.followed_by("::") => {
                let Some(&(_, axis)) = Axis::NAMES.iter().find(|it| it.0 == name) else {
                    let hint = did_you_mean(name, Axis::NAMES.map(|it| it.0));
                    let message = format!("unknown axis `{}`{hint}", abridge(name));
                    return Err(self.error(self.offset(), message));
                };
                self.next += 2;
                axis
            }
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
                NodeTest::Instruction(Some(self.symbol(NameTest::local(target))))
            }
            ("processing-instruction", _) => NodeTest::Instruction(None),
            _ => {
                let name = abridge(name);
                let message = format!("a function cannot be a step; write `{name}(path)` instead");
                return Err(self.error(offset, message));
            }
        };
        self.expect(")")?;
        Ok(test)
    }

    fn symbol(&mut self, name: NameTest) -> Symbol {
        let symbol = Symbol::new(self.names.len(), name.lane());
        self.names.push(name);
        symbol
    }
}

fn starts_step(token: Token<'_>) -> bool {
    matches!(
        token,
        Token::Name(_) | Token::Qualified(..) | Token::Mark("*" | "@" | "." | "..")
    )
}
