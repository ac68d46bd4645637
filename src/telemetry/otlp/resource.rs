//! Who is reporting: the attributes that go with every export, and on `/metrics` as `target_info`.

use opentelemetry::KeyValue;
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::resource::TelemetryResourceDetector;

use super::pairs;
use super::variables::EnvVariables;

const ATTRIBUTES_VARIABLE: &str = "OTEL_RESOURCE_ATTRIBUTES";

/// `OTEL_SERVICE_NAME` wins over `OTEL_RESOURCE_ATTRIBUTES`, and that over our defaults.
pub(super) fn read(variables: &EnvVariables) -> Resource {
    let attributes = variables.value(ATTRIBUTES_VARIABLE, |list| {
        Ok(pairs::read(variables, ATTRIBUTES_VARIABLE, list, attribute))
    });
    let service_name = variables.value("OTEL_SERVICE_NAME", |name| {
        Ok(KeyValue::new("service.name", name.to_owned()))
    });
    Resource::builder_empty()
        .with_detector(Box::new(TelemetryResourceDetector))
        .with_attributes([
            KeyValue::new("service.name", env!("CARGO_PKG_NAME")),
            KeyValue::new("service.version", env!("CARGO_PKG_VERSION")),
        ])
        .with_attributes(attributes.unwrap_or_default())
        .with_attributes(service_name)
        .build()
}

/// `None` if the key makes no valid label, for which Prometheus would refuse all of `/metrics`.
fn attribute(key: &str, value: String) -> Option<KeyValue> {
    let name = key.strip_prefix('_').unwrap_or(key);
    let is_label = name.starts_with(|c: char| c.is_ascii_alphabetic()) && !name.contains(':');
    is_label.then(|| KeyValue::new(key.to_owned(), value))
}
