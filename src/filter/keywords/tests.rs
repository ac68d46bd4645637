//! The meaning of keyword queries, through the index and through the plain evaluator.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::sample::select;

use crate::subscription::{Definition, Explanation};
use crate::testing::seeded;
use crate::xml::Reader;
use crate::{Engine, Error, Index, Limits, Matcher, Subscription};

pub(super) fn definition(query: &str) -> Definition {
    let fields = [("head", "/r/h"), ("tag", "//@tag"), ("lost", "/r/H")];
    Definition {
        subscriber: "s".into(),
        keywords: Some(query.into()),
        fields: fields.map(|(name, path)| (name.into(), path.into())).into(),
        ..Definition::default()
    }
}

pub(super) fn compile(query: &str) -> Result<Subscription, Error> {
    definition(query).compile(&Limits::default())
}

#[track_caller]
pub(super) fn check(xml: &str, matching: &[&str], others: &[&str]) {
    for engine in [Engine::Auto, Engine::Scan] {
        let mut index = Index::new(engine);
        let mut matcher = Matcher::default();
        matching
            .iter()
            .chain(others)
            .for_each(|it| _ = index.insert(it, compile(it).unwrap()));
        let mut found: Vec<_> = matcher
            .find(&index, xml.as_bytes())
            .unwrap()
            .iter()
            .map(|it| it.id())
            .collect();
        found.sort_by_key(|id| matching.iter().position(|it| it == id));
        assert_eq!(found, matching, "{engine:?}");
    }
}

/// Faulstich's figures 3 and 4: overlapping keywords, and keywords that end in one another.
#[test]
fn finds_the_overlapping_keywords_of_the_paper() {
    check("<r>abcd</r>", &["*abc*", "*bcd*"], &["*abd*"]);
    check(
        "<r>metadata</r>",
        &["*data*", "*meta*", "*metadata*"],
        &["*agenda*"],
    );
}

#[test]
fn a_term_is_a_word_a_prefix_a_suffix_a_substring_or_a_phrase() {
    check(
        "<r>Central-banking: RATE,\n cut! (Federal<b>reserve</b>) e-mail</r>",
        &[
            "central",
            "bank*",
            "*king",
            "*ank*",
            "\"rate cut\"",
            "\"*te cu*\"",
            "reserve",
            "\"federal reserve\"",
            "e-mail",
        ],
        &[
            "bank",
            "*bank",
            "king*",
            "\"cut rate\"",
            "federalreserve",
            "b",
            "email",
        ],
    );
}

#[test]
fn tags_separate_words_and_comments_and_cdata_do_not() {
    check(
        "<r>a<i/>b c<!-- x -->d<![CDATA[e]]>&#102;</r>",
        &["a", "b", "cdef"],
        &["ab", "c", "x"],
    );
}

#[test]
fn case_and_normal_form_are_ignored_and_accents_are_not() {
    check(
        "<r>CAFE\u{301} Straße ΟΔΟΣ Ångström हिन्दी</r>",
        &[
            "café",
            "STRASSE",
            "οδος",
            "οδοσ",
            "A\u{30A}NGSTRO\u{308}M",
            "हिन्दी",
        ],
        &["cafe", "cafe*", "angstrom", "ह"],
    );
}

#[test]
fn a_field_is_each_element_or_attribute_on_its_path() {
    check(
        "<r tag='Red Alert'><h>rate <b>cut</b></h><h>now</h><p tag='x'>bank</p></r>",
        &[
            "head:\"rate cut\"",
            "head:now",
            "\"cut now\"",
            "tag:\"red alert\"",
            "head:(bank OR cut)",
            "head:now NEAR/0 bank",
        ],
        &[
            "head:bank",
            "head:\"cut now\"",
            "alert",
            "tag:\"alert x\"",
            "tag:(alert NEAR/5 x)",
            "head:(cut NEAR/5 now)",
        ],
    );
}

#[test]
fn operators_bind_as_documented() {
    check(
        "<r>a b c d e</r>",
        &[
            "a OR z AND y",
            "a b",
            "a NOT z",
            "NOT z",
            "NOT NOT a",
            "e NEAR/3 a",
            "(z OR \"a b\") NEAR/1 d",
            "NOT a NEAR/0 c",
        ],
        &[
            "(a OR z) AND y",
            "a and b",
            "NOT a OR z",
            "a NEAR/2 e",
            "a NEAR/9 a",
            "\"a b\" NEAR/9 b",
        ],
    );
}

#[test]
fn only_touched_profiles_and_those_true_of_an_empty_text_are_evaluated() {
    let mut index = Index::default();
    let mut matcher = Matcher::default();
    (0..1000).for_each(|n| {
        _ = index.insert(
            &n.to_string(),
            compile(&format!("the AND term{n}x")).unwrap(),
        )
    });
    assert!(!index.insert("not", compile("NOT draft").unwrap()).indexed());
    let found = matcher.find(&index, b"<r>the term7x</r>").unwrap();
    assert_eq!((found.iter().count(), found.candidates()), (2, 2));
}

#[test]
fn a_syntax_error_points_at_its_line_and_column() {
    for (query, place, words) in [
        ("", (1, 1), "the query ends"),
        ("a AND\n  OR b", (2, 3), "expected a word"),
        ("(a OR b", (1, 8), "expected `)`"),
        ("a)", (1, 2), "closes nothing"),
        ("a \"b", (1, 3), "no closing"),
        ("head:“rate cut”", (1, 6), "typographic quote"),
        (
            "a OR haed:b",
            (1, 6),
            "`haed` is not in the subscription's `fields`; did you mean `head`?",
        ),
        ("a NEAR b", (1, 3), "NEAR/3"),
        ("a NEAR/1 b NEAR/1 c", (1, 12), "each side"),
        ("a*b", (1, 1), "start or the end"),
        ("a && b", (1, 3), "no letter or digit"),
        ("a -b", (1, 3), "`NOT word`"),
        (&"x".repeat(2000), (1, 1), "over the limit of 1024"),
        (&"(".repeat(2000), (1, 66), "limits.filter_nesting"),
    ] {
        let error = compile(query).unwrap_err();
        assert_eq!(error.line().zip(error.column()), Some(place), "{error}");
        assert!(error.message().contains(words), "{error}");
    }
    let branching = Definition {
        fields: [("f".into(), "/a[b]".into())].into(),
        ..definition("f:a")
    };
    assert!(
        branching
            .compile(&Limits::default())
            .unwrap_err()
            .message()
            .contains("the field `f`")
    );
}

#[test]
fn a_word_can_follow_an_emoji() {
    check("<r>\u{26A0}\u{FE0F}Warning</r>", &["warning"], &[]);
}

#[test]
fn an_operator_in_lower_case_gets_a_warning() {
    assert!(compile("flood or storm").unwrap().warnings(None)[0].contains("write `OR`"));
    assert_eq!(
        compile("flood \"or\" storm").unwrap().warnings(None),
        [""; 0]
    );
}

#[test]
fn a_miss_is_explained() {
    let mut reader = Reader::default();
    let document = reader
        .read(b"<r tag='red'><h>banking news</h><p>rate</p></r>")
        .unwrap();
    for (query, words) in [
        ("news AND bank", "write `bank*`"),
        ("head:rate", "outside the field"),
        ("red", "only in an attribute"),
        ("lost:news", "differs only in case"),
        ("banking NEAR/0 rate", "never that close"),
        ("NOT (news OR x)", "`(news OR x)` is true"),
    ] {
        let explanation = Explanation::new(
            &compile(query).unwrap(),
            document,
            &crate::Metadata::default(),
            &Index::default(),
            &Limits::default(),
        );
        let text = explanation.unwrap().to_string();
        assert!(text.contains(words), "{text}");
    }
}

/// Ways to write each letter, the first being what the others fold to.
const LETTERS: &[&[&str]] = &[
    &["a", "A"],
    &["б", "Б"],
    &["é", "É", "e\u{301}", "E\u{301}"],
];

/// A word, as its letters' positions in [`LETTERS`] and as written.
fn word() -> impl Strategy<Value = (Vec<usize>, String)> + Clone {
    prop::collection::vec((0..LETTERS.len(), 0..4_usize), 1..4).prop_map(|letters| {
        let written = letters
            .iter()
            .map(|&(letter, way)| LETTERS[letter][way % LETTERS[letter].len()]);
        (letters.iter().map(|it| it.0).collect(), written.collect())
    })
}

#[derive(Clone, Debug)]
struct Pattern {
    words: Vec<(Vec<usize>, String)>,
    stars: [bool; 2],
}

#[derive(Clone, Debug)]
enum Naive {
    Term(bool, Pattern),
    Near(bool, Pattern, Pattern, usize),
    Not(Box<Naive>),
    Both(bool, Box<[Naive; 2]>),
}

type Text = Vec<Vec<usize>>;

impl Pattern {
    fn query(&self) -> String {
        let [before, after] = self.stars.map(|star| if star { "*" } else { "" });
        format!(
            "\"{before}{}{after}\"",
            self.words
                .iter()
                .map(|it| &*it.1)
                .collect::<Vec<_>>()
                .join(" ")
        )
    }

    /// The positions of the words at which the pattern starts.
    fn starts(&self, text: &Text) -> Vec<usize> {
        let fits = |at: usize, word: &Vec<usize>| {
            let wanted = &self.words[at].0;
            match [
                self.stars[0] && at == 0,
                self.stars[1] && at + 1 == self.words.len(),
            ] {
                [false, false] => word == wanted,
                [true, false] => word.ends_with(wanted),
                [false, true] => word.starts_with(wanted),
                [true, true] => word.windows(wanted.len()).any(|it| it == wanted),
            }
        };
        let windows = text.windows(self.words.len()).enumerate();
        windows
            .filter(|(_, it)| it.iter().enumerate().all(|(at, word)| fits(at, word)))
            .map(|it| it.0)
            .collect()
    }
}

impl Naive {
    fn query(&self) -> String {
        let field = |head: &bool| if *head { "head:" } else { "" };
        match self {
            Self::Term(head, it) => format!("{}{}", field(head), it.query()),
            Self::Near(head, a, b, n) => {
                format!("{}({} NEAR/{n} {})", field(head), a.query(), b.query())
            }
            Self::Not(it) => format!("NOT {}", it.query()),
            Self::Both(and, it) => format!(
                "({} {} {})",
                it[0].query(),
                if *and { "AND" } else { "OR" },
                it[1].query()
            ),
        }
    }

    fn holds(&self, all: &Text, heads: &[Text]) -> bool {
        let texts = |head: &bool| {
            if *head {
                heads
            } else {
                std::slice::from_ref(all)
            }
        };
        let before = |text, a: &Pattern, b: &Pattern, n: usize| {
            let mut ends = a
                .starts(text)
                .into_iter()
                .map(|start| start + a.words.len());
            ends.any(|end| {
                b.starts(text)
                    .iter()
                    .any(|start| (end..=end + n).contains(start))
            })
        };
        match self {
            Self::Term(head, it) => texts(head).iter().any(|text| !it.starts(text).is_empty()),
            Self::Near(head, a, b, n) => texts(head)
                .iter()
                .any(|text| before(text, a, b, *n) || before(text, b, a, *n)),
            Self::Not(it) => !it.holds(all, heads),
            Self::Both(true, it) => it.iter().all(|it| it.holds(all, heads)),
            Self::Both(false, it) => it.iter().any(|it| it.holds(all, heads)),
        }
    }
}

fn naive() -> impl Strategy<Value = Naive> {
    let pattern = (prop::collection::vec(word(), 1..3), any::<[bool; 2]>())
        .prop_map(|(words, stars)| Pattern { words, stars });
    let leaf = prop_oneof![
        (any::<bool>(), pattern.clone()).prop_map(|(head, it)| Naive::Term(head, it)),
        (any::<bool>(), pattern.clone(), pattern, 0..3_usize)
            .prop_map(|(head, a, b, n)| Naive::Near(head, a, b, n)),
    ];
    leaf.prop_recursive(3, 6, 2, |inner| {
        prop_oneof![
            1 => inner.clone().prop_map(|it| Naive::Not(Box::new(it))),
            3 => (any::<bool>(), [inner.clone(), inner]).prop_map(|(and, it)| Naive::Both(and, Box::new(it))),
        ]
    })
}

/// A document, all its words, and those of each `h`.
fn document() -> impl Strategy<Value = (String, Text, Vec<Text>)> {
    let separator = select(&[" ", "\n ", "—", ", ", "<i/>", "\u{A0}"][..]);
    let part = (
        any::<bool>(),
        prop::collection::vec((word(), separator), 0..8),
    );
    prop::collection::vec(part, 0..5).prop_map(|parts| {
        let mut xml = String::new();
        let mut all = Text::new();
        let mut heads = Vec::new();
        for (head, words) in parts {
            let written: String = words
                .iter()
                .flat_map(|(word, separator)| [&*word.1, separator])
                .collect();
            xml += &format!(
                "<{0}>{1}</{0}>",
                if head { "h" } else { "p" },
                written.trim_end()
            );
            let text: Text = words.into_iter().map(|(word, _)| word.0).collect();
            all.extend(text.clone());
            heads.extend(head.then_some(text));
        }
        (format!("<r>{xml}</r>"), all, heads)
    })
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn equals_a_naive_search_under_random_inserts_and_deletes(
        rounds in prop::collection::vec(
            (prop::collection::vec((0..30_u8, prop::option::weighted(0.7, naive())), 0..20), document()),
            6,
        ),
    ) {
        for engine in [Engine::Auto, Engine::Scan] {
            let (mut index, mut matcher, mut live) = (Index::new(engine), Matcher::default(), BTreeMap::new());
            for (changes, (xml, all, heads)) in &rounds {
                for (id, query) in changes {
                    let id = id.to_string();
                    match query {
                        Some(query) => {
                            index.insert(&id, compile(&query.query()).unwrap());
                            live.insert(id, query);
                        }
                        None => prop_assert_eq!(index.remove(&id), live.remove(&id).is_some()),
                    }
                }
                let mut found: Vec<_> = matcher.find(&index, xml.as_bytes()).unwrap().iter().map(|it| it.id()).collect();
                found.sort_unstable();
                let expected: Vec<_> = live.iter().filter(|it| it.1.holds(all, heads)).map(|it| it.0).collect();
                prop_assert_eq!(found, expected, "{}", xml);
            }
            live.keys().for_each(|id| _ = index.remove(id));
            prop_assert!(index.is_pristine());
        }
    }

    #[test]
    fn any_text_is_parsed_or_placed(query in r#"([ab*"():é ]|head:|AND|OR|NOT|NEAR/1){0,12}"#) {
        prop_assert!(compile(&query).err().is_none_or(|error| error.column().is_some()));
    }
}
