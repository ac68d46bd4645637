//! Matching on all cores. Batches go to any free worker, and come back in the order they went.

use std::collections::VecDeque;
use std::thread::{self, Scope, Thread};
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, bail};
use crossbeam_channel::{Receiver, Sender, TryRecvError};
use rdkafka::Message;

use super::fetched::Fetched;
use super::{Shared, StopSignal, spawn};
use crate::config::Consistency;
use crate::kafka::{record_of, source_of};
use crate::router::{InputRecord, PendingRecord, Routed, Router};
use crate::telemetry::Event;

/// Enough batches that one check of the subscriptions serves many.
const MIN_BATCHES: usize = 64;
/// A document can have any number of pending records, so a batch comes back in parts of about this weight,
/// and its worker waits for each to be taken.
const PART_BYTES: usize = 1 << 20;
const RETRY_PAUSE: Duration = Duration::from_millis(100);

struct Batch<'c> {
    documents: Vec<Fetched<'c>>,
    fetched_at: Instant,
    parts: Sender<BatchPart<'c>>,
}

struct BatchPart<'c> {
    documents: Vec<Routed<Fetched<'c>>>,
    is_last: bool,
}

pub(super) struct Workers<'c> {
    batches: Sender<Batch<'c>>,
    /// The batches not yet wholly back, oldest first.
    pending: VecDeque<Receiver<BatchPart<'c>>>,
    /// Routed, and older than anything pending.
    ready: VecDeque<Routed<Fetched<'c>>>,
    /// Of the documents, pending or ready.
    weight: usize,
    max_weight: usize,
    max_batches: usize,
}

impl<'c> Workers<'c> {
    /// Starts workers that wake the calling thread.
    pub fn start<'scope>(
        scope: &'scope Scope<'scope, 'c>,
        shared: &'c Shared,
        ended: &'c StopSignal,
    ) -> Self {
        let settings = &shared.settings;
        let count = settings.matching.worker_count();
        let (batches, queue) = crossbeam_channel::unbounded();
        for number in 0..count {
            let queue = queue.clone();
            let pump = thread::current();
            spawn(scope, &format!("worker-{number}"), ended, move || {
                _ = work(shared, ended, &queue, &pump)
            });
        }
        Self {
            batches,
            pending: VecDeque::new(),
            ready: VecDeque::new(),
            weight: 0,
            max_weight: settings.delivery.buffer_bytes.get().div_ceil(2) as usize,
            max_batches: MIN_BATCHES.max(2 * count),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.weight == 0
    }

    /// The memory held by the documents that have been submitted and not taken back.
    pub fn weight(&self) -> usize {
        self.weight
    }

    pub fn has_room(&self) -> bool {
        self.weight < self.max_weight && self.pending.len() < self.max_batches
    }

    pub fn submit(&mut self, documents: Vec<Fetched<'c>>) -> Result<()> {
        let (parts, receiver) = crossbeam_channel::bounded(1);
        self.weight += documents.iter().map(InputRecord::weight).sum::<usize>();
        self.pending.push_back(receiver);
        let batch = Batch {
            documents,
            fetched_at: Instant::now(),
            parts,
        };
        self.batches
            .send(batch)
            .map_err(|_| anyhow!("the workers have stopped"))
    }

    /// The next document in input order, if it has been routed.
    pub fn next(&mut self) -> Result<Option<Routed<Fetched<'c>>>> {
        while self.ready.is_empty() {
            match self.pending.front().map(Receiver::try_recv) {
                None | Some(Err(TryRecvError::Empty)) => return Ok(None),
                Some(Err(TryRecvError::Disconnected)) => bail!("a worker has stopped"),
                Some(Ok(part)) => {
                    self.ready = part.documents.into();
                    self.pending.pop_front_if(|_| part.is_last);
                }
            }
        }
        Ok(self
            .ready
            .pop_front()
            .inspect(|routed| self.weight -= routed.document.weight()))
    }

    /// Undoes the last calls of [`Self::next`].
    pub fn put_back(&mut self, documents: Vec<Routed<Fetched<'c>>>) {
        for routed in documents.into_iter().rev() {
            self.weight += routed.document.weight();
            self.ready.push_front(routed);
        }
    }
}

/// Returns when the session ends.
fn work(
    shared: &Shared,
    ended: &StopSignal,
    queue: &Receiver<Batch<'_>>,
    pump: &Thread,
) -> Option<()> {
    let Shared { settings, feed, .. } = shared;
    let mut router = Router::new(&settings.reading, &settings.limits);
    loop {
        let Batch {
            documents,
            fetched_at,
            parts,
        } = queue.recv().ok().filter(|_| !ended.is_set())?;
        if settings.subscriptions.consistency == Consistency::Strict
            && !feed.catch_up(fetched_at, shared, ended)
        {
            return None;
        }
        // If the batch is from a topic that has replaced ours, the pump should know before it sends
        // anything. After a strict catch-up this needs no request. The monitor reports failures.
        while shared.inputs.refresh_if_expired(fetched_at).is_err() {
            if !ended.sleep(RETRY_PAUSE) {
                return None;
            }
        }
        let mut documents = documents.into_iter();
        while documents.len() > 0 {
            let mut part = Vec::with_capacity(documents.len());
            let mut weight = 0;
            while weight < PART_BYTES
                && let Some(document) = documents.next()
            {
                let mut pending_records = router.route(
                    &*feed.catalog_for_routing(shared, ended)?,
                    document.message.topic(),
                    &record_of(&document.message),
                );
                if pending_records.is_empty() && settings.topics.unmatched.is_some() {
                    pending_records.push(PendingRecord::Unmatched);
                }
                let source = if pending_records.is_empty() {
                    String::new()
                } else {
                    source_of(&document.message).to_string()
                };
                let routed = Routed::new(document, source, pending_records);
                weight += routed.weight();
                part.push(routed);
            }
            parts
                .send(BatchPart {
                    documents: part,
                    is_last: documents.len() == 0,
                })
                .ok()?;
            pump.unpark();
        }
        let usage = std::mem::take(&mut router.usage);
        shared.telemetry.counters.emit(Event::Matched {
            candidates: usage.candidates,
            left_schema: usage.left_schema,
            unwrapped: &usage.unwrapped,
            tolerated: &usage.tolerated,
        });
    }
}
