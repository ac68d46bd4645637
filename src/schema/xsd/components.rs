//! The named parts of XSDs, which may be used before they are defined, and in other files.

use hashbrown::HashMap;

use super::{NAMESPACE, XsdElement};
use crate::schema::model::{ContentId, Model};
use crate::schema::names::Name;
use crate::text::did_you_mean;
use crate::xml::XML_NAMESPACE;

const BUILT_IN_TYPES: &str = "ENTITIES ENTITY ID IDREF IDREFS NCName NMTOKEN NMTOKENS NOTATION \
    Name QName anyAtomicType anySimpleType anyType anyURI base64Binary boolean byte date dateTime \
    dateTimeStamp dayTimeDuration decimal double duration error float gDay gMonth gMonthDay gYear \
    gYearMonth hexBinary int integer language long negativeInteger nonNegativeInteger \
    nonPositiveInteger normalizedString positiveInteger short string time token unsignedByte \
    unsignedInt unsignedLong unsignedShort yearMonthDuration";

/// Each kind has names of its own.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum ComponentKind {
    Element,
    Type,
    Group,
    AttributeGroup,
}

/// The contents that stand for a component.
#[derive(Clone, Copy)]
pub(super) struct Component {
    /// What a use of it allows. For an element that is itself and its substitution group, and for
    /// a type all that it and the types derived from it allow, since `xsi:type` may pick any.
    pub usage: ContentId,
    /// What it holds itself. An extension inherits this.
    pub elements: ContentId,
    /// Apart from `elements`, because a restriction inherits these alone.
    pub attributes: ContentId,
}

impl Component {
    /// One without a name, from which nothing can be derived.
    pub fn anonymous(content: ContentId) -> Self {
        Self {
            usage: content,
            elements: content,
            attributes: content,
        }
    }
}

struct ComponentEntry {
    component: Component,
    first_mention: XsdElement,
    is_defined: bool,
}

#[derive(Default)]
pub(super) struct Components(HashMap<(ComponentKind, Name), ComponentEntry>);

impl Components {
    /// A component that must be defined somewhere.
    pub fn refer(
        &mut self,
        kind: ComponentKind,
        name: Name,
        place: XsdElement,
        model: &mut Model,
    ) -> Component {
        if kind == ComponentKind::Type && is_any_type(&name) {
            return Component::anonymous(ContentId::ANYTHING);
        }
        self.entry(kind, name, place, model).component
    }

    /// A second definition adds to the first, which is all that `redefine` needs.
    pub fn define(
        &mut self,
        kind: ComponentKind,
        name: Name,
        place: XsdElement,
        model: &mut Model,
    ) -> Component {
        let entry = self.entry(kind, name, place, model);
        entry.is_defined = true;
        entry.component
    }

    fn entry(
        &mut self,
        kind: ComponentKind,
        name: Name,
        place: XsdElement,
        model: &mut Model,
    ) -> &mut ComponentEntry {
        self.0.entry((kind, name)).or_insert_with_key(|(_, name)| {
            let usage = model.add();
            let component = match kind {
                ComponentKind::Group | ComponentKind::AttributeGroup => Component::anonymous(usage),
                ComponentKind::Element => Component {
                    usage,
                    ..Component::anonymous(model.add())
                },
                ComponentKind::Type => {
                    let elements = model.add();
                    let attributes = model.add();
                    model[usage].includes.extend([elements, attributes]);
                    Component {
                        usage,
                        elements,
                        attributes,
                    }
                }
            };
            ComponentEntry {
                component,
                first_mention: place,
                is_defined: is_built_in(kind, name),
            }
        })
    }

    /// The first use of a component that no file defines, and the cause to report.
    pub fn undefined(&self) -> Option<(XsdElement, String)> {
        let undefined = self.0.iter().filter(|(_, entry)| !entry.is_defined);
        let ((kind, name), entry) = undefined.min_by_key(|(_, entry)| entry.first_mention)?;
        let peers = self
            .0
            .iter()
            .filter(|((other, _), it)| other == kind && it.is_defined);
        let peers: Vec<_> = peers.map(|((_, name), _)| name).collect();
        let advice = match peers.iter().find(|peer| peer.local == name.local) {
            Some(namesake) => format!("; did you mean `{}`?", namesake.test().expanded()),
            None if name.uri == NAMESPACE => did_you_mean(&name.local, BUILT_IN_TYPES.split(' ')),
            None => did_you_mean(&name.local, peers.iter().map(|peer| peer.local.as_str())),
        };
        let kind = match kind {
            ComponentKind::Element => "element",
            ComponentKind::Type => "type",
            ComponentKind::Group => "group",
            ComponentKind::AttributeGroup => "attribute group",
        };
        let name = name.test().expanded();
        Some((
            entry.first_mention,
            format!("the {kind} `{name}` is not defined{advice}"),
        ))
    }
}

pub(super) fn is_any_type(name: &Name) -> bool {
    name.uri == NAMESPACE && name.local == "anyType"
}

fn is_built_in(kind: ComponentKind, name: &Name) -> bool {
    match kind {
        ComponentKind::Type => {
            name.uri == NAMESPACE && BUILT_IN_TYPES.split(' ').any(|it| it == name.local)
        }
        // Its attributes are allowed on every element anyway.
        ComponentKind::AttributeGroup => name.uri == XML_NAMESPACE && name.local == "specialAttrs",
        ComponentKind::Element | ComponentKind::Group => false,
    }
}
