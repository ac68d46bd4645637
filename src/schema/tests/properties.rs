//! Random schemas, documents and filters over a few names, with the evaluator as the reference.

use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::*;
use crate::testing::seeded;

const NAMES: [&str; 4] = ["a", "b", "c", "d"];
const TYPES: usize = 5;

/// For each type, the types of its children by name. Type 0 is that of the root, `r`.
#[derive(Debug)]
struct Grammar {
    children: Vec<BTreeMap<&'static str, usize>>,
    /// The type that has a wildcard, if there is one of that number.
    open: usize,
}

/// The choices that make an element, whatever the grammar.
#[derive(Clone, Debug)]
struct Shape {
    name: Index,
    value: u8,
    children: Vec<Shape>,
}

impl Grammar {
    fn schema(&self) -> Schema {
        let mut body = String::from("<xs:element name='r' type='T0'/>");
        for (number, children) in self.children.iter().enumerate() {
            body += &format!("<xs:complexType name='T{number}' mixed='true'><xs:choice>");
            for (name, child) in children {
                body += &format!("<xs:element name='{name}' type='T{child}'/>");
            }
            body += if number == self.open {
                "<xs:any/></xs:choice>"
            } else {
                "</xs:choice>"
            };
            body += if has_attribute(number) {
                "<xs:attribute name='k'/>"
            } else {
                ""
            };
            body += "</xs:complexType>";
        }
        from_xsd("", &body)
    }

    /// An element of a type, or of none in a wildcard. `stray` counts elements down to the one that
    /// gets a child which it may not have.
    fn write(&self, name: &str, kind: Option<usize>, shape: &Shape, stray: &mut isize) -> String {
        let mut allowed = Vec::new();
        if let Some(kind) = kind {
            allowed.extend(
                self.children[kind]
                    .iter()
                    .map(|(&name, &it)| (name, Some(it))),
            );
        }
        if kind.is_none_or(|it| it == self.open) {
            allowed.extend([("r", Some(0)), ("x", None)]);
        }
        let mut content = ["", "1", "2"][usize::from(shape.value % 3)].to_owned();
        *stray -= 1;
        if *stray == 0 {
            let is_forbidden = |name: &&str| allowed.iter().all(|it| it.0 != *name);
            content += &format!("<{}/>", NAMES.into_iter().find(is_forbidden).unwrap());
        }
        for child in shape.children.iter().filter(|_| !allowed.is_empty()) {
            let &(name, kind) = child.name.get(&allowed);
            content += &self.write(name, kind, child, stray);
        }
        let attribute = if kind.is_none_or(has_attribute) && shape.value > 2 {
            " k='1'"
        } else {
            ""
        };
        format!("<{name}{attribute}>{content}</{name}>")
    }
}

fn has_attribute(kind: usize) -> bool {
    kind % 2 == 1
}

fn grammar() -> impl Strategy<Value = Grammar> {
    let types = vec(btree_map(select(&NAMES[..]), 0..TYPES, 1..4), TYPES);
    (types, 0..3 * TYPES, any::<bool>()).prop_map(|(mut children, open, is_recursive)| {
        for (parent, children) in children.iter_mut().enumerate().filter(|_| !is_recursive) {
            children
                .values_mut()
                .for_each(|child| *child = parent + 1 + *child % 2);
            children.retain(|_, child| *child < TYPES);
        }
        Grammar { children, open }
    })
}

fn shape(depth: usize) -> BoxedStrategy<Shape> {
    let children = match depth {
        0 => Just(Vec::new()).boxed(),
        _ => vec(shape(depth - 1), 1..4).boxed(),
    };
    let parts = (any::<Index>(), 0..6_u8, children);
    parts
        .prop_map(|(name, value, children)| Shape {
            name,
            value,
            children,
        })
        .boxed()
}

/// Steps, each with the `/` or `//` before it.
fn steps(predicate: BoxedStrategy<String>) -> BoxedStrategy<String> {
    let common = select(&["*", "*", "*", "*", "a", "b", "c", "d", "r"][..]);
    let rare = select(
        &[
            "x",
            "*:a",
            "@k",
            "text()",
            "node()",
            "parent::node()",
            "self::a",
            "ancestor::b",
            "following-sibling::*",
            "descendant::*",
            "descendant-or-self::c",
        ][..],
    );
    let predicate =
        prop_oneof![3 => Just(String::new()), 1 => predicate.prop_map(|it| format!("[{it}]"))];
    let step = (
        select(&["/", "//"][..]),
        prop_oneof![6 => common, 1 => rare],
        predicate,
    );
    let step = step.prop_map(|(gap, test, predicate)| format!("{gap}{test}{predicate}"));
    vec(step, 1..4).prop_map(|steps| steps.concat()).boxed()
}

fn condition(start: &'static str, depth: usize) -> BoxedStrategy<String> {
    let simple =
        select(&["1", "2", "last()", "@k", "@k = 1", ". = 1", "a", "*"][..]).prop_map(String::from);
    let predicate = match depth {
        0 => simple.boxed(),
        _ => prop_oneof![simple, condition(".", depth - 1)].boxed(),
    };
    let forms = [
        "P",
        "P",
        "P",
        "P",
        "P",
        "P",
        "P = 1",
        "1 < P",
        "P != '2'",
        "P = Q",
        "P or Q",
        "P and Q",
        "P | Q",
        "not(P)",
        "P = false()",
        "count(P) > 1",
        "count(P) < 1",
        "contains(P, '1')",
        "string(P) = '1'",
        "number(P) != 1",
        "(P)[2]",
        "(P | Q)/a",
        "P or 2",
    ];
    let steps = steps(predicate);
    let fill = move |(form, p, q): (&str, String, String)| {
        form.replace('P', &format!("{start}{p}"))
            .replace('Q', &format!("{start}{q}"))
    };
    (select(forms.to_vec()), steps.clone(), steps)
        .prop_map(fill)
        .boxed()
}

fn pruning() -> impl Strategy<Value = Pruning> {
    (1..20_usize, 1..6_usize).prop_map(|(max_substitutes, pruning_count)| Pruning {
        max_substitutes,
        pruning_count,
    })
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn on_admitted_documents_pruning_keeps_the_answer_and_warnings_are_true(
        grammar in grammar(),
        shapes in vec(shape(4), 4),
        filters in vec(condition("", 2), 20),
        pruning in pruning(),
    ) {
        let (schema, mut reader, mut cache) = (grammar.schema(), Reader::default(), AdmissionCache::default());
        for shape in &shapes {
            let text = grammar.write("r", Some(0), shape, &mut 0);
            let document = reader.read(text.as_bytes()).unwrap();
            prop_assert!(schema.admits(document, &mut cache), "{text}");
            for written in &filters {
                let filter = parse(written);
                let expected = matches(&filter, document);
                prop_assert!(!expected || schema.warned(written).is_empty(), "{written} on {text}");
                if let Some(pruned) = schema.prune(&filter, &pruning) {
                    let found = matches(&pruned, document);
                    prop_assert_eq!(found, expected, "{} as {} on {}", written, print(pruned), text);
                }
            }
        }
    }

    #[test]
    fn a_document_that_leaves_the_graph_is_not_admitted(
        grammar in grammar(),
        shape in shape(3),
        place in any::<Index>(),
    ) {
        let grammar = Grammar { open: TYPES, ..grammar };
        let elements = grammar.write("r", Some(0), &shape, &mut 0).matches("</").count();
        let text = grammar.write("r", Some(0), &shape, &mut (1 + place.index(elements) as isize));
        let mut reader = Reader::default();
        let document = reader.read(text.as_bytes()).unwrap();
        prop_assert!(!grammar.schema().admits(document, &mut AdmissionCache::default()), "{text}");
    }

    #[test]
    fn on_any_document_a_pruned_filter_matches_only_if_the_original_does(
        [ours, theirs] in [grammar(), grammar()],
        shape in shape(4),
        filters in vec(condition("", 2), 20),
    ) {
        let (schema, mut reader) = (ours.schema(), Reader::default());
        let text = theirs.write("r", Some(0), &shape, &mut 0);
        let document = reader.read(text.as_bytes()).unwrap();
        for written in &filters {
            let filter = parse(written);
            if let Some(pruned) = schema.prune(&filter, &Pruning::default()) {
                let is_wrong = matches(&pruned, document) && !matches(&filter, document);
                prop_assert!(!is_wrong, "{written} on {text}");
            }
        }
    }

    #[test]
    fn a_damaged_schema_loads_or_is_refused_by_name(
        is_dtd in any::<bool>(),
        edits in vec((any::<Index>(), select(&b"<>![]%&#;'(|) a:\xFF"[..])), 1..4),
    ) {
        let (name, text) = match is_dtd {
            true => ("main.dtd", format!("<!ENTITY % e '&#60;!--é-->'><![INCLUDE[%e;]]>{FIGURE_5_1}")),
            false => ("main.xsd", xsd_text(QUALIFIED, &holding("a", &leaf("b")))),
        };
        let mut bytes = text.into_bytes();
        for (place, byte) in edits {
            *place.get_mut(&mut bytes) = byte;
        }
        let error = load(&[(name, bytes)], 1).err();
        prop_assert!(error.as_ref().is_none_or(|it| it.starts_with(name)), "{error:?}");
    }
}
