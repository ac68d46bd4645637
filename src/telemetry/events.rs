//! Everything that is both logged and counted. No event carries a document's content.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use compact_str::CompactString;
use parking_lot::Mutex;
use tracing::{info, warn};

use super::dead_letters::{DeadLetter, DeadLetters, message_without_content};
use super::subscribers::SubscriberCounts;
use crate::Error;
use crate::xml::{SettingKind, Tolerance, Wrapper};

/// What became of a document.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Delivered,
    Unmatched,
    Malformed,
    /// Some subscriber got a dead letter.
    Failed,
}

impl Outcome {
    pub const ALL: [Self; 4] = [
        Self::Delivered,
        Self::Unmatched,
        Self::Malformed,
        Self::Failed,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Delivered => "delivered",
            Self::Unmatched => "unmatched",
            Self::Malformed => "malformed",
            Self::Failed => "failed",
        }
    }
}

pub(crate) enum Event<'a> {
    /// A document is done with: its deliveries and dead letters are all written.
    Document {
        outcome: Outcome,
        deliveries: usize,
    },
    /// One record is written to a subscriber's topic.
    Delivered {
        subscriber: &'a str,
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
    /// Records were deleted from an input partition before they were routed.
    InputLost {
        topic: &'a str,
        partition: i32,
        offsets: Range<i64>,
    },
    /// A batch has been matched.
    Matched {
        /// The filters that had to be evaluated.
        candidates: u64,
        /// The documents that followed none of the schemas.
        left_schema: u64,
        /// The documents that came in each [`Wrapper`].
        unwrapped: &'a [u64],
        /// The documents that needed each [`Tolerance`].
        tolerated: &'a [u64],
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
    /// By outcome.
    documents: [AtomicU64; Outcome::ALL.len()],
    pub(super) deliveries: AtomicU64,
    pub(super) lost_input: AtomicU64,
    pub(super) candidates: AtomicU64,
    pub(super) left_schema: AtomicU64,
    pub(super) unwrapped: [AtomicU64; Wrapper::ALL.len()],
    pub(super) tolerated: [AtomicU64; Tolerance::ALL.len()],
    pub(super) rejections: AtomicU64,
    pub(super) assignments: AtomicU64,
    pub(super) clean_revocations: AtomicU64,
    pub(super) forced_revocations: AtomicU64,
    pub(super) aborts: AtomicU64,
    pub(super) by_subscriber: Mutex<SubscriberCounts>,
    dead_letters: Mutex<DeadLetters>,
    throttle: Mutex<Throttle>,
}

impl Counters {
    pub(super) fn new(max_subscribers: usize) -> Self {
        Self {
            by_subscriber: Mutex::new(SubscriberCounts::new(max_subscribers)),
            ..Self::default()
        }
    }

    /// How many documents have been dealt with, whatever their outcome.
    pub fn documents(&self) -> u64 {
        self.documents.iter().map(|count| count.load(Relaxed)).sum()
    }

    pub fn documents_with(&self, outcome: Outcome) -> u64 {
        self.documents[outcome as usize].load(Relaxed)
    }

    pub fn deliveries(&self) -> u64 {
        self.deliveries.load(Relaxed)
    }

    pub fn dead_letters_by_code(&self) -> BTreeMap<CompactString, u64> {
        self.dead_letters.lock().by_code.clone()
    }

    /// Newest first.
    pub fn recent_dead_letters(&self) -> Vec<DeadLetter> {
        self.dead_letters.lock().recent.iter().cloned().collect()
    }

    pub fn emit(&self, event: Event<'_>) {
        let count = |counter: &AtomicU64| _ = counter.fetch_add(1, Relaxed);
        let may_log = || self.throttle.lock().allows(Instant::now());
        match event {
            Event::Document {
                outcome,
                deliveries,
            } => {
                self.deliveries.fetch_add(deliveries as u64, Relaxed);
                count(&self.documents[outcome as usize]);
            }
            Event::Delivered { subscriber } => self.by_subscriber.lock().add(subscriber),
            Event::Malformed { source, error } => {
                self.dead_letters.lock().add(source, None, error);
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
                self.dead_letters
                    .lock()
                    .add(source, Some(subscriber), error);
                if may_log() {
                    warn!(
                        source,
                        subscriber,
                        code = error.code(),
                        "delivery failed: {}",
                        message_without_content(error)
                    );
                }
            }
            Event::InputLost {
                topic,
                partition,
                offsets,
            } => {
                let records = offsets.end.abs_diff(offsets.start);
                self.lost_input.fetch_add(records, Relaxed);
                // Never throttled: nothing else says which documents these were.
                warn!(
                    topic,
                    partition,
                    first_offset = offsets.start,
                    last_offset = offsets.end - 1,
                    records,
                    "input was deleted before it was routed; check the topic's retention"
                );
            }
            Event::Matched {
                candidates,
                left_schema,
                unwrapped,
                tolerated,
            } => {
                self.candidates.fetch_add(candidates, Relaxed);
                self.left_schema.fetch_add(left_schema, Relaxed);
                let wrappers = self.unwrapped.iter().zip(unwrapped);
                for (counter, &count) in wrappers.chain(self.tolerated.iter().zip(tolerated)) {
                    counter.fetch_add(count, Relaxed);
                }
            }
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
