//! Whether a topic can be written to.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use rdkafka::error::RDKafkaErrorCode as Code;

use super::cluster::{Cluster, DEFAULT_RULES};
use super::creation::TopicCreator;
use super::native::Description;
use super::topic_errors::{forbidden, refusal, unknown};
use crate::Error;
use crate::router::{TopicCheck, TopicRules};

/// How long a command waits for a topic that it has created.
const PATIENCE: Duration = Duration::from_secs(30);

/// Checks topics, and creates the missing ones if the settings allow.
pub(crate) struct Provisioner<'a> {
    cluster: &'a Cluster,
    creator: TopicCreator<'a>,
}

impl<'a> Provisioner<'a> {
    pub fn new(cluster: &'a Cluster) -> Self {
        Self {
            cluster,
            creator: TopicCreator::new(cluster),
        }
    }

    /// A verdict on each of some distinct topics, in order.
    pub fn check(&mut self, topics: &[&str]) -> Vec<TopicCheck> {
        self.try_check(topics)
            .unwrap_or_else(|error| vec![unknown(error); topics.len()])
    }

    /// Like [`Self::check`] for one topic, but waits for one that is being created.
    pub fn settle(&mut self, topic: &str) -> Result<Result<TopicRules, Error>> {
        let deadline = Instant::now() + PATIENCE;
        loop {
            match self.try_check(&[topic])?.remove(0) {
                TopicCheck::Ready(rules) => return Ok(Ok(rules)),
                TopicCheck::Unusable(error) => return Ok(Err(error)),
                TopicCheck::Unknown(error) if Instant::now() > deadline => {
                    bail!("{topic}: {error}")
                }
                TopicCheck::Created if Instant::now() > deadline => {
                    bail!("{topic} was created, but has not appeared")
                }
                TopicCheck::Unknown(_) | TopicCheck::Created => {
                    std::thread::sleep(Duration::from_millis(50))
                }
            }
        }
    }

    /// The rules of a topic that must be writable.
    pub fn require(&mut self, topic: &str) -> Result<TopicRules> {
        self.settle(topic)?.with_context(|| topic.to_owned())
    }

    fn try_check(&mut self, topics: &[&str]) -> Result<Vec<TopicCheck>> {
        let described = self.cluster.describe(topics)?;
        let those = |keep: fn(&Result<Description, Code>) -> bool| -> Vec<&str> {
            topics
                .iter()
                .zip(&described)
                .filter(|(_, found)| keep(found))
                .map(|(topic, _)| *topic)
                .collect()
        };
        let mut rules = self
            .cluster
            .rules(&those(|found| found.is_ok_and(|topic| topic.writable)))?
            .into_iter();
        let mut created = self
            .creator
            .create(&those(|found| *found == Err(Code::UnknownTopicOrPartition)))?
            .into_iter();

        let verdict = |found: &Result<Description, Code>| match *found {
            Ok(Description { writable: true, .. }) => {
                let rules = rules.next().flatten().unwrap_or(DEFAULT_RULES);
                let max_bytes = rules.max_bytes.min(self.cluster.clients.max_record_bytes());
                TopicCheck::Ready(TopicRules { max_bytes, ..rules })
            }
            Ok(_) => TopicCheck::Unusable(forbidden()),
            Err(Code::UnknownTopicOrPartition) => {
                created.next().unwrap_or_else(|| unknown(Code::Partial))
            }
            Err(code) => refusal(code).map_or_else(|| unknown(code), TopicCheck::Unusable),
        };
        Ok(described.iter().map(verdict).collect())
    }
}
