//! The configuration of each kind of producer.

use std::time::Duration;

use rdkafka::ClientConfig;

use super::Clients;
use crate::config::Guarantee;

impl Clients {
    /// For a producer that gives up on a record after `timeout`, or never.
    pub(in crate::kafka) fn producer(&self, timeout: Option<Duration>) -> ClientConfig {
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
    pub(in crate::kafka) fn compressing_producer(&self, timeout: Duration) -> ClientConfig {
        let mut config = self.producer(Some(timeout));
        config
            .remove("compression.codec")
            .set("compression.type", "zstd")
            .set("compression.level", "12");
        config
    }

    /// For records that must go in one batch. With a `count`, it sends when it has so many.
    pub(in crate::kafka) fn single_batch_producer(
        &self,
        count: Option<usize>,
        codec: &str,
        timeout: Duration,
    ) -> ClientConfig {
        let linger = if count.is_some() {
            timeout / 2
        } else {
            Duration::ZERO
        };
        let mut config = self.unbounded_producer(timeout);
        config
            .remove("compression.codec")
            .remove("compression.level")
            .remove("queue.buffering.max.ms")
            .set("compression.type", codec)
            .set("linger.ms", linger.as_millis().to_string())
            .set("batch.num.messages", count.unwrap_or(10_000).to_string())
            .set("batch.size", "1000000000")
            .set("message.max.bytes", "1000000000");
        config
    }

    /// For changes to subscriptions in a transaction. No replica's transactional id starts like its own.
    pub(in crate::kafka) fn apply_producer(
        &self,
        batch_bytes: usize,
        timeout: Duration,
    ) -> ClientConfig {
        let id = format!("{}.apply.{}", self.settings.kafka.group, self.instance);
        let mut config = self.unbounded_producer(timeout);
        config
            .set("transactional.id", id)
            .set("transaction.timeout.ms", timeout.as_millis().to_string())
            .set(
                "batch.size",
                batch_bytes.min(self.batch_bytes()).to_string(),
            );
        config
    }

    /// Its queue takes all that it is given.
    fn unbounded_producer(&self, timeout: Duration) -> ClientConfig {
        let mut config = self.producer(Some(timeout));
        config
            .set("queue.buffering.max.messages", i32::MAX.to_string())
            .set("queue.buffering.max.kbytes", i32::MAX.to_string());
        config
    }

    /// For deliveries and dead letters.
    pub(in crate::kafka) fn delivery_producer(&self) -> ClientConfig {
        match self.settings.delivery.guarantee {
            Guarantee::AtLeastOnce => self.producer(None),
            Guarantee::ExactlyOnce => self.transactional_producer(self.transaction_timeout()),
        }
    }

    /// For deliveries and dead letters in transactions that may last for `timeout`.
    pub(in crate::kafka) fn transactional_producer(&self, timeout: Duration) -> ClientConfig {
        let mut config = self.producer(Some(timeout));
        config.set(
            "transactional.id",
            format!("{}-{}", self.settings.kafka.group, self.instance),
        );
        config.set("transaction.timeout.ms", timeout.as_millis().to_string());
        let defaults = [
            // After bootstrapping again, librdkafka goes on waiting for a coordinator that it has
            // discarded. So the service gives it the first addresses again when it gets nowhere.
            ("metadata.recovery.strategy", "none"),
            // A transaction that closely follows another is told to try again.
            ("retry.backoff.ms", "10"),
        ];
        for (name, value) in defaults {
            if config.get(name).is_none() {
                config.set(name, value);
            }
        }
        config
    }

    /// Short, because a dead replica's open transaction holds up subscribers for this long.
    pub(in crate::kafka) fn transaction_timeout(&self) -> Duration {
        Duration::from_millis(self.number("transaction.timeout.ms").unwrap_or(10_000))
    }

    /// The largest record that our producers take.
    pub(in crate::kafka) fn max_record_bytes(&self) -> usize {
        self.number("message.max.bytes").unwrap_or(1_000_000_000)
    }

    /// The largest batch that our producers make of several records.
    pub(in crate::kafka) fn batch_bytes(&self) -> usize {
        self.number("batch.size")
            .unwrap_or(1_000_000)
            .min(self.max_record_bytes())
    }
}
