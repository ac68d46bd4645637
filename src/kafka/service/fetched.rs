//! An input record on its way through the service.

use std::time::Instant;

use rdkafka::message::{BorrowedMessage, Message};

use super::Shared;
use crate::kafka::{record_of, source_of};
use crate::router::{Claim, InputRecord, Record};
use crate::telemetry::DocumentSpan;

/// What librdkafka and the pump spend on a document beside its bytes.
const DOCUMENT_OVERHEAD_BYTES: usize = 512;

/// An input record, still in librdkafka's fetch buffer.
pub(super) struct Fetched<'c> {
    pub message: BorrowedMessage<'c>,
    claim: Claim,
    weight: usize,
    /// For its deliveries.
    timestamp: Option<i64>,
    /// Only the first of a batch is timed.
    pub fetched_at: Option<Instant>,
    pub span: Option<Box<DocumentSpan>>,
}

impl<'c> Fetched<'c> {
    pub fn new(shared: &Shared, message: BorrowedMessage<'c>, claim: Claim) -> Self {
        let record = record_of(&message);
        let timestamp = shared.settings.delivery.timestamp_for(record.timestamp);
        let group = &shared.settings.kafka.group;
        let span = (shared.telemetry.tracer.as_ref())
            .map(|tracer| Box::new(tracer.start(&record, &source_of(&message), group)));
        let weight = record.size()
            + DOCUMENT_OVERHEAD_BYTES
            + span.as_ref().map_or(0, |_| DocumentSpan::BYTES);
        drop(record);
        Self {
            message,
            claim,
            weight,
            timestamp,
            fetched_at: None,
            span,
        }
    }
}

impl InputRecord for Fetched<'_> {
    fn place(&self) -> (Claim, i64) {
        (self.claim, self.message.offset())
    }

    fn weight(&self) -> usize {
        self.weight
    }

    fn record(&self) -> Record<'_> {
        let record = Record {
            timestamp: self.timestamp,
            ..record_of(&self.message)
        };
        match &self.span {
            Some(span) => span.pass_on(record),
            None => record,
        }
    }
}
