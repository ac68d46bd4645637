//! Tells an input topic from an earlier one of the same name.
//!
//! When a topic is deleted and created again, librdkafka goes on from its old offset, and Kafka
//! takes commits by name. So the topics' ids are asked for after a fetch and before a commit. A
//! topic can still be replaced between the question and the commit, so each committed offset also
//! has its topic's id as metadata, and one with another id is not followed.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use parking_lot::Mutex;
use rdkafka::TopicPartitionList;
use rdkafka::error::RDKafkaErrorCode as Code;

use crate::kafka::Cluster;
use crate::kafka::cluster::existing;
use crate::kafka::native::{Description, TopicId};
use crate::kafka::offset_label::OffsetLabel;

/// How long a topic is taken to keep its id after it was asked for, so that a busy replica need not
/// ask for every batch. Commits always ask, so nothing is lost if a topic is replaced even faster.
pub(super) const ID_LIFETIME: Duration = Duration::from_millis(50);

/// What a broker that has no topic ids answers.
const NO_ID: TopicId = [0, 0];

#[derive(Clone, Copy, Default)]
struct InputTopic {
    /// The last id that it was seen with. It is kept while the topic is missing.
    id: Option<TopicId>,
    /// Whether this process has seen it with another id.
    was_replaced: bool,
}

struct Known {
    /// In the order of `topics.input`.
    topics: Vec<InputTopic>,
    /// When the question behind `topics` was asked.
    as_of: Option<Instant>,
}

/// Topics are numbered by their place in `topics.input`.
pub(super) struct InputTopics {
    cluster: Arc<Cluster>,
    /// Set before any topic has an id.
    cluster_id: OnceLock<String>,
    known: Mutex<Known>,
}

impl InputTopics {
    pub fn new(cluster: Arc<Cluster>) -> Self {
        let topics = vec![InputTopic::default(); cluster.clients.settings.topics.input.len()];
        Self {
            cluster,
            cluster_id: OnceLock::new(),
            known: Mutex::new(Known {
                topics,
                as_of: None,
            }),
        }
    }

    pub fn number_of(&self, name: &str) -> Option<usize> {
        self.names().iter().position(|input| input == name)
    }

    pub fn id(&self, topic: usize) -> Option<TopicId> {
        self.known.lock().topics[topic].id
    }

    pub fn was_replaced(&self, topic: usize) -> bool {
        self.known.lock().topics[topic].was_replaced
    }

    pub fn refresh(&self) -> Result<()> {
        self.describe_with(None).map(drop)
    }

    /// Asks again, unless the last answer can be trusted at `moment`.
    pub fn refresh_if_expired(&self, moment: Instant) -> Result<()> {
        let as_of = self.known.lock().as_of;
        match as_of {
            Some(asked_at) if moment < asked_at + ID_LIFETIME => Ok(()),
            _ => self.refresh(),
        }
    }

    /// [`Cluster::find`] for a topic that is not an input. The same request refreshes the ids.
    pub fn refresh_and_find(&self, other: &str) -> Result<Option<Description>> {
        let described = self.describe_with(Some(other))?;
        existing(other, described[self.names().len()])
    }

    /// Takes in descriptions that start with those of the input topics.
    pub fn observe(&self, asked_at: Instant, described: &[Result<Description, Code>]) {
        self.cluster_id
            .get_or_init(|| self.cluster.id().unwrap_or_default());
        let mut known = self.known.lock();
        if known.as_of > Some(asked_at) {
            return;
        }
        known.as_of = Some(asked_at);
        for (topic, description) in known.topics.iter_mut().zip(described) {
            if let Ok(Description { id, .. }) = *description
                && id != NO_ID
            {
                topic.was_replaced |= topic.id.is_some_and(|old| old != id);
                topic.id = Some(id);
            }
        }
    }

    /// The metadata to commit with an offset of the topic that has this id.
    pub fn commit_metadata(&self, id: TopicId) -> String {
        self.label(id).text()
    }

    /// See [`OffsetLabel::is_stale`].
    pub fn is_stale(&self, topic: usize, metadata: &[u8]) -> bool {
        self.id(topic)
            .is_some_and(|id| self.label(id).is_stale(metadata))
    }

    /// Asks Kafka whether offsets that are about to be committed still belong to their topics.
    pub fn check_commit(&self, offsets: &TopicPartitionList) -> Result<()> {
        self.refresh()?;
        for element in offsets.elements() {
            let is_stale = self
                .number_of(element.topic())
                .is_some_and(|topic| self.is_stale(topic, element.metadata().as_bytes()));
            ensure!(
                !is_stale,
                "{} was deleted and created again",
                element.topic()
            );
        }
        Ok(())
    }

    fn describe_with(&self, other: Option<&str>) -> Result<Vec<Result<Description, Code>>> {
        let inputs = self.names().iter().map(String::as_str);
        let topics: Vec<&str> = inputs.chain(other).collect();
        let asked_at = Instant::now();
        let described = self.cluster.describe(&topics)?;
        self.observe(asked_at, &described);
        Ok(described)
    }

    fn label(&self, topic_id: TopicId) -> OffsetLabel<'_> {
        let cluster_id = self.cluster_id.get().map_or("", String::as_str);
        OffsetLabel {
            cluster_id,
            topic_id,
        }
    }

    fn names(&self) -> &[String] {
        &self.cluster.clients.settings.topics.input
    }
}
