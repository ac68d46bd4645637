//! The configuration of each kind of consumer.

use rdkafka::ClientConfig;

use super::Clients;

impl Clients {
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
    pub(in crate::kafka) fn subscription_reader(&self) -> ClientConfig {
        let mut config = self.reader();
        for (name, value) in self.settings.subscriptions.properties.iter() {
            config.set(name, value);
        }
        config.set("auto.offset.reset", "error");
        config
    }

    /// Whether the group reads a partition that it has no offset for from its beginning.
    pub(in crate::kafka) fn starts_at_beginning(&self) -> bool {
        let policy = self.properties().get("auto.offset.reset");
        policy.is_none_or(|policy| {
            let names = ["earliest", "smallest", "beginning"];
            names.iter().any(|name| policy.eq_ignore_ascii_case(name))
        })
    }

    /// For the member of the consumer group.
    pub(in crate::kafka) fn member(&self) -> ClientConfig {
        // New input topics and partitions are noticed at this pace.
        let mut defaults = vec![("topic.metadata.refresh.interval.ms", "10000")];
        let session_ms = self.number("session.timeout.ms").unwrap_or(10_000);
        let session = session_ms.to_string();
        let heartbeat = (session_ms / 3).clamp(1, 1000).to_string();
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
}
