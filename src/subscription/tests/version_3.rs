//! XPath 3.1 in subscriptions, and the warnings of XPath 1.0 that lead to it.

use proptest::prelude::*;

use super::engines::{compile, compile_3, contenders, ids};
use crate::filter::xpath::{Context, Evaluator, EvaluatorCache, relax::Relaxed};
use crate::filter::{NameSymbols, Program, Vocabulary};
use crate::subscription::{Definition, Deliver, Explanation};
use crate::testing::{self, seeded, xpath_3_subscription, xpath_subscription};
use crate::xml::{Document, Reader};
use crate::{Engine, Error, Index, Limits, Matcher, Metadata};

/// Whether the filter matches, when it is evaluated as it is written.
fn evaluate(xpath: &str, xml: &str) -> Result<bool, Error> {
    let mut index = Index::new(Engine::Scan);
    let mut matcher = Matcher::default();
    index.insert(
        "s",
        xpath_3_subscription(xpath).compile(&Limits::default())?,
    );
    let matches = matcher.find(&index, xml.as_bytes())?;
    match matches.failures().next() {
        Some((_, error)) => Err(error.clone()),
        None => Ok(matches.iter().count() == 1),
    }
}

#[test]
fn the_versions_differ_where_xpath_says() {
    let xml = "<a><Due>2026-03-01</Due><Paid>false</Paid><Amount>10</Amount></a>";
    for (xpath, in_1, in_3) in [
        ("/a[Due > '2026-01-01']", false, true),
        ("/a[Paid = true()]", true, false),
        ("/a[Amount > '9']", true, false),
        ("0.1 + 0.2 = 0.3", false, true),
    ] {
        for (mut index, mut matcher) in contenders() {
            index.insert("1", compile(xpath));
            index.insert("3", compile_3(xpath));
            let found = ids(&mut matcher, &index, xml);
            let has = |id: &str| found.iter().any(|it| it == id);
            assert_eq!((has("1"), has("3")), (in_1, in_3), "{xpath}");
        }
    }
}

#[test]
fn a_static_error_has_its_column_and_its_code() {
    for (xpath, column, words) in [
        ("/a[b = ]", 8, "XPST0003"),
        ("a = b = c", 7, "cannot be chained"),
        ("/a[$x]", 4, "XPST0008"),
        ("/x:a", 2, "XPST0081"),
        ("1 + strng(.)", 5, "did you mean `string`? (XPST0017)"),
        ("abs(1, 2)", 1, "takes 1 argument, not 2 (XPST0017)"),
        (". cast as date", 11, "did you mean `xs:date`? (XPST0051)"),
        ("a and matches(., '[a')", 7, "FORX0002"),
        (
            r"replace(., '(a)\1', '')",
            1,
            "back-references are not supported",
        ),
        ("map { 1: 2 }", 1, "maps and arrays"),
        ("[1, 2]", 1, "maps and arrays"),
        ("abs#1", 1, "function items"),
        ("function($x) { $x }", 1, "function items"),
        ("doc('a.xml')", 1, "`doc` is not supported"),
        (
            "format-number(1, '0')",
            1,
            "`format-number` is not supported",
        ),
        ("compare('a', 'b', 'urn:x')", 1, "collation 'urn:x'"),
        ("1 (: open", 3, "no closing `:)`"),
    ] {
        let error = evaluate(xpath, "<a/>").unwrap_err();
        assert_eq!(
            (error.code(), error.column()),
            ("invalid-filter", Some(column)),
            "{xpath}: {error}"
        );
        assert!(error.message().contains(words), "{xpath}: {error}");
    }
}

#[test]
fn a_dynamic_error_fails_its_own_filter_and_is_never_a_match() {
    let xml = "<a><n>n/a</n><n>7</n><s>x</s><s>y</s></a>";
    for (mut index, mut matcher) in contenders() {
        for (id, xpath) in [
            ("FORG0001", "/a[n > 5]"),
            ("XPTY0004", "/a[starts-with(s, 'x')]"),
            ("FOAR0001", "/a[s = 'x' and 1 idiv (count(s) - 2)]"),
            ("XPTY", "let $s := /a/s return matches($s, 'x')"),
            ("fine", "/a[n[2] > 5]"),
            ("guarded", "/a/n[. castable as xs:integer and . > 5]"),
        ] {
            index.insert(id, compile_3(xpath));
        }
        assert_eq!(ids(&mut matcher, &index, xml), ["fine", "guarded"]);
        let matches = matcher.find(&index, xml.as_bytes()).unwrap();
        assert_eq!(matches.failures().count(), 4);
        for (failed, error) in matches.failures() {
            assert_eq!(error.code(), "filter-error");
            assert!(error.message().contains(failed.id()), "{error}");
        }
    }
}

#[test]
fn what_is_huge_ends_at_the_budget() {
    let doubled = |start: &str, twice: &str| {
        let steps: String = (0..40).map(|_| format!(", $x := {twice}")).collect();
        format!("let $x := {start}{steps} return count($x) = 0")
    };
    for (xpath, code) in [
        ("count(1 to 1000000000000) = 0".into(), "filter-over-budget"),
        (
            "some $a in 1 to 9999, $b in 1 to 9999, $c in 1 to 9999 satisfies $a = 0".into(),
            "filter-over-budget",
        ),
        (
            "count(for $a in 1 to 9999, $b in 1 to 9999 return $a) = 0".into(),
            "filter-over-budget",
        ),
        (doubled("name(*)", "$x || $x"), "filter-over-budget"),
        (doubled("*", "($x, $x)"), "filter-over-budget"),
        (
            doubled("name(*)", "replace($x, '.', '$0$0')"),
            "filter-over-budget",
        ),
        (doubled("count(*) + 1", "$x * $x"), "filter-error"),
        (format!("a{}", "=>not()".repeat(9000)), "filter-too-deep"),
        (
            format!("count(*){}", " + count(*)".repeat(100)),
            "filter-too-deep",
        ),
        (
            format!("{}1{}", "-(".repeat(100), ")".repeat(100)),
            "filter-too-deep",
        ),
        (format!(".{}", "/string()".repeat(100)), "filter-too-deep"),
    ] {
        assert_eq!(
            evaluate(&xpath, "<a/>").unwrap_err().code(),
            code,
            "{xpath}"
        );
    }
}

#[test]
fn lists_and_bindings_that_nest_are_planned_in_bounded_memory() {
    let list = Vec::from_iter((0..2000).map(|number| format!("'{number}'"))).join(",");
    let uses = ["$a"; 10_000].join(",");
    let filters = [
        (0..25).fold("a".into(), |inner, _| {
            format!("(a[{inner}])[1] = ('1', '2', '3')")
        }),
        format!("(//a[. = ({list})])[1] = ({list})"),
        format!("translate(/a, '{}', '') = ({list})", "x".repeat(40_000)),
        format!(
            "let $a := {}{} return ({uses}) = '1'",
            ["a"; 30].join("/"),
            ", $b := 1".repeat(50)
        ),
        ["a"; 15_000].join("/./"),
    ];
    for (mut index, mut matcher) in contenders() {
        for (number, xpath) in filters.iter().enumerate() {
            index.insert(&number.to_string(), compile_3(xpath));
        }
        assert_eq!(ids(&mut matcher, &index, "<a>1</a>"), ["1", "2"]);
    }
}

#[test]
fn a_long_text_can_be_cut_into_many_tokens() {
    let xml = format!("<a>{}</a>", "52.5, 13.4 ".repeat(20_000));
    for xpath in [
        r"count(tokenize(a, '\s+')) = 40001",
        r"count(tokenize(a, '\s*,\s*')) = 20001",
        r"string-length(replace(a, '\s', '')) = 180000",
    ] {
        assert_eq!(evaluate(xpath, &xml), Ok(true), "{xpath}");
    }
}

#[test]
fn a_test_of_truth_selects_nothing() {
    let subscription = compile_3("some $p in //p satisfies $p/c = 'EUR'");
    assert!(subscription.query.filter.check_selects_elements().is_err());
}

#[test]
fn the_index_decides_the_usual_forms_without_evaluating_them() {
    let xml = "<a><p><c>EUR</c><n>150.5</n><d>2026-03-15</d><ok>1</ok></p></a>";
    for form in [
        "p[c eq 'EUR' and n > X]",
        "p[c = ('USD', 'EUR') and xs:decimal(n) ge X]",
        "p[exists(c) and empty(z) and number(n) gt X]",
        "p[ok = true() and n * 2 > 2 * X]",
        "p[xs:date(d) ge xs:date('2X6-01-01')]",
        "p[d >= '2X6-01-01']",
        "p[n/xs:decimal(.) > X]",
        "p[if (z) then false() else n > X]",
        "*[some $n in n satisfies $n > X]",
    ] {
        let mut index = Index::default();
        // The first to mention a constant is evaluated where that occurs, so it goes again.
        for bound in ["50", "01", "02", "98", "99"] {
            let number = if form.contains("2X6") {
                bound.into()
            } else {
                format!("{bound}0")
            };
            let xpath = format!("/a/{}", form.replace('X', &number));
            assert!(index.insert(bound, compile_3(&xpath)).indexed(), "{xpath}");
        }
        index.remove("50");
        let mut matcher = Matcher::default();
        assert_eq!(ids(&mut matcher, &index, xml), ["01", "02"], "{form}");
        assert_eq!(
            matcher.find(&index, xml.as_bytes()).unwrap().candidates(),
            0,
            "{form}"
        );
    }
}

#[test]
fn fragments_are_the_elements_of_any_sequence() {
    let xml = b"<a><b>1</b><b>2</b><c>3</c></a>";
    for (xpath, expected) in [
        ("/a/*[. > 1]", "<b>2</b><c>3</c>"),
        ("/a/* except /a/b[1]", "<b>2</b><c>3</c>"),
        ("(//c, //b[1], //c)", "<b>1</b><c>3</c>"),
        ("if (//c) then //b[2] else //b", "<b>2</b>"),
        ("for $b in //b return $b[. = 1]", "<b>1</b>"),
    ] {
        let definition = Definition {
            deliver: Some(Deliver::Fragments),
            ..xpath_3_subscription(xpath)
        };
        let mut index = Index::default();
        let mut matcher = Matcher::default();
        index.insert("s", definition.compile(&Limits::default()).unwrap());
        let matches = matcher.find(&index, xml).unwrap();
        let selected = matches.selection(matches.iter().next().unwrap()).unwrap();
        let fragments: String = selected
            .iter()
            .map(|&it| matches.document().fragment(it))
            .collect();
        assert_eq!(fragments, expected, "{xpath}");
    }
}

#[test]
fn xpath_1_warns_of_its_traps() {
    for (xpath, words) in [
        (
            "/a[Due > '2026-01-01']",
            Some("`Due > '2026-01-01'` is never true"),
        ),
        (
            "/a[false() != Paid]",
            Some("write 'false' in place of `false()`"),
        ),
        ("matches(., '[A-Z-[OI]]')", Some("subtracts nothing")),
        ("matches(., '[a&&b]')", Some("intersection")),
        (r"matches(., '\p{IsGreek}')", Some("names a script")),
        (
            "/a[n > '5' and d = '2026-01-01' and contains(b, 'x') = true()]",
            None,
        ),
        (
            r"matches(., '[A-Z--[OI]]-[0-9]\[&&') or matches(., '[a&&b]', 'q')",
            None,
        ),
    ] {
        let warnings = compile(xpath).warnings(None);
        assert_eq!(warnings.len(), usize::from(words.is_some()), "{xpath}");
        for (warning, words) in warnings.iter().zip(words) {
            assert!(
                warning.contains(words) && warning.contains("xpath_version: 3.1"),
                "{warning}"
            );
        }
    }
}

#[test]
fn xpath_1_points_to_the_version_that_has_what_it_rejects() {
    let message = |xpath| {
        xpath_subscription(xpath)
            .compile(&Limits::default())
            .unwrap_err()
            .message()
            .to_owned()
    };
    for xpath in [
        "a/normalize-space()",
        "a eq 1",
        "exists(a)",
        "a = ('x', 'y')",
        "xs:date(a)",
        "a > 1e3",
        "a || b",
        "for $x in a return $x",
    ] {
        let message = message(xpath);
        assert!(
            message.contains("set `xpath_version: 3.1`") && !message.contains("write"),
            "{message}"
        );
    }
    for xpath in ["a == 1", "a = 1 || b = 2", "/a[", "$x"] {
        assert!(!message(xpath).contains("xpath_version"), "{xpath}");
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn a_relaxed_filter_differs_only_where_a_hazard_is_present(
        filters in prop::collection::vec(testing::filter_of_version_3(), 30),
        xml in testing::typed_document(),
    ) {
        let (mut reader, metadata, limits) = (Reader::default(), Metadata::default(), Limits::default());
        let document = reader.read(xml.as_bytes()).unwrap();
        for xpath in &filters {
            let (subscription, mut vocabulary) = (compile_3(xpath), Vocabulary::default());
            let explained = Explanation::new(&subscription, document, &metadata, &Index::default(), &limits);
            let Program::XPath(written) = subscription.query.filter.link(&mut vocabulary) else {
                unreachable!();
            };
            let Some(Relaxed { expr, hazards }) = Relaxed::of(&written) else {
                prop_assert!(explained.is_ok(), "{}", xpath);
                continue;
            };
            let (mut names, mut cache) = (NameSymbols::default(), EvaluatorCache::default());
            names.refresh(document, &vocabulary);
            let mut evaluator = Evaluator::new(document, &vocabulary, &names, &mut cache, &metadata, &limits);
            match (explained, evaluator.boolean(&expr, Context::at(Document::ROOT))) {
                (Ok(explained), Ok(relaxed)) => prop_assert_eq!(explained.matched, relaxed, "{}", xpath),
                _ => prop_assert!(hazards.iter().any(|it| it.is_present(evaluator.restart())), "{}", xpath),
            }
        }
    }
}
