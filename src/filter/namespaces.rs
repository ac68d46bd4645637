//! What the names in a filter mean.

use std::collections::BTreeMap;

use super::NameTest;
use crate::text::{abridge, did_you_mean};
use crate::xml::XML_NAMESPACE;

/// A subscription's `namespaces` and `default_namespace`.
#[derive(Clone, Copy)]
pub(crate) struct Namespaces<'a> {
    pub prefixes: &'a BTreeMap<String, String>,
    /// The namespace of unprefixed element names: a URI, `*` for any, or empty for none.
    pub default: &'a str,
}

impl Namespaces<'_> {
    /// The namespace of a prefix. The error is a message that says how to bind it.
    pub fn uri(&self, prefix: &str) -> Result<&str, String> {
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
