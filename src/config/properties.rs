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

/// librdkafka's properties for fetching tokens that xsift implements. The bundled librdkafka has no
/// HTTP client, and would refuse them.
const FOR_TOKENS: &[&str] = &[
    "https.ca.location",
    "https.ca.pem",
    "sasl.oauthbearer.client.credentials.client.id",
    "sasl.oauthbearer.client.credentials.client.secret",
    "sasl.oauthbearer.client.id",
    "sasl.oauthbearer.client.secret",
    "sasl.oauthbearer.extensions",
    "sasl.oauthbearer.grant.type",
    "sasl.oauthbearer.method",
    "sasl.oauthbearer.scope",
    "sasl.oauthbearer.sub.claim.name",
    "sasl.oauthbearer.token.endpoint.url",
];

/// How the names start of those that it does not implement.
const FOR_OTHER_GRANTS: &[&str] = &["sasl.oauthbearer.assertion.", "sasl.oauthbearer.metadata."];

/// Properties whose values are no secret.
const PUBLIC: &[&str] = &[
    "acks",
    "auto.offset.reset",
    "batch.num.messages",
    "batch.size",
    "broker.address.family",
    "check.crcs",
    "client.dns.lookup",
    "client.id",
    "client.rack",
    "compression.codec",
    "compression.level",
    "compression.type",
    "debug",
    "enable.idempotence",
    "enable.sasl.oauthbearer.unsecure.jwt",
    "enable.ssl.certificate.verification",
    "group.instance.id",
    "group.protocol",
    "group.remote.assignor",
    "https.ca.location",
    "isolation.level",
    "max.in.flight",
    "max.in.flight.requests.per.connection",
    "metadata.recovery.strategy",
    "partition.assignment.strategy",
    "partitioner",
    "queue.buffering.max.messages",
    "queued.min.messages",
    "sasl.kerberos.service.name",
    "sasl.mechanism",
    "sasl.mechanisms",
    "sasl.oauthbearer.grant.type",
    "sasl.oauthbearer.method",
    "sasl.oauthbearer.scope",
    "security.protocol",
    "socket.keepalive.enable",
    "socket.nagle.disable",
    "ssl.ca.location",
    "ssl.certificate.location",
    "ssl.cipher.suites",
    "ssl.crl.location",
    "ssl.endpoint.identification.algorithm",
];

/// How the names of durations and sizes end. These are no secret either.
const PUBLIC_UNITS: &[&str] = &[".ms", ".bytes", ".kbytes"];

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

    /// Whether xsift reads this property itself, and keeps it from librdkafka.
    pub fn is_for_tokens(name: &str) -> bool {
        FOR_TOKENS.contains(&name)
    }

    /// Makes these fit to print: hides each value that is not known to be public, and each that
    /// the user has treated as a secret.
    pub fn hide_secrets(&mut self, is_kept_secret: impl Fn(&str) -> bool) {
        for (name, value) in &mut self.0 {
            let is_public = PUBLIC.contains(&name.as_str())
                || PUBLIC_UNITS.iter().any(|unit| name.ends_with(unit));
            if !is_public || is_kept_secret(name) {
                *value = "(hidden)".into();
            }
        }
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
            if FOR_OTHER_GRANTS.iter().any(|start| name.starts_with(start)) {
                bail!("{key}: {name} is not supported: OIDC needs a client id and a client secret");
            }
            if Self::is_for_tokens(name) {
                continue;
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
