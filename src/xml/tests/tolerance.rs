//! Documents that are not quite XML 1.0.

use super::*;

fn tolerating(kinds: &str) -> Reading {
    let mut reading = Reading::default();
    reading.add_tolerate([kinds]).unwrap();
    reading.set_fallback_encoding("windows-1250").unwrap();
    reading
}

#[test]
fn each_fault_is_read_when_it_is_tolerated_and_advised_when_it_is_not() {
    let cases: [(&str, &[u8], &str); 9] = [
        (
            "control-characters",
            b"<a k='\x1B'>\0x\xEF\xBF\xBF<![CDATA[\x07]]></a>",
            r#"a(@k="�" "�x��")"#,
        ),
        (
            "control-characters",
            b"<a k='&#1;'>&#x0;<![CDATA[&#1;]]></a>",
            r#"a(@k="�" "�&#1;")"#,
        ),
        ("control-characters", b"\x02<a/>\r\n\x1A", "a()"),
        (
            "html-entities",
            b"<a k='&copy;'>&fjlig;ord &LT;</a>",
            r#"a(@k="©" "fjord <")"#,
        ),
        (
            "html-entities",
            b"<!DOCTYPE a SYSTEM 'a.dtd' [<!ENTITY euro 'EUR'><!ENTITY e '&pi;'>]><a>&euro;&e;</a>",
            r#"a("EURπ")"#,
        ),
        (
            "surrogate-references",
            b"<a k='&#xD834;&#xDD1E;'>&#55348;&#56606;!</a>",
            r#"a(@k="𝄞" "𝄞!")"#,
        ),
        (
            "several-roots",
            b"<a xmlns='u'>1</a> <!--c--><b>2</b><c/>",
            r#"{u}a("1") !"c" b("2") c()"#,
        ),
        (
            "several-roots",
            b"<a/>\n\xEF\xBB\xBF<?xml version='1.0'?>\n<b/>",
            "a() b()",
        ),
        (
            "wrong-encoding",
            b"<?xml version='1.0' encoding='utf-8'?><a>\xA3\xF3d\x9F</a>",
            r#"a("Łódź")"#,
        ),
    ];
    for (kind, bytes, expected) in cases {
        for kinds in [kind, "all"] {
            assert_eq!(
                read_both_ways(&tolerating(kinds), bytes).as_deref(),
                Ok(expected)
            );
        }
        let error = read(bytes).unwrap_err();
        let advice = format!("add `{kind}` to `reading.tolerate`");
        assert!(error.message().contains(&advice), "{error}");
    }
}

#[test]
fn tolerance_goes_no_further_than_its_kinds() {
    for (xml, code) in [
        ("<a>&#xDD1E;&#xD834;</a>", "malformed-xml"),
        ("<a>&#xD834; &#xDD1E;</a>", "malformed-xml"),
        ("<a>&#x110000;</a>", "malformed-xml"),
        ("<a>&nbsp </a>", "malformed-xml"),
        ("<a>&nbspx;</a>", "unknown-entity"),
        (
            "<!DOCTYPE a [<!ENTITY pi SYSTEM 'p'>]><a>&pi;</a>",
            "external-entity",
        ),
        ("<a/>text<b/>", "malformed-xml"),
        ("<a xmlns:p='u'/><p:b/>", "malformed-xml"),
        ("<a/><b>", "truncated-document"),
        ("<a/><?xml version='1.0'?>", "truncated-document"),
    ] {
        assert_refused(
            read_both_ways(&tolerating("all"), xml.as_bytes()),
            code,
            &[],
        );
    }
}

#[test]
fn a_wrong_encoding_needs_a_fallback_too() {
    let mut reading = Reading::default();
    reading.add_tolerate(["all"]).unwrap();
    let outcome = read_both_ways(&reading, &declared("UTF-8", b"\xE9!"));
    let error = assert_refused(
        outcome,
        "invalid-encoding",
        &["set `reading.fallback_encoding`"],
    );
    assert!(!error.message().contains("reading.tolerate"), "{error}");
}

#[test]
fn xml_1_1_has_more_line_ends_and_characters_and_can_unbind_a_prefix() {
    let xml = "<?xml version='1.1'?><a\u{85}xmlns:p='u' k='&#x1B;\u{2028}'>\
               1\r\u{85}2\r\u{2028}&#x7;&#x85;<b xmlns:p=''/></a>";
    let expected = r#"a(@k="\u{1b} " "1\n2\n\n\u{7}\u{85}" b())"#;
    assert_eq!(strict(xml).unwrap(), expected);
    assert_eq!(
        read_both_ways(&Reading::default(), xml.as_bytes()).unwrap(),
        expected
    );

    let fragment = Reader::default().read(xml.as_bytes()).unwrap().fragment(1);
    assert_eq!(
        strict(fragment).unwrap(),
        r#"a(@k="� " "1\n2\n\n�\u{85}" b())"#
    );
    for body in [
        "<a>&#0;</a>",
        "<a>\u{1B}</a>",
        "<a xmlns:p='u'><p:b xmlns:p=''/></a>",
    ] {
        assert_refused(
            read(format!("<?xml version='1.1'?>{body}")),
            "malformed-xml",
            &[],
        );
    }
    assert_eq!(read("<a>\u{85}</a>").unwrap(), r#"a("\u{85}")"#);
}

#[test]
fn a_stale_label_gives_way_to_utf8_unless_reading_is_strict() {
    let lenient = |bytes: Vec<u8>| read_both_ways(&Reading::default(), &bytes);
    for label in [
        "ISO-8859-1",
        "windows-1251",
        "us-ascii",
        "KOI8-R",
        "IBM037",
        "IBM850",
        "ISO8859_1",
        "Cp1047",
        "ebcdic-cp-us",
    ] {
        assert_eq!(
            lenient(declared(label, "Ørsta".as_bytes())).unwrap(),
            r#"a("Ørsta")"#
        );
    }
    assert_eq!(
        lenient(declared("latin1", b"\xD8rsta")).unwrap(),
        r#"a("Ørsta")"#
    );
    assert_eq!(
        read(declared("latin1", b"\xC3\xA9 \xE9")).unwrap(),
        r#"a("Ã© é")"#
    );
    assert_eq!(read(declared("GBK", b"\xC3\xA9")).unwrap(), r#"a("茅")"#);
    assert_refused(
        strict(declared("IBM037", b"")),
        "unsupported-encoding",
        &["EBCDIC"],
    );
    assert_refused(
        read(declared("IBM850", b"\x94!")),
        "unsupported-encoding",
        &["IBM850"],
    );
}

#[test]
fn ebcdic_is_named_with_or_without_a_declaration() {
    for bytes in [
        &b"\x4C\x6F\xA7\x94\x93\x40"[..],
        b"\x4C\x81\x61\x6E",
        b"\x40\x15\x4C\xC1\x61\x6E",
    ] {
        assert_refused(read(bytes), "unsupported-encoding", &["EBCDIC"]);
    }
    assert_refused(read("Léon"), "not-xml", &[]);
}
