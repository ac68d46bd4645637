//! The URL that a signal is sent to.

use anyhow::{Context, Result, bail};
use axum::http::Uri;
use reqwest::Url;

use super::variables::{EnvVariables, Signal, boolean};

const GENERAL_VARIABLE: &str = "OTEL_EXPORTER_OTLP_ENDPOINT";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Protocol {
    Grpc,
    /// `http/protobuf`
    Http,
}

/// An `http` or `https` URL without credentials. Over HTTP, it has the signal's path.
pub(super) fn read(variables: &EnvVariables, signal: Signal, protocol: Protocol) -> Result<Url> {
    let Some(variable) = variables.option(signal, "ENDPOINT") else {
        return Ok(match protocol {
            Protocol::Grpc => parse_url("http://localhost:4317")?,
            Protocol::Http => with_path_of(signal, parse_url("http://localhost:4318")?),
        });
    };
    variable.parse(|text| {
        let mut url = match (protocol, host_and_port(text)) {
            (Protocol::Grpc, Some(address)) => {
                let insecure = variables.first_valid(variables.option(signal, "INSECURE"), boolean);
                let scheme = if insecure == Some(true) {
                    "http"
                } else {
                    "https"
                };
                parse_url(&format!("{scheme}://{address}"))?
            }
            (Protocol::Grpc, None) | (Protocol::Http, _) => parse_url(text)?,
        };
        if protocol == Protocol::Http && variable.name == GENERAL_VARIABLE {
            url = with_path_of(signal, url);
        }
        if !url.username().is_empty() || url.password().is_some() {
            variables.warn(format!(
                "{}: credentials in the URL are ignored; give them in OTEL_EXPORTER_OTLP_HEADERS",
                variable.name
            ));
            // These fail only on a URL without a host.
            _ = url.set_username("");
            _ = url.set_password(None);
        }
        // The clients' parser is stricter, and the SDK would quote the URL in its error.
        Uri::try_from(url.as_str()).context("the URL is not valid")?;
        Ok(url)
    })
}

/// The address in gRPC's own forms of an endpoint, `HOST:PORT` and `dns:///HOST:PORT`.
fn host_and_port(endpoint: &str) -> Option<&str> {
    let address = endpoint.strip_prefix("dns:///").unwrap_or(endpoint);
    (!address.contains('/')).then_some(address)
}

fn parse_url(text: &str) -> Result<Url> {
    let scheme = text.split_once("://").map(|(scheme, _)| scheme);
    match scheme.map(str::to_ascii_lowercase).as_deref() {
        Some("http" | "https") => Url::parse(text).context("the URL is not valid"),
        _ => bail!("expected a URL that starts with http:// or https://, or for gRPC HOST:PORT"),
    }
}

fn with_path_of(signal: Signal, mut base: Url) -> Url {
    let folder = base.path().strip_suffix('/').unwrap_or(base.path());
    base.set_path(&format!("{folder}/v1/{}", signal.name()));
    base
}
