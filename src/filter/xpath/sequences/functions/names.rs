//! Functions of QNames and namespaces.

use super::Gives::OtherValues;
use super::arguments::{Arguments, NODE, OPTIONAL_STRING, Parameter, STRING, optional};
use super::{FunctionDefinition, define, one, values};
use crate::filter::xpath::Evaluator;
use crate::filter::xpath::atomic::{Atomic, AtomicType, QName};
use crate::filter::xpath::errors::{Result, dynamic_error};
use crate::filter::xpath::sequences::casts::resolve_name;
use crate::filter::xpath::sequences::item::Sequence;
use crate::text::abridge;
use crate::xml::NodeKind;
use crate::xml::chars::split_qname;

const NAME: &[Parameter] = &[optional(AtomicType::QName)];

pub(super) const FUNCTIONS: &[FunctionDefinition] = &[
    define("QName", &[OPTIONAL_STRING, STRING], OtherValues, qname),
    define("prefix-from-QName", NAME, OtherValues, |_, it| {
        let prefix = name(it)
            .map(|name| name.prefix.clone())
            .filter(|it| !it.is_empty());
        one(prefix.map(|prefix| Atomic::Text(AtomicType::NcName, prefix)))
    }),
    define("local-name-from-QName", NAME, OtherValues, |_, it| {
        one(name(it).map(|name| Atomic::Text(AtomicType::NcName, name.local.clone())))
    }),
    define("namespace-uri-from-QName", NAME, OtherValues, |_, it| {
        one(name(it).map(|name| Atomic::Text(AtomicType::AnyUri, name.uri.clone())))
    }),
    define(
        "resolve-QName",
        &[OPTIONAL_STRING, NODE],
        OtherValues,
        |evaluator, it| {
            with_bindings(evaluator, it, 1, |bindings| {
                it.map(|_| resolve_name(it.text(0), "FOCA0002", |prefix| uri_of(bindings, prefix)))
            })
        },
    ),
    define(
        "namespace-uri-for-prefix",
        &[OPTIONAL_STRING, NODE],
        OtherValues,
        |evaluator, it| {
            with_bindings(evaluator, it, 1, |bindings| {
                one(uri_of(bindings, it.text(0))
                    .map(|uri| Atomic::Text(AtomicType::AnyUri, uri.into())))
            })
        },
    ),
    define(
        "in-scope-prefixes",
        &[NODE],
        OtherValues,
        |evaluator, it| {
            with_bindings(evaluator, it, 0, |bindings| {
                values(bindings.iter().map(|&(prefix, _)| Atomic::string(prefix)))
            })
        },
    ),
];

fn name<'a>(arguments: &'a Arguments<'_>) -> Option<&'a QName> {
    match arguments.value(0)? {
        Atomic::QName(name) => Some(name),
        _ => None,
    }
}

fn qname(_: &mut Evaluator<'_>, arguments: &mut Arguments<'_>) -> Result<Sequence> {
    let uri = arguments.text(0);
    let written = arguments.text(1);
    match split_qname(written) {
        Some((prefix, local)) if prefix.is_empty() || !uri.is_empty() => {
            one(Atomic::qname(prefix, uri, local))
        }
        _ => {
            let message = format!("'{}' is no valid name in that namespace", abridge(written));
            Err(dynamic_error("FOCA0002", message))
        }
    }
}

fn uri_of<'d>(bindings: &[(&str, &'d str)], prefix: &str) -> Option<&'d str> {
    bindings.iter().find(|it| it.0 == prefix).map(|it| it.1)
}

/// Hands over the prefixes and URIs that are in scope at an argument, which must be an element.
fn with_bindings(
    evaluator: &mut Evaluator<'_>,
    arguments: &Arguments<'_>,
    number: usize,
    run: impl FnOnce(&[(&str, &str)]) -> Result<Sequence>,
) -> Result<Sequence> {
    let no_element = || dynamic_error("XPTY0004", "only an element has namespaces in scope");
    let element = arguments.node(number).ok_or_else(no_element)?;
    evaluator.in_tree(element.tree, |evaluator| {
        let document = evaluator.document;
        let id = element.node.id;
        if element.node.binding().is_some() || document.node(id).kind != NodeKind::Element {
            return Err(no_element());
        }
        evaluator.spend_on_bindings(id)?;
        let numbers = document.bindings_in_scope(id).into_iter();
        run(&numbers.map(|it| document.binding(it)).collect::<Vec<_>>())
    })
}
