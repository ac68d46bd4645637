//! Reads the fields of a subscription, and suggests the nearest one for a name that is unknown.

use std::fmt;

use serde::de::{self, DeserializeSeed, IgnoredAny, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::Definition;
use crate::text::{abridge, nearest};

impl<'de> Deserialize<'de> for Definition {
    /// On Kafka the record's key is the id, so one in the value is ignored.
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        Ok(FileEntry::deserialize(input)?.definition)
    }
}

/// A definition with the id that it has in a file.
#[derive(Default)]
pub(super) struct FileEntry {
    pub id: Option<String>,
    pub definition: Definition,
}

const FIELDS: [&str; 17] = [
    "id",
    "subscriber",
    "xpath",
    "keywords",
    "grammar",
    "ordered",
    "fields",
    "namespaces",
    "default_namespace",
    "xpath_version",
    "variables",
    "topics",
    "headers",
    "ignore_accents",
    "deliver",
    "owner",
    "description",
];

/// An entry that may have unknown fields, so that reading can go on past it.
pub(super) struct LenientEntry {
    pub entry: FileEntry,
    /// What is wrong with its first unknown field.
    pub complaint: Option<String>,
}

impl<'de> Deserialize<'de> for FileEntry {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        Ok(input
            .deserialize_map(EntryVisitor { is_lenient: false })?
            .entry)
    }
}

impl<'de> Deserialize<'de> for LenientEntry {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_map(EntryVisitor { is_lenient: true })
    }
}

enum RecognizedField {
    /// By its position in [`FIELDS`].
    Known(usize),
    Unknown {
        complaint: String,
    },
}

/// Reads a field's name. An error must be raised here to have the place of the name.
struct FieldName {
    is_lenient: bool,
}

impl<'de> DeserializeSeed<'de> for FieldName {
    type Value = RecognizedField;

    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<RecognizedField, D::Error> {
        input.deserialize_identifier(self)
    }
}

impl Visitor<'_> for FieldName {
    type Value = RecognizedField;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a field's name")
    }

    fn visit_str<E: de::Error>(self, name: &str) -> Result<RecognizedField, E> {
        if let Some(number) = FIELDS.iter().position(|&known| known == name) {
            return Ok(RecognizedField::Known(number));
        }
        let hint = match nearest(name, FIELDS) {
            Some(near) => format!("did you mean `{near}`?"),
            None => format!("the fields are {}", FIELDS.join(", ")),
        };
        let complaint = format!("unknown field `{}`; {hint}", abridge(name));
        match self.is_lenient {
            true => Ok(RecognizedField::Unknown { complaint }),
            false => Err(E::custom(complaint)),
        }
    }
}

/// Written out, because a derived visitor cannot suggest the nearest field.
struct EntryVisitor {
    is_lenient: bool,
}

impl<'de> Visitor<'de> for EntryVisitor {
    type Value = LenientEntry;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a subscription, with fields such as `subscriber` and `xpath`")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<LenientEntry, A::Error> {
        let Self { is_lenient } = self;
        let mut entry = FileEntry::default();
        let mut first_complaint = None;
        let mut seen = [false; FIELDS.len()];
        while let Some(field) = map.next_key_seed(FieldName { is_lenient })? {
            match field {
                RecognizedField::Known(number) if std::mem::replace(&mut seen[number], true) => {
                    return Err(de::Error::duplicate_field(FIELDS[number]));
                }
                RecognizedField::Known(number) => entry.read_value(FIELDS[number], &mut map)?,
                RecognizedField::Unknown { complaint } => {
                    first_complaint.get_or_insert(complaint);
                    map.next_value::<IgnoredAny>()?;
                }
            }
        }
        Ok(LenientEntry {
            entry,
            complaint: first_complaint,
        })
    }
}

impl FileEntry {
    fn read_value<'de, A: MapAccess<'de>>(
        &mut self,
        name: &str,
        map: &mut A,
    ) -> Result<(), A::Error> {
        let definition = &mut self.definition;
        match name {
            "id" => self.id = map.next_value()?,
            "subscriber" => definition.subscriber = or_default(map)?,
            "xpath" => definition.xpath = map.next_value()?,
            "keywords" => definition.keywords = map.next_value()?,
            "grammar" => definition.grammar = map.next_value()?,
            "ordered" => definition.ordered = or_default(map)?,
            "fields" => definition.fields = or_default(map)?,
            "namespaces" => definition.namespaces = or_default(map)?,
            "default_namespace" => definition.default_namespace = map.next_value()?,
            "xpath_version" => definition.xpath_version = map.next_value()?,
            "variables" => definition.variables = or_default(map)?,
            "topics" => definition.topics = map.next_value()?,
            "headers" => definition.headers = or_default(map)?,
            "ignore_accents" => definition.ignore_accents = or_default(map)?,
            "deliver" => definition.deliver = map.next_value()?,
            "owner" => definition.owner = map.next_value()?,
            "description" => definition.description = map.next_value()?,
            _ => unreachable!("every one of FIELDS has an arm"),
        }
        Ok(())
    }
}

/// The next value, where a null means the same as leaving the field out.
fn or_default<'de, A: MapAccess<'de>, T: Deserialize<'de> + Default>(
    map: &mut A,
) -> Result<T, A::Error> {
    Ok(map.next_value::<Option<T>>()?.unwrap_or_default())
}
