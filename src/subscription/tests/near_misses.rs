//! Each near miss names its cause, and each fix that it gives makes the filter match.

use crate::filter::xpath::{NearMiss, Version};
use crate::subscription::{Definition, Explanation};
use crate::testing::xpath_subscription;
use crate::xml::Reader;
use crate::{Index, Limits, Metadata};

const BOTH: &[Version] = &[Version::V1, Version::V3];

fn explain(definition: &Definition, xml: &str) -> Explanation {
    let limits = Limits::default();
    let mut reader = Reader::default();
    let document = reader.read(xml.as_bytes()).unwrap();
    let metadata = Metadata::default();
    let index = Index::default();
    let subscription = definition.compile(&limits);
    subscription
        .and_then(|it| Explanation::new(&it, document, &metadata, &index, &limits))
        .unwrap_or_else(|error| panic!("{:?}: {error}", definition.xpath))
}

fn near_miss(definition: &Definition, xml: &str) -> NearMiss {
    let mut stops = explain(definition, xml).stops.into_iter();
    let miss = stops.find_map(|stop| stop.near_miss);
    miss.unwrap_or_else(|| panic!("{:?} on {xml}", definition.xpath))
}

/// The filter is `frame` with `part` for its `…`. Each `write` of the fix is tried in that place,
/// with the settings that the fix has named before it.
#[track_caller]
fn check(versions: &[Version], frame: &str, part: &str, xml: &str, words: &str) {
    for &version in versions {
        let mut definition = Definition {
            xpath_version: Some(version),
            ..xpath_subscription(&frame.replace('…', part))
        };
        let NearMiss { found, fix } = near_miss(&definition, xml);
        assert!(found.contains(words), "{part}: {found}");
        let pieces: Vec<_> = fix.split('`').collect();
        let mut tried = 0;
        for pair in pieces.chunks_exact(2) {
            match pair[1] {
                "xpath_version: 3.1" => definition.xpath_version = Some(Version::V3),
                "default_namespace: \"*\"" => definition.default_namespace = Some("*".into()),
                new if pair[0].ends_with("write ") => {
                    definition.xpath = Some(frame.replace('…', new));
                    assert!(explain(&definition, xml).matched, "{part}: {fix}");
                    tried += 1;
                }
                _ => {}
            }
        }
        assert!(tried > 0, "{part}: {fix}");
    }
}

/// The document's text, the filter's, and what is said of them.
const PAIRS: [(&str, &str, &str); 14] = [
    ("Besançon", "Besancon", "only in accents"),
    ("Lodz", "Łódź", "only in accents"),
    ("Malmo\u{308}", "Malmo", "only in accents"),
    ("Crète", "Créte", "only in accents"),
    (
        "Malmo\u{308}",
        "Malmö",
        "only in Unicode normal form; the document's text is NFD (decomposed), and the filter's is NFC",
    ),
    (
        "Malmö",
        "Malmo\u{308}",
        "the document's text is NFC (composed), and the filter's is NFD",
    ),
    (
        "éte\u{301}",
        "été",
        "the document's text is neither NFC nor NFD",
    ),
    (
        "\u{1112}\u{1161}\u{11AB}",
        "한",
        "only in Unicode normal form",
    ),
    (
        "Le\u{A0}Mans",
        "Le Mans",
        "only in invisible characters; the document has a no-break space (U+00A0)",
    ),
    (
        "Le Mans",
        "Le\u{202F}Mans",
        "the filter has a narrow no-break space (U+202F)",
    ),
    (
        "\u{FEFF}Ly\u{AD}on\u{200F}",
        "Lyon",
        "a byte order mark (U+FEFF) and a soft hyphen (U+00AD) and a right-to-left mark",
    ),
    (
        "Ly\u{200B}on\u{A0}2",
        "Lyon 2",
        "a zero-width space (U+200B)",
    ),
    (
        "SÃO\u{A0} PAULO",
        "sao paulo",
        "only in case and white space and accents and invisible characters",
    ),
    (
        "MALMO\u{308}",
        "malmö",
        "only in case and Unicode normal form",
    ),
];

#[test]
fn a_value_that_differs_slightly_is_named_in_every_kind_of_test() {
    for (value, text, words) in PAIRS {
        let xml = format!("<a><b>{value}</b></a>");
        for test in [
            "b = #",
            "# = b",
            "string(b) = #",
            "contains(b, #)",
            "starts-with(b, #)",
            "ends-with(b, #)",
        ] {
            // A decomposed letter starts with the plain one.
            let part = test.replace('#', &format!("'{text}'"));
            if !(value.starts_with(text) && (test.starts_with("con") || test.starts_with("sta"))) {
                check(BOTH, "/a[…]", &part, &xml, words);
            }
        }
        for test in [
            "b eq #",
            "b = ('x', #)",
            "codepoint-equal(b, #)",
            "tokenize(b, ',') = #",
        ] {
            let part = test.replace('#', &format!("'{text}'"));
            check(&[Version::V3], "/a[…]", &part, &xml, words);
        }
    }
}

#[test]
fn a_near_miss_is_found_late_in_a_list() {
    for length in [20, 500] {
        let others: Vec<_> = (0..length).map(|n| format!("'town {n}'")).collect();
        let part = format!("b = ({}, 'Nimes')", others.join(", "));
        check(
            &[Version::V3],
            "/a[…]",
            &part,
            "<a><b>Nîmes</b></a>",
            "accents",
        );
    }
}

#[test]
fn a_fix_reaches_a_value_that_is_not_the_first() {
    for (value, words) in [
        (" Nimes ", "white space"),
        ("NIMES", "case"),
        ("Nîmes", "accents"),
    ] {
        let xml = format!("<a><b>Arles</b><b>{value}</b><c>Arles,{value}</c></a>");
        check(BOTH, "/a[…]", "b = 'Nimes'", &xml, words);
        check(BOTH, "…", "(//b | //d) = 'Nimes'", &xml, words);
        check(
            &[Version::V1],
            "/a[…]",
            "ends-with(b, 'Nimes')",
            &xml,
            words,
        );
        check(
            &[Version::V3],
            "/a[…]",
            "tokenize(c, ',') = 'Nimes'",
            &xml,
            words,
        );
    }
    let xml = "<a><b>Arles Nîmes</b></a>";
    check(
        &[Version::V3],
        "/a[…]",
        "contains-token(b, 'Nimes')",
        xml,
        "accents",
    );
}

#[test]
fn a_name_that_differs_slightly_is_named() {
    for (actual, written, words) in [
        ("Année", "Annee", "only in accents"),
        (
            "Anne\u{301}e",
            "Année",
            "Unicode normal form from `Année`; the document's text is NFD",
        ),
        ("An\u{200D}nee", "Annee", "a zero-width joiner (U+200D)"),
    ] {
        let xml = format!("<a {actual}='1'><{actual}/><p:{actual} xmlns:p='urn:p'/></a>");
        check(BOTH, "/a/…", written, &xml, words);
        check(BOTH, "/a/@…", written, &xml, words);
        check(BOTH, "/a/…", &format!("p:{written}"), &xml, words);
    }
}

#[test]
fn other_letters_are_no_near_miss() {
    for (value, test) in [
        ("が", ". = 'か'"),
        ("Lyon", ". = 'Lion'"),
        ("Lyon", "contains(., '\u{200B}')"),
    ] {
        let explanation = explain(
            &xpath_subscription(&format!("/a[{test}]")),
            &format!("<a>{value}</a>"),
        );
        assert!(explanation.stops[0].near_miss.is_none(), "{explanation}");
    }
}

#[test]
fn an_invisible_character_in_a_number_or_a_namespace_is_named() {
    for (xpath, xml) in [
        ("/a > 5", "<a>1\u{A0}000</a>"),
        ("/p:a", "<a xmlns='urn:p\u{A0}'/>"),
    ] {
        let miss = near_miss(&xpath_subscription(xpath), xml);
        assert!(miss.found.contains("U+00A0"), "{miss:?}");
    }
}

#[test]
fn xml_that_is_held_as_text_is_reached_with_parse_xml() {
    let claim = "<Claim><Sum>7</Sum></Claim>";
    let escaped = claim.replace('<', "&lt;");
    for xml in [
        format!("<m><body><![CDATA[{claim}]]></body></m>"),
        format!("<m><body>{escaped}</body></m>"),
        format!(
            "<m><body>\n <![CDATA[<?xml version='1.0' encoding='UTF-16'?>{claim}]]>\n</body></m>"
        ),
        format!("<m><body>plain</body><body><![CDATA[<All>{claim}</All>]]></body></m>"),
        format!("<m><body><![CDATA[{claim}{claim}]]></body></m>"),
        format!("<m><body><id>1</id><![CDATA[{claim}]]></body></m>"),
        format!("<m><body><x:data xmlns:x='urn:x'>{escaped}</x:data></body></m>"),
        format!("<m><body data='{escaped}'/></m>"),
        "<m><body><![CDATA[<x:Claim xmlns:x='urn:x'><x:Sum>7</x:Sum></x:Claim>]]></body></m>"
            .into(),
    ] {
        for (frame, path) in [
            ("…", "//Claim[Sum = 7]"),
            ("…", "/Claim"),
            ("…", "//Claim[1]/Sum"),
            ("… > 5", "/m/body/Claim/Sum"),
            ("//body[… = '7']", "Claim/Sum"),
            ("/m[…]", ".//Sum"),
        ] {
            check(BOTH, frame, path, &xml, "CDATA");
        }
    }
}

#[test]
fn held_xml_is_explained_in_full_and_only_where_it_is() {
    let miss = near_miss(
        &xpath_subscription("//b[c]"),
        "<a><t><![CDATA[<b><c/></b>]]></t></a>",
    );
    assert_eq!(
        miss.found,
        "the element `b` is text inside CDATA, or escaped text, at /a/t"
    );
    assert_eq!(
        miss.fix,
        "set `xpath_version: 3.1`, and write `//t/parse-xml(.)//b[c]` in place of `//b[c]`"
    );
    let miss = near_miss(&xpath_subscription("//b"), "<a><![CDATA[<b><br></b>]]></a>");
    assert!(miss.fix.contains("not well-formed"), "{miss:?}");
    for (xpath, xml) in [
        ("//b", "<a>b &lt;bc/></a>"),
        ("/a/t/b", "<a><t/><u>&lt;b/></u></a>"),
    ] {
        assert!(
            explain(&xpath_subscription(xpath), xml).stops[0]
                .near_miss
                .is_none()
        );
    }
}
