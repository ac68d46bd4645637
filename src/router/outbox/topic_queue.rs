//! One topic's queue, and what is known about that topic.

use std::collections::VecDeque;
use std::mem::take;

use super::TopicCheck;
use crate::Error;
use crate::router::{PendingRecord, Record, TopicRules};

/// A pending record's place in the window. Within a subscriber's topic queue, slots are sent in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Slot {
    pub document: u64,
    pub pending_record: usize,
}

pub(super) struct TopicQueue {
    pub topic: String,
    /// Whether the outbox has it among the topic queues to flush.
    pub is_busy: bool,
    pub in_flight_bytes: usize,
    /// A subscriber's topic queue has somewhere to put what it cannot send. The dead letters' has not.
    is_last_resort: bool,
    waiting: VecDeque<Slot>,

    /// `None` until the topic has been checked, and again after a refusal.
    rules: Option<Result<TopicRules, Error>>,
    /// The documents numbered below this came before the check behind `rules` began.
    horizon: u64,
    /// The horizon of the check under way.
    checking: Option<u64>,

    /// Refused by the broker, and not yet dealt with. Nothing is sent past them.
    refused: Vec<(Slot, Error)>,
    newest_written: Option<Slot>,
    /// Whether the broker has refused anything since the last write.
    was_refused: bool,
    /// Why the topic queue has been held up since the last write.
    trouble: Option<Error>,
    used_since_sweep: bool,
}

impl TopicQueue {
    pub fn for_deliveries(topic: String) -> Self {
        Self {
            topic,
            is_busy: false,
            in_flight_bytes: 0,
            is_last_resort: false,
            waiting: VecDeque::new(),
            rules: None,
            horizon: 0,
            checking: None,
            refused: Vec::new(),
            newest_written: None,
            was_refused: false,
            trouble: None,
            used_since_sweep: true,
        }
    }

    pub fn for_dead_letters(topic: String) -> Self {
        Self {
            is_last_resort: true,
            ..Self::for_deliveries(topic)
        }
    }

    pub fn has_pending_records(&self) -> bool {
        !self.waiting.is_empty() || !self.refused.is_empty()
    }

    pub fn trouble(&self) -> Option<&Error> {
        self.trouble
            .as_ref()
            .filter(|_| self.has_pending_records() || self.in_flight_bytes > 0)
    }

    pub fn push(&mut self, slot: Slot) {
        self.waiting.push_back(slot);
        self.used_since_sweep = true;
    }

    pub fn next(&self) -> Option<Slot> {
        self.waiting
            .front()
            .copied()
            .filter(|_| self.refused.is_empty())
    }

    pub fn pop(&mut self) {
        self.waiting.pop_front();
    }

    /// The record for a pending record, or why the topic would refuse it, or `None` if that is not known.
    pub fn prepare<'a>(
        &self,
        pending_record: &'a PendingRecord,
        input: Record<'a>,
        source: &'a str,
    ) -> Option<Result<Record<'a>, Error>> {
        let rules = self.rules.as_ref()?.as_ref().map_err(Error::clone);
        let record = rules.and_then(|rules| pending_record.record(input, source, rules));
        Some(record.map_err(|error| self.name_in(error)))
    }

    pub fn has_room(&self, size: usize, batch_bytes: usize) -> bool {
        matches!(self.rules, Some(Ok(rules))
            if rules.max_in_flight(batch_bytes).is_none_or(|max| self.in_flight_bytes + size <= max))
    }

    pub fn may_give_up(&self, slot: Slot) -> bool {
        !self.is_last_resort && slot.document < self.horizon
    }

    /// Has the topic checked, unless that is under way.
    pub fn wait(&mut self, why: Option<Error>, horizon: u64, check: impl FnOnce(&str, bool)) {
        self.trouble = why.or(self.trouble.take());
        if self.checking.is_none() {
            self.checking = Some(horizon);
            check(&self.topic, self.was_refused);
        }
    }

    pub fn checked(&mut self, verdict: TopicCheck) {
        self.horizon = self.checking.take().unwrap_or_default();
        self.rules = match verdict {
            TopicCheck::Ready(rules) => Some(Ok(rules)),
            TopicCheck::Unusable(error) => Some(Err(error)),
            TopicCheck::Created => None,
            TopicCheck::Unknown(error) => {
                self.trouble = Some(self.name_in(error));
                None
            }
        };
    }

    pub fn written(&mut self, slot: Slot) {
        self.newest_written = self.newest_written.max(Some(slot));
        self.was_refused = false;
        self.trouble = None;
    }

    pub fn refused(&mut self, slot: Slot, error: Error) {
        let error = self.name_in(error);
        self.trouble = Some(error.clone());
        self.refused.push((slot, error));
        self.rules = None;
        self.was_refused = true;
    }

    /// The refused pending records in order, once the fate of all that was sent is known.
    pub fn take_refused(&mut self) -> Vec<(Slot, Error)> {
        let mut refused = if self.in_flight_bytes == 0 {
            take(&mut self.refused)
        } else {
            Vec::new()
        };
        refused.sort_unstable_by_key(|&(slot, _)| slot);
        refused
    }

    /// A delivery cannot be sent again once a later one has been written.
    pub fn can_retry(&self, slot: Slot) -> bool {
        self.is_last_resort || Some(slot) > self.newest_written
    }

    pub fn put_back(&mut self, slots: &[Slot]) {
        slots
            .iter()
            .rev()
            .for_each(|&slot| self.waiting.push_front(slot));
    }

    /// Empties the topic queue after a rollback, and returns what was refused. The topic is checked
    /// again in any case, since a transaction can fail without saying which topic was at fault.
    pub fn rewind(&mut self) -> Vec<(Slot, Error)> {
        self.waiting.clear();
        self.in_flight_bytes = 0;
        self.rules = None;
        take(&mut self.refused)
    }

    /// If the topic queue has been unused since the last sweep, forgets its topic's rules and says so.
    pub fn sweep(&mut self) -> bool {
        let is_idle = !self.is_busy && self.in_flight_bytes == 0 && self.checking.is_none();
        let is_unused = !take(&mut self.used_since_sweep) && is_idle;
        if is_unused {
            self.rules = None;
        }
        is_unused
    }

    fn name_in(&self, error: Error) -> Error {
        error.reword(|message| format!("{}: {message}", self.topic))
    }
}
