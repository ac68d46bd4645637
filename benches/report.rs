//! Markdown tables, and timing that is fair to each contender.

use std::time::{Duration, Instant};

/// Prints a heading and a table's head. Its rows follow with [`row`].
pub fn table(title: &str, columns: &[&str]) {
    println!(
        "\n### {title}\n\n| {} |\n|---|{}",
        columns.join(" | "),
        "--:|".repeat(columns.len() - 1)
    );
}

/// Prints a row, whose cells are anything that can be displayed.
macro_rules! row {
    ($($cell:expr),+ $(,)?) => {
        println!("| {} |", [$($cell.to_string()),+].join(" | "))
    };
}
pub(crate) use row;

/// A number with three significant digits, or all its whole ones, in groups of three.
pub fn figure(number: f64) -> String {
    if number > 0.0 && number < 1000.0 {
        let decimals = (2 - number.log10().floor().clamp(-4.0, 2.0) as i32) as usize;
        return format!("{number:.decimals$}");
    }
    count(number.round() as usize)
}

pub fn count(number: usize) -> String {
    match number / 1000 {
        0 => number.to_string(),
        thousands => format!("{},{:03}", count(thousands), number % 1000),
    }
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The median seconds of each contender, over rounds in which they take turns: at least three, or
/// as many as start within ten seconds. The median leaves out a cold first round.
pub fn race<const N: usize>(mut contenders: [&mut dyn FnMut(); N]) -> [f64; N] {
    let (mut times, start) = ([const { Vec::new() }; N], Instant::now());
    while start.elapsed() < Duration::from_secs(if times[0].len() < 3 { 10 } else { 2 }) {
        for (run, times) in contenders.iter_mut().zip(&mut times) {
            let start = Instant::now();
            run();
            times.push(start.elapsed().as_secs_f64());
        }
    }
    times.map(median)
}
