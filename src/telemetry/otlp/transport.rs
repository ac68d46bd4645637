//! The SDK's exporters, on an HTTP client or a gRPC channel that is set up for a destination.

use std::io;
use std::sync::LazyLock;

use anyhow::{Context, Result};
use opentelemetry_otlp::{
    MetricExporter, SpanExporter, WithExportConfig, WithHttpConfig, WithTonicConfig,
};
use opentelemetry_sdk::metrics::Temporality;
use reqwest::blocking::Client;
use tokio::runtime::{self, Runtime};
use tonic::metadata::MetadataMap;
use tonic::transport::{Channel, ClientTlsConfig};

use super::destination::Destination;
use super::endpoint::Protocol;
use super::tls::{Identity, Tls, crypto_provider};

const NO_TLS: &str = "TLS cannot be set up";

/// Drives the gRPC connections. It is not the service's runtime, which ends before the last export,
/// and it is never dropped, since the SDK's threads would panic on its timers.
static GRPC_RUNTIME: LazyLock<io::Result<Runtime>> = LazyLock::new(|| {
    runtime::Builder::new_multi_thread()
        .worker_threads(1)
        .thread_name("otlp-grpc")
        .enable_all()
        .build()
});

pub(super) fn span_exporter(destination: &Destination) -> Result<SpanExporter> {
    let builder = SpanExporter::builder();
    Ok(match destination.protocol {
        Protocol::Grpc => over_grpc(builder.with_tonic(), destination)?.build()?,
        Protocol::Http => over_http(builder.with_http(), destination)?.build()?,
    })
}

pub(super) fn metric_exporter(
    destination: &Destination,
    temporality: Temporality,
) -> Result<MetricExporter> {
    let builder = MetricExporter::builder().with_temporality(temporality);
    Ok(match destination.protocol {
        Protocol::Grpc => over_grpc(builder.with_tonic(), destination)?.build()?,
        Protocol::Http => over_http(builder.with_http(), destination)?.build()?,
    })
}

fn over_http<B>(builder: B, destination: &Destination) -> Result<B>
where
    B: WithExportConfig + WithHttpConfig,
{
    let builder = builder
        .with_protocol(opentelemetry_otlp::Protocol::HttpBinary)
        .with_endpoint(destination.url.as_str())
        .with_timeout(destination.timeout)
        .with_http_client(http_client(destination)?);
    Ok(match destination.compression {
        Some(compression) => builder.with_compression(compression),
        None => builder,
    })
}

fn http_client(destination: &Destination) -> Result<Client> {
    // reqwest wants a provider even for plain HTTP. This fails only if there is one already.
    _ = crypto_provider().install_default();

    let mut client = Client::builder()
        .timeout(destination.timeout)
        .default_headers(destination.headers.clone());
    let Some(tls) = &destination.tls else {
        // Otherwise it loads the system's certificates, and fails if there are none.
        return Ok(client.tls_certs_only([]).build()?);
    };
    if let Some(authorities) = &tls.authorities {
        client = client.tls_certs_only(reqwest::Certificate::from_pem_bundle(authorities)?);
    }
    if let Some(Identity { chain, key }) = &tls.identity {
        let pem = [chain.as_slice(), key].join(&b'\n');
        client = client.identity(reqwest::Identity::from_pem(&pem).context(NO_TLS)?);
    }
    // A redirect must not lead to plain text.
    client.https_only(true).build().context(NO_TLS)
}

fn over_grpc<B>(builder: B, destination: &Destination) -> Result<B>
where
    B: WithExportConfig + WithTonicConfig,
{
    let builder = builder
        .with_timeout(destination.timeout)
        .with_metadata(MetadataMap::from_headers(destination.headers.clone()))
        .with_channel(grpc_channel(destination)?);
    Ok(match destination.compression {
        Some(compression) => builder.with_compression(compression),
        None => builder,
    })
}

fn grpc_channel(destination: &Destination) -> Result<Channel> {
    let mut endpoint = Channel::from_shared(destination.url.to_string())?
        .connect_timeout(destination.timeout)
        .timeout(destination.timeout);
    if let Some(tls) = &destination.tls {
        let config = grpc_tls(tls).timeout(destination.timeout);
        endpoint = endpoint.tls_config(config).context(NO_TLS)?;
    }
    let _in_runtime = GRPC_RUNTIME.as_ref()?.enter();
    Ok(endpoint.connect_lazy())
}

fn grpc_tls(tls: &Tls) -> ClientTlsConfig {
    use tonic::transport::{self, Certificate};

    let config = match &tls.authorities {
        Some(pem) => ClientTlsConfig::new().ca_certificate(Certificate::from_pem(pem)),
        None => ClientTlsConfig::new().with_native_roots(),
    };
    match &tls.identity {
        Some(Identity { chain, key }) => config.identity(transport::Identity::from_pem(chain, key)),
        None => config,
    }
}
