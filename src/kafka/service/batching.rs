//! When to hand records to the producers.
//!
//! A Produce request carries one partition, and costs a broker far more than a record does. A
//! router that sends each record as soon as it is routed makes many small requests, however far
//! behind it is. So while there is a backlog, records wait for each other and go in larger batches.
//! They wait only as long as more input is queued behind them than they hold themselves, so without
//! a backlog nothing waits.

use std::time::{Duration, Instant};

/// Less input than this is the ordinary unevenness of traffic.
const MIN_BACKLOG_BYTES: usize = 256 << 10;
const LONGEST_WAIT: Duration = Duration::from_millis(200);

pub(super) struct Batching {
    /// The documents admitted since all were last sent.
    unsent_bytes: usize,
    /// When the first of those was admitted.
    since: Option<Instant>,
    max_bytes: usize,
}

impl Batching {
    /// Holds back at most a quarter of the buffer, so that several batches can be under way.
    pub fn new(buffer_bytes: usize) -> Self {
        Self {
            unsent_bytes: 0,
            since: None,
            max_bytes: buffer_bytes / 4,
        }
    }

    pub fn admitted(&mut self, bytes: usize) {
        self.unsent_bytes += bytes;
        self.since.get_or_insert_with(Instant::now);
    }

    pub fn sent_all(&mut self) {
        self.unsent_bytes = 0;
        self.since = None;
    }

    /// `backlog_bytes` is the input that has been fetched and not yet admitted.
    pub fn should_wait(&self, backlog_bytes: usize, now: Instant) -> bool {
        self.since.is_some_and(|since| now - since < LONGEST_WAIT)
            && self.unsent_bytes < self.max_bytes
            && backlog_bytes >= self.unsent_bytes.max(MIN_BACKLOG_BYTES)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MIB: usize = 1 << 20;

    #[test]
    fn records_wait_only_before_a_larger_backlog_and_within_bounds() {
        let mut batching = Batching::new(32 * MIB);
        let now = Instant::now();
        assert!(!batching.should_wait(16 * MIB, now));

        batching.admitted(1000);
        assert!(!batching.should_wait(5000, now));
        assert!(batching.should_wait(MIB, now));
        assert!(!batching.should_wait(MIB, Instant::now() + LONGEST_WAIT));

        batching.admitted(2 * MIB);
        assert!(!batching.should_wait(MIB, now));
        assert!(batching.should_wait(16 * MIB, now));
        batching.admitted(6 * MIB);
        assert!(!batching.should_wait(16 * MIB, now));

        batching.sent_all();
        batching.admitted(1000);
        assert!(batching.should_wait(MIB, now));
    }
}
