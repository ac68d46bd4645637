//! The meaning of expressions, and the errors of those that have none.

use proptest::prelude::*;

use super::ast::{Axis, Expr, NodeTest, Step, Type};
use super::*;
use crate::filter::NameSymbols;
use crate::testing::{self, prefixes, seeded};
use crate::xml::{Document, Kind, Reader};

fn parse_with(text: &str, default: &str, limits: &Limits) -> Result<XPath, Error> {
    XPath::parse(
        text,
        Namespaces {
            prefixes: &prefixes(),
            default,
        },
        limits,
    )
}

fn parse(text: &str) -> Result<XPath, Error> {
    parse_with(text, "", &Limits::default())
}

fn with_evaluator<T>(
    xml: &str,
    xpath: XPath,
    run: impl FnOnce(&mut Evaluator<'_>, &Expr) -> T,
) -> T {
    let (mut reader, mut vocabulary) = (Reader::default(), Vocabulary::default());
    let document = reader.read(xml.as_bytes()).unwrap();
    let expr = xpath.link(&mut vocabulary);
    let (mut names, mut pool) = (NameSymbols::default(), NodePool::default());
    names.refresh(document, &vocabulary);
    let budget = Limits::default().filter_steps(document.size());
    run(
        &mut Evaluator::new(document, &vocabulary, &names, &mut pool, budget),
        &expr,
    )
}

/// The string of a value or, for a node-set, a word for each node.
fn try_value(xml: &str, xpath: XPath) -> Result<String, Error> {
    with_evaluator(xml, xpath, |evaluator, expr| {
        let (root, document) = (Context::at(Document::ROOT), evaluator.document);
        if expr.result_type() != Type::Nodes {
            return Ok(evaluator.string(expr, root)?.into());
        }
        let word = |node: &Node| {
            let stored = document.node(node.id);
            match (node.binding(), stored.kind) {
                (Some(binding), _) => format!("xmlns:{}", document.binding(binding).0),
                (_, Kind::Root) => "/".into(),
                (_, Kind::Element) => document.written_name(stored.name).into(),
                (_, Kind::Attribute) => format!("@{}", document.written_name(stored.name)),
                _ => format!("'{}'", document.value(node.id)),
            }
        };
        let nodes = evaluator.nodes(expr, root)?;
        assert_eq!(evaluator.restart().boolean(expr, root)?, !nodes.is_empty());
        Ok(nodes.iter().map(word).collect::<Vec<_>>().join(" "))
    })
}

#[track_caller]
fn check(xml: &str, cases: &[(&str, &str)]) {
    for (xpath, expected) in cases {
        let parsed = parse(xpath).unwrap_or_else(|error| panic!("{xpath}: {error}"));
        assert_eq!(try_value(xml, parsed).unwrap(), *expected, "{xpath}");
    }
}

const TREE: &str =
    "<?top 1?><a><b k='1'><c/>x<d/></b><e m='2' n='3'><f><g/></f><!--y--><h/></e><i/></a>";

#[test]
fn each_axis_from_an_element() {
    check(
        TREE,
        &[
            ("//e/child::node()", "f 'y' h"),
            ("//e/attribute::*", "@m @n"),
            ("//e/descendant::node()", "f g 'y' h"),
            ("//e/descendant-or-self::*", "e f g h"),
            ("//e/self::e | //e/self::f", "e"),
            ("//e/parent::*", "a"),
            ("//g/ancestor::node()", "/ a e f"),
            ("//g/ancestor-or-self::*", "a e f g"),
            ("//f/following-sibling::node()", "'y' h"),
            ("//h/preceding-sibling::node()", "f 'y'"),
            ("//d/following::node()", "e f g 'y' h i"),
            ("//g/preceding::node()", "'1' b c 'x' d"),
            ("//e/namespace::*", "xmlns:xml"),
            ("/..", ""),
            (
                "/processing-instruction('top') | //comment() | //text()",
                "'1' 'x' 'y'",
            ),
            ("/processing-instruction('other')", ""),
        ],
    );
}

#[test]
fn each_axis_from_an_attribute() {
    check(
        TREE,
        &[
            ("//@m/following::*", "f g h i"),
            ("//@n/preceding::*", "b c d"),
            (
                "//@m/following-sibling::node() | //@n/preceding-sibling::node()",
                "",
            ),
            ("//@m/ancestor::*", "a e"),
            ("//@m/self::node()", "@m"),
            ("//@m/self::* | //@m/self::m", ""),
            ("//@m/descendant-or-self::node()", "@m"),
            (
                "(//e | //@m)/descendant-or-self::node()[not(self::*)]",
                "@m 'y'",
            ),
        ],
    );
}

#[test]
fn namespace_nodes_are_those_in_scope() {
    check(
        "<a xmlns='u' xmlns:p='v' k=''><b xmlns='' xmlns:p='w'/></a>",
        &[
            ("count(/*/namespace::*)", "3"),
            ("//b/namespace::*", "xmlns:xml xmlns:p"),
            ("string(//b/namespace::p)", "w"),
            ("name(//b/namespace::*[. = 'w'])", "p"),
            ("//b/namespace::p/..", "b"),
            ("/*/@k | /*/namespace::p | /*", "a xmlns:p @k"),
            ("count(//@*)", "1"),
        ],
    );
}

#[test]
fn positions_count_along_the_axis_and_afresh_for_each_predicate() {
    check(
        TREE,
        &[
            ("//*[1]", "a b c f g"),
            ("(//*)[1]", "a"),
            ("//g/ancestor::*[1]", "f"),
            ("(//g/ancestor::*)[1]", "a"),
            ("//i/preceding::*[2]", "g"),
            ("/a/*[last()]", "i"),
            ("/a/*[@*][2]", "e"),
            ("/a/*[3][@*]", ""),
            ("/a/*[position() > 1][1]", "e"),
            ("/a/*[1.5] | /a/*[0]", ""),
            ("/a/*[count(*)]", "e"),
            ("//*[local-name() = 'f' and 2]", "f"),
            ("/a/*[local-name() = 'e'][1]", "e"),
            ("/a/*[local-name() = 'e' and position() = 1]", ""),
        ],
    );
}

#[test]
fn names_match_by_namespace_and_never_by_prefix() {
    let xml = "<Bundle xmlns='urn:p' xmlns:p='urn:q' id='1'><entry/><p:entry/></Bundle>";
    check(
        xml,
        &[
            ("/Bundle", ""),
            ("/p:Bundle/p:entry", "entry"),
            ("//q:entry", "p:entry"),
            ("//*:entry", "entry p:entry"),
            ("//q:*", "p:entry"),
            (
                "//*[local-name() = 'entry' and namespace-uri() = 'urn:q']",
                "p:entry",
            ),
            (
                "//*[local-name() = 'entry' and local-name() = 'Bundle']",
                "",
            ),
            (
                "concat(name(//q:*), ' ', local-name(//q:*), ' ', namespace-uri(//q:*))",
                "p:entry entry urn:q",
            ),
        ],
    );
    for (default, expected) in [
        ("urn:p", "entry"),
        ("*", "entry p:entry"),
        ("urn:other", ""),
    ] {
        let xpath = parse_with("/Bundle[@id]/entry", default, &Limits::default()).unwrap();
        assert_eq!(try_value(xml, xpath).unwrap(), expected, "{default}");
    }
}

#[test]
fn comparisons_ask_whether_any_node_passes() {
    check(
        "<r><a>1</a><a>2</a><b>2.0</b><b>x</b><c>1<d>2</d></c></r>",
        &[
            ("//a = 2", "true"),
            ("//a != 2", "true"),
            ("//none != 2", "false"),
            ("//b = 2", "true"),
            ("//b = '2'", "false"),
            ("//b[2] != 2", "true"),
            ("//a = //b", "false"),
            ("//a != //a", "true"),
            ("//d != //a[2]", "false"),
            ("//a < //b", "true"),
            ("//a > //b", "false"),
            ("//b >= //a[2]", "true"),
            ("3 <= //a", "false"),
            ("//c = 12", "true"),
            ("//none = false()", "true"),
            ("//none < true()", "true"),
            ("contains(//a, '2')", "false"),
            ("'2' > '10'", "false"),
            ("'1.0' = 1", "true"),
            ("'0' = true()", "true"),
            ("2 > true()", "true"),
            ("3 > 2 > 1", "false"),
        ],
    );
}

#[test]
fn numbers_follow_the_specification() {
    check(
        "<a/>",
        &[
            ("1 + 2 * 3 - -4 div 8", "7.5"),
            ("8 - 2 - 1", "5"),
            ("concat(5 mod 2, 5 mod -2, -5 mod 2)", "11-1"),
            (
                "concat(1 div 0, -1 div 0, 0 div 0, -0)",
                "Infinity-InfinityNaN0",
            ),
            (
                "1000000 * 1000000 * 1000000 * 1000",
                "1000000000000000000000",
            ),
            ("1 div 10000000", "0.0000001"),
            ("0.1 + 0.2", "0.30000000000000004"),
            ("number(' \n-.5 ') + number('5.')", "4.5"),
            (
                "concat(number('1e3'), number('+1'), number(''), number('.'), number('inf'))",
                "NaNNaNNaNNaNNaN",
            ),
            (
                "concat(round(2.5), round(-2.5), round(0.49999999999999994))",
                "3-20",
            ),
            ("1 div round(-0.2)", "-Infinity"),
            (
                "concat(floor(-1.5), ceiling(-1.5), round(0 div 0))",
                "-2-1NaN",
            ),
            ("0 div 0 = 0 div 0 or boolean(0 div 0)", "false"),
            ("sum(//none) + number(true())", "1"),
        ],
    );
}

#[test]
fn string_functions_count_characters() {
    check(
        "<a> x \n y </a>",
        &[
            ("substring('12345', 1.5, 2.6)", "234"),
            ("substring('12345', 0, 3)", "12"),
            (
                "concat(substring('12345', 0 div 0, 3), substring('12345', 1, 0 div 0))",
                "",
            ),
            ("substring('12345', -42, 1 div 0)", "12345"),
            ("substring('12345', -1 div 0, 1 div 0)", ""),
            ("substring('é𝄞x', 2)", "𝄞x"),
            ("string-length('é𝄞') + string-length()", "9"),
            ("substring-before('1999/04/01', '/')", "1999"),
            ("substring-after('1999/04/01', '/')", "04/01"),
            (
                "concat(substring-after('ab', ''), substring-after('ab', 'c'))",
                "ab",
            ),
            ("translate('--aaa--', 'abca-', 'ABCD')", "AAA"),
            ("normalize-space()", "x y"),
            ("normalize-space('\u{A0}')", "\u{A0}"),
            (
                "starts-with('ab', '') and ends-with('ab', 'b') and not(ends-with('ab', 'a'))",
                "true",
            ),
            ("concat(lower-case('ÄB'), upper-case('ßé'))", "äbSSÉ"),
            (
                r"matches('DE89', '^[A-Z]{2}\d+$') and not(matches('de', 'DE'))",
                "true",
            ),
            (
                "matches('de', 'D E', 'ix') and matches('a b', 'a[ ]b', 'x') and not(matches('a', '.', 'q'))",
                "true",
            ),
            ("matches('x y', normalize-space(/a))", "true"),
        ],
    );
}

#[test]
fn id_and_lang_read_the_document() {
    let xml = "<!DOCTYPE a [<!ATTLIST b key ID #IMPLIED>]>\
               <a xml:lang='en-GB' ref='2 1'><b key='1' id='3'/><c xml:id='2' xml:lang='eng'/></a>";
    check(
        xml,
        &[
            ("id('2 nothing 1 3')", "b c"),
            ("id(/a/@ref)/@id", "@id"),
            ("//*[lang('EN')]", "a b"),
            ("//*[lang('en-gb')]/@key[lang('en')]", "@key"),
        ],
    );
}

#[test]
fn an_operator_name_is_an_element_where_an_operand_is_due() {
    check(
        "<div><div>6</div><mod>4</mod><or/><a-b>1</a-b><text/></div>",
        &[
            ("div/div div div/mod", "1.5"),
            ("div/or or and", "true"),
            ("*/div * */mod", "24"),
            ("div/a-b -1", "0"),
            ("div / child :: text", "text"),
        ],
    );
}

#[test]
fn a_syntax_error_points_at_its_column() {
    let cases = [
        ("", 1, "the filter ends"),
        ("/a[", 4, "the filter ends"),
        ("/a[b = 'x'", 11, "expected `]`"),
        ("/a/", 4, "expected a name"),
        ("/é[b = 'x]", 8, "no closing '"),
        ("/a b", 4, "found `b`"),
        ("/a[b AND c]", 6, "lower case"),
        ("/a[b == 1]", 6, "write `=`"),
        ("/a[b = “x”]", 8, "typographic quote"),
        ("/a[b = 'x’]", 8, "typographic quote"),
        ("/a[b\u{A0}= 1]", 5, "U+00A0"),
        ("/a[b > 1e3]", 8, "exponent"),
        ("/a[$x]", 4, "variables"),
        ("/x:a", 2, "`x` is not in the subscription's `namespaces`"),
        ("/a[contain(b, 'x')]", 4, "did you mean `contains`?"),
        ("/a[contains(b)]", 4, "takes 2 arguments, not 1"),
        ("decendant::a", 1, "did you mean `descendant`?"),
        ("count('a')", 7, "needs a node-set, but this is a string"),
        ("/a | 1", 6, "needs a node-set"),
        ("'a'[1]", 1, "needs a node-set"),
        ("/a/count(b)", 4, "cannot be a step"),
        ("/a[matches(., '(')]", 4, "unclosed group"),
        (r"matches(., '(a)\1')", 1, "backreferences"),
        ("matches(., 'a', 'z')", 1, "none of the flags"),
    ];
    for (xpath, column, words) in cases {
        let error = parse(xpath).unwrap_err();
        assert_eq!(
            (error.code(), error.column()),
            ("invalid-filter", Some(column)),
            "{xpath}: {error}"
        );
        assert!(error.message().contains(words), "{xpath}: {error}");
    }
    assert_eq!(parse("/a\n  [b =]").unwrap_err().line(), Some(2));
}

#[test]
fn nesting_of_every_kind_is_bounded_and_the_deepest_allowed_runs() {
    let limits = Limits {
        filter_nesting: Limits::MOST_NESTING,
        ..Limits::default()
    };
    let xml = "<a>".repeat(1024) + &"</a>".repeat(1024);
    let forms = [
        ("(", ")"),
        ("a/a/a/a/a/a/a[", "]"),
        ("not(", ")"),
        ("-", ""),
        ("", " + 1"),
        ("", " = 1"),
        ("1 or 1 and 1 = 1 < 1 + 1 * (", ")"),
    ];
    for (open, close) in forms {
        let nested = |depth| {
            parse_with(
                &format!("{}1{}", open.repeat(depth), close.repeat(depth)),
                "",
                &limits,
            )
        };
        assert_eq!(
            nested(2000).unwrap_err().code(),
            "filter-too-deep",
            "{open}"
        );
        let deepest = (1..200).rev().find_map(|depth| nested(depth).ok()).unwrap();
        let packed = postcard::to_allocvec(&deepest.expr).unwrap();
        postcard::from_bytes::<Expr>(&packed).unwrap();
        try_value(&xml, deepest).unwrap();
    }
}

#[test]
fn long_flat_filters_are_not_nested() {
    let alternatives = (0..3000)
        .map(|n| format!("/a = {n}"))
        .collect::<Vec<_>>()
        .join(" or ");
    check(
        "<a>2999</a>",
        &[
            (&alternatives, "true"),
            (&format!("/a{}", "/self::*".repeat(5000)), "a"),
        ],
    );
    let error = parse(&"/a".repeat(40_000)).unwrap_err();
    assert_eq!(error.code(), "filter-too-long");
    assert!(error.message().contains("80000") && error.message().contains("65536"));
}

#[test]
fn overlapping_axes_stay_within_a_linear_budget_and_quadratic_filters_do_not() {
    let wide = format!("<r>{}</r>", "<a/>".repeat(20_000));
    for axis in [
        "following",
        "preceding",
        "following-sibling",
        "preceding-sibling",
    ] {
        check(
            &wide,
            &[
                (&format!("count(//a/{axis}::a)"), "19999"),
                (&format!("count(//a[{axis}::a[1]])"), "19999"),
            ],
        );
    }
    check(&wide, &[("//a = //a/@none", "false")]);
    let deep = "<a>".repeat(1000) + &"</a>".repeat(1000);
    check(
        &deep,
        &[
            ("//a//a//a//a//b", ""),
            ("count(//a//a/ancestor::a)", "999"),
        ],
    );
    let error = try_value(&wide, parse("//a[following::b]").unwrap()).unwrap_err();
    assert_eq!(error.code(), "filter-over-budget");
}

#[test]
fn a_path_from_the_root_in_a_predicate_is_followed_once() {
    let xml = format!("<d><h>x</h>{}<t>x</t></d>", "<t>y</t>".repeat(10_000));
    check(
        &xml,
        &[
            ("/d/t[. = /d/h]", "t"),
            ("count(/d/t[/d/h = 'x' and not(//none)])", "10001"),
        ],
    );
}

#[test]
fn work_that_selects_nothing_is_charged_too() {
    let chains = ("<a>".repeat(500) + &"</a>".repeat(500)).repeat(20);
    let siblings = format!("<r>{chains}{}</r>", "<x/>".repeat(1000));
    let letters = format!("<r>{}</r>", "ab".repeat(25_000));
    for (xml, xpath) in [
        (siblings, "//x[preceding-sibling::y]"),
        (letters, "matches(/r, 'a[ab]{3000}[^ab]')"),
    ] {
        assert_eq!(
            try_value(&xml, parse(xpath).unwrap()).unwrap_err().code(),
            "filter-over-budget",
            "{xpath}"
        );
    }
}

/// Whether `node` is on the axis of `from`, straight from the definitions of section 2.2.
fn is_on_axis(document: &Document, axis: Axis, from: u32, node: u32) -> bool {
    let is_attribute = |id| document.node(id).kind == Kind::Attribute;
    let is_above = |upper, lower| {
        document
            .ancestors_or_self(lower)
            .skip(1)
            .any(|id| id == upper)
    };
    let are_siblings = document.parent(from) == document.parent(node) && !is_attribute(from);
    let or_self = matches!(
        axis,
        Axis::Itself | Axis::DescendantOrSelf | Axis::AncestorOrSelf
    );
    or_self && node == from
        || is_attribute(node) == (axis == Axis::Attribute)
            && match axis {
                Axis::Child | Axis::Attribute => document.parent(node) == Some(from),
                Axis::Descendant | Axis::DescendantOrSelf => is_above(from, node),
                Axis::Parent => document.parent(from) == Some(node),
                Axis::Ancestor | Axis::AncestorOrSelf => is_above(node, from),
                Axis::FollowingSibling => are_siblings && node > from,
                Axis::PrecedingSibling => are_siblings && node < from,
                Axis::Following => node > from && !is_above(from, node),
                Axis::Preceding => node < from && !is_above(node, from),
                Axis::Itself | Axis::Namespace => false,
            }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_step_from_any_set_equals_the_definition_of_its_axis(xml in testing::document(), bits: u64) {
        with_evaluator(&xml, parse("/").unwrap(), |evaluator, _| {
            let document = evaluator.document;
            let all = || 0..document.nodes().len() as u32;
            let from: Vec<u32> = all().filter(|id| bits.rotate_left(*id) & 3 == 0).collect();
            for (_, axis) in Axis::NAMES.into_iter().filter(|it| it.1 != Axis::Namespace) {
                let step = Step::new(axis, NodeTest::AnyNode, Vec::new());
                let reached = evaluator.step(from.iter().map(|&id| id.into()).collect(), &step).unwrap();
                let expected = all().filter(|&id| from.iter().any(|&from| is_on_axis(document, axis, from, id)));
                assert_eq!(reached, expected.map(Node::from).collect::<Vec<_>>(), "{axis:?}");
            }
        });
    }

    #[test]
    fn a_printed_filter_means_the_same(xml in testing::document(), filter in testing::filter()) {
        let mut vocabulary = Vocabulary::default();
        let expr = parse(&filter).unwrap().link(&mut vocabulary);
        let namespaces = Namespaces { prefixes: &prefixes(), default: "" };
        let printed = Printer { vocabulary: &vocabulary, namespaces }.expr(&expr);
        let values = [&filter, &printed].map(|text| try_value(&xml, parse(text).unwrap()));
        prop_assert_eq!(&values[0], &values[1], "{}", printed);
    }

    #[test]
    fn a_damaged_filter_is_evaluated_or_placed(
        filter in testing::filter(),
        at: prop::sample::Index,
        damage in r#"[\[\]()/@:*'",.|=<é -]{0,3}"#,
    ) {
        let mut text: Vec<char> = filter.chars().collect();
        let at = at.index(text.len());
        text.splice(at..=at, damage.chars());
        match parse(&String::from_iter(text)) {
            Ok(xpath) => _ = try_value(TREE, xpath),
            Err(error) => prop_assert!(error.column().is_some()),
        }
    }
}
