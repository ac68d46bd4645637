//! The configuration of each kind of client: our defaults, then the user's properties, then
//! what the promises rest on.

mod consumers;
mod login;
mod observer;
mod producers;

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use anyhow::{Context, Result};
use rdkafka::config::{FromClientConfigAndContext, RDKafkaLogLevel};
use rdkafka::consumer::BaseConsumer;
use rdkafka::producer::{BaseProducer, DefaultProducerContext};
use rdkafka::{ClientConfig, ClientContext};

use self::login::{Login, NativeClient};
pub(super) use self::observer::{Observer, observed, poll_past_log};
use crate::config::{Properties, Settings};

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
        login::check(&self.settings)?;
        for config in [self.member(), self.subscription_reader()] {
            create_offline::<_, BaseConsumer<_>>(&config, Observer::default())?;
        }
        create_offline::<_, BaseProducer>(&self.delivery_producer(), DefaultProducerContext)
    }

    /// If the login needs a token, fetches the first one, so that a command can fail at once.
    pub fn wait_for_token(&self) -> Result<()> {
        login::check(&self.settings)?;
        let login = Login::of(&self.probe()).context("kafka.properties")?;
        login.wait_for_token()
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

    fn properties(&self) -> &Properties {
        &self.settings.kafka.properties
    }

    fn number<T: std::str::FromStr>(&self, property: &str) -> Option<T> {
        self.properties().get(property)?.trim().parse().ok()
    }
}

/// Makes a client that can log in, whether or not it is ever polled.
pub(super) fn create<C: ClientContext, T: FromClientConfigAndContext<C> + NativeClient>(
    config: &ClientConfig,
    context: C,
) -> Result<T> {
    let login = Login::of(config).context("kafka.properties")?;
    let client = login.config.create_with_context(context);
    login.keep_supplied(client.context("kafka.properties")?)
}

/// Makes and drops a client that contacts no broker, token endpoint or KDC.
fn create_offline<C: ClientContext, T: FromClientConfigAndContext<C>>(
    config: &ClientConfig,
    context: C,
) -> Result<()> {
    let Login { mut config, .. } = Login::of(config).context("kafka.properties")?;
    config
        .remove("bootstrap.servers")
        .set("log_level", "0")
        .set(login::KINIT_INTERVAL, "0");
    let client = config.create_with_context::<C, T>(context);
    client.map(drop).context("kafka.properties")
}
