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
use super::stalls::{Activity, Finding, Lag, StallGuard};
use super::starts::{PartitionStart, starts_of};
use crate::kafka::clients::{Observer, create};
use crate::kafka::cluster::{REQUEST_TIMEOUT, code_of, offsets_at};
use crate::kafka::reader::lasting_fault;
use crate::telemetry::Concern;

const INTERVAL: Duration = Duration::from_secs(1);
/// How long a look at a partition waits for an answer.
const LOOK_TIMEOUT: Duration = Duration::from_secs(10);

/// One input partition, as the brokers have it.
struct Measured {
    partition: i32,
    start: PartitionStart,
    lag: Lag,
}

pub(super) fn run(shared: &Shared) {
    let mut config = shared.cluster.clients.reader();
    // Otherwise the committed offsets would be withheld while a transaction is open.
    config.set("isolation.level", "read_uncommitted");
    let mut guard = StallGuard::new(shared.settings.delivery.commit_interval_ms.duration());
    let mut client = None;
    while shared.stop.sleep(INTERVAL) {
        client = client.or_else(|| create(&config, Observer::default()).ok());
        let Some(client) = &client else { continue };
        let activity = shared.activity.lock().clone();
        *shared.telemetry.levels.lag.lock() = measure_all(shared, client, &mut guard, &activity);
        report_stalls(shared, &mut guard, &activity);
        while client.poll(Duration::from_millis(5)).is_some() {}
    }
}

/// Shows the guard each topic that can be measured, and returns the lag of those with known ends.
fn measure_all(
    shared: &Shared,
    client: &BaseConsumer<Observer>,
    guard: &mut StallGuard,
    activity: &Activity,
) -> BTreeMap<String, u64> {
    let reads_old_input = shared.cluster.clients.starts_at_beginning();
    let mut totals = BTreeMap::new();
    let topics = shared.settings.topics.input.iter().enumerate();
    for (number, topic) in topics.take_while(|_| !shared.stop.is_set()) {
        // The monitor tells of whatever keeps this from working.
        let measured = measure(shared, client, topic).inspect_err(|error| debug!("lag: {error:#}"));
        let Ok(partitions) = measured else { continue };
        let is_watched = |measured: &&Measured| {
            activity.is_responsible_for((number, measured.partition))
                && (measured.start != PartitionStart::Unknown || reads_old_input)
        };
        let watched = partitions.iter().filter(is_watched);
        let lags = watched.map(|measured| (measured.partition, measured.lag));
        guard.observe(number, lags, Instant::now());
        for Measured { lag, .. } in partitions {
            if let Some(end) = lag.end {
                *totals.entry(topic.clone()).or_default() +=
                    u64::try_from(end - lag.next).unwrap_or(0);
            }
        }
    }
    totals
}

/// A topic that does not exist has no partitions.
fn measure(shared: &Shared, client: &BaseConsumer<Observer>, topic: &str) -> Result<Vec<Measured>> {
    let Some(found) = shared.cluster.find(topic)? else {
        return Ok(Vec::new());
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
    let measured = (0..).zip(starts).map(|(partition, start)| {
        let (beginning, end) = extents.next().unzip();
        let next = start.offset().max(beginning).unwrap_or(0);
        Measured {
            partition,
            start,
            lag: Lag { next, end },
        }
    });
    Ok(measured.collect())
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

fn report_stalls(shared: &Shared, guard: &mut StallGuard, activity: &Activity) {
    let topics = &shared.settings.topics.input;
    let now = Instant::now();
    guard.excuse(activity, now);
    if let Some(((topic, partition), offset)) = guard.next_to_look_at(now) {
        let finding = look(shared, &topics[topic], partition, offset)
            .unwrap_or_else(|error| Finding::Unreadable(format!("{error:#}")));
        guard.found((topic, partition), finding, Instant::now());
    }
    // As of the measurement, since offsets may have moved during the look.
    let report = guard.report(topics, now);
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
