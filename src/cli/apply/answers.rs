//! What the service says of the subscriptions that `apply` was given.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use hashbrown::HashMap;
use rdkafka::Offset;
use rdkafka::message::{BorrowedMessage, Message};
use serde::Deserialize;

use super::plan::Plan;
use crate::cli::dead_letters::describe;
use crate::cli::list::one_line;
use crate::cli::note;
use crate::kafka::{Cluster, TopicReader, read_topic};
use crate::router::SubscriptionState;

/// How long to wait for an answer, and how much longer for each that is missing, since a replica
/// answers only when it has indexed all.
const PATIENCE: Duration = Duration::from_secs(5);
const PATIENCE_PER_SUBSCRIPTION: Duration = Duration::from_micros(100);

/// A status record.
#[derive(Deserialize)]
struct Answer {
    state: SubscriptionState,
    offset: i64,
    #[serde(default)]
    warnings: Vec<String>,
    #[serde(default)]
    error: serde_json::Value,
}

pub(super) struct Answers<'p> {
    /// By id: the offset of its record, and the newest status that answers that.
    by_id: HashMap<&'p str, (i64, Option<Answer>)>,
    missing: usize,
}

impl<'p> Answers<'p> {
    /// Takes each id with the offset of its record.
    pub fn new(records: impl Iterator<Item = (&'p str, i64)>) -> Self {
        let by_id: HashMap<_, _> = records.map(|(id, offset)| (id, (offset, None))).collect();
        Self {
            missing: by_id.len(),
            by_id,
        }
    }

    pub fn missing(&self) -> usize {
        self.missing
    }

    /// Reads the status topic and, with `should_wait`, follows it while answers are missing.
    pub fn read(&mut self, cluster: &Cluster, should_wait: bool) -> Result<()> {
        let clients = &cluster.clients;
        let topic = &clients.settings.topics.status;
        if self.missing == 0 {
            return Ok(());
        }
        if !should_wait {
            return read_topic(cluster, topic, |message| self.take(message));
        }
        let deadline =
            |missing: usize| Instant::now() + PATIENCE + PATIENCE_PER_SUBSCRIPTION * missing as u32;
        let mut give_up_at = deadline(self.missing);
        let partitions = loop {
            match cluster.find(topic)? {
                Some(found) => break found.partitions,
                None if Instant::now() > give_up_at => return Ok(()),
                None => thread::sleep(Duration::from_millis(250)),
            }
        };
        let mut reader = TopicReader::open(clients, &clients.reader(), topic, partitions)?
            .start(Offset::Beginning)?;
        while (self.missing > 0 || !reader.is_at_end()) && Instant::now() < give_up_at {
            let missing = self.missing;
            let is_at_end = reader.is_at_end();
            let mut has_read = false;
            reader.poll(|message| {
                has_read = true;
                self.take(message)
            })?;
            if self.missing < missing || has_read && !is_at_end {
                give_up_at = deadline(self.missing);
            }
        }
        Ok(())
    }

    fn take(&mut self, message: &BorrowedMessage<'_>) -> Result<()> {
        let id = message.key().and_then(|key| str::from_utf8(key).ok());
        if let Some((offset, known)) = id.and_then(|id| self.by_id.get_mut(id))
            && let Ok(answer) =
                serde_json::from_slice::<Answer>(message.payload().unwrap_or_default())
            && answer.offset == *offset
        {
            self.missing -= usize::from(known.replace(answer).is_none());
        }
        Ok(())
    }

    /// `None` for an id that has no record, and so can have no answer.
    pub fn state(&self, id: &str) -> Option<&'static str> {
        let (_, answer) = self.by_id.get(id)?;
        Some(match answer.as_ref().map(|answer| answer.state) {
            Some(SubscriptionState::Active) => "active",
            Some(SubscriptionState::Rejected) => "rejected",
            None => "pending",
        })
    }

    /// Prints the rejections, and the warnings that are new. Returns the number of rejections.
    pub fn report(&self, plan: &Plan) -> usize {
        let answers = self
            .by_id
            .iter()
            .filter_map(|(&id, (_, answer))| Some((id, answer.as_ref()?)));
        let mut notable: Vec<_> = answers
            .filter(|(_, answer)| {
                answer.state == SubscriptionState::Rejected || !answer.warnings.is_empty()
            })
            .collect();
        notable.sort_unstable_by_key(|&(id, _)| id);
        let mut rejections = 0;
        for (id, answer) in notable {
            for warning in &answer.warnings {
                if !plan.warnings.contains(&(id.to_owned(), warning.clone())) {
                    note(one_line(&format!(
                        "warning: subscription `{id}`: {warning}"
                    )));
                }
            }
            if answer.state == SubscriptionState::Rejected {
                let why = describe(&answer.error);
                note(one_line(&format!(
                    "error: the service rejected subscription `{id}`: {why}"
                )));
                rejections += 1;
            }
        }
        rejections
    }
}
