//! What the names in a filter mean.

use std::collections::BTreeMap;

use super::NameTest;
use crate::text::{abridge, did_you_mean};
use crate::xml::XML_NAMESPACE;

pub(crate) const XML_SCHEMA: &str = "http://www.w3.org/2001/XMLSchema";
pub(crate) const FUNCTIONS: &str = "http://www.w3.org/2005/xpath-functions";
pub(crate) const MATH: &str = "http://www.w3.org/2005/xpath-functions/math";
pub(crate) const KAFKA: &str = "urn:xsift:kafka";
/// Bound unless the subscription binds them.
pub(crate) const STANDARD_PREFIXES: [(&str, &str); 5] = [
    ("xml", XML_NAMESPACE),
    ("xs", XML_SCHEMA),
    ("fn", FUNCTIONS),
    ("math", MATH),
    ("kafka", KAFKA),
];

/// A subscription's `namespaces` and `default_namespace`.
#[derive(Clone, Copy)]
pub(crate) struct Namespaces<'a> {
    pub prefixes: &'a BTreeMap<String, String>,
    /// The namespace of unprefixed element names: a URI, `*` for any, or empty for none.
    pub default: &'a str,
}

impl<'a> Namespaces<'a> {
    /// The namespace of a prefix. The error is a message that says how to bind it.
    pub fn uri(&self, prefix: &str) -> Result<&'a str, String> {
        match self.prefixes.get(prefix) {
            Some(uri) => Ok(uri),
            None if prefix == "xml" => Ok(XML_NAMESPACE),
            None => Err(format!(
                "the prefix `{}` is not in the subscription's `namespaces`{}",
                abridge(prefix),
                did_you_mean(prefix, self.prefixes.keys().map(String::as_str))
            )),
        }
    }

    /// As [`Self::uri`], with the [`STANDARD_PREFIXES`].
    pub fn uri_or_standard(&self, prefix: &str) -> Result<&'a str, String> {
        let standard = STANDARD_PREFIXES.iter().find(|(known, _)| *known == prefix);
        self.uri(prefix)
            .or_else(|message| standard.map(|&(_, uri)| uri).ok_or(message))
    }

    /// A prefix that is bound to `uri`.
    pub fn prefix_of(&self, uri: &str) -> Option<&str> {
        let bound = self.prefixes.iter().find(|(_, bound)| *bound == uri);
        let prefix = bound.map(|(prefix, _)| prefix.as_str());
        prefix.or((uri == XML_NAMESPACE).then_some("xml"))
    }

    /// The test that an unprefixed element name stands for.
    pub fn element(&self, local: &str) -> NameTest {
        match self.default {
            "*" => NameTest::local(local),
            uri => NameTest::exact(uri, local),
        }
    }
}
