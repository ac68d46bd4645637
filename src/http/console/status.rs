//! This replica's figures, as of now. The page works out rates from one answer to the next.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use serde::Serialize;

use super::Console;
use crate::router::Census;
use crate::telemetry::{DeadLetter, Outcome};

#[derive(Serialize)]
pub(super) struct ReplicaStatus {
    version: &'static str,
    group: String,
    /// Why the replica is not ready. Empty if it is.
    reasons: Vec<String>,
    /// What a replica that is ready is waiting for.
    notices: Vec<String>,
    /// By outcome.
    documents: BTreeMap<&'static str, u64>,
    deliveries: u64,
    /// Of the whole group, if it is known.
    lag: Option<u64>,
    subscriptions: Census,
    dead_letters: Vec<DeadLetter>,
}

pub(super) async fn get(State(console): State<Arc<Console>>) -> Json<ReplicaStatus> {
    let counters = &console.telemetry.counters;
    let levels = &console.telemetry.levels;
    let lag = levels
        .lag
        .lock()
        .values()
        .copied()
        .reduce(u64::saturating_add);
    let subscriptions = *levels.census.lock();
    Json(ReplicaStatus {
        version: env!("CARGO_PKG_VERSION"),
        group: console.settings.kafka.group.clone(),
        reasons: console.telemetry.health.reasons(),
        notices: console.telemetry.health.notices(),
        documents: Outcome::ALL
            .map(|outcome| (outcome.name(), counters.documents_with(outcome)))
            .into(),
        deliveries: counters.deliveries(),
        lag,
        subscriptions,
        dead_letters: counters.recent_dead_letters(),
    })
}
