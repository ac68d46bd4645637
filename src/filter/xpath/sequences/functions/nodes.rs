//! Functions of nodes.

use std::collections::BTreeSet;

use super::Gives::{Nodes, OtherValues};
use super::arguments::{
    Arguments, COLLATION, ITEMS, NODE, NODES, OPTIONAL_NODE, OPTIONAL_STRING, several,
};
use super::{FunctionDefinition, boolean, define, one, string};
use crate::filter::xpath::atomic::{Atomic, AtomicType, compare};
use crate::filter::xpath::errors::{Result, dynamic_error};
use crate::filter::xpath::sequences::item::{Item, Sequence, TreeNode, node_set};
use crate::filter::xpath::{Evaluator, Function, Node};
use crate::xml::chars::split_qname;
use crate::xml::{Document, NodeId, NodeKind, Reader, Reading};

pub(super) const FUNCTIONS: &[FunctionDefinition] = &[
    define("name", &[OPTIONAL_NODE], OtherValues, |evaluator, it| {
        name(evaluator, it, Function::Name, AtomicType::String)
    })
    .with_context_as_default(),
    define(
        "local-name",
        &[OPTIONAL_NODE],
        OtherValues,
        |evaluator, it| name(evaluator, it, Function::LocalName, AtomicType::String),
    )
    .with_context_as_default(),
    define(
        "namespace-uri",
        &[OPTIONAL_NODE],
        OtherValues,
        |evaluator, it| name(evaluator, it, Function::NamespaceUri, AtomicType::AnyUri),
    )
    .with_context_as_default(),
    define(
        "node-name",
        &[OPTIONAL_NODE],
        OtherValues,
        |evaluator, it| {
            at_node(evaluator, it, 0, |evaluator, node| {
                let uri = evaluator.name(Function::NamespaceUri, node);
                let parts = split_qname(evaluator.name(Function::Name, node));
                one(parts.map(|(prefix, local)| Atomic::qname(prefix, uri, local)))
            })
        },
    )
    .with_context_as_default(),
    define("nilled", &[OPTIONAL_NODE], OtherValues, |evaluator, it| {
        at_node(evaluator, it, 0, |evaluator, node| {
            // Only validation makes an element nilled.
            let is_element = kind(evaluator.document, node) == Some(NodeKind::Element);
            one(is_element.then_some(Atomic::Boolean(false)))
        })
    })
    .with_context_as_default(),
    define(
        "lang",
        &[OPTIONAL_STRING, NODE],
        OtherValues,
        |evaluator, it| {
            at_node(evaluator, it, 1, |evaluator, node| {
                boolean(evaluator.has_language(node, it.text(0))?)
            })
        },
    )
    .with_context_as_default(),
    define("root", &[OPTIONAL_NODE], Nodes, |evaluator, it| {
        at_node(evaluator, it, 0, |evaluator, _| {
            Ok([evaluator.item_of(Document::ROOT.into())].into())
        })
    })
    .with_context_as_default(),
    define(
        "has-children",
        &[OPTIONAL_NODE],
        OtherValues,
        |evaluator, it| match it.node(0) {
            Some(TreeNode { tree, node }) if node.binding().is_none() => {
                evaluator.in_tree(tree, |evaluator| {
                    evaluator.spend(evaluator.document.attributes(node.id).len())?;
                    boolean(evaluator.document.children(node.id).next().is_some())
                })
            }
            _ => boolean(false),
        },
    )
    .with_context_as_default(),
    define("path", &[OPTIONAL_NODE], OtherValues, |evaluator, it| {
        at_node(evaluator, it, 0, path)
    })
    .with_context_as_default(),
    define("innermost", &[NODES], Nodes, innermost),
    define("outermost", &[NODES], Nodes, outermost),
    define("id", &[several(AtomicType::String), NODE], Nodes, id).with_context_as_default(),
    define(
        "element-with-id",
        &[several(AtomicType::String), NODE],
        Nodes,
        id,
    )
    .with_context_as_default(),
    define(
        "deep-equal",
        &[ITEMS, ITEMS, COLLATION],
        OtherValues,
        deep_equal,
    )
    .requiring(2),
    define("parse-xml", &[OPTIONAL_STRING], Nodes, |evaluator, it| {
        parse(evaluator, it, Reader::into_document)
    }),
    define(
        "parse-xml-fragment",
        &[OPTIONAL_STRING],
        Nodes,
        |evaluator, it| parse(evaluator, it, Reader::into_fragment),
    ),
];

/// Runs a function of one argument, in its tree. An empty argument gives nothing.
fn at_node(
    evaluator: &mut Evaluator<'_>,
    arguments: &Arguments<'_>,
    number: usize,
    run: impl FnOnce(&mut Evaluator<'_>, Node) -> Result<Sequence>,
) -> Result<Sequence> {
    match arguments.node(number) {
        Some(TreeNode { tree, node }) => evaluator.in_tree(tree, |evaluator| run(evaluator, node)),
        None => one(None),
    }
}

/// `None` for a namespace node.
fn kind(document: &Document, node: Node) -> Option<NodeKind> {
    node.binding()
        .is_none()
        .then(|| document.node(node.id).kind)
}

fn name(
    evaluator: &mut Evaluator<'_>,
    arguments: &Arguments<'_>,
    part: Function,
    kind: AtomicType,
) -> Result<Sequence> {
    if arguments.node(0).is_none() {
        return one(Atomic::Text(kind, "".into()));
    }
    at_node(evaluator, arguments, 0, |evaluator, node| {
        one(Atomic::Text(kind, evaluator.name(part, node).into()))
    })
}

fn path(evaluator: &mut Evaluator<'_>, node: Node) -> Result<Sequence> {
    let document = evaluator.document;
    let mut steps = Vec::from_iter(node.binding().map(
        |binding| match document.binding(binding).0 {
            "" => {
                r#"/namespace::*[Q{http://www.w3.org/2005/xpath-functions}local-name()=""]"#.into()
            }
            prefix => format!("/namespace::{prefix}"),
        },
    ));
    for id in document.ancestors_or_self(node.id) {
        let identity = |id: NodeId| {
            let node = document.node(id);
            (
                node.kind,
                document.namespace(node.name),
                document.local_name(node.name),
            )
        };
        let earlier = document
            .children(document.node(id).parent)
            .take_while(|&it| it < id);
        let earlier: Vec<_> = earlier.collect();
        let position = 1 + earlier
            .iter()
            .filter(|&&it| identity(it) == identity(id))
            .count();
        let step = match identity(id) {
            (NodeKind::Root, ..) => continue,
            (NodeKind::Element, uri, local) => format!("/Q{{{uri}}}{local}[{position}]"),
            (NodeKind::Attribute, "", local) => format!("/@{local}"),
            (NodeKind::Attribute, uri, local) => format!("/@Q{{{uri}}}{local}"),
            (NodeKind::Text, ..) => format!("/text()[{position}]"),
            (NodeKind::Comment, ..) => format!("/comment()[{position}]"),
            (NodeKind::Instruction, _, target) => {
                format!("/processing-instruction({target})[{position}]")
            }
        };
        evaluator.spend(4 * earlier.len() + document.attributes(document.node(id).parent).len())?;
        evaluator.hold(step.len())?;
        steps.push(step);
    }
    steps.reverse();
    string(if steps.is_empty() {
        "/".into()
    } else {
        steps.concat()
    })
}

fn ancestors(
    evaluator: &mut Evaluator<'_>,
    TreeNode { tree, node }: TreeNode,
) -> Result<Vec<TreeNode>> {
    evaluator.in_tree(tree, |evaluator| {
        let upward = evaluator
            .document
            .ancestors_or_self(node.id)
            .map(Node::from);
        let above = upward
            .filter(|&it| it != node)
            .map(|node| TreeNode { tree, node });
        let above: Vec<_> = above.collect();
        evaluator.spend(4 * above.len())?;
        Ok(above)
    })
}

fn innermost(evaluator: &mut Evaluator<'_>, arguments: &mut Arguments<'_>) -> Result<Sequence> {
    let given = || arguments.items(0).iter().filter_map(Item::as_node);
    let mut nodes = BTreeSet::from_iter(given());
    for node in given() {
        for ancestor in ancestors(evaluator, node)? {
            nodes.remove(&ancestor);
        }
    }
    Ok(nodes.into_iter().map(Item::Node).collect())
}

fn outermost(evaluator: &mut Evaluator<'_>, arguments: &mut Arguments<'_>) -> Result<Sequence> {
    let given = BTreeSet::from_iter(arguments.items(0).iter().filter_map(Item::as_node));
    let mut nodes = Vec::new();
    for &node in &given {
        if !ancestors(evaluator, node)?
            .iter()
            .any(|node| given.contains(node))
        {
            nodes.push(node);
        }
    }
    Ok(node_set(nodes))
}

fn id(evaluator: &mut Evaluator<'_>, arguments: &mut Arguments<'_>) -> Result<Sequence> {
    let lists: Vec<_> = arguments.values(0).map(Atomic::text).collect();
    at_node(evaluator, arguments, 1, |evaluator, _| {
        let elements = evaluator.elements_with_ids(&lists)?;
        Ok(elements
            .into_iter()
            .map(|element| evaluator.item_of(element))
            .collect())
    })
}

fn deep_equal(evaluator: &mut Evaluator<'_>, arguments: &mut Arguments<'_>) -> Result<Sequence> {
    let left = arguments.items(0);
    let right = arguments.items(1);
    let mut are_equal = left.len() == right.len();
    let mut pairs = left.iter().zip(right);
    while are_equal && let Some(pair) = pairs.next() {
        are_equal = match pair {
            (Item::Value(left), Item::Value(right)) => compare::are_same(left, right),
            (Item::Node(left), Item::Node(right)) => evaluator.in_tree(left.tree, |evaluator| {
                let left = content(evaluator, left.node)?;
                evaluator.in_tree(right.tree, |evaluator| {
                    Ok(content(evaluator, right.node)? == left)
                })
            })?,
            _ => false,
        };
    }
    boolean(are_equal)
}

/// What `deep-equal` compares of one node: its depth, its kind, its name's two parts and its text.
type ComparedNode<'d> = (usize, Option<NodeKind>, &'d str, &'d str, &'d str);

/// A node and what is below it, without comments and instructions, and with attributes by name.
fn content<'d>(evaluator: &mut Evaluator<'d>, top: Node) -> Result<Vec<ComparedNode<'d>>> {
    let document = evaluator.document;
    let mut entries = Vec::new();
    let mut pending = vec![(0, top)];
    while let Some((depth, node)) = pending.pop() {
        let kind = kind(document, node);
        let is_parent = matches!(kind, Some(NodeKind::Root | NodeKind::Element));
        let text = if is_parent { "" } else { node.value(document) };
        let [uri, local] =
            [Function::NamespaceUri, Function::LocalName].map(|part| evaluator.name(part, node));
        entries.push((depth, kind, uri, local, text));
        evaluator.spend(8 + (uri.len() + local.len() + text.len()) / 8)?;
        if is_parent {
            let mut below = Vec::from_iter(document.attributes(node.id));
            below.sort_by_key(|&id| {
                let name = document.node(id).name;
                (document.namespace(name), document.local_name(name))
            });
            below.extend(document.children(node.id));
            evaluator.spend(below.len())?;
            below.retain(|&id| {
                !matches!(
                    document.node(id).kind,
                    NodeKind::Comment | NodeKind::Instruction
                )
            });
            pending.extend(below.into_iter().map(|id| (depth + 1, id.into())));
        }
    }
    Ok(entries)
}

fn parse(
    evaluator: &mut Evaluator<'_>,
    arguments: &Arguments<'_>,
    read: fn(Reader, &str) -> Result<Document>,
) -> Result<Sequence> {
    if arguments.value(0).is_none() {
        return one(None);
    }
    let mut strict = Reading::default();
    strict.strict = true;
    let limits = evaluator.record.limits;
    match read(
        Reader::without_places(strict, limits.clone()),
        arguments.text(0),
    ) {
        Ok(document) => Ok([Item::Node(evaluator.add_tree(document)?)].into()),
        Err(error) => {
            // It may have expanded entities up to the limit before it failed.
            let has_entities = arguments.text(0).contains("<!ENTITY");
            evaluator.spend(if has_entities {
                limits.entity_expansion_bytes
            } else {
                0
            })?;
            Err(dynamic_error(
                "FODC0006",
                format!("the text cannot be parsed: {error}"),
            ))
        }
    }
}
