//! The bodies of the fuzz targets. Each panics if the product does, or contradicts itself.

use std::convert::Infallible;

use serde_json::json;

use crate::filter::xpath::Version;
use crate::filter::xpath::atomic::{Atomic, AtomicType};
use crate::index::Locator;
use crate::schema::Pruning;
use crate::subscription::{Definition, Explanation, Schemas};
use crate::xml::chars::is_char;
use crate::xml::{Document, NodeKind, Reader};
use crate::{Engine, Index, Limits, Matcher, Metadata, Reading, Subscription};

const DOCUMENT: &[u8] = b"<a xmlns:p='u' k='1' xml:lang='en'><b k='x y'>1<c/>x y</b><!--c-->\
                          <p:b><a><b>2</b><c k=''>x</c></a></p:b><?a b?></a>";

/// Small, so that no input is slow.
fn limits() -> Limits {
    Limits {
        document_bytes: 1 << 18,
        entity_expansion_bytes: 1 << 14,
        filter_steps_per_byte: 2,
        ..Limits::default()
    }
}

/// The reader and the stream agree, and what they accept can be written and read again.
pub fn document(bytes: &[u8]) {
    read_both_ways(bytes, &Reading::default());
}

/// The same, with every wrapper and every fault allowed.
pub fn lenient(bytes: &[u8]) {
    let settings = json!({"unwrap": "all", "tolerate": "all", "fallback_encoding": "latin2"});
    read_both_ways(bytes, &serde_json::from_value(settings).unwrap());
}

fn read_both_ways(bytes: &[u8], reading: &Reading) {
    let limits = limits();
    let mut reader = Reader::new(reading.clone(), limits.clone());
    let read = reader.read(bytes);
    // A stream reads what is valid UTF-8 as that, until it meets a byte that is not.
    let ascii_length = bytes.iter().take_while(|byte| byte.is_ascii()).count();
    let pieces = match str::from_utf8(bytes) {
        Ok(_) => bytes.split_at(bytes.len() / 2),
        Err(_) => bytes.split_at(ascii_length.min(bytes.len() / 2)),
    };
    let input = std::io::Read::chain(pieces.0, pieces.1);
    let Ok(streamed) =
        Locator::default().locate(input, reading, &limits, |_| Ok::<_, Infallible>(()));
    match read {
        // The bound on expansion is for one window of a stream.
        Err(error) => assert!(
            streamed.is_err() || error.code() == "entity-expansion-limit",
            "{error}"
        ),
        Ok(document) => {
            streamed.unwrap();
            let mut children = document.children(Document::ROOT);
            let top = children
                .find(|&id| document.node(id).kind == NodeKind::Element)
                .unwrap();
            let fragment = document.fragment(top);
            let mut second = Reader::default();
            let again = second.read(fragment.as_bytes()).unwrap();
            let value = document.value(top).replace(|c| !is_char(c), "\u{FFFD}");
            assert_eq!(again.value(Document::ROOT), value);
        }
    }
}

/// The same, for an internal subset.
pub fn dtd(subset: &[u8]) {
    document(&[b"<!DOCTYPE a [", subset, b"]><a k='&e;'>&f;<b/></a>"].concat());
}

pub fn xpath(text: &str) {
    for ordered in [false, true] {
        filter(Definition {
            xpath: Some(text.into()),
            ordered,
            ..Definition::default()
        });
    }
}

pub fn xpath3(text: &str) {
    let variables = [
        ("n", json!(2)),
        ("s", json!("x y")),
        ("list", json!(["1", "x"])),
    ];
    for ordered in [false, true] {
        filter(Definition {
            xpath: Some(text.into()),
            xpath_version: Some(Version::V3),
            variables: variables
                .clone()
                .map(|(name, value)| (name.into(), value))
                .into(),
            ordered,
            ..Definition::default()
        });
    }
}

/// A value of any type reads back from its own text, and can be offered to every cast.
pub fn casts(text: &str) {
    let values = AtomicType::ALL
        .iter()
        .filter_map(|&kind| Atomic::parse(text, kind).ok());
    for value in values {
        let casts = AtomicType::ALL
            .iter()
            .filter_map(|&kind| value.cast(kind).ok());
        for cast in casts {
            let written = cast.text();
            let again = Atomic::parse(&written, cast.kind()).unwrap();
            assert_eq!(again.text(), written, "{}", cast.kind());
        }
    }
}

/// A pattern, its flags and a replacement, each on a line of its own.
pub fn pattern(text: &str) {
    let mut lines = text.splitn(3, '\n');
    let variables =
        ["p", "f", "r"].map(|name| (name.into(), json!(lines.next().unwrap_or_default())));
    for xpath in [
        "//b[matches(., $p, $f)]",
        "replace(/, $p, $r, $f) = tokenize(/, string($p), $f)",
    ] {
        filter(Definition {
            xpath: Some(xpath.into()),
            xpath_version: Some(Version::V3),
            variables: variables.clone().into(),
            ..Definition::default()
        });
    }
}

pub fn keywords(text: &str) {
    let fields = [("f", "//b"), ("g", "//@k")]
        .map(|(name, path)| (name.into(), path.into()))
        .into();
    filter(Definition {
        keywords: Some(text.into()),
        ignore_accents: text.len().is_multiple_of(2),
        fields,
        ..Definition::default()
    });
}

pub fn grammar(text: &str) {
    filter(Definition {
        grammar: Some(text.into()),
        ..Definition::default()
    });
}

pub fn record(value: &[u8]) {
    if let Ok(subscription) = Subscription::from_record(value, &limits()) {
        engines_agree(&subscription, None);
    }
}

/// A DTD or an XSD, as its content says.
pub fn schema(file: &std::path::Path) {
    let Ok(schemas) = Schemas::load(&[file.into()], &Pruning::default()) else {
        return;
    };
    for xpath in ["//b", "/*/*[c]", "//a//c[@k]"] {
        let definition = Definition {
            subscriber: "s".into(),
            xpath: Some(xpath.into()),
            ..Definition::default()
        };
        engines_agree(&definition.compile(&limits()).unwrap(), schemas.as_ref());
    }
}

fn filter(definition: Definition) {
    let namespaces = [("p".into(), "u".into())].into();
    if let Ok(subscription) = (Definition {
        subscriber: "s".into(),
        namespaces,
        ..definition
    })
    .compile(&limits())
    {
        engines_agree(&subscription, None);
    }
}

/// Every engine that finishes within the budget agrees with `explain`.
fn engines_agree(subscription: &Subscription, schemas: Option<&Schemas>) {
    let limits = limits();
    let mut reader = Reader::default();
    let metadata = Metadata::default()
        .with_key(Some(b"1"))
        .with_timestamp(Some(0));
    let explained = Explanation::new(
        subscription,
        reader.read(DOCUMENT).unwrap(),
        &metadata,
        &Index::default(),
        &limits,
    );
    for engine in [Engine::Auto, Engine::Xtrie] {
        let mut index = Index::with_schemas(engine, schemas.cloned());
        index.insert("s", subscription.clone());
        let mut matcher = Matcher::new(Reading::default(), limits.clone());
        let matches = matcher.find_with(&index, DOCUMENT, &metadata).unwrap();
        let matched = matches.iter().count() == 1;
        match (&explained, matches.failures().next()) {
            (Ok(explained), None) => assert_eq!(matched, explained.matched, "{engine:?}"),
            (Ok(_), Some((_, error))) => {
                assert_eq!(error.code(), "filter-over-budget", "{engine:?}")
            }
            (Err(error), _) => assert!(
                !matched || error.code() == "filter-over-budget",
                "{engine:?}"
            ),
        }
        assert!(index.remove("s"));
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;

    /// The seeds include every input that the fuzzer has found a fault with.
    #[test]
    fn every_seed_passes() {
        // A packaged crate has no `fuzz` folder.
        let Ok(targets) = Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("fuzz/seeds")
            .read_dir()
        else {
            return;
        };
        for target in targets.map(Result::unwrap) {
            for seed in target
                .path()
                .read_dir()
                .unwrap()
                .map(|it| it.unwrap().path())
            {
                let bytes = std::fs::read(&seed).unwrap();
                let text = String::from_utf8_lossy(&bytes);
                match target.file_name().to_str().unwrap() {
                    "document" => document(&bytes),
                    "lenient" => lenient(&bytes),
                    "dtd" => dtd(&bytes),
                    "record" => record(&bytes),
                    "xpath" => xpath(&text),
                    "xpath3" => xpath3(&text),
                    "casts" => casts(&text),
                    "pattern" => pattern(&text),
                    "keywords" => keywords(&text),
                    "grammar" => grammar(&text),
                    "schema" => schema(&seed),
                    other => panic!("no target is called {other}"),
                }
            }
        }
    }
}
