//! What documents read as, and how those that cannot be read are refused.

use proptest::prelude::*;

use super::{Document, Kind, NodeId, Reader, Reading};
use crate::testing::seeded;
use crate::{Error, Limits};

/// A document on one line: `{uri}name(@attribute="value" "text" child())`.
fn outline(document: &Document, id: NodeId) -> String {
    let node = document.node(id);
    let name = match document.namespace(node.name) {
        "" => document.local_name(node.name).into(),
        uri => format!("{{{uri}}}{}", document.local_name(node.name)),
    };
    let below = document.attributes(id).chain(document.children(id));
    let below = below
        .map(|id| outline(document, id))
        .collect::<Vec<_>>()
        .join(" ");
    let value = document.value(id);
    match node.kind {
        Kind::Root => below,
        Kind::Element => format!("{name}({below})"),
        Kind::Attribute => format!("@{name}={value:?}"),
        Kind::Text => format!("{value:?}"),
        Kind::Comment => format!("!{value:?}"),
        Kind::Instruction => format!("?{name}{value:?}"),
    }
}

fn read_with(reading: Reading, limits: Limits, bytes: impl AsRef<[u8]>) -> Result<String, Error> {
    let mut reader = Reader::new(reading, limits);
    Ok(outline(reader.read(bytes.as_ref())?, Document::ROOT))
}

fn read(bytes: impl AsRef<[u8]>) -> Result<String, Error> {
    read_with(Reading::default(), Limits::default(), bytes)
}

fn strict(bytes: impl AsRef<[u8]>) -> Result<String, Error> {
    let mut reading = Reading::default();
    reading.strict = true;
    read_with(reading, Limits::default(), bytes)
}

#[track_caller]
fn assert_refused(outcome: Result<String, Error>, code: &str, words: &[&str]) -> Error {
    let error = outcome.unwrap_err();
    assert_eq!(error.code(), code, "{error}");
    for word in words {
        assert!(error.message().contains(word), "no {word:?} in: {error}");
    }
    error
}

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

fn declared(label: &str, body: &[u8]) -> Vec<u8> {
    [
        format!("<?xml version='1.0' encoding='{label}'?><a>").as_bytes(),
        body,
        b"</a>",
    ]
    .concat()
}

mod content {
    use super::*;

    #[test]
    fn names_resolve_to_the_innermost_binding() {
        let xml =
            "<a xmlns='u' xmlns:p='v' k='1' p:k='2'><p:b xmlns:p='w' xmlns=''><c/></p:b><p:b/></a>";
        assert_eq!(
            read(xml).unwrap(),
            r#"{u}a(@k="1" @{v}k="2" {w}b(c()) {v}b())"#
        );
    }

    #[test]
    fn a_namespace_is_unescaped_and_may_be_declared_after_its_use() {
        assert_eq!(
            read("<p:a p:k='' xmlns:p='u&amp;v'/>").unwrap(),
            r#"{u&v}a(@{u&v}k="")"#
        );
    }

    #[test]
    fn hundreds_of_bindings_can_be_in_scope() {
        let xml = "<p:a xmlns:p='u'>".repeat(300) + &"</p:a>".repeat(300);
        assert_eq!(read(xml).unwrap().matches("{u}a(").count(), 300);
    }

    #[test]
    fn text_is_joined_across_references_and_keeps_its_spaces() {
        let xml = "<a> say &quot;x&quot; &amp; &#x79;&#33; </a>";
        assert_eq!(read(xml).unwrap(), r#"a(" say \"x\" & y! ")"#);
    }

    #[test]
    fn adjacent_cdata_and_text_are_one_node_and_a_value_runs_across_comments() {
        let xml = "<a>1<![CDATA[<]]]]><![CDATA[>]]>2<!--c-->3<b><![CDATA[]]></b><?p  q ?></a>";
        assert_eq!(read(xml).unwrap(), r#"a("1<]]>2" !"c" "3" b() ?p"q ")"#);
        assert_eq!(
            Reader::default().read(xml.as_bytes()).unwrap().value(1),
            "1<]]>23"
        );
    }

    #[test]
    fn literal_white_space_in_an_attribute_becomes_a_space_and_a_reference_does_not() {
        let xml = "<a k='1\t2\n3\r\n4\r5&#10;6&#9;&#13;  >'/>";
        assert_eq!(read(xml).unwrap(), r#"a(@k="1 2 3 4 5\n6\t\r  >")"#);
    }

    #[test]
    fn line_ends_become_line_feeds() {
        let xml = "<a>1\r\n2\r3&#13;<![CDATA[\r\n]]><!--\r\n--></a\r\n>";
        assert_eq!(read(xml).unwrap(), r#"a("1\n2\n3\r\n" !"\n")"#);
    }

    #[test]
    fn elements_know_their_lines() {
        let xml = "<!DOCTYPE a [<!ENTITY e '\n<c/>'>]>\r\n<a>\n\n<b\n/>&e;</a>";
        let mut reader = Reader::new(Reading::default(), Limits::default());
        let document = reader.read(xml.as_bytes()).unwrap();
        let elements = (0..)
            .zip(document.nodes())
            .filter(|it| it.1.kind == Kind::Element);
        assert_eq!(
            elements.map(|it| document.line(it.0)).collect::<Vec<_>>(),
            [3, 5, 6]
        );
    }

    #[test]
    fn a_refused_document_leaves_nothing_behind() {
        let mut reader = Reader::default();
        assert!(
            reader
                .read(b"<a xmlns='u' xmlns:p='v'><p:b k='1'>")
                .is_err()
        );
        assert_eq!(
            outline(reader.read(b"<a k='2'/>").unwrap(), 0),
            r#"a(@k="2")"#
        );
        assert!(reader.read(b"<p:b/>").is_err());
    }

    #[test]
    fn an_endless_stream_of_new_names_is_forgotten() {
        let (mut reader, mut most) = (Reader::default(), 0);
        for number in 0..100_000 {
            let document = reader
                .read(format!("<n{number} xmlns='u{number}'/>").as_bytes())
                .unwrap();
            assert_eq!(outline(document, 0), format!("{{u{number}}}n{number}()"));
            most = most.max(document.name_count());
        }
        assert!(most < 25_000, "{most} names were kept");
    }
}

mod encodings {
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
}

mod dtd {
    use super::*;

    #[test]
    fn entities_expand_with_their_markup_in_the_namespaces_of_the_reference() {
        let xml = "<!DOCTYPE a [<!ENTITY who 'w&#246;rld'><!ENTITY msg 'hi <b k=\"&who;\">&who;</b>&lt;'>\
                   <!ENTITY who 'ignored'>]><a xmlns='u'>[&msg;]</a>";
        assert_eq!(
            read(xml).unwrap(),
            r#"{u}a("[hi " {u}b(@k="wörld" "wörld") "<]")"#
        );
    }

    #[test]
    fn defaults_are_added_and_typed_values_collapsed() {
        let xml = "<!DOCTYPE a [<!ATTLIST a xmlns CDATA #FIXED 'u' d CDATA ' x ' g CDATA 'no' \
                   t NMTOKENS #IMPLIED>]><a g='yes' t='  1 \n 2 '/>";
        assert_eq!(read(xml).unwrap(), r#"{u}a(@g="yes" @t="1 2" @d=" x ")"#);
    }

    #[test]
    fn parameter_entities_declare_and_an_unread_one_stops_later_declarations() {
        let xml = "<!DOCTYPE a [<!ENTITY % in '<!ATTLIST a k CDATA \"1\">'>%in;\
                   <!ENTITY % out SYSTEM 'x.ent'>%out;<!ATTLIST a m CDATA '2'>]><a/>";
        assert_eq!(read(xml).unwrap(), r#"a(@k="1")"#);
    }

    #[test]
    fn nothing_external_is_opened() {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("outside.dtd");
        std::fs::write(&file, "<!ENTITY e 'leak'><!ATTLIST a k CDATA 'leak'>").unwrap();
        let file = file.display();
        assert_eq!(
            read(format!("<!DOCTYPE a SYSTEM '{file}'><a/>")).unwrap(),
            "a()"
        );
        let outcome = read(format!("<!DOCTYPE a SYSTEM '{file}'><a>&e;</a>"));
        assert_refused(outcome, "unknown-entity", &["&e;", "never read"]);
        let outcome = read(format!(
            "<!DOCTYPE a [<!ENTITY e SYSTEM '{file}'>]><a>&e;</a>"
        ));
        assert_refused(outcome, "external-entity", &["&e;"]);
    }

    #[test]
    fn an_unknown_entity_never_becomes_empty_text() {
        assert_refused(read("<a>&nbsp;</a>"), "unknown-entity", &["&nbsp;"]);
        assert_refused(read("<a k='&nbsp;'/>"), "unknown-entity", &["&nbsp;"]);
        let allowed = "<!DOCTYPE a [<!ENTITY % p ''>%p;]><a k='&e;'>&e;</a>";
        assert_eq!(read(allowed).unwrap(), r#"a(@k="&e;" "&e;")"#);
    }

    #[test]
    fn an_entity_must_be_balanced_and_not_recursive() {
        for value in ["<b>", "</a><a>", "&e;", "<b", "&#38;"] {
            let outcome = read(format!("<!DOCTYPE a [<!ENTITY e '{value}'>]><a>&e;</a>"));
            assert_refused(outcome, "malformed-xml", &["the entity `e`"]);
        }
    }

    #[test]
    fn expansion_is_bounded_in_text_attributes_declarations_and_defaults() {
        let chain = |first: &str, percent: &str, reference: &str| {
            let next = |n| {
                format!(
                    "<!ENTITY {percent} e{n} '{}'>",
                    format!("{reference}e{};", n - 1).repeat(10)
                )
            };
            format!(
                "<!ENTITY {percent} e0 '{first}'>{}",
                (1..10).map(next).collect::<String>()
            )
        };
        let defaults: String = (0..1000).map(|n| format!(" k{n} CDATA ''")).collect();
        for (subset, root) in [
            (chain("lol", "", "&"), "<a>&e9;</a>".into()),
            (chain("", "", "&"), "<a k='&e9;'/>".into()),
            (chain("", "%", "&#37;") + "%e9;", "<a/>".into()),
            (
                format!("<!ATTLIST b {defaults}>"),
                format!("<a>{}</a>", "<b/>".repeat(1000)),
            ),
        ] {
            let outcome = read(format!("<!DOCTYPE a [{subset}]>{root}"));
            assert_refused(outcome, "entity-expansion-limit", &["4194304"]);
        }
    }

    #[test]
    fn deep_nesting_in_a_dtd_needs_no_stack() {
        let model = format!("{}b{}", "(".repeat(200_000), ")".repeat(200_000));
        assert_eq!(
            read(format!("<!DOCTYPE a [<!ELEMENT a {model}>]><a/>")).unwrap(),
            "a()"
        );
        let chain: String = (0..10_000)
            .map(|n| format!("<!ENTITY e{n} '&e{};'>", n + 1))
            .collect();
        let outcome = read(format!("<!DOCTYPE a [{chain}]><a>&e0;</a>"));
        assert_refused(outcome, "entity-expansion-limit", &["nest"]);
    }
}

mod refusals {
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
            ("<a/>tail", 5, "byte 4 is not XML"),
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
        let mut reading = Reading::default();
        reading.skip_schema_registry_prefix = true;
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

    proptest! {
        #![proptest_config(seeded(3000))]

        #[test]
        fn a_damaged_document_is_read_or_placed(
            edits in prop::collection::vec((0..WHOLE.len(), 0..4_usize, prop::sample::select(
                &b"<>&;'\"/!?[]-%#:= \r\0\xC3\xFFx"[..],
            )), 1..4),
        ) {
            let mut bytes = WHOLE.as_bytes().to_vec();
            for (at, removed, byte) in edits {
                let at = at.min(bytes.len());
                bytes.splice(at..bytes.len().min(at + removed), [byte]);
            }
            match read(&bytes) {
                Ok(outline) => prop_assert!(outline.contains('(')),
                Err(error) => prop_assert!(error.line().is_some() && error.column().is_some()),
            }
        }
    }
}
