//! The OTLP exporters that the standard `OTEL_` variables ask for.
//!
//! The SDK reads most of the variables itself. It leaves two things to us: whether to export at
//! all, and refusing what this build cannot do, which it would pass over in silence.

use std::env;

use anyhow::{Context, Result, bail, ensure};
use opentelemetry::{Key, KeyValue};
use opentelemetry_otlp::{MetricExporter, SpanExporter};
use opentelemetry_sdk::Resource;

const PROTOCOL: &str = "http/protobuf";

pub(crate) struct Exporters {
    pub spans: Option<SpanExporter>,
    pub metrics: Option<MetricExporter>,
}

impl Exporters {
    /// Makes no connection. Call it outside the async runtime: the HTTP clients are blocking.
    pub fn from_environment() -> Result<Self> {
        let variable = |name: &str| env::var(name).ok();
        let spans = is_exported("TRACES", variable)?
            .then(|| SpanExporter::builder().with_http().build())
            .transpose();
        let metrics = is_exported("METRICS", variable)?
            .then(|| MetricExporter::builder().with_http().build())
            .transpose();
        Ok(Self {
            spans: spans.context("OTLP traces")?,
            metrics: metrics.context("OTLP metrics")?,
        })
    }
}

/// The specification exports to localhost by default. We wait for an endpoint, or to be told.
fn is_exported(signal: &str, variable: impl Fn(&str) -> Option<String>) -> Result<bool> {
    let get = |name: String| {
        let value = variable(&name)?.trim().to_ascii_lowercase();
        (!value.is_empty()).then_some((name, value))
    };
    let option = |name: &str| {
        get(format!("OTEL_EXPORTER_OTLP_{signal}_{name}"))
            .or_else(|| get(format!("OTEL_EXPORTER_OTLP_{name}")))
    };

    if get("OTEL_SDK_DISABLED".into()).is_some_and(|(_, value)| value == "true") {
        return Ok(false);
    }
    let endpoint = option("ENDPOINT");
    match get(format!("OTEL_{signal}_EXPORTER")) {
        None if endpoint.is_none() => return Ok(false),
        None => {}
        Some((name, exporter)) => match (&*exporter, signal) {
            ("otlp", _) => {}
            ("none", _) | ("prometheus", "METRICS") => return Ok(false),
            _ => bail!("{name}: expected `otlp` or `none`, found `{exporter}`"),
        },
    }
    if let Some((name, protocol)) = option("PROTOCOL") {
        ensure!(
            protocol == PROTOCOL,
            "{name}: `{protocol}` is not supported; use `{PROTOCOL}`, which collectors take on port 4318"
        );
    }
    if let Some((name, endpoint)) = endpoint {
        ensure!(
            endpoint.starts_with("http://"),
            "{name}: the address must start with http://; for TLS, go through a collector nearby"
        );
    }
    Ok(true)
}

/// Who is reporting. `OTEL_SERVICE_NAME` and `OTEL_RESOURCE_ATTRIBUTES` win over our defaults.
pub(super) fn resource() -> Resource {
    let detected = Resource::builder().build();
    let lacks = |key: &Key| {
        (detected.get(key)).is_none_or(|value| value.as_str().starts_with("unknown_service"))
    };
    let defaults = [
        KeyValue::new("service.name", env!("CARGO_PKG_NAME")),
        KeyValue::new("service.version", env!("CARGO_PKG_VERSION")),
    ];
    Resource::builder()
        .with_attributes(defaults.into_iter().filter(|it| lacks(&it.key)))
        .build()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether traces and metrics are exported, given `NAME=value` pairs without their `OTEL_`.
    fn exported(variables: &str) -> Result<[bool; 2], String> {
        let variable = |name: &str| {
            let mut pairs = variables.split(' ').filter_map(|it| it.split_once('='));
            pairs
                .find(|(key, _)| name.strip_prefix("OTEL_") == Some(key))
                .map(|(_, value)| value.to_owned())
        };
        let signal = |name| is_exported(name, variable).map_err(|error| error.to_string());
        Ok([signal("TRACES")?, signal("METRICS")?])
    }

    #[test]
    fn a_signal_is_exported_only_when_asked_for() {
        for (variables, expected) in [
            ("", [false, false]),
            ("EXPORTER_OTLP_ENDPOINT=", [false, false]),
            ("EXPORTER_OTLP_PROTOCOL=grpc", [false, false]),
            ("EXPORTER_OTLP_ENDPOINT=http://c", [true, true]),
            ("EXPORTER_OTLP_TRACES_ENDPOINT=http://c", [true, false]),
            ("METRICS_EXPORTER=otlp", [false, true]),
            (
                "EXPORTER_OTLP_ENDPOINT=http://c TRACES_EXPORTER=none",
                [false, true],
            ),
            (
                "EXPORTER_OTLP_ENDPOINT=http://c METRICS_EXPORTER=prometheus",
                [true, false],
            ),
            (
                "EXPORTER_OTLP_ENDPOINT=http://c SDK_DISABLED=TRUE",
                [false, false],
            ),
        ] {
            assert_eq!(exported(variables), Ok(expected), "{variables}");
        }
    }

    #[test]
    fn what_cannot_be_done_is_refused_by_name() {
        for variable in [
            "EXPORTER_OTLP_PROTOCOL=grpc",
            "EXPORTER_OTLP_METRICS_ENDPOINT=https://c",
            "EXPORTER_OTLP_TRACES_ENDPOINT=c:4318",
            "TRACES_EXPORTER=zipkin",
        ] {
            let error = exported(&format!("EXPORTER_OTLP_ENDPOINT=http://c {variable}"));
            let (name, _) = variable.split_once('=').unwrap();
            assert!(error.unwrap_err().starts_with(&format!("OTEL_{name}: ")));
        }
    }
}
