//! Reading what a contender has written.

use anyhow::{Context, Result, ensure};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::KafkaError;
use rdkafka::message::{BorrowedMessage, Headers};
use rdkafka::{Message, TopicPartitionList};

use super::Rig;
use super::rig::config;
use super::workload::Workload;
use crate::harness::PATIENCE;

/// Checks that the records from `start` on are the deliveries of one pass, each exactly once.
pub fn check(rig: &Rig<'_>, workload: &Workload, start: &TopicPartitionList) -> Result<()> {
    let consumer: BaseConsumer = config(&rig.kafka.address())
        .set("group.id", "check")
        .set("enable.auto.commit", "false")
        .set("enable.partition.eof", "true")
        .set("fetch.queue.backoff.ms", "10")
        .set("fetch.wait.max.ms", "10")
        .create()?;
    consumer.assign(start)?;

    let (mut due, mut seen, mut ended) = (workload.deliveries.clone(), 0, 0);
    while seen < workload.copies() || ended < start.count() {
        let polled = consumer.poll(PATIENCE / 4);
        let copy = match polled.with_context(|| format!("only {seen} deliveries were made"))? {
            Err(KafkaError::PartitionEOF(_)) => {
                ended += 1;
                continue;
            }
            copy => copy?,
        };
        let (number, topic) = (number_of(&copy)?, copy.topic());
        let (ids, expected) = (
            header(&copy, "xsift-subscriptions")?,
            due[number].remove(topic),
        );
        ensure!(
            Some(ids) == expected.as_deref(),
            "{topic} got document {number} for {ids}, in place of {expected:?}"
        );
        ensure!(
            copy.payload() == Some(&rig.documents()[number]),
            "{topic} got document {number} with other bytes"
        );
        header(&copy, "xsift-source")?;
        seen += 1;
    }
    Ok(())
}

/// Which document a record holds.
pub fn number_of(record: &BorrowedMessage<'_>) -> Result<usize> {
    Ok(str::from_utf8(record.key().context("a record has no key")?)?.parse()?)
}

pub fn header<'a>(record: &'a BorrowedMessage<'_>, name: &str) -> Result<&'a str> {
    let mut headers = record.headers().into_iter().flat_map(Headers::iter);
    let value = headers.find(|it| it.key == name).and_then(|it| it.value);
    let value = value.with_context(|| format!("a record has no {name}"))?;
    Ok(str::from_utf8(value)?)
}
