//! Measures how far the group is behind its input, with a client of its own, and reports stalls.
//!
//! It asks the brokers and not the pump, so the figure is right even for a partition that is
//! paused, or that no replica holds.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::KafkaError;
use rdkafka::{Offset, TopicPartitionList};
use tracing::debug;

use super::Shared;
use super::stalls::{Finding, Lag, Partition, StallGuard};
use super::starts::{Start, starts_of};
use crate::kafka::clients::{Observer, create};
use crate::kafka::cluster::{REQUEST_TIMEOUT, code_of, offsets_at};
use crate::kafka::reader::lasting_fault;
use crate::telemetry::Concern;

const INTERVAL: Duration = Duration::from_secs(1);
/// How long a look at a partition waits for an answer.
const LOOK_TIMEOUT: Duration = Duration::from_secs(10);

/// One input partition, as the brokers have it.
struct Measured {
    partition: Partition,
    start: Start,
    lag: Lag,
}

pub(super) fn run(shared: &Shared) {
    let mut config = shared.cluster.clients.reader();
    // Otherwise the committed offsets would be withheld while a transaction is open.
    config.set("isolation.level", "read_uncommitted");
    let (mut client, mut guard) = (None, StallGuard::default());
    while shared.stop.sleep(INTERVAL) {
        client = client.or_else(|| create(&config, Observer::default()).ok());
        let Some(client) = &client else { continue };
        // The monitor tells of whatever keeps this from working.
        let measured = measure(shared, client).inspect_err(|error| debug!("lag: {error:#}"));
        let measured = measured.unwrap_or_default();
        *shared.telemetry.levels.lag.lock() = totals(shared, &measured);
        watch_for_stalls(shared, &mut guard, &measured);
        while client.poll(Duration::from_millis(5)).is_some() {}
    }
}

fn measure(shared: &Shared, client: &BaseConsumer<Observer>) -> Result<Vec<Measured>> {
    let mut measured = Vec::new();
    for (number, topic) in shared.settings.topics.input.iter().enumerate() {
        let Some(found) = shared.cluster.find(topic)? else {
            continue;
        };
        let mut request = TopicPartitionList::new();
        request.add_partition_range(topic, 0, found.partitions - 1);
        let starts = starts_of(client, &shared.inputs, request)?;
        let extents = extents_of(client, topic, found.partitions).or_else(|_| {
            // The client goes by what it has cached, even that the topic is missing.
            client.fetch_metadata(Some(topic), REQUEST_TIMEOUT)?;
            extents_of(client, topic, found.partitions)
        });
        // One partition without a leader leaves them all unknown.
        let mut extents = extents.unwrap_or_default().into_iter();
        for (partition, start) in (0..).zip(starts) {
            let (beginning, end) = extents.next().unzip();
            let next = start.offset().max(beginning).unwrap_or(0);
            measured.push(Measured {
                partition: (number, partition),
                start,
                lag: Lag { next, end },
            });
        }
    }
    Ok(measured)
}

/// Each partition's beginning and end.
fn extents_of(
    client: &BaseConsumer<Observer>,
    topic: &str,
    partitions: i32,
) -> Result<Vec<(i64, i64)>> {
    let beginnings = offsets_at(client, topic, partitions, Offset::Beginning)?;
    let ends = offsets_at(client, topic, partitions, Offset::End)?;
    Ok(beginnings.into_iter().zip(ends).collect())
}

/// The lag of each topic whose ends are known.
fn totals(shared: &Shared, measured: &[Measured]) -> BTreeMap<String, u64> {
    let mut totals = BTreeMap::new();
    for Measured { partition, lag, .. } in measured {
        if let Some(end) = lag.end {
            let topic = shared.settings.topics.input[partition.0].clone();
            *totals.entry(topic).or_default() += u64::try_from(end - lag.next).unwrap_or(0);
        }
    }
    totals
}

fn watch_for_stalls(shared: &Shared, guard: &mut StallGuard, measured: &[Measured]) {
    let topics = &shared.settings.topics.input;
    let activity = shared.activity.lock().clone();
    let reads_old_input = shared.cluster.clients.starts_at_beginning();
    let watched = measured.iter().filter(|it| {
        activity.is_responsible_for(it.partition) && (it.start != Start::Unknown || reads_old_input)
    });
    let now = Instant::now();
    guard.observe(watched.map(|it| (it.partition, it.lag)), now);
    guard.investigate(now, |(topic, partition), offset| {
        look(shared, &topics[topic], partition, offset)
            .unwrap_or_else(|error| Finding::Unreadable(format!("{error:#}")))
    });
    let report = guard.report(topics, &activity, now);
    shared.telemetry.health.report(Concern::Stall, report);
}

/// Reads a partition from an offset, as the group's consumer would.
fn look(shared: &Shared, topic: &str, partition: i32, offset: i64) -> Result<Finding> {
    let mut config = shared.cluster.clients.reader();
    config.set("queued.min.messages", "1");
    let reader: BaseConsumer<_> = create(&config, Observer::default())?;
    let mut place = TopicPartitionList::new();
    place.add_partition_offset(topic, partition, Offset::Offset(offset))?;
    reader.assign(&place)?;

    let deadline = Instant::now() + LOOK_TIMEOUT;
    while !shared.stop.is_set() {
        match reader.poll(Duration::from_millis(100)) {
            Some(Ok(_)) => return Ok(Finding::Record),
            Some(Err(KafkaError::PartitionEOF(_))) => break,
            Some(Err(error)) if let Some(fault) = lasting_fault(code_of(&error)) => bail!(fault),
            Some(Err(_)) | None if Instant::now() < deadline => {}
            Some(Err(_)) | None => bail!("it has no leader that answers"),
        }
    }
    Ok(Finding::Nothing)
}
