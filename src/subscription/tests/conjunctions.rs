//! Filters of several tests at one element, where few fields and values make them share much.

use proptest::prelude::*;
use proptest::sample::select;

use super::engines::{compile, contenders, every_engine_equals_scan, ids, rounds};
use crate::testing::seeded;

/// Among them are padded ones, equal numbers that are spelled apart, and some that are no numbers.
const VALUES: &[&str] = &[
    "1", "1", "2", "2", "3", "1000", "2500", " 2 ", "2.0", "-1", "", "x", "X", "xy", " x  y",
];

/// A batch of items, whose fields are missing or repeated at random, and which can hold items.
fn batch() -> impl Strategy<Value = String> {
    let field = (select(&["f", "f", "g", "g", "h"][..]), select(VALUES))
        .prop_map(|(name, value)| format!("<{name}>{value}</{name}>"));
    let fields = prop::collection::vec(field, 0..5).prop_map(|it| it.concat());
    let item = |content: BoxedStrategy<String>| {
        let attribute = prop::option::of(select(VALUES));
        (attribute, content).prop_map(|(attribute, content)| match attribute {
            Some(value) => format!("<item k='{value}'>{content}</item>"),
            None => format!("<item>{content}</item>"),
        })
    };
    let parts = prop::collection::vec(
        fields.clone().prop_map(|it| format!("<part>{it}</part>")),
        0..3,
    );
    let content = (fields.clone(), parts).prop_map(|(fields, parts)| fields + &parts.concat());
    let inner = prop::option::weighted(0.3, item(content.clone().boxed()));
    let nested = (content, inner).prop_map(|(content, inner)| content + &inner.unwrap_or_default());
    let count = prop_oneof![3 => 1..3_usize, 1 => 10..20_usize];
    let item = item(nested.boxed());
    let items = count.prop_flat_map(move |count| prop::collection::vec(item.clone(), count));
    (fields, items).prop_map(|(fields, items)| format!("<batch>{fields}{}</batch>", items.concat()))
}

/// `form`, with a field for `F` and `G`, a text for `V` and `W`, a number for `N` and `M`, and a
/// comparison for `?`.
fn test(forms: &'static [&'static str]) -> impl Strategy<Value = String> + Clone {
    let field = select(
        &[
            "f", "f", "f", "g", "g", "h", "@k", "@k", "part/f", ".//g", "../f", "/batch/g", "f[2]",
        ][..],
    );
    let number = select(&["-1", "0", "1", "2", "2.5", "3", "1000", "2000"][..]);
    let comparison = select(&["=", "!=", "<", "<=", ">", ">="][..]);
    let parts = (
        [field.clone(), field],
        [select(VALUES), select(VALUES)],
        [number.clone(), number],
        comparison,
    );
    (select(forms), parts).prop_map(|(form, ([f, g], [v, w], [n, m], comparison))| {
        let fill = |c| match c {
            'F' => f.to_string(),
            'G' => g.to_string(),
            'V' => format!("'{v}'"),
            'W' => format!("'{w}'"),
            'N' => n.to_string(),
            'M' => m.to_string(),
            '?' => comparison.to_string(),
            c => c.to_string(),
        };
        form.chars().map(fill).collect()
    })
}

fn conjunction() -> impl Strategy<Value = String> + Clone {
    const COMMON: &[&str] = &[
        "F = V",
        "F = V",
        "F ? N",
        "(F = V or F = W)",
        "(F = V or G = W or F = N)",
        "not(F = V)",
        "F >= N and F < M",
    ];
    const RARE: &[&str] = &[
        "F",
        "not(F)",
        "F != V",
        "not(F != V)",
        "not(F ? N)",
        "not(F = V or G ? N)",
        "(not(F) or F = V)",
        "(F ? N or G = V and F = W)",
        "F ? G",
        "F + G ? N",
        "count(F) ? N",
        "count(F[. = V]) > 0",
        "string-length(F) ? N",
        "number(F) ? N",
        "normalize-space(F) ? V",
        "lower-case(normalize-space(F)) = V",
        "substring(F, 2, 1) ? N",
        "translate(F, ' ', '') = V",
        "contains(F, V)",
        "not(starts-with(F, V))",
        "ends-with(upper-case(F), V)",
        "matches(F, '^x *y*$', 'i')",
        "matches(F, '(10|25)00')",
        "not(matches(F, '2'))",
        "F[. >= N and . < M]",
        "F[. = V or . = W]",
        "part[F = V and G ? N]",
        "part[not(F = V)]",
        "not(part[F = V])",
        "not(part[F = V and G])",
        "part[lower-case(F) != V]/g",
        "parent::node()[not(F = V)]",
        "following-sibling::item/f = V",
        "(F | G) = V",
    ];
    let test = prop_oneof![2 => test(COMMON), 1 => test(RARE)];
    prop::collection::vec(test, 1..4).prop_map(|tests| tests.join(" and "))
}

/// A filter, with a conjunction for each of `P` and `Q`.
fn filter() -> impl Strategy<Value = String> {
    const FORMS: &[&str] = &[
        "//item[P]",
        "//item[P]",
        "//item[P]",
        "//item[P]",
        "/batch/item[P]",
        "/batch/item[P][Q]",
        "//*[P]",
        "//item/item[P]",
        "/*//item[P]",
        "//item[P or Q]",
        "//item[not(P)]",
        "//item[P]/part[Q]",
        "//item[P]//item[Q]",
        "/batch[P]//item[Q]",
        "//item[P]/f > 1",
        "//item[2][P]",
        "(//part | /batch/item)[P]",
        "//item[P] and //part[Q]",
        "//item[P] and not(//part[Q])",
        "/batch[P] | //part[Q]",
        "P",
        "//item[P] and //f = 'x' or (//f)[1] = 'x'",
    ];
    (select(FORMS), conjunction(), conjunction()).prop_map(|(form, p, q)| {
        let fill = |c| match c {
            'P' => p.clone(),
            'Q' => q.clone(),
            c => c.to_string(),
        };
        form.chars().map(fill).collect()
    })
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, ..seeded(40) })]

    #[test]
    fn every_engine_equals_scan_on_conjunctions_under_random_changes(
        filters in prop::collection::vec(filter(), 400),
        rounds in rounds(300, 400, batch()),
    ) {
        every_engine_equals_scan(&filters, compile, &rounds)?;
    }
}

#[test]
fn an_element_with_ten_thousand_values_of_a_field_is_answered() {
    let values = |name| (0..10_000).map(move |n| format!("<{name}>{}</{name}>", 2 * n));
    let xml = format!(
        "<item>{}</item>",
        String::from_iter(values("f").chain(values("g")))
    );
    for (mut index, mut matcher) in contenders() {
        // These come first, so that none of the others has a constant of its own to watch.
        for n in 0..10_000 {
            index.insert(
                &format!("other {n}"),
                compile(&format!("/other[. = '{n}']")),
            );
        }
        for n in 0..10_000 {
            let xpath = format!(
                "/item[f = '{n}' and f = '{}' and g = '{}' and not(h)]",
                n / 2,
                n / 4
            );
            index.insert(&n.to_string(), compile(&xpath));
        }
        let matches = matcher.find(&index, xml.as_bytes()).unwrap();
        let mut found: Vec<u32> = matches.iter().map(|it| it.id().parse().unwrap()).collect();
        found.sort_unstable();
        assert_eq!(found, Vec::from_iter((0..10_000).step_by(8)), "{index:?}");
    }
}

#[test]
fn a_filter_with_twenty_choices_of_twenty_values_is_answered() {
    let choice = |field, first| {
        let tests = (first..first + 20).map(|value| format!("f{field} = '{value}'"));
        format!("({})", Vec::from_iter(tests).join(" or "))
    };
    let filter = |first| {
        let choices = (0..20).map(|field| choice(field, first));
        compile(&format!(
            "//item[{}]",
            Vec::from_iter(choices).join(" and ")
        ))
    };
    let item = |last| {
        let fields = (0..19).map(|field| format!("<f{field}>10</f{field}>"));
        format!(
            "<item>{}<f19>{last}</f19></item>",
            String::from_iter(fields)
        )
    };
    for (mut index, mut matcher) in contenders() {
        for first in [0, 5, 10, 15] {
            index.insert(&format!("from {first}"), filter(first));
        }
        assert_eq!(ids(&mut matcher, &index, &item(4)), ["from 0"]);
        assert_eq!(ids(&mut matcher, &index, &item(24)), ["from 10", "from 5"]);
        assert_eq!(ids(&mut matcher, &index, &item(30)), [""; 0]);
    }
}

#[test]
fn a_field_that_is_too_costly_to_read_loses_no_match_and_fails_no_other_filter() {
    let xml = format!(
        "{}{}{}",
        "<a>".repeat(1000),
        "X".repeat(60_000),
        "</a>".repeat(1000)
    );
    for (mut index, mut matcher) in contenders() {
        for (id, xpath) in [
            ("greedy", "//a[lower-case(.) = 'y']"),
            ("early", "//a[starts-with(lower-case(.), 'xx')]"),
            ("ranged", "//a[string-length(lower-case(.)) > 5]"),
            ("other", "//a[not(a) and not(@k = 'y')]"),
        ] {
            index.insert(id, compile(xpath));
        }
        assert_eq!(
            ids(&mut matcher, &index, &xml),
            ["early", "other", "ranged"]
        );
        let matches = matcher.find(&index, xml.as_bytes()).unwrap();
        let failed = Vec::from_iter(matches.failures().map(|(it, _)| it.id()));
        assert_eq!(failed, ["greedy"]);
    }
}

#[test]
fn a_filter_with_many_costly_fields_has_one_budget() {
    let xml = "<a k='1'>".repeat(1000) + &"</a>".repeat(1000);
    let tests = (0..40).map(|n| format!("not(count(.//a[.//z{n}]) > 3)"));
    let xpath = format!("//a[{} and @k > 0]", Vec::from_iter(tests).join(" and "));
    for (mut index, mut matcher) in contenders() {
        index.insert("greedy", compile(&xpath));
        let matches = matcher.find(&index, xml.as_bytes()).unwrap();
        let codes = Vec::from_iter(matches.failures().map(|(_, error)| error.code()));
        assert_eq!(codes, ["filter-over-budget"]);
    }
}

#[test]
fn tests_of_a_whole_batch_hold_together_with_those_of_its_last_item() {
    let item = |n| format!("<item><id>{n}</id><sum>{n}</sum></item>");
    let xml = format!("<batch>{}</batch>", String::from_iter((0..5000).map(item)));
    for (mut index, mut matcher) in contenders() {
        // These come first, so that none of the others has a constant of its own to watch.
        for n in 0..2000 {
            index.insert(
                &format!("other {n}"),
                compile(&format!("/other[. = '{n}']")),
            );
            let xpath = format!("/batch[item/id = '{n}']/none[sum > 1 and not(id)]");
            index.insert(&format!("none {n}"), compile(&xpath));
        }
        for (id, n) in [("hit", 7), ("miss", 5000)] {
            let xpath = format!("/batch[item/id = '{n}']/item[sum >= 4999 and not(none)]");
            index.insert(id, compile(&xpath));
        }
        assert_eq!(ids(&mut matcher, &index, &xml), ["hit"]);
    }
}
