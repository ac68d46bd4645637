//! The declarations of one XSD file.

use super::components::{Component, ComponentKind, is_any_type};
use super::references::FileReference;
use super::{Loader, NAMESPACE, PendingFile, XsdElement};
use crate::schema::error::Result;
use crate::schema::model::ContentId;
use crate::schema::names::Name;
use crate::schema::source;
use crate::text::abridge;
use crate::xml::{self, Document, NodeId, XML_NAMESPACE};

pub(super) struct File<'a> {
    document: &'a Document,
    number: usize,
    request: &'a PendingFile,
    /// The `schema` element.
    root: NodeId,
    pub target: &'a str,
    /// Whether it has taken the namespace of the file that includes it.
    pub is_chameleon: bool,
}

/// What an element of the file is a part of.
#[derive(Clone, Copy)]
enum Enclosure {
    Schema,
    Within(Component),
}

impl<'a> File<'a> {
    pub fn new(
        document: &'a Document,
        number: usize,
        request: &'a PendingFile,
        loader: &Loader<'_>,
    ) -> Result<Self> {
        let root = source::root_element(document);
        let mut file = Self {
            document,
            number,
            request,
            root,
            target: "",
            is_chameleon: false,
        };
        if file.tag(root) != Some("schema") {
            let cause = format!("this is not an XSD: its root is not `schema` in `{NAMESPACE}`");
            return Err(loader.error(file.place(root), cause));
        }
        file.target = file.attribute(root, "targetNamespace").unwrap_or_default();
        match request.namespace.as_deref() {
            Some(wanted) if request.adopts && file.target.is_empty() => {
                (file.target, file.is_chameleon) = (wanted, true);
            }
            Some(wanted) if wanted != file.target => {
                let path = request.path.display();
                let target = file.target;
                let cause = format!("`{path}` has the target namespace `{target}`, not `{wanted}`");
                return Err(loader.error(request.origin.unwrap_or(file.place(root)), cause));
            }
            _ => {}
        }
        Ok(file)
    }

    /// A loop, so that no nesting can overflow the stack.
    pub fn read(&self, loader: &mut Loader<'_>) -> Result<()> {
        let mut pending = vec![(self.root, Enclosure::Schema)];
        while let Some((id, scope)) = pending.pop() {
            let inner = match (self.tag(id), scope) {
                (None | Some("annotation"), _) => Ok(None),
                (Some(tag), Enclosure::Schema) => self.global(id, tag, loader),
                (Some(tag), Enclosure::Within(owner)) => self.local(id, tag, owner, loader),
            };
            if let Some(scope) = inner.map_err(|cause| loader.error(self.place(id), cause))? {
                let first = pending.len();
                pending.extend(self.document.children(id).map(|child| (child, scope)));
                pending[first..].reverse();
            }
        }
        Ok(())
    }

    /// Reads an element at the top level, and returns the scope of its children if they matter.
    fn global(
        &self,
        id: NodeId,
        tag: &str,
        loader: &mut Loader<'_>,
    ) -> Result<Option<Enclosure>, String> {
        let kind = match tag {
            "schema" => return Ok(Some(Enclosure::Schema)),
            "include" | "redefine" | "override" => {
                return self.include(id, loader).map(|()| Some(Enclosure::Schema));
            }
            "import" => {
                self.import(id, loader);
                return Ok(None);
            }
            "element" => ComponentKind::Element,
            "complexType" | "simpleType" => ComponentKind::Type,
            "group" => ComponentKind::Group,
            "attributeGroup" => ComponentKind::AttributeGroup,
            "attribute" | "notation" | "defaultOpenContent" => return Ok(None),
            _ => return Err(misplaced(tag)),
        };
        let name = Name::new(self.target, self.required(id, "name")?);
        let component = loader
            .components
            .define(kind, name.clone(), self.place(id), loader.model);
        if kind != ComponentKind::Element {
            return Ok(Some(Enclosure::Within(component)));
        }
        if !matches!(self.attribute(id, "abstract"), Some("true" | "1")) {
            let globals = if self.request.has_roots {
                loader.roots
            } else {
                loader.imported
            };
            for parent in [component.usage, globals] {
                loader
                    .model
                    .allow_element(parent, &name, component.elements);
            }
        }
        let mut untyped = ContentId::ANYTHING;
        for head in self
            .attribute(id, "substitutionGroup")
            .unwrap_or_default()
            .split_whitespace()
        {
            let head = self.refer(id, ComponentKind::Element, head, loader)?;
            loader.model.include(head.usage, component.usage);
            untyped = head.elements;
        }
        self.element_type(id, component.elements, untyped, loader)
    }

    /// Reads an element inside a definition, and returns the scope of its children if they matter.
    fn local(
        &self,
        id: NodeId,
        tag: &str,
        owner: Component,
        loader: &mut Loader<'_>,
    ) -> Result<Option<Enclosure>, String> {
        if self.attribute(id, "maxOccurs") == Some("0")
            || self.attribute(id, "use") == Some("prohibited")
        {
            return Ok(None);
        }
        let reference = self.attribute(id, "ref");
        match (tag, reference) {
            ("element", None) => {
                let name = self.local_name(id, "elementFormDefault")?;
                let content = loader.model.add();
                loader.model.allow_element(owner.elements, &name, content);
                return self.element_type(id, content, ContentId::ANYTHING, loader);
            }
            ("element" | "group" | "attributeGroup", _) => {
                let (kind, whole) = match tag {
                    "element" => (ComponentKind::Element, owner.elements),
                    "group" => (ComponentKind::Group, owner.elements),
                    _ => (ComponentKind::AttributeGroup, owner.attributes),
                };
                let part = self.refer(id, kind, self.required(id, "ref")?, loader)?;
                loader.model.include(whole, part.usage);
            }
            ("attribute", _) => {
                let name = match reference {
                    Some(written) => self.resolve(id, written)?,
                    None => self.local_name(id, "attributeFormDefault")?,
                };
                loader.model.allow_attribute(owner.attributes, &name);
            }
            ("any", _) => loader.model.include(owner.elements, ContentId::WILDCARD),
            ("anyAttribute", _) => loader.model.allow_any_attribute(owner.attributes),
            ("extension" | "restriction", _) => {
                self.derive(id, tag == "extension", owner, loader)?;
                return Ok(Some(Enclosure::Within(owner)));
            }
            ("alternative", _) => return self.element_type(id, owner.usage, owner.usage, loader),
            (
                "complexType" | "simpleType" | "complexContent" | "simpleContent" | "sequence"
                | "choice" | "all" | "openContent",
                _,
            ) => return Ok(Some(Enclosure::Within(owner))),
            ("list" | "union" | "key" | "keyref" | "unique" | "assert" | "assertion", _) => {}
            _ if self.attribute(id, "value").is_some() => {} // a facet
            _ => return Err(misplaced(tag)),
        }
        Ok(None)
    }

    /// Gives `content` the type that a declaration names or holds, or else `untyped`.
    fn element_type(
        &self,
        id: NodeId,
        content: ContentId,
        untyped: ContentId,
        loader: &mut Loader<'_>,
    ) -> Result<Option<Enclosure>, String> {
        let is_type = |child| matches!(self.tag(child), Some("complexType" | "simpleType"));
        if let Some(written) = self.attribute(id, "type") {
            let named = self.refer(id, ComponentKind::Type, written, loader)?;
            loader.model.include(content, named.usage);
        } else if !self.document.children(id).any(is_type) {
            loader.model.include(content, untyped);
        }
        Ok(Some(Enclosure::Within(Component::anonymous(content))))
    }

    fn derive(
        &self,
        id: NodeId,
        extends: bool,
        derived: Component,
        loader: &mut Loader<'_>,
    ) -> Result<(), String> {
        let Some(written) = self.attribute(id, "base") else {
            return Ok(());
        };
        let from_any_type = is_any_type(&self.resolve(id, written)?);
        let base = self.refer(id, ComponentKind::Type, written, loader)?;
        if extends {
            loader.model.include(derived.elements, base.elements);
        }
        if !from_any_type {
            loader.model.include(derived.attributes, base.attributes);
            // `xsi:type` can pick only a type that has a name.
            if derived.usage != derived.elements {
                loader.model.include(base.usage, derived.usage);
            }
        }
        Ok(())
    }

    fn include(&self, id: NodeId, loader: &mut Loader<'_>) -> Result<(), String> {
        let location = self.required(id, "schemaLocation")?;
        let reference = self.reference(id, self.target, Some(location));
        let found = loader.finder.find(&reference);
        let is_namesake = found.is_err();
        match found.or_else(|why| loader.finder.namesake(&reference).ok_or(why)) {
            Ok(path) => loader.requests.push_front(PendingFile {
                path,
                origin: Some(self.place(id)),
                namespace: Some(self.target.into()),
                adopts: true,
                has_roots: self.request.has_roots,
                is_namesake,
            }),
            Err(why) => loader.unlocated.push((reference, why)),
        }
        Ok(())
    }

    fn import(&self, id: NodeId, loader: &mut Loader<'_>) {
        let namespace = self.attribute(id, "namespace").unwrap_or_default();
        if namespace == XML_NAMESPACE {
            return;
        }
        let reference = self.reference(id, namespace, self.attribute(id, "schemaLocation"));
        match loader.finder.find(&reference) {
            Ok(path) => loader.requests.push_back(PendingFile {
                path,
                origin: Some(self.place(id)),
                namespace: Some(namespace.into()),
                adopts: false,
                has_roots: false,
                is_namesake: false,
            }),
            Err(why) => loader.unlocated.push((reference, why)),
        }
    }

    fn reference(&self, id: NodeId, namespace: &str, location: Option<&str>) -> FileReference {
        FileReference {
            file: self.request.path.clone(),
            line: self.document.line(id),
            tag: self.tag(id).unwrap_or_default().into(),
            namespace: namespace.into(),
            location: location.map(String::from),
        }
    }

    fn refer(
        &self,
        id: NodeId,
        kind: ComponentKind,
        written: &str,
        loader: &mut Loader<'_>,
    ) -> Result<Component, String> {
        let name = self.resolve(id, written)?;
        Ok(loader
            .components
            .refer(kind, name, self.place(id), loader.model))
    }

    /// The name that a qualified name in one of the element's attributes stands for.
    fn resolve(&self, id: NodeId, written: &str) -> Result<Name, String> {
        let (prefix, local) = written.split_once(':').unwrap_or(("", written));
        let document = self.document;
        let numbers = document
            .ancestors_or_self(id)
            .flat_map(|it| document.bindings_of(it));
        let bound = numbers
            .chain([0])
            .map(|it| document.binding(it))
            .find(|it| it.0 == prefix);
        match bound.map_or("", |(_, uri)| uri) {
            "" if !prefix.is_empty() => Err(format!(
                "the prefix of `{}` is not declared",
                abridge(written)
            )),
            "" if self.is_chameleon => Ok(Name::new(self.target, local)),
            uri => Ok(Name::new(uri, local)),
        }
    }

    /// The name of a local element or attribute. `default` names the schema's setting for its form.
    fn local_name(&self, id: NodeId, default: &str) -> Result<Name, String> {
        let form = self
            .attribute(id, "form")
            .or_else(|| self.attribute(self.root, default));
        let uri = if form == Some("qualified") {
            self.target
        } else {
            ""
        };
        let uri = self.attribute(id, "targetNamespace").unwrap_or(uri);
        Ok(Name::new(uri, self.required(id, "name")?))
    }

    /// The local name of a node, if it is an element of XSD.
    fn tag(&self, id: NodeId) -> Option<&'a str> {
        let node = self.document.node(id);
        (node.kind == xml::NodeKind::Element && self.document.namespace(node.name) == NAMESPACE)
            .then(|| self.document.local_name(node.name))
    }

    fn attribute(&self, id: NodeId, name: &str) -> Option<&'a str> {
        source::attribute(self.document, id, name)
    }

    fn required(&self, id: NodeId, name: &str) -> Result<&'a str, String> {
        let tag = self.tag(id).unwrap_or_default();
        (self.attribute(id, name).filter(|it| !it.is_empty()))
            .ok_or_else(|| format!("this `{tag}` needs a `{name}`"))
    }

    fn place(&self, node: NodeId) -> XsdElement {
        XsdElement {
            file: self.number,
            node,
        }
    }
}

fn misplaced(tag: &str) -> String {
    format!("`{}` does not belong here in an XSD", abridge(tag))
}
