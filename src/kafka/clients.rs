//! The configuration of each kind of client: our defaults, then the user's properties, then
//! what the promises rest on.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use parking_lot::Mutex;
use rdkafka::config::{FromClientConfigAndContext, RDKafkaLogLevel};
use rdkafka::consumer::{BaseConsumer, ConsumerContext};
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::producer::{BaseProducer, DefaultProducerContext};
use rdkafka::{ClientConfig, ClientContext};
use tracing::{debug, warn};

use crate::config::{Guarantee, Properties, Settings};

/// Makes clients for one process.
#[derive(Clone)]
pub(crate) struct Clients {
    pub settings: Arc<Settings>,
    pub(super) observer: Observer,
    /// Sets this replica's transactions apart from the others'.
    instance: String,
}

impl Clients {
    pub fn new(settings: Settings) -> Self {
        let random = || format!("{:016x}", RandomState::new().hash_one(std::process::id()));
        let instance = settings
            .kafka
            .properties
            .get("group.instance.id")
            .map_or_else(random, str::to_owned);
        Self {
            settings: Arc::new(settings),
            observer: Observer::default(),
            instance,
        }
    }

    /// Finds the properties that librdkafka refuses only in combination, or for one kind of client.
    pub fn try_out(&self) -> Result<()> {
        let offline = |mut config: ClientConfig| {
            config.remove("bootstrap.servers").set("log_level", "0");
            config
        };
        for config in [self.member(), self.subscription_reader()] {
            create::<_, BaseConsumer<_>>(&offline(config), Observer::default())?;
        }
        create::<_, BaseProducer>(&offline(self.delivery_producer()), DefaultProducerContext)
            .map(drop)
    }

    fn config(&self, defaults: &[(&str, &str)], fixed: &[(&str, &str)]) -> ClientConfig {
        let kafka = &self.settings.kafka;
        let mut config = ClientConfig::new();
        config
            .set("client.id", "xsift")
            .set("reconnect.backoff.max.ms", "2000");
        for (name, value) in defaults
            .iter()
            .copied()
            .chain(kafka.properties.iter())
            .chain(fixed.iter().copied())
        {
            config.set(name, value);
        }
        config
            .set("bootstrap.servers", &kafka.brokers)
            .set("allow.auto.create.topics", "false");
        // librdkafka's debug lines come only with its `debug` property.
        config.set_log_level(RDKafkaLogLevel::Debug);
        config
    }

    /// For metadata, and for end offsets that count what open transactions have written.
    pub(super) fn probe(&self) -> ClientConfig {
        self.config(&[], &[("isolation.level", "read_uncommitted")])
    }

    pub(super) fn admin(&self) -> ClientConfig {
        let mut config = self.config(&[], &[("log_level", "0")]);
        // Nothing serves an admin client's log queue.
        config.set_log_level(RDKafkaLogLevel::Emerg);
        config
    }

    fn consumer(&self, defaults: &[(&str, &str)]) -> ClientConfig {
        let common = [
            ("auto.offset.reset", "earliest"),
            ("queued.max.messages.kbytes", "16384"),
            ("fetch.queue.backoff.ms", "10"),
            ("fetch.wait.max.ms", "100"),
        ];
        let fixed = [
            ("group.id", self.settings.kafka.group.as_str()),
            ("enable.auto.commit", "false"),
            ("enable.auto.offset.store", "false"),
            ("isolation.level", "read_committed"),
        ];
        self.config(&[&common, defaults].concat(), &fixed)
    }

    /// For reading a whole topic. It never joins the group that it names.
    pub fn reader(&self) -> ClientConfig {
        let mut config = self.consumer(&[]);
        config
            .set("enable.partition.eof", "true")
            .set("auto.offset.reset", "earliest");
        config.remove("group.instance.id");
        config
    }

    /// A reader that stops at a gap, since that can hide a deletion.
    pub(super) fn subscription_reader(&self) -> ClientConfig {
        let mut config = self.reader();
        for (name, value) in self.settings.subscriptions.properties.iter() {
            config.set(name, value);
        }
        config.set("auto.offset.reset", "error");
        config
    }

    /// For the member of the consumer group.
    pub(super) fn member(&self) -> ClientConfig {
        // New input topics and partitions are noticed at this pace.
        let mut defaults = vec![("topic.metadata.refresh.interval.ms", "10000")];
        let session_ms = self.number("session.timeout.ms").unwrap_or(10_000);
        let (session, heartbeat) = (
            session_ms.to_string(),
            (session_ms / 3).clamp(1, 1000).to_string(),
        );
        // Under KIP-848 these three belong to the broker.
        if !self
            .properties()
            .get("group.protocol")
            .is_some_and(|name| name.eq_ignore_ascii_case("consumer"))
        {
            defaults.push(("partition.assignment.strategy", "cooperative-sticky"));
            defaults.push(("session.timeout.ms", &session));
            defaults.push(("heartbeat.interval.ms", &heartbeat));
        }
        self.consumer(&defaults)
    }

    /// For a producer that gives up on a record after `timeout`, or never.
    pub(super) fn producer(&self, timeout: Option<Duration>) -> ClientConfig {
        let defaults = [
            ("partitioner", "murmur2_random"),
            // Each topic's own limit is what counts.
            ("message.max.bytes", "1000000000"),
            // Topics are checked before use, so one that is unknown has most likely been deleted.
            ("topic.metadata.propagation.max.ms", "2000"),
        ];
        let timeout_ms = timeout.unwrap_or_default().as_millis().to_string();
        let fixed = [
            ("enable.idempotence", "true"),
            ("message.timeout.ms", &timeout_ms),
        ];
        let mut config = self.config(&defaults, &fixed);
        // A record that gave up during an outage would be overtaken by later ones.
        config
            .remove("delivery.timeout.ms")
            .remove("retries")
            .remove("message.send.max.retries");
        config
    }

    /// For a record that can fit its topic only when compressed, and so as tightly as we can.
    pub(super) fn compressing_producer(&self, timeout: Duration) -> ClientConfig {
        let mut config = self.producer(Some(timeout));
        config
            .remove("compression.codec")
            .set("compression.type", "zstd")
            .set("compression.level", "12");
        config
    }

    /// For deliveries and dead letters.
    pub(super) fn delivery_producer(&self) -> ClientConfig {
        if self.settings.delivery.guarantee == Guarantee::AtLeastOnce {
            return self.producer(None);
        }
        let timeout = self.transaction_timeout();
        let mut config = self.producer(Some(timeout));
        config.set(
            "transactional.id",
            format!("{}-{}", self.settings.kafka.group, self.instance),
        );
        config.set("transaction.timeout.ms", timeout.as_millis().to_string());
        // After bootstrapping again, librdkafka goes on waiting for a coordinator that it has
        // discarded. If the brokers do all move, the session ends and its successor bootstraps.
        if config.get("metadata.recovery.strategy").is_none() {
            config.set("metadata.recovery.strategy", "none");
        }
        config
    }

    /// Short, because a dead replica's open transaction holds up subscribers for this long.
    pub(super) fn transaction_timeout(&self) -> Duration {
        Duration::from_millis(self.number("transaction.timeout.ms").unwrap_or(10_000))
    }

    /// The largest record that our producers take.
    pub(super) fn max_record_bytes(&self) -> usize {
        self.number("message.max.bytes").unwrap_or(1_000_000_000)
    }

    /// The largest batch that our producers make of several records.
    pub(super) fn batch_bytes(&self) -> usize {
        self.number("batch.size")
            .unwrap_or(1_000_000)
            .min(self.max_record_bytes())
    }

    fn properties(&self) -> &Properties {
        &self.settings.kafka.properties
    }

    fn number<T: std::str::FromStr>(&self, property: &str) -> Option<T> {
        self.properties().get(property)?.trim().parse().ok()
    }
}

pub(super) fn create<C: ClientContext, T: FromClientConfigAndContext<C>>(
    config: &ClientConfig,
    context: C,
) -> Result<T> {
    config
        .create_with_context(context)
        .context("kafka.properties")
}

/// Logs what librdkafka reports, and remembers why a connection last failed: a request that
/// times out does not say.
#[derive(Clone, Default)]
pub(super) struct Observer {
    last_error: Arc<Mutex<Option<(Instant, String)>>>,
}

impl Observer {
    /// librdkafka repeats an error that lasts every 30 seconds.
    const MEMORY: Duration = Duration::from_secs(45);

    pub fn recent_error(&self) -> Option<String> {
        let last = self.last_error.lock();
        last.as_ref()
            .filter(|(at, _)| at.elapsed() < Self::MEMORY)
            .map(|(_, reason)| reason.clone())
    }
}

impl ClientContext for Observer {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        // All clients share one set of properties, and connection failures come as errors too.
        if level as i32 > RDKafkaLogLevel::Warning as i32 || matches!(facility, "CONFWARN" | "FAIL")
        {
            debug!(target: "librdkafka", "{facility}: {message}");
        } else {
            warn!(target: "librdkafka", "{facility}: {message}");
        }
    }

    fn error(&self, error: KafkaError, reason: &str) {
        debug!(target: "librdkafka", "{error}: {reason}");
        if let KafkaError::Global(
            Code::BrokerTransportFailure | Code::Resolve | Code::SSL | Code::Authentication,
        ) = error
        {
            // The timing at the end would make each repeat look new.
            let reason = reason
                .rsplit_once(" (after ")
                .map_or(reason, |(start, _)| start);
            *self.last_error.lock() = Some((Instant::now(), reason.to_owned()));
        }
    }

    fn stats_raw(&self, _: &[u8]) {}
}

impl ConsumerContext for Observer {}

/// Implements `ClientContext` for a context that has an `observer` field.
macro_rules! observed {
    ($context:ty) => {
        impl rdkafka::ClientContext for $context {
            fn log(&self, level: rdkafka::config::RDKafkaLogLevel, facility: &str, message: &str) {
                self.observer.log(level, facility, message);
            }

            fn error(&self, error: rdkafka::error::KafkaError, reason: &str) {
                self.observer.error(error, reason);
            }

            fn stats_raw(&self, statistics: &[u8]) {
                self.observer.stats_raw(statistics);
            }
        }
    };
}
pub(super) use observed;
