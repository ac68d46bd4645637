//! What XPath 3.1 and long lists cost, each beside the plain filters that say the same.

use anyhow::{Result, ensure};
use jiff::ToSpan;
use serde_json::json;
use xsift::Engine;

use super::Subject;
use crate::data::shapes::{self, Shape, Test};
use crate::data::shipments::{
    self, ACCOUNT, CURRENCY, NAMESPACE, STREAM_LENGTH, Shipment, Style, VALUE, Value,
};
use crate::report::{count, figure, race, row, table};

const SIZE: usize = 300_000;
const LIST_LENGTH: u64 = 20_000;

pub fn run() -> Result<()> {
    let stream = shipments::generate(STREAM_LENGTH, Style::PLAIN);
    let messages = as_messages(&stream);
    table(
        "XPath 3.1 beside 1.0",
        &[
            "Filters",
            "Subscriptions",
            "1.0, µs",
            "3.1, µs",
            "Share of the speed",
        ],
    );
    for shape in Shape::BLENDED.into_iter().chain([Shape::Blend]) {
        let records = shapes::subscriptions(shape, SIZE, Style::PLAIN);
        let mut old = Subject::new(Engine::Auto, &records)?;
        let in_version_3 = |record: &String| record.replacen('{', r#"{"xpath_version":"3.1","#, 1);
        let mut new = Subject::new(
            Engine::Auto,
            &Vec::from_iter(records.iter().map(in_version_3)),
        )?;
        ensure!(
            old.pass(&messages) == new.pass(&messages),
            "the versions disagree"
        );
        compare(
            &shape.name(),
            SIZE,
            (&mut old, &messages),
            (&mut new, &messages),
        );
        if shape == Shape::Bands {
            let (mut dated, dated_messages) = bands_of_dates(&stream)?;
            compare(
                "bands, over `xs:date`",
                SIZE,
                (&mut old, &messages),
                (&mut dated, &dated_messages),
            );
        }
    }

    table(
        "A list of accounts",
        &[
            "Filter",
            "Accounts",
            "With one, µs",
            "With all, µs",
            "Share of the speed",
        ],
    );
    let account = Style::PLAIN.path(ACCOUNT);
    let currency = format!(
        "{} = '{}'",
        Style::PLAIN.path(CURRENCY),
        shipments::code(CURRENCY, 0)
    );
    for (title, test) in [
        ("In the list", format!("{account} = $accounts")),
        (
            "In the list, with a currency",
            format!("{account} = $accounts and {currency}"),
        ),
        (
            "Not in the list, with a currency",
            format!("not({account} = $accounts) and {currency}"),
        ),
    ] {
        let with_accounts = |length| {
            let accounts = Vec::from_iter((0..length).map(shipments::account));
            let mut record = record(&test);
            record["variables"] = json!({"accounts": accounts});
            Subject::new(Engine::Auto, &[record.to_string()])
        };
        let (mut one, mut all) = (with_accounts(1)?, with_accounts(LIST_LENGTH)?);
        compare(
            title,
            LIST_LENGTH as usize,
            (&mut one, &messages),
            (&mut all, &messages),
        );
    }
    Ok(())
}

fn compare(
    title: &str,
    size: usize,
    first: (&mut Subject, &[Vec<u8>]),
    second: (&mut Subject, &[Vec<u8>]),
) {
    let seconds = race([&mut || _ = first.0.pass(first.1), &mut || {
        _ = second.0.pass(second.1)
    }]);
    let [first, second] = seconds.map(|it| it * 1e6 / STREAM_LENGTH as f64);
    row!(
        title,
        count(size),
        figure(first),
        figure(second),
        figure(first / second)
    );
}

fn as_messages(stream: &[Shipment]) -> Vec<Vec<u8>> {
    let messages = shipments::messages(stream, Style::PLAIN);
    messages.into_iter().map(String::into_bytes).collect()
}

fn record(test: &str) -> serde_json::Value {
    json!({
        "subscriber": "s",
        "xpath_version": "3.1",
        "xpath": format!("//Shipment[{test}]"),
        "default_namespace": NAMESPACE,
    })
}

/// The filters and the messages of `bands`, with a date in the place of each value.
fn bands_of_dates(stream: &[Shipment]) -> Result<(Subject, Vec<Vec<u8>>)> {
    let date = format!("xs:date({})", Style::PLAIN.path(VALUE));
    let spell = |test: &Test| match test {
        Test::AtLeast(_, low) => format!("{date} ge xs:date('{}')", as_date(*low)),
        Test::Below(_, high) => format!("{date} lt xs:date('{}')", as_date(*high)),
        other => other.xpath(Style::PLAIN),
    };
    let records = shapes::generate(Shape::Bands, SIZE, Style::PLAIN).map(|filter| {
        record(&Vec::from_iter(filter.tests.iter().map(spell)).join(" and ")).to_string()
    });
    let subject = Subject::new(Engine::Auto, &Vec::from_iter(records))?;

    let mut stream = stream.to_vec();
    for (field, value) in stream.iter_mut().flatten() {
        if let (true, Value::Millionths(number)) = (*field == VALUE, &value) {
            *value = Value::Text(as_date(*number));
        }
    }
    Ok((subject, as_messages(&stream)))
}

/// The dates span thousands of years, so that narrow bands still have days in them.
fn as_date(value: i64) -> String {
    let [least, most] = [0.0, 1.0].map(|share| shipments::value_at(share) as f64);
    let share = (value as f64 / least).log(most / least);
    (jiff::civil::date(1000, 1, 1) + ((share * 3e6) as i64).days()).to_string()
}
