//! The elements that filters select: for `locate`, and for fragments.

use proptest::prelude::*;

use crate::index::Locator;
use crate::subscription::{Definition, Deliver};
use crate::testing::{self, Trickle, seeded, xpath_subscription};
use crate::xml::NodeKind;
use crate::{Error, Index, Limits, Matcher, Reading};

fn grammar(text: &str) -> Definition {
    Definition {
        xpath: None,
        grammar: Some(text.into()),
        ..xpath_subscription("")
    }
}

/// Each occurrence as (element, bytes read when it was decided), from input that comes in pieces.
fn locate(
    definition: &Definition,
    xml: &str,
    piece: usize,
    limits: &Limits,
) -> Result<Vec<(u64, u64)>, Error> {
    let mut locator = Locator::default();
    let mut found = Vec::new();
    locator
        .add(definition.compile(limits).unwrap().query, limits)
        .unwrap();
    locator.locate(
        Trickle(xml.as_bytes(), piece),
        &Reading::default(),
        limits,
        |findings| {
            found.extend(
                findings
                    .occurrences
                    .iter()
                    .map(|it| (it.element.number, it.decided_at)),
            );
            findings
                .failures
                .first()
                .map_or(Ok(()), |(_, error)| Err(error.clone()))
        },
    )??;
    Ok(found)
}

/// The numbers of the elements that would be delivered as fragments.
fn fragments(definition: &Definition, xml: &str, limits: &Limits) -> Result<Vec<u64>, Error> {
    let mut index = Index::default();
    let mut matcher = Matcher::new(Reading::default(), limits.clone());
    index.insert(
        "f",
        Definition {
            deliver: Some(Deliver::Fragments),
            ..definition.clone()
        }
        .compile(limits)?,
    );
    let matches = matcher.find(&index, xml.as_bytes())?;
    let selected = matches
        .iter()
        .next()
        .map_or(Ok(&[][..]), |it| matches.selection(it))
        .map_err(Error::clone)?;
    let number = |&id| {
        matches.document().nodes()[..=id as usize]
            .iter()
            .filter(|it| it.kind == NodeKind::Element)
            .count()
    };
    Ok(selected.iter().map(|id| number(id) as u64).collect())
}

const PAIRS: &str = "start: r\nselect: first\nr -> * < (_ | pair)* >\n\
                     pair -> a < _* first second _* >\nfirst -> *[. != 'x'] < _* >\nsecond -> *[@k] < _* >";

#[test]
fn a_linear_path_is_decided_at_the_start_tag_and_any_other_at_the_end() {
    let xml = "<a><b><b/></b><c/></a> ";
    let limits = Limits::default();
    assert_eq!(
        locate(&xpath_subscription("//b | /a/*"), xml, 1, &limits).unwrap(),
        [(2, 6), (3, 10), (4, 18)]
    );
    assert_eq!(
        locate(&xpath_subscription("//b[b] | //text()"), xml, 1, &limits).unwrap(),
        [(2, 22)]
    );
}

#[test]
fn a_grammar_is_decided_at_the_tag_that_settles_it() {
    let xml = "<r><a><b>x</b><b k=''>y</b><c k=''></c></a></r>";
    assert_eq!(
        locate(&grammar(PAIRS), xml, 1, &Limits::default()).unwrap(),
        [(4, 35)]
    );
}

#[test]
fn only_filters_that_need_the_whole_document_are_held_to_its_limit() {
    let limits = Limits {
        document_bytes: 200,
        ..Limits::default()
    };
    let xml = format!("<r>{}</r>", "<a><b>y</b><c k=''/></a>".repeat(100));
    for definition in [xpath_subscription("//b"), grammar(PAIRS)] {
        assert_eq!(locate(&definition, &xml, 64, &limits).unwrap().len(), 100);
    }
    assert_eq!(
        locate(&xpath_subscription("//a[b]"), &xml, 64, &limits)
            .unwrap_err()
            .code(),
        "document-too-large"
    );
}

#[test]
fn an_ordered_pattern_selects_where_its_main_path_ends() {
    let xml = "<a><c/><b/><c><d/></c><x><c/></x></a>";
    for (xpath, expected) in [
        ("/a[b]/c", &[4][..]),
        ("/a[b]//c", &[4, 7]),
        ("/a[b][c]", &[1]),
        ("/a/c[following-sibling::b]", &[2]),
    ] {
        let definition = Definition {
            ordered: true,
            ..xpath_subscription(xpath)
        };
        assert_eq!(
            fragments(&definition, xml, &Limits::default()).unwrap(),
            expected,
            "{xpath}"
        );
    }
}

#[test]
fn being_ordered_makes_a_filter_select_nothing_new() {
    let ordered = |xpath| {
        Definition {
            ordered: true,
            ..xpath_subscription(xpath)
        }
        .compile(&Limits::default())
    };
    assert!(
        ordered("//b/@k")
            .unwrap()
            .query
            .filter
            .check_selects_elements()
            .is_err()
    );
    assert!(
        ordered("/r/*[descendant-or-self::b]")
            .unwrap_err()
            .message()
            .contains("descendant-or-self")
    );
}

#[test]
fn fragments_need_a_filter_that_selects_elements_and_not_too_many() {
    let keywords = Definition {
        xpath: None,
        keywords: Some("a".into()),
        ..xpath_subscription("")
    };
    let xpaths = [
        "/",
        "//@k",
        "//a/text()",
        "/a = 1",
        "count(//a)",
        "/a and /b",
    ]
    .map(xpath_subscription);
    for definition in xpaths
        .into_iter()
        .chain([keywords, grammar("start: a\na -> a < >")])
    {
        let error = fragments(&definition, "<a/>", &Limits::default()).unwrap_err();
        assert!(
            error
                .message()
                .contains("needs a filter that selects elements"),
            "{definition:?}: {error}"
        );
    }
    let limits = Limits {
        fragments_per_document: 2,
        ..Limits::default()
    };
    assert_eq!(
        fragments(&xpath_subscription("//b"), "<a><b/><b/></a>", &limits).unwrap(),
        [2, 3]
    );
    assert_eq!(
        fragments(&xpath_subscription("//*"), "<a><b/><b/></a>", &limits)
            .unwrap_err()
            .code(),
        "too-many-fragments"
    );
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn a_stream_in_any_pieces_gives_what_the_evaluator_selects(
        filter in testing::linear_filter(),
        xml in testing::document(),
        piece in 1..64_usize,
    ) {
        for definition in [xpath_subscription(&filter), xpath_subscription(&format!("{filter}[1]")), grammar(PAIRS)] {
            let limits = Limits::default();
            let found = locate(&definition, &xml, piece, &limits).unwrap();
            prop_assert_eq!(&found, &locate(&definition, &xml, usize::MAX, &limits).unwrap());
            let mut elements: Vec<_> = found.iter().map(|it| it.0).collect();
            elements.sort_unstable();
            prop_assert_eq!(elements, fragments(&definition, &xml, &limits).unwrap());
        }
    }
}
