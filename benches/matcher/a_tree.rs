//! The index beside the crate a-tree (Ji and Jacobsen's A-Tree), on the filters that it can take.
//!
//! a-tree reads no XML. It is given each shipment's values ready-made, and xsift the message.

use a_tree::{ATree, AttributeDefinition, Event};
use anyhow::{Result, anyhow, bail, ensure};
use xsift::Engine;

use super::Subject;
use crate::data::shapes::{self, Filter, Shape, Test};
use crate::data::shipments::{self, Field, Shipment, Style, Value};
use crate::report::{figure, race, row, table};

/// a-tree takes minutes to load ten times as many.
const FILTERS: usize = 10_000;
const MESSAGES: usize = 100;

pub fn run() -> Result<()> {
    let style = Style::PLAIN;
    let shipments = shipments::generate(MESSAGES, style);
    let messages = shipments::messages(&shipments, style);
    let messages: Vec<_> = messages.into_iter().map(String::into_bytes).collect();
    table(
        "Beside a-tree, with 10,000 filters",
        &["Filters", "xsift, µs", "a-tree, µs", "Ratio"],
    );
    for shape in [
        Shape::Watchlist,
        Shape::Segments,
        Shape::Choices,
        Shape::Bands,
        Shape::Boxes,
    ] {
        let mut subject =
            Subject::new(Engine::Auto, &shapes::subscriptions(shape, FILTERS, style))?;
        let tree = build(&shipments[0], shapes::generate(shape, FILTERS, style))?;
        let events = shipments.iter().map(|it| event(&tree, it));
        let events: Vec<_> = events.collect::<Result<_>>()?;

        let (mut ours, mut theirs) = (0, 0);
        let matches_of = |event| {
            tree.search(event)
                .map_or(0, |report| report.matches().len())
        };
        let [our_time, their_time] = race([&mut || ours = subject.pass(&messages), &mut || {
            theirs = events.iter().map(matches_of).sum()
        }]);
        ensure!(
            ours == theirs,
            "xsift has {ours} matches, and a-tree {theirs}"
        );
        let micros = |seconds: f64| figure(seconds * 1e6 / MESSAGES as f64);
        row!(
            shape.name(),
            micros(our_time),
            micros(their_time),
            figure(their_time / our_time)
        );
    }
    Ok(())
}

fn name(field: Field) -> String {
    format!("{}_{}", field.group, field.name).to_lowercase()
}

/// `sample` tells the fields and their types.
fn build(sample: &Shipment, filters: impl Iterator<Item = Filter>) -> Result<ATree<usize>> {
    let definitions = sample.iter().map(|(field, value)| match value {
        Value::Text(_) => AttributeDefinition::string(&name(*field)),
        Value::Millionths(_) => AttributeDefinition::integer(&name(*field)),
    });
    let definitions: Vec<_> = definitions.collect();
    let mut tree = ATree::new(&definitions).map_err(|error| anyhow!("{error}"))?;
    for (id, filter) in filters.enumerate() {
        let tests: Vec<_> = filter.tests.iter().map(expression).collect::<Result<_>>()?;
        let text = tests.join(" and ");
        tree.insert(&id, &text)
            .map_err(|error| anyhow!("{text}: {error}"))?;
    }
    Ok(tree)
}

fn expression(test: &Test) -> Result<String> {
    Ok(match test {
        Test::OneOf(field, texts) => match &texts[..] {
            [only] => format!("{} = {only:?}", name(*field)),
            _ => format!("{} in {texts:?}", name(*field)),
        },
        Test::Not(field, text) => format!("{} <> {text:?}", name(*field)),
        Test::AtLeast(field, low) => format!("{} >= {low}", name(*field)),
        Test::Below(field, high) => format!("{} < {high}", name(*field)),
        Test::XPath(text) => bail!("a-tree cannot take {text}"),
    })
}

fn event(tree: &ATree<usize>, shipment: &Shipment) -> Result<Event> {
    let mut builder = tree.make_event();
    for (field, value) in shipment {
        match value {
            Value::Text(text) => builder.with_string(&name(*field), text)?,
            Value::Millionths(number) => builder.with_integer(&name(*field), *number)?,
        }
    }
    Ok(builder.build()?)
}
