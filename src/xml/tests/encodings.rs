//! Encodings, and the harmless faults around them.

use super::*;

#[test]
fn a_byte_order_mark_is_not_content() {
    assert_eq!(
        strict("\u{FEFF}<?xml version='1.0'?><a>é</a>").unwrap(),
        r#"a("é")"#
    );
}

#[test]
fn utf16_is_read_in_either_order_with_or_without_a_mark_or_a_declaration() {
    for start in ["", "\u{FEFF}"] {
        for declaration in ["", "<?xml version='1.0' encoding='UTF-16'?>"] {
            let xml = format!("{start}{declaration}<!--c--><a><![CDATA[é𝄞]]></a>");
            for order in [u16::to_le_bytes, u16::to_be_bytes] {
                assert_eq!(strict(utf16(&xml, order)).unwrap(), r#"!"c" a("é𝄞")"#);
            }
        }
    }
}

#[test]
fn declared_encodings_are_honoured() {
    let cases: [(&str, &[u8], &str); 8] = [
        ("ISO-8859-1", b"Zo\xEB \xA4\x80", "Zoë ¤\u{80}"),
        ("ISO-8859-1", b"\xC3\xA9", "Ã©"),
        ("iso-8859-15", b"\xA4", "€"),
        ("windows-1252", b"\x80", "€"),
        ("KOI8-R", b"\xC4\xC1", "да"),
        ("Shift_JIS", b"\x93\xFA\x96\x7B", "日本"),
        ("ISO-2022-JP", b"\x1B$BF|K\\\x1B(B", "日本"),
        ("GB18030", b"\xD6\xD0", "中"),
    ];
    for (label, body, text) in cases {
        assert_eq!(
            strict(declared(label, body)).unwrap(),
            format!("a({text:?})"),
            "{label}"
        );
    }
}

#[test]
fn bytes_that_break_their_label_are_placed() {
    let error = assert_refused(
        read(declared("UTF-8", b"\n Zo\xEB!")),
        "invalid-encoding",
        &["0xEB", "UTF-8"],
    );
    assert_eq!((error.line(), error.column()), (Some(2), Some(4)));
    assert_refused(
        read(declared("US-ASCII", b"\xE9")),
        "invalid-encoding",
        &["0xE9", "US-ASCII"],
    );
    assert_refused(
        read(declared("klingon", b"")),
        "unsupported-encoding",
        &["klingon"],
    );
    assert_refused(
        read(b"\xFF\xFE\0\0<\0\0\0"),
        "unsupported-encoding",
        &["UTF-32"],
    );
}

#[test]
fn the_fallback_encoding_applies_only_to_undeclared_bytes_that_are_not_utf8() {
    assert_refused(
        read(b"<a>\xE9</a>"),
        "invalid-encoding",
        &["reading.fallback_encoding"],
    );
    let mut reading = Reading::default();
    reading.set_fallback_encoding("windows-1252").unwrap();
    let read = |bytes: &[u8]| read_with(reading.clone(), Limits::default(), bytes);
    assert_eq!(read(b"<a>\xE9</a>").unwrap(), r#"a("é")"#);
    assert_eq!(read("<a>é</a>".as_bytes()).unwrap(), r#"a("é")"#);
    assert_refused(read(&declared("UTF-8", b"\xE9")), "invalid-encoding", &[]);
}

#[test]
fn harmless_faults_are_accepted_unless_reading_is_strict() {
    let utf8_label = "\u{FEFF}<?xml version='1.0' encoding='utf-8'?><a>é</a>";
    let cases: [(Vec<u8>, &[&str]); 6] = [
        (
            "\r\n <?xml version='1.0'?><a>é</a>".into(),
            &["white space"],
        ),
        (declared("utf-16", "é".as_bytes()), &["utf-16", "UTF-8"]),
        (
            [b"\xEF\xBB\xBF", &declared("latin1", "é".as_bytes())[..]].concat(),
            &["latin1", "UTF-8"],
        ),
        (utf16(utf8_label, u16::to_le_bytes), &["utf-8", "UTF-16LE"]),
        ("<a>é</a>\n\0\0".into(), &["NUL"]),
        (
            [utf16("<a>é</a>", u16::to_be_bytes), vec![0]].concat(),
            &["NUL"],
        ),
    ];
    for (bytes, words) in cases {
        assert_eq!(read(&bytes).unwrap(), r#"a("é")"#);
        assert_refused(strict(&bytes), "strict", words);
    }
}
