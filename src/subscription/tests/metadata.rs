//! `variables`, `topics`, `headers` and the `kafka:` functions.

use serde_json::{Value, json};

use super::engines::contenders;
use crate::subscription::Definition;
use crate::{Engine, Error, Index, Limits, Matcher, Metadata, Subscription};

const DOCUMENT: &[u8] = b"<a><b>5</b><c>it's \"x\"</c></a>";

fn compile(mut fields: Value) -> Result<Subscription, Error> {
    fields["subscriber"] = "s".into();
    Subscription::from_record(fields.to_string().as_bytes(), &Limits::default())
}

fn record() -> Metadata<'static> {
    Metadata::default()
        .with_topic("payments")
        .with_key(Some(b"k-1"))
        .with_header(b"region", Some(b"us"))
        .with_header(b"region", Some(b"eu"))
        .with_header(b"binary", Some(b"\xff"))
        .with_header(b"null", None)
        .with_header(b"empty", Some(b""))
        .with_timestamp(Some(86_400_000))
}

#[track_caller]
fn check(cases: &[(Value, bool)]) {
    let mut engines = contenders();
    engines.push((Index::new(Engine::Scan), Matcher::default()));
    for (index, matcher) in &mut engines {
        // Twice each, so that the filters share their fields and constants.
        for (number, (fields, _)) in cases.iter().chain(cases).enumerate() {
            index.insert(&number.to_string(), compile(fields.clone()).unwrap());
        }
        let matches = matcher.find_with(index, DOCUMENT, &record()).unwrap();
        assert_eq!(matches.failures().count(), 0);
        for (number, (fields, expected)) in cases.iter().enumerate() {
            let is_found = matches.iter().any(|it| it.id() == number.to_string());
            assert_eq!(is_found, *expected, "{index:?}: {fields}");
        }
    }
}

#[test]
fn topics_and_headers_narrow_a_filter_of_any_language() {
    let mut cases = Vec::new();
    for (filter, matches_body) in [
        (json!({}), true),
        (json!({"xpath": "/a[b > 1]"}), true),
        (json!({"xpath": "/a[b > 9]"}), false),
        (json!({"xpath": "not(/z)"}), true),
        (json!({"xpath": "/a[b > 1]", "xpath_version": 3.1}), true),
        (json!({"keywords": "x"}), true),
        (json!({"keywords": "y"}), false),
        (
            json!({"grammar": "start: A\nA -> a < B _ >\nB -> b < _* >"}),
            true,
        ),
        (
            json!({"grammar": "start: A\nA -> a < _ B >\nB -> b < _* >"}),
            false,
        ),
    ] {
        for (field, allowed, matches_record) in [
            ("topics", json!(["payments"]), true),
            ("topics", json!(["orders", "payments"]), true),
            ("topics", json!("orders"), false),
            ("headers", json!({"region": "eu"}), true),
            ("headers", json!({"region": "us"}), false),
            (
                "headers",
                json!({"region": ["asia", "eu"], "empty": ""}),
                true,
            ),
            ("headers", json!({"region": "eu", "absent": ""}), false),
            ("headers", json!({"null": ""}), false),
            ("headers", json!({"binary": ["", "\u{fffd}"]}), false),
        ] {
            let mut fields = filter.clone();
            fields[field] = allowed;
            cases.push((fields, matches_body && matches_record));
        }
    }
    check(&cases);
}

#[test]
fn the_kafka_functions_read_the_record_in_both_versions() {
    let cases = [
        ("kafka:topic() = 'payments' and /a[b = 5]", true, true),
        ("/a[starts-with(kafka:key(), 'k-')]", true, true),
        ("kafka:header('region') = 'us'", false, false),
        ("kafka:header(concat('reg', 'ion')) = 'eu'", true, true),
        ("kafka:header('empty') = ''", true, true),
        ("kafka:header('absent') = ''", true, false),
        ("kafka:header('binary') = ''", true, false),
        ("kafka:header('null') != 'x'", true, false),
        ("not(kafka:header('absent') = 'x') and /a", true, true),
    ];
    let both = cases.iter().flat_map(|&(xpath, in_1, in_3)| {
        [("1.0", in_1), ("3.1", in_3)].map(|(version, expected)| {
            (json!({"xpath": xpath, "xpath_version": version}), expected)
        })
    });
    check(&Vec::from_iter(both));
    let at = "current-dateTime() eq xs:dateTime('1970-01-02T00:00:00Z')";
    check(&[(json!({"xpath": at, "xpath_version": "3.1"}), true)]);
}

#[test]
fn a_variable_is_data() {
    let variables =
        json!({"n": 5, "f": 4.5, "yes": true, "text": "it's \"x\"", "attack": "' or '1' = '1"});
    let cases = [
        ("/a[b = $n and b > $f and $yes]", true),
        ("/a/*[$n - 3] = $text", true),
        ("/a[c = $attack]", false),
    ];
    let both = cases.iter().flat_map(|&(xpath, expected)| {
        [1.0, 3.1].map(|version| {
            (
                json!({"xpath": xpath, "xpath_version": version, "variables": variables}),
                expected,
            )
        })
    });
    check(&Vec::from_iter(both));
}

#[test]
fn metadata_and_long_lists_are_decided_without_evaluation() {
    let mut index = Index::default();
    let accounts: Vec<_> = (0..20_000).map(|number| number.to_string()).collect();
    for tenant in 0..200 {
        let fields = json!({"topics": ["payments"], "headers": {"region": format!("r{tenant}")}, "xpath": "/a[b > 1]"});
        assert!(
            index
                .insert(&format!("t{tenant}"), compile(fields).unwrap())
                .indexed()
        );
        let xpath = format!("kafka:key() = 'k{tenant}'");
        assert!(
            index
                .insert(
                    &format!("k{tenant}"),
                    compile(json!({"xpath": xpath})).unwrap()
                )
                .indexed()
        );
    }
    let list = json!({"xpath": "/a[b = $accounts]", "xpath_version": "3.1", "variables": {"accounts": accounts}});
    assert!(index.insert("list", compile(list).unwrap()).indexed());

    let metadata = record()
        .with_header(b"region", Some(b"r7"))
        .with_key(Some(b"k9"));
    let mut matcher = Matcher::default();
    let matches = matcher.find_with(&index, DOCUMENT, &metadata).unwrap();
    let mut ids: Vec<_> = matches.iter().map(|it| it.id()).collect();
    ids.sort_unstable();
    assert_eq!((ids, matches.candidates()), (vec!["k9", "list", "t7"], 0));
}

#[test]
fn a_fault_in_a_new_field_is_named() {
    let long = Vec::from_iter(0..20_000);
    for (fields, words) in [
        (
            json!({"xpath": "/a", "xpath_version": "4.0"}),
            "no version of XPath",
        ),
        (
            json!({"keywords": "a", "xpath_version": "3.1"}),
            "applies only to `xpath`",
        ),
        (
            json!({"keywords": "a", "variables": {"x": 1}}),
            "applies only to `xpath`",
        ),
        (
            json!({"xpath": "$x", "variables": {"$x": 1}}),
            "without `$`",
        ),
        (
            json!({"xpath": "$x", "variables": {"x": null}}),
            "must be a string",
        ),
        (
            json!({"xpath": "$x", "variables": {"x": [[1]]}}),
            "must be a string",
        ),
        (
            json!({"xpath": "$limt", "variables": {"limit": 1}}),
            "did you mean `limit`?",
        ),
        (
            json!({"xpath": "a = $x", "variables": {"x": [1]}}),
            "lists need `xpath_version: 3.1`",
        ),
        (
            json!({"xpath": vec!["$x"; 50].join(","), "xpath_version": 3.1, "variables": {"x": long}}),
            "so often",
        ),
        (json!({"topics": []}), "`topics` is empty"),
        (json!({"topics": ["pay*"]}), "no name of a topic"),
        (json!({"headers": {"a": []}}), "has no values"),
        (json!({"headers": {"a": 1}}), "in quotes"),
        (json!({"headers": {}}), "the filter is missing"),
        (
            json!({"topics": ["a"], "deliver": "fragments"}),
            "selects elements",
        ),
    ] {
        let error = compile(fields).unwrap_err();
        assert!(error.message().contains(words), "{words}: {error}");
    }
}

#[test]
fn the_new_fields_are_written_only_where_they_are_used_and_read_back() {
    let plain = r#"{"subscriber":"s","xpath":"/a"}"#;
    let yaml = "subscriber: s\nxpath: $x\nxpath_version: 2.0\nvariables: {x: [a, 1.5]}\ntopics: [t]\nheaders: {h: v}";
    let full = r#"{"subscriber":"s","xpath":"$x","xpath_version":"3.1","variables":{"x":["a",1.5]},"topics":["t"],"headers":{"h":"v"}}"#;
    for (record, written) in [(plain, plain), (yaml, full), (full, full)] {
        let definition = Definition::from_record(record.as_bytes()).unwrap();
        assert_eq!(serde_json::to_string(&definition).unwrap(), written);
    }
}
