//! What cannot be read, and what is said about it.

use super::*;

#[test]
fn each_fault_is_named_and_placed() {
    let cases = [
        ("<1a/>", 2, "`1a` is not a valid name"),
        ("<a$b/>", 2, "`a$b` is not a valid name"),
        ("<></>", 2, "a name is missing"),
        ("<a:b:c/>", 2, "not a valid name"),
        ("<a>1 < 2</a>", 7, "&lt;"),
        ("<a 1='x'/>", 4, "not a valid name"),
        ("<a>\u{1}</a>", 4, "U+0001"),
        ("<a>é\u{FFFF}</a>", 5, "U+FFFF"),
        ("<a>\0</a>", 4, "U+0000"),
        ("<a>&#1;</a>", 4, "&#1;"),
        ("<a>&#+65;</a>", 4, "&#+65;"),
        ("<a k='&#xD800;'/>", 7, "&#xD800;"),
        ("<a>R & D</a>", 6, "&amp;"),
        ("<a k='<'/>", 7, "`<` is not allowed"),
        ("<a k='1'm='2'/>", 9, "expected white space"),
        ("<a k/>", 4, "`k` has no value"),
        ("<a k=1/>", 6, "not in quotes"),
        ("<a k='1' k='2'/>", 10, "given twice"),
        (
            "<a xmlns:p='u' xmlns:q='u' p:k='' q:k=''/>",
            35,
            "two prefixes",
        ),
        ("<a xmlns:p=''/>", 4, "empty namespace"),
        ("<a xmlns:xml='u'/>", 4, "`xml`"),
        ("<p:a/>", 2, "`p` is not declared"),
        ("<a>]]></a>", 4, "`]]>`"),
        ("<a><b></a>", 7, "expected `</b>`, found `</a>`"),
        ("<a></ab>", 4, "expected `</a>`, found `</ab>`"),
        ("</a>", 1, "closes no open element"),
        ("<a><!-- - -- --></a>", 11, "`--`"),
        ("<a><?XML x?></a>", 4, "very first"),
        ("<!-- --><?xml version='1.0'?><a/>", 9, "very first"),
        ("<?xml version='2.0'?><a/>", 16, "`2.0`"),
        ("<?xml version='1.0' junk='1'?><a/>", 21, "expected `?>`"),
        ("<a><!DOCTYPE a></a>", 4, "before the root"),
        ("<!doctype a><a/>", 1, "upper case"),
        ("<a/>tail", 5, "\"tail\", which is not XML"),
    ];
    for (xml, column, words) in cases {
        let error = assert_refused(read(xml), "malformed-xml", &[words]);
        assert_eq!(
            (error.line(), error.column()),
            (Some(1), Some(column)),
            "{xml}"
        );
    }
}

#[test]
fn what_is_not_xml_is_named() {
    let cases: [(&[u8], &str, &str); 9] = [
        (b"", "empty-document", "empty or null"),
        (b" \r\n", "empty-document", "empty or null"),
        (b"\n{\"a\": 1}", "not-xml", "JSON"),
        (b"\"<a/>\"", "not-xml", "JSON string"),
        (b"\x1F\x8B\x08\x00\x00", "compressed", "gzip"),
        (b"RFH \x00\x02<a/>", "not-xml", "byte 0 is not XML"),
        (
            b"\x00\x00\x00\x01\x2C<a/>",
            "schema-registry-prefix",
            "schema id 300",
        ),
        (b"<a/>\n<a/>", "multiple-documents", "record of its own"),
        (
            b"<a/>\n<?xml version='1.0'?><a/>",
            "multiple-documents",
            "record of its own",
        ),
    ];
    for (bytes, code, words) in cases {
        assert_refused(read(bytes), code, &[words]);
    }
}

#[test]
fn a_registry_prefix_is_skipped_when_asked_and_only_where_there_is_one() {
    let reading = Reading {
        skip_schema_registry_prefix: true,
        ..Reading::default()
    };
    let big_endian = utf16("<a/>", u16::to_be_bytes);
    for bytes in [
        &b"\0\0\0\0\x07<a/>"[..],
        b"\0\0\0\x3C\0<a/>",
        b"<a/>",
        &big_endian,
    ] {
        assert_eq!(
            read_with(reading.clone(), Limits::default(), bytes).unwrap(),
            "a()"
        );
    }
}

const WHOLE: &str = "<?xml version='1.0' encoding='UTF-8'?>\n<!-- c --><?pi y?>\
    <!DOCTYPE p:a PUBLIC 'i' 's' [<!ELEMENT b (#PCDATA|c)*><!ENTITY e '<b/>'>\
    <!ATTLIST b k (x|y) #FIXED 'x'><!NOTATION n SYSTEM 's'>]>\n\
    <p:a xmlns:p='u' k = \"é&amp;\">\n <b/>€&e;&#x41;<![CDATA[x]]><!-- c --><?xmlish y?></p:a >";

#[test]
fn a_document_cut_at_any_byte_is_called_truncated() {
    read(WHOLE).unwrap();
    for length in 1..WHOLE.len() {
        let error = read(&WHOLE.as_bytes()[..length]).unwrap_err();
        assert_eq!(error.code(), "truncated-document", "at {length}: {error}");
    }
}

#[test]
fn no_line_of_a_document_that_was_split_into_records_is_accepted() {
    for line in [
        "<?xml version='1.0'?>",
        "<order>",
        "  <id>1</id",
        "</order>",
    ] {
        assert!(read(line).is_err(), "{line}");
    }
}

#[test]
fn a_namespace_has_a_bounded_length() {
    let with = |length| read(format!("<a xmlns='{}'/>", "u".repeat(length)));
    with(2048).unwrap();
    assert_refused(with(2049), "namespace-too-long", &["2049", "2048"]);
}

#[test]
fn limits_are_exact_and_give_the_value() {
    let limits = || Limits {
        document_bytes: 21,
        document_depth: 2,
        ..Limits::default()
    };
    let read = |xml| read_with(Reading::default(), limits(), xml);
    assert_eq!(
        read("<a><b/>1234567890</a>").unwrap(),
        r#"a(b() "1234567890")"#
    );
    assert_refused(
        read("<a><b/>12345678901</a>"),
        "document-too-large",
        &["22", "21"],
    );
    assert_refused(read("<a><b><c/></b></a>"), "document-too-deep", &["3", "2"]);
}

/// A document that has every kind of token, with a few bytes changed.
pub fn damaged() -> impl Strategy<Value = Vec<u8>> {
    let byte = prop::sample::select(&b"<>&;'\"/!?[]-%#:= \r\0\xC3\xFFx"[..]);
    prop::collection::vec((0..WHOLE.len() + 2, 0..4_usize, byte), 0..3).prop_map(|edits| {
        let mut bytes = WHOLE.as_bytes().to_vec();
        for (at, removed, byte) in edits {
            let at = at.min(bytes.len());
            bytes.splice(at..bytes.len().min(at + removed), [byte]);
        }
        bytes
    })
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn a_damaged_document_is_read_or_placed(bytes in damaged()) {
        match read(&bytes) {
            Ok(outline) => prop_assert!(outline.contains('(')),
            Err(error) => prop_assert!(error.line().is_some() && error.column().is_some()),
        }
    }
}
