//! librdkafka's mock cluster, as a broker for the demo. It speaks Kafka's protocol on loopback,
//! keeps the last 5 MiB of each partition in memory, and has no transactions, ACLs or compaction.

use anyhow::{Context, Result};
use rdkafka::ClientConfig;
use rdkafka::consumer::{BaseConsumer, Consumer};

use super::clients::{Observer, create};
use super::native;

pub(crate) struct EmbeddedBroker {
    /// The cluster lives inside this client.
    _owner: BaseConsumer<Observer>,
    pub address: String,
}

impl EmbeddedBroker {
    /// Starts a broker that has these topics, each with one partition.
    pub fn start<'a>(topics: impl IntoIterator<Item = &'a str>) -> Result<Self> {
        let owner: BaseConsumer<Observer> = create(
            ClientConfig::new().set("test.mock.num.brokers", "1"),
            Observer::default(),
        )?;
        native::prepare_mock_cluster(owner.client());
        let address = {
            let cluster = owner
                .client()
                .mock_cluster()
                .context("the embedded broker did not start")?;
            topics
                .into_iter()
                .try_for_each(|topic| cluster.create_topic(topic, 1, 1))?;
            cluster.bootstrap_servers()
        };
        Ok(Self {
            _owner: owner,
            address,
        })
    }
}
