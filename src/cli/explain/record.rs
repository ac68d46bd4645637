//! `xsift explain --record`: explains an input record on Kafka.

use std::io::{self, Write};
use std::ops::ControlFlow;

use anyhow::{Context, Result, bail, ensure};
use rdkafka::message::BorrowedMessage;

use super::trail::Trail;
use super::{Args, ExplainRow};
use crate::cli::Output;
use crate::cli::connection::Connection;
use crate::cli::list::one_line;
use crate::cli::matching::Setup;
use crate::kafka::{Cluster, History, record_of, subscriptions};
use crate::router::Source;
use crate::subscription::Explanation;
use crate::text::did_you_mean;
use crate::xml::Reader;
use crate::{Error, Subscription};

/// A subscription to explain.
struct SubscriptionToExplain {
    id: String,
    subscription: Result<Subscription, Error>,
    /// When it last changed, if it is on Kafka.
    timestamp: Option<i64>,
}

/// Says whether every subscription could be explained.
pub(super) fn explain(
    source: &Source<'_>,
    args: &Args,
    Setup {
        index,
        reading,
        limits,
    }: Setup,
) -> Result<bool> {
    let cluster = Connection::new(args.matcher.config(), args.brokers.as_deref()).open()?;
    let history = History::open(&cluster)?;
    let message = fetch(&history, source)?;
    let record = record_of(&message);
    let (subscriber, subjects) = if args.is_live() {
        live_subjects(&cluster, args)?
    } else {
        let (id, subscription) = args.given_subscription(&limits)?;
        let subscriber = args
            .filters
            .has_file()
            .then(|| subscription.subscriber().to_owned());
        (
            subscriber,
            vec![SubscriptionToExplain {
                id,
                subscription: Ok(subscription),
                timestamp: None,
            }],
        )
    };
    let mut trail = Trail::follow(
        &history,
        &cluster.clients.settings,
        source,
        record.timestamp,
        subscriber,
    );

    let mut reader = Reader::new(reading, limits.clone());
    let document = reader.read(record.value.unwrap_or_default());
    let name = source.to_string();
    let metadata = record.metadata(&source.topic);
    let mut is_explained = true;
    for (
        number,
        SubscriptionToExplain {
            id,
            subscription,
            timestamp,
        },
    ) in subjects.into_iter().enumerate()
    {
        let rejected =
            |error: Error| error.reword(|why| format!("the subscription is rejected: {why}"));
        let outcome = subscription.map_err(rejected).and_then(|subscription| {
            Explanation::new(&subscription, document.clone()?, &metadata, &index, &limits)
        });
        is_explained &= outcome.is_ok();
        trail.changed_since = timestamp
            .zip(record.timestamp)
            .map(|(changed, written)| changed > written);
        if args.output == Output::Text && args.is_live() {
            let gap = if number > 0 { "\n" } else { "" };
            writeln!(io::stdout(), "{gap}Subscription {}:", one_line(&id))?;
        }
        ExplainRow {
            trail: Some(&trail),
            ..ExplainRow::new(&name, &id, &outcome)
        }
        .print(args.output)?;
    }
    Ok(is_explained)
}

fn fetch<'h>(history: &'h History<'_>, source: &Source<'_>) -> Result<BorrowedMessage<'h>> {
    let Source {
        topic,
        partition,
        offset,
    } = source;
    let mut range = history
        .range(topic)?
        .with_context(|| format!("the topic {topic} does not exist"))?;
    let count = range.partitions.len();
    let Some(kept) = range.partitions.get(*partition as usize).cloned() else {
        bail!(
            "{topic} has no partition {partition}; its last is {}",
            count - 1
        );
    };
    ensure!(
        *offset >= kept.start,
        "{source} is gone: retention has removed it, and the partition now starts at offset {}",
        kept.start
    );
    ensure!(
        *offset < kept.end,
        "{source} has not been written yet, or not committed: the partition's next offset is {}",
        kept.end
    );
    range.partitions.fill(0..0);
    range.partitions[*partition as usize] = *offset..offset + 1;
    let mut found = None;
    history.read(&range, |message| {
        found = Some(message);
        Ok(ControlFlow::Break(()))
    })?;
    found.with_context(|| {
        format!("there is no record at {source}: it is a transaction's marker, was aborted, or is gone by compaction")
    })
}

/// The subscriptions on Kafka that the arguments name, and their subscriber.
fn live_subjects(
    cluster: &Cluster,
    args: &Args,
) -> Result<(Option<String>, Vec<SubscriptionToExplain>)> {
    let settings = &cluster.clients.settings;
    let snapshot = subscriptions::snapshot(cluster)?;
    let subscriber_of = |stored: &subscriptions::Stored| Some(stored.definition().ok()?.subscriber);
    let mut chosen: Vec<_> = match &args.id {
        Some(id) => Vec::from_iter(snapshot.get_key_value(id.as_str())),
        None => snapshot
            .iter()
            .filter(|(_, stored)| subscriber_of(stored) == args.subscriber)
            .collect(),
    };
    chosen.sort_unstable_by_key(|&(id, _)| id);
    match (chosen.is_empty(), &args.id, &args.subscriber) {
        (true, Some(id), _) => {
            let hint = did_you_mean(id, snapshot.keys().map(|id| id.as_str()));
            bail!(
                "there is no subscription `{id}` on Kafka{}",
                one_line(&hint)
            )
        }
        (true, _, Some(name)) => {
            let names: Vec<_> = snapshot.values().filter_map(subscriber_of).collect();
            let hint = did_you_mean(name, names.iter().map(String::as_str));
            bail!(
                "the subscriber `{name}` has no subscription on Kafka{}",
                one_line(&hint)
            )
        }
        _ => {}
    }
    let names = settings.topics.names();
    let subscriber = chosen.first().and_then(|(_, stored)| subscriber_of(stored));
    let subjects = chosen
        .into_iter()
        .map(|(id, stored)| SubscriptionToExplain {
            id: id.to_string(),
            subscription: subscriptions::compile(&stored.value, &settings.limits, &names),
            timestamp: stored.timestamp,
        });
    Ok((
        subscriber.filter(|name| names.check(name).is_ok()),
        subjects.collect(),
    ))
}
