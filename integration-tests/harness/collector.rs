//! An OTLP/HTTP receiver that keeps all that it is sent.

use std::sync::Arc;

use axum::Router;
use axum::body::Bytes;
use axum::routing::{MethodRouter, post};
use opentelemetry_proto::tonic::collector::metrics::v1::ExportMetricsServiceRequest;
use opentelemetry_proto::tonic::collector::trace::v1::ExportTraceServiceRequest;
use opentelemetry_proto::tonic::metrics::v1::Metric;
use opentelemetry_proto::tonic::trace::v1::Span;
use parking_lot::Mutex;
use prost::Message;
use tokio::net::TcpListener;
use tokio::runtime::Runtime;

type Inbox<T> = Arc<Mutex<Vec<T>>>;

pub struct Collector {
    pub endpoint: String,
    traces: Inbox<ExportTraceServiceRequest>,
    metrics: Inbox<ExportMetricsServiceRequest>,
    _server: Runtime,
}

impl Collector {
    pub fn start() -> Self {
        let (traces, metrics) = Default::default();
        let routes = Router::new()
            .route("/v1/traces", receive(&traces))
            .route("/v1/metrics", receive(&metrics));
        let server = Runtime::new().unwrap();
        let listener = server.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let endpoint = format!("http://{}", listener.local_addr().unwrap());
        server.spawn(async { axum::serve(listener, routes).await });
        Self {
            endpoint,
            traces,
            metrics,
            _server: server,
        }
    }

    pub fn spans(&self) -> Vec<Span> {
        let requests = self.traces.lock().clone();
        let resources = requests.into_iter().flat_map(|it| it.resource_spans);
        resources
            .flat_map(|it| it.scope_spans)
            .flat_map(|it| it.spans)
            .collect()
    }

    /// Oldest first.
    pub fn metrics(&self) -> Vec<Metric> {
        let requests = self.metrics.lock().clone();
        let resources = requests.into_iter().flat_map(|it| it.resource_metrics);
        resources
            .flat_map(|it| it.scope_metrics)
            .flat_map(|it| it.metrics)
            .collect()
    }

    /// Every field of every request, to search in.
    pub fn dump(&self) -> String {
        format!("{:?}{:?}", self.traces.lock(), self.metrics.lock())
    }
}

fn receive<T: Message + Default + 'static>(inbox: &Inbox<T>) -> MethodRouter {
    let inbox = Arc::clone(inbox);
    post(move |body: Bytes| async move { inbox.lock().push(T::decode(body).unwrap()) })
}
