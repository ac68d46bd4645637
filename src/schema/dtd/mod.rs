//! Reads a DTD into the model.
//!
//! A DTD names neither its root nor its namespaces. The first is taken from the shape of its graph,
//! and the second from the defaults of its `xmlns` attributes.

mod input;
mod parser;

use std::collections::VecDeque;
use std::path::Path;
use std::rc::Rc;

use compact_str::CompactString;
use hashbrown::HashMap;

use super::catalog::XmlCatalog;
use super::error::{Result, SchemaError};
use super::model::{ContentId, Model};
use super::names::Name;
use super::set::Set;
use crate::table::{Id, id};
use crate::xml::XML_NAMESPACE;

id!(ElementId);

struct DtdElement {
    /// As written, with its prefix.
    name: CompactString,
    first_mention: input::Mark,
    holds: Holds,
    children: Vec<ElementId>,
    /// The names as written, and the default values.
    attributes: Vec<(CompactString, Option<String>)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Holds {
    /// Its `children`, if any.
    Listed,
    /// Any element of the DTD.
    Any,
    /// The DTD mentions the element, but does not say.
    Undeclared,
}

/// If the DTD refers to files that cannot be found, they are added to `missing`, and it is left out.
pub(super) fn read(
    path: &Path,
    catalog: &Rc<XmlCatalog>,
    model: &mut Model,
    missing: &mut Vec<SchemaError>,
) -> Result<()> {
    let elements = parser::parse(input::DtdInput::open(path, catalog.clone())?, missing)?;
    let roots = roots(&elements);
    let defaults = default_namespaces(&elements, &roots);
    let mut prefixes = HashMap::<_, _>::from_iter([("xml", XML_NAMESPACE)]);
    for (prefix, uri) in elements.iter().flat_map(DtdElement::bindings) {
        prefixes.entry(prefix).or_insert(uri);
    }
    let mut names = Vec::new();
    for (element, default) in elements.iter().zip(defaults) {
        let own: HashMap<_, _> = element.bindings().collect();
        let resolve = |written: &str, default| match written.split_once(':') {
            Some((prefix, local)) => {
                Some(Name::new(own.get(prefix).or(prefixes.get(prefix))?, local))
            }
            None => Some(Name::new(default, written)),
        };
        let name = resolve(&element.name, default).ok_or_else(|| {
            element.first_mention.error(format!(
                "the namespace of `{}` is not known; declare an `xmlns:` attribute \
                 for its prefix, with a `#FIXED` value",
                element.name
            ))
        })?;
        let content = model.add();
        for (written, _) in element
            .attributes
            .iter()
            .filter(|it| bound_prefix(&it.0).is_none())
        {
            match resolve(written, "") {
                Some(name) => model.allow_attribute(content, &name),
                None => model.allow_any_attribute(content),
            }
        }
        names.push((name, content));
    }
    link(&elements, &roots, &names, model);
    Ok(())
}

/// Allows each element where it may occur. `names` has the expanded name and the content of each.
fn link(
    elements: &[DtdElement],
    roots: &Set<ElementId>,
    names: &[(Name, ContentId)],
    model: &mut Model,
) {
    let any = model.add();
    model.include(ContentId::WILDCARD, any);
    for (element, (name, content)) in elements.iter().zip(names) {
        model.allow_element(any, name, *content);
        match element.holds {
            Holds::Listed => {}
            Holds::Any => model.include(*content, any),
            Holds::Undeclared => model.include(*content, ContentId::ANYTHING),
        }
        for (name, child) in element.children.iter().map(|child| &names[child.index()]) {
            model.allow_element(*content, name, *child);
        }
    }
    for (name, content) in roots.iter().map(|root| &names[root.index()]) {
        model.allow_element(ContentId::DOCUMENT, name, *content);
    }
}

/// The declared elements that only their own descendants may contain.
fn roots(elements: &[DtdElement]) -> Set<ElementId> {
    let ids = (0..elements.len()).map(ElementId::new);
    let children = |id: ElementId| elements[id.index()].children.iter().copied();
    // Keeps those of some elements that cannot be reached from one that comes before.
    let unreached = |mut candidates: Vec<ElementId>| {
        let mut reached = Set::default();
        candidates.retain(|&id| {
            let is_new = !reached.contains(id);
            reached.flood(id, children);
            is_new
        });
        candidates
    };
    let declared = ids
        .clone()
        .filter(|element| elements[element.index()].holds != Holds::Undeclared);
    let mut tops = unreached(declared.collect());
    tops.reverse();
    let mut parents = vec![Vec::new(); elements.len()];
    for parent in ids {
        children(parent).for_each(|child| parents[child.index()].push(parent));
    }
    // One is left of each cycle that nothing else leads to. Its ancestors are the rest.
    let mut roots = Set::default();
    for top in unreached(tops) {
        roots.flood(top, |element| parents[element.index()].iter().copied());
    }
    roots
}

/// The default namespace at each element: its own, or that on the shortest path from a root.
fn default_namespaces<'a>(elements: &'a [DtdElement], roots: &Set<ElementId>) -> Vec<&'a str> {
    let own =
        |element: &'a DtdElement| element.bindings().find(|it| it.0.is_empty()).map(|it| it.1);
    // A root without one is most likely meant for an `ANY` in another.
    let common = roots
        .iter()
        .find_map(|root| own(&elements[root.index()]))
        .unwrap_or_default();
    let mut defaults = vec![common; elements.len()];
    let mut seen = Set::default();
    let mut pending: VecDeque<_> = roots.iter().map(|root| (root, common)).collect();
    while let Some((id, inherited)) = pending.pop_front() {
        if seen.insert(id) {
            let element = &elements[id.index()];
            let default = own(element).unwrap_or(inherited);
            defaults[id.index()] = default;
            pending.extend(element.children.iter().map(|&child| (child, default)));
        }
    }
    defaults
}

impl DtdElement {
    /// The prefixes that the element binds by default, and their URIs.
    fn bindings(&self) -> impl Iterator<Item = (&str, &str)> {
        (self.attributes.iter())
            .filter_map(|(name, uri)| Some((bound_prefix(name)?, uri.as_deref()?)))
    }
}

/// The prefix that an attribute of this name binds, which is empty for `xmlns` itself.
fn bound_prefix(attribute: &str) -> Option<&str> {
    match attribute.strip_prefix("xmlns")? {
        "" => Some(""),
        rest => rest.strip_prefix(':'),
    }
}
