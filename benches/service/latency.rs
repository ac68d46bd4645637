//! The time from a publisher to a subscriber.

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
/// For the subscriber to connect, before the first message.
const LEAD: Duration = Duration::from_millis(500);

#[derive(Clone, Copy)]
pub struct Pace {
    pub messages_per_s: f64,
    /// One output topic in so many is read. Reading them all can be more work than routing.
    pub sampling: usize,
    /// The publisher's.
    pub linger_ms: u32,
}

impl Pace {
    /// The numbers of the documents that one run publishes. They are taken from all over the
    /// corpus, since a slow run has time for few.
    pub fn documents(self, rig: &Rig<'_>) -> impl Iterator<Item = usize> + use<> {
        const PRIME: usize = 7919;
        let count = (self.messages_per_s * rig.options.seconds).ceil() as usize;
        let documents = rig.documents().len();
        (0..count).map(move |position| position * PRIME % documents)
    }
}

/// At half of the load that a replica can take.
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
            let pace = Pace {
                messages_per_s: rate,
                sampling: 10,
                linger_ms: 5,
            };
            rounds.push(latencies_ms(rig, contender, pace)?);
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
pub fn latencies_ms(rig: &Rig<'_>, contender: &Contender<'_>, pace: Pace) -> Result<Vec<f64>> {
    let (workload, numbers) = (contender.workload, pace.documents(rig).collect::<Vec<_>>());
    let outputs = workload.outputs().into_iter();
    let sample: Vec<_> = outputs.step_by(pace.sampling).collect();
    let topics = numbers
        .iter()
        .flat_map(|&it| workload.deliveries[it].keys());
    let copies = topics.filter(|it| sample.contains(&it.as_str())).count();

    rig.make_room()?;
    let subscriber = rig.client.consumer("latency");
    subscriber.assign(&rig.ends(sample))?;
    let publisher = rig
        .client
        .sender(&[("linger.ms", &pace.linger_ms.to_string())]);
    // Connects, and gets its producer id, before the first message is due.
    publisher.send(&rig.scratch_topic()?, [Outgoing::new("", "")]);
    let messages: Vec<_> = numbers.iter().map(|&it| rig.message(it)).collect();
    let (start, input) = (Instant::now(), contender.input.as_str());
    let when_due = |(position, message): (usize, Outgoing)| {
        let due = LEAD + Duration::from_secs_f64(position as f64 / pace.messages_per_s);
        thread::sleep(due.saturating_sub(start.elapsed()));
        Outgoing {
            headers: vec![(DUE.into(), Some(due.as_secs_f64().to_string().into()))],
            ..message
        }
    };
    let receive = |_| {
        let copy = subscriber
            .poll(PATIENCE)
            .context("a delivery is missing")??;
        let due: f64 = outputs::header(&copy, DUE)?.parse()?;
        Ok((start.elapsed().as_secs_f64() - due) * 1000.0)
    };

    let paced = messages.into_iter().enumerate();
    let mut latencies = thread::scope(|scope| {
        scope.spawn(|| publisher.send(input, paced.map(when_due)));
        (0..copies).map(receive).collect::<Result<Vec<_>>>()
    })?;
    // The last deliveries to the other topics must not fall into the next run.
    thread::sleep(LEAD);
    latencies.sort_unstable_by(f64::total_cmp);
    Ok(latencies)
}
