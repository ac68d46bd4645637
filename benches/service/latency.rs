//! The time from a publisher to a subscriber, at half of the load that a replica can take.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use rdkafka::consumer::Consumer;

use super::contender::{Contender, EXACTLY_ONCE};
use super::race::race;
use super::workload::Workload;
use super::{Rig, outputs};
use crate::harness::{Outgoing, PATIENCE};
use crate::report::{count, figure, median, row, table};

/// When a message was due to be published, in seconds from the start. A publisher that falls
/// behind so adds to the latency, and does not hide it.
const DUE: &str = "due";
/// One output topic in so many is read. Reading them all would be more work than routing.
const SAMPLING: usize = 10;
/// For the subscriber to connect, before the first message.
const LEAD: Duration = Duration::from_millis(500);

pub fn run(rig: &Rig<'_>) -> Result<()> {
    let workload = &Workload::new(rig, rig.routing(1000)?)?;
    let contenders = [
        Contender::xsift_with(rig, workload, "`at-least-once`", &[], 1)?,
        Contender::xsift_with(rig, workload, "`exactly-once`", &[EXACTLY_ONCE], 1)?,
    ];
    let rates = race(rig, &contenders)?;
    let rates: Vec<_> = rates.iter().map(|it| it.messages_per_s() / 2.0).collect();
    let mut rounds = [Vec::new(), Vec::new()];
    for _ in 0..rig.options.rounds {
        for ((contender, &rate), rounds) in contenders.iter().zip(&rates).zip(&mut rounds) {
            rounds.push(latencies_ms(rig, contender, rate)?);
        }
    }

    table(
        "Latency at half load",
        &[
            "Guarantee",
            "Messages/s",
            "Deliveries timed",
            "p50, ms",
            "p99, ms",
        ],
    );
    for ((contender, rate), rounds) in contenders.iter().zip(rates).zip(rounds) {
        let percentile = |p| median(rounds.iter().map(|it| it[it.len() * p / 100]).collect());
        row!(
            contender.name,
            figure(rate),
            count(rounds.iter().map(Vec::len).sum()),
            figure(percentile(50)),
            figure(percentile(99)),
        );
    }
    Ok(())
}

/// Publishes at an even pace, and returns the latencies of the sampled deliveries, sorted.
fn latencies_ms(rig: &Rig<'_>, contender: &Contender<'_>, rate: f64) -> Result<Vec<f64>> {
    let (workload, documents) = (contender.workload, rig.documents().len());
    let passes = (rate * rig.options.seconds / documents as f64).ceil() as usize;
    let sample: Vec<_> = workload.outputs().into_iter().step_by(SAMPLING).collect();
    let topics = workload.deliveries.iter().flat_map(|it| it.keys());
    let copies = passes * topics.filter(|it| sample.contains(&it.as_str())).count();

    rig.make_room()?;
    let subscriber = rig.client.consumer("latency");
    subscriber.assign(&rig.ends(sample))?;
    let publisher = rig.client.sender(&[("linger.ms", "5")]);
    let messages: Vec<_> = (0..documents).map(|it| rig.message(it)).collect();
    let (start, input) = (Instant::now(), contender.input.as_str());
    let when_due = |(position, message): (usize, &Outgoing)| {
        let due = LEAD + Duration::from_secs_f64(position as f64 / rate);
        thread::sleep(due.saturating_sub(start.elapsed()));
        Outgoing {
            headers: vec![(DUE.into(), Some(due.as_secs_f64().to_string().into()))],
            ..message.clone()
        }
    };
    let receive = |_| {
        let copy = subscriber
            .poll(PATIENCE)
            .context("a delivery is missing")??;
        let due: f64 = outputs::header(&copy, DUE)?.parse()?;
        Ok((start.elapsed().as_secs_f64() - due) * 1000.0)
    };

    let paced = (0..passes * documents).zip(messages.iter().cycle());
    let mut latencies = thread::scope(|scope| {
        scope.spawn(|| publisher.send(input, paced.map(when_due)));
        (0..copies).map(receive).collect::<Result<Vec<_>>>()
    })?;
    // The last deliveries to the other topics must not fall into the next run.
    thread::sleep(LEAD);
    latencies.sort_unstable_by(f64::total_cmp);
    Ok(latencies)
}
