//! Publishes changes so that a reader gets all of them or none.
//!
//! A broker appends a record batch whole, and that needs no more than the right to write. So the
//! changes go in one batch if they fit, compressed if need be, and otherwise in a transaction.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use crossbeam_channel::{Receiver, Sender};
use rdkafka::ClientConfig;
use rdkafka::error::RDKafkaErrorCode as Code;
use rdkafka::message::Message;
use rdkafka::producer::{DeliveryResult, Producer, ProducerContext, ThreadedProducer};
use tracing::warn;

use super::Change;
use crate::kafka::clients::{Observer, create, observed};
use crate::kafka::cluster::code_of;
use crate::kafka::native::TopicHandle;
use crate::kafka::{Clients, Cluster, Provisioner};
use crate::router::{Record, header};

/// No more than this is tried as one compressed batch.
const MAX_BATCH_BYTES: usize = 8 << 20;
const TIMEOUT: Duration = Duration::from_secs(30);
/// A transaction that is left open holds up routing, so it gets only the time that its size needs.
const TRANSACTION_BYTES_PER_SECOND: usize = 2 << 20;
/// Kafka's default for `transaction.max.timeout.ms`.
const LONGEST_TRANSACTION: Duration = Duration::from_secs(900);

/// Returns each change's offset, once Kafka has acknowledged them all. They must have been checked,
/// because a record that the service rejects ends the version before it.
pub(crate) fn publish(cluster: &Cluster, changes: &[Change]) -> Result<Vec<i64>> {
    if changes.is_empty() {
        return Ok(Vec::new());
    }
    let clients = &cluster.clients;
    let topic = &clients.settings.topics.subscriptions;
    let rules = Provisioner::new(cluster).require(topic)?;
    let values = changes
        .iter()
        .map(|(_, definition)| definition.as_ref().map(serde_json::to_vec).transpose());
    let values: Vec<_> = values.collect::<Result<_, _>>()?;
    let mut records = Vec::with_capacity(changes.len());
    for ((id, _), value) in changes.iter().zip(&values) {
        let mut record = Record::new(Some(id.as_bytes()), value.as_deref());
        if changes.len() > 1 {
            record = record.with_header(header::ATOMIC, b"true");
        }
        records.push(
            rules
                .admit(record)
                .with_context(|| format!("subscription {id}"))?,
        );
    }

    let bytes = Record::batch_size(&records);
    let is_one_partition = cluster
        .find(topic)?
        .is_some_and(|found| found.partitions == 1);
    if !is_one_partition && changes.len() > 1 {
        warn!("{topic} has several partitions, so the changes may not take effect together");
    }
    for (codec, max_bytes) in [("none", rules.max_bytes), ("gzip", MAX_BATCH_BYTES)] {
        if bytes > max_bytes.min(MAX_BATCH_BYTES) {
            continue;
        }
        let count = is_one_partition.then_some(records.len());
        let config = clients.single_batch_producer(count, codec, TIMEOUT);
        match Publisher::new(clients, &config)?.write(topic, &records) {
            Err(error) if error.downcast_ref() == Some(&Code::MessageSizeTooLarge) => {}
            outcome => return outcome,
        }
    }
    in_transaction(clients, &records, rules.max_bytes).with_context(|| {
        let group = &clients.settings.kafka.group;
        format!(
            "the changes take {bytes} bytes and do not fit in one batch, so they need a transaction, \
             and ACLs that allow Write on the transactional ids that start with {group}.apply."
        )
    })
}

fn in_transaction(
    clients: &Clients,
    records: &[Record<'_>],
    batch_bytes: usize,
) -> Result<Vec<i64>> {
    let seconds = Record::batch_size(records) / TRANSACTION_BYTES_PER_SECOND;
    let timeout = (TIMEOUT + Duration::from_secs(seconds as u64)).min(LONGEST_TRANSACTION);
    let publisher = Publisher::new(clients, &clients.apply_producer(batch_bytes, timeout))?;
    let producer = &publisher.producer;
    producer.init_transactions(TIMEOUT)?;
    producer.begin_transaction()?;
    let offsets = publisher.write(&clients.settings.topics.subscriptions, records);
    match offsets {
        Ok(_) => producer.commit_transaction(timeout)?,
        // If this fails too, the broker aborts it at its timeout.
        Err(_) => _ = producer.abort_transaction(TIMEOUT),
    }
    offsets
}

/// A record's number, and its offset.
type PublishedOffset = (usize, Result<i64, Code>);

struct Receipts {
    observer: Observer,
    sender: Sender<PublishedOffset>,
}

observed!(Receipts);

impl ProducerContext for Receipts {
    type DeliveryOpaque = usize;

    fn delivery(&self, result: &DeliveryResult<'_>, number: usize) {
        let offset = result.as_ref().map(Message::offset);
        _ = self
            .sender
            .send((number, offset.map_err(|(error, _)| code_of(error))));
    }
}

struct Publisher {
    producer: Arc<ThreadedProducer<Receipts>>,
    receipts: Receiver<PublishedOffset>,
}

impl Publisher {
    fn new(clients: &Clients, config: &ClientConfig) -> Result<Self> {
        let (sender, receipts) = crossbeam_channel::unbounded();
        let observer = clients.observer.clone();
        let producer = Arc::new(create(config, Receipts { observer, sender })?);
        Ok(Self { producer, receipts })
    }

    /// Gives each record's offset.
    fn write(&self, topic: &str, records: &[Record<'_>]) -> Result<Vec<i64>> {
        let refused = |code: Code| {
            anyhow!(code).context(format!("Kafka did not take the changes for {topic}"))
        };
        let handle = TopicHandle::new(&self.producer, topic).map_err(refused)?;
        for (number, record) in records.iter().enumerate() {
            handle.produce(record, number).map_err(refused)?;
        }
        let mut offsets = vec![0; records.len()];
        for (number, offset) in self.receipts.iter().take(records.len()) {
            offsets[number] = offset.map_err(refused)?;
        }
        Ok(offsets)
    }
}
