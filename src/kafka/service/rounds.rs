//! How many documents a transaction may take, and how long it may last.
//!
//! With exactly-once the pump works in rounds, each of them one transaction. A round must end well
//! within the transaction timeout, however slow the topics are. So the quota of documents grows
//! while rounds are quick, and shrinks when they are not. That does not help where the time goes
//! into the number of topics, as for one document with a thousand subscribers. Then the timeout
//! grows.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

const FIRST_QUOTA: usize = 256;
/// A slow round of more documents than this is first tried with fewer.
const FEW_DOCUMENTS: usize = 256;
/// The default of the broker's `transaction.max.timeout.ms`.
const LONGEST_TIMEOUT: Duration = Duration::from_mins(15);
/// After this long without need of a longer timeout, the configured one applies again. A timeout
/// that the broker refused may be tried again after as long.
const RELAX_AFTER: Duration = Duration::from_mins(10);

/// The open transaction.
pub(super) struct Round {
    pub began: Instant,
    pub documents: usize,
    pub has_records: bool,
    /// Whether it takes no more documents.
    pub is_closed: bool,
    /// The time during which acknowledgements kept coming. An outage does not count.
    writing: Duration,
    pub acknowledged_at: Instant,
}

impl Round {
    pub fn new(now: Instant) -> Self {
        Self {
            began: now,
            documents: 0,
            has_records: false,
            is_closed: false,
            writing: Duration::ZERO,
            acknowledged_at: now,
        }
    }

    /// Whether it has lasted so long, and none of its records has been written.
    pub fn was_unanswered_for(&self, time: Duration, now: Instant) -> bool {
        self.has_records && self.acknowledged_at == self.began && now - self.began > time
    }

    pub fn acknowledged(&mut self, now: Instant, timeout: Duration) {
        let gap = now - std::mem::replace(&mut self.acknowledged_at, now);
        self.writing += gap.min(timeout / 10);
    }
}

pub(super) struct RoundLimits {
    pub quota: usize,
    pub timeout: Duration,
    configured: Duration,
    /// The next timeout to try below one that the broker refused, and when it did so.
    ceiling: Option<(Duration, Instant)>,
    /// When a round last needed more than the configured timeout.
    needed_more_at: Instant,
}

impl RoundLimits {
    pub fn new(configured: Duration) -> Self {
        Self {
            quota: FIRST_QUOTA,
            timeout: configured,
            configured,
            ceiling: None,
            needed_more_at: Instant::now(),
        }
    }

    /// Learns from a round that has ended.
    pub fn adapt(&mut self, round: &Round, was_aborted: bool, now: Instant) {
        let took = now - round.began;
        let longest = match self.ceiling {
            Some((ceiling, since)) if now - since < RELAX_AFTER => ceiling,
            Some(_) | None => LONGEST_TIMEOUT,
        };
        let needs_longer =
            round.writing > self.timeout / 4 && (was_aborted || round.documents <= FEW_DOCUMENTS);
        if needs_longer && self.timeout < longest {
            self.timeout = longest.min(self.timeout * 4);
        }
        if was_aborted || took > self.timeout / 4 {
            self.quota = (round.documents / 2).max(1);
        } else if round.documents >= self.quota {
            self.quota *= 2;
        }

        if round.writing > self.configured / 4 {
            self.needed_more_at = now;
        } else if now - self.needed_more_at > RELAX_AFTER {
            self.timeout = self.configured;
        }
    }

    /// Shortens the timeout after the broker has refused it. It fails if that was the configured one.
    pub fn fall_back(&mut self, now: Instant) -> Result<()> {
        ensure!(
            self.timeout > self.configured,
            "transaction.timeout.ms is over the broker's transaction.max.timeout.ms"
        );
        self.timeout = self.configured.max(self.timeout * 3 / 4);
        self.ceiling = Some((self.timeout, now));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TIMEOUT: Duration = Duration::from_secs(10);

    struct Run {
        limits: RoundLimits,
        now: Instant,
    }

    impl Run {
        fn new() -> Self {
            Self {
                limits: RoundLimits::new(TIMEOUT),
                now: Instant::now(),
            }
        }

        /// Plays a round with so many acknowledgements, so many milliseconds apart. Returns the
        /// quota and the timeout in seconds after it.
        fn round(&mut self, documents: usize, count: u32, gap_ms: u64) -> (usize, u64) {
            let mut round = Round::new(self.now);
            round.documents = documents;
            let deadline = self.now + self.limits.timeout * 3 / 4;
            let was_aborted = (0..count).any(|_| {
                self.now += Duration::from_millis(gap_ms);
                round.acknowledged(self.now, self.limits.timeout);
                self.now > deadline
            });
            self.limits.adapt(&round, was_aborted, self.now);
            (self.limits.quota, self.limits.timeout.as_secs())
        }
    }

    #[test]
    fn the_quota_follows_the_pace_of_large_rounds() {
        let mut run = Run::new();
        assert_eq!(run.round(10, 10, 1), (256, 10));
        assert_eq!(run.round(256, 100, 1), (512, 10));
        assert_eq!(run.round(512, 300, 10), (256, 10));
    }

    #[test]
    fn a_document_for_many_subscribers_gets_the_time_that_it_needs_for_a_while() {
        let mut run = Run::new();
        assert_eq!(run.round(1, 4000, 10), (1, 40));
        assert_eq!(run.round(1, 4000, 10), (1, 160));
        // Rounds that are slow for their topics still grow in documents.
        assert_eq!(run.round(1, 4000, 10), (2, 160));
        assert_eq!(run.round(1, 1, 10), (2, 160));
        run.now += RELAX_AFTER;
        assert_eq!(run.round(1, 1, 10), (2, 10));
    }

    #[test]
    fn an_outage_does_not_lengthen_the_timeout() {
        let mut run = Run::new();
        assert_eq!(run.round(100, 1, 5000), (50, 10));
        assert_eq!(run.round(50, 1, 9000), (25, 10));
    }

    #[test]
    fn a_refused_timeout_is_not_tried_again_soon() {
        let mut run = Run::new();
        assert_eq!(run.round(1, 4000, 10), (1, 40));
        run.limits.fall_back(run.now).unwrap();
        assert_eq!(run.round(1, 4000, 10), (1, 30));
        while run.limits.fall_back(run.now).is_ok() {}
        assert_eq!(run.round(1, 4000, 10), (1, 10));
        run.now += RELAX_AFTER;
        assert_eq!(run.round(1, 4000, 10), (1, 40));
    }
}
