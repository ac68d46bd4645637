//! Questions for the cluster, and the creation of topics. Every call blocks, for a bounded time.

use std::fmt::Display;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use rdkafka::admin::{AdminClient, AdminOptions, ConfigResource, NewTopic, ResourceSpecifier};
use rdkafka::consumer::{BaseConsumer, Consumer, ConsumerContext};
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::{Offset, TopicPartitionList};

use super::clients::{Clients, Observer, create};
use super::native::{self, Description};
use crate::router::TopicRules;

pub(super) const REQUEST_TIMEOUT: Duration = Duration::from_secs(5);
const CREATION_TIMEOUT: Duration = Duration::from_secs(30);
/// Kafka's defaults, assumed for a topic whose configuration we may not read.
pub(super) const DEFAULT_RULES: TopicRules = TopicRules {
    max_bytes: 1_048_588,
    compacted: false,
};

/// The ACLs do not let us read this topic.
#[derive(Debug, thiserror::Error)]
#[error("cannot read {0}: the ACLs do not allow it ({code})", code = Code::TopicAuthorizationFailed)]
pub(crate) struct Forbidden(pub String);

pub(crate) struct Cluster {
    pub clients: Clients,
    /// Fetches no records, so no request waits behind a long poll.
    probe: BaseConsumer<Observer>,
    admin: AdminClient<Observer>,
}

impl Cluster {
    pub fn new(clients: &Clients) -> Result<Self> {
        Ok(Self {
            probe: create(&clients.probe(), clients.observer.clone())?,
            admin: create(&clients.admin(), clients.observer.clone())?,
            clients: clients.clone(),
        })
    }

    /// Describes each of some distinct topics, in order.
    pub fn describe(&self, topics: &[&str]) -> Result<Vec<Result<Description, Code>>> {
        let described = native::describe_topics(self.probe.client(), topics, REQUEST_TIMEOUT / 2)
            .or_else(|_| {
                // The request goes to one broker, which may be gone. Metadata from any names another.
                let refreshed = self
                    .probe
                    .fetch_metadata(topics.first().copied(), REQUEST_TIMEOUT / 2);
                refreshed.map_err(|error| code_of(&error))?;
                native::describe_topics(self.probe.client(), topics, REQUEST_TIMEOUT)
            });
        described.map_err(|code| self.unanswered(code))
    }

    /// Describes one topic, or returns `None` if it does not exist.
    pub fn find(&self, topic: &str) -> Result<Option<Description>> {
        existing(topic, self.describe(&[topic])?[0])
    }

    /// The cluster's id, if it has one. It is known once any request has been answered.
    pub(super) fn id(&self) -> Option<String> {
        self.probe.client().fetch_cluster_id(REQUEST_TIMEOUT)
    }

    /// Each partition's end, which lies past every acknowledged record, committed or not.
    pub(super) fn end_offsets(&self, topic: &str, partitions: i32) -> Result<Vec<i64>> {
        end_offsets(&self.probe, topic, partitions)
    }

    /// Each partition's oldest offset that has not been deleted.
    pub(super) fn start_offsets(&self, topic: &str, partitions: i32) -> Result<Vec<i64>> {
        offsets_at(&self.probe, topic, partitions, Offset::Beginning)
    }

    pub(super) fn count_topics(&self, counts: impl Fn(&str) -> bool) -> Result<usize> {
        let metadata = self
            .probe
            .fetch_metadata(None, REQUEST_TIMEOUT)
            .map_err(|e| self.unanswered(e))?;
        Ok(metadata
            .topics()
            .iter()
            .filter(|topic| counts(topic.name()))
            .count())
    }

    /// Each topic's rules, in order, or `None` where the broker will not tell us.
    pub(super) fn rules(&self, topics: &[&str]) -> Result<Vec<Option<TopicRules>>> {
        if topics.is_empty() {
            return Ok(Vec::new());
        }
        let resources: Vec<_> = topics
            .iter()
            .map(|topic| ResourceSpecifier::Topic(topic))
            .collect();
        let options = self.admin_options(REQUEST_TIMEOUT)?;
        let read = |configs: ConfigResource| {
            let value = |name| configs.get(name)?.value.as_deref();
            let max_bytes = value("max.message.bytes")?.parse().ok()?;
            Some(TopicRules {
                max_bytes,
                compacted: value("cleanup.policy")?.contains("compact"),
            })
        };
        match pollster::block_on(self.admin.describe_configs(&resources, &options)) {
            Ok(configs) => Ok(configs
                .into_iter()
                .map(|configs| read(configs.ok()?))
                .collect()),
            Err(KafkaError::AdminOp(Code::UnsupportedFeature)) => Ok(vec![None; topics.len()]),
            Err(error) => Err(self.unanswered(error)),
        }
    }

    /// Creates topics, and gives each one's result in order.
    pub(super) fn create(&self, topics: &[NewTopic<'_>]) -> Result<Vec<Result<(), Code>>> {
        let options = self.admin_options(CREATION_TIMEOUT)?;
        match pollster::block_on(self.admin.create_topics(topics, &options)) {
            Ok(results) => Ok(results
                .into_iter()
                .map(|r| r.map(drop).map_err(|(_, code)| code))
                .collect()),
            Err(KafkaError::AdminOp(Code::UnsupportedFeature)) => self.create_by_asking(topics),
            Err(error) => Err(self.unanswered(error)),
        }
    }

    /// The embedded broker has no CreateTopics, but creates a topic that a client asks about.
    fn create_by_asking(&self, topics: &[NewTopic<'_>]) -> Result<Vec<Result<(), Code>>> {
        let mut config = self.clients.probe();
        config.set("allow.auto.create.topics", "true");
        let asker: BaseConsumer<Observer> = create(&config, self.clients.observer.clone())?;
        let ask = |topic: &NewTopic| asker.fetch_metadata(Some(topic.name), REQUEST_TIMEOUT);
        Ok(topics
            .iter()
            .map(|topic| ask(topic).map(drop).map_err(|error| code_of(&error)))
            .collect())
    }

    /// Aims a request at a broker that has just answered. Left alone, librdkafka would go on
    /// waiting for the one it used last, even if that has died.
    fn admin_options(&self, timeout: Duration) -> Result<AdminOptions> {
        let any_topic = Some(self.clients.settings.topics.subscriptions.as_str());
        let metadata = self
            .admin
            .inner()
            .fetch_metadata(any_topic, REQUEST_TIMEOUT);
        let broker = metadata
            .map_err(|error| self.unanswered(error))?
            .orig_broker_id();
        Ok(AdminOptions::new()
            .request_timeout(Some(timeout))
            .broker_id((broker >= 0).then_some(broker)))
    }

    /// An error for a request that failed, with the likeliest cause.
    fn unanswered(&self, error: impl Display) -> anyhow::Error {
        self.serve_events();
        let cause = self
            .clients
            .observer
            .recent_error()
            .unwrap_or_else(|| error.to_string());
        anyhow!(
            "no answer from Kafka at {}: {cause}",
            self.clients.settings.kafka.brokers
        )
    }

    /// Hands the probe's logs and errors to the observer. They pile up until this is called.
    pub(super) fn serve_events(&self) {
        while self.probe.poll(Duration::from_millis(5)).is_some() {}
    }
}

/// A topic's description, or `None` if it does not exist.
pub(super) fn existing(
    topic: &str,
    described: Result<Description, Code>,
) -> Result<Option<Description>> {
    match described {
        Ok(description) => Ok(Some(description)),
        Err(Code::UnknownTopicOrPartition) => Ok(None),
        Err(Code::TopicAuthorizationFailed) => Err(Forbidden(topic.to_owned()).into()),
        Err(code) => Err(anyhow!("{topic}: {code}")),
    }
}

/// Repeats a request for a while. A topic that has just been created is known before its leaders
/// can answer.
pub(super) fn patiently<T>(mut request: impl FnMut() -> Result<T>) -> Result<T> {
    let deadline = Instant::now() + REQUEST_TIMEOUT;
    loop {
        match request() {
            Err(_) if Instant::now() < deadline => thread::sleep(Duration::from_millis(20)),
            answer => return answer,
        }
    }
}

/// Each partition's end, as this consumer's isolation level has it.
pub(super) fn end_offsets<C: ConsumerContext>(
    consumer: &BaseConsumer<C>,
    topic: &str,
    partitions: i32,
) -> Result<Vec<i64>> {
    offsets_at(consumer, topic, partitions, Offset::End)
}

/// The offset of each partition's `Beginning`, its `End`, or its first record from a timestamp on.
/// Where there is no such record, that is `i64::MAX`.
pub(super) fn offsets_at<C: ConsumerContext>(
    consumer: &BaseConsumer<C>,
    topic: &str,
    partitions: i32,
    end: Offset,
) -> Result<Vec<i64>> {
    let is_timestamp = matches!(end, Offset::Offset(_));
    let mut request = TopicPartitionList::new();
    request.add_partition_range(topic, 0, partitions - 1);
    request.set_all_offsets(end)?;
    let failed = |error| anyhow!("cannot find the end of {topic}: {}", code_of(&error));
    let ends = consumer
        .offsets_for_times(request, REQUEST_TIMEOUT)
        .map_err(failed)?;
    (ends.elements().iter())
        .map(|end| match (end.error(), end.offset()) {
            (Ok(()), Offset::Offset(offset)) => Ok(offset),
            (Ok(()), Offset::End) if is_timestamp => Ok(i64::MAX),
            (result, _) => {
                Err(failed(result.err().unwrap_or(KafkaError::OffsetFetch(
                    Code::OffsetNotAvailable,
                ))))
            }
        })
        .collect()
}

pub(super) fn code_of(error: &KafkaError) -> Code {
    error.rdkafka_error_code().unwrap_or(Code::Unknown)
}
