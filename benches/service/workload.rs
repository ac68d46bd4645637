//! Subscriptions, and the deliveries that every contender must make for them.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use serde::Deserialize;
use xsift::{Index, Limits, Matcher, Subscription};

use super::{OUTPUT_PREFIX, Rig};
use crate::harness::Outgoing;

/// For each document, the `xsift-subscriptions` header of its copy on each topic.
pub type Deliveries = Vec<BTreeMap<String, String>>;

pub struct Workload {
    pub subscriptions: Vec<String>,
    /// Where they have been published.
    pub topic: String,
    pub deliveries: Deliveries,
}

impl Workload {
    /// Publishes the subscriptions, and creates the output topics.
    pub fn new(rig: &Rig<'_>, subscriptions: Vec<String>) -> Result<Self> {
        let (mut index, mut matcher) = (Index::default(), Matcher::default());
        for record in &subscriptions {
            let subscription = Subscription::from_record(record.as_bytes(), &Limits::default())?;
            index.insert(&id_of(record)?, subscription);
        }
        let mut deliveries = Deliveries::new();
        for document in rig.documents() {
            let mut ids = BTreeMap::<_, BTreeSet<_>>::new();
            for found in matcher.find(&index, document)?.iter() {
                let topic = format!("{OUTPUT_PREFIX}{}", found.subscriber());
                ids.entry(topic).or_default().insert(found.id());
            }
            let header = |(topic, ids)| (topic, serde_json::json!(ids).to_string());
            deliveries.push(ids.into_iter().map(header).collect());
        }
        let workload = Self {
            topic: publish(rig, &subscriptions)?,
            subscriptions,
            deliveries,
        };
        rig.create(workload.outputs(), 1)?;
        Ok(workload)
    }

    /// The topics that get a delivery.
    pub fn outputs(&self) -> BTreeSet<&str> {
        let topics = self.deliveries.iter().flat_map(BTreeMap::keys);
        topics.map(String::as_str).collect()
    }

    /// How many deliveries one pass over the documents makes.
    pub fn copies(&self) -> usize {
        self.deliveries.iter().map(BTreeMap::len).sum()
    }

    pub fn copies_per_message(&self) -> f64 {
        self.copies() as f64 / self.deliveries.len() as f64
    }
}

/// Writes subscriptions to a new topic, and returns its name.
pub fn publish(rig: &Rig<'_>, subscriptions: &[String]) -> Result<String> {
    let (topic, sender) = (rig.name("subscriptions"), rig.client.sender(&[]));
    rig.client
        .create(&topic, 1, &[("cleanup.policy", "compact")]);
    for chunk in subscriptions.chunks(50_000) {
        let record = |it: &String| Ok(Outgoing::new(&id_of(it)?, it.as_str()));
        sender.send(
            &topic,
            chunk.iter().map(record).collect::<Result<Vec<_>>>()?,
        );
    }
    Ok(topic)
}

fn id_of(record: &str) -> Result<String> {
    #[derive(Deserialize)]
    struct Named {
        id: String,
    }
    Ok(serde_json::from_str::<Named>(record)?.id)
}
