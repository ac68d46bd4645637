//! The metrics, each declared once for both `/metrics` and OTLP.
//!
//! No label's value comes from a document, and only a bounded number from subscriptions.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use anyhow::Result;
use opentelemetry::KeyValue;
use opentelemetry::metrics::{AsyncInstrument, Histogram, Meter, MeterProvider};
use opentelemetry_otlp::MetricExporter;
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::metrics::{PeriodicReader, SdkMeterProvider};
use prometheus::{Registry, TextEncoder};

use super::otlp::MetricSettings;
use super::{Counters, Health, Levels, Outcome};
use crate::xml::{SettingKind, Tolerance, Wrapper};

const LATENCY_BOUNDS_S: [f64; 14] = [
    0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1., 2.5, 5., 10., 30., 60.,
];

#[derive(Clone)]
pub(crate) struct Instruments {
    provider: SdkMeterProvider,
    registry: Registry,
    latency: Histogram<f64>,
}

impl Instruments {
    pub(super) fn new(
        resource: &Resource,
        otlp: Option<(MetricExporter, MetricSettings)>,
        counters: &Arc<Counters>,
        levels: &Arc<Levels>,
        health: &Arc<Health>,
    ) -> Result<Self> {
        let registry = Registry::new();
        let prometheus = opentelemetry_prometheus::exporter()
            .with_registry(registry.clone())
            .scope_info_enabled(false)
            .build()?;
        let mut provider = SdkMeterProvider::builder()
            .with_resource(resource.clone())
            .with_reader(prometheus);
        if let Some((exporter, settings)) = otlp {
            let reader = PeriodicReader::builder(exporter).with_interval(settings.interval);
            provider = provider.with_reader(reader.build());
        }
        let provider = provider.build();

        let meter = &provider.meter(env!("CARGO_PKG_NAME"));
        declare_counters(&Observed(meter, counters));
        declare_levels(&Observed(meter, levels));
        Observed(meter, health).gauge(
            "xsift.ready",
            "",
            "1 if the replica is ready, and 0 if not.",
            |it, series| series.observe(it.reasons().is_empty().into(), &[]),
        );
        Observed(meter, health).gauge(
            "xsift.waiting_for_first_subscription",
            "",
            "1 while nothing is routed because the subscriptions topic has never had a record.",
            |it, series| series.observe(it.is_waiting_for_first().into(), &[]),
        );
        let latency = meter
            .f64_histogram("xsift.routing.duration")
            .with_unit("s")
            .with_description(
                "From fetch until all is written, for the first document of each batch.",
            )
            .with_boundaries(LATENCY_BOUNDS_S.into())
            .build();
        Ok(Self {
            provider,
            registry,
            latency,
        })
    }

    /// This takes a lock, so it is for one document of a batch.
    pub fn record_latency(&self, latency: Duration) {
        self.latency.record(latency.as_secs_f64(), &[]);
    }

    /// Prometheus's text format.
    pub fn page(&self) -> Result<String> {
        Ok(TextEncoder.encode_to_string(&self.registry.gather())?)
    }

    pub(super) fn shut_down(&self) {
        _ = self.provider.shutdown();
    }
}

fn declare_counters(counters: &Observed<'_, Counters>) {
    let plain = |name, help, counter: fn(&Counters) -> &AtomicU64| {
        counters.counter(name, help, move |it, series| {
            series.observe(counter(it).load(Relaxed), &[]);
        });
    };
    counters.counter(
        "xsift.documents",
        "Input records dealt with.",
        |it, series| {
            for outcome in Outcome::ALL {
                let label = KeyValue::new("outcome", outcome.name());
                series.observe(it.documents_with(outcome), &[label]);
            }
        },
    );
    plain(
        "xsift.deliveries",
        "Records written to output topics.",
        |counters| &counters.deliveries,
    );
    counters.counter(
        "xsift.subscriber_deliveries",
        "Records written to each subscriber's topic.",
        |it, series| {
            // A copy, so that routing does not wait for the lock.
            let counts = it.by_subscriber.lock().clone();
            for (subscriber, count) in counts.series() {
                series.observe(count, &[KeyValue::new("subscriber", subscriber.to_owned())]);
            }
        },
    );
    counters.counter(
        "xsift.dead_letters",
        "Dead letters written.",
        |it, series| {
            for (code, count) in it.dead_letters_by_code() {
                series.observe(count, &[KeyValue::new("code", code.into_string())]);
            }
        },
    );
    plain(
        "xsift.lost_input_records",
        "Input records that were deleted, as by retention, before they were routed.",
        |counters| &counters.lost_input,
    );
    plain(
        "xsift.candidates",
        "Filters that were evaluated, because the index did not decide them.",
        |counters| &counters.candidates,
    );
    plain(
        "xsift.documents_outside_schema",
        "Documents that followed none of the schemas.",
        |counters| &counters.left_schema,
    );
    counters.counter(
        "xsift.unwrapped_documents",
        "Documents that were taken out of each kind of wrapper.",
        |it, series| observe_kinds::<Wrapper>(&it.unwrapped, series),
    );
    counters.counter(
        "xsift.tolerated_documents",
        "Documents that were read in spite of each kind of fault.",
        |it, series| observe_kinds::<Tolerance>(&it.tolerated, series),
    );
    plain(
        "xsift.subscription_rejections",
        "Rejected subscription records read.",
        |counters| &counters.rejections,
    );
    plain(
        "xsift.assignments",
        "Times that input partitions were assigned.",
        |counters| &counters.assignments,
    );
    counters.counter(
        "xsift.revocations",
        "Times that input partitions were given up.",
        |it, series| {
            for (drained, count) in [
                (true, &it.clean_revocations),
                (false, &it.forced_revocations),
            ] {
                series.observe(count.load(Relaxed), &[KeyValue::new("drained", drained)]);
            }
        },
    );
    plain(
        "xsift.transaction_aborts",
        "Transactions aborted.",
        |counters| &counters.aborts,
    );
}

fn observe_kinds<K: SettingKind>(counts: &[AtomicU64], series: &dyn AsyncInstrument<u64>) {
    for (kind, count) in K::ALL.iter().zip(counts) {
        series.observe(count.load(Relaxed), &[KeyValue::new("kind", kind.name())]);
    }
}

fn declare_levels(levels: &Observed<'_, Levels>) {
    levels.gauge(
        "xsift.subscriptions",
        "",
        "Subscriptions, by state.",
        |it, series| {
            let census = *it.census.lock();
            for (state, count) in [("active", census.active), ("rejected", census.rejected)] {
                series.observe(count as u64, &[KeyValue::new("state", state)]);
            }
        },
    );
    levels.gauge(
        "xsift.unindexed_filters",
        "",
        "Distinct filters that are evaluated on every document.",
        |it, series| series.observe(it.census.lock().unindexed_filters as u64, &[]),
    );
    levels.gauge(
        "xsift.index.memory",
        "By",
        "An estimate of the memory that the index takes.",
        |it, series| series.observe(it.census.lock().index_bytes as u64, &[]),
    );
    levels.gauge(
        "xsift.consumer.lag",
        "",
        "Input records that the whole group has yet to commit.",
        |it, series| {
            for (topic, &lag) in it.lag.lock().iter() {
                series.observe(lag, &[KeyValue::new("topic", topic.clone())]);
            }
        },
    );
}

/// Declares instruments that are read from a `T` when a scrape or an export asks.
struct Observed<'a, T>(&'a Meter, &'a Arc<T>);

impl<T: Send + Sync + 'static> Observed<'_, T> {
    fn counter(
        &self,
        name: &'static str,
        help: &'static str,
        read: impl Fn(&T, &dyn AsyncInstrument<u64>) + Send + Sync + 'static,
    ) {
        let meter = self.0;
        let source = Arc::clone(self.1);
        meter
            .u64_observable_counter(name)
            .with_description(help)
            .with_callback(move |series| read(&source, series))
            .build();
    }

    fn gauge(
        &self,
        name: &'static str,
        unit: &'static str,
        help: &'static str,
        read: fn(&T, &dyn AsyncInstrument<u64>),
    ) {
        let meter = self.0;
        let source = Arc::clone(self.1);
        meter
            .u64_observable_gauge(name)
            .with_unit(unit)
            .with_description(help)
            .with_callback(move |series| read(&source, series))
            .build();
    }
}
