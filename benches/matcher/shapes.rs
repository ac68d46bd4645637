//! Whether time and memory are linear in the document, whatever its shape.

use anyhow::Result;
use xsift::Engine;

use super::{HEAP, Subject};
use crate::report::{figure, race, row, table};

/// One for each part of the index, and two that only the evaluator can decide.
const FILTERS: [&str; 7] = [
    "//e//e/*",
    "//e[@a7 = 'none']",
    "//e[@* > 5000000 and @a0]",
    "//e[contains(., 'none')]",
    "//e[text() = 'none']",
    "not(//e[@none])",
    "count(//e/following-sibling::e | //e/ancestor::e) < 0",
];

/// Each is about 10 kB at scale 1.
fn wide(scale: usize) -> String {
    format!("<r>{}</r>", "<e a0='1'>some text</e>".repeat(450 * scale))
}

fn deep(scale: usize) -> String {
    let level = format!("<e a0='1'>{}", "some text ".repeat(100));
    level.repeat(10 * scale) + &"</e>".repeat(10 * scale)
}

fn attributes(scale: usize) -> String {
    format!(
        "<e{}/>",
        (0..700 * scale)
            .map(|it| format!(" a{it}='{it}'"))
            .collect::<String>()
    )
}

pub fn run() -> Result<()> {
    let subscriptions =
        FILTERS.map(|xpath| serde_json::json!({"subscriber": "s", "xpath": xpath}).to_string());
    table(
        "Cost for each byte of a document, at 10 kB, 100 kB and 1 MB",
        &[
            "Shape",
            "ns at 1×",
            "10×",
            "100×",
            "Peak heap bytes at 1×",
            "10×",
            "100×",
        ],
    );
    let shapes = [
        ("Wide", wide as fn(usize) -> String),
        ("Deep, up to 1,000 levels", deep),
        ("Attributes on one element", attributes),
    ];
    for (title, shape) in shapes {
        let (mut times, mut peaks) = (Vec::new(), Vec::new());
        for scale in [1, 10, 100] {
            let (document, mut subject) = (
                [shape(scale).into_bytes()],
                Subject::new(Engine::Auto, &subscriptions)?,
            );
            let (bytes, before) = (document[0].len() as f64, HEAP.current_usage());
            HEAP.reset_peak_usage();
            subject.pass(&document);
            peaks.push(figure((HEAP.peak_usage() - before) as f64 / bytes));
            times.push(figure(
                race([&mut || _ = subject.pass(&document)])[0] * 1e9 / bytes,
            ));
        }
        row!(title, times.join(" | "), peaks.join(" | "));
    }
    Ok(())
}
