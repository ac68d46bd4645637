//! Words in every script, and the text that has none.

use data_encoding::{BASE64, BASE64_MIME, HEXLOWER};

use super::tests::{check, compile, definition};
use crate::subscription::{Definition, Explanation};
use crate::xml::Reader;
use crate::{Engine, Index, Limits, Matcher, Metadata};

#[test]
fn in_a_script_without_spaces_a_term_is_a_phrase_of_characters() {
    check(
        "<r>台风预警：上海港关闭。大阪でTaxiスト2026年 น้ำท่วมกรุงเทพ 서울역</r>",
        &[
            "台风",
            "上海",
            "*港*",
            "taxi",
            "スト",
            "ｽﾄ",
            "2026",
            "大阪 NEAR/2 スト",
            "น้ำท่วม",
            "กรุงเทพ",
            "서울*",
        ],
        &["风台", "上港", "スド", "大阪 NEAR/1 スト", "ท้วม", "서울"],
    );
}

#[test]
fn compatibility_forms_and_invisible_characters_make_no_difference() {
    check(
        "<r>ＪＲ１２ o\u{FB03}ce Schiff\u{AD}fahrt co\u{200D}op\u{FEFF} 5m² 9㎏ \u{FDFA} Acme™ l´eau 𝐁𝐨𝐥𝐝</r>",
        &[
            "jr12",
            "ｊｒ*",
            "office",
            "schifffahrt",
            "Schif\u{AD}ffahrt",
            "coop",
            "5m2",
            "acme",
            "\"acme l\"",
            "kg",
            "\u{FDFA}",
            "eau",
            "bold",
        ],
        &["schiff", "fahrt", "co"],
    );
}

#[test]
fn a_dotted_capital_i_is_an_i() {
    check(
        "<r>İZMİR I\u{307}zmit ılık</r>",
        &["izmir", "İzmir", "IZMIR", "izmit", "ılık"],
        &["ilik"],
    );
}

#[test]
fn accents_are_ignored_for_the_subscriptions_that_ask() {
    let xml = "<r tag='Évora'>Besançon cafe Łódź Tromsø ılık ΆΡΤΑ がき हिन्दी</r>";
    let loose = [
        "besancon",
        "café",
        "lodz",
        "troms*",
        "*mso",
        "ilik",
        "αρτα",
        "tag:evora",
    ];
    let different = ["かき", "हनद"];
    for engine in [Engine::Auto, Engine::Scan] {
        let mut index = Index::new(engine);
        for query in loose.iter().chain(&different) {
            let ignoring = Definition {
                ignore_accents: true,
                ..definition(query)
            };
            index.insert(query, ignoring.compile(&Limits::default()).unwrap());
            index.insert(&format!("exactly {query}"), compile(query).unwrap());
        }
        let mut matcher = Matcher::default();
        let matches = matcher.find(&index, xml.as_bytes()).unwrap();
        let mut found: Vec<_> = matches.iter().map(|it| it.id()).collect();
        let mut expected = [&loose[..], &["exactly troms*"]].concat();
        found.sort_unstable();
        expected.sort_unstable();
        assert_eq!(found, expected);
    }
}

#[test]
fn a_miss_by_an_accent_is_explained() {
    let mut reader = Reader::default();
    let document = reader.read("<r>Besançon cafe</r>".as_bytes()).unwrap();
    for (query, is_near) in [
        ("besancon", true),
        ("café", true),
        ("*ncon", true),
        ("besac*", false),
    ] {
        let index = Index::new(Engine::Auto);
        let limits = Limits::default();
        let subscription = compile(query).unwrap();
        let explanation = Explanation::new(
            &subscription,
            document,
            &Metadata::default(),
            &index,
            &limits,
        );
        let text = explanation.unwrap().to_string();
        assert_eq!(text.contains("`ignore_accents: true`"), is_near, "{text}");
    }
}

#[test]
fn a_long_text_in_base64_has_no_words() {
    let bytes = [BASE64.decode(b"+war+Big").unwrap(), vec![7; 762]].concat();
    let indented = BASE64_MIME.encode(&bytes).replace('\n', "\n    ");
    for attachment in [BASE64.encode(&bytes), indented] {
        check(
            &format!("<r>see<a>{attachment}</a>this</r>"),
            &["\"see this\""],
            &["war", "*big*"],
        );
    }
    check(
        &format!("<r>{}</r>", BASE64.encode(&bytes[..765])),
        &["war"],
        &[],
    );
    for (text, query) in [
        ("Plain Words Only ".repeat(100), "words"),
        (
            "Order-0b5c7f1e-0000-4000-8000-5d3c1a7e9f ".repeat(30),
            "order",
        ),
        ("Europe/Oslo/Order_held/".repeat(50), "oslo"),
        (
            " ".repeat(1100) + "Europe/Oslo/Orders/Held/Since/Monday",
            "oslo",
        ),
        ("MKVLAAGIW".repeat(200), "*laag*"),
        (HEXLOWER.encode(&bytes), "*0707*"),
    ] {
        check(&format!("<r>{text}</r>"), &[query], &[]);
    }
}

#[test]
fn a_term_that_loses_characters_gets_a_warning() {
    let warnings = |query| compile(query).unwrap().warnings(None);
    for (query, words) in [
        ("rust OR F#", "`F#` is read as `f`"),
        (".NET", "`.NET` is read as `net`"),
        ("\"R&D budget\"", "`R&D budget` is read as `r d budget`"),
        ("€500*", "is read as `500`"),
    ] {
        assert!(
            matches!(&warnings(query)[..], [only] if only.contains(words)),
            "{query}"
        );
    }
    for query in [
        "e-mail",
        "U.S.",
        "o'clock",
        "\"rate, cut*\"",
        "3.5",
        "9㎏",
        "台风",
        "*mid*",
    ] {
        assert_eq!(warnings(query), [""; 0], "{query}");
    }
}
