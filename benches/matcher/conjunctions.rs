//! Filters whose tests are each often true, on a stream in which no message repeats.

use std::ffi::OsStr;

use anyhow::{Result, ensure};

use super::{Measured, bench, plot};
use crate::data::filters::Kind;
use crate::data::shapes::{self, Shape};
use crate::data::shipments::{self, Style};
use crate::data::{Corpus, Data};
use crate::report::{count, figure, row, table};

/// Each shape at full size, and the plot.
pub fn run(data: &Data) -> Result<()> {
    let stream = data.stream()?;
    let measure = |shape, size| {
        let subscriptions = shapes::subscriptions(shape, size, Style::PLAIN);
        bench(&data.save(&subscriptions)?, &stream, &[])
    };
    head("Shapes of filter");
    for shape in Shape::BLENDED {
        report(&shape.name(), 1_000_000, &measure(shape, 1_000_000)?);
    }

    // The loop is so slow that a part of the stream will do.
    let first = shipments::messages(&shipments::generate(200, Style::PLAIN), Style::PLAIN);
    let first = Corpus::write(data.folder.join("first-shipments"), first)?;
    let (mut indexed, mut scanned) = (Vec::new(), Vec::new());
    for size in [10, 100, 1000, 10_000, 100_000, 1_000_000] {
        let measured = measure(Shape::Blend, size)?;
        if size >= 1000 {
            report("blend", size, &measured);
        }
        indexed.push((size as f64, measured.unseen_ratio()));
        if size <= 10_000 {
            let file = data.save(&shapes::subscriptions(Shape::Blend, size, Style::PLAIN))?;
            let engine = |name: &dyn AsRef<OsStr>| bench(&file, &first, &[name]);
            let (scan, auto) = (engine(&"--engine=scan")?, engine(&"--engine=auto")?);
            ensure!(
                scan.matches_per_document == auto.matches_per_document,
                "the engines disagree"
            );
            scanned.push((size as f64, scan.ratio()));
        }
    }
    let path = data.folder.join("throughput.svg");
    plot::throughput(&path, &indexed, &scanned)?;
    println!("\nThe plot is {}", path.display());
    Ok(())
}

/// Business rules turned round to find their violations, on the messages.
pub fn rule_book(data: &Data) -> Result<()> {
    const SIZE: usize = 1000;
    let file = data.save(&data.subscriptions(Kind::Rulebook, SIZE)?)?;
    head("A rule book");
    report("rules", SIZE, &bench(&file, &data.messages, &[])?);
    Ok(())
}

/// Other kinds of message, and ordinary filters that do not suit the index.
pub fn variations(data: &Data) -> Result<()> {
    const SIZE: usize = 100_000;
    let plain = Style::PLAIN;
    let with_attributes = Style {
        uses_attributes: true,
        ..plain
    };
    let skewed = Style {
        is_skewed: true,
        ..plain
    };
    head("Variations");
    for (title, shape, style) in [
        (
            "`blend`, fields in attributes",
            Shape::Blend,
            with_attributes,
        ),
        (
            "`blend`, 50 shipments a message",
            Shape::Blend,
            Style { batch: 50, ..plain },
        ),
        ("`blend`, a few codes far more common", Shape::Blend, skewed),
        ("`segments`", Shape::Segments, plain),
        (
            "`segments`, the element's path spelled in 16 ways",
            Shape::Spellings,
            plain,
        ),
        (
            "A code, and `Value * 1.2345 > 5000` with a factor for each filter",
            Shape::Formulas,
            plain,
        ),
        (
            "Only exclusions: `not(Code = 'a') and not(Value < 5 or Value >= 6)`",
            Shape::Exclusions,
            plain,
        ),
    ] {
        let mut shipments = shipments::generate(shipments::STREAM_LENGTH, style);
        if matches!(shape, Shape::Formulas | Shape::Exclusions) {
            shipments.truncate(shipments::STREAM_LENGTH / 20);
        }
        let messages = shipments::messages(&shipments, style);
        let stream = Corpus::write(data.folder.join("variation"), messages)?;
        let file = data.save(&shapes::subscriptions(shape, SIZE, style))?;
        report(title, SIZE, &bench(&file, &stream, &[])?);
    }
    Ok(())
}

fn head(title: &str) {
    table(
        title,
        &[
            "Filters",
            "Subscriptions",
            "Unseen messages",
            "Replayed",
            "Matches",
            "Candidates",
            "A change, p99 µs",
            "Load, s",
            "Bytes each",
        ],
    );
}

fn report(title: &str, size: usize, measured: &Measured) {
    row!(
        title,
        count(size),
        figure(measured.unseen_ratio()),
        figure(measured.ratio()),
        figure(measured.matches_per_document),
        figure(measured.candidates_per_document),
        figure(measured.update_p99_us),
        figure(measured.load_s),
        measured.bytes_each(size),
    );
}
