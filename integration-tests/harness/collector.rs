//! An OTLP receiver that keeps all that it is sent, by HTTP or gRPC, plain or over TLS.

use std::io::{Seek, Write};
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use axum::Router;
use axum::body::Bytes;
use axum::http::HeaderMap;
use axum::routing::{MethodRouter, post};
use opentelemetry_proto::tonic::collector::metrics::v1::metrics_service_server::{
    MetricsService, MetricsServiceServer,
};
use opentelemetry_proto::tonic::collector::metrics::v1::{
    ExportMetricsServiceRequest, ExportMetricsServiceResponse,
};
use opentelemetry_proto::tonic::collector::trace::v1::trace_service_server::{
    TraceService, TraceServiceServer,
};
use opentelemetry_proto::tonic::collector::trace::v1::{
    ExportTraceServiceRequest, ExportTraceServiceResponse,
};
use opentelemetry_proto::tonic::metrics::v1::Metric;
use opentelemetry_proto::tonic::trace::v1::Span;
use parking_lot::Mutex;
use prost::Message;
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Runtime;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tonic::codec::CompressionEncoding::Gzip;
use tonic::transport::server::{Server, TcpIncoming};
use tonic::{Request, Response, Status};

use super::tool;

pub struct Collector {
    pub endpoint: String,
    address: SocketAddr,
    inbox: Arc<Inbox>,
    server: Runtime,
}

#[derive(Default)]
struct Inbox {
    traces: Mutex<Vec<ExportTraceServiceRequest>>,
    metrics: Mutex<Vec<ExportMetricsServiceRequest>>,
    headers: Mutex<Vec<HeaderMap>>,
    failed_handshakes: AtomicUsize,
}

impl Collector {
    pub const GRPC: &str = "grpc";
    pub const HTTP: &str = "http/protobuf";

    /// Takes plain HTTP.
    pub fn start() -> Self {
        Self::speaking(Self::HTTP)
    }

    /// Takes only this protocol.
    pub fn speaking(protocol: &str) -> Self {
        let inbox = Arc::<Inbox>::default();
        let server = Runtime::new().unwrap();
        let (listener, address) = listen(&server);
        match protocol {
            Self::GRPC => server.spawn(serve_grpc(listener, Arc::clone(&inbox))),
            Self::HTTP => server.spawn(serve_http(listener, Arc::clone(&inbox))),
            other => panic!("unknown protocol {other}"),
        };
        Self {
            endpoint: format!("http://{address}"),
            address,
            inbox,
            server,
        }
    }

    /// Moves the endpoint to a port that takes only TLS.
    pub fn behind_tls(mut self, mut config: ServerConfig) -> Self {
        config.alpn_protocols = vec!["h2".into(), "http/1.1".into()];
        let (listener, address) = listen(&self.server);
        let acceptor = TlsAcceptor::from(Arc::new(config));
        let inbox = Arc::clone(&self.inbox);
        self.server
            .spawn(terminate_tls(listener, acceptor, self.address, inbox));
        self.address = address;
        self.endpoint = format!("https://{address}");
        self
    }

    /// The endpoint without its scheme.
    pub fn address(&self) -> String {
        self.address.to_string()
    }

    pub fn spans(&self) -> Vec<Span> {
        let requests = self.inbox.traces.lock().clone();
        let resources = requests.into_iter().flat_map(|it| it.resource_spans);
        resources
            .flat_map(|it| it.scope_spans)
            .flat_map(|it| it.spans)
            .collect()
    }

    /// Oldest first.
    pub fn metrics(&self) -> Vec<Metric> {
        let requests = self.inbox.metrics.lock().clone();
        let resources = requests.into_iter().flat_map(|it| it.resource_metrics);
        resources
            .flat_map(|it| it.scope_metrics)
            .flat_map(|it| it.metrics)
            .collect()
    }

    /// Those of each request.
    pub fn headers(&self) -> Vec<HeaderMap> {
        self.inbox.headers.lock().clone()
    }

    pub fn failed_handshakes(&self) -> usize {
        self.inbox.failed_handshakes.load(Relaxed)
    }

    /// Every field of every request, to search in.
    pub fn dump(&self) -> String {
        let inbox = &self.inbox;
        format!("{:?}{:?}", inbox.traces.lock(), inbox.metrics.lock())
    }
}

fn listen(server: &Runtime) -> (TcpListener, SocketAddr) {
    let listener = server.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
    let address = listener.local_addr().unwrap();
    (listener, address)
}

/// Relays each connection to `plain`, once its handshake has succeeded.
async fn terminate_tls(
    listener: TcpListener,
    acceptor: TlsAcceptor,
    plain: SocketAddr,
    inbox: Arc<Inbox>,
) {
    while let Ok((client, _)) = listener.accept().await {
        let handshake = acceptor.accept(client);
        let inbox = Arc::clone(&inbox);
        tokio::spawn(async move {
            let Ok(mut client) = handshake.await else {
                inbox.failed_handshakes.fetch_add(1, Relaxed);
                return;
            };
            let mut server = TcpStream::connect(plain).await.unwrap();
            _ = tokio::io::copy_bidirectional(&mut client, &mut server).await;
        });
    }
}

async fn serve_http(listener: TcpListener, inbox: Arc<Inbox>) {
    let routes = Router::new()
        .route("/v1/traces", receive(&inbox, |inbox| &inbox.traces))
        .route("/v1/metrics", receive(&inbox, |inbox| &inbox.metrics));
    axum::serve(listener, routes).await.unwrap();
}

fn receive<T: Message + Default + 'static>(
    inbox: &Arc<Inbox>,
    requests: fn(&Inbox) -> &Mutex<Vec<T>>,
) -> MethodRouter {
    let inbox = Arc::clone(inbox);
    post(move |headers: HeaderMap, mut body: Bytes| async move {
        if headers
            .get("content-encoding")
            .is_some_and(|name| name == "gzip")
        {
            body = gunzip(&body).into();
        }
        inbox.headers.lock().push(headers);
        requests(&inbox).lock().push(T::decode(body).unwrap());
    })
}

fn gunzip(compressed: &[u8]) -> Vec<u8> {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(compressed).unwrap();
    file.rewind().unwrap();
    let output = tool("gzip").arg("-d").stdin(file).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    output.stdout
}

async fn serve_grpc(listener: TcpListener, inbox: Arc<Inbox>) {
    Server::builder()
        .add_service(TraceServiceServer::from_arc(Arc::clone(&inbox)).accept_compressed(Gzip))
        .add_service(MetricsServiceServer::from_arc(inbox).accept_compressed(Gzip))
        .serve_with_incoming(TcpIncoming::from(listener))
        .await
        .unwrap();
}

#[tonic::async_trait]
impl TraceService for Inbox {
    async fn export(
        &self,
        request: Request<ExportTraceServiceRequest>,
    ) -> Result<Response<ExportTraceServiceResponse>, Status> {
        let (metadata, _, message) = request.into_parts();
        self.headers.lock().push(metadata.into_headers());
        self.traces.lock().push(message);
        Ok(Response::new(ExportTraceServiceResponse::default()))
    }
}

#[tonic::async_trait]
impl MetricsService for Inbox {
    async fn export(
        &self,
        request: Request<ExportMetricsServiceRequest>,
    ) -> Result<Response<ExportMetricsServiceResponse>, Status> {
        let (metadata, _, message) = request.into_parts();
        self.headers.lock().push(metadata.into_headers());
        self.metrics.lock().push(message);
        Ok(Response::new(ExportMetricsServiceResponse::default()))
    }
}
