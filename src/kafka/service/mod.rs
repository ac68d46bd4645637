//! The running service.
//!
//! ```text
//! monitor ─► follower ─► feed ─► statuses
//!                         │
//! input ─► pump ─► workers ─► pump ─► outbox ─► producers
//!   │                          │        └─► outlet
//!   └─► starts                 └─► commits
//! ```
//!
//! The upper row, and `lag` beside it, runs for the life of the process. The rest is a *session*:
//! one consumer, the producers and their threads. A session that meets a fault it has no rule for
//! is thrown away, and the next starts from the committed offsets, which is always safe.

mod account;
mod batching;
mod boundary;
mod commits;
mod committer;
mod feed;
mod fetched;
mod follower;
mod input;
mod input_topics;
mod lag;
mod member;
mod monitor;
mod outlet;
mod pool;
mod producers;
mod pump;
mod rounds;
mod stalls;
mod starts;
mod statuses;
mod stop;
mod workers;

use std::sync::Arc;
use std::thread::{self, Scope};
use std::time::Duration;

use anyhow::{Context, Result};
use parking_lot::{Mutex, RwLock};
use tokio::sync::oneshot;
use tracing::warn;

use self::feed::Feed;
use self::input_topics::InputTopics;
use self::stalls::Activity;
use self::statuses::Statuses;
use self::stop::StopSignal;
use super::{Clients, Cluster};
use crate::config::Settings;
use crate::router::Catalog;
use crate::telemetry::{Concern, Telemetry};

/// How long a thread waits before it tries again what has failed.
const RETRY_PAUSE: Duration = Duration::from_secs(1);
/// How long the clients may take to close, after the drain.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(5);

/// What all the service's threads share.
struct Shared {
    settings: Arc<Settings>,
    telemetry: Arc<Telemetry>,
    cluster: Arc<Cluster>,
    inputs: Arc<InputTopics>,
    feed: Feed,
    statuses: Statuses,
    activity: Mutex<Activity>,
    stop: StopSignal,
}

pub(crate) struct Service {
    shared: Arc<Shared>,
    /// Closed without a value if a thread has panicked.
    finished: oneshot::Receiver<()>,
}

impl Service {
    /// Fails only for bad settings. Kafka need not be reachable yet.
    pub fn start(clients: &Clients, telemetry: Arc<Telemetry>) -> Result<Self> {
        clients.try_out()?;
        let cluster = Arc::new(Cluster::new(clients)?);
        let shared = Arc::new(Shared {
            settings: Arc::clone(&clients.settings),
            telemetry,
            inputs: Arc::new(InputTopics::new(Arc::clone(&cluster))),
            cluster,
            feed: Feed::new(clients.settings.matching.empty_index()?),
            statuses: Statuses::default(),
            activity: Mutex::default(),
            stop: StopSignal::default(),
        });
        let (finish, finished) = oneshot::channel();
        let service = Self {
            shared: Arc::clone(&shared),
            finished,
        };
        thread::Builder::new()
            .name("service".into())
            .spawn(move || {
                thread::scope(|scope| {
                    let (shared, stop) = (&*shared, &shared.stop);
                    spawn(scope, "monitor", stop, || monitor::run(shared));
                    spawn(scope, "follower", stop, || follower::run(shared));
                    spawn(scope, "statuses", stop, || statuses::run(shared));
                    spawn(scope, "lag", stop, || lag::run(shared));
                    spawn(scope, "pump", stop, || run_sessions(shared));
                });
                _ = finish.send(());
            })?;
        Ok(service)
    }

    /// The subscriptions in force. Routing waits for whoever holds the lock.
    pub fn catalog(&self) -> Arc<RwLock<Catalog>> {
        Arc::clone(&self.shared.feed.catalog)
    }

    /// Runs until `signal`, then drains, commits and leaves the group, within a deadline.
    pub async fn run_until<T>(mut self, signal: impl Future<Output = T>) -> Result<T> {
        const PANICKED: &str = "a thread of the service has failed";

        let value = tokio::select! {
            value = signal => value,
            _ = &mut self.finished => anyhow::bail!(PANICKED),
        };
        self.shared
            .telemetry
            .health
            .raise(Concern::Stopping, "stopping");
        self.shared.stop.set();
        let deadline = self.shared.settings.delivery.drain_timeout_ms.duration() + CLOSE_TIMEOUT;
        match tokio::time::timeout(deadline, self.finished).await {
            Ok(finished) => finished.context(PANICKED)?,
            Err(_) => {
                warn!("stopping without Kafka's answer; uncommitted documents will be routed again")
            }
        }
        Ok(value)
    }
}

fn run_sessions(shared: &Shared) {
    let health = &shared.telemetry.health;
    if !shared.feed.wait_until_loaded(&shared.stop) {
        return;
    }
    while let Err(error) = pump::run_session(shared) {
        health.raise(
            Concern::Session,
            error.context("starting again from the last commit"),
        );
        if !shared.stop.sleep(RETRY_PAUSE) {
            break;
        }
    }
}

/// Starts a thread whose end, by panic or not, sets `stop`, so that none is left waiting for it.
fn spawn<'scope>(
    scope: &'scope Scope<'scope, '_>,
    name: &str,
    stop: &'scope StopSignal,
    work: impl FnOnce() + Send + 'scope,
) {
    let guard = stop.on_drop();
    let spawned = thread::Builder::new()
        .name(name.into())
        .spawn_scoped(scope, move || {
            let _guard = guard;
            work();
        });
    if let Err(error) = spawned {
        warn!("cannot start the {name} thread: {error}");
    }
}
