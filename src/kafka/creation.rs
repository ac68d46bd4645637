//! Which topics are created, and how.

use std::time::{Duration, Instant};

use anyhow::Result;
use rdkafka::admin::{NewTopic, TopicReplication};
use rdkafka::error::RDKafkaErrorCode as Code;
use tracing::{info, warn};

use super::backoff::Backoff;
use super::cluster::{Cluster, DEFAULT_RULES};
use super::topic_errors::unknown;
use crate::Error;
use crate::config::Topics;
use crate::router::TopicCheck;

/// What a topic that we create allows for our headers, over the largest input record.
const HEADROOM_BYTES: usize = 64 << 10;
/// How long a count of the output topics is trusted. Listing them all is slow.
const COUNT_LIFETIME: Duration = Duration::from_secs(5);

/// Creates topics, as far as the settings and the cluster allow.
pub(super) struct TopicCreator<'a> {
    cluster: &'a Cluster,
    topics: &'a Topics,
    /// How many output topics there are, and when they were counted.
    outputs: Option<(usize, Instant)>,
    backoff: Backoff,
}

impl<'a> TopicCreator<'a> {
    pub fn new(cluster: &'a Cluster) -> Self {
        Self {
            cluster,
            topics: &cluster.clients.settings.topics,
            outputs: None,
            backoff: Backoff::default(),
        }
    }

    /// Creates missing topics.
    pub fn create(&mut self, topics: &[&str]) -> Result<Vec<TopicCheck>> {
        let missing = |why: String| {
            TopicCheck::Unusable(Error::new(
                "topic-missing",
                format!("the topic does not exist, and {why}"),
            ))
        };
        if topics.is_empty() || !self.topics.create {
            return Ok(vec![missing("topics.create is false".into()); topics.len()]);
        }
        let now = Instant::now();
        self.backoff.sweep(now);
        // `None` where the allowance has run out.
        let mut results = vec![None; topics.len()];
        let mut wanted = Vec::new();
        for (index, topic) in topics.iter().enumerate() {
            if let Some(code) = self.backoff.recent_failure(topic, now) {
                results[index] = Some(Err(code));
            } else if self.allow(topic)? {
                wanted.push(index);
            }
        }
        let names: Vec<&str> = wanted.iter().map(|&index| topics[index]).collect();
        for (index, result) in wanted
            .into_iter()
            .zip(self.create_as_large_as_allowed(&names)?)
        {
            match result {
                Ok(()) | Err(Code::TopicAlreadyExists) => {}
                Err(code) => self.backoff.failed(topics[index], code, Instant::now()),
            }
            results[index] = Some(result);
        }

        let verdict = |(topic, result): (&&str, Option<Result<(), Code>>)| match result {
            None => missing(format!(
                "topics.max_output_topics ({}) has been reached",
                self.topics.max_output_topics
            )),
            Some(result @ (Ok(()) | Err(Code::TopicAlreadyExists))) => {
                if result.is_ok() {
                    info!(topic, "topic created");
                }
                TopicCheck::Created
            }
            Some(Err(Code::InvalidTopic)) => {
                missing("Kafka refuses its name, which may collide with another's".into())
            }
            Some(Err(
                code @ (Code::TopicAuthorizationFailed
                | Code::ClusterAuthorizationFailed
                | Code::PolicyViolation
                | Code::InvalidConfig
                | Code::InvalidPartitions),
            )) => missing(format!("Kafka refuses to create it: {code}")),
            // Too few brokers for the replication factor is an outage like any other.
            Some(Err(code)) => unknown(format_args!("the topic cannot be created yet: {code}")),
        };
        Ok(topics.iter().zip(results).map(verdict).collect())
    }

    /// Creates topics with the largest size limit that the cluster's policy accepts, and gives
    /// each one's result in order.
    fn create_as_large_as_allowed(&self, topics: &[&str]) -> Result<Vec<Result<(), Code>>> {
        if topics.is_empty() {
            return Ok(Vec::new());
        }
        let limits = &self.cluster.clients.settings.limits;
        let sizes = size_limits(limits.document_bytes, self.max_input_bytes()?);
        let mut results = vec![Err(Code::Partial); topics.len()];
        let mut to_try: Vec<usize> = (0..topics.len()).collect();
        // The last try leaves the limit to the broker.
        for (attempt, size) in sizes.iter().map(Some).chain([None]).enumerate() {
            let size = size.map(usize::to_string);
            let requests: Vec<_> = to_try
                .iter()
                .map(|&index| self.request(topics[index], size.as_deref()))
                .collect();
            for (&index, result) in to_try.iter().zip(self.cluster.create(&requests)?) {
                results[index] = result;
                if attempt > 0 && result.is_ok() {
                    warn!(
                        topic = topics[index],
                        "the cluster refuses max.message.bytes={}, so the topic has {}; a larger record will not reach it",
                        sizes[0],
                        size.as_deref().unwrap_or("the broker's default"),
                    );
                }
            }
            to_try.retain(|&index| {
                let is_refused = matches!(
                    results[index],
                    Err(Code::PolicyViolation | Code::InvalidConfig)
                );
                is_refused && self.holds_copies(topics[index])
            });
            if to_try.is_empty() {
                break;
            }
        }
        Ok(results)
    }

    /// Whether it is an output topic, or the one for dead letters or for unmatched documents.
    fn holds_copies(&self, topic: &str) -> bool {
        topic == self.topics.dead_letters
            || self.topics.unmatched.as_deref() == Some(topic)
            || self.topics.fixed().all(|(_, fixed)| fixed != topic)
    }

    /// Takes one from the allowance, if this is an output topic.
    fn allow(&mut self, topic: &str) -> Result<bool> {
        let names = self.topics.names();
        if !names.is_output(topic) {
            return Ok(true);
        }
        let (count, counted) = match self
            .outputs
            .filter(|(_, counted)| counted.elapsed() < COUNT_LIFETIME)
        {
            Some(recent) => recent,
            None => (
                self.cluster.count_topics(|topic| names.is_output(topic))?,
                Instant::now(),
            ),
        };
        let allowed = count < self.topics.max_output_topics;
        self.outputs = Some((count + usize::from(allowed), counted));
        Ok(allowed)
    }

    fn max_input_bytes(&self) -> Result<usize> {
        let inputs: Vec<&str> = self.topics.input.iter().map(String::as_str).collect();
        let rules = self.cluster.rules(&inputs)?;
        Ok(rules
            .into_iter()
            .map(|rules| rules.unwrap_or(DEFAULT_RULES).max_bytes)
            .max()
            .unwrap_or_default())
    }

    fn request<'r>(&self, topic: &'r str, max_bytes: Option<&'r str>) -> NewTopic<'r> {
        const BROKER_DEFAULT: i32 = -1;
        let or_default =
            |count: Option<std::num::NonZeroU16>| count.map_or(BROKER_DEFAULT, |n| n.get().into());
        let new = |partitions| {
            NewTopic::new(
                topic,
                partitions,
                TopicReplication::Fixed(or_default(self.topics.replication_factor)),
            )
        };
        if topic == self.topics.subscriptions || topic == self.topics.status {
            new(1).set("cleanup.policy", "compact")
        } else if let Some(max_bytes) = max_bytes.filter(|_| self.holds_copies(topic)) {
            new(or_default(self.topics.partitions)).set("max.message.bytes", max_bytes)
        } else {
            new(or_default(self.topics.partitions))
        }
    }
}

/// The values of `max.message.bytes` to try for a topic that holds copies, best first.
///
/// The input's limit applies after compression, so it does not bound a document. The best value
/// takes the largest document, and beside it a key and headers as large as an input record. The
/// others are for a cluster whose policy caps the limit, usually at a power of two.
fn size_limits(document_bytes: usize, input_bytes: usize) -> Vec<usize> {
    const MOST: usize = i32::MAX as usize;
    let uncompressed = input_bytes.saturating_add(HEADROOM_BYTES).min(MOST);
    let best = uncompressed.saturating_add(document_bytes).min(MOST);
    let powers = (0..=best.ilog2()).rev().map(|exponent| 1 << exponent);
    let mut sizes = vec![best];
    sizes.extend(powers.take_while(|&size| size > uncompressed));
    sizes.extend([uncompressed, input_bytes]);
    sizes.dedup();
    sizes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn size_limits_fall_from_the_largest_document_to_the_inputs_limit() {
        const MIB: usize = 1 << 20;
        assert_eq!(
            size_limits(4 * MIB, MIB),
            [
                5 * MIB + HEADROOM_BYTES,
                4 * MIB,
                2 * MIB,
                MIB + HEADROOM_BYTES,
                MIB
            ]
        );
        let most = i32::MAX as usize;
        assert_eq!(size_limits(usize::MAX, most), [most]);
    }
}
