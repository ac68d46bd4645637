use super::*;

#[track_caller]
fn assert_prunes(schema: &Schema, cases: &[(&str, &str)]) {
    for (filter, expected) in cases {
        assert_eq!(schema.pruned(filter), *expected, "{filter}");
    }
}

fn bounds(max_substitutes: usize, pruning_count: usize) -> Pruning {
    Pruning {
        max_substitutes,
        pruning_count,
    }
}

/// The thesis's Figure 5.2: there are 2^k paths from `a0` to `ak`.
fn diamonds(k: usize) -> Schema {
    let diamond = |i| {
        let next = i + 1;
        format!("<!ELEMENT a{i} (b{i} | c{i})> <!ELEMENT b{i} (a{next})> <!ELEMENT c{i} (a{next})>")
    };
    from_dtd(&((0..k).map(diamond).collect::<String>() + &format!("<!ELEMENT a{k} EMPTY>")))
}

#[test]
fn gives_table_5_1_of_the_thesis() {
    let table = [
        ("/a//f", "/a/b/f or /a/c/f or /a/d/e/f"),
        ("//c/f//k", "/a/c/f/i/k or /a/c/f/j/k"),
        ("/*/b", "/a/b"),
        ("/a/*", "/a/b or /a/c or /a/d"),
        ("/a/*/f", "/a/b/f or /a/c/f"),
        (
            "/*/*/*/*",
            "/a/b/f/i or /a/b/f/j or /a/c/f/i or /a/c/f/j or /a/d/e/f",
        ),
    ];
    assert_prunes(&from_dtd(FIGURE_5_1), &table);
}

#[test]
fn replaces_as_many_operators_as_the_pruning_count() {
    let schema = from_dtd(FIGURE_5_1);
    let pruned = schema.pruned_by("/*/*/*/*", &bounds(10, 2));
    assert_eq!(pruned, "/a/b/*/* or /a/c/*/* or /a/d/*/*");
    assert_eq!(schema.pruned_by("/*[*/e]/*", &bounds(10, 2)), "/a[d/e]/*");
    assert_eq!(schema.pruned_by("/*/*", &bounds(10, 0)), "-");
}

#[test]
fn leaves_an_operator_with_too_many_substitutes_and_goes_on() {
    let schema = from_dtd(FIGURE_5_1);
    assert_eq!(schema.pruned_by("/a/*", &bounds(2, 10)), "-");
    assert_eq!(
        schema.pruned_by("/a//f/*", &bounds(2, 10)),
        "/a//f/i or /a//f/j"
    );
    assert_eq!(
        schema.pruned_by("/a/*/*", &bounds(2, 10)),
        "/a/*/e or /a/*/f"
    );
}

#[test]
fn stays_small_on_figure_5_2_of_the_thesis() {
    let schema = diamonds(12);
    let unbounded = bounds(usize::MAX, usize::MAX);
    assert_eq!(schema.pruned_by("/a0//a12", &unbounded), "-");
    assert_eq!(
        schema
            .pruned_by("/a0//a3", &unbounded)
            .split(" or ")
            .count(),
        8
    );
    let stars: String = (1..=12).map(|i| format!("/*/a{i}")).collect();
    assert_eq!(
        schema
            .pruned_by(&format!("/a0{stars}"), &unbounded)
            .split(" or ")
            .count(),
        128
    );
}

#[test]
fn gives_up_on_a_filter_whose_result_would_be_huge() {
    let filter = |bytes| format!("//a7[. = '{}']", "x".repeat(bytes));
    let schema = diamonds(7);
    let pruning = bounds(128, 10);
    assert_ne!(schema.pruned_by(&filter(10), &pruning), "-");
    assert_eq!(schema.pruned_by(&filter(50_000), &pruning), "-");
}

#[test]
fn leaves_a_gap_that_crosses_a_cycle() {
    let schema = from_dtd(
        "<!ELEMENT a (b, c)> <!ELEMENT b (b | d)> <!ELEMENT c (e)> <!ELEMENT d EMPTY> <!ELEMENT e EMPTY>",
    );
    assert_prunes(
        &schema,
        &[("//d", "-"), ("/*//d", "/a//d"), ("//e", "/a/c/e")],
    );
}

#[test]
fn moves_gaps_behind_stars_first() {
    let cases = [("//*", "/a"), ("//*//*/e", "/a/d/e"), ("/a/d//*", "/a/d/e")];
    assert_prunes(&from_dtd(FIGURE_5_1), &cases);
}

#[test]
fn prunes_tree_patterns() {
    let cases = [
        ("/a[*/e]/b", "/a[d/e]/b"),
        ("/a[*/f]/d", "/a[b/f]/d or /a[c/f]/d"),
        ("//*[e]", "/a/d[e]"),
        (
            "//*[@kind = 'x']/i",
            "/a/b/f[@kind = 'x']/i or /a/c/f[@kind = 'x']/i or /a/d/e/f[@kind = 'x']/i",
        ),
        ("//e[5 < */*/k]", "/a/d/e[f/i/k > 5] or /a/d/e[f/j/k > 5]"),
        ("/a[*/e and b]", "/a[d/e and b]"),
        ("/a[*/f or d]", "/a[b/f or c/f or d]"),
        ("//e | //b", "/a/b or /a/d/e"),
        ("//*:e", "/a/d/e"),
    ];
    let schema = from_dtd(FIGURE_5_1);
    for (filter, expected) in cases {
        // The graph has 20 paths, each a substitute for `//*`.
        assert_eq!(schema.pruned_by(filter, &bounds(20, 10)), expected);
    }
}

#[test]
fn nested_predicates_nest_no_deeper() {
    let schema = from_dtd("<!ELEMENT a (a | b)> <!ELEMENT b (a)>");
    let filter = format!("/a{}{}", "[*".repeat(60), "]".repeat(60));
    let pruned = schema.pruned_by(&filter, &bounds(10, 3));
    let alternatives: Vec<_> = pruned.split(" or ").collect();
    assert_eq!(alternatives.len(), 5);
    for alternative in alternatives {
        assert_eq!(alternative.len(), filter.len(), "{alternative}");
    }
}

#[test]
fn leaves_alone_what_looks_at_a_whole_node_set() {
    let cases = [
        ("/a/*[2]", "-"),
        ("(//f)[2]", "-"),
        ("/a[*/f][2]", "-"),
        ("not(//e)", "-"),
        ("count(//f) = 2", "-"),
        ("//f = false()", "-"),
        ("/a[contains(*, 'x')]", "-"),
        ("/*/*[2]/*", "/a/*[2]/e or /a/*[2]/f"),
    ];
    assert_prunes(&from_dtd(FIGURE_5_1), &cases);
}

#[test]
fn a_number_left_alone_in_a_predicate_does_not_become_a_position() {
    let pruned = from_dtd(FIGURE_5_1).prune(&parse("/*/b[e or 2]"), &Pruning::default());
    let mut reader = Reader::default();
    assert!(matches(
        &pruned.unwrap(),
        reader.read(b"<a><b/></a>").unwrap()
    ));
}

#[test]
fn has_nothing_for_a_filter_without_operators_or_without_matches() {
    assert_prunes(&from_dtd(FIGURE_5_1), &[("/a/b", "-"), ("/*/k", "-")]);
}

#[test]
fn keeps_the_gap_inside_a_wildcard() {
    let body = holding(
        "a",
        &(holding("b", &leaf("c")) + &holding("more", "<xs:any/>")),
    );
    let cases = [
        ("//p:c", "/p:a/p:b/p:c or /p:a/p:more//p:c"),
        ("//q:x", "/p:a/p:more//q:x"),
        ("/*/p:more/*", "/p:a/p:more/*"),
    ];
    assert_prunes(&from_xsd(QUALIFIED, &body), &cases);
}

#[test]
fn equal_results_are_equal_trees() {
    let schema = from_dtd(FIGURE_5_1);
    let tree = |filter| {
        format!(
            "{:?}",
            schema.prune(&parse(filter), &Pruning::default()).unwrap()
        )
    };
    for filter in ["/a//f", "*//f", "//e/f | /a/*/f", "//f or //b/f", "//*/f"] {
        assert_eq!(tree(filter), tree("//f"), "{filter}");
    }
}

#[test]
fn settings_have_defaults_and_refuse_unknown_keys() {
    let pruning: Pruning = serde_json::from_str(r#"{"pruning_count": 1}"#).unwrap();
    assert_eq!(pruning, bounds(10, 1));
    assert!(serde_json::from_str::<Pruning>(r#"{"count": 1}"#).is_err());
}
