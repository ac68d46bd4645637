//! Creates the input and control topics at the start, then keeps an eye on them and on the brokers.

use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use rdkafka::error::RDKafkaErrorCode as Code;
use tracing::warn;

use super::{RETRY_PAUSE, Shared};
use crate::config::Consistency;
use crate::kafka::creation::TopicCreator;
use crate::router::TopicCheck;
use crate::telemetry::Concern;

/// The pause between looks while the topics are being created.
const CREATION_PAUSE: Duration = Duration::from_millis(100);

pub(super) fn run(shared: &Shared) {
    let topics: Vec<&str> = shared
        .settings
        .topics
        .fixed()
        .map(|(_, topic)| topic)
        .collect();
    let mut monitor = Monitor {
        shared,
        creator: TopicCreator::new(&shared.cluster),
        to_create: topics.clone(),
        topics,
    };
    loop {
        let trouble = monitor.look().err();
        shared.cluster.serve_events();
        let is_creating = trouble.is_none() && !monitor.to_create.is_empty();
        shared.telemetry.health.report(Concern::Cluster, trouble);
        if !shared.stop.sleep(if is_creating {
            CREATION_PAUSE
        } else {
            RETRY_PAUSE
        }) {
            return;
        }
    }
}

struct Monitor<'a> {
    shared: &'a Shared,
    creator: TopicCreator<'a>,
    /// The input topics, and then the control topics.
    topics: Vec<&'a str>,
    /// Those not seen yet. A topic that someone deletes later is not created again behind their
    /// back: an empty subscriptions topic would quietly end every subscription.
    to_create: Vec<&'a str>,
}

impl Monitor<'_> {
    fn look(&mut self) -> Result<()> {
        let Shared {
            settings,
            cluster,
            inputs,
            feed,
            ..
        } = self.shared;
        let asked_at = Instant::now();
        let described = cluster.describe(&self.topics)?;
        inputs.observe(asked_at, &described);
        let found = || self.topics.iter().copied().zip(&described);

        let is_missing = |topic: &str| {
            found().any(|found| found == (topic, &Err(Code::UnknownTopicOrPartition)))
        };
        self.to_create.retain(|topic| is_missing(topic));
        let verdicts = self.creator.create(&self.to_create)?;
        let mut blocked = None;
        for (topic, verdict) in std::mem::take(&mut self.to_create)
            .into_iter()
            .zip(verdicts)
        {
            match verdict {
                TopicCheck::Unusable(error) => warn!("{topic}: {error}"),
                TopicCheck::Unknown(error) => {
                    self.to_create.push(topic);
                    blocked = Some(format!("{topic}: {error}"));
                }
                TopicCheck::Created | TopicCheck::Ready(_) => self.to_create.push(topic),
            }
        }
        if let Some(why) = blocked {
            bail!(why);
        }

        // The subscriptions are not read, and so nothing starts, until the creating is over.
        let subscriptions = found().find(|(topic, _)| *topic == settings.topics.subscriptions);
        if let Some((_, Ok(description))) = subscriptions.filter(|_| self.to_create.is_empty()) {
            feed.observe(description.into());
        }

        // The status and dead-letter topics matter only when there is something to write to them.
        let needs_subscriptions =
            settings.subscriptions.consistency == Consistency::Strict || !feed.is_loaded();
        let is_needed = |topic: &str| {
            settings.topics.input.iter().any(|input| input == topic)
                || (topic == settings.topics.subscriptions && needs_subscriptions)
        };
        for (topic, described) in
            found().filter(|(topic, _)| is_needed(topic) && !self.to_create.contains(topic))
        {
            match described {
                Ok(_) => {}
                Err(Code::UnknownTopicOrPartition) => bail!("the topic {topic} does not exist"),
                Err(code) => bail!("the topic {topic} cannot be read: {code}"),
            }
        }
        Ok(())
    }
}
