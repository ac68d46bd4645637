//! Whether a signal is exported, how much of it, and how often.

use std::time::Duration;

use opentelemetry_sdk::metrics::Temporality;
use opentelemetry_sdk::trace::{Sampler, SpanLimits};

use super::variables::{EnvVariables, Signal, boolean, interval, number, one_of};

const DEFAULT_QUEUE_SIZE: usize = 2048;
const DEFAULT_BATCH_SIZE: usize = 512;
/// A full queue of this many spans takes about 150 MB.
const MAX_QUEUE_SIZE: usize = 100_000;
const DEFAULT_SPAN_DELAY: Duration = Duration::from_secs(5);
const DEFAULT_METRIC_INTERVAL: Duration = Duration::from_secs(60);

/// The specification exports to localhost by default. We wait for an endpoint, or to be told.
pub(super) fn is_exported(variables: &EnvVariables, signal: Signal) -> bool {
    if variables.value("OTEL_SDK_DISABLED", boolean) == Some(true) {
        return false;
    }
    lists_otlp(variables, signal).unwrap_or_else(|| variables.option(signal, "ENDPOINT").is_some())
}

/// Whether OTLP is among the signal's exporters, or `None` if the list has none that we know.
fn lists_otlp(variables: &EnvVariables, signal: Signal) -> Option<bool> {
    let name = signal.exporter_variable();
    let list = variables.value(&name, |list| Ok(list.to_ascii_lowercase()))?;
    let mut has_otlp = None;
    for exporter in list.split(',').map(str::trim) {
        match (exporter, signal) {
            ("", _) => {}
            ("otlp", _) => has_otlp = Some(true),
            // `/metrics` is always served.
            ("none", _) | ("prometheus", Signal::Metrics) => has_otlp = has_otlp.or(Some(false)),
            _ => variables.warn(format!(
                "{name}: expected `otlp` or `none`; other exporters are ignored"
            )),
        }
    }
    has_otlp
}

pub(crate) struct TraceSettings {
    pub sampler: Sampler,
    pub limits: SpanLimits,
    pub queue_size: usize,
    /// At most `queue_size`.
    pub batch_size: usize,
    pub delay: Duration,
}

impl TraceSettings {
    pub(super) fn read(variables: &EnvVariables) -> Self {
        let queue_size = variables
            .value("OTEL_BSP_MAX_QUEUE_SIZE", number(1..=MAX_QUEUE_SIZE))
            .unwrap_or(DEFAULT_QUEUE_SIZE);
        let batch_size = variables
            .value("OTEL_BSP_MAX_EXPORT_BATCH_SIZE", number(1..=queue_size))
            .unwrap_or(DEFAULT_BATCH_SIZE.min(queue_size));
        let delay = variables
            .value("OTEL_BSP_SCHEDULE_DELAY", interval)
            .unwrap_or(DEFAULT_SPAN_DELAY);
        Self {
            sampler: sampler(variables),
            limits: span_limits(variables),
            queue_size,
            batch_size,
            delay,
        }
    }
}

fn sampler(variables: &EnvVariables) -> Sampler {
    #[derive(Clone)]
    enum Share {
        All,
        Nothing,
        Ratio,
    }
    let samplers = [
        ("always_on", (false, Share::All)),
        ("always_off", (false, Share::Nothing)),
        ("traceidratio", (false, Share::Ratio)),
        ("parentbased_always_on", (true, Share::All)),
        ("parentbased_always_off", (true, Share::Nothing)),
        ("parentbased_traceidratio", (true, Share::Ratio)),
    ];
    let (follows_parent, share) = variables
        .value("OTEL_TRACES_SAMPLER", one_of(&samplers))
        .unwrap_or((true, Share::All));
    let sampler = match share {
        Share::All => Sampler::AlwaysOn,
        Share::Nothing => Sampler::AlwaysOff,
        Share::Ratio => {
            let ratio = variables.value("OTEL_TRACES_SAMPLER_ARG", number(0.0..=1.0));
            Sampler::TraceIdRatioBased(ratio.unwrap_or(1.0))
        }
    };
    if follows_parent {
        Sampler::ParentBased(Box::new(sampler))
    } else {
        sampler
    }
}

/// Our spans have neither events nor links, so only one limit applies.
fn span_limits(variables: &EnvVariables) -> SpanLimits {
    let defaults = SpanLimits::default();
    let attributes = variables.value("OTEL_SPAN_ATTRIBUTE_COUNT_LIMIT", number(0..=u32::MAX));
    SpanLimits {
        max_attributes_per_span: attributes.unwrap_or(defaults.max_attributes_per_span),
        ..defaults
    }
}

pub(crate) struct MetricSettings {
    pub interval: Duration,
    pub temporality: Temporality,
}

impl MetricSettings {
    pub(super) fn read(variables: &EnvVariables) -> Self {
        let temporalities = [
            ("cumulative", Temporality::Cumulative),
            ("delta", Temporality::Delta),
            ("lowmemory", Temporality::LowMemory),
        ];
        let temporality = variables.value(
            "OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE",
            one_of(&temporalities),
        );
        let interval = variables.value("OTEL_METRIC_EXPORT_INTERVAL", interval);
        Self {
            interval: interval.unwrap_or(DEFAULT_METRIC_INTERVAL),
            temporality: temporality.unwrap_or_default(),
        }
    }
}
