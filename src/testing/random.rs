//! Random documents and filters. The integration tests have this file too, so it uses nothing of
//! the crate.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::sample::select;

/// The prefixes of the random filters. The documents write `p` too, but `q` as `r`.
pub(crate) fn prefixes() -> BTreeMap<String, String> {
    [("p", "urn:p"), ("q", "urn:q")]
        .map(|(prefix, uri)| (prefix.into(), uri.into()))
        .into()
}

const VALUES: &[&str] = &[
    "",
    "1",
    "2",
    "-0",
    " 2.0 ",
    "10",
    "x",
    "xy",
    "yx",
    "é x",
    "abcd",
    "abcdefgh",
    "xabcdefghy",
];

/// A recursive document over a few names and values, so that random filters often match.
pub(crate) fn document() -> impl Strategy<Value = String> {
    document_of(VALUES)
}

/// As [`document`]. Most have values of only one type, on which few filters of XPath 3.1 fail.
pub(crate) fn typed_document() -> impl Strategy<Value = String> {
    const POOLS: &[&[&str]] = &[
        VALUES,
        &["0", "1", "2", "10", "15"],
        &["0", "1"],
        &[
            "1",
            "+2",
            "1e1",
            " 1.50 ",
            "-0",
            "NaN",
            "0.10000000000000000001",
        ],
        &[
            "2026-01-01",
            "2026-01-01+01:00",
            "2025-12-31",
            "2026-01-02Z",
        ],
    ];
    select(POOLS).prop_flat_map(document_of)
}

fn document_of(values: &'static [&'static str]) -> impl Strategy<Value = String> {
    let element = move |content: BoxedStrategy<String>| {
        let name = select(&["a", "a", "a", "b", "b", "c", "p:a", "r:a", "p:b"][..]);
        let attributes =
            prop::collection::btree_map(select(&["k", "a", "p:k"][..]), select(values), 0..3);
        (name, attributes, content).prop_map(|(name, attributes, content)| {
            let attributes: String = attributes
                .iter()
                .map(|(k, v)| format!(" {k}='{v}'"))
                .collect();
            format!("<{name}{attributes}>{content}</{name}>")
        })
    };
    let text = move || select(values).prop_map(String::from).boxed();
    let tree = element(text()).prop_recursive(6, 60, 3, move |inner| {
        let other = select(&["<!--x-->", "<?a 1?>"][..]).prop_map(String::from);
        let child = prop_oneof![8 => inner, 2 => text(), 1 => other];
        element(
            prop::collection::vec(child, 1..4)
                .prop_map(|it| it.concat())
                .boxed(),
        )
    });
    (select(&["a", "b"][..]), prop::collection::vec(tree, 1..4)).prop_map(|(top, trees)| {
        format!(
            "<{top} xmlns:p='urn:p' xmlns:r='urn:q'>{}</{top}>",
            trees.concat()
        )
    })
}

fn element_test() -> impl Strategy<Value = &'static str> + Clone {
    select(
        &[
            "a", "a", "a", "b", "b", "c", "*", "*", "p:a", "q:a", "*:a", "*:b", "p:*",
        ][..],
    )
}

fn join(steps: Vec<(&str, String)>) -> String {
    steps
        .iter()
        .flat_map(|(slash, step)| [slash, step.as_str()])
        .collect()
}

/// A path of names, `*` and `//`.
pub(crate) fn linear_filter() -> impl Strategy<Value = String> + Clone {
    let step = (
        select(&["/", "/", "//"][..]),
        element_test().prop_map(String::from),
    );
    prop::collection::vec(step, 1..6).prop_map(join)
}

/// A path whose steps take their predicates from `predicate`.
fn path(predicate: BoxedStrategy<String>) -> BoxedStrategy<String> {
    let axes = [
        "child",
        "attribute",
        "descendant",
        "descendant-or-self",
        "self",
        "parent",
        "ancestor",
        "ancestor-or-self",
        "following-sibling",
        "preceding-sibling",
        "following",
        "preceding",
        "namespace",
    ];
    let any_test = prop_oneof![3 => element_test(), 1 => select(&["node()", "text()", "k"][..])];
    let head = prop_oneof![
        12 => element_test().prop_map(String::from),
        3 => (select(axes.to_vec()), any_test).prop_map(|(axis, test)| format!("{axis}::{test}")),
        1 => select(&["node()", "self::node()", "*[local-name() = 'a']"][..]).prop_map(String::from),
    ];
    let leaf = select(
        &[
            "@k",
            "@k",
            "@*",
            "@p:k",
            "@*:k",
            "@p:*",
            "text()",
            "comment()",
        ][..],
    );
    let predicates = prop_oneof![
        5 => Just(String::new()),
        3 => predicate.clone().prop_map(|it| format!("[{it}]")),
        1 => (predicate.clone(), predicate).prop_map(|(a, b)| format!("[{a}][{b}]")),
    ];
    let step = |head: BoxedStrategy<String>| {
        let step = (head, predicates.clone()).prop_map(|(head, rest)| head + &rest);
        (select(&["/", "/", "//"][..]), step)
    };
    let last = prop::option::weighted(0.3, step(leaf.prop_map(String::from).boxed()));
    let start = select(&["", ".", ".", ".", ".", ".", ".", ".."][..]);
    (start, prop::collection::vec(step(head.boxed()), 0..3), last)
        .prop_map(|(start, mut steps, last)| {
            steps.extend(last);
            if steps.is_empty() {
                ".".into()
            } else {
                format!("{start}{}", join(steps))
            }
        })
        .boxed()
}

/// Tests in which `P` and `Q` stand for paths, `V` for a string, `N` for a number, `D` for a date,
/// `L` for a long list, `?` for a general comparison and `W` for a value comparison. The tests
/// `judges` give these to libxml2 and Saxon too.
const FORMS: &[&str] = &[
    "P",
    "P",
    "P = V",
    "P = V",
    "P = V",
    "V = P",
    "P != V",
    "P ? N",
    "P ? N",
    "N ? P",
    "P ? V",
    "contains(P, V)",
    "contains(P, V)",
    "starts-with(P, V)",
    "ends-with(P, V)",
    "contains(V, P)",
    "string(P) = V",
    "normalize-space(P) = V",
    "number(P) ? N",
    "count(P) ? N",
    "string(P) ? N",
    "substring(P, 2) = V",
    "substring-after(P, 'x') = V",
    "upper-case(P) = 'X'",
    "P ? Q",
    "translate(P, 'x', '') = V",
    "matches(P, V)",
    "P = false()",
    "(P | Q) = V",
    "(P)[last()] = V",
    "(P)[. = V]",
    "(P | Q)/a",
    "boolean(P)",
    "not(P)",
    "not(not(P))",
    "not(P ? N)",
    "not(P ? V)",
    "not(count(P) ? N)",
    "N ? count(P | Q)",
    "string-length(P) ? N",
    "not(string-length(P) ? V)",
    "not(number(P) ? N)",
    "normalize-space(P)",
    "normalize-space(P) != V",
    "true() ? (P = V)",
    "P != true()",
    "(P | Q)[. ? N]",
    "(P | Q)[@k][not(a)]//b",
    "boolean(count(P))",
    "sum(P) ? N",
    "N",
    "position() ? N",
];

const FORMS_OF_VERSION_3: &[&str] = &[
    "P",
    "P = V",
    "P = V",
    "V ? P",
    "P ? N",
    "P ? N",
    "N ? P",
    "not(P ? N)",
    "P ? Q",
    "P ? true()",
    "P W V",
    "not(P W V)",
    "P = (V, 'x', '2')",
    "P != (V, '1')",
    "P ? (N, 2, 1e1)",
    "P = ()",
    "P = (L)",
    "not(P = (L))",
    "P = (V, L) and Q = (L)",
    "@k = (1 to 3)",
    "P ? D",
    "P ? '2026-01-01'",
    "P ? 'abcdefghijklmnop'",
    "xs:date(P) W D",
    "xs:date(@k) ? D",
    "xs:decimal(P) W N",
    "xs:decimal(@k) ? 0.10000000000000000001",
    "xs:integer(@k) = (N, 10)",
    "xs:float(@k) ? 0.1",
    "xs:string(P) W V",
    "number(P) ? N",
    "not(number(@k) W N)",
    "@k * 2 ? N",
    "sum(P) ? N",
    "max(P) W N",
    "count(P) W N",
    "count(P) ? count(Q)",
    "string-length(P) ? N",
    "exists(P)",
    "empty(P)",
    "exists(P) = false()",
    "not(not(P))",
    "contains(P, V)",
    "starts-with(@k, V)",
    "ends-with(., V)",
    "matches(P, V)",
    "matches(@k, '^[0-9-[2]]+$')",
    "normalize-space(P) = V",
    "upper-case(normalize-space(@k)) W 'X'",
    "substring(P, 2) ? V",
    "concat(P, Q) = V",
    "string(P)",
    "local-name(P) = 'a'",
    "name() W 'b'",
    "tokenize(P) = V",
    "(P)/normalize-space() = V",
    "(P)/string-length(.) W N",
    "(P)/xs:decimal(.) ? N",
    "(P) ! (. = V)",
    "(P)/(a | @k) = V",
    "(P | Q)[. ? N]",
    "(P)[last()] W V",
    "P except Q",
    "(some $x in P satisfies $x ? N)",
    "(some $x in P satisfies $x/@k = V and $x/a)",
    "(some $x in P satisfies $x = Q)",
    "(every $x in P satisfies $x/@k ? N)",
    "(if (P) then Q ? N else false())",
    "(if (@k ? N) then P else Q = V)",
    "(let $x := P return $x ? N or $x/a)",
    "(let $x := N return $x ? P)",
    "(for $x in P return $x/@k) = V",
    "@k castable as xs:integer and @k ? N",
    "N",
    "position() W N",
    "P W Q",
    "normalize-space(@k) ? Q",
    "(some $x in (V, '2') satisfies P = $x)",
    "@k = tokenize('1 2 x')",
    "(let $x := P return matches($x, V))",
    "(let $x := xs:decimal(@k) return P or $x ? N)",
    "(P)//(a | b)[@k ? N]",
    "position() = last()",
    "position() mod 2 = 0",
];

/// A test of the nodes that `path` selects.
fn test(forms: &'static [&'static str], path: BoxedStrategy<String>) -> BoxedStrategy<String> {
    let comparison = select(
        &[
            ("=", "eq"),
            ("!=", "ne"),
            ("<", "lt"),
            ("<=", "le"),
            (">", "gt"),
            (">=", "ge"),
        ][..],
    );
    let number = select(&["0", "1", "2", "-1", "1.5", "10"][..]);
    (
        select(forms),
        path.clone(),
        path,
        select(VALUES),
        comparison,
        number,
    )
        .prop_map(|(form, first, second, value, comparison, number)| {
            let fill = |c| match c {
                'P' => first.clone(),
                'Q' => second.clone(),
                'V' => format!("'{value}'"),
                'N' => number.into(),
                'D' => "xs:date('2026-01-01')".into(),
                '?' => comparison.0.into(),
                'W' => comparison.1.into(),
                c => c.to_string(),
            };
            // Long enough for the index to take it as one test.
            let list = Vec::from_iter((2..42).map(|number| format!("'{number}'")));
            form.replace('L', &list.join(","))
                .chars()
                .map(fill)
                .collect()
        })
        .boxed()
}

fn logic(test: BoxedStrategy<String>) -> BoxedStrategy<String> {
    let pair = |form: fn(&str, &str) -> String| {
        (test.clone(), test.clone()).prop_map(move |(a, b)| form(&a, &b))
    };
    prop_oneof![
        5 => test.clone(),
        3 => pair(|a, b| format!("{a} and {b}")),
        1 => pair(|a, b| format!("{a} or {b}")),
        1 => pair(|a, b| format!("{a} and not({b})")),
        1 => pair(|a, b| format!("({a} or {b}) and .//*")),
    ]
    .boxed()
}

/// Any XPath 1.0, weighted towards what the index has special cases for.
pub(crate) fn filter() -> impl Strategy<Value = String> + Clone {
    filter_of(FORMS)
}

pub(crate) fn filter_of_version_3() -> impl Strategy<Value = String> + Clone {
    filter_of(FORMS_OF_VERSION_3)
}

fn filter_of(forms: &'static [&'static str]) -> impl Strategy<Value = String> + Clone {
    let simple = select(&["1", "last()", "@k", ". = 'x'", "b"][..])
        .prop_map(String::from)
        .boxed();
    let predicate = logic(test(forms, path(simple)));
    let nested = path(predicate.clone());
    prop_oneof![
        2 => linear_filter(),
        6 => (linear_filter(), predicate.clone()).prop_map(|(path, it)| format!("{path}[{it}]")),
        4 => (element_test(), predicate).prop_map(|(name, it)| format!("//{name}[{it}]")),
        2 => nested.clone(),
        1 => (nested.clone(), nested.clone()).prop_map(|(a, b)| format!("{a} | {b}")),
        3 => logic(test(forms, nested)),
    ]
    .boxed()
}
