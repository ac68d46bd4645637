//! What the unit tests share: seeded property tests, and random documents and filters.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

use crate::subscription::Definition;

/// A property test that runs the same cases every time, unless `PROPTEST_RNG_SEED` or
/// `PROPTEST_CASES` asks for others.
pub(crate) fn seeded(cases: u32) -> Config {
    let is_set = |name| std::env::var_os(name).is_some();
    let asked = Config::default();
    Config {
        cases: if is_set("PROPTEST_CASES") {
            asked.cases
        } else {
            cases
        },
        rng_seed: if is_set("PROPTEST_RNG_SEED") {
            asked.rng_seed
        } else {
            RngSeed::Fixed(1)
        },
        failure_persistence: None,
        ..asked
    }
}

/// Input that comes at most so many bytes at a time, as through a pipe.
pub(crate) struct Trickle<'a>(pub &'a [u8], pub usize);

impl std::io::Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let length = buffer.len().min(self.1);
        self.0.read(&mut buffer[..length])
    }
}

/// The prefixes of the random filters. The documents write `p` too, but `q` as `r`.
pub(crate) fn prefixes() -> BTreeMap<String, String> {
    [("p", "urn:p"), ("q", "urn:q")]
        .map(|(prefix, uri)| (prefix.into(), uri.into()))
        .into()
}

pub(crate) fn xpath_subscription(xpath: &str) -> Definition {
    Definition {
        subscriber: "s".into(),
        xpath: Some(xpath.into()),
        namespaces: prefixes(),
        ..Definition::default()
    }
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
    let element = |content: BoxedStrategy<String>| {
        let name = select(&["a", "a", "a", "b", "b", "c", "p:a", "r:a", "p:b"][..]);
        let attributes =
            prop::collection::btree_map(select(&["k", "a", "p:k"][..]), select(VALUES), 0..3);
        (name, attributes, content).prop_map(|(name, attributes, content)| {
            let attributes: String = attributes
                .iter()
                .map(|(k, v)| format!(" {k}='{v}'"))
                .collect();
            format!("<{name}{attributes}>{content}</{name}>")
        })
    };
    let text = || select(VALUES).prop_map(String::from).boxed();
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
    let axes = crate::filter::xpath::ast::Axis::NAMES.map(|(name, _)| name);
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

/// A test of the nodes that `path` selects.
fn test(path: BoxedStrategy<String>) -> BoxedStrategy<String> {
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
    let comparison = select(&["=", "!=", "<", "<=", ">", ">="][..]);
    let number = select(&["0", "1", "2", "-1", "1.5", "10"][..]);
    (
        select(FORMS),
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
                '?' => comparison.into(),
                c => c.to_string(),
            };
            form.chars().map(fill).collect()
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

/// Any XPath, weighted towards what the index has special cases for.
pub(crate) fn filter() -> impl Strategy<Value = String> + Clone {
    let simple = select(&["1", "last()", "@k", ". = 'x'", "b"][..])
        .prop_map(String::from)
        .boxed();
    let predicate = logic(test(path(simple)));
    let nested = path(predicate.clone());
    prop_oneof![
        2 => linear_filter(),
        6 => (linear_filter(), predicate.clone()).prop_map(|(path, it)| format!("{path}[{it}]")),
        4 => (element_test(), predicate).prop_map(|(name, it)| format!("//{name}[{it}]")),
        2 => nested.clone(),
        1 => (nested.clone(), nested.clone()).prop_map(|(a, b)| format!("{a} | {b}")),
        3 => logic(test(nested)),
    ]
    .boxed()
}
