//! What each function of XPath 1.0 does. The parser has checked the number and the types of the
//! arguments, and the evaluator chooses among the methods here by the type of the result.

use std::borrow::Cow;

use hashbrown::HashSet;

use super::ast::{Expr, Type};
use super::axis::Node;
use super::eval::{Context, Evaluator, Result};
use super::function::Function;
use super::number::round;
use super::pattern::{PatternText, Syntax};
use super::strings::{normalize_space, slice, substring, translate, words};
use crate::xml::NodeId;

impl<'a> Evaluator<'a> {
    pub(super) fn boolean_call(
        &mut self,
        function: Function,
        arguments: &[Expr],
        context: Context,
    ) -> Result<bool> {
        let Some(first) = arguments.first() else {
            return Ok(match function {
                Function::True => true,
                Function::False => false,
                other => unreachable!("{other:?} needs an argument"),
            });
        };
        if let Function::Boolean | Function::Not = function {
            return Ok(self.boolean(first, context)? == (function == Function::Boolean));
        }
        let text = self.string(first, context)?;
        if function == Function::Lang {
            return self.has_language(context.node, &text);
        }
        let other = self.string(&arguments[1], context)?;
        self.spend_scan(&other)?;
        match function {
            Function::StartsWith => Ok(text.starts_with(&*other)),
            Function::EndsWith => Ok(text.ends_with(&*other)),
            Function::Contains => {
                self.spend_scan(&text)?;
                Ok(text.contains(&*other))
            }
            Function::Matches => {
                let flags = arguments
                    .get(2)
                    .map(|expr| self.string(expr, context))
                    .transpose()?;
                let pattern = PatternText {
                    source: &other,
                    flags: &flags.unwrap_or_default(),
                    syntax: Syntax::Rust,
                };
                self.matches_computed(&text, pattern)
            }
            other => unreachable!("{other:?} gives no boolean"),
        }
    }

    pub(super) fn has_language(&mut self, node: Node, wanted: &str) -> Result<bool> {
        let document = self.document;
        for element in document.ancestors_or_self(node.id) {
            let mut attributes = document.attributes(element);
            self.spend(1 + attributes.len())?;
            let is_lang =
                |&id: &NodeId| document.written_name(document.node(id).name) == "xml:lang";
            if let Some(attribute) = attributes.find(is_lang) {
                let parts = document.value(attribute).split_at_checked(wanted.len());
                return Ok(parts.is_some_and(|(language, rest)| {
                    language.eq_ignore_ascii_case(wanted)
                        && (rest.is_empty() || rest.starts_with('-'))
                }));
            }
        }
        Ok(false)
    }

    pub(super) fn number_call(
        &mut self,
        function: Function,
        arguments: &[Expr],
        context: Context,
    ) -> Result<f64> {
        Ok(match function {
            Function::Last => context.size as f64,
            Function::Position => context.position as f64,
            Function::Count | Function::Sum => {
                let nodes = self.nodes(&arguments[0], context)?;
                let mut total = 0.0;
                for node in &nodes {
                    total += match function {
                        Function::Count => 1.0,
                        _ => self.parse_number(node.value(self.document))?,
                    };
                }
                self.recycle(nodes);
                total
            }
            Function::StringLength => {
                let text = self.string(&arguments[0], context)?;
                self.spend_scan(&text)?;
                text.chars().count() as f64
            }
            Function::Floor => self.number(&arguments[0], context)?.floor(),
            Function::Ceiling => self.number(&arguments[0], context)?.ceil(),
            Function::Round => round(self.number(&arguments[0], context)?),
            Function::Number => self.number(&arguments[0], context)?,
            other => unreachable!("{other:?} gives no number"),
        })
    }

    pub(super) fn string_call<'e>(
        &mut self,
        function: Function,
        arguments: &'e [Expr],
        context: Context,
    ) -> Result<Cow<'e, str>>
    where
        'a: 'e,
    {
        if function.needs_nodes() {
            let node = self.first(&arguments[0], context)?;
            return Ok(node.map_or("", |node| self.name(function, node)).into());
        }
        let mut text = self.string(&arguments[0], context)?;
        if function != Function::String {
            self.spend(text.len())?;
        }
        Ok(match function {
            Function::Concat => {
                for argument in &arguments[1..] {
                    let more = self.string(argument, context)?;
                    // Costly, so that the budget bounds memory as well as time.
                    self.spend(8 * more.len())?;
                    text.to_mut().push_str(&more);
                }
                text
            }
            Function::SubstringBefore | Function::SubstringAfter => {
                let mark = self.string(&arguments[1], context)?;
                self.spend_scan(&mark)?;
                let range = text.find(&*mark).map_or(0..0, |at| match function {
                    Function::SubstringBefore => 0..at,
                    _ => at + mark.len()..text.len(),
                });
                slice(text, range)
            }
            Function::Substring => {
                let start = round(self.number(&arguments[1], context)?);
                let end = match arguments.get(2) {
                    Some(length) => start + round(self.number(length, context)?),
                    None => f64::INFINITY,
                };
                substring(text, start, end)
            }
            Function::NormalizeSpace => normalize_space(text),
            Function::Translate => {
                let from = self.string(&arguments[1], context)?;
                let to = self.string(&arguments[2], context)?;
                self.spend(from.len())?;
                translate(text, &from, &to)
            }
            Function::LowerCase => text.to_lowercase().into(),
            Function::UpperCase => text.to_uppercase().into(),
            Function::String => text,
            other => unreachable!("{other:?} gives no string"),
        })
    }

    /// `name`, `local-name` or `namespace-uri` of a node.
    pub(super) fn name(&self, function: Function, node: Node) -> &'a str {
        let document = self.document;
        let name = self.document.node(node.id).name;
        match (function, node.binding()) {
            (Function::NamespaceUri, Some(_)) => "",
            (_, Some(binding)) => document.binding(binding).0,
            (Function::NamespaceUri, None) => document.namespace(name),
            (Function::LocalName, None) => document.local_name(name),
            (_, None) => document.written_name(name),
        }
    }

    /// `id(argument)`.
    pub(super) fn elements_by_id(
        &mut self,
        argument: &Expr,
        context: Context,
    ) -> Result<Vec<Node>> {
        let document = self.document;
        let lists: Vec<Cow<'_, str>> = match argument.result_type() {
            Type::Nodes => {
                let nodes = self.nodes(argument, context)?;
                nodes
                    .iter()
                    .map(|node| node.value(document).into())
                    .collect()
            }
            _ => vec![self.string(argument, context)?],
        };
        self.elements_with_ids(&lists)
    }

    /// Each list has IDs between spaces. Of several elements with one ID, the first has it.
    pub(super) fn elements_with_ids(&mut self, lists: &[Cow<'_, str>]) -> Result<Vec<Node>> {
        let document = self.document;
        self.spend(document.nodes().len() + lists.iter().map(|list| list.len()).sum::<usize>())?;
        let mut wanted: HashSet<&str> = lists.iter().flat_map(|list| words(list)).collect();
        let mut elements = self.buffer();
        for id in (0..document.nodes().len() as NodeId).filter(|&id| document.is_id(id)) {
            self.spend_scan(document.value(id))?;
            if wanted.remove(document.value(id).trim_matches(' ')) {
                elements.push(document.node(id).parent.into());
            }
        }
        elements.dedup();
        Ok(elements)
    }
}
