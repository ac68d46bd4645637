//! The grammar of XPath 3.1: paths, steps, predicates and primary expressions.

use super::{Parser, Version3, build, types};
use crate::filter::NameTest;
use crate::filter::xpath::ast::{Axis, Expr, NodeTest, Path, Start, Step};
use crate::filter::xpath::atomic::{Atomic, AtomicType};
use crate::filter::xpath::errors::Result;
use crate::filter::xpath::lexer::{Token, unquote};
use crate::filter::xpath::sequences::types::{ItemType, Occurrence, SequenceType};
use crate::filter::xpath::sequences::{Constants, Construct, Variable};
use crate::filter::xpath::simplify;
use crate::filter::xpath::strings::normalize_space;

impl Parser<'_, Version3> {
    /// Paths between `!`.
    pub(super) fn mapping(&mut self) -> Result<Expr> {
        let mut source = self.path()?;
        while self.eat(Token::Mark("!")) {
            let focus = (!build::is_nodes(&source)).then(|| self.new_variable("."));
            let body = self.with_focus(focus.clone(), Self::path)?;
            source = self.checked(Construct::Map(focus).of([source, body]))?;
        }
        Ok(source)
    }

    fn path(&mut self) -> Result<Expr> {
        // Steps along axes are gathered, and then added to `source` together.
        let mut steps = Vec::new();
        let mut source = if self.is_at_slash() {
            let root = self.root();
            if self.peek() == Token::Mark("/") && !starts_step(self.tokens[self.next + 1].0) {
                return Ok(self.take(root));
            }
            root
        } else if self.is_at_axis_step() {
            steps.push(self.axis_step()?);
            self.context_item()
        } else {
            self.postfix()?
        };
        while self.is_at_slash() {
            if self.peek() == Token::Mark("//") {
                steps.push(Step::new(
                    Axis::DescendantOrSelf,
                    NodeTest::AnyNode,
                    Vec::new(),
                ));
            }
            self.next += 1;
            if self.is_at_axis_step() {
                steps.push(self.axis_step()?);
            } else {
                match self.with_focus(None, Self::postfix)? {
                    Expr::Path(Path {
                        start: Start::Context,
                        steps: more,
                    }) if build::is_nodes(&source) => steps.extend(more),
                    step => {
                        let before = build::steps(source, std::mem::take(&mut steps));
                        source = self.checked(Construct::Path.of([before, step]))?;
                    }
                }
            }
        }
        Ok(build::steps(source, steps))
    }

    /// `.`
    pub(super) fn context_item(&self) -> Expr {
        match &self.grammar.focus {
            Some(variable) => Construct::Variable(variable.clone()).of([]),
            None => Expr::context_node(),
        }
    }

    /// `/`
    fn root(&self) -> Expr {
        let root = simplify::path(Start::Root, Vec::new());
        match self.grammar.focus {
            Some(_) => Construct::Path.of([self.context_item(), root]),
            None => root,
        }
    }

    fn with_focus<T>(
        &mut self,
        focus: Option<Variable>,
        parse: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let outer = std::mem::replace(&mut self.grammar.focus, focus);
        let parsed = parse(self);
        self.grammar.focus = outer;
        parsed
    }

    fn is_at_slash(&self) -> bool {
        matches!(self.peek(), Token::Mark("/" | "//"))
    }

    fn is_at_axis_step(&self) -> bool {
        let is_function = self.followed_by("(") || self.followed_by("#");
        match self.peek() {
            Token::Name(name) if self.followed_by("(") => types::is_kind(name),
            Token::Name("map" | "array") if self.followed_by("{") => false,
            Token::Name(_) | Token::Qualified(..) | Token::Braced(..) => !is_function,
            Token::Mark(mark) => matches!(mark, "*" | "@" | ".."),
            Token::Literal(_) | Token::Number(_) | Token::End => false,
        }
    }

    fn axis_step(&mut self) -> Result<Step> {
        let axis = match self.peek() {
            Token::Mark("..") => {
                self.next += 1;
                let predicates = self.node_predicates()?;
                return Ok(Step::new(Axis::Parent, NodeTest::AnyNode, predicates));
            }
            Token::Mark("@") => self.take(Axis::Attribute),
            Token::Name(name) if self.followed_by("::") => self.axis(name)?,
            Token::Name("attribute") if self.followed_by("(") => Axis::Attribute,
            Token::Name("namespace-node") if self.followed_by("(") => Axis::Namespace,
            _ => Axis::Child,
        };
        let mut predicates = Vec::new();
        let mut test = match self.peek() {
            Token::Name(name) if self.followed_by("(") && types::is_kind(name) => {
                self.kind_test(axis, &mut predicates)?
            }
            _ => self.name_test(axis)?,
        };
        predicates.extend(self.node_predicates()?);
        if test == NodeTest::AnyName
            && axis != Axis::Namespace
            && let Some(name) = simplify::take_name_test(&mut predicates)
        {
            test = NodeTest::Name(self.symbol(name));
        }
        Ok(Step::new(axis, test, predicates))
    }

    fn name_test(&mut self, axis: Axis) -> Result<NodeTest> {
        let name = match self.peek() {
            Token::Mark("*") => return Ok(self.take(NodeTest::AnyName)),
            Token::Name(local) => match axis {
                Axis::Attribute | Axis::Namespace => NameTest::exact("", local),
                _ => self.namespaces.element(local),
            },
            Token::Qualified("*", local) if local != "*" => NameTest::local(local),
            Token::Qualified(prefix, local) if prefix != "*" => {
                in_namespace(self.uri(prefix)?, local)
            }
            Token::Braced(uri, local) => in_namespace(&normalize_space(uri.into()), local),
            _ => return Err(self.expected("a name or `*`")),
        };
        self.next += 1;
        Ok(NodeTest::Name(self.symbol(name)))
    }

    /// A test such as `text()`. What no [`NodeTest`] can say becomes the first of the predicates.
    fn kind_test(&mut self, axis: Axis, predicates: &mut Vec<Expr>) -> Result<NodeTest> {
        let start = self.offset();
        let has_elements = !matches!(axis, Axis::Attribute | Axis::Namespace);
        let named = |parser: &mut Self, name: Option<NameTest>| {
            name.map_or(NodeTest::AnyName, |name| {
                NodeTest::Name(parser.symbol(name))
            })
        };
        Ok(match self.kind()? {
            ItemType::AnyNode => NodeTest::AnyNode,
            ItemType::Text => NodeTest::Text,
            ItemType::Comment => NodeTest::Comment,
            ItemType::Instruction(target) => {
                NodeTest::Instruction(target.map(|test| self.symbol(test)))
            }
            ItemType::Element(name) if has_elements => named(self, name),
            ItemType::Attribute(name) if axis == Axis::Attribute => named(self, name),
            item => {
                let wanted = SequenceType {
                    item,
                    occurrence: Occurrence::One,
                    written: self.text_from(start).into(),
                };
                predicates.push(Construct::InstanceOf(wanted).of([Expr::context_node()]));
                NodeTest::AnyNode
            }
        })
    }

    fn node_predicates(&mut self) -> Result<Vec<Expr>> {
        let mut predicates = Vec::new();
        while self.peek() == Token::Mark("[") {
            predicates.push(self.with_focus(None, Self::predicate)?);
        }
        Ok(predicates)
    }

    fn predicate(&mut self) -> Result<Expr> {
        self.next += 1;
        let predicate = self.expr()?;
        self.expect("]")?;
        Ok(build::predicate(predicate))
    }

    /// A primary expression with its predicates.
    fn postfix(&mut self) -> Result<Expr> {
        let mut source = self.primary()?;
        loop {
            source = match self.peek() {
                Token::Mark("[") if build::is_nodes(&source) => {
                    let predicates = self.node_predicates()?;
                    Expr::Filtered(std::iter::once(source).chain(predicates).collect())
                }
                Token::Mark("[") => {
                    let focus = self.new_variable(".");
                    let predicate = self.with_focus(Some(focus.clone()), Self::predicate)?;
                    self.checked(Construct::Filter(focus).of([source, predicate]))?
                }
                Token::Mark("(") => return Err(self.left_out("function items")),
                Token::Mark("?") => return Err(self.left_out("maps and arrays")),
                _ => return Ok(source),
            };
        }
    }

    fn primary(&mut self) -> Result<Expr> {
        match self.peek() {
            Token::Literal(quoted) => Ok(self.take(Expr::Literal(unquote(quoted)))),
            Token::Number(digits) => self.number(digits),
            Token::Mark("$") => self.variable(),
            Token::Mark(".") => Ok(self.take(self.context_item())),
            Token::Mark("(") => {
                self.next += 1;
                let inner = match self.peek() {
                    Token::Mark(")") => Constants::expr(Vec::new()),
                    _ => self.expr()?,
                };
                self.expect(")")?;
                Ok(inner)
            }
            Token::Mark("[" | "?") => Err(self.left_out("maps and arrays")),
            Token::Name(_) if self.followed_by("{") => Err(self.left_out("maps and arrays")),
            Token::Name("function") => Err(self.left_out("function items")),
            Token::Name(_) | Token::Qualified(..) | Token::Braced(..) => self.call(Vec::new()),
            Token::Mark(_) | Token::End => Err(self.expected("a path, a value or a function")),
        }
    }

    fn number(&mut self, digits: &str) -> Result<Expr> {
        let kind = if digits.contains(['e', 'E']) {
            AtomicType::Double
        } else if digits.contains('.') {
            AtomicType::Decimal
        } else {
            AtomicType::Integer
        };
        let number = Atomic::parse(digits, kind);
        let number = number.map_err(|error| {
            error
                .recode("invalid-filter")
                .at_offset(self.text, self.offset())
        })?;
        Ok(self.take(Constants::expr(vec![number])))
    }
}

/// `local` may be `*`.
fn in_namespace(uri: &str, local: &str) -> NameTest {
    match local {
        "*" => NameTest::namespace(uri),
        _ => NameTest::exact(uri, local),
    }
}

/// A `/` before such a token starts a path, and is not the root on its own.
fn starts_step(token: Token<'_>) -> bool {
    match token {
        Token::Mark(mark) => matches!(mark, "*" | "@" | "." | ".." | "$" | "(" | "[" | "?"),
        Token::End => false,
        Token::Name(_)
        | Token::Qualified(..)
        | Token::Braced(..)
        | Token::Literal(_)
        | Token::Number(_) => true,
    }
}
