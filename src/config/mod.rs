//! The service's settings. `config/xsift.yaml` and `docs/settings.md` describe each key.

mod load;
mod properties;

use std::collections::BTreeMap;
use std::num::{NonZeroU8, NonZeroU16, NonZeroU32, NonZeroUsize};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use serde::{Deserialize, Deserializer, Serialize};

pub(crate) use self::properties::Properties;
use crate::router::{TopicNames, check_topic_name, fold};
use crate::schema::Pruning;
use crate::subscription::Schemas;
use crate::yaml::number;
use crate::{Engine, Index, Limits, Reading};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Settings {
    #[serde(deserialize_with = "or_default")]
    pub kafka: Kafka,
    #[serde(deserialize_with = "or_default")]
    pub topics: Topics,
    #[serde(deserialize_with = "or_default")]
    pub delivery: Delivery,
    #[serde(deserialize_with = "or_default")]
    pub subscriptions: Subscriptions,
    #[serde(deserialize_with = "or_default")]
    pub matching: Matching,
    #[serde(deserialize_with = "or_default")]
    pub reading: Reading,
    #[serde(deserialize_with = "or_default")]
    pub limits: Limits,
    #[serde(deserialize_with = "or_default")]
    pub http: Http,
    #[serde(deserialize_with = "or_default")]
    pub metrics: Metrics,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Kafka {
    pub brokers: String,
    pub group: String,
    #[serde(deserialize_with = "or_default")]
    pub properties: Properties,
    /// Loading reads these into `properties`.
    #[serde(deserialize_with = "or_default")]
    pub property_files: BTreeMap<String, PathBuf>,
}

impl Default for Kafka {
    fn default() -> Self {
        Self {
            brokers: "127.0.0.1:9092".into(),
            group: "xsift".into(),
            properties: Properties::default(),
            property_files: BTreeMap::new(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Topics {
    pub input: Vec<String>,
    pub subscriptions: String,
    pub status: String,
    pub dead_letters: String,
    /// For the documents that no subscription matched.
    pub unmatched: Option<String>,
    pub output_prefix: String,
    pub create: bool,
    #[serde(deserialize_with = "number::required")]
    pub max_output_topics: usize,
    #[serde(deserialize_with = "number::optional")]
    pub partitions: Option<NonZeroU16>,
    #[serde(deserialize_with = "number::optional")]
    pub replication_factor: Option<NonZeroU16>,
}

impl Default for Topics {
    fn default() -> Self {
        Self {
            input: vec!["xsift.input".into()],
            subscriptions: "xsift.subscriptions".into(),
            status: "xsift.status".into(),
            dead_letters: "xsift.dead-letters".into(),
            unmatched: None,
            output_prefix: "xsift.out.".into(),
            create: true,
            max_output_topics: 10_000,
            partitions: None,
            replication_factor: None,
        }
    }
}

impl Topics {
    /// The input and control topics, each after its key.
    pub fn fixed(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let control = [
            ("topics.subscriptions", &self.subscriptions),
            ("topics.status", &self.status),
            ("topics.dead_letters", &self.dead_letters),
        ];
        let input = self.input.iter().map(|topic| ("topics.input", topic));
        let unmatched = self
            .unmatched
            .iter()
            .map(|topic| ("topics.unmatched", topic));
        input
            .chain(control)
            .chain(unmatched)
            .map(|(key, topic)| (key, topic.as_str()))
    }

    pub fn names(&self) -> TopicNames {
        TopicNames::new(&self.output_prefix, self.fixed().map(|(_, topic)| topic))
    }

    fn validate(&self) -> Result<()> {
        ensure!(
            !self.input.is_empty(),
            "topics.input: name at least one topic"
        );
        let mut seen = BTreeMap::new();
        for (key, topic) in self.fixed() {
            check_topic_name(topic).map_err(|why| anyhow!("{key}: the name {why}"))?;
            if let Some(other) = seen.insert(fold(topic), key) {
                return Err(anyhow!(
                    "{key}: the topic {topic} is already taken by {other}"
                ));
            }
        }
        ensure!(
            !self.output_prefix.is_empty(),
            "topics.output_prefix: without a prefix, a subscription could write to any topic"
        );
        check_topic_name(&self.names().output("x"))
            .map_err(|why| anyhow!("topics.output_prefix: an output topic's name {why}"))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Delivery {
    pub guarantee: Guarantee,
    pub keep_timestamps: bool,
    /// How many producers share the output topics. A transaction has only one.
    #[serde(deserialize_with = "number::required")]
    pub producers: NonZeroU8,
    #[serde(deserialize_with = "number::required")]
    pub buffer_bytes: NonZeroU32,
    pub commit_interval_ms: Milliseconds,
    pub drain_timeout_ms: Milliseconds,
}

impl Delivery {
    /// The timestamp for the deliveries of a record that has this one. `None` stands for now.
    pub fn timestamp_for(&self, original: Option<i64>) -> Option<i64> {
        let kept = original.filter(|_| self.keep_timestamps)?;
        // A broker refuses a timestamp that is far ahead of its clock.
        Some(kept.min(jiff::Timestamp::now().as_millisecond()))
    }
}

impl Default for Delivery {
    fn default() -> Self {
        Self {
            guarantee: Guarantee::AtLeastOnce,
            keep_timestamps: false,
            producers: const { NonZeroU8::new(8).unwrap() },
            buffer_bytes: const { NonZeroU32::new(32 << 20).unwrap() },
            commit_interval_ms: Milliseconds(100),
            drain_timeout_ms: Milliseconds(10_000),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Guarantee {
    AtLeastOnce,
    ExactlyOnce,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Milliseconds(#[serde(deserialize_with = "number::required")] u32);

impl Milliseconds {
    pub fn duration(self) -> Duration {
        Duration::from_millis(self.0.into())
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Subscriptions {
    pub consistency: Consistency,
    /// Whether routing waits while the subscriptions topic has never had a record.
    pub wait_for_first: bool,
    /// For the subscription reader alone, over `kafka.properties`.
    #[serde(deserialize_with = "or_default")]
    pub properties: Properties,
}

impl Default for Subscriptions {
    fn default() -> Self {
        Self {
            consistency: Consistency::default(),
            wait_for_first: true,
            properties: Properties::default(),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Consistency {
    #[default]
    Strict,
    Eventual,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Matching {
    pub engine: Engine,
    /// `None` is one for each core.
    #[serde(deserialize_with = "number::optional")]
    pub workers: Option<NonZeroUsize>,
    #[serde(deserialize_with = "or_default")]
    pub schemas: Vec<PathBuf>,
    #[serde(deserialize_with = "or_default")]
    pub pruning: Pruning,
}

impl Matching {
    pub fn worker_count(&self) -> usize {
        let count = self.workers.or(std::thread::available_parallelism().ok());
        count.map_or(1, NonZeroUsize::get)
    }

    /// Reads the schemas, if there are any.
    pub fn empty_index(&self) -> Result<Index> {
        Ok(Index::with_schemas(
            self.engine,
            Schemas::load(&self.schemas, &self.pruning)?,
        ))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Http {
    pub listen: String,
    pub console: bool,
}

impl Default for Http {
    fn default() -> Self {
        Self {
            listen: "127.0.0.1:9464".into(),
            console: true,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Metrics {
    /// How many subscribers get a label of their own.
    #[serde(deserialize_with = "number::required")]
    pub max_subscribers: usize,
}

impl Default for Metrics {
    fn default() -> Self {
        Self {
            max_subscribers: 100,
        }
    }
}

impl Settings {
    /// The rules that a key's type alone does not enforce.
    fn validate(&self) -> Result<()> {
        const MAX_WORKERS: usize = 1024;

        ensure!(
            !self.kafka.brokers.trim().is_empty(),
            "kafka.brokers: name at least one broker"
        );
        ensure!(
            !self.kafka.group.trim().is_empty(),
            "kafka.group: the name is empty"
        );
        ensure!(
            self.matching
                .workers
                .is_none_or(|workers| workers.get() <= MAX_WORKERS),
            "matching.workers: the most allowed is {MAX_WORKERS}"
        );
        self.kafka.properties.validate("kafka.properties")?;
        self.subscriptions
            .properties
            .validate("subscriptions.properties")?;
        self.topics.validate()
    }
}

/// YAML reads a section whose keys are all commented out as null.
fn or_default<'de, D: Deserializer<'de>, T: Deserialize<'de> + Default>(
    input: D,
) -> Result<T, D::Error> {
    Option::deserialize(input).map(Option::unwrap_or_default)
}
