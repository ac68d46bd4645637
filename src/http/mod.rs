//! The HTTP endpoints: liveness, readiness, metrics and the console.

mod console;

use std::sync::Arc;
use std::time::Instant;

use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::get;
use parking_lot::RwLock;

use crate::config::Settings;
use crate::router::Catalog;
use crate::telemetry::Telemetry;

pub(crate) fn routes(
    settings: &Arc<Settings>,
    telemetry: &Arc<Telemetry>,
    catalog: Arc<RwLock<Catalog>>,
) -> Router {
    let probes = Router::new()
        .route("/healthz", get(liveness))
        .route("/readyz", get(readiness))
        .route("/metrics", get(metrics))
        .with_state(Arc::clone(telemetry));
    match settings.http.console {
        true => probes.merge(console::routes(settings, telemetry, catalog)),
        false => probes,
    }
}

/// Fails only if a restart would help. Trouble that one would not mend is listed all the same.
async fn liveness(State(telemetry): State<Arc<Telemetry>>) -> impl IntoResponse {
    match telemetry.health.is_alive(Instant::now()) {
        true => (StatusCode::OK, page("alive", &telemetry.health.reasons())),
        false => (
            StatusCode::SERVICE_UNAVAILABLE,
            page("the routing loop is stuck", &[]),
        ),
    }
}

async fn readiness(State(telemetry): State<Arc<Telemetry>>) -> impl IntoResponse {
    match telemetry.health.reasons().as_slice() {
        [] => (StatusCode::OK, page("ready", &telemetry.health.notices())),
        reasons => (StatusCode::SERVICE_UNAVAILABLE, page("not ready", reasons)),
    }
}

async fn metrics(State(telemetry): State<Arc<Telemetry>>) -> impl IntoResponse {
    match telemetry.metrics.page() {
        Ok(page) => Ok(([(header::CONTENT_TYPE, "text/plain; version=0.0.4")], page)),
        Err(error) => Err((StatusCode::INTERNAL_SERVER_ERROR, error.to_string())),
    }
}

fn page(summary: &str, reasons: &[String]) -> String {
    reasons.iter().fold(format!("{summary}\n"), |page, reason| {
        page + "- " + reason + "\n"
    })
}
