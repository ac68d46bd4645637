//! The index does little work, and stays small. That it is right is tested in `subscription`.

use super::*;
use crate::Limits;
use crate::testing::xpath_subscription;
use crate::xml::Reader;

struct Fixture {
    filters: Filters,
    search: Search,
    reader: Reader,
}

impl Fixture {
    fn new(limits: Limits) -> Self {
        Self {
            filters: Filters::new(Engine::Auto),
            search: Search::new(limits),
            reader: Reader::default(),
        }
    }

    fn add(&mut self, xpath: &str) -> FilterId {
        self.filters.acquire(
            xpath_subscription(xpath)
                .compile(&Limits::default())
                .unwrap()
                .query,
        )
    }

    /// The numbers of matches and of candidates.
    fn find(&mut self, xml: &str) -> (usize, usize) {
        let found = self.search.find(
            &self.filters,
            self.reader.read(xml.as_bytes()).unwrap(),
            &crate::Metadata::default(),
        );
        assert_eq!(found.failed, []);
        let counts = (found.matched.len(), found.candidates.len());
        self.search.give_feedback(&mut self.filters);
        counts
    }
}

impl Default for Fixture {
    fn default() -> Self {
        Self::new(Limits::default())
    }
}

#[test]
fn a_filter_that_is_its_atom_needs_no_evaluation() {
    let mut fixture = Fixture::default();
    let filters = [
        "/a//b/*",
        "//b[@k = 'x']",
        "/a/b/c = 5",
        "//c[4 < .]",
        "//b[contains(@k, 'x')]",
        "//c/text()[. = '5']",
        "//*[local-name() = 'b'][@k = 'y' or c <= 5]",
        "/none | /a",
    ];
    filters.iter().for_each(|it| _ = fixture.add(it));
    assert_eq!(
        fixture.find("<a><b k='x'><c>5</c></b></a>"),
        (filters.len(), 0)
    );
}

#[test]
fn only_filters_whose_own_constant_occurs_are_candidates() {
    let mut fixture = Fixture::default();
    for n in 0..1000 {
        fixture.add(&format!("//t[@c = 'USD' and id = 'X{n}']"));
        fixture.add(&format!("//t[@c = 'USD' and sum > {n}]"));
        fixture.add(&format!("//t[@c = 'USD' and contains(note, 'ref {n};')]"));
    }
    let xml = "<t c='USD'><id>X17</id><sum>2.5</sum><note>see ref 40; thanks</note></t>";
    fixture.find(xml);
    assert_eq!(fixture.find(xml), (5, 2));
}

#[test]
fn a_filter_that_is_evaluated_in_vain_moves_until_it_is_no_longer() {
    let mut fixture = Fixture::default();
    fixture.add("/a[b = 'a common value' and c = 'common' and d > 5]");
    let xml = |d| format!("<a><b>a common value</b><c>common</c><d>{d}</d></a>");
    let misses = [(); 3].map(|()| fixture.find(&xml(1)));
    assert_eq!(misses, [(0, 1), (0, 1), (0, 0)]);
    assert_eq!(fixture.find(&xml(6)), (1, 0));
}

#[test]
fn conjunctions_are_decided_at_one_element_without_evaluation() {
    let mut fixture = Fixture::default();
    for n in 0..1000 {
        let a = n % 10;
        let b = n / 10 % 10;
        let c = n / 100;
        for tests in [
            format!("a = '{a}' and b = '{b}' and @c = '{c}'"),
            format!("(a = '{a}' or a = 'x') and b = {b} and @c = '{c}' and not(b = '2')"),
            format!("a = '1' and x >= {n} and x < {}", n + 1),
            format!("x > {a}00 and x <= {a}99 and y > {b}{c} and y < {b}{c}.9"),
            format!("upper-case(normalize-space(name)) = 'N{n}'"),
            format!("contains(lower-case(name), 'n{n} ')"),
        ] {
            fixture.add(&format!("//t[{tests}]"));
        }
    }
    let xml = "<r><t c='3'><a>1</a><b>2</b><x>7.5</x><y>4.5</y><name> n17 </name></t>\
               <t c='4'><a>5</a><b>6</b></t></r>";
    (0..3).for_each(|_| _ = fixture.find(xml));
    assert_eq!(fixture.find(xml), (7, 0));
}

#[test]
fn a_pattern_is_a_candidate_only_where_its_literal_occurs() {
    let mut fixture = Fixture::default();
    for n in 0..1000 {
        fixture.add(&format!(
            "//t[matches(name, '^firm{n:03} +(ltd|inc)$', 'i')]"
        ));
    }
    assert_eq!(fixture.find("<t><name>Firm017  LTD</name></t>"), (1, 1));
    assert_eq!(fixture.find("<t><name>A firm017 ltd</name></t>"), (0, 1));
    assert_eq!(fixture.find("<t><name>Firm ltd</name></t>"), (0, 0));
}

#[test]
fn the_planner_sees_through_the_forms_of_rule_books() {
    let mut fixture = Fixture::default();
    let wide: Vec<_> = (0..300).map(|n| format!("/n{n}")).collect();
    let filters = [
        "/a[not(not(b/c))]".into(),
        "(/x | /a)[b/c = 5]".into(),
        format!("({} | /a)/b/c", wide.join(" | ")),
        format!("({} | /a)[not(not(b))]", wide.join(" | ")),
        "//b[count(c) > 0]".into(),
        "//b[count(c[. = 5]) != 0]".into(),
        "//b[not(count(c) <= 1)]".into(),
        "//b[string-length(c) > 0]".into(),
        "//b[(c = 5) = true()]".into(),
        "//b[not(not(@k) or normalize-space(@k) != '')]".into(),
    ];
    filters.iter().for_each(|it: &String| _ = fixture.add(it));
    assert_eq!(fixture.filters.unindexed(), 0);
    let xml = "<a><b k=' '><c>5</c><c/></b></a>";
    assert_eq!(fixture.find(xml), (filters.len(), 0));
    assert_eq!(fixture.find("<a><c><b/></c></a>"), (0, 0));
}

#[test]
fn says_which_filters_are_evaluated_on_every_document() {
    let mut fixture = Fixture::default();
    for (xpath, indexed) in [
        ("not(/a)", false),
        ("/a or not(/b)", false),
        ("count(//a) < 3", false),
        ("count(//a) > 3", true),
        ("/a and not(/b)", true),
        ("//a/ancestor::b[2]", true),
        ("lower-case(/a) = 'x'", true),
        ("concat(/a, /b) = 'x'", true),
        ("concat(/a, /b) = ''", false),
        ("sum(//a) > 3", true),
    ] {
        let id = fixture.add(xpath);
        assert_eq!(fixture.filters.is_indexed(id), indexed, "{xpath}");
    }
}

#[test]
fn auto_gives_a_tree_pattern_to_the_xtrie_unless_it_has_a_value_to_watch() {
    let mut fixture = Fixture::default();
    fixture.add("/a[b][c = 1]");
    assert!(fixture.filters.xtrie.is_empty());
    fixture.add("/a[b][c]");
    assert!(!fixture.filters.xtrie.is_empty());
    assert_eq!(fixture.find("<a><b/><c>1</c></a>"), (2, 1));
}

#[test]
fn equal_filters_are_stored_once_whatever_their_spelling() {
    let mut fixture = Fixture::default();
    let ids = [
        "//p:a[ b='x' ]",
        "/descendant::*[local-name()='a' and namespace-uri()='urn:p'][./b = \"x\"]",
    ]
    .map(|it| fixture.add(it));
    assert_eq!(ids[0], ids[1]);
}

#[test]
fn a_change_keeps_the_warm_dfa() {
    let mut fixture = Fixture::default();
    fixture.add("/a/b/c");
    fixture.find("<a><b><c/></b></a>");
    let added = fixture.add("//b[. = 'x']");
    assert_eq!(fixture.find("<a><b>x</b></a>"), (1, 0));
    fixture.filters.release(added);
    assert_eq!(fixture.find("<a><b>x</b></a>"), (0, 0));
    assert_eq!(fixture.search.walk.dfa.len(), 3);
}

/// Green et al., figure 6: the eager DFA of this filter has 32 states, the lazy one at most 9.
#[test]
fn the_dfa_has_only_the_states_that_documents_reach() {
    let mut fixture = Fixture::default();
    fixture.add("//a/*/*/*/b");
    for (depth, matches) in [(1, 0), (2, 0), (3, 0), (4, 1)] {
        let xml = format!("{}<b/>{}", "<a>".repeat(depth), "</a>".repeat(depth));
        assert_eq!(fixture.find(&xml), (matches, 0));
    }
    assert_eq!(fixture.search.walk.dfa.len(), 8);
}

#[test]
fn the_dfa_stays_within_its_budget() {
    let mut fixture = Fixture::new(Limits {
        dfa_cache_bytes: 8000,
        ..Limits::default()
    });
    fixture.add("//a/*/b");
    for bits in 0..1024_u32 {
        let names: Vec<_> = (0..10)
            .map(|at| ["a", "b"][bits as usize >> at & 1])
            .collect();
        let open: String = names.iter().map(|it| format!("<{it}>")).collect();
        let close: String = names.iter().rev().map(|it| format!("</{it}>")).collect();
        let matches = names.windows(3).any(|it| it[0] == "a" && it[2] == "b");
        assert_eq!(fixture.find(&(open + &close)), (matches.into(), 0));
        assert!((1..=8000).contains(&fixture.search.walk.dfa.memory_usage()));
    }
}

#[test]
fn a_search_that_has_missed_many_changes_starts_over() {
    let mut fixture = Fixture::default();
    fixture.add("/a/a");
    fixture.find("<a/>");
    fixture.add("/a");
    (0..5000).for_each(|n| _ = fixture.add(&format!("/a/n{n}")));
    assert_eq!(fixture.find("<a/>"), (1, 0));
}

#[test]
fn an_atom_that_fires_at_many_nodes_still_finds_the_last() {
    let mut fixture = Fixture::default();
    fixture.add("//a[@k = 'x' and not(b)]");
    fixture.add("//a[@n > 1 and not(b)]");
    let xml = format!(
        "<r>{}<a k='x' n='2'/></r>",
        "<a k='x' n='3'><b/></a>".repeat(50)
    );
    assert_eq!(fixture.find(&xml), (2, 1));
}

#[test]
fn a_bound_is_found_among_more_numbers_than_are_kept() {
    let mut fixture = Fixture::default();
    for xpath in [
        "//a[. > 0]",
        "//a[. >= 9000]",
        "//a[. > 9000]",
        "//a[. < 9999]",
        "//a[. <= 1]",
    ] {
        fixture.add(xpath);
    }
    let numbers = [1, 9000].into_iter().chain(2..9000);
    let xml = format!(
        "<r>{}</r>",
        String::from_iter(numbers.map(|n| format!("<a>{n}</a>")))
    );
    assert_eq!(fixture.find(&xml), (4, 0));
}

#[test]
fn values_nested_too_deeply_to_read_at_each_level_are_left_to_the_evaluator() {
    let mut fixture = Fixture::default();
    for xpath in [
        "//a[contains(., 'none')]",
        "//a[starts-with(., '7')]",
        "//a[. = 7]",
        "//a[. < 8]",
        "//a[. < 7]",
    ] {
        fixture.add(xpath);
    }
    let xml = format!(
        "{}<a>7{}</a>{}",
        "<a>1".repeat(99),
        " ".repeat(5000),
        "</a>".repeat(99)
    );
    assert_eq!(fixture.find(&xml), (3, 4));
}
