//! Whether a replica is alive, and whether it is ready, with the reasons if not.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tracing::{info, warn};

/// The routing loop never blocks, so this long without a turn means that it is stuck.
const STUCK_AFTER: Duration = Duration::from_secs(60);

/// Something that can keep a replica from being ready. Each has one owner, who raises and clears it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Concern {
    /// From the start until the first document can be routed.
    Starting,
    Stopping,
    /// The brokers, and the topics that must exist.
    Cluster,
    /// Reading the subscriptions topic.
    Subscriptions,
    /// Catching up with it before a batch is matched.
    Consistency,
    Input,
    Deliveries,
    Commits,
    /// Transactions keep being aborted.
    Aborts,
    /// A partition has input waiting and does not advance.
    Stall,
    /// The Kafka clients failed, and are being replaced.
    Session,
}

pub(crate) struct Health {
    reasons: Mutex<BTreeMap<Concern, String>>,
    /// What a replica says while it waits for the first subscription. That leaves it ready.
    waiting: Mutex<Option<String>>,
    /// The routing loop's last turn, while there is a loop.
    pulse: Mutex<Option<Instant>>,
}

impl Default for Health {
    fn default() -> Self {
        let starting = (Concern::Starting, "starting".to_owned());
        Self {
            reasons: Mutex::new([starting].into()),
            waiting: Mutex::default(),
            pulse: Mutex::default(),
        }
    }
}

impl Health {
    /// Makes the replica unready, and logs the reason if it is new.
    pub fn raise(&self, concern: Concern, reason: impl Display) {
        let reason = format!("{reason:#}");
        let is_new = self.reasons.lock().insert(concern, reason.clone()).as_ref() != Some(&reason);
        match concern {
            Concern::Stopping if is_new => info!("{reason}"),
            _ if is_new => warn!("not ready: {reason}"),
            _ => {}
        }
    }

    pub fn clear(&self, concern: Concern) {
        let mut reasons = self.reasons.lock();
        if reasons.remove(&concern).is_some() && reasons.is_empty() {
            drop(reasons);
            info!("ready");
        }
    }

    /// Raises or clears.
    pub fn report(&self, concern: Concern, reason: Option<impl Display>) {
        match reason {
            Some(reason) => self.raise(concern, reason),
            None => self.clear(concern),
        }
    }

    /// Why the replica is not ready. Empty if it is.
    pub fn reasons(&self) -> Vec<String> {
        self.reasons.lock().values().cloned().collect()
    }

    /// Notes whether routing waits for the first record of the subscriptions topic, and logs a change.
    pub fn set_waiting_for_first(&self, topic: &str, is_waiting: bool) {
        let notice = is_waiting.then(|| {
            format!(
                "waiting for the first subscription: {topic} has never had a record, so nothing \
                 is routed or committed (subscriptions.wait_for_first)"
            )
        });
        let before = std::mem::replace(&mut *self.waiting.lock(), notice.clone());
        match (before, notice) {
            (None, Some(notice)) => warn!("{notice}"),
            (Some(_), None) => info!("{topic} has its first record, so routing begins"),
            (None, None) | (Some(_), Some(_)) => {}
        }
    }

    pub fn is_waiting_for_first(&self) -> bool {
        self.waiting.lock().is_some()
    }

    /// What an operator should know of a replica even though it is ready.
    pub fn notices(&self) -> Vec<String> {
        self.waiting.lock().iter().cloned().collect()
    }

    /// Notes a turn of the routing loop, or with `None` that it has ended.
    pub fn set_pulse(&self, now: Option<Instant>) {
        *self.pulse.lock() = now;
    }

    pub fn is_alive(&self, now: Instant) -> bool {
        self.pulse
            .lock()
            .is_none_or(|last| now.duration_since(last) < STUCK_AFTER)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn liveness_follows_the_loop_and_not_readiness() {
        let health = Health::default();
        let start = Instant::now();
        assert!(!health.reasons().is_empty() && health.is_alive(start + STUCK_AFTER));
        health.set_pulse(Some(start));
        assert!(health.is_alive(start + STUCK_AFTER / 2));
        assert!(!health.is_alive(start + STUCK_AFTER));
    }
}
