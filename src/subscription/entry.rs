//! Reads the fields of a subscription, and suggests the nearest one for a name that is unknown.

use std::fmt;

use serde::de::{self, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::Definition;
use crate::text::{abridge, nearest};

impl<'de> Deserialize<'de> for Definition {
    /// On Kafka the record's key is the id, so one in the value is ignored.
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        Ok(Entry::deserialize(input)?.definition)
    }
}

/// A definition with the id that it has in a file.
#[derive(Default)]
pub(super) struct Entry {
    pub id: Option<String>,
    pub definition: Definition,
}

const FIELDS: [&str; 14] = [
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
    "deliver",
];

/// One of [`FIELDS`], by its position.
struct Field(usize);

impl<'de> Deserialize<'de> for Field {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        struct Name;
        impl Visitor<'_> for Name {
            type Value = Field;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a field's name")
            }

            fn visit_str<E: de::Error>(self, name: &str) -> Result<Field, E> {
                FIELDS
                    .iter()
                    .position(|&known| known == name)
                    .map(Field)
                    .ok_or_else(|| {
                        let hint = match nearest(name, FIELDS) {
                            Some(near) => format!("did you mean `{near}`?"),
                            None => format!("the fields are {}", FIELDS.join(", ")),
                        };
                        E::custom(format!("unknown field `{}`; {hint}", abridge(name)))
                    })
            }
        }
        input.deserialize_identifier(Name)
    }
}

impl<'de> Deserialize<'de> for Entry {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_map(Self::default())
    }
}

/// Written out, because a derived one cannot suggest the nearest field.
impl<'de> Visitor<'de> for Entry {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a subscription, with fields such as `subscriber` and `xpath`")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        let mut seen = [false; FIELDS.len()];
        while let Some(Field(number)) = map.next_key()? {
            let (name, it) = (FIELDS[number], &mut self.definition);
            if std::mem::replace(&mut seen[number], true) {
                return Err(de::Error::duplicate_field(name));
            }
            match name {
                "id" => self.id = map.next_value()?,
                "subscriber" => it.subscriber = or_default(&mut map)?,
                "xpath" => it.xpath = map.next_value()?,
                "keywords" => it.keywords = map.next_value()?,
                "grammar" => it.grammar = map.next_value()?,
                "ordered" => it.ordered = or_default(&mut map)?,
                "fields" => it.fields = or_default(&mut map)?,
                "namespaces" => it.namespaces = or_default(&mut map)?,
                "default_namespace" => it.default_namespace = map.next_value()?,
                "xpath_version" => it.xpath_version = map.next_value()?,
                "variables" => it.variables = or_default(&mut map)?,
                "topics" => it.topics = map.next_value()?,
                "headers" => it.headers = or_default(&mut map)?,
                _ => it.deliver = map.next_value()?,
            }
        }
        Ok(self)
    }
}

/// The next value, where a null means the same as leaving the field out.
fn or_default<'de, A: MapAccess<'de>, T: Deserialize<'de> + Default>(
    map: &mut A,
) -> Result<T, A::Error> {
    Ok(map.next_value::<Option<T>>()?.unwrap_or_default())
}
