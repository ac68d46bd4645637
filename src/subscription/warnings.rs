//! Characters in a subscription's fields that are hard to see, and keep it from matching.

use crate::filter::Namespaces;
use crate::filter::xpath::ast::Expr;
use crate::text::abridge;
use crate::text::invisible::{describe, is_invisible};

/// A warning for each namespace URI that has white space or an invisible character.
pub(super) fn of_namespaces(namespaces: Namespaces<'_>) -> Vec<String> {
    let prefixes = namespaces.prefixes.iter();
    let prefixes = prefixes.map(|(prefix, uri)| (Some(prefix), uri.as_str()));
    let warning = |(prefix, uri): (Option<&String>, &str)| {
        let c = uri
            .chars()
            .find(|&c| c.is_whitespace() || is_invisible(c))?;
        let field = match prefix {
            Some(prefix) => format!("the prefix `{}` in `namespaces`", abridge(prefix)),
            None => "`default_namespace`".into(),
        };
        let what = match c.is_whitespace() {
            true => "white space",
            false => "a character that cannot be seen",
        };
        let place = match (uri.starts_with(c), uri.ends_with(c)) {
            (true, _) => "starts with",
            (false, true) => "ends with",
            (false, false) => "holds",
        };
        Some(format!(
            "the URI of {field} has {what}: {:?} {place} {}; URIs are compared character for \
             character, so remove it unless the documents have it too",
            abridge(uri),
            describe(c)
        ))
    };
    let all = prefixes.chain([(None, namespaces.default)]);
    all.filter_map(warning).collect()
}

/// Adds a warning for each name in `headers` that has an invisible character.
pub(super) fn of_headers(metadata_test: &Expr, warnings: &mut Vec<String>) {
    if let Some(("kafka:header", [Expr::Literal(name)])) = metadata_test.as_builtin()
        && let Some(c) = name.chars().find(|&c| is_invisible(c))
    {
        let warning = format!(
            "in `headers`, the name {:?} holds {}; remove it unless the records have it too",
            abridge(name),
            describe(c)
        );
        if warnings.last() != Some(&warning) {
            warnings.push(warning);
        }
    }
    for part in metadata_test.children() {
        of_headers(part, warnings);
    }
}
