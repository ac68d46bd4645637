//! A subscription as people write it.

use std::collections::BTreeMap;
use std::fmt;

use serde::de::{self, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use super::{Subscription, invalid, json};
use crate::filter::grammar::Grammar;
use crate::filter::keywords::Keywords;
use crate::filter::xpath::XPath;
use crate::filter::{Filter, Namespaces};
use crate::text::{self, abridge, nearest};
use crate::xml::chars::is_ncname;
use crate::{Error, Limits};

/// The fields of a subscription, not yet checked against each other.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) struct Definition {
    pub subscriber: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub xpath: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub keywords: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub grammar: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub ordered: bool,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub fields: BTreeMap<String, String>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub namespaces: BTreeMap<String, String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub default_namespace: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub deliver: Option<Deliver>,
}

/// What a subscriber receives of a matching document.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[cfg_attr(feature = "service", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
pub(crate) enum Deliver {
    /// The record as it came
    #[default]
    Document,
    /// Only the ids that match, and where the record is
    Notification,
    /// Each selected element, as a document of its own
    Fragments,
}

impl Definition {
    pub fn from_record(value: &[u8]) -> Result<Self, Error> {
        let text = text::decode(value).map_err(|error| error.recode("invalid-subscription"))?;
        if text.trim().is_empty() {
            return Err(invalid(
                "the value is empty; to delete a subscription, send a null value",
            ));
        }
        json::parse_either(&text)
    }

    pub fn compile(&self, limits: &Limits) -> Result<Subscription, Error> {
        self.check_subscriber()?;
        self.check_namespaces()?;
        let filter = self.parse_filter(limits)?;
        let deliver = self.deliver.unwrap_or_default();
        if deliver == Deliver::Fragments {
            let about = |reason| {
                invalid(format!(
                    "`deliver: fragments` needs a filter that selects elements: {reason}"
                ))
            };
            filter.check_selects_elements().map_err(about)?;
        }
        Ok(Subscription {
            subscriber: self.subscriber.as_str().into(),
            deliver,
            filter: match filter {
                Filter::XPath(xpath) if self.ordered => Filter::XPath(xpath.ordered()?),
                other => other,
            },
            prefixes: self.namespaces.clone(),
            default_namespace: self.default_namespace.clone().unwrap_or_default(),
        })
    }

    fn parse_filter(&self, limits: &Limits) -> Result<Filter, Error> {
        let default = self.default_namespace.as_deref().unwrap_or_default();
        let namespaces = Namespaces {
            prefixes: &self.namespaces,
            default,
        };
        match (&self.xpath, &self.keywords, &self.grammar) {
            (None, None, None) => Err(invalid(
                "the filter is missing; give `xpath`, `keywords` or `grammar`",
            )),
            (None, ..) if self.ordered => Err(invalid("`ordered` applies only to `xpath`")),
            (_, None, _) if !self.fields.is_empty() => {
                Err(invalid("`fields` applies only to `keywords`"))
            }
            (Some(text), None, None) => XPath::parse(text, namespaces, limits).map(Filter::XPath),
            (None, Some(text), None) => {
                Keywords::parse(text, &self.fields, namespaces, limits).map(Filter::Keywords)
            }
            (None, None, Some(text)) => {
                Grammar::parse(text, namespaces, limits).map(Filter::Grammar)
            }
            _ => Err(invalid(
                "give only one of `xpath`, `keywords` and `grammar`",
            )),
        }
    }

    /// The text that the place of a filter's error refers to.
    pub fn filter_text(&self) -> Option<&str> {
        [&self.xpath, &self.keywords, &self.grammar]
            .into_iter()
            .find_map(Option::as_deref)
    }

    fn check_subscriber(&self) -> Result<(), Error> {
        /// Kafka's limit for a topic's name.
        const LONGEST: usize = 249;
        let name = &self.subscriber;
        let allowed = |c: char| c.is_ascii_alphanumeric() || "._-".contains(c);
        Err(invalid(
            match (name.chars().find(|&c| !allowed(c)), name.len()) {
                (Some(c), _) => format!(
                    "the subscriber `{}` has {c:?}; use only ASCII letters, digits, `.`, `_` and `-`",
                    abridge(name)
                ),
                (_, 0) => "the `subscriber` is missing or empty".into(),
                (_, ..=LONGEST) => return Ok(()),
                (_, length) => {
                    format!("the subscriber has {length} characters, over the limit of {LONGEST}")
                }
            },
        ))
    }

    fn check_namespaces(&self) -> Result<(), Error> {
        for (prefix, uri) in &self.namespaces {
            let problem = match prefix.as_str() {
                "" => "is empty; give the URI as `default_namespace` instead",
                _ if !is_ncname(prefix) => "is not a valid name",
                _ if uri.is_empty() => "has an empty URI",
                _ => continue,
            };
            return Err(invalid(format!(
                "in `namespaces`, the prefix `{}` {problem}",
                abridge(prefix)
            )));
        }
        Ok(())
    }
}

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

const FIELDS: [&str; 10] = [
    "id",
    "subscriber",
    "xpath",
    "keywords",
    "grammar",
    "ordered",
    "fields",
    "namespaces",
    "default_namespace",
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
