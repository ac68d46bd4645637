//! The limit of any router on rdkafka: a loop that is told the deliveries, and reads no XML.

use std::path::Path;
use std::time::Duration;
use std::{fs, thread};

use anyhow::Result;
use rdkafka::Message;
use rdkafka::consumer::{BaseConsumer, CommitMode, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::message::{BorrowedMessage, Header, OwnedHeaders};
use rdkafka::producer::{BaseRecord, DefaultProducerContext, Producer, ThreadedProducer};
use serde::{Deserialize, Serialize};

use super::PARTITIONS;
use super::outputs::number_of;
use super::rig::config;
use super::workload::Deliveries;

const PAUSE: Duration = Duration::from_millis(1);

#[derive(Serialize, Deserialize)]
pub struct Job {
    pub brokers: String,
    /// The topic, and the group.
    pub input: String,
    pub deliveries: Deliveries,
}

/// Copies until it is killed. It commits only when it has run out of input.
pub fn serve(job: &Path) -> Result<()> {
    let job: Job = serde_json::from_slice(&fs::read(job)?)?;
    let consumer: BaseConsumer = config(&job.brokers)
        .set("group.id", &job.input)
        .set("auto.offset.reset", "earliest")
        .set("enable.auto.commit", "false")
        .set("enable.partition.eof", "true")
        .set("fetch.queue.backoff.ms", "10")
        .set("fetch.wait.max.ms", "100")
        .set("queued.max.messages.kbytes", "16384")
        .create()?;
    let producer: ThreadedProducer<_> = config(&job.brokers)
        .set("enable.idempotence", "true")
        .set("queue.buffering.max.kbytes", "65536")
        .create()?;
    consumer.subscribe(&[&job.input])?;

    let mut has_more = [false; PARTITIONS];
    for polled in &consumer {
        match polled {
            Err(KafkaError::PartitionEOF(partition)) => {
                if std::mem::take(&mut has_more[partition as usize]) && !has_more.contains(&true) {
                    // `flush` would sleep in steps of 100 ms.
                    while producer.in_flight_count() > 0 {
                        thread::sleep(PAUSE);
                    }
                    consumer.commit_consumer_state(CommitMode::Sync)?;
                }
            }
            message => {
                let message = message?;
                has_more[message.partition() as usize] = true;
                copy(&message, &job.deliveries, &producer)?;
            }
        }
    }
    Ok(())
}

fn copy(
    message: &BorrowedMessage<'_>,
    deliveries: &Deliveries,
    producer: &ThreadedProducer<DefaultProducerContext>,
) -> Result<()> {
    let (input, partition, offset) = (message.topic(), message.partition(), message.offset());
    let source = format!("{input}/{partition}/{offset}");
    for (topic, ids) in &deliveries[number_of(message)?] {
        let headers = [("xsift-source", &source), ("xsift-subscriptions", ids)];
        let headers = (headers.into_iter()).fold(OwnedHeaders::new(), |all, (key, value)| {
            let value = Some(value);
            all.insert(Header { key, value })
        });
        let mut record = BaseRecord {
            key: message.key(),
            payload: message.payload(),
            ..BaseRecord::to(topic).headers(headers)
        };
        while let Err((error, unsent)) = producer.send(record) {
            if error.rdkafka_error_code() != Some(Code::QueueFull) {
                return Err(error.into());
            }
            record = unsent;
            thread::sleep(PAUSE);
        }
    }
    Ok(())
}
