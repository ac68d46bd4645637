//! The tables of throughput and CPU time.

use anyhow::Result;
use serde_json::Value;

use super::contender::{Contender, EXACTLY_ONCE};
use super::race::race;
use super::workload::Workload;
use super::{Options, Rig};
use crate::data::Data;
use crate::report::{count, figure, row, table};

pub fn copy_loop(rig: &Rig<'_>) -> Result<()> {
    head("Beside the copy loop");
    let all = rig.routing(100_000)?;
    let selective = [&all[..100], &all[1000..]].concat();
    beside_copy_loop(rig, all)?;
    beside_copy_loop(rig, selective)
}

/// It has other messages than the rest, and so a broker of its own.
pub fn blend(data: &Data, options: &Options) -> Result<()> {
    let (stream, subscriptions) = data.blend(100_000)?;
    head("Filters of all shapes, beside the copy loop");
    beside_copy_loop(&Rig::start(data, &stream, options), subscriptions)
}

fn beside_copy_loop(rig: &Rig<'_>, subscriptions: Vec<String>) -> Result<()> {
    let workload = &Workload::new(rig, subscriptions)?;
    let mut contenders = vec![
        Contender::copy_loop(rig, workload)?,
        Contender::xsift(rig, workload)?,
    ];
    for rival in &rig.options.rival {
        let words: Vec<_> = rival.split_whitespace().collect();
        contenders.push(Contender::replicas(rig, workload, rival, &words, 1)?);
    }
    compare(rig, &contenders)
}

pub fn peer(rig: &Rig<'_>) -> Result<()> {
    let workloads = [1000, 10_000, 10].map(|size| Workload::new(rig, rig.routing(size)?));
    let workloads: Vec<_> = workloads.into_iter().collect::<Result<_>>()?;
    let peers = Contender::peers(rig, &workloads)?;
    head("Beside Kafka Streams with Saxon-HE");
    peers.into_iter().try_for_each(|peer| {
        let xsift = Contender::xsift(rig, peer.workload)?;
        compare(rig, &[peer, xsift])
    })
}

pub fn settings(rig: &Rig<'_>) -> Result<()> {
    const EVENTUAL: &str = "XSIFT_SUBSCRIPTIONS__CONSISTENCY=eventual";
    const ONE_WORKER: &str = "XSIFT_MATCHING__WORKERS=1";

    head("Settings");
    let workload = &Workload::new(rig, rig.routing(1000)?)?;
    let with = |name, setting, count| Contender::xsift_with(rig, workload, name, &[setting], count);
    let contenders = [
        Contender::xsift(rig, workload)?,
        with("`eventual`", EVENTUAL, 1)?,
        with("`exactly-once`", EXACTLY_ONCE, 1)?,
        with("One worker", ONE_WORKER, 1)?,
        with("Two replicas of one worker", ONE_WORKER, 2)?,
    ];
    compare(rig, &contenders)
}

/// Each of 1,000 filters has one subscriber to itself, and then five.
pub fn topics(rig: &Rig<'_>) -> Result<()> {
    head("Many output topics");
    let filters = rig.routing(1000)?;
    for size in [1000, 5000] {
        let for_one_subscriber = |(number, record): (usize, &String)| {
            let mut record: Value = serde_json::from_str(record)?;
            record["id"] = format!("s{number}").into();
            record["subscriber"] = format!("team-{number}").into();
            Ok(record.to_string())
        };
        let subscriptions = (0..size)
            .zip(filters.iter().cycle())
            .map(for_one_subscriber);
        let workload = &Workload::new(rig, subscriptions.collect::<Result<_>>()?)?;
        let contenders = [
            Contender::copy_loop(rig, workload)?,
            Contender::xsift(rig, workload)?,
        ];
        compare(rig, &contenders)?;
    }
    Ok(())
}

fn head(title: &str) {
    table(
        title,
        &[
            "Router",
            "Subscriptions",
            "Topics",
            "Copies",
            "Messages/s",
            "Range",
            "Ratio",
            "Own CPU, ms",
            "Broker's CPU, ms",
        ],
    );
}

/// Prints a row for each contender, with its throughput as a ratio to the first one's.
fn compare(rig: &Rig<'_>, contenders: &[Contender<'_>]) -> Result<()> {
    let results = race(rig, contenders)?;
    for (Contender { name, workload, .. }, runs) in contenders.iter().zip(&results) {
        let rates = || runs.0.iter().map(|run| run.messages_per_s);
        let (least, most) = (
            rates().fold(f64::MAX, f64::min),
            rates().fold(0.0, f64::max),
        );
        row!(
            name,
            count(workload.subscriptions.len()),
            count(workload.outputs().len()),
            figure(workload.copies_per_message()),
            figure(runs.messages_per_s()),
            format!("{}–{}", figure(least), figure(most)),
            figure(runs.messages_per_s() / results[0].messages_per_s()),
            figure(runs.median(|run| run.cpu_ms)),
            figure(runs.median(|run| run.broker_cpu_ms)),
        );
    }
    Ok(())
}
