//! The broker that all sections share, and its topics.

use std::cell::{Cell, RefCell};
use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::thread;
use std::time::Duration;

use anyhow::{Result, anyhow};
use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, TopicReplication};
use rdkafka::client::DefaultClientContext;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::topic_partition_list::TopicPartitionListElem;
use rdkafka::{ClientConfig, Offset, TopicPartitionList};
use tempfile::TempDir;

use super::{Options, PARTITIONS};
use crate::data::filters::Kind;
use crate::data::{Corpus, Data};
use crate::harness::{Client, Kafka, Outgoing, PATIENCE, Sender, wait_for};

/// Deleted records soon give their memory back, except in a partition's last segment. Compaction
/// waits, so that it falls into no run.
const BROKER_PROPERTIES: &str = "
log.initial.task.delay.ms=0
log.retention.check.interval.ms=500
log.segment.bytes=33554432
log.segment.delete.delay.ms=0
log.cleaner.backoff.ms=3600000
";
/// Long enough for the broker to remove the segments of deleted records.
const RETENTION_PAUSE: Duration = Duration::from_millis(800);
/// When the logs have grown by this much, they are emptied before the next run.
const MAX_GROWTH_BYTES: u64 = 2 << 30;

pub struct Rig<'a> {
    data: &'a Data,
    /// The input.
    pub messages: &'a Corpus,
    pub options: &'a Options,
    pub client: Client,
    /// Whether the broker has had enough traffic for its code to be compiled.
    pub is_warm: Cell<bool>,
    admin: AdminClient<DefaultClientContext>,
    probe: BaseConsumer,
    publisher: Sender,
    /// Each document's input partition.
    partitions: Vec<i32>,
    /// The input and output topics, with their numbers of partitions.
    topics: RefCell<BTreeMap<String, i32>>,
    names: Cell<usize>,
    /// What was left in the logs when they were last emptied.
    kept_bytes: Cell<u64>,
    /// Last, so that it outlives its clients.
    pub kafka: Kafka,
}

impl<'a> Rig<'a> {
    pub fn start(data: &'a Data, messages: &'a Corpus, options: &'a Options) -> Self {
        let folder = TempDir::with_prefix_in("xsift-", &options.logs).expect("--logs is writable");
        let kafka = Kafka::at_full_speed(folder, BROKER_PROPERTIES);
        let (client, mut config) = (Client::new(&kafka.address()), config(&kafka.address()));
        config.set("isolation.level", "read_uncommitted");
        Self {
            data,
            messages,
            options,
            is_warm: Cell::new(false),
            admin: config.create().expect("the properties are valid"),
            probe: config.create().expect("the properties are valid"),
            publisher: client.sender(&[("transactional.id", "publisher"), ("linger.ms", "5")]),
            partitions: share_out(&messages.documents),
            topics: RefCell::default(),
            names: Cell::new(0),
            kept_bytes: Cell::new(0),
            client,
            kafka,
        }
    }

    pub fn documents(&self) -> &'a [Vec<u8>] {
        &self.messages.documents
    }

    pub fn routing(&self, count: usize) -> Result<Vec<String>> {
        self.data.subscriptions(Kind::Routing, count)
    }

    /// The length of so many runs.
    pub fn runs(&self, count: f64) -> Duration {
        Duration::from_secs_f64(self.options.seconds * count)
    }

    /// A name that has not been used.
    pub fn name(&self, kind: &str) -> String {
        format!("{kind}-{}", self.names.replace(self.names.get() + 1))
    }

    pub fn new_input(&self) -> Result<String> {
        let topic = self.name("input");
        self.create([topic.as_str()], PARTITIONS as i32)?;
        Ok(topic)
    }

    /// A topic that no one reads.
    pub fn scratch_topic(&self) -> Result<String> {
        self.create(["scratch"], 1).map(|()| "scratch".to_owned())
    }

    /// Creates those of the topics that do not exist, and waits for their leaders.
    pub fn create<'t>(
        &self,
        topics: impl IntoIterator<Item = &'t str>,
        partitions: i32,
    ) -> Result<()> {
        let mut known = self.topics.borrow_mut();
        let is_new = |topic: &&str| known.insert((*topic).to_owned(), partitions).is_none();
        let new: Vec<_> = topics.into_iter().filter(is_new).collect();
        drop(known);
        for chunk in new.chunks(500) {
            let request = |topic| NewTopic::new(topic, partitions, TopicReplication::Fixed(1));
            let requests: Vec<_> = chunk.iter().copied().map(request).collect();
            let created = self.admin.create_topics(&requests, &AdminOptions::new());
            for result in pollster::block_on(created)? {
                result.map_err(|(topic, code)| anyhow!("cannot create {topic}: {code}"))?;
            }
            self.ends(chunk.iter().copied());
        }
        Ok(())
    }

    /// The end offset of each partition of these topics.
    pub fn ends<'t>(&self, topics: impl IntoIterator<Item = &'t str>) -> TopicPartitionList {
        let (mut request, known) = (TopicPartitionList::new(), self.topics.borrow());
        for topic in topics {
            request.add_partition_range(topic, 0, known[topic] - 1);
        }
        request.set_all_offsets(Offset::End).expect("it is valid");
        wait_for("end offsets", || {
            let ends = self.probe.offsets_for_times(request.clone(), PATIENCE / 10);
            let is_known =
                |it: &TopicPartitionListElem<'_>| matches!(it.offset(), Offset::Offset(_));
            let ends = ends.ok().filter(|it| it.elements().iter().all(is_known));
            if ends.is_none() {
                // librdkafka remembers that a topic was missing, until it is made to ask again.
                _ = self.probe.fetch_metadata(None, PATIENCE / 10);
            }
            ends
        })
    }

    /// A document as an input record. Its key is its number.
    pub fn message(&self, number: usize) -> Outgoing {
        Outgoing {
            partition: Some(self.partitions[number]),
            ..Outgoing::new(&number.to_string(), self.documents()[number].as_slice())
        }
    }

    /// Publishes all documents so many times, out of sight until [`Self::release`]. Returns the
    /// offsets to be reached.
    pub fn hold_backlog(&self, topic: &str, passes: usize) -> Result<Vec<i64>> {
        self.make_room()?;
        self.publisher.begin();
        let count = self.documents().len();
        let numbers: Vec<_> = (0..count).cycle().take(passes * count).collect();
        for chunk in numbers.chunks(2000) {
            let messages = chunk.iter().map(|&number| self.message(number));
            self.publisher.send(topic, messages);
        }
        Ok(self.client.ends(topic))
    }

    pub fn release(&self) {
        self.publisher.commit();
    }

    /// Empties the input and output topics, if the logs have grown large.
    pub fn make_room(&self) -> Result<()> {
        if self.log_bytes() > self.kept_bytes.get() + MAX_GROWTH_BYTES {
            let ends = self.ends(self.topics.borrow().keys().map(String::as_str));
            pollster::block_on(self.admin.delete_records(&ends, &AdminOptions::new()))?;
            thread::sleep(RETENTION_PAUSE);
            self.kept_bytes.set(self.log_bytes());
        }
        Ok(())
    }

    fn log_bytes(&self) -> u64 {
        let files = walkdir::WalkDir::new(self.kafka.file("")).into_iter();
        let segments = files
            .flatten()
            .filter(|file| file.file_name().to_string_lossy().contains(".log"));
        segments
            .filter_map(|file| Some(file.metadata().ok()?.len()))
            .sum()
    }
}

pub fn config(brokers: &str) -> ClientConfig {
    let mut config = ClientConfig::new();
    config.set("bootstrap.servers", brokers);
    config
}

/// Gives each partition about the same bytes, so that no thread of a contender finishes early.
fn share_out(documents: &[Vec<u8>]) -> Vec<i32> {
    let mut largest_first: Vec<_> = (0..documents.len()).collect();
    largest_first.sort_by_key(|&number| Reverse(documents[number].len()));
    let (mut partitions, mut bytes) = (vec![0; documents.len()], [0; PARTITIONS]);
    for number in largest_first {
        let lightest = (0..PARTITIONS).min_by_key(|&it| bytes[it]).unwrap_or(0);
        bytes[lightest] += documents[number].len();
        partitions[number] = lightest as i32;
    }
    partitions
}
