//! Keeps the status topic in step with the catalog, without ever holding up routing.
//!
//! Every replica writes the same answer to each change. After reading the subscriptions from
//! the start, a replica reads the statuses too, and writes only those that differ.

use std::time::Duration;

use anyhow::Result;
use hashbrown::{HashMap, HashSet};
use parking_lot::{Condvar, Mutex};
use rdkafka::Message;
use tracing::warn;

use super::{RETRY_PAUSE, Shared};
use crate::kafka::{Provisioner, Writer, read_topic};
use crate::router::{Record, Status, TopicRules};

/// By id, the newest status, or `None` for a deletion.
pub(super) type Changes = HashMap<Box<[u8]>, Option<Status>>;

#[derive(Default)]
struct Backlog {
    changes: Changes,
    /// Whether `changes` has every id, so that any other on the status topic is stale.
    is_complete: bool,
}

impl Backlog {
    fn is_empty(&self) -> bool {
        self.changes.is_empty() && !self.is_complete
    }
}

/// The statuses still to be written. There is at most one for an id, however long the wait.
#[derive(Default)]
pub(super) struct Statuses {
    backlog: Mutex<Backlog>,
    filled: Condvar,
}

impl Statuses {
    pub fn extend(&self, changes: Changes) {
        if !changes.is_empty() {
            self.backlog.lock().changes.extend(changes);
            self.filled.notify_one();
        }
    }

    /// Declares the status of every subscription.
    pub fn replace(&self, changes: Changes) {
        *self.backlog.lock() = Backlog {
            changes,
            is_complete: true,
        };
        self.filled.notify_one();
    }

    fn take(&self) -> Backlog {
        let mut backlog = self.backlog.lock();
        self.filled.wait_while_for(
            &mut backlog,
            |backlog| backlog.is_empty(),
            Duration::from_millis(100),
        );
        std::mem::take(&mut backlog)
    }

    /// Returns what could not be written, under whatever has come since.
    fn put_back(&self, mut older: Backlog) {
        let mut backlog = self.backlog.lock();
        if !backlog.is_complete {
            older.changes.extend(backlog.changes.drain());
            *backlog = older;
        }
    }
}

pub(super) fn run(shared: &Shared) {
    let mut publisher = StatusPublisher {
        shared,
        topic: &shared.settings.topics.status,
        writer: None,
    };
    let mut last_error = String::new();
    while !shared.stop.is_set() {
        let mut backlog = shared.statuses.take();
        if backlog.is_empty() {
            continue;
        }
        match publisher
            .publish(&mut backlog)
            .map_err(|error| format!("{error:#}"))
        {
            Ok(()) => last_error.clear(),
            Err(error) => {
                if error != last_error {
                    warn!("statuses cannot be written, and will be tried again: {error}");
                }
                last_error = error;
                shared.statuses.put_back(backlog);
                shared.stop.sleep(RETRY_PAUSE);
            }
        }
    }
}

struct StatusPublisher<'a> {
    shared: &'a Shared,
    topic: &'a str,
    /// `None` until it is needed, and after a failure.
    writer: Option<(Writer, TopicRules)>,
}

impl StatusPublisher<'_> {
    fn publish(&mut self, backlog: &mut Backlog) -> Result<()> {
        let cluster = &self.shared.cluster;
        let (mut writer, rules) = match self.writer.take() {
            Some(open) => open,
            None => {
                let rules = Provisioner::new(cluster).require(self.topic)?;
                (Writer::new(&cluster.clients)?, rules)
            }
        };
        if std::mem::take(&mut backlog.is_complete)
            && let Err(error) = self.keep_only_differences(&mut backlog.changes)
        {
            warn!(
                "all statuses will be written again, because the old ones cannot be read: {error:#}"
            );
        }
        for (id, status) in &backlog.changes {
            // What is left at a stop is found by the next replica to start.
            if self.shared.stop.is_set() {
                break;
            }
            let value = status.as_ref().map(encode);
            match rules.admit(Record::new(Some(id), value.as_deref())) {
                Ok(record) => writer.send(self.topic, &rules, &record)?,
                Err(error) => warn!("a status cannot be written to {}: {error}", self.topic),
            }
        }
        writer.flush()?;
        self.writer = Some((writer, rules));
        Ok(())
    }

    fn keep_only_differences(&self, wanted: &mut Changes) -> Result<()> {
        let Shared {
            cluster,
            statuses,
            stop,
            ..
        } = self.shared;
        let mut differing: HashSet<Box<[u8]>> = wanted
            .iter()
            .filter(|(_, status)| status.is_some())
            .map(|(id, _)| id.clone())
            .collect();
        read_topic(cluster, self.topic, |message| {
            anyhow::ensure!(!stop.is_set(), "the service is stopping");
            if let Some(id) = message.key() {
                if wanted
                    .get(id)
                    .and_then(Option::as_ref)
                    .map(encode)
                    .as_deref()
                    == message.payload()
                {
                    differing.remove(id);
                } else {
                    differing.insert(id.into());
                }
            }
            Ok(())
        })?;

        // A difference may be another replica's answer to a change that we have only just read.
        let newer = statuses.backlog.lock();
        differing.retain(|id| !newer.changes.contains_key(id));
        drop(newer);
        *wanted = differing
            .into_iter()
            .map(|id| (id.clone(), wanted.remove(&id).flatten()))
            .collect();
        Ok(())
    }
}

fn encode(status: &Status) -> Vec<u8> {
    serde_json::to_vec(status).expect("a status serializes")
}
