//! `xsift run`: the service.

use std::net::SocketAddr;
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::{Context, Result};
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tracing::info;
use tracing::level_filters::LevelFilter;

use super::Output;
use super::connection::Connection;
use crate::http;
use crate::kafka::{Clients, Service};
use crate::telemetry::{self, Exporters, LogFormat, Telemetry};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  xsift run --config xsift.yaml
  XSIFT_DELIVERY__GUARANTEE=exactly-once xsift run --brokers kafka:9092")]
pub struct Args {
    /// How to write the log, instead of XSIFT_LOG_FORMAT
    #[arg(long, short, value_enum)]
    output: Option<Output>,
    #[command(flatten)]
    connection: Connection,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let format = args.output.map(|output| match output {
        Output::Text => LogFormat::Text,
        Output::Json => LogFormat::Json,
    });
    telemetry::init_logs(LevelFilter::INFO, format)?;
    let clients = Clients::new(args.connection.settings()?);
    serve(&clients, async |address, _| {
        let kafka = &clients.settings.kafka;
        info!(brokers = kafka.brokers, group = kafka.group, http = %address, "xsift {} starting", env!("CARGO_PKG_VERSION"));
        std::future::pending().await
    })?;
    Ok(ExitCode::SUCCESS)
}

/// Runs the service and its HTTP endpoints until `task` ends, or SIGTERM or SIGINT comes.
pub fn serve(
    clients: &Clients,
    task: impl AsyncFnOnce(SocketAddr, Arc<Telemetry>) -> Result<()>,
) -> Result<()> {
    let max_subscribers = clients.settings.metrics.max_subscribers;
    let telemetry = Arc::new(Telemetry::new(
        Exporters::from_environment(),
        max_subscribers,
    )?);
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    let result = runtime.block_on(async {
        let mut terminate = signal(SignalKind::terminate())?;
        let mut interrupt = signal(SignalKind::interrupt())?;
        let listen = &clients.settings.http.listen;
        let listener = TcpListener::bind(listen)
            .await
            .with_context(|| format!("http.listen: {listen}"))?;
        let address = listener.local_addr()?;

        let service = Service::start(clients, Arc::clone(&telemetry))?;
        let routes = http::routes(&clients.settings, &telemetry, service.catalog());
        tokio::spawn(axum::serve(listener, routes).into_future());
        let end = async {
            tokio::select! {
                result = task(address, Arc::clone(&telemetry)) => result,
                _ = terminate.recv() => Ok(()),
                _ = interrupt.recv() => Ok(()),
            }
        };
        service.run_until(end).await?
    });
    runtime.shutdown_background();
    result.and(telemetry.shut_down())
}
