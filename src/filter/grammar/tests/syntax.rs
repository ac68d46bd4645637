//! What the parser refuses, and what it warns of.

use proptest::prelude::*;
use proptest::sample::select;

use super::{Fixture, parse};
use crate::testing::seeded;

#[track_caller]
fn assert_refused(text: &str, code: &str, place: (usize, usize), message: &str) {
    let error = parse(text).unwrap_err();
    let found = (error.code(), error.line().zip(error.column()));
    assert_eq!(found, (code, Some(place)), "{error}");
    assert!(error.message().contains(message), "{error}");
}

#[test]
fn errors_name_their_place_and_cause() {
    for (text, column, message) in [
        ("", 1, "has no `start:`"),
        ("x -> a < >", 1, "has no `start:`"),
        (
            "start:",
            7,
            "expected a symbol, `_` or `(`, but the grammar ends",
        ),
        ("start: _ start: _", 10, "a `start:` already"),
        ("select: x select: x", 11, "a `select:` already"),
        ("selct: x", 1, "did you mean `select`?"),
        ("select: _", 9, "`_` cannot be selected"),
        ("select: *", 9, "expected a symbol, found `*`"),
        ("_ -> a < >", 1, "cannot be given a rule"),
        ("x -> _ < >", 6, "any name is `*`"),
        ("x = a < >", 3, "expected `->`, found `=`"),
        ("x -> < >", 6, "expected a name or `*`"),
        (
            "x -> a y -> b",
            8,
            "`< _* >` for any, `< >` for none), found `y`",
        ),
        ("x -> a < y z -> b < >", 12, "expected `>`, found `z`"),
        ("x -> a < y, z >", 11, "with spaces alone"),
        ("x -> a < y[@k] >", 11, "a predicate belongs on a label"),
        ("x -> a < (y >", 13, "expected `)`"),
        ("x -> a < y | >", 14, "expected a symbol"),
        ("x -> a < > ;", 12, "expected a rule"),
        ("x -> a[@k < >", 7, "no closing `]`"),
        ("x -> a[@k = 'x] < >", 13, "no closing '"),
        ("x -> p:a < >", 6, "the prefix `p`"),
        ("x -> a[matches(., '(')] < >", 8, "is not valid"),
        (
            "start: debt debit -> a < >",
            8,
            "`debt` has no rule; did you mean `debit`?",
        ),
        ("start: x x -> a < Line >", 19, "add `Line -> Line < _* >`"),
        ("start: _ select: y", 18, "`y` has no rule"),
        ("x → a < >", 3, "typographic arrow; write ->"),
        ("x –> a < >", 3, "typographic dash"),
        ("x -> a ⟨ ⟩", 8, "typographic bracket"),
        ("x\u{A0}-> a < >", 2, "typographic space"),
        ("x -> “a” < >", 6, "typographic quote"),
        ("x -> ä[@k = ‘x’] < >", 13, "typographic quote"),
        ("x -> a[@k = 'x’] < >", 13, "typographic quote"),
    ] {
        assert_refused(text, "invalid-filter", (1, column), message);
    }
}

#[test]
fn an_error_in_a_predicate_is_placed_in_the_grammar() {
    assert_refused(
        "start: x\r\n  x -> a[@k == 1] < >",
        "invalid-filter",
        (2, 13),
        "write `=`",
    );
    assert_refused(
        "start: x\nx -> a[@k and\n  nope()] < >",
        "invalid-filter",
        (3, 3),
        "`nope`",
    );
}

#[test]
fn a_predicate_may_not_look_beyond_its_element() {
    for (predicate, reason) in [
        ("b", "its children"),
        ("count(node()) = 0", "its children"),
        (".//text()", "the `descendant` axis"),
        ("../@k", "the `parent` axis"),
        ("@k[../b]", "the `parent` axis"),
        (
            "text()[following-sibling::b]",
            "the `following-sibling` axis",
        ),
        ("@k = /a/@k", "the whole document"),
        ("2", "its position"),
        ("@k and position() = last()", "its position"),
        ("lang('en')", "its ancestors"),
        ("id(@k)/@j", "other elements"),
    ] {
        assert_refused(
            &format!("x -> a[{predicate}] < >"),
            "invalid-filter",
            (1, 6),
            reason,
        );
    }
}

#[test]
fn sizes_are_limited() {
    assert_eq!(
        parse(&" ".repeat(70_000)).unwrap_err().code(),
        "filter-too-long"
    );
    let nested = |depth| format!("start: {}_{}", "(".repeat(depth), ")+".repeat(depth));
    assert!(Fixture::new(&nested(64)).matches("<a/>"));
    assert_refused(&nested(20_000), "filter-too-deep", (1, 72), "limit of 64");
    let deep_predicate = format!("x -> a[{}] < >", "(".repeat(20_000));
    assert_refused(&deep_predicate, "filter-too-deep", (1, 72), "limit of 64");

    let rules = |count| format!("start: x{}", "\nx -> a < >".repeat(count));
    assert!(Fixture::new(&rules(1024)).matches("<a/>"));
    assert_refused(&rules(1025), "invalid-filter", (1026, 1), "1024 rules");
    let content = |part: &str, count| format!("start: x\nx -> a < {} >", part.repeat(count));
    assert_refused(
        &content("_ ", 9000),
        "invalid-filter",
        (2, 1),
        "8192 states",
    );
    assert_refused(
        &content("_? ", 800),
        "invalid-filter",
        (2, 1),
        "262144 transitions",
    );
    assert!(Fixture::new(&format!("start: _{}", "*".repeat(60_000))).matches("<a/>"));
}

#[test]
fn the_patterns_of_all_labels_share_one_limit() {
    let rule = "x -> a[matches(., '\\w{100}')] < >\n";
    assert!(parse(&format!("start: x {rule}")).is_ok());
    let error = parse(&format!("start: x {}", rule.repeat(100))).unwrap_err();
    assert!(
        error
            .message()
            .contains("the grammar's patterns compile to"),
        "{error}"
    );
}

#[test]
fn layout_is_free_and_no_word_is_reserved() {
    let grammar = "# first\rselect:select, b-1 start:start start->text[@k = ']#']<select # >\n b-1>
        select->and<>b-1->div <>";
    assert_eq!(
        Fixture::new(grammar).locate("<text k=']#'><and/><div/></text>"),
        [(1, 5), (2, 5)]
    );
}

#[test]
fn warns_of_what_can_never_match() {
    let warnings = |text| parse(text).unwrap().warnings();
    for text in ["start: x  x -> a < x >", "start: _ _"] {
        assert!(
            matches!(&warnings(text)[..], [it] if it.contains("derives nothing")),
            "{text}"
        );
    }
    let text =
        "start: x  select: x y z  x -> a < (y loop)? >  loop -> a < loop >  y -> b < >  z -> c < >";
    let unused = |name| format!("no derivation from `start` uses `{name}`, so it selects nothing");
    assert_eq!(warnings(text), [unused("y"), unused("z")]);
    assert!(parse(text).unwrap().selects() && !parse("start: _").unwrap().selects());
    assert!(warnings("start: x  x -> a < x? >").is_empty());
}

const PIECES: &[&str] = &[
    "start:", "select:", "x", "y", "_", "->", "-", "<", ">", "(", ")", "|", "*", "+", "?", "[",
    "]", "'", "\"", "@k", ".", ":", "#", "\n", "\r", " ", "é", "→", "text()", "/", "1", ",",
];

fn texts() -> impl Strategy<Value = String> {
    const VALID: &str =
        "start: x | y\nselect: y\nx -> a[@k = 'v'] < _* (x | y)+ >\ny -> *:b[. > 1] < >";
    let pieces = |most| prop::collection::vec(select(PIECES), 0..most).prop_map(|it| it.concat());
    let edited = (0..VALID.len(), 0..4_usize, pieces(3)).prop_map(|(at, cut, new)| {
        [&VALID[..at], &new, &VALID[VALID.len().min(at + cut)..]].concat()
    });
    prop_oneof![1 => any::<String>(), 1 => pieces(20), 4 => edited]
}

proptest! {
    #![proptest_config(seeded(10_000))]

    #[test]
    fn any_text_is_a_grammar_or_an_error_with_a_place(text in texts()) {
        match parse(&text) {
            Ok(grammar) => {
                let (mut fixture, xml) = (Fixture::of(grammar), "<a k='v'><b>2</b></a>");
                prop_assert!(!fixture.matches(xml) || fixture.meets_requirement(xml));
            }
            Err(error) => {
                prop_assert_eq!(error.code(), "invalid-filter");
                let lines = 1..=text.split(['\n', '\r']).count();
                prop_assert!(error.line().is_some_and(|it| lines.contains(&it)));
            }
        }
    }
}
