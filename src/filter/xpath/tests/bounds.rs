//! The limits on nesting and on work.

use super::*;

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
