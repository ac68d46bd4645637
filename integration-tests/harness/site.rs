//! One test's own group, topics, settings and folder.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use rdkafka::consumer::BaseConsumer;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::{
    Broker, Client, Finished, Kafka, Outgoing, Received, Replica, Sender, wait_for, wait_until,
    xsift,
};

pub struct Site {
    /// The group, and the start of every topic's name.
    pub name: String,
    /// What the next process is started with.
    pub settings: Value,
    pub client: Client,
    sender: Sender,
    /// Only for reading the group's offsets.
    observer: BaseConsumer,
    folder: TempDir,
    broker: Arc<Broker>,
}

impl Site {
    pub fn new() -> Self {
        Self::on(Broker::shared())
    }

    pub fn with_guarantee(guarantee: &str) -> Self {
        let mut site = Self::new();
        site.settings["delivery"]["guarantee"] = guarantee.into();
        site
    }

    pub fn on(broker: Arc<Broker>) -> Self {
        static SITES: AtomicU32 = AtomicU32::new(0);
        let (name, address) = (
            format!("t{:03}", SITES.fetch_add(1, Relaxed)),
            broker.address(),
        );
        let settings = json!({
            "kafka": {"brokers": address, "group": name, "properties": {"session.timeout.ms": 6000}},
            "topics": {
                "input": [format!("{name}.input")],
                "subscriptions": format!("{name}.subscriptions"),
                "status": format!("{name}.status"),
                "dead_letters": format!("{name}.dead-letters"),
                "output_prefix": format!("{name}.out."),
            },
        });
        let client = Client::new(&address);
        let (sender, observer) = (client.sender(&[]), client.consumer(&name));
        Self {
            name,
            settings,
            client,
            sender,
            observer,
            folder: TempDir::new().unwrap(),
            broker,
        }
    }

    pub fn kafka(&self) -> &Kafka {
        match &*self.broker {
            Broker::Kafka(kafka) => kafka,
            Broker::Embedded { .. } => panic!("this test needs Apache Kafka"),
        }
    }

    /// The full name of `input`, `out.fraud` and so on.
    pub fn topic(&self, short: &str) -> String {
        format!("{}.{short}", self.name)
    }

    pub fn create(&self, short: &str, partitions: i32, config: &[(&str, &str)]) {
        self.client.create(&self.topic(short), partitions, config);
    }

    pub fn write_file(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, content).unwrap();
        path
    }

    /// The binary with the present settings, in the site's folder.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let file = tempfile::NamedTempFile::new_in(&self.folder)
            .unwrap()
            .into_temp_path()
            .keep()
            .unwrap();
        fs::write(&file, self.settings.to_string()).unwrap();
        let mut command = xsift();
        command
            .args(arguments)
            .env("XSIFT_CONFIG", file)
            .current_dir(&self.folder);
        command
    }

    #[track_caller]
    pub fn run(&self, arguments: &[&str]) -> Finished {
        Finished::run(&mut self.command(arguments))
    }

    pub fn spawn_replica(&self) -> Replica {
        Replica::start(&mut self.command(&["run"]))
    }

    #[track_caller]
    pub fn replica(&self) -> Replica {
        let replica = self.spawn_replica();
        replica.wait_until_ready();
        replica
    }

    pub fn send(&self, short: &str, records: impl IntoIterator<Item = Outgoing>) -> Vec<i64> {
        self.sender.send(&self.topic(short), records)
    }

    pub fn publish(&self, key: &str, document: impl Into<Vec<u8>>) {
        self.send("input", [Outgoing::new(key, document)]);
    }

    /// The record that subscribes. The embedded broker gives a topic several partitions.
    pub fn subscription(id: &str, subscriber: &str, xpath: &str) -> Outgoing {
        let value = json!({"subscriber": subscriber, "xpath": xpath});
        Outgoing {
            partition: Some(0),
            ..Outgoing::new(id, value.to_string())
        }
    }

    /// Returns the record's offset, once Kafka has acknowledged it.
    pub fn subscribe(&self, id: &str, subscriber: &str, xpath: &str) -> i64 {
        self.send("subscriptions", [Self::subscription(id, subscriber, xpath)])[0]
    }

    pub fn unsubscribe(&self, id: &str) {
        self.send(
            "subscriptions",
            [Outgoing {
                value: None,
                ..Self::subscription(id, "", "")
            }],
        );
    }

    pub fn read(&self, short: &str) -> Vec<Received> {
        self.client.read(&self.topic(short))
    }

    /// The keys on a topic, in order within each partition.
    pub fn keys(&self, short: &str) -> Vec<String> {
        self.read(short)
            .iter()
            .map(|record| record.key().to_owned())
            .collect()
    }

    /// For each dead letter: its key, its subscriber or `-`, and its code.
    pub fn dead_letters(&self) -> Vec<String> {
        let describe = |letter: &Received| {
            let [subscriber, code] = ["xsift-subscriber", "xsift-error-code"]
                .map(|name| letter.header(name).unwrap_or("-"));
            format!("{} {subscriber} {code}", letter.key())
        };
        self.read("dead-letters").iter().map(describe).collect()
    }

    /// The newest status of each id that has one.
    pub fn statuses(&self) -> BTreeMap<String, Value> {
        let id =
            |record: &Received| String::from_utf8_lossy(record.key.as_ref().unwrap()).into_owned();
        let newest: BTreeMap<_, _> = self
            .read("status")
            .into_iter()
            .map(|record| (id(&record), record.value))
            .collect();
        newest
            .into_iter()
            .filter_map(|(id, value)| Some((id, serde_json::from_slice(&value?).unwrap())))
            .collect()
    }

    /// The status that answers the record at `offset`.
    #[track_caller]
    pub fn status(&self, id: &str, offset: i64) -> Value {
        wait_for("a status", || {
            self.statuses()
                .remove(id)
                .filter(|status| status["offset"] == offset)
        })
    }

    pub fn committed(&self) -> Vec<i64> {
        self.client.committed(&self.observer, &self.topic("input"))
    }

    /// Waits until the group has committed all the input so far.
    #[track_caller]
    pub fn settle(&self) {
        let ends = self.client.ends(&self.topic("input"));
        wait_until("the input to be committed", || {
            self.committed()
                .iter()
                .zip(&ends)
                .all(|(done, end)| done >= end)
        });
    }
}
