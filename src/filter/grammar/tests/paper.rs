//! The examples of Berlea's paper, with its notation for nodes and locations.

use super::Fixture;

/// Figure 1.
const TREE: &str = "<a><a><b/><c/></a><a><b/></a><a><b/><c/></a></a>";
const NODES: [u32; 9] = [1, 11, 111, 112, 12, 121, 13, 131, 132];
const LOCATIONS: [u32; 18] = [
    1, 11, 111, 1111, 112, 1121, 113, 12, 121, 1211, 122, 13, 131, 1311, 132, 1321, 133, 14,
];

/// Example 2.
const RUNNING: &str = "
    start: x1 | xa
    x1 -> a < _* (x1 | xa) _* >
    xa -> a < xb xc >
    xb -> b < _* >
    xc -> c < _* >";

fn detections(grammar: &str) -> Vec<(u32, u32)> {
    let located = Fixture::new(grammar).locate(TREE).into_iter();
    located
        .map(|(node, tag)| (NODES[node], LOCATIONS[tag]))
        .collect()
}

#[test]
fn the_running_grammar_derives_the_tree() {
    let mut fixture = Fixture::new(RUNNING);
    assert!(fixture.matches(TREE));
    assert!(!fixture.matches("<a><a><b/></a><c><a><b/><c/></a></c></a>"));
}

#[test]
fn both_derivations_of_the_running_grammar_select() {
    assert_eq!(
        detections(&format!("{RUNNING} select: xb")),
        [(111, 113), (131, 133)]
    );
    assert_eq!(
        detections(&format!("{RUNNING} select: xa")),
        [(11, 113), (13, 133)]
    );
}

/// `//a/b`
#[test]
fn a_path_is_detected_at_the_start_tag() {
    let grammar = "start: up | a  select: b
        up -> * < _* (up | a) _* >  a -> a < _* b _* >  b -> b < _* >";
    assert_eq!(detections(grammar), [(111, 111), (121, 121), (131, 131)]);
}

/// `//a[c]/b`
#[test]
fn a_qualifier_is_detected_at_the_sibling_that_meets_it() {
    let grammar = "start: up | a  select: b
        up -> * < _* (up | a) _* >  a -> a < _* (b _* c | c _* b) _* >
        b -> b < _* >  c -> c < _* >";
    assert_eq!(detections(grammar), [(111, 112), (131, 132)]);
}

/// `/*[not(d)]//*`
#[test]
fn a_negation_is_detected_at_the_last_tag() {
    let grammar = "start: top  select: child | below
        top -> * < child* >  child -> *[not(self::d)] < below* >  below -> * < below* >";
    let all_but_the_top: Vec<_> = NODES[1..].iter().map(|&node| (node, 14)).collect();
    assert_eq!(detections(grammar), all_but_the_top);
    assert!(!Fixture::new(grammar).matches("<a><b/><d/></a>"));
}

/// Q3: the authors of entries with a reference to 2000 that two entries about iron follow.
const Q3: &str = "
    start: database  select: author
    database    -> ProteinDatabase < _* entry iron iron _* >
    entry       -> ProteinEntry < _* refinfo _* >
    refinfo     -> refinfo < _* author _* year _* >
    author      -> author < _* >
    year        -> year[contains(., '2000')] < _* >
    iron        -> ProteinEntry < _* description _* >
    description -> description[contains(., 'iron')] < _* >";

fn proteins(entries: impl Iterator<Item = (&'static str, u32)>) -> String {
    let entry = |(about, year)| {
        format!(
            "<ProteinEntry><description>{about}</description>\
             <refinfo><author/><author/><year>{year}</year></refinfo></ProteinEntry>"
        )
    };
    format!(
        "<ProteinDatabase>{}</ProteinDatabase>",
        entries.map(entry).collect::<String>()
    )
}

#[test]
fn authors_are_detected_at_the_second_description_of_iron() {
    let xml = proteins(
        [
            ("zinc", 2000),
            ("iron", 2000),
            ("iron", 1999),
            ("tin", 2000),
        ]
        .into_iter(),
    );
    assert_eq!(Fixture::new(Q3).locate(&xml), [(4, 27), (5, 27)]);
}

#[test]
fn a_longer_stream_takes_no_more_memory() {
    let most = |entries| {
        let kinds = [
            ("zinc", 2000),
            ("iron", 2000),
            ("iron", 1999),
            ("iron", 2000),
            ("tin", 1),
        ];
        let xml = proteins(kinds.into_iter().cycle().take(entries));
        let trace = Fixture::new(Q3).trace(&xml, |run| run.footprint());
        trace
            .into_iter()
            .reduce(|a, b| (a.0.max(b.0), a.1.max(b.1)))
    };
    assert_eq!(most(20), most(2000));
}
