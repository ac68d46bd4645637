//! A subscription as people write it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::metadata::{self, OneOrMore};
use super::{Subscription, invalid, json};
use crate::filter::grammar::Grammar;
use crate::filter::keywords::{Accents, Keywords};
use crate::filter::xpath::{StaticContext, Variables, Version, XPath};
use crate::filter::{Filter, Namespaces, Query};
use crate::text::{self, abridge};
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
    #[serde(skip_serializing_if = "Option::is_none")]
    pub xpath_version: Option<Version>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub variables: BTreeMap<String, serde_json::Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub topics: Option<OneOrMore>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub headers: BTreeMap<String, OneOrMore>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub ignore_accents: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub owner: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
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
        let metadata_test = metadata::test(self.topics.as_ref(), &self.headers)?;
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
            query: Query {
                metadata_test,
                filter: match filter {
                    Filter::XPath(xpath) if self.ordered => Filter::XPath(xpath.ordered()?),
                    other => other,
                },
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
            (None, None, None) if self.topics.is_none() && self.headers.is_empty() => Err(invalid(
                "the filter is missing; give `xpath`, `keywords` or `grammar`",
            )),
            (None, ..) if self.xpath_version.is_some() => {
                Err(invalid("`xpath_version` applies only to `xpath`"))
            }
            (None, ..) if !self.variables.is_empty() => {
                Err(invalid("`variables` applies only to `xpath`"))
            }
            (None, ..) if self.ordered => Err(invalid("`ordered` applies only to `xpath`")),
            (_, None, _) if !self.fields.is_empty() => {
                Err(invalid("`fields` applies only to `keywords`"))
            }
            (_, None, _) if self.ignore_accents => {
                Err(invalid("`ignore_accents` applies only to `keywords`"))
            }
            (None, None, None) => Ok(Filter::XPath(XPath::always())),
            (Some(text), None, None) => {
                let context = StaticContext {
                    version: self.xpath_version.unwrap_or_default(),
                    namespaces,
                    variables: &Variables::new(&self.variables).map_err(invalid)?,
                    limits,
                };
                XPath::parse_filter(text, context).map(Filter::XPath)
            }
            (None, Some(text), None) => {
                let accents = match self.ignore_accents {
                    true => Accents::Ignored,
                    false => Accents::Kept,
                };
                Keywords::parse(text, &self.fields, accents, namespaces, limits)
                    .map(Filter::Keywords)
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
