//! The grammar of XPath 3.1: bindings, conditions and operators.

mod build;
mod calls;
mod paths;
mod types;

use compact_str::CompactString;

use super::Parser;
use crate::Error;
use crate::filter::xpath::ast::{Comparison, Expr};
use crate::filter::xpath::atomic::arithmetic::Operation;
use crate::filter::xpath::errors::Result;
use crate::filter::xpath::lexer::Token;
use crate::filter::xpath::sequences::{Constants, Construct, NodeComparison, Variable};
use crate::filter::xpath::simplify;
use crate::filter::xpath::strings::normalize_space;

#[derive(Default)]
pub(super) struct Version3 {
    /// The variables that are in scope, the innermost last.
    bindings: Vec<(ExpandedName, Variable)>,
    /// How many variables have been bound so far.
    slots: usize,
    /// The variable that stands for `.`, where that may be something other than a node.
    focus: Option<Variable>,
}

#[derive(PartialEq, Eq)]
struct ExpandedName {
    uri: CompactString,
    local: CompactString,
}

#[derive(Clone, Copy)]
enum BinaryV3 {
    Or,
    And,
    General(Comparison),
    Value(Comparison),
    Node(NodeComparison),
    Concatenate,
    Range,
    Arithmetic(Operation),
    Union,
    Intersect,
    Except,
}

impl BinaryV3 {
    /// The operator that a token is after an operand, and how tightly it binds.
    fn of(token: Token<'_>) -> Option<(Self, u8)> {
        let (Token::Name(word) | Token::Mark(word)) = token else {
            return None;
        };
        let comparison = |spell: fn(Comparison) -> &'static str| {
            Comparison::ALL.into_iter().find(|&it| spell(it) == word)
        };
        Some(match word {
            "or" => (Self::Or, 1),
            "and" => (Self::And, 2),
            "is" => (Self::Node(NodeComparison::Is), 3),
            "<<" => (Self::Node(NodeComparison::Precedes), 3),
            ">>" => (Self::Node(NodeComparison::Follows), 3),
            "||" => (Self::Concatenate, 4),
            "to" => (Self::Range, 5),
            "+" => (Self::Arithmetic(Operation::Add), 6),
            "-" => (Self::Arithmetic(Operation::Subtract), 6),
            "*" => (Self::Arithmetic(Operation::Multiply), 7),
            "div" => (Self::Arithmetic(Operation::Divide), 7),
            "idiv" => (Self::Arithmetic(Operation::DivideWhole), 7),
            "mod" => (Self::Arithmetic(Operation::Modulo), 7),
            "|" | "union" => (Self::Union, 8),
            "intersect" => (Self::Intersect, 9),
            "except" => (Self::Except, 9),
            _ => {
                let general = comparison(Comparison::token).map(Self::General);
                (
                    general.or_else(|| comparison(Comparison::word).map(Self::Value))?,
                    3,
                )
            }
        })
    }

    /// Whether `a op b op c` is one expression of three operands.
    fn takes_any_number(self) -> bool {
        matches!(self, Self::Or | Self::And | Self::Concatenate | Self::Union)
    }

    /// Whether `a op b op c` is an error.
    fn takes_only_two(self) -> bool {
        matches!(
            self,
            Self::General(_) | Self::Value(_) | Self::Node(_) | Self::Range
        )
    }
}

impl Parser<'_, Version3> {
    pub(super) fn filter(&mut self) -> Result<Expr> {
        self.expr()
    }

    /// Expressions between commas.
    fn expr(&mut self) -> Result<Expr> {
        let mut all = vec![self.single()?];
        while self.eat(Token::Mark(",")) {
            all.push(self.single()?);
        }
        self.checked(build::sequence(all))
    }

    fn single(&mut self) -> Result<Expr> {
        self.nested(|parser| match parser.peek() {
            Token::Name(keyword @ ("for" | "let" | "some" | "every"))
                if parser.followed_by("$") =>
            {
                parser.next += 1;
                parser.binding(keyword)
            }
            Token::Name("if") if parser.followed_by("(") => parser.condition(),
            _ => parser.binary(0),
        })
    }

    /// From a variable of a `for` or its like to the end of its scope.
    fn binding(&mut self, keyword: &str) -> Result<Expr> {
        let (construct, link, end): (fn(Variable) -> Construct, _, _) = match keyword {
            "for" => (Construct::For, Token::Name("in"), "return"),
            "let" => (Construct::Let, Token::Mark(":="), "return"),
            "some" => (Construct::Some, Token::Name("in"), "satisfies"),
            _ => (Construct::Every, Token::Name("in"), "satisfies"),
        };
        self.expect("$")?;
        let name = self.expanded_name("", "the name of a variable")?;
        let variable = self.new_variable(&format!("${}", name.local));
        if !self.eat(link) {
            return Err(self.expected(if keyword == "let" { "`:=`" } else { "`in`" }));
        }
        let value = self.single()?;

        self.grammar.bindings.push((name, variable.clone()));
        let body = if self.eat(Token::Mark(",")) {
            self.nested(|parser| parser.binding(keyword))?
        } else {
            self.expect_keyword(end)?;
            self.single()?
        };
        self.grammar.bindings.pop();
        self.checked(construct(variable).of([value, body]))
    }

    fn condition(&mut self) -> Result<Expr> {
        self.next += 2;
        let test = self.expr()?;
        self.expect(")")?;
        self.expect_keyword("then")?;
        let if_true = self.single()?;
        self.expect_keyword("else")?;
        let if_false = self.single()?;
        self.checked(Construct::If.of([test, if_true, if_false]))
    }

    /// An expression of the operators that bind more tightly than `above`.
    fn binary(&mut self, above: u8) -> Result<Expr> {
        let mut left = self.typed()?;
        while let Some((operator, power)) = BinaryV3::of(self.peek()).filter(|it| it.1 > above) {
            let is_repeated =
                |parser: &Self| BinaryV3::of(parser.peek()).is_some_and(|it| it.1 == power);
            let mut operands = vec![left];
            while operands.len() == 1 || operator.takes_any_number() && is_repeated(self) {
                self.next += 1;
                operands.push(self.binary(power)?);
            }
            if operator.takes_only_two() && is_repeated(self) {
                return Err(self.error(
                    self.offset(),
                    "this operator cannot be chained; add parentheses",
                ));
            }
            left = self.checked(match operator {
                BinaryV3::Or => simplify::or(operands),
                BinaryV3::And => simplify::and(operands),
                BinaryV3::General(it) => {
                    build::comparison(Construct::GeneralComparison, it, operands)
                }
                BinaryV3::Value(it) => build::comparison(Construct::ValueComparison, it, operands),
                BinaryV3::Node(it) => Construct::NodeComparison(it).of(operands),
                BinaryV3::Concatenate => build::builtin("concat", operands),
                BinaryV3::Range => Construct::Range.of(operands),
                BinaryV3::Arithmetic(it) => build::calculation(Construct::Arithmetic(it), operands),
                BinaryV3::Union => build::union(operands),
                BinaryV3::Intersect => Construct::Intersect.of(operands),
                BinaryV3::Except => Construct::Except.of(operands),
            })?;
        }
        Ok(left)
    }

    /// An operand with `=>`, `cast as`, `castable as`, `treat as` and `instance of`, in that order.
    fn typed(&mut self) -> Result<Expr> {
        let start = self.offset();
        let mut expr = self.unary()?;
        while self.eat(Token::Mark("=>")) {
            expr = self.call(vec![expr])?;
        }
        if self.eat_keywords("cast", "as")? {
            let cast = self.single_type()?;
            expr = self.cast(cast, expr, start)?;
        }
        if self.eat_keywords("castable", "as")? {
            expr = Construct::Castable(self.single_type()?).of([expr]);
        }
        if self.eat_keywords("treat", "as")? {
            expr = Construct::Treat(self.sequence_type()?).of([expr]);
        }
        if self.eat_keywords("instance", "of")? {
            expr = Construct::InstanceOf(self.sequence_type()?).of([expr]);
        }
        self.checked(expr)
    }

    fn unary(&mut self) -> Result<Expr> {
        let sign = match self.peek() {
            Token::Mark("-") => self.take(Construct::Minus),
            Token::Mark("+") => self.take(Construct::Plus),
            _ => return self.mapping(),
        };
        let operand = self.nested(Self::unary)?;
        self.checked(build::calculation(sign, vec![operand]))
    }

    /// Reads `$name`.
    fn variable(&mut self) -> Result<Expr> {
        let offset = self.offset();
        self.next += 1;
        let name = self.expanded_name("", "the name of a variable")?;
        if let Some((_, variable)) = self
            .grammar
            .bindings
            .iter()
            .rfind(|(bound, _)| *bound == name)
        {
            return Ok(Construct::Variable(variable.clone()).of([]));
        }
        let name = match name.uri.is_empty() {
            true => &*name.local,
            false => &self.text_from(offset)[1..],
        };
        Ok(Constants::expr(
            self.given_variable(name, offset)?.items().to_vec(),
        ))
    }

    fn new_variable(&mut self, name: &str) -> Variable {
        self.grammar.slots += 1;
        Variable {
            slot: self.grammar.slots - 1,
            name: name.into(),
        }
    }

    /// Reads a name that is no wildcard. `default` is its namespace if it has no prefix.
    fn expanded_name(&mut self, default: &str, what: &str) -> Result<ExpandedName> {
        let (uri, local) = match self.peek() {
            Token::Name(local) => (default.into(), local),
            Token::Qualified(prefix, local) if prefix != "*" && local != "*" => {
                (self.uri(prefix)?.into(), local)
            }
            Token::Braced(uri, local) if local != "*" => {
                (normalize_space(uri.into()).into(), local)
            }
            _ => return Err(self.expected(what)),
        };
        let local = local.into();
        Ok(self.take(ExpandedName { uri, local }))
    }

    /// The namespace of the current token's prefix.
    fn uri(&self, prefix: &str) -> Result<&str> {
        let uri = self.namespaces.uri_or_standard(prefix);
        uri.map_err(|message| self.coded_error(self.offset(), "XPST0081", message))
    }

    fn expect_keyword(&mut self, keyword: &str) -> Result<()> {
        match self.eat(Token::Name(keyword)) {
            true => Ok(()),
            false => Err(self.expected(&format!("`{keyword}`"))),
        }
    }

    fn eat_keywords(&mut self, first: &str, second: &str) -> Result<bool> {
        let is_there = self.eat(Token::Name(first));
        if is_there {
            self.expect_keyword(second)?;
        }
        Ok(is_there)
    }

    /// Chains such as `a + b + c` nest without brackets, so the tree itself is measured.
    fn checked(&self, expr: Expr) -> Result<Expr> {
        let fits = self.limits.check_filter_depth(height(&expr));
        fits.map_err(|error| error.at_offset(self.text, self.offset()))?;
        Ok(expr)
    }

    /// Rejects a part of XPath 3.1 that is at the current token.
    fn left_out(&self, what: &str) -> Error {
        self.error(self.offset(), format!("{what} are not supported"))
    }
}

/// The most constructs and calls that lie within one another.
fn height(expr: &Expr) -> usize {
    let is_counted = matches!(expr, Expr::Construct(..) | Expr::Call(..));
    let within = expr.children().map(height).max();
    within.map_or(0, |within| within + usize::from(is_counted))
}
