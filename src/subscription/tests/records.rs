//! Subscriptions as people write and save them.

use crate::subscription::{Definition, read_file};
use crate::{Limits, Subscription};

fn refusal(value: &str) -> String {
    let error = Subscription::from_record(value.as_bytes(), &Limits::default()).unwrap_err();
    format!("{}: {error}", error.code())
}

#[test]
fn a_record_is_json_or_yaml() {
    let expected = Definition {
        subscriber: "007".into(),
        xpath: Some("/p:a".into()),
        namespaces: [("p".into(), "urn:p".into())].into(),
        ..Definition::default()
    };
    for value in [
        r#"{"subscriber": "007", "xpath": "/p:a", "namespaces": {"p": "urn:p"}, "default_namespace": null}"#,
        "\u{FEFF}id: ignored\r\nsubscriber: 007\r\nxpath: /p:a\r\nnamespaces:\r\n  p: urn:p\r\n",
        "{subscriber: 007, xpath: '/p:a', namespaces: {p: 'urn:p'}}",
        &serde_json::to_string(&expected).unwrap(),
    ] {
        assert_eq!(
            Definition::from_record(value.as_bytes()).as_ref(),
            Ok(&expected),
            "{value}"
        );
    }
}

#[test]
fn a_bad_record_is_refused_with_its_cause() {
    for (value, words) in [
        ("", "send a null value"),
        ("just words", "invalid-subscription"),
        (r#"{"subscriber": "s", "xpath": "/a""#, "not valid JSON"),
        (
            r#"{“subscriber”: "s"}"#,
            "line 1, column 2: not valid JSON: “ is a typographic quote",
        ),
        (
            r#"{"subscriber": "s", "xpth": "/a"}"#,
            "unknown field `xpth`; did you mean `xpath`?",
        ),
        (
            "subscriber: s\nnamespace: {}",
            "line 2, column 1: unknown field `namespace`; did you mean `namespaces`?",
        ),
        (
            r#"{"subscriber": "s", "xpath": "/a", "xpath": "/b"}"#,
            "duplicate field `xpath`",
        ),
        (r#"{"subscriber": "s"}"#, "the filter is missing"),
        (r#"{"xpath": "/a"}"#, "`subscriber` is missing"),
        (r#"{"subscriber": "a/b", "xpath": "/a"}"#, "has '/'"),
        (
            r#"{"subscriber": "s", "xpath": "/a", "namespaces": {"": "u"}}"#,
            "`default_namespace`",
        ),
        (
            r#"{"subscriber": "s", "xpath": "/a["}"#,
            "invalid-filter: line 1, column 4",
        ),
    ] {
        let refusal = refusal(value);
        assert!(refusal.contains(words), "{value}: {refusal}");
    }
}

fn read(bytes: impl AsRef<[u8]>) -> Result<Vec<String>, String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("subs");
    std::fs::write(&path, bytes).unwrap();
    let mut ids = Vec::new();
    let outcome = read_file(&path, &Limits::default(), |id, _, _| ids.push(id));
    outcome
        .map(|()| ids)
        .map_err(|error| error.to_string().replace(&*path.to_string_lossy(), "subs"))
}

#[test]
fn a_file_reads_the_same_in_every_format_encoding_and_line_end() {
    let json =
        ["007", "true"].map(|id| format!(r#"{{"id": "{id}", "subscriber": "s", "xpath": "/é"}}"#));
    for text in [
        format!("\n{}\n\n{}\n\n", json[0], json[1]),
        format!("[\n{},\n{}\n]", json[0], json[1]),
        "# all\n\n- id: 007\n  subscriber: s\n  xpath: /é\n\n- {id: true, subscriber: s, xpath: /é}\n".into(),
        "---\nid: 007\nsubscriber: s\nxpath: /é\n---\nid: true\nsubscriber: s\nxpath: /é\n".into(),
    ] {
        for text in [text.replace('\n', "\r\n"), text.replace('\n', "\r"), format!("\u{FEFF}{text}"), text] {
            let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            for bytes in [text.as_bytes(), &utf16] {
                assert_eq!(read(bytes), Ok(vec!["007".into(), "true".into()]), "{text:?}");
            }
        }
    }
    assert_eq!(read("# none yet\n"), Ok(vec![]));
}

#[test]
fn yaml_ids_keep_their_spelling() {
    let ids = ["1.10", "1e3", "0x1F", "no", "y", "2026-01-01"];
    let text: String = ids
        .map(|id| format!("- {{id: {id}, subscriber: s, xpath: /a}}\n"))
        .concat();
    assert_eq!(read(text).unwrap(), ids);
}

#[test]
fn a_long_yaml_file_may_use_one_anchor_throughout() {
    let entry = |n| format!("- {{id: {n}, subscriber: s, xpath: '/p:a', namespaces: *n}}\n");
    let first = "- {id: first, subscriber: s, xpath: /a, namespaces: &n {p: u}}\n";
    assert_eq!(
        read(first.to_owned() + &(0..30_000).map(entry).collect::<String>())
            .unwrap()
            .len(),
        30_001
    );
}

#[test]
fn an_error_shows_the_file_the_line_and_an_excerpt() {
    let good = r#"{"id": "a", "subscriber": "s", "xpath": "/a"}"#;
    assert_eq!(
        read(format!(
            "{good}\n\n{}",
            r#"{"id": "b", "subscriber": "s", "xpath": "/a[b = ‘x’]"}"#
        ))
        .unwrap_err(),
        "subs, line 3, column 1: subscription `b`: in its filter, line 1, column 8: ‘ (U+2018) is a \
         typographic quote; write a straight ' or \" instead\n    /a[b = ‘x’]\n           ^"
    );
    assert_eq!(
        read("- id: a\n  subscribr: s\n").unwrap_err(),
        "subs, line 2, column 3: unknown field `subscribr`; did you mean `subscriber`?\n      subscribr: s\n      ^"
    );
    assert!(
        read(format!("[{good},\n{good}]"))
            .unwrap_err()
            .contains("line 2, column 1: subscription `a`: line 1 has this id too")
    );
    assert!(
        read("- subscriber: s\n  xpath: /a")
            .unwrap_err()
            .contains("line 1, column 3: this subscription has no `id`")
    );
    assert!(!read("password: hunter2").unwrap_err().contains("hunter2"));
}

#[test]
fn an_invisible_character_that_breaks_a_record_is_named_with_its_place() {
    for (value, place, name) in [
        (
            "{\"subscriber\":\u{A0}\"s\"}",
            "line 1, column 15",
            "a no-break space (U+00A0)",
        ),
        (
            "{\n\u{2003}\"subscriber\": \"s\"}",
            "line 2, column 1",
            "U+2003",
        ),
        (
            "\u{200B}{\"subscriber\": \"s\"}",
            "line 1, column 1",
            "a zero-width space",
        ),
        (
            "{\"xpa\u{AD}th\": \"/a\"}",
            "line 1, column 6",
            "a soft hyphen (U+00AD)",
        ),
        (
            "{\"deliver\": \"document\u{200E}\"}",
            "line 1, column 22",
            "U+200E",
        ),
        (
            "{subscriber:\u{A0}s}",
            "line 1, column 13",
            "a no-break space",
        ),
        (
            "subscriber:\u{A0}s\nxpath:\u{A0}/a",
            "line 1, column 12",
            "a no-break space",
        ),
        (
            "owner: a\u{A0}b\nnamespaces:\n\u{A0} p: u",
            "line 3, column 1",
            "a no-break space",
        ),
        (
            "subscriber: s\nxpath: /a\nnamespaces: {p\u{200B}: u}",
            "line 3, column 15",
            "U+200B",
        ),
    ] {
        let refusal = refusal(value);
        let start = format!("invalid-subscription: {place}: ");
        assert!(
            refusal.starts_with(&start) && refusal.contains(name),
            "{value:?}: {refusal}"
        );
    }
}

#[test]
fn an_invisible_character_that_breaks_a_file_is_named_with_its_place() {
    let good = r#"{"id": "a", "subscriber": "s", "xpath": "/a"}"#;
    for (text, place, name) in [
        (
            format!("{good}\n\u{FEFF}{good}"),
            "line 2, column 1",
            "a byte order mark (U+FEFF)",
        ),
        (
            format!("[{good},\n\u{A0}{good}]"),
            "line 2, column 1",
            "a no-break space",
        ),
        (
            "-\u{A0}id: a\n  subscriber: s".into(),
            "line 1, column 2",
            "a no-break space",
        ),
        (
            "- id: a\n\u{A0}\u{A0}subscriber: s".into(),
            "line 2, column 1",
            "a no-break space",
        ),
        (
            "- id: a\n  subscriber: s\u{A0}\n  xpath: /a".into(),
            "line 2, column 16",
            "a no-break space",
        ),
    ] {
        let error = read(&text).unwrap_err();
        assert!(
            error.contains(place) && error.contains(name),
            "{text:?}: {error}"
        );
    }
}

#[test]
fn a_harmless_invisible_character_is_kept_and_not_blamed() {
    let value = "description: |\n  \u{A0}a:\u{A0}b\nsubscriber: s\nxpath: /a\n";
    let definition = Definition::from_record(value.as_bytes()).unwrap();
    assert_eq!(definition.description.unwrap(), "\u{A0}a:\u{A0}b\n");
    let refusal = refusal(&format!("{value}ordred: true"));
    assert!(refusal.ends_with("did you mean `ordered`?"), "{refusal}");
}

#[test]
fn a_comment_in_json_is_named() {
    for (text, expected) in [
        ("// all\n{\"id\": \"a\"}", "line 1, column 1"),
        ("/* all */ [{\"id\": \"a\"}]", "line 1, column 1"),
        (
            "{\"xpath\": \"//a\", // why\n\"id\": \"a\"}",
            "line 1, column 18",
        ),
        ("{\n  /* why */ \"id\": \"a\"}", "line 2, column 3"),
        (
            "{\"id\": \"a\", \"subscriber\": \"s\", \"xpath\": \"/a\"}\n// end",
            "line 2, column 1",
        ),
    ] {
        for error in [refusal(text), read(text).unwrap_err()] {
            assert!(
                error.contains(expected) && error.contains("JSON has no comments"),
                "{text}: {error}"
            );
        }
    }
    for no_comment in ["//Order[Total > 5]", "{xpath: //a, subscribr: s}"] {
        assert!(!refusal(no_comment).contains("comment"), "{no_comment}");
    }
}

fn warnings(value: &str) -> Vec<String> {
    let value = format!("subscriber: s\n{value}");
    let subscription = Subscription::from_record(value.as_bytes(), &Limits::default()).unwrap();
    crate::Index::default()
        .insert("id", subscription)
        .warnings()
        .to_vec()
}

#[test]
fn white_space_in_a_namespace_uri_is_a_warning_in_every_language() {
    for filter in [
        "xpath: /a",
        "keywords: crane",
        "grammar: |\n  start: a\n  a -> A < _* >",
    ] {
        for (field, words) in [
            (
                "default_namespace: 'urn:a '",
                "`default_namespace` has white space: \"urn:a \" ends with a space",
            ),
            (
                "namespaces: {p: \"\\turn:a\"}",
                "`p` in `namespaces` has white space: \"\\turn:a\" starts with a tab",
            ),
            (
                "namespaces: {p: 'urn:\u{A0}a'}",
                "holds a no-break space (U+00A0)",
            ),
            (
                "default_namespace: 'urn:a\u{200B}'",
                "ends with a zero-width space",
            ),
        ] {
            let warnings = warnings(&format!("{filter}\n{field}"));
            assert!(warnings[0].contains(words), "{warnings:?}");
        }
    }
    assert_eq!(warnings("xpath: /a\ndefault_namespace: 'urn:a'"), [""; 0]);
}

#[test]
fn an_invisible_character_in_a_header_s_name_is_a_warning() {
    let warnings = warnings("xpath: /a\nheaders:\n  \u{A0}region: [eu, us]");
    assert!(
        matches!(&warnings[..], [one] if one.contains("a no-break space (U+00A0)")),
        "{warnings:?}"
    );
}
