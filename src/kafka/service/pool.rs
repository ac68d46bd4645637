//! The producers that share the output topics.
//!
//! A broker serves one request of a connection at a time, and where it waits for replicas each
//! takes milliseconds. More producers mean more connections. A topic keeps its producer for the life
//! of the pool, so its records stay in order.

use std::sync::Arc;
use std::thread;

use hashbrown::HashMap;
use rdkafka::error::RDKafkaErrorCode as Code;
use rdkafka::producer::Producer as _;

use crate::kafka::native::TopicHandle;
use crate::kafka::producer::{Producer, Reports};
use crate::router::Record;

/// Fewer idle topics than this cost too little to notice.
const MIN_IDLE_TOPICS: usize = 256;
/// A new pool asks for each topic's metadata again. So a pool is kept until it has written this
/// many records for each topic, even if its topics take turns at being idle.
const MIN_RECORDS_PER_TOPIC: usize = 16;

struct OutputTopic {
    handle: TopicHandle<Reports>,
    used_since_sweep: bool,
}

pub(super) struct Pool {
    topics: HashMap<String, OutputTopic>,
    /// Never empty.
    producers: Vec<Arc<Producer>>,
    records: usize,
}

impl Pool {
    pub fn new(producers: Vec<Arc<Producer>>) -> Self {
        Self {
            topics: HashMap::new(),
            producers,
            records: 0,
        }
    }

    /// The only one, where there are transactions.
    pub fn first(&self) -> &Arc<Producer> {
        &self.producers[0]
    }

    /// The producer that has written to a topic, if any has.
    pub fn producer_of(&self, topic: &str) -> Option<&Arc<Producer>> {
        self.topics.get(topic).map(|topic| topic.handle.producer())
    }

    /// Returns false if the queue is full. Otherwise there will be exactly one report.
    pub fn send(&mut self, topic: &str, record: &Record<'_>, token: usize) -> bool {
        let result = self.produce(topic, record, token);
        self.first().context().was_taken(token, result)
    }

    /// The error that has put a producer beyond use, if one has.
    pub fn fatal_error(&self) -> Option<(Code, String)> {
        let mut producers = self.producers.iter();
        producers.find_map(|producer| producer.client().fatal_error())
    }

    /// Marks all topics unused, and says whether so many still were that a new pool would save work.
    /// librdkafka never forgets a topic, and visits all partitions each time that it sends anything.
    pub fn sweep(&mut self) -> bool {
        let mut idle = 0;
        for topic in self.topics.values_mut() {
            idle += usize::from(!std::mem::take(&mut topic.used_since_sweep));
        }
        let busy = self.topics.len() - idle;
        let has_served = self.records >= MIN_RECORDS_PER_TOPIC * self.topics.len();
        idle >= busy.max(MIN_IDLE_TOPICS) && has_served
    }

    /// Gives up the producers without closing them, which blocks.
    pub fn into_producers(mut self) -> Vec<Arc<Producer>> {
        std::mem::take(&mut self.producers)
    }

    fn produce(&mut self, name: &str, record: &Record<'_>, token: usize) -> Result<(), Code> {
        self.records += 1;
        if let Some(topic) = self.topics.get_mut(name) {
            topic.used_since_sweep = true;
            return topic.handle.produce(record, token);
        }
        let producer = &self.producers[self.topics.len() % self.producers.len()];
        let topic = OutputTopic {
            handle: TopicHandle::new(producer, name)?,
            used_since_sweep: true,
        };
        let result = topic.handle.produce(record, token);
        self.topics.insert(name.to_owned(), topic);
        result
    }
}

impl Drop for Pool {
    /// Closes the producers side by side, since each takes a tenth of a second.
    fn drop(&mut self) {
        self.topics.clear();
        thread::scope(|scope| {
            for producer in self.producers.drain(..) {
                // Without a thread, it is closed here.
                _ = thread::Builder::new().spawn_scoped(scope, || drop(producer));
            }
        });
    }
}
