//! A span for each document, in the W3C trace that its headers name.

use opentelemetry::propagation::{Extractor, Injector, TextMapPropagator};
use opentelemetry::trace::{
    Span as _, SpanKind, Status, TraceContextExt, Tracer as _, TracerProvider,
};
use opentelemetry::{Context, KeyValue};
use opentelemetry_otlp::SpanExporter;
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::propagation::TraceContextPropagator;
use opentelemetry_sdk::trace::{
    BatchConfigBuilder, BatchSpanProcessor, SdkTracer, SdkTracerProvider,
};
use tracing::subscriber::{self, NoSubscriber};

use super::Outcome;
use super::otlp::TraceSettings;
use crate::router::{Record, Source};

const PARENT: &std::ffi::CStr = c"traceparent";
const STATE: &std::ffi::CStr = c"tracestate";

#[derive(Clone)]
pub(crate) struct Tracer {
    provider: SdkTracerProvider,
    tracer: SdkTracer,
}

impl Tracer {
    /// Spans wait for the exporter in a bounded queue, and are dropped when it is full.
    pub(super) fn new(
        resource: &Resource,
        exporter: SpanExporter,
        settings: TraceSettings,
    ) -> Self {
        let batches = BatchConfigBuilder::default()
            .with_max_queue_size(settings.queue_size)
            .with_max_export_batch_size(settings.batch_size)
            .with_scheduled_delay(settings.delay)
            .build();
        let processor = BatchSpanProcessor::builder(exporter)
            .with_batch_config(batches)
            .build();
        // A new builder reads the sampler's variables and logs its own warnings, but `settings` decide.
        let builder = subscriber::with_default(NoSubscriber::new(), SdkTracerProvider::builder);
        let provider = builder
            .with_resource(resource.clone())
            .with_sampler(settings.sampler)
            .with_span_limits(settings.limits)
            .with_span_processor(processor)
            .build();
        let tracer = provider.tracer(env!("CARGO_PKG_NAME"));
        Self { provider, tracer }
    }

    /// The attributes are those of OpenTelemetry's conventions for messaging, less the key.
    pub fn start(&self, input: &Record<'_>, source: &Source<'_>, group: &str) -> DocumentSpan {
        let propagator = TraceContextPropagator::new();
        let parent = propagator.extract_with_context(&Context::new(), &Headers(input));
        let mut span = (self.tracer)
            .span_builder(format!("process {}", source.topic))
            .with_kind(SpanKind::Consumer)
            .start_with_context(&self.tracer, &parent);
        if span.is_recording() {
            let bytes = input.value.map_or(0, <[u8]>::len);
            span.set_attributes([
                KeyValue::new("messaging.system", "kafka"),
                KeyValue::new("messaging.operation.name", "process"),
                KeyValue::new("messaging.operation.type", "process"),
                KeyValue::new("messaging.consumer.group.name", group.to_owned()),
                KeyValue::new("messaging.destination.name", source.topic.to_string()),
                KeyValue::new(
                    "messaging.destination.partition.id",
                    source.partition.to_string(),
                ),
                KeyValue::new("messaging.kafka.offset", source.offset),
                KeyValue::new("messaging.message.body.size", bytes as i64),
            ]);
        }
        let mut traceparent = TraceParent::default();
        let context = Context::new().with_remote_span_context(span.span_context().clone());
        propagator.inject_context(&context, &mut traceparent);
        DocumentSpan {
            span,
            traceparent: traceparent.0,
            is_root: !parent.span().span_context().is_valid(),
        }
    }

    pub(super) fn shut_down(&self) {
        _ = self.provider.shutdown();
    }
}

/// From a document's fetch until all its records are written. One that is dropped before that
/// ends without an outcome.
pub(crate) struct DocumentSpan {
    span: opentelemetry_sdk::trace::Span,
    /// The header that makes this span the parent of the next.
    traceparent: String,
    is_root: bool,
}

impl DocumentSpan {
    /// About what a span takes in memory, with its attributes.
    pub const BYTES: usize = 1536;

    /// Puts this span in the place of the input's. `tracestate` stays if its trace goes on.
    pub fn pass_on<'a>(&'a self, mut record: Record<'a>) -> Record<'a> {
        (record.headers)
            .retain(|header| header.name != PARENT && !(self.is_root && header.name == STATE));
        record.with_header(PARENT, self.traceparent.as_bytes())
    }

    /// `failure` is the code of the first dead letter, if there is one.
    pub fn end(mut self, outcome: Outcome, deliveries: usize, failure: Option<&str>) {
        self.span.set_attributes([
            KeyValue::new("xsift.outcome", outcome.name()),
            KeyValue::new("xsift.deliveries", deliveries as i64),
        ]);
        if let Some(code) = failure {
            self.span
                .set_attribute(KeyValue::new("error.type", code.to_owned()));
            self.span.set_status(Status::error(code.to_owned()));
        }
        self.span.end();
    }
}

struct Headers<'a>(&'a Record<'a>);

impl Extractor for Headers<'_> {
    fn get(&self, key: &str) -> Option<&str> {
        let name = [PARENT, STATE]
            .into_iter()
            .find(|&name| name.to_str() == Ok(key))?;
        self.0.header(name)
    }

    fn keys(&self) -> Vec<&str> {
        let names = self.0.headers.iter().map(|header| header.name.to_str());
        names.flatten().collect()
    }
}

#[derive(Default)]
struct TraceParent(String);

impl Injector for TraceParent {
    fn set(&mut self, key: &str, value: String) {
        if PARENT.to_str() == Ok(key) {
            self.0 = value;
        }
    }
}
