//! What `explain` says.

use proptest::prelude::*;

use crate::Limits;
use crate::subscription::Explanation;
use crate::testing::{self, seeded, xpath_subscription};
use crate::xml::Reader;

fn explain(xpath: &str, xml: &str) -> Explanation {
    let definition = xpath_subscription(xpath);
    let limits = Limits::default();
    let mut reader = Reader::default();
    let subscription = definition.compile(&limits).unwrap();
    Explanation::new(
        &subscription,
        reader.read(xml.as_bytes()).unwrap(),
        &crate::Metadata::default(),
        &crate::Index::default(),
        &limits,
    )
    .unwrap()
}

const ORDER: &str = "<Order id='7'><Line><Code> ab </Code><Sum>1,000</Sum></Line>\
                     <Line><Code>CD</Code><Sum>5.00</Sum><p:Tax xmlns:p='urn:p'/></Line></Order>";

#[test]
fn a_default_namespace_is_named_with_its_fix() {
    assert_eq!(
        explain("/Invoice/ID", "<Invoice xmlns='urn:ubl'><ID/></Invoice>").to_string(),
        "does not match

stops at `Invoice`: this step selects nothing
  tried at   /
  saw        \"Invoice\"
  near miss  the document has `Invoice` in namespace urn:ubl, the filter asks for no namespace
  fix        set `default_namespace` to urn:ubl, or bind a prefix `p` to it and write `p:Invoice`; \
`*:Invoice` matches in any namespace

the filter is decided by the index alone
  looks up   /Invoice/ID
"
    );
}

#[test]
fn near_misses_come_with_a_fix() {
    for (xpath, test, found, fix) in [
        (
            "//Tax",
            "descendant::Tax",
            "in namespace urn:p",
            "write `p:Tax`",
        ),
        (
            "//Line/q:Tax",
            "q:Tax",
            "asks for namespace urn:q",
            "write `p:Tax`",
        ),
        ("/p:Order", "p:Order", "in no namespace", "no prefix"),
        ("/order", "order", "only in case", "write `Order`"),
        ("/Order/Lines", "Lines", "close to", "write `Line`"),
        ("/Order/Sum", "Sum", "at /Order/Line[1]/Sum", "`//`"),
        ("/Order[id = 7]", "id", "at /Order/@id", "write `@id`"),
        (
            "//Line[Code = 'ab']",
            "Code = 'ab'",
            "white space",
            "`normalize-space(Code) = 'ab'`",
        ),
        (
            "//Line[Sum and Code = 'cd']",
            "Code = 'cd'",
            "only in case",
            "`lower-case(Code) = 'cd'`",
        ),
        ("//Line[Sum = '5']", "Sum = '5'", "same number", "`Sum = 5`"),
        (
            "//Line[Sum > 500]",
            "Sum > 500",
            "\"1,000\", which is not a number",
            "translate",
        ),
        (
            "contains(//Code, 'CD')",
            "contains(//Code, 'CD')",
            "not the first",
            "`//Code[contains(., 'CD')]`",
        ),
    ] {
        let stop = explain(xpath, ORDER).stops.remove(0);
        let miss = stop.near_miss.unwrap_or_else(|| panic!("{xpath}"));
        assert_eq!(stop.test, test);
        assert!(
            miss.found.contains(found) && miss.fix.contains(fix),
            "{xpath}: {miss:?}"
        );
    }
}

#[test]
fn equal_strings_are_no_near_miss_of_a_number() {
    assert!(
        explain("/a[. != 'x']", "<a>x</a>").stops[0]
            .near_miss
            .is_none()
    );
}

#[test]
fn a_test_shows_the_values_of_the_nodes_that_got_that_far() {
    let stop = explain("//Line[Code = 'CD' and Sum > 9]", ORDER)
        .stops
        .remove(0);
    assert_eq!(
        (&*stop.test, &*stop.at, stop.nodes),
        ("Sum > 9", "/Order/Line[2]", 1)
    );
    assert_eq!(stop.saw, ["5.00"]);
    let tests: Vec<_> = explain("//Line[3] or not(//Sum)", ORDER)
        .stops
        .into_iter()
        .map(|it| it.test)
        .collect();
    assert_eq!(tests, ["[3]", "not(//Sum)"]);
}

#[test]
fn a_match_shows_what_it_selects_and_how_it_is_indexed() {
    let explanation = explain("//Line[Sum < 9 and Code = 'CD']", ORDER);
    assert_eq!(explanation.selected, ["/Order/Line[2]"]);
    assert_eq!(
        explanation.index.triggers,
        ["//Line/Code[. = 'CD']", "//Line/Sum[. < 9]"]
    );
    assert!(
        explain("not(//Void)", ORDER)
            .index
            .summary
            .starts_with("not indexed")
    );
}

#[test]
fn each_part_of_a_filter_says_what_is_looked_up_and_what_is_evaluated() {
    let xpath = "/Order[@id = '7']/Line[lower-case(Code) = 'cd' and Sum < 9 and following::Line] \
                 | //Line[matches(Code, '^AB+$')]";
    assert_eq!(
        explain(xpath, ORDER).index.to_string(),
        "\
the filter is indexed, and evaluated only at the nodes that pass the tests looked up
part 1 of 2 of the filter
  at each    /Order/Line
  looks up   @id = '7', at /Order
  looks up   lower-case(Code) = 'cd'
  looks up   Sum < 9
  computes   lower-case(Code)
  evaluates  following::Line
part 2 of 2 of the filter
  at each    //Line
  looks up   the values that matches(Code, '^AB+$') needs
  evaluates  matches(Code, '^AB+$')
a function is computed once for all the filters that use it, so each different one takes more time
"
    );
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn every_miss_has_a_reason(filter in testing::filter(), xml in testing::document()) {
        let explanation = explain(&filter, &xml);
        prop_assert_eq!(explanation.matched, explanation.stops.is_empty());
    }
}
