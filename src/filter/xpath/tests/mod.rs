//! What the tests of XPath share: parsing, evaluating and a small tree.

mod bounds;
mod functions;
mod meaning;
mod properties;
mod syntax;

use super::ast::{Expr, Type};
use super::*;
use crate::Metadata;
use crate::filter::NameSymbols;
use crate::testing::prefixes;
use crate::xml::{Document, NodeKind, Reader};

fn parse_with(text: &str, default: &str, limits: &Limits) -> Result<XPath, Error> {
    XPath::parse(
        text,
        Namespaces {
            prefixes: &prefixes(),
            default,
        },
        limits,
    )
}

fn parse(text: &str) -> Result<XPath, Error> {
    parse_with(text, "", &Limits::default())
}

fn with_evaluator<T>(
    xml: &str,
    xpath: XPath,
    run: impl FnOnce(&mut Evaluator<'_>, &Expr) -> T,
) -> T {
    let mut reader = Reader::default();
    let mut vocabulary = Vocabulary::default();
    let document = reader.read(xml.as_bytes()).unwrap();
    let expr = xpath.link(&mut vocabulary);
    let mut names = NameSymbols::default();
    let mut evaluator_cache = EvaluatorCache::default();
    names.refresh(document, &vocabulary);
    let metadata = Metadata::default();
    let limits = Limits::default();
    run(
        &mut Evaluator::new(
            document,
            &vocabulary,
            &names,
            &mut evaluator_cache,
            &metadata,
            &limits,
        ),
        &expr,
    )
}

/// The string of a value or, for a node-set, a word for each node.
fn try_value(xml: &str, xpath: XPath) -> Result<String, Error> {
    with_evaluator(xml, xpath, |evaluator, expr| {
        let root = Context::at(Document::ROOT);
        let document = evaluator.document;
        if expr.result_type() != Type::Nodes {
            return Ok(evaluator.string(expr, root)?.into());
        }
        let word = |node: &Node| {
            let stored = document.node(node.id);
            match (node.binding(), stored.kind) {
                (Some(binding), _) => format!("xmlns:{}", document.binding(binding).0),
                (_, NodeKind::Root) => "/".into(),
                (_, NodeKind::Element) => document.written_name(stored.name).into(),
                (_, NodeKind::Attribute) => format!("@{}", document.written_name(stored.name)),
                _ => format!("'{}'", document.value(node.id)),
            }
        };
        let nodes = evaluator.nodes(expr, root)?;
        assert_eq!(evaluator.restart().boolean(expr, root)?, !nodes.is_empty());
        Ok(nodes.iter().map(word).collect::<Vec<_>>().join(" "))
    })
}

#[track_caller]
fn check(xml: &str, cases: &[(&str, &str)]) {
    for (xpath, expected) in cases {
        let parsed = parse(xpath).unwrap_or_else(|error| panic!("{xpath}: {error}"));
        assert_eq!(try_value(xml, parsed).unwrap(), *expected, "{xpath}");
    }
}

const TREE: &str =
    "<?top 1?><a><b k='1'><c/>x<d/></b><e m='2' n='3'><f><g/></f><!--y--><h/></e><i/></a>";
