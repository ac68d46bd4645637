//! A subscription's `topics` and `headers`.

use std::collections::BTreeMap;
use std::fmt;

use serde::de::{self, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use super::invalid;
use crate::Error;
use crate::filter::metadata_test;
use crate::filter::xpath::ast::Expr;
use crate::text::abridge;

/// The allowed values of a header, or the allowed topics.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(untagged)]
pub(crate) enum OneOrMore {
    One(String),
    List(Vec<String>),
}

impl OneOrMore {
    fn values(&self) -> &[String] {
        match self {
            Self::One(value) => std::slice::from_ref(value),
            Self::List(values) => values,
        }
    }
}

/// `None` if the subscription takes any record.
pub(super) fn test(
    topics: Option<&OneOrMore>,
    headers: &BTreeMap<String, OneOrMore>,
) -> Result<Option<Box<Expr>>, Error> {
    let mut tests = Vec::new();
    if let Some(topics) = topics.map(OneOrMore::values) {
        check_topics(topics)?;
        tests.push(metadata_test::topic_is_one_of(topics));
    }
    for (name, allowed) in headers {
        if allowed.values().is_empty() {
            let name = abridge(name);
            return Err(invalid(format!(
                "in `headers`, `{name}` has no values, so nothing could match"
            )));
        }
        tests.push(metadata_test::header_is_one_of(name, allowed.values()));
    }
    Ok(metadata_test::all_of(tests))
}

fn check_topics(topics: &[String]) -> Result<(), Error> {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "._-".contains(c);
    match topics
        .iter()
        .find(|name| name.is_empty() || !name.chars().all(is_allowed))
    {
        _ if topics.is_empty() => Err(invalid(
            "`topics` is empty, so nothing could match; leave it out to take all",
        )),
        Some(name) => Err(invalid(format!(
            "in `topics`, `{}` is no name of a topic; give each name in full",
            abridge(name)
        ))),
        None => Ok(()),
    }
}

impl<'de> Deserialize<'de> for OneOrMore {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_any(StringOrList)
    }
}

/// A number is refused, since YAML's `007` and `1.10` would lose digits on their way to text.
struct StringOrList;

impl<'de> Visitor<'de> for StringOrList {
    type Value = OneOrMore;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a string or a list of strings; put the value in quotes")
    }

    fn visit_str<E: de::Error>(self, value: &str) -> Result<OneOrMore, E> {
        Ok(OneOrMore::One(value.into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<OneOrMore, A::Error> {
        Vec::deserialize(de::value::SeqAccessDeserializer::new(list)).map(OneOrMore::List)
    }
}
