//! Pauses between the attempts to create a topic, which grow while they fail.

use std::time::{Duration, Instant};

use hashbrown::HashMap;
use rdkafka::error::RDKafkaErrorCode as Code;

const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);

struct FailedAttempt {
    code: Code,
    at: Instant,
    pause: Duration,
}

/// By topic, the last attempt if it failed.
#[derive(Default)]
pub(super) struct Backoff(HashMap<String, FailedAttempt>);

impl Backoff {
    /// Why the last attempt failed, if it is too soon for another.
    pub fn recent_failure(&self, topic: &str, now: Instant) -> Option<Code> {
        let failure = self.0.get(topic)?;
        (now < failure.at + failure.pause).then_some(failure.code)
    }

    pub fn failed(&mut self, topic: &str, code: Code, now: Instant) {
        let pause =
            (self.0.get(topic)).map_or(FIRST_PAUSE, |last| LONGEST_PAUSE.min(last.pause * 2));
        let failure = FailedAttempt {
            code,
            at: now,
            pause,
        };
        self.0.insert(topic.to_owned(), failure);
    }

    /// Forgets the topics that are no longer being tried.
    pub fn sweep(&mut self, now: Instant) {
        self.0
            .retain(|_, failure| now < failure.at + 2 * LONGEST_PAUSE);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pauses_grow_to_a_limit_for_each_topic_alone() {
        let mut backoff = Backoff::default();
        let mut now = Instant::now();
        for pause in [1, 2, 4, 5, 5].map(Duration::from_secs) {
            backoff.sweep(now);
            backoff.failed("a", Code::PolicyViolation, now);
            assert_eq!(backoff.recent_failure("b", now), None);
            now += pause;
            let just_before = now - Duration::from_millis(1);
            assert_eq!(
                backoff.recent_failure("a", just_before),
                Some(Code::PolicyViolation)
            );
            assert_eq!(backoff.recent_failure("a", now), None);
        }
        backoff.sweep(now + LONGEST_PAUSE);
        assert!(backoff.0.is_empty());
    }
}
