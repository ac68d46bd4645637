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
