//! Where a signal is sent and how: the `OTEL_EXPORTER_OTLP_` variables.

use std::time::Duration;

use anyhow::{Result, ensure};
use opentelemetry_otlp::Compression;
use reqwest::Url;
use reqwest::header::{HeaderMap, HeaderName, HeaderValue};

use super::endpoint::{self, Protocol};
use super::pairs;
use super::tls::Tls;
use super::variables::{EnvVariables, Signal, one_of, timeout};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);
/// The SDK reads the headers as well, into a map that panics when it has too many.
const MAX_HEADERS: usize = 100;

pub(super) struct Destination {
    /// The variable that gave the endpoint, or asked for the default one.
    pub named_by: String,
    pub protocol: Protocol,
    pub url: Url,
    /// Present if and only if the URL's scheme is `https`.
    pub tls: Option<Tls>,
    pub headers: HeaderMap,
    pub timeout: Duration,
    pub compression: Option<Compression>,
}

impl Destination {
    /// Fails on a bad value for which there is no safe default.
    pub fn read(variables: &EnvVariables, signal: Signal) -> Result<Self> {
        let options = |option| variables.options(signal, option);
        let protocols = [("grpc", Protocol::Grpc), ("http/protobuf", Protocol::Http)];
        let protocol = variables
            .first_valid(options("PROTOCOL"), one_of(&protocols))
            .unwrap_or(Protocol::Http);
        let timeout = variables
            .first_valid(options("TIMEOUT"), timeout)
            .unwrap_or(DEFAULT_TIMEOUT);
        let compressions = [("gzip", Some(Compression::Gzip)), ("none", None)];
        let compression = variables
            .first_valid(options("COMPRESSION"), one_of(&compressions))
            .flatten();

        let named_by = match variables.option(signal, "ENDPOINT") {
            Some(endpoint) => endpoint.name.to_owned(),
            None => signal.exporter_variable(),
        };
        let url = endpoint::read(variables, signal, protocol)?;
        let tls = if url.scheme() == "https" {
            Some(Tls::read(variables, signal)?)
        } else {
            Tls::warn_if_set(variables, signal);
            None
        };
        Ok(Self {
            named_by,
            protocol,
            url,
            tls,
            headers: headers(variables, signal)?,
            timeout,
            compression,
        })
    }
}

fn headers(variables: &EnvVariables, signal: Signal) -> Result<HeaderMap> {
    let Some(variable) = variables.option(signal, "HEADERS") else {
        return Ok(HeaderMap::new());
    };
    let list = variable.parse(|list| {
        let count = pairs::entries(list).count();
        ensure!(
            count <= MAX_HEADERS,
            "there are {count} headers, and the limit is {MAX_HEADERS}"
        );
        Ok(list)
    })?;
    let headers = pairs::read(variables, variable.name, list, |name, value| {
        let name = HeaderName::try_from(name).ok()?;
        let mut value = HeaderValue::try_from(value).ok()?;
        value.set_sensitive(true);
        (!value.is_empty()).then_some((name, value))
    });
    Ok(headers.into_iter().collect())
}
