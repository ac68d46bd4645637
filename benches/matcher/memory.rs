//! Whether memory stays level.

use anyhow::{Context, Result};
use xsift::Engine;

use super::{HEAP, Subject};
use crate::data::Data;
use crate::data::filters::Kind;
use crate::report::{figure, row, table};

const LIVE: usize = 1_000_000;

pub fn run(data: &Data) -> Result<()> {
    let subscriptions = data.subscriptions(Kind::Routing, LIVE)?;
    let usage = || {
        Some([
            HEAP.current_usage(),
            memory_stats::memory_stats()?.physical_mem,
        ])
    };
    let before = usage().context("the resident size is unknown")?;
    let report = |moment: &str| {
        let now = usage().unwrap_or(before);
        let [heap, resident] =
            [0, 1].map(|it| figure(now[it].saturating_sub(before[it]) as f64 / LIVE as f64));
        row!(moment, heap, resident);
    };
    table(
        "Bytes a subscription, at 1,000,000, with one matcher",
        &["After", "Allocated", "Resident"],
    );
    let mut subject = Subject::new(Engine::Auto, &subscriptions)?;
    subject.pass(&data.messages.documents);
    report("Loading, and one pass");

    for turnover in 1..=10 {
        for (position, record) in subscriptions.iter().enumerate() {
            subject
                .index
                .remove(&((turnover - 1) * LIVE + position).to_string());
            // A new id, and new constants in place of the old.
            let record = record
                .replace(" = '", &format!(" = '{turnover:x}"))
                .replace(", '", &format!(", '{turnover:x}"));
            subject.insert(turnover * LIVE + position, &record)?;
        }
        subject.pass(&data.messages.documents);
        if [1, 5, 10].contains(&turnover) {
            report(&format!("Turnover {turnover}, with new ids and constants"));
        }
    }
    for million in 1..=10 {
        for thousand in 0..1000 {
            let names: String = (0..1000)
                .map(|it| format!("<n{million}-{thousand}-{it}/>"))
                .collect();
            subject.pass(&[format!("<r>{names}</r>").into()]);
        }
        if [1, 10].contains(&million) {
            report(&format!("{million},000,000 new element names"));
        }
    }
    Ok(())
}
