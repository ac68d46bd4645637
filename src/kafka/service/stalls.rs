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
/// How long a record that the reader found may then stay uncommitted.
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
    /// When it last had no document left to match.
    pub caught_up_at: Option<Instant>,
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

/// A partition whose offset has not moved although it has lag.
struct Suspect {
    lag: Lag,
    /// When it came under suspicion, or was last looked at.
    since: Instant,
    /// With the partition's end at that time.
    finding: Option<(Finding, Option<i64>)>,
}

impl Suspect {
    fn needs_look(&self, now: Instant) -> bool {
        let may_have_changed = match self.finding {
            None | Some((Finding::Unreadable(_), _)) => true,
            Some((Finding::Nothing, end)) => end != self.lag.end,
            Some((Finding::Record, _)) => false,
        };
        may_have_changed && now - self.since >= LOOK_AFTER
    }
}

#[derive(Default)]
pub(super) struct StallGuard {
    suspects: BTreeMap<Partition, Suspect>,
    /// When an offset of this replica's last moved.
    advanced_at: Option<Instant>,
}

impl StallGuard {
    /// Takes in the lag of each partition that this replica should be routing.
    pub fn observe(&mut self, lags: impl Iterator<Item = (Partition, Lag)>, now: Instant) {
        let mut earlier = std::mem::take(&mut self.suspects);
        for (partition, lag) in lags {
            let mut known = earlier.remove(&partition);
            if known.take_if(|known| known.lag.next != lag.next).is_some() {
                self.advanced_at = Some(now);
            }
            if lag.end.is_none_or(|end| lag.next < end) {
                let (since, finding) = known.map_or((now, None), |it| (it.since, it.finding));
                let suspect = Suspect {
                    lag,
                    since,
                    finding,
                };
                self.suspects.insert(partition, suspect);
            }
        }
    }

    /// Has `look` read one partition from an offset, the one that has waited longest for that.
    pub fn investigate(&mut self, now: Instant, look: impl FnOnce(Partition, i64) -> Finding) {
        let due = self.suspects.iter_mut();
        let due = due.filter(|(_, suspect)| suspect.needs_look(now));
        if let Some((&partition, suspect)) = due.min_by_key(|(_, suspect)| suspect.since) {
            suspect.finding = Some((look(partition, suspect.lag.next), suspect.lag.end));
            suspect.since = now;
        }
    }

    /// Names the stalled partitions, a line for each.
    pub fn report(&self, topics: &[String], activity: &Activity, now: Instant) -> Option<String> {
        let is_advancing = self.advanced_at.is_some_and(|at| now - at < STALLED_AFTER);
        let describe = |(&(topic, partition), suspect): (&Partition, &Suspect)| {
            // In a backlog, one partition's records can queue behind the others' for long.
            let awaits_turn = is_advancing && activity.caught_up_at < Some(suspect.since);
            let why = match &suspect.finding.as_ref()?.0 {
                Finding::Unreadable(why) => why,
                Finding::Record if !awaits_turn && now - suspect.since >= STALLED_AFTER => {
                    "records are waiting there, and none has been committed"
                }
                Finding::Record | Finding::Nothing => return None,
            };
            let (topic, offset) = (&topics[topic], suspect.lag.next);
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

    struct Run {
        guard: StallGuard,
        now: Instant,
        looks: usize,
        is_catching_up: bool,
        caught_up_at: Option<Instant>,
    }

    impl Run {
        fn new() -> Self {
            Self {
                guard: StallGuard::default(),
                now: Instant::now(),
                looks: 0,
                is_catching_up: true,
                caught_up_at: None,
            }
        }

        /// Plays some seconds in which partition 0 has this lag, and partition 1 keeps advancing.
        fn play(&mut self, seconds: i64, lag: Lag, finding: fn() -> Finding) -> Option<String> {
            for second in 0..seconds {
                self.now += Duration::from_secs(1);
                let moving = Lag {
                    next: second,
                    end: Some(second + 100),
                };
                let lags = [((0, 0), lag), ((0, 1), moving)];
                self.guard.observe(lags.into_iter(), self.now);
                self.guard.investigate(self.now, |partition, offset| {
                    assert_eq!((partition, offset), ((0, 0), lag.next));
                    self.looks += 1;
                    finding()
                });
                if self.is_catching_up {
                    self.caught_up_at = Some(self.now);
                }
            }
            self.report()
        }

        fn report(&self) -> Option<String> {
            let activity = Activity {
                caught_up_at: self.caught_up_at,
                ..Activity::default()
            };
            self.guard.report(&["in".into()], &activity, self.now)
        }
    }

    const BEHIND: Lag = Lag {
        next: 7,
        end: Some(9),
    };

    #[test]
    fn a_waiting_record_is_reported_until_the_offset_moves() {
        let mut run = Run::new();
        assert_eq!(run.play(20, BEHIND, || Finding::Record), None);
        let report = run.play(2, BEHIND, || Finding::Record).unwrap();
        assert!(report.starts_with("in/0 makes no progress at offset 7: "));
        let moved = Lag { next: 8, ..BEHIND };
        assert_eq!(run.play(1, moved, || Finding::Record), None);
    }

    #[test]
    fn lag_without_a_record_is_looked_at_only_when_the_end_moves() {
        let mut run = Run::new();
        assert_eq!(run.play(100, BEHIND, || Finding::Nothing), None);
        assert_eq!(run.looks, 1);
        // The record that has only just come gets its full time.
        let longer = Lag {
            end: Some(10),
            ..BEHIND
        };
        assert_eq!(run.play(14, longer, || Finding::Record), None);
        assert!(run.play(2, longer, || Finding::Record).is_some());
    }

    #[test]
    fn in_a_backlog_only_an_error_or_a_standstill_is_reported() {
        let mut run = Run::new();
        run.is_catching_up = false;
        let report = run.play(6, BEHIND, || Finding::Unreadable("why".into()));
        assert_eq!(report.unwrap(), "in/0 makes no progress at offset 7: why");
        assert_eq!(run.play(100, BEHIND, || Finding::Record), None);
        run.now += STALLED_AFTER;
        assert!(run.report().is_some());
    }
}
