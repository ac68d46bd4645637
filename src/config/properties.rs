//! Properties passed through to librdkafka. Any of them may be a secret.

use std::collections::BTreeMap;
use std::fmt;

use anyhow::{Result, bail};
use rdkafka::ClientConfig;
use rdkafka::error::KafkaError;
use serde::{Deserialize, Serialize};

/// Properties that xsift sets itself: the values that agree with it, and why no other will do.
const FIXED: &[(&[&str], &[&str], &str)] = &[
    (
        &["bootstrap.servers", "metadata.broker.list"],
        &[],
        "set kafka.brokers",
    ),
    (&["group.id"], &[], "set kafka.group"),
    (
        &["transactional.id"],
        &[],
        "each replica makes its own; set delivery.guarantee",
    ),
    (
        &["allow.auto.create.topics"],
        &["false"],
        "set topics.create",
    ),
    (
        &["acks", "request.required.acks"],
        &["all", "-1"],
        "a delivery could be lost",
    ),
    (
        &["enable.idempotence"],
        &["true"],
        "deliveries could be reordered",
    ),
    (
        &["delivery.report.only.error"],
        &["false"],
        "no offset would be committed",
    ),
    (
        &[
            "enable.auto.commit",
            "auto.commit.enable",
            "enable.auto.offset.store",
        ],
        &["false"],
        "an offset could be committed before its deliveries",
    ),
    (
        &["isolation.level"],
        &["read_committed"],
        "aborted records would be routed",
    ),
    (
        &["enable.partition.eof"],
        &[],
        "xsift sets it for each consumer",
    ),
];

/// Names and values. `Debug` shows the names alone.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Properties(BTreeMap<String, String>);

impl Properties {
    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    pub fn set(&mut self, name: &str, value: &str) {
        self.0.insert(name.to_owned(), value.to_owned());
    }

    /// Makes these fit to print.
    pub fn hide_values(&mut self) {
        self.0.values_mut().for_each(|it| *it = "(hidden)".into());
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0
            .iter()
            .map(|(name, value)| (name.as_str(), value.as_str()))
    }

    /// Refuses what librdkafka would, and what would break a promise.
    pub(super) fn validate(&self, key: &str) -> Result<()> {
        for (name, value) in self.iter() {
            let fixed = FIXED.iter().find(|(names, ..)| names.contains(&name));
            if let Some((_, _, why)) = fixed.filter(|(_, agreed, _)| !agreed.contains(&value)) {
                bail!("{key}: {name} cannot be changed: {why}");
            }
            match ClientConfig::new().set(name, value).create_native_config() {
                Ok(_) => {}
                // The error's own text would repeat the value.
                Err(KafkaError::ClientConfig(_, why, ..)) => {
                    bail!("{key}: {name}: {}", why.trim_end())
                }
                Err(_) => bail!("{key}: {name}: a property cannot hold a NUL"),
            }
        }
        Ok(())
    }
}

impl fmt::Debug for Properties {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.0.keys()).finish()
    }
}
