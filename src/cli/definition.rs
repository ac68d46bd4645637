//! The arguments that give one subscription's fields.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::filter::xpath::Version;
use crate::subscription::{Definition, OneOrMore};

/// The arguments that apply only to a filter that is given in arguments.
pub(super) const FILTER_OPTIONS: [&str; 9] = [
    "ns",
    "default_namespace",
    "field",
    "ignore_accents",
    "ordered",
    "xpath_version",
    "var",
    "only_topic",
    "only_header",
];

/// The arguments of which a subscription needs at least one.
pub(super) const SELECTORS: &str = "selector";

/// One filter, given in arguments.
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("filter"))]
#[command(group = clap::ArgGroup::new(SELECTORS).required(true).multiple(true))]
pub(super) struct DefinitionArgs {
    /// A filter in XPath
    #[arg(
        long,
        value_name = "EXPR",
        groups = ["filter", SELECTORS],
        allow_hyphen_values = true
    )]
    xpath: Option<String>,
    /// A keyword query
    #[arg(
        long,
        value_name = "QUERY",
        groups = ["filter", SELECTORS],
        allow_hyphen_values = true
    )]
    keywords: Option<String>,
    /// A forest grammar
    #[arg(long, value_name = "TEXT", groups = ["filter", SELECTORS])]
    grammar: Option<String>,
    /// Bind a prefix of the filter; may be repeated
    #[arg(long, value_name = "PREFIX=URI", value_parser = pair)]
    ns: Vec<(String, String)>,
    /// The namespace of the filter's unprefixed element names, or `*` for any
    #[arg(long, value_name = "URI")]
    default_namespace: Option<String>,
    /// Name a field of the keyword query; may be repeated
    #[arg(long, value_name = "NAME=PATH", value_parser = pair)]
    field: Vec<(String, String)>,
    /// Let the keyword query find `café` by `cafe`, and the other way round
    #[arg(long)]
    ignore_accents: bool,
    /// Require the branches of a tree pattern in the order written
    #[arg(long)]
    ordered: bool,
    /// The version of XPath: 1.0, which is the default, or 3.1
    #[arg(long, value_name = "VERSION")]
    xpath_version: Option<Version>,
    /// Give a variable of the filter its value; repeat a name to make a list
    ///
    /// A value that is a number, true, false, a "string" or a [list] in JSON is taken as that. Any
    /// other is a string.
    #[arg(long, value_name = "NAME=VALUE", value_parser = pair)]
    var: Vec<(String, String)>,
    /// Take only the records of this input topic; may be repeated
    #[arg(long, value_name = "TOPIC", group = SELECTORS)]
    only_topic: Vec<String>,
    /// Take only the records that have this header; repeat a name to allow several values
    #[arg(long, value_name = "NAME=VALUE", value_parser = pair, group = SELECTORS)]
    only_header: Vec<(String, String)>,
}

pub(super) fn pair(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("it has no `=`")?;
    Ok((name.into(), value.into()))
}

impl DefinitionArgs {
    pub fn definition(&self, subscriber: &str) -> Definition {
        Definition {
            subscriber: subscriber.into(),
            xpath: self.xpath.clone(),
            keywords: self.keywords.clone(),
            grammar: self.grammar.clone(),
            ordered: self.ordered,
            fields: self.field.iter().cloned().collect(),
            namespaces: self.ns.iter().cloned().collect(),
            default_namespace: self.default_namespace.clone(),
            deliver: None,
            xpath_version: self.xpath_version,
            variables: by_name(&self.var, variable),
            topics: (!self.only_topic.is_empty()).then(|| OneOrMore::List(self.only_topic.clone())),
            headers: by_name(&self.only_header, OneOrMore::List),
            ignore_accents: self.ignore_accents,
            owner: None,
            description: None,
        }
    }

    /// The id of a subscription that is given in arguments.
    pub fn id(&self) -> &'static str {
        match (&self.xpath, &self.keywords, &self.grammar) {
            (Some(_), ..) => "xpath",
            (_, Some(_), _) => "keywords",
            (_, _, Some(_)) => "grammar",
            (None, None, None) => "metadata",
        }
    }
}

/// Makes one value of all that are given for a name.
fn by_name<T>(pairs: &[(String, String)], join: impl Fn(Vec<String>) -> T) -> BTreeMap<String, T> {
    let mut lists = BTreeMap::<String, Vec<String>>::new();
    for (name, value) in pairs {
        lists.entry(name.clone()).or_default().push(value.clone());
    }
    lists
        .into_iter()
        .map(|(name, values)| (name, join(values)))
        .collect()
}

fn variable(texts: Vec<String>) -> Value {
    /// A double holds so many digits. A longer run of them is an account number or the like.
    const MOST_DIGITS: usize = 15;
    let value = |text: String| match serde_json::from_str(&text) {
        Ok(Value::Number(_)) if text.bytes().filter(u8::is_ascii_digit).count() > MOST_DIGITS => {
            Value::String(text)
        }
        Ok(Value::Null | Value::Object(_)) | Err(_) => Value::String(text),
        Ok(value) => value,
    };
    let mut values: Vec<_> = texts.into_iter().map(value).collect();
    match values.len() {
        1 => values.remove(0),
        _ => Value::Array(values),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_variable_is_json_where_that_loses_nothing() {
        for (texts, expected) in [
            (&["100"][..], json!(100)),
            (&["true"], json!(true)),
            (&["\"100\""], json!("100")),
            (&["EUR"], json!("EUR")),
            (&["null"], json!("null")),
            (&["007"], json!("007")),
            (&["12345678901234567890"], json!("12345678901234567890")),
            (&["[\"a\", 1]"], json!(["a", 1])),
            (&["a", "b"], json!(["a", "b"])),
        ] {
            let texts = texts.iter().map(|&text| text.into()).collect();
            assert_eq!(variable(texts), expected);
        }
    }
}
