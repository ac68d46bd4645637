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
            lags.insert(topic.clone(), lag_of(client, topic, found.partitions)?);
        }
    }
    Ok(lags)
}

fn lag_of(client: &BaseConsumer<Observer>, topic: &str, partitions: i32) -> Result<u64> {
    let mut request = TopicPartitionList::new();
    request.add_partition_range(topic, 0, partitions - 1);
    let committed = client.committed_offsets(request, REQUEST_TIMEOUT)?;
    let starts = offsets_at(client, topic, partitions, Offset::Beginning)?;
    let ends = offsets_at(client, topic, partitions, Offset::End)?;

    let mut lag = 0;
    for (element, (start, end)) in committed
        .elements()
        .iter()
        .zip(starts.into_iter().zip(ends))
    {
        element.error()?;
        let next = match element.offset() {
            Offset::Offset(committed) => committed.max(start),
            _ => start,
        };
        lag += u64::try_from(end - next).unwrap_or(0);
    }
    Ok(lag)
}
