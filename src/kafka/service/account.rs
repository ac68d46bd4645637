//! Tells telemetry what became of a document.

use super::fetched::Fetched;
use crate::router::{PendingRecord, Routed};
use crate::telemetry::{Event, Outcome, Telemetry};

/// Call it once for a document, when nothing can make it be sent again in this session.
pub(super) fn account(telemetry: &Telemetry, routed: Routed<Fetched<'_>>) {
    let counters = &telemetry.counters;
    let source = &*routed.source;
    let mut deliveries = 0;
    let mut failure = None;
    for pending_record in &routed.pending_records {
        match pending_record {
            PendingRecord::Delivery { subscriber, .. } => {
                deliveries += 1;
                counters.emit(Event::Delivered { subscriber });
            }
            PendingRecord::Unmatched | PendingRecord::Covered { .. } => {}
            PendingRecord::DeadLetter { subscriber, error } => {
                let (outcome, event) = match subscriber {
                    None if !routed.is_unmatched => {
                        (Outcome::Malformed, Event::Malformed { source, error })
                    }
                    subscriber => (
                        Outcome::Failed,
                        Event::DeliveryFailed {
                            source,
                            subscriber: subscriber.as_deref().unwrap_or("(unmatched)"),
                            error,
                        },
                    ),
                };
                counters.emit(event);
                failure.get_or_insert((outcome, error.code()));
            }
        }
    }
    let outcome = match (failure, deliveries) {
        (Some((outcome, _)), _) => outcome,
        (None, 0) => Outcome::Unmatched,
        (None, _) => Outcome::Delivered,
    };

    if let Some(fetched_at) = routed.document.fetched_at {
        telemetry.metrics.record_latency(fetched_at.elapsed());
    }
    if let Some(span) = routed.document.span {
        span.end(outcome, deliveries, failure.map(|(_, code)| code));
    }
    counters.emit(Event::Document {
        outcome,
        deliveries,
    });
}
