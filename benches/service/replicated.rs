//! What matters on a cluster that is not flat out: slow acknowledgements, little traffic, and topics
//! that are seldom written.

use std::time::Duration;

use anyhow::Result;
use serde_json::json;

use super::Rig;
use super::contender::{Contender, EXACTLY_ONCE};
use super::latency::{self, Pace};
use super::race::{self, cpu_ms};
use super::workload::Workload;
use crate::harness::{Outgoing, wait_until};
use crate::report::{count, figure, median, row, table};

const IDLE_TOPICS: usize = 2900;
const STEADY: Pace = Pace {
    messages_per_s: 200.0,
    sampling: 10,
    linger_ms: 0,
};
const IDLE: Pace = Pace {
    messages_per_s: 5.0,
    sampling: 1,
    linger_ms: 0,
};

/// The build under test, and then each `--rival`.
fn builds(rig: &Rig<'_>) -> Vec<(String, String)> {
    let ours = ("xsift".to_owned(), rig.options.binary.display().to_string());
    let rivals = rig.options.rival.iter().map(|it| (it.clone(), it.clone()));
    [ours].into_iter().chain(rivals).collect()
}

/// A replica of a build, with some more settings, that has been checked and warmed up.
fn start<'w>(
    rig: &Rig<'_>,
    workload: &'w Workload,
    (name, command): &(String, String),
    settings: &[&str],
) -> Result<Contender<'w>> {
    let words = settings.iter().copied().chain(command.split_whitespace());
    let contender = Contender::replicas(rig, workload, name, &words.collect::<Vec<_>>(), 1)?;
    race::prepare(rig, &contender)?;
    Ok(contender)
}

/// The medians of two measurements that take turns.
fn in_turns(rig: &Rig<'_>, mut measure: impl FnMut(usize) -> Result<f64>) -> Result<[f64; 2]> {
    let mut results = [Vec::new(), Vec::new()];
    for _ in 0..rig.options.rounds {
        for (turn, results) in results.iter_mut().enumerate() {
            results.push(measure(turn)?);
        }
    }
    Ok(results.map(median))
}

fn p50_ms(rig: &Rig<'_>, contender: &Contender<'_>, pace: Pace) -> Result<f64> {
    latency::latencies_ms(rig, contender, pace).map(median)
}

pub fn slow_produce(rig: &Rig<'_>) -> Result<()> {
    const DELAYS: [Duration; 2] = [Duration::ZERO, Duration::from_millis(3)];

    let workload = &Workload::new(rig, rig.routing(1000)?)?;
    let brokers = format!("XSIFT_KAFKA__BROKERS={}", rig.kafka.proxy().address());
    table(
        "p50 latency in ms at 200 messages a second, by the time that a Produce request takes",
        &["Router", "Topics", "Copies", "None", "3 ms", "Ratio"],
    );
    for build in builds(rig) {
        let contender = start(rig, workload, &build, &[&brokers])?;
        let [quick, slow] = in_turns(rig, |turn| {
            rig.kafka.proxy().slow_produce(DELAYS[turn]);
            p50_ms(rig, &contender, STEADY)
        })?;
        rig.kafka.proxy().slow_produce(Duration::ZERO);
        row!(
            contender.name,
            count(workload.outputs().len()),
            figure(workload.copies_per_message()),
            figure(quick),
            figure(slow),
            figure(slow / quick)
        );
    }
    Ok(())
}

pub fn idle_latency(rig: &Rig<'_>) -> Result<()> {
    let workload = &Workload::new(rig, rig.routing(1000)?)?;
    table(
        "p50 latency in ms at 5 messages a second",
        &["Router", "`at-least-once`", "`exactly-once`", "Ratio"],
    );
    for build in builds(rig) {
        let contenders = [
            start(rig, workload, &build, &[])?,
            start(rig, workload, &build, &[EXACTLY_ONCE])?,
        ];
        let [plain, exact] = in_turns(rig, |turn| p50_ms(rig, &contenders[turn], IDLE))?;
        row!(build.0, figure(plain), figure(exact), figure(exact / plain));
    }
    Ok(())
}

pub fn idle_topics(rig: &Rig<'_>) -> Result<()> {
    let mut subscriptions = rig.routing(1000)?;
    let subscribers: Vec<_> = (0..IDLE_TOPICS).map(|it| format!("idle-{it}")).collect();
    let subscription = |name| json!({"id": name, "subscriber": name, "xpath": "/idle"}).to_string();
    subscriptions.extend(subscribers.iter().map(subscription));
    let workload = &Workload::new(rig, subscriptions)?;
    let topic = |name| format!("{}{name}", super::OUTPUT_PREFIX);
    let topics: Vec<_> = subscribers.iter().map(topic).collect();
    rig.create(topics.iter().map(String::as_str), 1)?;

    table(
        "Own CPU in ms a copy, after 2,900 other topics were written to once",
        &["Router", "Guarantee", "Load", "Without", "With", "Ratio"],
    );
    for build in builds(rig) {
        for (guarantee, settings) in [
            ("`at-least-once`", &[][..]),
            ("`exactly-once`", &[EXACTLY_ONCE]),
        ] {
            let contenders = [
                start(rig, workload, &build, settings)?,
                start(rig, workload, &build, settings)?,
            ];
            write_to_idle_topics(rig, &contenders[1]);
            let print = |load: &str, [without, with]: [f64; 2]| {
                let figures = [without, with, with / without].map(figure);
                row!(build.0, guarantee, load, figures[0], figures[1], figures[2]);
            };
            let runs = race::race(rig, &contenders)?;
            let per_copy = |run: &race::Run| run.cpu_ms / workload.copies_per_message();
            print("A backlog", [0, 1].map(|turn| runs[turn].median(per_copy)));
            let paced = |turn: usize| cpu_ms_a_copy(rig, &contenders[turn], STEADY);
            print("200 a second", in_turns(rig, paced)?);
        }
    }
    Ok(())
}

fn write_to_idle_topics(rig: &Rig<'_>, contender: &Contender<'_>) {
    let (input, group) = (&contender.input, rig.client.consumer(&contender.input));
    let document = Outgoing {
        partition: Some(0),
        ..Outgoing::new("idle", "<idle/>")
    };
    let offset = rig.client.sender(&[]).send(input, [document])[0];
    wait_until("the idle topics to be written", || {
        rig.client.committed(&group, input)[0] > offset
    });
}

fn cpu_ms_a_copy(rig: &Rig<'_>, contender: &Contender<'_>, pace: Pace) -> Result<f64> {
    let process = contender.processes()[0].id();
    let before = cpu_ms(process)?;
    latency::latencies_ms(rig, contender, pace)?;
    let copies = pace
        .documents(rig)
        .map(|it| contender.workload.deliveries[it].len());
    Ok((cpu_ms(process)? - before) / copies.sum::<usize>() as f64)
}
