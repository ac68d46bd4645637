//! Near misses of a name test.

use hashbrown::HashSet;

use super::{NearMiss, differences, location};
use crate::filter::xpath::Printer;
use crate::filter::xpath::ast::Axis;
use crate::filter::{NameTest, Symbol};
use crate::text::{abridge, nearest};
use crate::xml::{Document, NodeId, NodeKind};

/// What the filter's author most likely meant. `there` are the named nodes on the step's axis.
pub(crate) fn near_miss(
    document: &Document,
    printer: Printer<'_>,
    symbol: Symbol,
    axis: Axis,
    there: &[NodeId],
) -> Option<NearMiss> {
    let test = printer.vocabulary.test(symbol);
    let wanted = test.local.as_deref()?;
    let local = |id: NodeId| document.local_name(document.node(id).name);
    let is_attribute = axis == Axis::Attribute;
    let written = printer.name(symbol, !is_attribute);
    let prefix = written.strip_suffix(wanted).unwrap_or_default();
    let rename = |actual: &str, difference: &str| NearMiss {
        found: format!(
            "the document has `{}`, {difference} `{wanted}`",
            abridge(actual)
        ),
        fix: format!("write `{prefix}{}`", abridge(actual)),
    };

    if let Some(&id) = there.iter().find(|&&id| local(id) == wanted) {
        let uri = document.namespace(document.node(id).name);
        return Some(other_namespace(printer, test, wanted, uri, is_attribute));
    }
    let mut seen = HashSet::new();
    let names = there
        .iter()
        .map(|&id| local(id))
        .filter(|&it| seen.insert(it));
    let similar = names.filter_map(|it| Some((it, differences::between(it, wanted, str::eq)?)));
    if let Some((actual, needed)) = similar.min_by_key(|(_, needed)| needed.len()) {
        let how = format!("which differs only in {} from", differences::names(&needed));
        let mut miss = rename(actual, &how);
        miss.found += &differences::details(&needed, actual, wanted);
        return Some(miss);
    }
    let kind = |id: NodeId| document.node(id).kind;
    let elsewhere = (1..document.nodes().len() as NodeId)
        .filter(|&id| {
            matches!(kind(id), NodeKind::Element | NodeKind::Attribute) && local(id) == wanted
        })
        .min_by_key(|&id| (kind(id) == NodeKind::Attribute) != is_attribute);
    let Some(id) = elsewhere else {
        return nearest(wanted, there.iter().map(|&id| local(id)))
            .map(|it| rename(it, "which is close to"));
    };
    let fix = match (kind(id), is_attribute) {
        (NodeKind::Attribute, false) => format!("it is an attribute, so write `@{wanted}`"),
        (NodeKind::Element, true) => "it is an element, so leave out the `@`".into(),
        _ => "follow that path, or use `//` to skip levels".into(),
    };
    let found = format!("the document has `{wanted}` at {}", location(document, id));
    Some(NearMiss { found, fix })
}

fn other_namespace(
    printer: Printer<'_>,
    test: &NameTest,
    local: &str,
    uri: &str,
    is_attribute: bool,
) -> NearMiss {
    let describe = |uri: &str| match uri {
        "" => "no namespace".into(),
        _ => format!("namespace {uri}"),
    };
    let asked = test.uri.as_deref().unwrap_or_default();
    let namespaces = printer.namespaces;
    let fix = match (namespaces.prefix_of(uri), namespaces.prefix_of(asked)) {
        _ if uri.is_empty() && is_attribute => format!("write `@{local}`, with no prefix"),
        _ if uri.is_empty() => format!("write `{local}` with no prefix and no `default_namespace`"),
        (Some(prefix), _) => format!("write `{prefix}:{local}`"),
        (_, Some(prefix)) => format!("bind the prefix `{prefix}` to {uri}"),
        _ if is_attribute => format!("bind a prefix `p` to {uri} and write `@p:{local}`"),
        _ => format!(
            "set `default_namespace` to {uri}, or bind a prefix `p` to it and write `p:{local}`"
        ),
    };
    let slight = differences::between(uri, asked, str::eq).map_or_else(String::new, |needed| {
        let details = differences::details(&needed, uri, asked);
        format!(
            "; the two differ only in {}{details}",
            differences::names(&needed)
        )
    });
    NearMiss {
        found: format!(
            "the document has `{local}` in {}, the filter asks for {}{slight}",
            describe(uri),
            describe(asked)
        ),
        fix: format!("{fix}; `*:{local}` matches in any namespace"),
    }
}
