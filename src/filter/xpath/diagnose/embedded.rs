//! The near miss of an element that is only text: XML held in CDATA, or escaped.

use super::{Diagnosis, NearMiss, location};
use crate::Limits;
use crate::filter::NameTest;
use crate::filter::xpath::ast::{Axis, NodeTest, Path, Start, Step};
use crate::filter::xpath::eval::Result;
use crate::filter::xpath::{Node, Printer};
use crate::xml::chars::{is_name_char, is_space};
use crate::xml::{Document, NodeId, NodeKind, Reader, Reading};

/// How many texts that seem to have the element are parsed.
const MOST_PARSED: usize = 4;

/// A step of a path that selects nothing.
pub(super) struct DeadEnd<'a> {
    pub path: &'a Path,
    pub step: usize,
    /// How many steps come before it, and before the `//` that it may follow.
    pub passed: usize,
    /// What those steps select, in document order.
    pub from: &'a [Node],
}

/// A text or an attribute that seems to have the element.
struct Holder {
    id: NodeId,
    /// How its start tag begins, such as `<p:Order`.
    tag: String,
}

/// The element, as `parse-xml` or its like would find it.
struct Parsed {
    call: &'static str,
    is_top: bool,
    uri: String,
}

impl Diagnosis<'_, '_> {
    pub(super) fn embedded_near_miss(
        &mut self,
        dead_end: &DeadEnd<'_>,
    ) -> Result<Option<NearMiss>> {
        let step = &dead_end.path.steps[dead_end.step];
        let (NodeTest::Name(symbol), Axis::Child | Axis::Descendant) = (step.test, step.axis)
        else {
            return Ok(None);
        };
        let document = self.evaluator.document;
        let printer = self.printer;
        let test = printer.vocabulary.test(symbol);
        let Some(local) = test.local.as_deref() else {
            return Ok(None);
        };
        self.evaluator.spend(document.size() / 8)?;
        let holders: Vec<_> = holders(document, dead_end.from, local)
            .take(MOST_PARSED)
            .collect();
        if let Some(cost) = holders
            .iter()
            .map(|holder| self.cost_of_parsing(holder))
            .max()
        {
            self.evaluator.spend(cost)?;
        }
        let parsed = holders
            .iter()
            .find_map(|holder| Some((holder, self.parse(holder, test)?)));
        let Some(holder) = parsed.as_ref().map(|it| it.0).or(holders.first()) else {
            return Ok(None);
        };
        let place = location(document, owner(document, holder.id));
        let found = match document.node(holder.id).kind {
            NodeKind::Attribute => {
                format!("the element `{local}` is escaped text, as in CDATA, at {place}")
            }
            _ => format!("the element `{local}` is text inside CDATA, or escaped text, at {place}"),
        };
        let source = self.source(dead_end, holder);
        let old = printer.path(&dead_end.path.start, &dead_end.path.steps);
        let fix = match &parsed {
            _ if !self.may_advise_version_3 => {
                "only an `xpath` filter can look inside it, with `parse-xml`".into()
            }
            Some((_, parsed)) => {
                let settings = self.settings(test, parsed);
                let rest = self.rest(dead_end, parsed);
                format!(
                    "{settings}, and write `{source}/{}{rest}` in place of `{old}`",
                    parsed.call
                )
            }
            None => format!(
                "that text is not well-formed XML, so `parse-xml` cannot read it; \
                 search it as text, as in `contains(., {})`",
                Printer::literal(&holder.tag)
            ),
        };
        Ok(Some(NearMiss { found, fix }))
    }

    fn cost_of_parsing(&self, holder: &Holder) -> usize {
        let text = self.evaluator.document.value(holder.id);
        match text.contains("<!ENTITY") {
            true => {
                text.len()
                    + self
                        .evaluator
                        .record
                        .limits
                        .entity_expansion_bytes
                        .min(Limits::MOST_BYTES)
            }
            false => text.len(),
        }
    }

    /// Tries the calls that could read the holder's text, the plainest first.
    fn parse(&self, holder: &Holder, test: &NameTest) -> Option<Parsed> {
        let text = self.evaluator.document.value(holder.id);
        let trimmed = text.trim_start_matches(is_space);
        let reader = || {
            let mut strict = Reading::default();
            strict.strict = true;
            Reader::without_places(strict, self.evaluator.record.limits.clone())
        };
        let call = match text.len() > trimmed.len() && trimmed.starts_with("<?xml") {
            true => r"parse-xml(replace(., '^\s+', ''))",
            false => "parse-xml(.)",
        };
        let (call, inner) = match reader().into_document(trimmed) {
            Ok(inner) => (call, inner),
            Err(_) => ("parse-xml-fragment(.)", reader().into_fragment(text).ok()?),
        };
        let namesakes = inner.nodes().iter().filter(|node| {
            node.kind == NodeKind::Element
                && Some(inner.local_name(node.name)) == test.local.as_deref()
        });
        let passes = |name| test.accepts(inner.namespace(name), inner.local_name(name));
        let namesakes: Vec<_> = namesakes.collect();
        let element = namesakes.iter().min_by_key(|node| !passes(node.name))?;
        Some(Parsed {
            call,
            is_top: namesakes.iter().all(|node| node.parent == Document::ROOT),
            uri: inner.namespace(element.name).into(),
        })
    }

    /// What the subscription needs besides the new path.
    fn settings(&self, test: &NameTest, parsed: &Parsed) -> String {
        let version = "set `xpath_version: 3.1`";
        let namespaces = self.printer.namespaces;
        let uri = &parsed.uri;
        let Some(asked) = test.uri.as_deref().filter(|asked| asked != uri) else {
            return version.into();
        };
        match namespaces
            .prefix_of(asked)
            .filter(|_| asked != namespaces.default)
        {
            None => format!("{version} and `default_namespace: \"*\"`"),
            Some(prefix) if uri.is_empty() => {
                format!("{version}, leave out the prefix `{prefix}` within that text")
            }
            Some(prefix) => format!("{version}, bind the prefix `{prefix}` to {uri}"),
        }
    }

    /// The steps that were passed, continued to the node whose value is the holder's text.
    fn source(&self, dead_end: &DeadEnd<'_>, holder: &Holder) -> String {
        let (document, DeadEnd { path, from, .. }) = (self.evaluator.document, dead_end);
        let mut source = match self
            .printer
            .path(&path.start, &path.steps[..dead_end.passed])
        {
            root if root == "/" => String::new(),
            passed => passed,
        };
        let owner = owner(document, holder.id);
        let node = document.node(owner);
        let mut has_peers = from.len() > 1;
        if from.binary_search(&owner.into()).is_err() {
            let local = document.local_name(node.name);
            let mut peers = (document.nodes().iter())
                .filter(|it| it.kind == node.kind && document.local_name(it.name) == local);
            has_peers = peers.nth(1).is_some();
            source = format!("{source}//{}", self.name_test(owner));
        }
        if document.value(owner).len() > document.value(holder.id).len() {
            source += "/text()";
            has_peers = true;
        }
        match has_peers {
            // Another node's text may be no XML, and would raise an error.
            true => format!("{source}[contains(., {})]", Printer::literal(&holder.tag)),
            false => source,
        }
    }

    /// The step that selects nothing and those after it, from the root of the parsed text.
    fn rest(&self, dead_end: &DeadEnd<'_>, parsed: &Parsed) -> String {
        let mut steps = dead_end.path.steps[dead_end.step..].to_vec();
        let skips_levels = steps[0].axis == Axis::Descendant || dead_end.passed < dead_end.step;
        steps[0] = Step {
            axis: Axis::Child,
            ..steps[0].clone()
        };
        let gap = if skips_levels || !parsed.is_top {
            "/"
        } else {
            ""
        };
        format!("{gap}{}", self.printer.path(&Start::Root, &steps))
    }

    /// A test for the name of an element or an attribute, in the terms of the subscription.
    fn name_test(&self, id: NodeId) -> String {
        let document = self.evaluator.document;
        let namespaces = self.printer.namespaces;
        let node = document.node(id);
        let uri = document.namespace(node.name);
        let local = document.local_name(node.name);
        let (axis, needs_no_prefix) = match node.kind {
            NodeKind::Attribute => ("@", uri.is_empty()),
            _ => ("", namespaces.element(local).accepts(uri, local)),
        };
        match needs_no_prefix {
            true => format!("{axis}{local}"),
            false => format!("{axis}{}:{local}", namespaces.prefix_of(uri).unwrap_or("*")),
        }
    }
}

/// The element of a text, or an attribute itself.
fn owner(document: &Document, holder: NodeId) -> NodeId {
    match document.node(holder).kind {
        NodeKind::Text => document.node(holder).parent,
        _ => holder,
    }
}

/// The texts and attributes at or below `from` that have a start tag with this local name.
fn holders(document: &Document, from: &[Node], local: &str) -> impl Iterator<Item = Holder> {
    let mut end = 0;
    let below = from.iter().flat_map(move |node| {
        let start = node.id.max(end);
        end = end.max(document.node(node.id).end);
        start..end
    });
    below
        .filter(|&id| matches!(document.node(id).kind, NodeKind::Text | NodeKind::Attribute))
        .filter_map(move |id| {
            let tag = start_tag(document.value(id), local)?;
            Some(Holder {
                id,
                tag: format!("<{tag}"),
            })
        })
}

/// The name, with any prefix, in the first start tag of `text` that has this local name.
fn start_tag<'t>(text: &'t str, local: &str) -> Option<&'t str> {
    text.split('<').skip(1).find_map(|markup| {
        let end = markup.find(|c| !is_name_char(c) && c != ':')?;
        let (name, rest) = markup.split_at(end);
        let is_tag = rest.starts_with(|c| is_space(c) || c == '>' || c == '/');
        (is_tag && name.rsplit(':').next() == Some(local)).then_some(name)
    })
}
