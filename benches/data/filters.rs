//! Generated subscriptions that fit a set of documents. A shorter list is the start of a longer one.

use std::collections::{BTreeMap, HashSet};

use anyhow::{Result, ensure};
use fastrand::Rng;
use roxmltree::{Document, Node};

use super::Corpus;

/// So many `routing` filters can match. The rest just miss, so that matches stay level.
const MATCHING: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// A path with one or two value tests.
    Routing,
    /// A path in which each step is `*`, and follows `//`, one time in five.
    Linear,
    /// A path with two or three branches.
    Twig,
    /// The violations of a rule, as one gets them by negating the assertions of a Schematron.
    Rulebook,
}

pub fn generate(kind: Kind, count: usize, corpus: &Corpus) -> Result<Vec<String>> {
    let texts = corpus
        .documents
        .iter()
        .filter_map(|bytes| std::str::from_utf8(bytes).ok());
    let options = || roxmltree::ParsingOptions {
        allow_dtd: true,
        ..Default::default()
    };
    let documents: Vec<_> = texts
        .filter_map(|text| Document::parse_with_options(text, options()).ok())
        .collect();
    let elements: Vec<Vec<_>> = documents
        .iter()
        .map(|it| it.descendants().filter(Node::is_element).collect())
        .collect();
    ensure!(!elements.is_empty(), "no document is in UTF-8");

    let mut writer = Writer {
        rng: Rng::with_seed(4),
        namespaces: BTreeMap::new(),
    };
    let (mut seen, mut lines, mut failures) = (HashSet::new(), Vec::new(), 0);
    while lines.len() < count {
        let (number, elements) = (lines.len(), &elements[writer.rng.usize(..elements.len())]);
        let element = elements[writer.rng.usize(..elements.len())];
        writer.namespaces.clear();
        let xpath = match kind {
            Kind::Routing => writer.routing(element, number >= MATCHING),
            Kind::Linear => Some(writer.path(element, None, 0.2)),
            Kind::Twig => writer.twig(element),
            Kind::Rulebook => writer.rule(element),
        };
        let namespaces: BTreeMap<_, _> = writer
            .namespaces
            .iter()
            .map(|(uri, prefix)| (prefix, uri))
            .collect();
        let Some(xpath) = xpath.filter(|it| seen.insert(format!("{it}{namespaces:?}"))) else {
            failures += 1;
            ensure!(
                failures < 100_000,
                "the documents give only {number} different {kind:?} filters"
            );
            continue;
        };
        let (id, subscriber) = (format!("s{number}"), format!("team-{}", number % 100));
        lines.push(serde_json::json!({"id": id, "subscriber": subscriber, "xpath": xpath, "namespaces": namespaces}).to_string());
        failures = 0;
    }
    Ok(lines)
}

struct Writer {
    rng: Rng,
    /// The prefix of each URI in the current filter.
    namespaces: BTreeMap<String, String>,
}

impl Writer {
    fn name(&mut self, element: Node<'_, '_>) -> String {
        let (name, next) = (element.tag_name(), self.namespaces.len());
        match name.namespace().filter(|uri| !uri.is_empty()) {
            Some(uri) => format!(
                "{}:{}",
                self.namespaces
                    .entry(uri.into())
                    .or_insert_with(|| format!("n{next}")),
                name.name()
            ),
            None => name.name().into(),
        }
    }

    /// The steps down to `target`, from below `top` or from the root. Each is loosened by chance.
    fn path(&mut self, target: Node<'_, '_>, top: Option<Node<'_, '_>>, looseness: f64) -> String {
        let chain: Vec<_> = target
            .ancestors()
            .take_while(|&it| it.is_element() && Some(it) != top)
            .collect();
        let (mut path, mut left) = (String::new(), chain.len());
        while left > 0 {
            let skips = self.rng.f64() < looseness;
            left -= 1 + if skips {
                self.rng.usize(..left.min(3))
            } else {
                0
            };
            let name = if self.rng.f64() < looseness {
                "*".into()
            } else {
                self.name(chain[left])
            };
            path.extend([if skips { "//" } else { "/" }, &name]);
        }
        path
    }

    fn routing(&mut self, leaf: Node<'_, '_>, misses: bool) -> Option<String> {
        let parent = leaf.parent_element()?;
        let mut tests = vec![self.test(leaf, misses)?];
        let siblings: Vec<_> = parent
            .children()
            .filter(|&it| it.is_element() && it != leaf)
            .collect();
        if let Some(sibling) = self.rng.choice(siblings).filter(|_| self.rng.bool()) {
            tests.extend(self.test(sibling, false));
        }
        self.rng.shuffle(&mut tests);
        let head = if self.rng.bool() {
            format!("//{}", self.name(parent))
        } else {
            self.path(parent, None, 0.05)
        };
        Some(format!("{head}[{}]", tests.join(" and ")))
    }

    fn test(&mut self, leaf: Node<'_, '_>, misses: bool) -> Option<String> {
        let is_quotable = |it: &&str| it.len() <= 60 && !it.trim().is_empty() && !it.contains('\'');
        let value = leaf
            .text()
            .filter(|_| leaf.children().count() == 1)
            .filter(is_quotable)?;
        let (name, part) = (
            self.name(leaf),
            &value[..value.floor_char_boundary(value.len() - 1)],
        );
        let salt = if misses {
            format!("~{}", self.rng.u32(..))
        } else {
            String::new()
        };
        let is_number = value.parse::<f64>().is_ok()
            && value.bytes().all(|it| it.is_ascii_digit() || it == b'.');
        Some(match self.rng.u8(..10) {
            ..3 if is_number && misses => format!("{name} < -{}", self.rng.u32(1_000_000_000..)),
            ..3 if is_number => format!("{name} = {value}"),
            3 if part.len() > 8 => format!("starts-with({name}, '{part}{salt}')"),
            4 if part.len() > 8 => format!("contains({name}, '{part}{salt}')"),
            _ => format!("{name} = '{value}{salt}'"),
        })
    }

    fn rule(&mut self, leaf: Node<'_, '_>) -> Option<String> {
        let parent = leaf
            .parent_element()
            .filter(|_| !leaf.children().any(|it| it.is_element()))?;
        let (context, name) = (self.name(parent), self.name(leaf));
        let limit = self.rng.u8(1..50);
        let assertion = match self.rng.u8(..6) {
            0 => format!("count({name}) <= {limit}"),
            1 => format!("not({name}) or normalize-space({name}) != ''"),
            2 => format!("string-length({name}) <= {}", 20 + limit),
            3 => format!("not({name}) or not(contains(upper-case({name}), 'TEST{limit}'))"),
            _ => {
                let top = leaf.document().root_element();
                let (top_name, below) = (self.name(top), self.path(leaf, Some(top), 0.0));
                return Some(format!(
                    "(/{top_name} | /Other)[not(not(.{below}/{context}))]"
                ));
            }
        };
        Some(format!("//{context}[not({assertion})]"))
    }

    fn twig(&mut self, element: Node<'_, '_>) -> Option<String> {
        let top = element.parent_element()?;
        let below: Vec<_> = top.descendants().skip(1).filter(Node::is_element).collect();
        let mut xpath = self.path(top, None, 0.1);
        for _ in 0..self.rng.usize(2..4) {
            let end = below[self.rng.usize(..below.len())];
            xpath += &format!("[.{}]", self.path(end, Some(top), 0.1));
        }
        Some(xpath)
    }
}
