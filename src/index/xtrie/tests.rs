//! The worked examples of the paper, and ordered matching against its definition.

use proptest::prelude::*;
use proptest::sample::select;

use super::*;
use crate::filter::xpath::XPath;
use crate::filter::{Namespaces, Vocabulary};
use crate::subscription::Definition;
use crate::testing::{self, seeded, xpath_subscription};
use crate::xml::{Document, NodeId, NodeKind, Reader};
use crate::{Engine, Index, Limits, Matcher};

const ENGINES: [Engine; 4] = [Engine::Xtrie, Engine::Auto, Engine::Pma, Engine::Scan];

/// The substring table of a pattern: each row as `substring^parent[level]`, with `+` for "at least".
fn table(xpath: &str) -> String {
    let mut vocabulary = Vocabulary::default();
    let namespaces = Namespaces {
        prefixes: &testing::prefixes(),
        default: "",
    };
    let expr = XPath::parse(xpath, namespaces, &Limits::default())
        .unwrap()
        .link(&mut vocabulary);
    let row = |piece: decompose::Piece| {
        let substring: String = piece
            .substring
            .iter()
            .map(|&it| vocabulary.test(it).expanded())
            .collect();
        let parent = piece.parent.map_or(0, |it| it + 1);
        let more = if piece.shape.unbounded { "+" } else { "" };
        format!("{substring}^{parent}[{}{more}]", piece.shape.distance)
    };
    decompose(&TreePattern::of(&expr).unwrap())
        .into_iter()
        .map(row)
        .collect::<Vec<_>>()
        .join(" ")
}

/// Whether the pattern matches, on which all engines must agree.
fn matches(xpath: &str, ordered: bool, xml: &str) -> bool {
    let outcomes = ENGINES.map(|engine| {
        let mut index = Index::new(engine);
        let definition = Definition {
            ordered,
            ..xpath_subscription(xpath)
        };
        index.insert("p", definition.compile(&Limits::default()).unwrap());
        let mut matcher = Matcher::default();
        let found = matcher.find(&index, xml.as_bytes()).unwrap();
        assert!(
            engine != Engine::Xtrie || found.candidates() == 0,
            "XTrie did not take {xpath}"
        );
        found.iter().count() == 1
    });
    assert_eq!(outcomes, [outcomes[3]; 4], "{xpath} on {xml}");
    outcomes[0]
}

/// Figures 1 and 2(b, c).
#[test]
fn decomposes_as_the_paper_does() {
    assert_eq!(
        table("//a[.//b[*/c]/d]/f"),
        "a^0[1+] b^1[1+] c^2[2] bd^2[1] af^1[1]"
    );
    assert_eq!(
        table("/a/b[c/d//e][g//e/f]//*/*/e/f"),
        "ab^0[2] abcd^1[2] e^2[1+] abg^1[1] ef^4[2+] ef^1[4+]"
    );
}

/// Figure 5(b).
#[test]
fn builds_the_substring_table_of_the_paper() {
    assert_eq!(table("//a/a/b/c/*/a/b"), "aabc^0[4+] ab^1[3]");
    assert_eq!(table("/a/b[c/e]/*/b/c/d"), "ab^0[2] abce^1[2] bcd^1[4]");
    assert_eq!(
        table("/a/b[c/*/d]//b/c"),
        "ab^0[2] abc^1[1] d^2[2] bc^1[2+]"
    );
    assert_eq!(table("//c/b//c/d/*/*/d"), "cb^0[2+] cd^1[2+] d^2[3]");
}

/// Figure 1 and table 2: with `e` and `d` swapped, only the unordered pattern still matches.
#[test]
fn matches_the_running_example_in_each_model() {
    let document = |inner| format!("<g><a><b><b>{inner}</b><h><c/></h></b><b/><f/></a></g>");
    let original = document("<e><c/></e><d/>");
    let swapped = document("<d/><e><c/></e>");
    let (pattern, hybrid) = (
        "//a[.//b[*/c]/d]/f",
        "//a[.//b/*[following-sibling::d]/c]/f",
    );
    for (xpath, ordered, expected) in [
        (pattern, false, true),
        (pattern, true, false),
        (hybrid, false, false),
    ] {
        assert!(matches(xpath, ordered, &original));
        assert_eq!(matches(xpath, ordered, &swapped), expected);
    }
}

/// Section 4.4.
#[test]
fn a_hybrid_pattern_orders_only_some_branches() {
    let pattern = "/a[b[following-sibling::c]][d[following-sibling::e]]/f";
    assert!(matches(pattern, false, "<a><f/><d/><b/><e/><c/></a>"));
    assert!(!matches(pattern, false, "<a><f/><e/><b/><d/><c/></a>"));
}

#[test]
fn ordered_branches_lie_under_different_children() {
    assert!(!matches("/a[b][b]", true, "<a><b/></a>"));
    assert!(matches("/a[b][b]", true, "<a><b/><b/></a>"));
    assert!(!matches("/a[.//b][.//c]", true, "<a><x><b/><c/></x></a>"));
    assert!(matches("/a[.//b][.//c]", true, "<a><x><b/></x><c/></a>"));
    assert!(matches(
        "/a[b = 1 and @k and b/@k = 2]",
        true,
        "<a k=''><b k='2'/><b>1</b><b k='2'/></a>"
    ));
}

#[test]
fn a_pattern_that_costs_the_xtrie_too_much_is_left_to_the_evaluator() {
    let open = "<x>".repeat(600);
    let close = "</x>".repeat(600);
    assert!(matches(
        "//a[b]//c",
        false,
        &format!("{open}{}<a><b/><c/></a>{close}", "<c/>".repeat(20_000))
    ));
}

#[test]
fn ordered_is_refused_on_what_is_no_tree_pattern() {
    for (xpath, reason) in [
        ("/a[not(b)]", "`not(...)`"),
        ("/a[b or c]", "`or`"),
        ("/a | /b", "`|`"),
        ("/a/b[2]", "position"),
        ("/a/b/parent::a", "axis"),
        ("/a[b = c]", "constant"),
        ("/a[contains(b, 'x')]", "test `.`"),
        ("/a[/b]", "does not start at the element"),
    ] {
        let definition = Definition {
            ordered: true,
            ..xpath_subscription(xpath)
        };
        let error = definition.compile(&Limits::default()).unwrap_err();
        assert!(
            error.message().contains("no tree pattern") && error.message().contains(reason),
            "{error}"
        );
    }
}

#[derive(Clone, Debug)]
struct Twig {
    descendant: bool,
    name: &'static str,
    has_k: bool,
    children: Vec<Twig>,
    /// Whether the last child is written as the next step, and not as a predicate.
    goes_on: bool,
}

impl Twig {
    fn xpath(&self) -> String {
        let mut text = format!("{}{}", if self.descendant { "//" } else { "/" }, self.name);
        text += if self.has_k { "[@k]" } else { "" };
        for (at, child) in self.children.iter().enumerate() {
            text += &match self.goes_on && at + 1 == self.children.len() {
                true => child.xpath(),
                false => format!("[.{}]", child.xpath()),
            };
        }
        text
    }

    /// The elements that this node can be mapped to, given its parent's.
    fn images(&self, document: &Document, parent: NodeId, ordered: bool) -> Vec<NodeId> {
        let name = |id| document.written_name(document.node(id).name);
        (parent + 1..document.node(parent).end)
            .filter(|&id| document.node(id).kind == NodeKind::Element)
            .filter(|&id| self.descendant || document.parent(id) == Some(parent))
            .filter(|&id| self.name == "*" || self.name == name(id))
            .filter(|&id| !self.has_k || document.attributes(id).any(|it| name(it) == "k"))
            .filter(|&id| self.can_map_children(document, id, ordered, &mut Vec::new()))
            .collect()
    }

    /// Tries every mapping of the remaining children, under the conditions of section 2.
    fn can_map_children(
        &self,
        document: &Document,
        own: NodeId,
        ordered: bool,
        mapped: &mut Vec<NodeId>,
    ) -> bool {
        let Some(child) = self.children.get(mapped.len()) else {
            return true;
        };
        let common = |a, b| {
            document
                .ancestors_or_self(a)
                .find(|&it| document.ancestors_or_self(b).any(|up| up == it))
        };
        child
            .images(document, own, ordered)
            .into_iter()
            .any(|image| {
                let fits = !ordered
                    || mapped
                        .iter()
                        .all(|&earlier| earlier < image && common(earlier, image) == Some(own));
                mapped.push(image);
                let done = fits && self.can_map_children(document, own, ordered, mapped);
                mapped.pop();
                done
            })
    }
}

fn twig() -> impl Strategy<Value = Twig> {
    let node = |children: BoxedStrategy<Vec<Twig>>| {
        let name = select(&["a", "a", "b", "*"][..]);
        (
            prop::bool::weighted(0.5),
            name,
            prop::bool::weighted(0.1),
            children,
            any::<bool>(),
        )
            .prop_map(|(descendant, name, has_k, children, goes_on)| Twig {
                descendant,
                name,
                has_k,
                children,
                goes_on,
            })
    };
    node(Just(Vec::new()).boxed()).prop_recursive(3, 8, 2, move |inner| {
        node(prop::collection::vec(inner, 1..4).boxed())
    })
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn matching_equals_a_search_over_all_node_mappings(twig in twig(), xml in testing::document()) {
        let mut reader = Reader::default();
        let document = reader.read(xml.as_bytes()).unwrap();
        for ordered in [false, true] {
            let expected = !twig.images(document, Document::ROOT, ordered).is_empty();
            prop_assert_eq!(matches(&twig.xpath(), ordered, &xml), expected, "{} {}", twig.xpath(), ordered);
        }
    }

    #[test]
    fn hybrid_matching_equals_the_evaluator(
        steps in prop::collection::vec(select(&[
            "/a", "/*", "/b", "[following-sibling::a]", "[following-sibling::*/b]", "/following-sibling::b",
            "[.//a]", "[following-sibling::b[following-sibling::*]]", "[@k]",
        ][..]), 1..5),
        start in select(&["//a", "/*/*", "//*/b"][..]),
        xml in testing::document(),
    ) {
        matches(&format!("{start}{}", steps.concat()), false, &xml);
    }
}
