//! Producers whose delivery reports arrive on a channel.

use std::sync::Arc;
use std::thread::Thread;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use crossbeam_channel::{Receiver, Sender};
use rdkafka::ClientConfig;
use rdkafka::error::RDKafkaErrorCode as Code;
use rdkafka::producer::{DeliveryResult, Producer as _, ProducerContext, ThreadedProducer};

use super::clients::{Clients, Observer, create, observed};
use super::cluster::code_of;
use super::native::TopicHandle;
use super::topic_errors::refusal;
use crate::Error;
use crate::router::{Record, TopicRules};

pub(super) type Producer = ThreadedProducer<Reports>;

/// The fate of the record that was sent with a token.
pub(super) type DeliveryReport = (usize, Result<(), Code>);

/// The context of producers that report to one channel.
#[derive(Clone)]
pub(super) struct Reports {
    observer: Observer,
    sender: Sender<DeliveryReport>,
    /// Woken by each report.
    listener: Thread,
}

observed!(Reports);

impl ProducerContext for Reports {
    type DeliveryOpaque = usize;

    fn delivery(&self, result: &DeliveryResult<'_>, token: usize) {
        self.report((
            token,
            result
                .as_ref()
                .map(drop)
                .map_err(|(error, _)| code_of(error)),
        ));
    }
}

impl Reports {
    /// A channel whose reports wake the calling thread.
    pub fn channel(clients: &Clients) -> (Self, Receiver<DeliveryReport>) {
        let (sender, receiver) = crossbeam_channel::unbounded();
        let reports = Self {
            observer: clients.observer.clone(),
            sender,
            listener: std::thread::current(),
        };
        (reports, receiver)
    }

    pub fn open_producer(&self, config: &ClientConfig) -> Result<Arc<Producer>> {
        create(config, self.clone()).map(Arc::new)
    }

    fn report(&self, report: DeliveryReport) {
        // With the receiver gone, no one is waiting.
        _ = self.sender.send(report);
        self.listener.unpark();
    }

    /// Takes the result of an attempt to produce. Returns false if the producer's queue was full.
    /// Otherwise there will be exactly one report.
    pub fn was_taken(&self, token: usize, result: Result<(), Code>) -> bool {
        match result {
            Ok(()) => {}
            Err(Code::QueueFull) => return false,
            Err(code) => self.report((token, Err(code))),
        }
        true
    }
}

/// Returns false if the queue is full. Otherwise there will be exactly one report.
fn send(producer: &Arc<Producer>, topic: &str, record: &Record<'_>, token: usize) -> bool {
    let result = TopicHandle::new(producer, topic).and_then(|topic| topic.produce(record, token));
    producer.context().was_taken(token, result)
}

/// Writes many records and waits for them all, for the commands and for statuses.
pub(crate) struct Writer {
    producer: Arc<Producer>,
    reports: Receiver<DeliveryReport>,
    batch_bytes: usize,
    /// The sizes of the records in flight. A record's token is its size.
    in_flight_bytes: usize,
    failure: Option<Code>,
}

impl Writer {
    const TIMEOUT: Duration = Duration::from_secs(30);
    const MAX_IN_FLIGHT_BYTES: usize = 16 << 20;

    pub fn new(clients: &Clients) -> Result<Self> {
        let (context, reports) = Reports::channel(clients);
        Ok(Self {
            producer: context.open_producer(&clients.producer(Some(Self::TIMEOUT)))?,
            reports,
            batch_bytes: clients.batch_bytes(),
            in_flight_bytes: 0,
            failure: None,
        })
    }

    /// Queues a record that `rules` admit. An error may be for an earlier record.
    pub fn send(&mut self, topic: &str, rules: &TopicRules, record: &Record<'_>) -> Result<()> {
        let size = record.size();
        let room = rules
            .max_in_flight(self.batch_bytes)
            .unwrap_or(Self::MAX_IN_FLIGHT_BYTES);
        self.wait_until(room.saturating_sub(size))?;
        while !send(&self.producer, topic, record, size) {
            if self.in_flight_bytes == 0 {
                return Err(Code::QueueFull)
                    .context("the record is larger than the producer's queue");
            }
            self.wait_until(self.in_flight_bytes / 2)?;
        }
        self.in_flight_bytes += size;
        Ok(())
    }

    /// Waits until Kafka has acknowledged every record.
    pub fn flush(&mut self) -> Result<()> {
        self.wait_until(0)
    }

    fn wait_until(&mut self, in_flight_bytes: usize) -> Result<()> {
        while self.in_flight_bytes > in_flight_bytes && self.failure.is_none() {
            let (size, result) = self.reports.recv().context("the producer has stopped")?;
            self.in_flight_bytes -= size;
            self.failure = result.err();
        }
        self.failure
            .map_or(Ok(()), Err)
            .context("Kafka did not take a record")
    }
}

/// Writes records that are over their topic's limit unless compressed. Only the broker can say
/// whether one fits then, so each goes alone.
pub(crate) struct CompressingWriter {
    producer: Arc<Producer>,
    reports: Receiver<DeliveryReport>,
}

impl CompressingWriter {
    pub fn new(clients: &Clients) -> Result<Self> {
        let (context, reports) = Reports::channel(clients);
        let producer = context.open_producer(&clients.compressing_producer(Writer::TIMEOUT))?;
        Ok(Self { producer, reports })
    }

    /// Waits for Kafka's answer. The inner error says why the topic refused the record.
    pub fn write(&self, topic: &str, record: &Record<'_>) -> Result<Result<(), Error>> {
        ensure!(
            send(&self.producer, topic, record, 0),
            "the record is larger than the producer's queue"
        );
        let (_, result) = self.reports.recv().context("the producer has stopped")?;
        match result {
            Ok(()) => Ok(Ok(())),
            Err(code) => {
                (refusal(code).map(Err).ok_or(code)).context("Kafka did not take a record")
            }
        }
    }
}
