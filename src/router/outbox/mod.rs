//! Gets every pending record written, in order, without one topic's trouble reaching another.
//!
//! Each topic has a queue. A queue sends only what the last check of its topic says will be
//! accepted, because a record that the broker refuses takes its batch with it, or its whole
//! transaction. And it gives up on a record only on the word of a check that began after the
//! record came, so a topic that has been mended is used again at once.

#[cfg(test)]
mod tests;
mod topic_queue;

use std::collections::VecDeque;

use compact_str::CompactString;
use hashbrown::HashMap;
use slab::Slab;

use self::topic_queue::{Slot, TopicQueue};
use super::window::OffsetWindow;
use super::{Claim, InputRecord, Offsets, PendingRecord, Record, Routed, TopicNames, TopicRules};
use crate::Error;

/// What a client spends on a record beside its bytes.
const RECORD_OVERHEAD_BYTES: usize = 512;

/// The outbox's way to Kafka. Each call is answered later, through [`Outbox::acknowledge`] or
/// [`Outbox::checked`].
pub(crate) trait Sink {
    /// Returns false if there is no room for the record now.
    fn send(&mut self, topic: &str, record: &Record<'_>, token: usize) -> bool;

    /// `after_refusal` says that the producer's own idea of the topic may be out of date.
    fn check(&mut self, topic: &str, topic_queue: usize, after_refusal: bool);
}

/// What a check of a topic found.
#[derive(Clone, Debug)]
pub(crate) enum TopicCheck {
    Ready(TopicRules),
    /// The topic is missing or forbidden.
    Unusable(Error),
    /// The topic has just been created, and the next check should find it.
    Created,
    /// Kafka could not say. That is no subscriber's fault, so the topic queue waits.
    Unknown(Error),
}

/// What became of a record that was sent.
#[derive(Debug)]
pub(crate) enum Receipt {
    Written,
    Refused(Error),
}

#[derive(Clone, Copy)]
pub(crate) struct ByteLimits {
    /// The most that may be sent and unacknowledged.
    pub in_flight_bytes: usize,
    /// The largest batch that the producer makes of several records.
    pub batch_bytes: usize,
}

/// A record that the sink has taken.
struct Flight {
    topic_queue: usize,
    slot: Slot,
    size: usize,
}

pub(crate) struct Outbox<D> {
    names: TopicNames,
    budget: ByteLimits,
    window: OffsetWindow<Routed<D>>,
    topic_queues: Slab<TopicQueue>,
    by_subscriber: HashMap<CompactString, usize>,
    dead_letters: usize,
    unmatched: Option<usize>,
    /// The topic queues that have pending records to send, each once, taking turns.
    busy: VecDeque<usize>,
    /// By token.
    flights: Slab<Flight>,
    /// The flights' sizes, with overhead.
    in_flight_bytes: usize,
}

impl<D: InputRecord> Outbox<D> {
    pub fn new(names: TopicNames, dead_letter_topic: &str, budget: ByteLimits) -> Self {
        let mut topic_queues = Slab::new();
        Self {
            names,
            budget,
            window: OffsetWindow::new(),
            dead_letters: topic_queues
                .insert(TopicQueue::for_dead_letters(dead_letter_topic.to_owned())),
            unmatched: None,
            topic_queues,
            by_subscriber: HashMap::new(),
            busy: VecDeque::new(),
            flights: Slab::new(),
            in_flight_bytes: 0,
        }
    }

    /// Sets the topic for [`PendingRecord::Unmatched`]. Without one, those are dropped.
    pub fn with_unmatched_topic(mut self, topic: Option<String>) -> Self {
        self.unmatched =
            topic.map(|topic| self.topic_queues.insert(TopicQueue::for_deliveries(topic)));
        self
    }

    /// The memory held by documents that have not been released.
    pub fn weight(&self) -> usize {
        self.window.weight()
    }

    /// Whether every pending record has been acknowledged.
    pub fn is_settled(&self) -> bool {
        self.window.is_settled()
    }

    /// Whether any record has been sent and not answered.
    pub fn has_flights(&self) -> bool {
        !self.flights.is_empty()
    }

    /// The offsets that are safe to commit.
    pub fn offsets(&self) -> Offsets {
        self.window.offsets()
    }

    /// Takes the next document, and puts each of its pending records in its topic queue.
    pub fn admit(&mut self, routed: Routed<D>) {
        let count = routed.pending_records.len();
        let document = self
            .window
            .push(routed.document.place(), routed.weight(), count, routed);
        (0..count).for_each(|pending_record| {
            self.enqueue(Slot {
                document,
                pending_record,
            })
        });
    }

    /// Sends all that can be sent now. Returns false if it stopped for lack of room.
    pub fn flush(&mut self, sink: &mut impl Sink) -> bool {
        for _ in 0..self.busy.len() {
            let Some(id) = self.busy.pop_front() else {
                break;
            };
            let has_room = self.flush_topic_queue(id, sink);
            let topic_queue = &mut self.topic_queues[id];
            topic_queue.is_busy = topic_queue.has_pending_records();
            if topic_queue.is_busy {
                self.busy.push_back(id);
            }
            if !has_room {
                return false;
            }
        }
        true
    }

    pub fn acknowledge(&mut self, token: usize, receipt: Receipt) {
        let Some(Flight {
            topic_queue: id,
            slot,
            size,
        }) = self.flights.try_remove(token)
        else {
            return;
        };
        self.in_flight_bytes -= size + RECORD_OVERHEAD_BYTES;
        let topic_queue = &mut self.topic_queues[id];
        topic_queue.in_flight_bytes -= size;
        match receipt {
            Receipt::Written => {
                topic_queue.written(slot);
                self.window.acknowledge(slot.document);
            }
            Receipt::Refused(error) => {
                topic_queue.refused(slot, error);
                self.wake(id);
            }
        }
    }

    pub fn checked(&mut self, topic_queue: usize, verdict: TopicCheck) {
        self.topic_queues[topic_queue].checked(verdict);
    }

    /// Lets go of the oldest documents, as far as they are settled.
    pub fn release(&mut self, each: impl FnMut(Routed<D>)) {
        self.window.release(each);
    }

    /// See [`OffsetWindow::skip`].
    pub fn skip(&mut self, claim: Claim, offset: i64) {
        self.window.skip(claim, offset);
    }

    /// Gives up the documents of some claims, and says whether there were any.
    pub fn forget(&mut self, claims: &[Claim]) -> bool {
        self.window.forget(claims)
    }

    /// Hands back every unreleased document, after what was sent has been rolled back. No
    /// acknowledgement may come for an earlier send.
    pub fn rewind(&mut self) -> Vec<Routed<D>> {
        self.flights.clear();
        self.in_flight_bytes = 0;
        for (_, topic_queue) in &mut self.topic_queues {
            for (slot, error) in topic_queue.rewind() {
                if let Some(routed) = self.window.get(slot.document)
                    && !second_chance(routed, slot)
                {
                    routed.fail(slot.pending_record, error);
                }
            }
        }
        self.window.take_all()
    }

    /// Forgets the topics that have not been used since the last sweep.
    pub fn sweep(&mut self) {
        self.by_subscriber.retain(|_, id| {
            let is_unused = self.topic_queues[*id].sweep();
            if is_unused {
                self.topic_queues.remove(*id);
            }
            !is_unused
        });
        for id in self.unmatched.into_iter().chain([self.dead_letters]) {
            self.topic_queues[id].sweep();
        }
    }

    /// Why dead letters cannot be written, while one is waiting.
    pub fn dead_letter_trouble(&self) -> Option<&Error> {
        self.topic_queues[self.dead_letters].trouble()
    }

    /// Why some topic queue is waiting.
    pub fn trouble(&self) -> Option<&Error> {
        self.busy
            .iter()
            .find_map(|&id| self.topic_queues[id].trouble())
    }

    /// The topic of the oldest record in flight.
    pub fn slowest_topic(&self) -> Option<&str> {
        let (_, oldest) = self.flights.iter().min_by_key(|(_, flight)| flight.slot)?;
        Some(&self.topic_queues[oldest.topic_queue].topic)
    }

    fn enqueue(&mut self, slot: Slot) {
        let Some(routed) = self.window.get(slot.document) else {
            return;
        };
        let id = match &routed.pending_records[slot.pending_record] {
            PendingRecord::DeadLetter { .. } => self.dead_letters,
            PendingRecord::Covered { .. } => return self.window.acknowledge(slot.document),
            PendingRecord::Unmatched => match self.unmatched {
                Some(id) => id,
                None => return self.window.acknowledge(slot.document),
            },
            PendingRecord::Delivery { subscriber, .. } => {
                let open = || {
                    self.topic_queues
                        .insert(TopicQueue::for_deliveries(self.names.output(subscriber)))
                };
                *self
                    .by_subscriber
                    .entry_ref(subscriber)
                    .or_insert_with(open)
            }
        };
        self.topic_queues[id].push(slot);
        self.wake(id);
    }

    fn wake(&mut self, id: usize) {
        if !std::mem::replace(&mut self.topic_queues[id].is_busy, true) {
            self.busy.push_back(id);
        }
    }

    /// Sends a delivery to the dead letters instead.
    fn fail(&mut self, slot: Slot, error: Error) {
        if let Some(routed) = self.window.get(slot.document) {
            routed.fail(slot.pending_record, error);
            self.enqueue(slot);
        }
    }

    fn retry_refused(&mut self, id: usize) {
        let mut retries = Vec::new();
        for (slot, error) in self.topic_queues[id].take_refused() {
            let Some(routed) = self.window.get(slot.document) else {
                continue;
            };
            if self.topic_queues[id].can_retry(slot) && second_chance(routed, slot) {
                retries.push(slot);
            } else {
                self.fail(slot, error);
            }
        }
        self.topic_queues[id].put_back(&retries);
    }

    /// Returns false if there is no room for any topic queue's records.
    fn flush_topic_queue(&mut self, id: usize, sink: &mut impl Sink) -> bool {
        self.retry_refused(id);
        while let Some(slot) = self.topic_queues[id].next() {
            let topic_queue = &mut self.topic_queues[id];
            let horizon = self.window.end();
            let Some(routed) = self.window.get(slot.document) else {
                topic_queue.pop();
                continue;
            };
            let pending_record = &routed.pending_records[slot.pending_record];
            match topic_queue.prepare(pending_record, routed.document.record(), &routed.source) {
                Some(Ok(record)) => {
                    let size = record.size();
                    if !topic_queue.has_room(size, self.budget.batch_bytes) {
                        break;
                    }
                    let token = self.flights.vacant_key();
                    if self.in_flight_bytes >= self.budget.in_flight_bytes
                        || !sink.send(&topic_queue.topic, &record, token)
                    {
                        return false;
                    }
                    topic_queue.pop();
                    topic_queue.in_flight_bytes += size;
                    self.in_flight_bytes += size + RECORD_OVERHEAD_BYTES;
                    self.flights.insert(Flight {
                        topic_queue: id,
                        slot,
                        size,
                    });
                }
                Some(Err(error)) if topic_queue.may_give_up(slot) => {
                    topic_queue.pop();
                    self.fail(slot, error);
                }
                blocked => {
                    topic_queue.wait(
                        blocked.and_then(Result::err),
                        horizon,
                        |topic, after_refusal| {
                            sink.check(topic, id, after_refusal);
                        },
                    );
                    break;
                }
            }
        }
        true
    }
}

/// A refusal may be for a neighbour in the batch, so a delivery is tried once more, after a new
/// check. A dead letter is tried for ever.
fn second_chance<D>(routed: &mut Routed<D>, slot: Slot) -> bool {
    let is_first_refusal = !routed.retried.contains(&slot.pending_record);
    if is_first_refusal {
        routed.retried.push(slot.pending_record);
    }
    is_first_refusal
        || matches!(
            routed.pending_records[slot.pending_record],
            PendingRecord::DeadLetter { .. }
        )
}
