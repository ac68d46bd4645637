//! The grammar of XPath 3.1: the types of `cast as`, `instance of` and kind tests.

use super::{ExpandedName, Parser, Version3};
use crate::filter::NameTest;
use crate::filter::namespaces::{STANDARD_PREFIXES, XML_SCHEMA};
use crate::filter::xpath::atomic::AtomicType;
use crate::filter::xpath::errors::Result;
use crate::filter::xpath::lexer::{Token, unquote};
use crate::filter::xpath::sequences::Cast;
use crate::filter::xpath::sequences::types::{ItemType, Occurrence, SequenceType};
use crate::text::{abridge, did_you_mean};
use crate::xml::chars::{is_ncname, is_space};

/// The built-in types that are not atomic.
const OTHER_TYPES: [&str; 6] = [
    "anyType",
    "untyped",
    "anySimpleType",
    "NMTOKENS",
    "IDREFS",
    "ENTITIES",
];
/// Without a schema, every element is of these types, and every attribute of those.
const TYPES_OF_ELEMENTS: &[&str] = &["anyType", "untyped"];
const TYPES_OF_ATTRIBUTES: &[&str] =
    &["anyType", "anySimpleType", "anyAtomicType", "untypedAtomic"];

/// Whether `name(` starts a kind test.
pub(super) fn is_kind(name: &str) -> bool {
    matches!(
        name,
        "node"
            | "text"
            | "comment"
            | "processing-instruction"
            | "element"
            | "attribute"
            | "document-node"
            | "namespace-node"
            | "schema-element"
            | "schema-attribute"
    )
}

impl Parser<'_, Version3> {
    /// The type of a cast.
    pub(super) fn single_type(&mut self) -> Result<Cast> {
        let offset = self.offset();
        let target = self.atomic_type()?;
        if target.is_abstract() {
            return Err(self.coded_error(
                offset,
                "XPST0080",
                format!("nothing can be cast to {target}"),
            ));
        }
        let allows_empty = self.eat(Token::Mark("?"));
        self.cast_to(target, allows_empty)
    }

    pub(super) fn cast_to(&mut self, target: AtomicType, allows_empty: bool) -> Result<Cast> {
        let mut namespaces = Vec::new();
        if target == AtomicType::QName {
            let given = self
                .namespaces
                .prefixes
                .iter()
                .map(|(prefix, uri)| (&**prefix, &**uri));
            let default = Some(("", self.namespaces.default)).filter(|&(_, uri)| uri != "*");
            self.copy_in(
                given
                    .clone()
                    .chain(default)
                    .map(|(prefix, uri)| prefix.len() + uri.len())
                    .sum(),
                self.offset(),
            )?;
            let all = given.chain(default).chain(STANDARD_PREFIXES);
            namespaces.extend(all.map(|(prefix, uri)| (prefix.into(), uri.into())));
        }
        Ok(Cast {
            target,
            allows_empty,
            namespaces: namespaces.into(),
        })
    }

    pub(super) fn sequence_type(&mut self) -> Result<SequenceType> {
        let start = self.offset();
        let (item, occurrence) = if self.eat_empty_call("empty-sequence")? {
            (ItemType::Nothing, Occurrence::Any)
        } else {
            let item = self.item_type()?;
            let occurrence = match self.peek() {
                Token::Mark("?") => self.take(Occurrence::Optional),
                Token::Mark("*") => self.take(Occurrence::Any),
                Token::Mark("+") => self.take(Occurrence::AtLeastOne),
                _ => Occurrence::One,
            };
            (item, occurrence)
        };
        Ok(SequenceType {
            item,
            occurrence,
            written: self.text_from(start).into(),
        })
    }

    /// Reads `name()`, if that is next.
    fn eat_empty_call(&mut self, name: &str) -> Result<bool> {
        let is_there = self.peek() == Token::Name(name) && self.followed_by("(");
        if is_there {
            self.next += 2;
            self.expect(")")?;
        }
        Ok(is_there)
    }

    fn item_type(&mut self) -> Result<ItemType> {
        if self.eat_empty_call("item")? {
            return Ok(ItemType::Any);
        }
        match self.peek() {
            Token::Mark("(") => {
                self.next += 1;
                let inner = self.nested(Self::item_type)?;
                self.expect(")")?;
                Ok(inner)
            }
            Token::Name("function") if self.followed_by("(") => {
                Err(self.left_out("function items"))
            }
            Token::Name("map" | "array") if self.followed_by("(") => {
                Err(self.left_out("maps and arrays"))
            }
            Token::Name(name) if self.followed_by("(") && is_kind(name) => self.kind(),
            _ => self.atomic_type().map(ItemType::Atomic),
        }
    }

    fn atomic_type(&mut self) -> Result<AtomicType> {
        let offset = self.offset();
        let ExpandedName { uri, local } = self.expanded_name(self.namespaces.default, "a type")?;
        let known = AtomicType::named(&local);
        known.filter(|_| uri == XML_SCHEMA).ok_or_else(|| {
            let hint = match known {
                Some(kind) => format!("; did you mean `{kind}`?"),
                None => did_you_mean(&local, AtomicType::ALL.iter().map(|kind| kind.name())),
            };
            let message = format!(
                "`{}` is no built-in atomic type{hint}",
                abridge(self.text_from(offset))
            );
            self.coded_error(offset, "XPST0051", message)
        })
    }

    /// Reads a [kind test](is_kind).
    pub(super) fn kind(&mut self) -> Result<ItemType> {
        let offset = self.offset();
        let keyword = self.peek();
        self.next += 2;
        let is_bare = self.peek() == Token::Mark(")");
        let kind = match keyword {
            Token::Name("node") => ItemType::AnyNode,
            Token::Name("text") => ItemType::Text,
            Token::Name("comment") => ItemType::Comment,
            Token::Name("namespace-node") => ItemType::Namespace,
            Token::Name("processing-instruction") if is_bare => ItemType::Instruction(None),
            Token::Name("processing-instruction") => ItemType::Instruction(Some(self.target()?)),
            Token::Name("element") if is_bare => ItemType::Element(None),
            Token::Name("element") => self.named_kind(true)?,
            Token::Name("attribute") if is_bare => ItemType::Attribute(None),
            Token::Name("attribute") => self.named_kind(false)?,
            Token::Name("document-node") => match self.peek() {
                Token::Name("element" | "schema-element") if self.followed_by("(") => {
                    ItemType::Document(Some(Box::new(self.kind()?)))
                }
                _ => ItemType::Document(None),
            },
            _ => {
                let message = "`schema-element` and `schema-attribute` are not supported".into();
                return Err(self.coded_error(offset, "XPST0008", message));
            }
        };
        self.expect(")")?;
        Ok(kind)
    }

    /// That of a processing instruction.
    fn target(&mut self) -> Result<NameTest> {
        let target = match self.peek() {
            Token::Name(name) => name.into(),
            Token::Literal(quoted) => unquote(quoted),
            _ => return Err(self.expected("a name or `)`")),
        };
        let target = target.trim_matches(is_space);
        if !is_ncname(target) {
            let message = format!(
                "'{}' is no name of a processing instruction",
                abridge(target)
            );
            return Err(self.coded_error(self.offset(), "XPTY0004", message));
        }
        Ok(self.take(NameTest::local(target)))
    }

    /// The name, and maybe the type, in `element(...)` or `attribute(...)`.
    fn named_kind(&mut self, is_element: bool) -> Result<ItemType> {
        let name = match self.peek() {
            Token::Mark("*") => self.take(None),
            Token::Name(local) if is_element => self.take(Some(self.namespaces.element(local))),
            _ => {
                let ExpandedName { uri, local } = self.expanded_name("", "a name, `*` or `)`")?;
                Some(NameTest::exact(&uri, &local))
            }
        };
        let (kind, own_types) = match is_element {
            true => (ItemType::Element(name), TYPES_OF_ELEMENTS),
            false => (ItemType::Attribute(name), TYPES_OF_ATTRIBUTES),
        };
        if !self.eat(Token::Mark(",")) {
            return Ok(kind);
        }
        let offset = self.offset();
        let ExpandedName { uri, local } = self.expanded_name(self.namespaces.default, "a type")?;
        let is_known = AtomicType::named(&local).is_some() || OTHER_TYPES.contains(&&*local);
        if uri != XML_SCHEMA || !is_known {
            let message = format!("`{}` is no built-in type", abridge(self.text_from(offset)));
            return Err(self.coded_error(offset, "XPST0008", message));
        }
        if is_element {
            self.eat(Token::Mark("?"));
        }
        Ok(if own_types.contains(&&*local) {
            kind
        } else {
            ItemType::Nothing
        })
    }
}
