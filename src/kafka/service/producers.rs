//! The pool of producers in use, and its replacement while routing goes on.
//!
//! A pool is replaced to be rid of idle topics, for another transaction timeout, or because its
//! transactions get no answer. A thread opens the new one and closes the old. The pump switches
//! between them when no record is in flight, so none can overtake another.

use std::sync::Arc;
use std::thread::{self, Scope};
use std::time::{Duration, Instant};

use anyhow::Result;
use crossbeam_channel::{Receiver, Sender};
use rdkafka::producer::Producer as _;
use tracing::info;

use super::pool::Pool;
use super::{Shared, StopSignal, spawn};
use crate::kafka::Clients;
use crate::kafka::producer::{Producer, Reports};

const SWEEP_INTERVAL: Duration = Duration::from_secs(10);
/// Without transactions, librdkafka asks for a producer id half a second after it starts.
const WARM_UP: Duration = Duration::from_millis(700);
const CONNECT_TIMEOUT: Duration = Duration::from_millis(250);
/// While a new pool waits to take over, sending pauses for one second in so many.
const PAUSE_EVERY_SECONDS: u64 = 60;

/// The transaction timeout of a pool, or `None` without transactions.
type Timeout = Option<Duration>;

enum Job {
    Open(Timeout),
    Close(Vec<Arc<Producer>>),
}

enum Replacement {
    NotWanted,
    Opening(Timeout),
    Ready {
        pool: Pool,
        timeout: Timeout,
        since: Instant,
    },
}

pub(super) struct Producers {
    pub pool: Pool,
    pub timeout: Timeout,
    replacement: Replacement,
    /// What to log when the replacement takes over.
    reason: &'static str,
    jobs: Sender<Job>,
    opened: Receiver<Result<Vec<Arc<Producer>>>>,
    swept: Instant,
}

impl Producers {
    /// Opens the first pool, and starts a thread for the later ones that wakes the calling thread.
    pub fn start<'scope, 'c>(
        scope: &'scope Scope<'scope, 'c>,
        shared: &'c Shared,
        reports: &'c Reports,
        timeout: Timeout,
        ended: &'c StopSignal,
    ) -> Result<Self> {
        let clients = &shared.cluster.clients;
        let pool = Pool::new(open(clients, reports, timeout)?);
        let (jobs, queue) = crossbeam_channel::unbounded();
        let (answers, opened) = crossbeam_channel::unbounded();
        let pump = thread::current();
        spawn(scope, "producers", ended, move || {
            for job in queue {
                match job {
                    Job::Open(timeout) => {
                        let producers = open(clients, reports, timeout)
                            .inspect(|producers| warm_up(clients, producers, timeout, ended));
                        _ = answers.send(producers);
                        pump.unpark();
                    }
                    Job::Close(producers) => drop(producers),
                }
            }
        });
        Ok(Self {
            pool,
            timeout,
            replacement: Replacement::NotWanted,
            reason: "",
            jobs,
            opened,
            swept: Instant::now(),
        })
    }

    /// Has a new pool prepared, if this one has another timeout than `wanted`, is stuck, or has
    /// many idle topics.
    pub fn prepare_replacement(
        &mut self,
        wanted: Timeout,
        is_stuck: bool,
        now: Instant,
    ) -> Result<()> {
        match self.replacement {
            Replacement::NotWanted => {
                self.reason = if wanted != self.timeout {
                    "changed the transaction timeout, to fit the time that deliveries take"
                } else if is_stuck {
                    "replaced the producer, whose transaction got no answer"
                } else if self.has_idle_topics(now) {
                    "replaced the producers, to free what they hold for idle topics"
                } else {
                    return Ok(());
                };
                self.replacement = Replacement::Opening(wanted);
                self.submit(Job::Open(wanted));
            }
            Replacement::Opening(timeout) => {
                if let Ok(producers) = self.opened.try_recv() {
                    self.replacement = Replacement::Ready {
                        pool: Pool::new(producers?),
                        timeout,
                        since: now,
                    };
                }
            }
            Replacement::Ready { .. } => {}
        }
        Ok(())
    }

    /// Whether sending should pause, so that the records in flight land and the new pool can take over.
    pub fn awaits_quiet(&self) -> bool {
        matches!(self.replacement, Replacement::Ready { since, .. }
            if since.elapsed().as_secs().is_multiple_of(PAUSE_EVERY_SECONDS))
    }

    /// Puts the new pool in use if it is ready, and returns the old one. No record may be in flight.
    pub fn switch(&mut self) -> Option<Pool> {
        match std::mem::replace(&mut self.replacement, Replacement::NotWanted) {
            Replacement::Ready { pool, timeout, .. } => {
                self.timeout = timeout;
                let timeout_ms = timeout.map(|timeout| timeout.as_millis());
                info!(timeout_ms, "{}", self.reason);
                Some(std::mem::replace(&mut self.pool, pool))
            }
            not_ready => {
                self.replacement = not_ready;
                None
            }
        }
    }

    pub fn close(&self, pool: Pool) {
        self.submit(Job::Close(pool.into_producers()));
    }

    fn has_idle_topics(&mut self, now: Instant) -> bool {
        if now - self.swept < SWEEP_INTERVAL {
            return false;
        }
        self.swept = now;
        self.pool.sweep()
    }

    fn submit(&self, job: Job) {
        // If the thread has gone, the session is ending.
        _ = self.jobs.send(job);
    }
}

fn open(clients: &Clients, reports: &Reports, timeout: Timeout) -> Result<Vec<Arc<Producer>>> {
    let (config, count) = match timeout {
        Some(timeout) => (clients.transactional_producer(timeout), 1),
        None => (
            clients.delivery_producer(),
            clients.settings.delivery.producers.get(),
        ),
    };
    (0..count).map(|_| reports.open_producer(&config)).collect()
}

/// Lets new producers connect, so that their first records do not wait for that. One for
/// transactions waits out an outage here, since it could not start them.
fn warm_up(clients: &Clients, producers: &[Arc<Producer>], timeout: Timeout, ended: &StopSignal) {
    let any_topic = Some(clients.settings.topics.subscriptions.as_str());
    for producer in producers.iter().take_while(|_| !ended.is_set()) {
        let connects = || {
            producer
                .client()
                .fetch_metadata(any_topic, CONNECT_TIMEOUT)
                .is_ok()
        };
        while !connects() && timeout.is_some() && ended.sleep(CONNECT_TIMEOUT) {}
    }
    if timeout.is_none() {
        ended.sleep(WARM_UP);
    }
}
