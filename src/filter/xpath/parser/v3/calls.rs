//! The grammar of XPath 3.1: function calls and casts.

use super::super::check_arity;
use super::{ExpandedName, Parser, Version3, build};
use crate::filter::namespaces::{FUNCTIONS, KAFKA, MATH, XML_SCHEMA};
use crate::filter::xpath::Function;
use crate::filter::xpath::ast::{Expr, Type};
use crate::filter::xpath::atomic::AtomicType;
use crate::filter::xpath::errors::Result;
use crate::filter::xpath::lexer::Token;
use crate::filter::xpath::pattern::Syntax;
use crate::filter::xpath::sequences::functions::{Accepts, Builtin, CODEPOINT_COLLATION};
use crate::filter::xpath::sequences::{Cast, Construct};
use crate::text::{abridge, did_you_mean};

/// The functions that mean the same in XPath 1.0, whatever their argument is.
const AS_IN_VERSION_1: [Function; 4] = [
    Function::Not,
    Function::Boolean,
    Function::True,
    Function::False,
];

/// The standard functions that are left out, by the reason.
const LEFT_OUT: [(&str, &[&str]); 4] = [
    (
        "function items, maps and arrays are left out",
        &[
            "apply",
            "filter",
            "fold-left",
            "fold-right",
            "for-each",
            "for-each-pair",
            "function-arity",
            "function-lookup",
            "function-name",
            "load-xquery-module",
            "random-number-generator",
            "sort",
        ],
    ),
    (
        "a filter reads nothing outside its record",
        &[
            "available-environment-variables",
            "base-uri",
            "collection",
            "doc",
            "doc-available",
            "document-uri",
            "environment-variable",
            "static-base-uri",
            "unparsed-text",
            "unparsed-text-available",
            "unparsed-text-lines",
            "uri-collection",
        ],
    ),
    (
        "the functions for JSON are left out",
        &["json-doc", "json-to-xml", "parse-json", "xml-to-json"],
    ),
    (
        "it is among the functions that are left out",
        &[
            "analyze-string",
            "collation-key",
            "format-date",
            "format-dateTime",
            "format-integer",
            "format-number",
            "format-time",
            "generate-id",
            "idref",
            "parse-ietf-date",
            "serialize",
            "trace",
            "transform",
        ],
    ),
];

enum Callee {
    Core(Function),
    Builtin(Builtin),
    Constructor(AtomicType),
}

impl Parser<'_, Version3> {
    /// From a function's name to its `)`. After `=>`, there is an argument already.
    pub(super) fn call(&mut self, mut arguments: Vec<Expr>) -> Result<Expr> {
        let offset = self.offset();
        match self.peek() {
            _ if self.followed_by("#") => return Err(self.left_out("function items")),
            Token::Mark("$" | "(") => return Err(self.left_out("function items")),
            Token::Qualified("map" | "array", _) => return Err(self.left_out("maps and arrays")),
            _ => {}
        }
        let name = self.expanded_name(FUNCTIONS, "the name of a function")?;
        let written = abridge(self.text_from(offset));
        let callee = callee(&name)
            .ok_or_else(|| self.coded_error(offset, "XPST0017", unknown(&name, &written)))?;
        self.arguments(&mut arguments)?;

        let arity = match callee {
            Callee::Core(function) => &function.signature().arguments,
            Callee::Builtin(function) => &function.definition().arity,
            Callee::Constructor(_) => &(1..=1),
        };
        let fits = check_arity(&written, arity, arguments.len());
        fits.map_err(|message| self.coded_error(offset, "XPST0017", message))?;
        let call = match callee {
            Callee::Core(function) => Expr::Call(function, arguments.into()),
            Callee::Builtin(function) => self.builtin(function, arguments, offset)?,
            Callee::Constructor(target) => {
                let cast = self.cast_to(target, true)?;
                self.cast(cast, arguments.remove(0), offset)?
            }
        };
        self.checked(call)
    }

    fn arguments(&mut self, arguments: &mut Vec<Expr>) -> Result<()> {
        self.expect("(")?;
        let given_before = arguments.len();
        while !self.eat(Token::Mark(")")) {
            if arguments.len() > given_before && !self.eat(Token::Mark(",")) {
                return Err(self.expected("`,` or `)`"));
            }
            if self.peek() == Token::Mark("?") {
                return Err(self.left_out("function items"));
            }
            arguments.push(self.single()?);
        }
        Ok(())
    }

    fn builtin(
        &mut self,
        function: Builtin,
        mut arguments: Vec<Expr>,
        offset: usize,
    ) -> Result<Expr> {
        let definition = function.definition();
        if definition.defaults_to_context && arguments.len() < definition.parameters.len() {
            arguments.push(match definition.name {
                "string-length" | "normalize-space" => {
                    build::builtin("string", [self.context_item()])
                }
                _ => self.context_item(),
            });
        }
        for (parameter, argument) in definition.parameters.iter().zip(&arguments) {
            if let (Accepts::Collation, Expr::Literal(uri)) = (parameter.accepts, argument)
                && uri != CODEPOINT_COLLATION
            {
                let message = format!(
                    "the collation '{}' is not supported, only that of codepoints",
                    abridge(uri)
                );
                return Err(self.coded_error(offset, "FOCH0002", message));
            }
        }
        let pattern = constant_pattern(definition.name, &arguments);
        let pattern =
            pattern.map(|(source, flags)| self.pattern(source, flags, Syntax::XPath, offset));
        Ok(match (definition.name, pattern.transpose()?) {
            ("matches", Some(pattern)) => {
                let text = match arguments.swap_remove(0) {
                    text if text.result_type() == Type::String => text,
                    // XPath 1.0 would take the first of several nodes, and any value as a string.
                    other => build::builtin("data", [other]),
                };
                Expr::Matches(Box::new(text), Box::new(pattern))
            }
            ("tokenize", _) => build::code_list(&arguments)
                .unwrap_or_else(|| Construct::Call(function).of(arguments)),
            ("exists", _) if build::is_nodes(&arguments[0]) => {
                Expr::Call(Function::Boolean, arguments.into())
            }
            ("empty", _) if build::is_nodes(&arguments[0]) => {
                Expr::Call(Function::Not, arguments.into())
            }
            _ => Construct::Call(function).of(arguments),
        })
    }

    /// The cast that starts at `start`, and has just been read.
    pub(super) fn cast(&mut self, cast: Cast, operand: Expr, start: usize) -> Result<Expr> {
        match build::constant_cast(&operand, cast.target) {
            Some(Ok(constant)) => return Ok(constant),
            // It is no static error, since it may never be evaluated.
            Some(Err(error)) => {
                let written = abridge(self.text_from(start));
                self.warn(Some(format!(
                    "`{written}` fails whenever it is evaluated: {error}"
                )));
            }
            None => {}
        }
        Ok(Construct::Cast(cast).of([operand]))
    }
}

fn callee(ExpandedName { uri, local }: &ExpandedName) -> Option<Callee> {
    let builtin = |prefix| Builtin::named(&format!("{prefix}{local}")).map(Callee::Builtin);
    match uri.as_str() {
        FUNCTIONS => {
            let core = AS_IN_VERSION_1
                .into_iter()
                .find(|function| function.name() == local);
            core.map(Callee::Core).or_else(|| builtin(""))
        }
        MATH => builtin("math:"),
        KAFKA => builtin("kafka:"),
        XML_SCHEMA => {
            let target = AtomicType::named(local).filter(|kind| !kind.is_abstract());
            target.map(Callee::Constructor)
        }
        _ => None,
    }
}

/// Why a function cannot be called.
fn unknown(ExpandedName { uri, local }: &ExpandedName, written: &str) -> String {
    let left_out = LEFT_OUT
        .iter()
        .find(|(_, names)| names.contains(&local.as_str()));
    let hint = match (uri.as_str(), left_out) {
        (FUNCTIONS, Some((reason, _))) => return format!("`{written}` is not supported: {reason}"),
        (XML_SCHEMA, _) => did_you_mean(local, AtomicType::ALL.iter().map(|kind| kind.name())),
        _ => did_you_mean(
            written,
            Builtin::names().chain(AS_IN_VERSION_1.map(Function::name)),
        ),
    };
    format!("unknown function `{written}`{hint}")
}

/// The pattern and the flags of a call, if it has a pattern and both are constants.
fn constant_pattern<'e>(function: &str, arguments: &'e [Expr]) -> Option<(&'e str, &'e str)> {
    let flags = match function {
        "matches" | "tokenize" => arguments.get(2),
        "replace" => arguments.get(3),
        _ => return None,
    };
    match (arguments.get(1)?, flags) {
        (Expr::Literal(source), None) => Some((source, "")),
        (Expr::Literal(source), Some(Expr::Literal(flags))) => Some((source, flags)),
        _ => None,
    }
}
