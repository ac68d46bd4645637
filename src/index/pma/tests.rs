//! The worked examples of the thesis, and the PMA against the definition of a path.

use proptest::prelude::*;

use super::*;
use crate::filter::{NameSymbols, Program, Vocabulary};
use crate::index::linear_path::Label;
use crate::index::plan::linear_paths;
use crate::testing::{self, seeded, xpath_subscription};
use crate::xml::{Document, NodeId, NodeKind, Reader};

/// Each as (path, earliest, latest).
type Tuples = Vec<(PathId, u32, u32)>;

#[derive(Default)]
struct Fixture {
    vocabulary: Vocabulary,
    pma: Pma,
    run: PmaRun,
}

impl Fixture {
    fn path(&mut self, xpath: &str) -> LinearPath {
        let subscription = xpath_subscription(xpath)
            .compile(&crate::Limits::default())
            .unwrap();
        let Program::XPath(expr) = subscription.query.filter.link(&mut self.vocabulary) else {
            unreachable!();
        };
        linear_paths(&expr).unwrap().remove(0)
    }

    fn add(&mut self, xpath: &str) -> PathId {
        let path = self.path(xpath);
        self.pma.acquire(&path)
    }

    /// For each element: the paths that select it, and the tuples that are current there.
    fn trace(&mut self, xml: &str) -> Vec<(Vec<PathId>, Tuples)> {
        let mut reader = Reader::default();
        let mut names = NameSymbols::default();
        let document = reader.read(xml.as_bytes()).unwrap();
        names.refresh(document, &self.vocabulary);
        self.run.start_document(&self.pma);
        let elements = (0..)
            .zip(document.nodes())
            .filter(|it| it.1.kind == NodeKind::Element);
        let step = |(id, _)| {
            (
                self.run.paths_at(&self.pma, document, &names, id).to_vec(),
                self.run.tuples(),
            )
        };
        elements.map(step).collect()
    }
}

/// Section 3.2.1: each link as (mingap, whether maxgap is infinite, length of the keyword).
#[test]
fn cuts_filters_into_the_gaps_and_keywords_of_the_thesis() {
    let cut = |xpath| {
        let path = Fixture::default().path(xpath);
        let link = |hops: &[Hop]| {
            let length = letters(hops).count();
            (
                hops.len() - length,
                hops.iter().any(|hop| hop.skips),
                length,
            )
        };
        links(&path).map(link).collect::<Vec<_>>()
    };
    assert_eq!(
        cut("//a/b/*/c//*/d/*/*"),
        [(0, true, 2), (1, false, 1), (1, true, 1), (2, false, 0)]
    );
    assert_eq!(
        cut("/a/b/*/c//*/d"),
        [(0, false, 2), (1, false, 1), (1, true, 1)]
    );
}

/// Figure 3.2: the first `f` matches Q1 and Q2, and after backtracking, the second matches Q3.
#[test]
fn backtracks_between_siblings() {
    let mut fixture = Fixture::default();
    let [q1, q2, q3, _] = ["/a/b/f", "//b/f", "/a/c/f", "/a/d/e/f"].map(|it| fixture.add(it));
    let matches: Vec<_> = fixture
        .trace("<a><b><f/></b><c><f/></c></a>")
        .into_iter()
        .map(|it| it.0)
        .collect();
    assert_eq!(matches, [vec![], vec![], vec![q1, q2], vec![], vec![q3]]);
}

/// Figure 3.5: `b` adds the tuples (c, Q1, 3, ∞) and (c, Q2, 4, 4), and `c` then matches Q1 alone.
#[test]
fn adds_output_tuples_and_forgets_them_on_backtracking() {
    let mut fixture = Fixture::default();
    let [q1, q2] = ["//a/b//c", "//b/*/c"].map(|it| fixture.add(it));
    let waiting = vec![(q1, 3, u32::MAX), (q2, 4, 4)];
    let mut trace = fixture.trace("<a><b><c/></b><c/></a>");
    trace.iter_mut().for_each(|(_, tuples)| tuples.sort());
    let nothing = || (vec![], vec![]);
    assert_eq!(
        trace,
        [
            nothing(),
            (vec![], waiting.clone()),
            (vec![q1], waiting),
            nothing()
        ]
    );
}

/// Section 3.3.2: of three keyword occurrences, two extend a prefix and one completes the filter.
#[test]
fn ignores_a_keyword_that_no_prefix_is_waiting_for() {
    let mut fixture = Fixture::default();
    let q1 = fixture.add("//a//c");
    let matches: Vec<_> = fixture
        .trace("<c><a><b><c/></b></a></c>")
        .into_iter()
        .map(|it| it.0)
        .collect();
    assert_eq!(matches, [vec![], vec![], vec![], vec![q1]]);
}

#[test]
fn shares_prefixes_and_equal_paths() {
    let mut fixture = Fixture::default();
    let ids = ["/a//b/*/c", "/a//b//d", "/a//*/e", "/a/*//e"].map(|it| fixture.add(it));
    assert_eq!(ids[2], ids[3]);
    assert_eq!(fixture.pma.prefixes.len(), 5);
    ids.into_iter().for_each(|id| fixture.pma.release(id));
    assert!(fixture.pma.is_empty());
}

/// The labels from a node up to the top element.
fn labels_upward(
    document: &Document,
    names: &NameSymbols,
    id: NodeId,
) -> impl Iterator<Item = Label> + Clone {
    let upward = std::iter::successors(Some(id), |&id| document.parent(id));
    upward.map_while(|id| Label::of(document, names, id))
}

proptest! {
    #![proptest_config(seeded(200))]

    /// Section 3.5: every occurrence is reported, and once, whichever nodes are asked about.
    #[test]
    fn finds_every_occurrence(
        filters in prop::collection::vec(testing::linear_filter(), 1..30),
        xml in testing::document(),
        asked: u64,
    ) {
        let mut fixture = Fixture::default();
        let paths: std::collections::BTreeMap<_, _> = filters.iter().map(|it| (fixture.add(it), fixture.path(it))).collect();
        let (mut reader, mut names) = (Reader::default(), NameSymbols::default());
        let document = reader.read(xml.as_bytes()).unwrap();
        names.refresh(document, &fixture.vocabulary);
        fixture.run.start_document(&fixture.pma);
        for id in (1..document.nodes().len() as NodeId).filter(|&id| asked.rotate_left(id) & 3 != 0) {
            if matches!(document.node(id).kind, NodeKind::Element | NodeKind::Attribute | NodeKind::Text) {
                let selecting = paths.iter().filter(|(_, path)| path.selects(labels_upward(document, &names, id)));
                let expected: Vec<_> = selecting.map(|(&id, _)| id).collect();
                prop_assert_eq!(fixture.run.paths_at(&fixture.pma, document, &names, id), expected);
            }
        }
    }
}
