//! Finds the partitions of this replica that have input waiting and do not advance, whatever the
//! cause.
//!
//! Lag alone proves nothing: the offsets left may be transaction markers, or records of a
//! transaction that is still open. So when a partition's committed offset stands still, a separate
//! reader looks at what comes next, and meets any error that the group's consumer meets.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

/// How long an offset stands still with lag before a reader looks at it.
const LOOK_AFTER: Duration = Duration::from_secs(5);
/// How long a record that the reader found may stay uncommitted, beyond the commit interval.
const STALLED_AFTER: Duration = Duration::from_secs(15);
const PARTITIONS_NAMED: usize = 10;

/// An input topic's number, and a partition of it.
pub(super) type Partition = (usize, i32);

/// What the pump tells the guard.
#[derive(Clone, Default)]
pub(super) struct Activity {
    /// The partitions that it should be routing.
    pub partitions: BTreeSet<Partition>,
    /// Whether it has yet to hear from the group which those are.
    pub is_outside_group: bool,
    /// Whether it has had documents waiting to be matched for some time.
    pub has_backlog: bool,
    /// Whether it is getting on with a transaction, however long that takes.
    pub is_writing_transaction: bool,
}

impl Activity {
    /// A replica that cannot join answers for all partitions, since no other may hold them.
    pub fn is_responsible_for(&self, partition: Partition) -> bool {
        self.is_outside_group || self.partitions.contains(&partition)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Lag {
    /// Where the group goes on.
    pub next: i64,
    /// `None` if the brokers do not say.
    pub end: Option<i64>,
}

/// What a reader found at a partition's committed offset.
pub(super) enum Finding {
    Nothing,
    Record,
    Unreadable(String),
}

/// The last look at a partition.
struct Look {
    finding: Finding,
    /// The partition's end at the time.
    end: Option<i64>,
}

/// A partition whose offset has not moved although it has lag.
struct Suspect {
    lag: Lag,
    look: Option<Look>,
    /// The start of the present wait: for a look, or for the record that was found to be committed.
    waiting_since: Instant,
}

impl Suspect {
    fn needs_look(&self, now: Instant) -> bool {
        let may_have_changed = self.look.as_ref().is_none_or(|look| match look.finding {
            Finding::Unreadable(_) => true,
            Finding::Nothing => look.end.is_none() || look.end != self.lag.end,
            Finding::Record => false,
        });
        may_have_changed && now - self.waiting_since >= LOOK_AFTER
    }

    fn has_record(&self) -> bool {
        (self.look.as_ref()).is_some_and(|look| matches!(look.finding, Finding::Record))
    }
}

pub(super) struct StallGuard {
    suspects: BTreeMap<Partition, Suspect>,
    /// When an offset of this replica's last moved.
    advanced_at: Option<Instant>,
    /// How long a record that was found may stay uncommitted.
    patience: Duration,
}

impl StallGuard {
    pub fn new(commit_interval: Duration) -> Self {
        Self {
            suspects: BTreeMap::new(),
            advanced_at: None,
            patience: STALLED_AFTER + commit_interval,
        }
    }

    /// Takes in the lag of those partitions of a topic that this replica should be routing.
    pub fn observe(&mut self, topic: usize, lags: impl Iterator<Item = (i32, Lag)>, now: Instant) {
        let of_topic = (topic, 0)..=(topic, i32::MAX);
        let mut earlier: BTreeMap<_, _> = self.suspects.extract_if(of_topic, |_, _| true).collect();
        for (partition, lag) in lags {
            let mut known = earlier.remove(&(topic, partition));
            if known.take_if(|known| known.lag.next != lag.next).is_some() {
                self.advanced_at = Some(now);
            }
            if lag.end.is_none_or(|end| lag.next < end) {
                let suspect = match known {
                    Some(known) => Suspect { lag, ..known },
                    None => Suspect {
                        lag,
                        look: None,
                        waiting_since: now,
                    },
                };
                self.suspects.insert((topic, partition), suspect);
            }
        }
    }

    /// Restarts the wait of the records that were found, if the pump has good reason to be late.
    pub fn excuse(&mut self, activity: &Activity, now: Instant) {
        let is_advancing = self.advanced_at.is_some_and(|at| now - at < self.patience);
        // In a backlog, one partition's records can queue behind the others' for long. A replica
        // outside the group cannot tell whether those in it have one.
        let may_be_queued = activity.has_backlog || activity.is_outside_group;
        if activity.is_writing_transaction || (is_advancing && may_be_queued) {
            for suspect in self
                .suspects
                .values_mut()
                .filter(|suspect| suspect.has_record())
            {
                suspect.waiting_since = now;
            }
        }
    }

    /// The partition that has waited longest for a look, with the offset to read from.
    pub fn next_to_look_at(&self, now: Instant) -> Option<(Partition, i64)> {
        let suspects = self.suspects.iter();
        let (&partition, suspect) = suspects
            .filter(|(_, suspect)| suspect.needs_look(now))
            .min_by_key(|(_, suspect)| suspect.waiting_since)?;
        Some((partition, suspect.lag.next))
    }

    pub fn found(&mut self, partition: Partition, finding: Finding, now: Instant) {
        if let Some(suspect) = self.suspects.get_mut(&partition) {
            let end = suspect.lag.end;
            suspect.look = Some(Look { finding, end });
            suspect.waiting_since = now;
        }
    }

    /// Names the stalled partitions, a line for each.
    pub fn report(&self, topics: &[String], now: Instant) -> Option<String> {
        let describe = |(&(topic, partition), suspect): (&Partition, &Suspect)| {
            let why = match &suspect.look.as_ref()?.finding {
                Finding::Unreadable(why) => why,
                Finding::Record if now - suspect.waiting_since >= self.patience => {
                    "records are waiting there, and none has been committed"
                }
                Finding::Record | Finding::Nothing => return None,
            };
            let topic = &topics[topic];
            let offset = suspect.lag.next;
            Some(format!(
                "{topic}/{partition} makes no progress at offset {offset}: {why}"
            ))
        };
        let mut lines: Vec<_> = self.suspects.iter().filter_map(describe).collect();
        if lines.len() > PARTITIONS_NAMED {
            let more = lines.drain(PARTITIONS_NAMED..).count();
            lines.push(format!("{more} more partitions make no progress"));
        }
        (!lines.is_empty()).then(|| lines.join("\n"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BEHIND: Lag = Lag {
        next: 7,
        end: Some(9),
    };

    struct Run {
        guard: StallGuard,
        activity: Activity,
        now: Instant,
        looks: usize,
        /// Whether a partition of another topic keeps advancing.
        others_advance: bool,
    }

    impl Run {
        fn new(commit_interval: Duration) -> Self {
            Self {
                guard: StallGuard::new(commit_interval),
                activity: Activity::default(),
                now: Instant::now(),
                looks: 0,
                others_advance: true,
            }
        }

        /// Plays some seconds in which `in/0` has this lag, and returns the report after them.
        fn play(&mut self, seconds: i64, lag: Lag, finding: fn() -> Finding) -> Option<String> {
            for second in 0..seconds {
                self.now += Duration::from_secs(1);
                let other = Lag {
                    next: second,
                    end: Some(second + 100),
                };
                let others = self.others_advance.then_some((0, other));
                self.guard.observe(0, [(0, lag)].into_iter(), self.now);
                self.guard.observe(1, others.into_iter(), self.now);
                self.guard.excuse(&self.activity, self.now);
                if let Some(place) = self.guard.next_to_look_at(self.now) {
                    assert_eq!(place, ((0, 0), lag.next));
                    self.looks += 1;
                    self.guard.found(place.0, finding(), self.now);
                }
            }
            self.guard.report(&["in".into(), "other".into()], self.now)
        }
    }

    #[test]
    fn a_waiting_record_is_reported_until_the_offset_moves() {
        for interval in [0, 30] {
            let mut run = Run::new(Duration::from_secs(interval));
            let seconds = 20 + interval.cast_signed();
            assert_eq!(run.play(seconds, BEHIND, || Finding::Record), None);
            let report = run.play(1, BEHIND, || Finding::Record).unwrap();
            assert!(report.starts_with("in/0 makes no progress at offset 7: "));
            let moved = Lag { next: 8, ..BEHIND };
            assert_eq!(run.play(1, moved, || Finding::Record), None);
        }
    }

    #[test]
    fn lag_without_a_record_is_looked_at_only_when_the_end_moves() {
        let mut run = Run::new(Duration::ZERO);
        assert_eq!(run.play(100, BEHIND, || Finding::Nothing), None);
        assert_eq!(run.looks, 1);
        // The record that has only just come gets its full time.
        let longer = Lag {
            end: Some(10),
            ..BEHIND
        };
        assert_eq!(run.play(15, longer, || Finding::Record), None);
        assert!(run.play(1, longer, || Finding::Record).is_some());
    }

    #[test]
    fn a_partition_whose_end_is_unknown_is_looked_at_again() {
        let mut run = Run::new(Duration::ZERO);
        let unknown = Lag {
            end: None,
            ..BEHIND
        };
        assert_eq!(run.play(20, unknown, || Finding::Nothing), None);
        let report = run.play(5, unknown, || Finding::Unreadable("why".into()));
        assert_eq!(report.unwrap(), "in/0 makes no progress at offset 7: why");
    }

    #[test]
    fn in_a_backlog_only_an_error_or_a_standstill_is_reported() {
        let mut run = Run::new(Duration::ZERO);
        run.activity.has_backlog = true;
        assert!(
            run.play(6, BEHIND, || Finding::Unreadable(String::new()))
                .is_some()
        );
        assert_eq!(run.play(100, BEHIND, || Finding::Record), None);
        run.others_advance = false;
        assert!(run.play(30, BEHIND, || Finding::Record).is_some());
    }

    #[test]
    fn a_long_transaction_is_no_stall_while_it_is_being_written() {
        let mut run = Run::new(Duration::ZERO);
        run.others_advance = false;
        run.activity.is_writing_transaction = true;
        assert_eq!(run.play(100, BEHIND, || Finding::Record), None);
        run.activity.is_writing_transaction = false;
        assert_eq!(run.play(14, BEHIND, || Finding::Record), None);
        assert!(run.play(1, BEHIND, || Finding::Record).is_some());
    }
}
