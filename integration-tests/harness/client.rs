//! An outside client: it creates topics, publishes, and reads what the service wrote.

use std::time::{Duration, Instant};

use crossbeam_channel::Receiver;
use rdkafka::admin::{
    AdminClient, AdminOptions, AlterConfig, NewTopic, ResourceSpecifier, TopicReplication,
};
use rdkafka::client::DefaultClientContext;
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, KafkaResult};
use rdkafka::producer::{BaseRecord, DeliveryResult, Producer, ProducerContext, ThreadedProducer};
use rdkafka::{ClientConfig, ClientContext, Message, Offset, TopicPartitionList};

use super::record::{Outgoing, Received, native_headers};
use super::{PATIENCE, wait_for, wait_until};

const REQUEST_TIMEOUT: Duration = Duration::from_secs(5);

pub struct Client {
    config: ClientConfig,
    admin: AdminClient<DefaultClientContext>,
    probe: BaseConsumer,
}

impl Client {
    pub fn new(brokers: &str) -> Self {
        let mut config = ClientConfig::new();
        config
            .set("bootstrap.servers", brokers)
            .set("allow.auto.create.topics", "false");
        config
            .set("reconnect.backoff.max.ms", "1000")
            .set_log_level(RDKafkaLogLevel::Emerg);
        let probe = config
            .clone()
            .set("isolation.level", "read_uncommitted")
            .create()
            .unwrap();
        Self {
            admin: config.create().unwrap(),
            probe,
            config,
        }
    }

    pub fn wait_for_brokers(&self, count: usize) {
        let metadata = || self.probe.fetch_metadata(None, REQUEST_TIMEOUT);
        wait_until("the brokers", || {
            metadata().is_ok_and(|metadata| metadata.brokers().len() == count)
        });
    }

    pub fn create(&self, topic: &str, partitions: i32, config: &[(&str, &str)]) {
        let request = NewTopic {
            config: config.to_vec(),
            ..NewTopic::new(topic, partitions, TopicReplication::Fixed(-1))
        };
        pollster::block_on(self.admin.create_topics([&request], &AdminOptions::new()))
            .unwrap()
            .remove(0)
            .unwrap();
        wait_until("the topic to appear", || {
            self.ends(topic).len() == partitions as usize
        });
    }

    /// Creates topics of one partition, and waits until all have leaders.
    pub fn create_many(&self, topics: &[String]) {
        let request = |topic| NewTopic::new(topic, 1, TopicReplication::Fixed(-1));
        let requests: Vec<_> = topics.iter().map(String::as_str).map(request).collect();
        let created = self.admin.create_topics(&requests, &AdminOptions::new());
        let results = pollster::block_on(created).unwrap();
        assert!(results.iter().all(Result::is_ok), "{results:?}");
        for topic in topics {
            wait_until("the topic to appear", || self.ends(topic).len() == 1);
        }
    }

    /// Whether every partition has all its replicas in sync.
    pub fn is_in_sync(&self) -> bool {
        let metadata = self.probe.fetch_metadata(None, REQUEST_TIMEOUT);
        metadata.is_ok_and(|metadata| {
            let mut partitions = metadata.topics().iter().flat_map(|it| it.partitions());
            partitions.all(|it| it.isr().len() == it.replicas().len())
        })
    }

    pub fn delete(&self, topic: &str) {
        pollster::block_on(self.admin.delete_topics(&[topic], &AdminOptions::new()))
            .unwrap()
            .remove(0)
            .unwrap();
        wait_until("the topic to go", || self.partitions(topic) == 0);
    }

    /// Removes every record of a topic.
    pub fn empty(&self, topic: &str) {
        self.delete_before(topic, Offset::End);
    }

    /// Moves the start of each partition, as retention does.
    pub fn delete_before(&self, topic: &str, offset: Offset) {
        let mut ends = self.all_partitions(topic);
        ends.set_all_offsets(offset).unwrap();
        let results =
            pollster::block_on(self.admin.delete_records(&ends, &AdminOptions::new())).unwrap();
        results
            .elements()
            .iter()
            .for_each(|result| result.error().unwrap());
    }

    pub fn config(&self, topic: &str, name: &str) -> String {
        let (resources, options) = ([ResourceSpecifier::Topic(topic)], AdminOptions::new());
        let described = self.admin.describe_configs(&resources, &options);
        pollster::block_on(described)
            .unwrap()
            .remove(0)
            .unwrap()
            .get(name)
            .unwrap()
            .value
            .clone()
            .unwrap()
    }

    /// Replaces a topic's whole configuration with one setting.
    pub fn reconfigure(&self, topic: &str, name: &str, value: &str) {
        let request = AlterConfig::new(ResourceSpecifier::Topic(topic)).set(name, value);
        pollster::block_on(self.admin.alter_configs([&request], &AdminOptions::new()))
            .unwrap()
            .remove(0)
            .unwrap();
        wait_until("the new configuration", || {
            self.config(topic, name) == value
        });
    }

    /// Zero if the topic does not exist.
    pub fn partitions(&self, topic: &str) -> i32 {
        let metadata = wait_for("metadata", || {
            self.probe.fetch_metadata(Some(topic), REQUEST_TIMEOUT).ok()
        });
        metadata.topics()[0].partitions().len() as i32
    }

    /// Each partition's end, past any open transaction.
    pub fn ends(&self, topic: &str) -> Vec<i64> {
        wait_for("end offsets", || {
            let end = |partition| {
                Some(
                    self.probe
                        .fetch_watermarks(topic, partition, REQUEST_TIMEOUT)
                        .ok()?
                        .1,
                )
            };
            (0..self.partitions(topic)).map(end).collect()
        })
    }

    pub fn consumer(&self, group: &str) -> BaseConsumer {
        let mut config = self.config.clone();
        config
            .set("group.id", group)
            .set("enable.auto.commit", "false")
            .set("auto.offset.reset", "earliest");
        config
            .set("fetch.wait.max.ms", "20")
            .set("fetch.queue.backoff.ms", "10")
            .create()
            .unwrap()
    }

    /// The offsets that a consumer's group has committed, with zero for none.
    pub fn committed(&self, consumer: &BaseConsumer, topic: &str) -> Vec<i64> {
        let partitions = self.all_partitions(topic);
        let offsets = wait_for("committed offsets", || {
            let offsets = consumer
                .committed_offsets(partitions.clone(), REQUEST_TIMEOUT)
                .ok()?;
            offsets
                .elements()
                .iter()
                .all(|element| element.error().is_ok())
                .then_some(offsets)
        });
        offsets
            .elements()
            .iter()
            .map(|element| element.offset().to_raw().unwrap().max(0))
            .collect()
    }

    /// Every committed record of a topic, once all its transactions have ended.
    pub fn read(&self, topic: &str) -> Vec<Received> {
        let (ends, mut records) = (self.ends(topic), Vec::new());
        if ends.iter().all(|&end| end == 0) {
            return records;
        }
        let consumer = self.reader(topic);
        wait_until("the end of the topic", || {
            while let Some(result) = consumer.poll(Duration::from_millis(20)) {
                match result {
                    Ok(message) if message.offset() < ends[message.partition() as usize] => {
                        records.push(Received::from(&message))
                    }
                    Ok(_) => break,
                    Err(_) => {}
                }
            }
            let positions = consumer.position().unwrap();
            let positions = positions.elements();
            positions
                .iter()
                .all(|at| at.offset().to_raw().unwrap().max(0) >= ends[at.partition() as usize])
        });
        records
    }

    /// The records of a topic, waiting for each.
    pub fn follow(&self, topic: &str) -> impl Iterator<Item = Received> + use<> {
        let consumer = self.reader(topic);
        std::iter::repeat_with(move || {
            let deadline = Instant::now() + PATIENCE;
            loop {
                if let Some(Ok(message)) = consumer.poll(Duration::from_millis(100)) {
                    return Received::from(&message);
                }
                assert!(Instant::now() < deadline, "gave up waiting for a record");
            }
        })
    }

    pub fn sender(&self, properties: &[(&str, &str)]) -> Sender {
        let mut config = self.config.clone();
        config
            .set("enable.idempotence", "true")
            .set("linger.ms", "0")
            .set("message.max.bytes", "100000000");
        config.extend(
            properties
                .iter()
                .map(|&(name, value)| (name.to_owned(), value.to_owned())),
        );
        let (reports, offsets) = crossbeam_channel::unbounded();
        let producer: ThreadedProducer<Reports> =
            config.create_with_context(Reports(reports)).unwrap();
        if config.get("transactional.id").is_some() {
            producer.init_transactions(PATIENCE).unwrap();
        }
        Sender { producer, offsets }
    }

    fn reader(&self, topic: &str) -> BaseConsumer {
        let consumer = self.consumer("tests");
        consumer.assign(&self.all_partitions(topic)).unwrap();
        consumer
    }

    fn all_partitions(&self, topic: &str) -> TopicPartitionList {
        let mut list = TopicPartitionList::new();
        list.add_partition_range(topic, 0, self.partitions(topic) - 1);
        list.set_all_offsets(Offset::Beginning).unwrap();
        list
    }
}

struct Reports(crossbeam_channel::Sender<KafkaResult<i64>>);

impl ClientContext for Reports {}

impl ProducerContext for Reports {
    type DeliveryOpaque = ();

    fn delivery(&self, result: &DeliveryResult<'_>, (): ()) {
        _ = self.0.send(
            result
                .as_ref()
                .map(Message::offset)
                .map_err(|(error, _)| KafkaError::clone(error)),
        );
    }
}

pub struct Sender {
    producer: ThreadedProducer<Reports>,
    offsets: Receiver<KafkaResult<i64>>,
}

impl Sender {
    /// Publishes records, and returns their offsets in the order that Kafka acknowledged them.
    pub fn send(&self, topic: &str, records: impl IntoIterator<Item = Outgoing>) -> Vec<i64> {
        let mut count = 0;
        for Outgoing {
            key,
            value,
            headers,
            partition,
            timestamp,
        } in records
        {
            let (key, payload, headers) = (
                key.as_deref(),
                value.as_deref(),
                Some(native_headers(&headers)),
            );
            let record = BaseRecord {
                topic,
                partition,
                key,
                payload,
                timestamp,
                headers,
                delivery_opaque: (),
            };
            self.producer
                .send(record)
                .map_err(|(error, _)| error)
                .unwrap();
            count += 1;
        }
        (0..count)
            .map(|_| self.offsets.recv_timeout(2 * PATIENCE).unwrap().unwrap())
            .collect()
    }

    pub fn begin(&self) {
        self.producer.begin_transaction().unwrap();
    }

    pub fn commit(&self) {
        self.producer.commit_transaction(PATIENCE).unwrap();
    }

    pub fn abort(&self) {
        self.producer.abort_transaction(PATIENCE).unwrap();
    }
}
