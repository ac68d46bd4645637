//! Everything that is both logged and counted. No event carries a document's content.

use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tracing::{info, warn};

use crate::Error;

pub(crate) enum Event<'a> {
    /// A document is done with: its deliveries and dead letters are all written.
    Document {
        deliveries: usize,
        failures: usize,
    },
    /// A document could not be read, and its dead letter is written.
    Malformed {
        source: &'a str,
        error: &'a Error,
    },
    /// One subscriber's dead letter is written.
    DeliveryFailed {
        source: &'a str,
        subscriber: &'a str,
        error: &'a Error,
    },
    /// Documents followed none of the schemas, and were matched by the unpruned filters.
    LeftSchema {
        documents: u64,
    },
    SubscriptionRejected {
        id: &'a str,
        error: &'a Error,
    },
    Assigned {
        partitions: &'a str,
    },
    Revoked {
        partitions: &'a str,
        drained: bool,
    },
    TransactionAborted {
        why: &'a str,
    },
}

#[derive(Default)]
pub(crate) struct Counters {
    delivered: AtomicU64,
    unmatched: AtomicU64,
    malformed: AtomicU64,
    failed: AtomicU64,
    deliveries: AtomicU64,
    dead_letters: AtomicU64,
    left_schema: AtomicU64,
    rejections: AtomicU64,
    assignments: AtomicU64,
    clean_revocations: AtomicU64,
    forced_revocations: AtomicU64,
    aborts: AtomicU64,
    throttle: Mutex<Throttle>,
}

impl Counters {
    /// How many documents have been dealt with, whatever their outcome.
    pub fn documents(&self) -> u64 {
        [
            &self.delivered,
            &self.unmatched,
            &self.malformed,
            &self.failed,
        ]
        .map(|n| n.load(Relaxed))
        .iter()
        .sum()
    }

    pub fn emit(&self, event: Event<'_>) {
        let count = |counter: &AtomicU64| _ = counter.fetch_add(1, Relaxed);
        let may_log = || self.throttle.lock().allows(Instant::now());
        match event {
            Event::Document {
                deliveries,
                failures,
            } => {
                self.deliveries.fetch_add(deliveries as u64, Relaxed);
                count(match (deliveries, failures) {
                    (0, 0) => &self.unmatched,
                    (_, 0) => &self.delivered,
                    _ => &self.failed,
                });
            }
            Event::Malformed { source, error } => {
                count(&self.malformed);
                count(&self.dead_letters);
                // The message may quote the document.
                if may_log() {
                    warn!(
                        source,
                        code = error.code(),
                        line = error.line(),
                        column = error.column(),
                        "document refused"
                    );
                }
            }
            Event::DeliveryFailed {
                source,
                subscriber,
                error,
            } => {
                count(&self.dead_letters);
                if may_log() {
                    warn!(
                        source,
                        subscriber,
                        code = error.code(),
                        "delivery failed: {error}"
                    );
                }
            }
            Event::LeftSchema { documents } => _ = self.left_schema.fetch_add(documents, Relaxed),
            Event::SubscriptionRejected { id, error } => {
                count(&self.rejections);
                if may_log() {
                    warn!(
                        id,
                        code = error.code(),
                        why = error.to_string(),
                        "subscription rejected"
                    );
                }
            }
            Event::Assigned { partitions } => {
                count(&self.assignments);
                info!(partitions, "partitions assigned");
            }
            Event::Revoked {
                partitions,
                drained: true,
            } => {
                count(&self.clean_revocations);
                info!(partitions, "partitions handed over");
            }
            Event::Revoked {
                partitions,
                drained: false,
            } => {
                count(&self.forced_revocations);
                warn!(
                    partitions,
                    "partitions given up unfinished; their next owner starts from the last commit"
                );
            }
            Event::TransactionAborted { why } => {
                count(&self.aborts);
                if may_log() {
                    warn!("transaction aborted, and its documents will be sent again: {why}");
                }
            }
        }
    }
}

/// Prometheus's text format.
impl fmt::Display for Counters {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut family = |name: &str, help: &str, series: &[(&str, &AtomicU64)]| {
            writeln!(
                f,
                "# HELP xsift_{name}_total {help}\n# TYPE xsift_{name}_total counter"
            )?;
            series.iter().try_for_each(|(labels, n)| {
                writeln!(f, "xsift_{name}_total{labels} {}", n.load(Relaxed))
            })
        };
        let outcomes = [
            (r#"{outcome="delivered"}"#, &self.delivered),
            (r#"{outcome="unmatched"}"#, &self.unmatched),
            (r#"{outcome="malformed"}"#, &self.malformed),
            (r#"{outcome="failed"}"#, &self.failed),
        ];
        let revocations = [
            (r#"{drained="true"}"#, &self.clean_revocations),
            (r#"{drained="false"}"#, &self.forced_revocations),
        ];
        family("documents", "Input records dealt with.", &outcomes)?;
        family(
            "deliveries",
            "Records written to output topics.",
            &[("", &self.deliveries)],
        )?;
        family(
            "dead_letters",
            "Dead letters written.",
            &[("", &self.dead_letters)],
        )?;
        family(
            "documents_outside_schema",
            "Documents that followed none of the schemas.",
            &[("", &self.left_schema)],
        )?;
        family(
            "subscription_rejections",
            "Rejected subscription records read.",
            &[("", &self.rejections)],
        )?;
        family(
            "assignments",
            "Times that input partitions were assigned.",
            &[("", &self.assignments)],
        )?;
        family(
            "revocations",
            "Times that input partitions were given up.",
            &revocations,
        )?;
        family(
            "transaction_aborts",
            "Transactions aborted.",
            &[("", &self.aborts)],
        )
    }
}

/// Keeps a flood of bad input from flooding the log. The counters miss nothing.
#[derive(Default)]
struct Throttle {
    since: Option<Instant>,
    lines: u32,
}

impl Throttle {
    const PERIOD: Duration = Duration::from_secs(10);
    const LINES_PER_PERIOD: u32 = 50;

    fn allows(&mut self, now: Instant) -> bool {
        if self
            .since
            .is_none_or(|since| now.duration_since(since) >= Self::PERIOD)
        {
            *self = Self {
                since: Some(now),
                lines: 0,
            };
        }
        self.lines = self.lines.saturating_add(1);
        if self.lines == Self::LINES_PER_PERIOD + 1 {
            warn!(
                "too many warnings; more are only counted for up to {:?}",
                Self::PERIOD
            );
        }
        self.lines <= Self::LINES_PER_PERIOD
    }
}
