//! Measures how far the group is behind its input, with a client of its own.
//!
//! It asks the brokers and not the pump, so the figure is right even for a partition that is
//! paused, or that no replica holds.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::Result;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::{Offset, TopicPartitionList};
use tracing::debug;

use super::Shared;
use super::starts::starts_of;
use crate::kafka::clients::{Observer, create};
use crate::kafka::cluster::{REQUEST_TIMEOUT, offsets_at};

const INTERVAL: Duration = Duration::from_secs(1);

pub(super) fn run(shared: &Shared) {
    let mut config = shared.cluster.clients.reader();
    // Otherwise the committed offsets would be withheld while a transaction is open.
    config.set("isolation.level", "read_uncommitted");
    let mut client = None;
    while shared.stop.sleep(INTERVAL) {
        client = client.or_else(|| create(&config, Observer::default()).ok());
        let Some(client) = &client else { continue };
        // The monitor tells of whatever keeps this from working.
        let lag = measure(shared, client).inspect_err(|error| debug!("lag: {error:#}"));
        *shared.telemetry.levels.lag.lock() = lag.unwrap_or_default();
        while client.poll(Duration::from_millis(5)).is_some() {}
    }
}

fn measure(shared: &Shared, client: &BaseConsumer<Observer>) -> Result<BTreeMap<String, u64>> {
    let mut lags = BTreeMap::new();
    for topic in &shared.settings.topics.input {
        if let Some(found) = shared.cluster.find(topic)? {
            let lag = lag_of(shared, client, topic, found.partitions).or_else(|_| {
                // The client goes by what it has cached, even that the topic is missing.
                client.fetch_metadata(Some(topic), REQUEST_TIMEOUT)?;
                lag_of(shared, client, topic, found.partitions)
            });
            lags.insert(topic.clone(), lag?);
        }
    }
    Ok(lags)
}

fn lag_of(
    shared: &Shared,
    client: &BaseConsumer<Observer>,
    topic: &str,
    partitions: i32,
) -> Result<u64> {
    let mut request = TopicPartitionList::new();
    request.add_partition_range(topic, 0, partitions - 1);
    let starts = starts_of(client, &shared.inputs, request)?;
    let beginnings = offsets_at(client, topic, partitions, Offset::Beginning)?;
    let ends = offsets_at(client, topic, partitions, Offset::End)?;

    let mut lag = 0;
    for (start, (beginning, end)) in starts.into_iter().zip(beginnings.into_iter().zip(ends)) {
        let next = start.offset().unwrap_or(0).max(beginning);
        lag += u64::try_from(end - next).unwrap_or(0);
    }
    Ok(lag)
}
