//! The read-only console: a page that is built into the binary, and the calls that it makes.

mod playground;
mod row;
mod search;
mod status;
mod subscribers;

use std::sync::Arc;
use std::time::Duration;

use axum::extract::DefaultBodyLimit;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::Response;
use axum::routing::{get, post};
use axum::{Json, Router, middleware};
use parking_lot::RwLock;
use tokio::sync::Semaphore;

use crate::config::Settings;
use crate::router::Catalog;
use crate::telemetry::Telemetry;

const SCRIPT: &str = "text/javascript; charset=utf-8";
/// Each file's path, type and content.
const ASSETS: [(&str, &str, &str); 8] = [
    (
        "/",
        "text/html; charset=utf-8",
        include_str!("assets/index.html"),
    ),
    (
        "/console.css",
        "text/css; charset=utf-8",
        include_str!("assets/console.css"),
    ),
    (
        "/icon.svg",
        "image/svg+xml",
        include_str!("assets/icon.svg"),
    ),
    ("/page.js", SCRIPT, include_str!("assets/page.js")),
    (
        "/playground.js",
        SCRIPT,
        include_str!("assets/playground.js"),
    ),
    ("/plot.js", SCRIPT, include_str!("assets/plot.js")),
    ("/status.js", SCRIPT, include_str!("assets/status.js")),
    (
        "/subscriptions.js",
        SCRIPT,
        include_str!("assets/subscriptions.js"),
    ),
];

/// Nothing from elsewhere, and nothing inline. Trusted types make the browser refuse markup from a string.
const POLICY: &str = "default-src 'self'; base-uri 'none'; form-action 'none'; \
    frame-ancestors 'none'; require-trusted-types-for 'script'";

/// How long a search or an explanation may wait for its turn.
const PATIENCE: Duration = Duration::from_secs(5);

type HttpError = (StatusCode, &'static str);

struct Console {
    settings: Arc<Settings>,
    telemetry: Arc<Telemetry>,
    catalog: Arc<RwLock<Catalog>>,
    /// One permit, so that the console takes at most one core from routing.
    turn: Arc<Semaphore>,
}

pub(super) fn routes(
    settings: &Arc<Settings>,
    telemetry: &Arc<Telemetry>,
    catalog: Arc<RwLock<Catalog>>,
) -> Router {
    let console = Console {
        settings: Arc::clone(settings),
        telemetry: Arc::clone(telemetry),
        catalog,
        turn: Arc::new(Semaphore::new(1)),
    };
    let assets = ASSETS
        .into_iter()
        .fold(Router::new(), |router, (path, kind, content)| {
            router.route(path, get(([(header::CONTENT_TYPE, kind)], content)))
        });
    assets
        .route("/api/status", get(status::get))
        .route("/api/subscriptions", get(search::get))
        .route("/api/subscribers", get(subscribers::get))
        .route("/api/explain", post(playground::post))
        .layer(DefaultBodyLimit::max(playground::MAX_REQUEST_BYTES))
        .layer(middleware::map_response(guard))
        .with_state(Arc::new(console))
}

async fn guard(mut response: Response) -> Response {
    let headers = [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    let headers = headers.map(|(name, value)| (name, HeaderValue::from_static(value)));
    response.headers_mut().extend(headers);
    response
}

impl Console {
    /// Does slow work in its turn, off the thread that answers the probes.
    async fn work<T: Send + 'static>(
        self: Arc<Self>,
        work: impl FnOnce(&Self) -> T + Send + 'static,
    ) -> Result<Json<T>, HttpError> {
        let turn = tokio::time::timeout(PATIENCE, Arc::clone(&self.turn).acquire_owned());
        let Ok(Ok(turn)) = turn.await else {
            return Err((
                StatusCode::TOO_MANY_REQUESTS,
                "the console is busy; try again",
            ));
        };
        // The turn goes with the work, which does not stop if the client leaves.
        let answer = tokio::task::spawn_blocking(move || {
            let _turn = turn;
            Json(work(&self))
        });
        let failed = (
            StatusCode::INTERNAL_SERVER_ERROR,
            "the request failed; please report it",
        );
        answer.await.map_err(|_| failed)
    }
}
