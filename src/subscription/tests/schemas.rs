//! An index with schemas gives the answers of one without, inside the schema and outside it.

use proptest::prelude::*;

use crate::schema::Pruning;
use crate::subscription::{Definition, Deliver, Explanation, Schemas};
use crate::testing::{self, seeded, xpath_subscription};
use crate::xml::Reader;
use crate::{Engine, Index, Limits, Matcher, Subscription};

/// `c` can be only below a `b`, and is a leaf.
const DTD: &str = "<!ELEMENT a (#PCDATA | a | b)*> <!ELEMENT b (#PCDATA | c)*> <!ELEMENT c (#PCDATA)>
                   <!ATTLIST a k CDATA #IMPLIED> <!ATTLIST b k CDATA #IMPLIED> <!ATTLIST c k CDATA #IMPLIED>";

fn index(engine: Engine) -> Index {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("a.dtd");
    std::fs::write(&file, DTD).unwrap();
    Index::with_schemas(engine, Schemas::load(&[file], &Pruning::default()).unwrap())
}

fn compile(xpath: &str) -> Subscription {
    xpath_subscription(xpath)
        .compile(&Limits::default())
        .unwrap()
}

fn inside() -> impl Strategy<Value = String> {
    let leaf = prop::sample::select(
        &[
            "<b/>",
            "<b k='x'><c>1</c></b>",
            "<b>xy<c k='2'/><c>x</c></b>",
            "2",
        ][..],
    );
    let wrap = |children: Vec<String>| format!("<a>{}</a>", children.concat());
    let tree = leaf
        .prop_map(String::from)
        .prop_recursive(3, 12, 3, move |it| {
            prop::collection::vec(it, 0..4).prop_map(wrap)
        });
    prop::collection::vec(tree, 1..4).prop_map(wrap)
}

#[test]
fn a_document_that_leaves_the_schema_is_matched_and_marked() {
    let mut index = index(Engine::Auto);
    let mut matcher = Matcher::default();
    assert_eq!(index.insert("wild", compile("/a/*/c")).warnings(), [""; 0]);
    assert!(index.insert("never", compile("/a/c")).warnings()[0].contains("`c`"));
    for (xml, id, left) in [
        ("<a><b><c/></b></a>", "wild", false),
        ("<a><x><c/></x></a>", "wild", true),
        ("<a><c/></a>", "never", true),
    ] {
        let matches = matcher.find(&index, xml.as_bytes()).unwrap();
        assert_eq!(
            (
                matches.iter().map(|it| it.id()).collect(),
                matches.left_schema()
            ),
            (vec![id], left)
        );
    }
}

#[test]
fn filters_that_prune_to_the_same_are_stored_once_and_explained() {
    let mut index = index(Engine::Auto);
    index.insert("wild", compile("/a/*/c"));
    index.insert("plain", compile("/a/b/c"));
    let filters = ["wild", "plain"].map(|id| {
        index
            .pruned
            .as_ref()
            .unwrap()
            .1
            .filter_of(index.entries.find(id).unwrap())
    });
    assert_eq!(filters[0], filters[1]);
    let mut reader = Reader::default();
    let explanation = Explanation::new(
        &compile("/a/*/c"),
        reader.read(b"<a/>").unwrap(),
        &crate::Metadata::default(),
        &index,
        &Limits::default(),
    );
    assert!(
        explanation
            .unwrap()
            .to_string()
            .contains("pruned to  /a/b/c")
    );
}

#[test]
fn an_explanation_places_the_departure_in_text_and_in_json() {
    let index = index(Engine::Auto);
    let limits = Limits::default();
    let mut reader = Reader::new(crate::Reading::default(), limits.clone());
    let mut explain = |xml: &str| {
        let document = reader.read(xml.as_bytes()).unwrap();
        Explanation::new(
            &compile("/a"),
            document,
            &crate::Metadata::default(),
            &index,
            &limits,
        )
        .unwrap()
    };
    let outside = explain("<a>\n<b/>\n<c/></a>");
    let reason = "the schema has no element `c` in `a`; it has `a`, `b`";
    assert!(outside.to_string().ends_with(&format!(
        "  leaves at  /a/c, line 3\n  because    {reason}\n"
    )));
    let json = serde_json::json!(outside);
    assert_eq!(json["follows_schema"], false);
    assert_eq!(
        json["leaves_schema"],
        serde_json::json!({"at": "/a/c", "line": 3, "reason": reason})
    );
    let json = serde_json::json!(explain("<a/>"));
    assert_eq!(
        (&json["follows_schema"], json.get("leaves_schema")),
        (&true.into(), None)
    );
}

#[test]
fn fragments_are_those_of_the_filter_as_written() {
    let mut index = index(Engine::Auto);
    let mut matcher = Matcher::default();
    let definition = Definition {
        deliver: Some(Deliver::Fragments),
        ..xpath_subscription("/a//*")
    };
    index.insert("f", definition.compile(&Limits::default()).unwrap());
    let matches = matcher.find(&index, b"<a><b><c/></b></a>").unwrap();
    assert_eq!(
        matches.selection(matches.iter().next().unwrap()),
        Ok(&[2, 3][..])
    );
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn pruning_changes_no_answer(
        filters in prop::collection::vec(testing::filter(), 100),
        inside in prop::collection::vec(inside(), 4),
        outside in prop::collection::vec(testing::document(), 2),
    ) {
        let mut indexes = [Index::new(Engine::Scan), index(Engine::Auto), index(Engine::Xtrie), index(Engine::Scan)];
        let answers = indexes.each_mut().map(|index| {
            // Each id gets two filters in turn, so that replacement is covered.
            filters.iter().enumerate().for_each(|(at, it)| _ = index.insert(&(at % 70).to_string(), compile(it)));
            let mut matcher = Matcher::default();
            let answer = |xml: &String| {
                let matches = matcher.find(index, xml.as_bytes()).unwrap();
                assert!(!(matches.left_schema() && inside.contains(xml)));
                matches.iter().map(|it| it.id().to_owned()).collect::<std::collections::BTreeSet<_>>()
            };
            inside.iter().chain(&outside).map(answer).collect::<Vec<_>>()
        });
        for (index, answer) in indexes.iter_mut().zip(&answers) {
            prop_assert_eq!(answer, &answers[0]);
            (0..70).for_each(|id| _ = index.remove(&id.to_string()));
            prop_assert!(index.is_pristine());
        }
    }
}
