//! The examples of the manual page do what it says.

use serde::Deserialize;

use super::{Fixture, Grammar, NO_NAMESPACES};
use crate::filter::Namespaces;
use crate::{Limits, yaml};

#[derive(Deserialize)]
struct Example {
    grammar: String,
    #[serde(default)]
    default_namespace: String,
}

#[test]
fn the_examples_of_the_manual_hold() {
    let page = include_str!("../../../../docs/grammar.md");
    let examples: Vec<_> = page.split("```yaml").skip(1).collect();
    assert!(!examples.is_empty());
    for example in examples {
        let mut fences = example.split("```").step_by(2);
        let Example {
            grammar,
            default_namespace,
        } = yaml::from_str(fences.next().unwrap()).unwrap();
        let namespaces = Namespaces {
            default: &default_namespace,
            ..NO_NAMESPACES
        };
        let mut fixture =
            Fixture::of(Grammar::parse(&grammar, namespaces, &Limits::default()).unwrap());
        for xml in fences.map(|it| it.strip_prefix("xml").unwrap()) {
            assert_eq!(
                fixture.matches(xml),
                xml.contains("<!-- matches -->"),
                "{xml}"
            );
        }
    }
}
