//! Reads what topics hold between two offsets or times. It joins no group, and creates nothing.

mod newest;

use std::cell::Cell;
use std::ops::{ControlFlow, Range};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode as Code};
use rdkafka::message::{BorrowedMessage, Message};
use rdkafka::{Offset, TopicPartitionList};
use tracing::warn;

use super::Cluster;
use super::clients::{Observer, create, poll_past_log};
use super::cluster::{REQUEST_TIMEOUT, code_of, offsets_at, patiently};
use super::native::metadata_of;
use super::offset_label::OffsetLabel;
use super::reader::{PATIENCE, POLL_WAIT, check_fault};

/// How long a transaction may stay open before a wait for it gives up.
const TRANSACTION_PATIENCE: Duration = Duration::from_secs(90);

/// Some offsets of each partition of a topic.
#[derive(Clone, Debug)]
pub(crate) struct TopicRange {
    pub topic: String,
    pub partitions: Vec<Range<i64>>,
}

impl TopicRange {
    /// How many offsets it has. Transaction markers and removed records count too.
    pub fn offset_count(&self) -> u64 {
        self.partitions
            .iter()
            .map(|range| (range.end - range.start).max(0) as u64)
            .sum()
    }

    /// What comes before a later part of this range.
    pub fn before(&self, later: &Self) -> Self {
        let pairs = self.partitions.iter().zip(&later.partitions);
        self.with(pairs.map(|(whole, later)| whole.start..later.start))
    }

    fn with(&self, partitions: impl IntoIterator<Item = Range<i64>>) -> Self {
        Self {
            topic: self.topic.clone(),
            partitions: partitions.into_iter().collect(),
        }
    }
}

pub(crate) struct History<'a> {
    cluster: &'a Cluster,
    consumer: BaseConsumer<Observer>,
    /// Whether Kafka has refused to name the group's coordinator. librdkafka tells that only once.
    is_group_forbidden: Cell<bool>,
}

impl<'a> History<'a> {
    pub fn open(cluster: &'a Cluster) -> Result<Self> {
        let clients = &cluster.clients;
        let consumer = create(&clients.reader(), clients.observer.clone())?;
        Ok(Self {
            cluster,
            consumer,
            is_group_forbidden: Cell::new(false),
        })
    }

    /// All that a topic has, up to its first open transaction. `None` if it does not exist.
    pub fn range(&self, topic: &str) -> Result<Option<TopicRange>> {
        let Some(found) = self.cluster.find(topic)? else {
            return Ok(None);
        };
        let offsets = |end| patiently(|| offsets_at(&self.consumer, topic, found.partitions, end));
        let starts = offsets(Offset::Beginning)?;
        let ends = offsets(Offset::End)?;
        Ok(Some(TopicRange {
            topic: topic.to_owned(),
            partitions: starts
                .into_iter()
                .zip(ends)
                .map(|(start, end)| start..end)
                .collect(),
        }))
    }

    /// Like [`Self::range`], but waits until the transactions that are open now have ended, since
    /// one of them hides the committed records behind it.
    pub fn settled_range(&self, topic: &str) -> Result<Option<TopicRange>> {
        let Some(found) = self.cluster.find(topic)? else {
            return Ok(None);
        };
        let written = patiently(|| self.cluster.end_offsets(topic, found.partitions))?;
        let started = Instant::now();
        let mut has_warned = false;
        loop {
            let range = self.range(topic)?;
            let partitions = range.iter().flat_map(|range| &range.partitions);
            if partitions
                .zip(&written)
                .all(|(range, &end)| range.end >= end)
            {
                return Ok(range);
            }
            if started.elapsed() > REQUEST_TIMEOUT && !std::mem::replace(&mut has_warned, true) {
                warn!("waiting for a transaction on {topic} to end");
            }
            ensure!(
                started.elapsed() < TRANSACTION_PATIENCE,
                "a transaction has been open on {topic} for {TRANSACTION_PATIENCE:?}"
            );
            thread::sleep(POLL_WAIT * 5);
        }
    }

    /// The part of a range from each partition's first record that is no older than `timestamp`.
    /// It is the whole range if the broker cannot search by time, as the embedded one cannot.
    pub fn since(&self, range: &TopicRange, timestamp: i64) -> Result<TopicRange> {
        let count = range.partitions.len() as i32;
        let first_from =
            |time| offsets_at(&self.consumer, &range.topic, count, Offset::Offset(time));
        let finds_nothing = |starts: &[i64]| starts.iter().all(|&start| start == i64::MAX);
        // Below zero, a time would mean one of the ends.
        let starts = first_from(timestamp.max(0))?;
        if finds_nothing(&starts) && finds_nothing(&first_from(0)?) {
            return Ok(range.clone());
        }
        let pairs = range.partitions.iter().zip(starts);
        Ok(
            range
                .with(pairs.map(|(range, start)| start.min(range.end).max(range.start)..range.end)),
        )
    }

    /// How far the service's group has committed each partition, or 0 if it has not.
    pub fn committed(&self, range: &TopicRange) -> Result<Vec<i64>> {
        let mut list = TopicPartitionList::new();
        list.add_partition_range(&range.topic, 0, range.partitions.len() as i32 - 1);
        let group = &self.cluster.clients.settings.kafka.group;
        let Some(found) = self.cluster.find(&range.topic)? else {
            bail!("{} has been deleted", range.topic);
        };
        let label = OffsetLabel {
            cluster_id: &self.cluster.id().unwrap_or_default(),
            topic_id: found.id,
        };
        let deadline = Instant::now() + PATIENCE;
        loop {
            let committed = self
                .consumer
                .committed_offsets(list.clone(), REQUEST_TIMEOUT / 2);
            let code = match committed.and_then(|committed| offsets_of(&committed, &label)) {
                Ok(offsets) => return Ok(offsets),
                Err(error) => code_of(&error),
            };
            // Without a coordinator the request only times out, and the cause is among the events.
            self.note(code);
            while let Some(Err(error)) = poll_past_log(&self.consumer) {
                self.note(code_of(&error));
            }
            ensure!(
                !self.is_group_forbidden.get(),
                "cannot read the offsets of the group {group}: the ACLs do not allow Describe on it"
            );
            ensure!(
                Instant::now() < deadline,
                "cannot read the offsets of the group {group}: {code}"
            );
            thread::sleep(POLL_WAIT * 5);
        }
    }

    fn note(&self, error: Code) {
        if error == Code::GroupAuthorizationFailed {
            self.is_group_forbidden.set(true);
        }
    }

    /// Hands over the committed records of a range, each partition's in order, until `each` breaks.
    pub fn read<'h>(
        &'h self,
        TopicRange { topic, partitions }: &TopicRange,
        mut each: impl FnMut(BorrowedMessage<'h>) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let mut unfinished = TopicPartitionList::new();
        for (partition, range) in (0..).zip(partitions).filter(|(_, range)| !range.is_empty()) {
            unfinished.add_partition_offset(topic, partition, Offset::Offset(range.start))?;
        }
        self.consumer.assign(&unfinished)?;
        // A pause outlives an assignment.
        self.consumer.resume(&unfinished)?;
        let mut is_finished: Vec<_> = partitions.iter().map(Range::is_empty).collect();
        let mut remaining = unfinished.count();
        let mut idle_since = None;
        while remaining > 0 {
            let finished = match self.consumer.poll(POLL_WAIT) {
                Some(Ok(message)) => {
                    idle_since = None;
                    let partition = message.partition();
                    let offset = message.offset();
                    let end = partitions[partition as usize].end;
                    if offset < end && each(message)?.is_break() {
                        break;
                    }
                    (offset + 1 >= end).then_some(partition)
                }
                Some(Err(KafkaError::PartitionEOF(partition))) => Some(partition),
                Some(Err(error)) => {
                    self.note(code_of(&error));
                    check_fault(topic, code_of(&error))?;
                    None
                }
                None if idle_since.get_or_insert_with(Instant::now).elapsed() > PATIENCE => {
                    bail!("cannot read {topic}: no records have come for {PATIENCE:?}")
                }
                None => None,
            };
            if let Some(partition) = finished
                && !std::mem::replace(&mut is_finished[partition as usize], true)
            {
                remaining -= 1;
                let mut list = TopicPartitionList::new();
                list.add_partition(topic, partition);
                self.consumer.pause(&list)?;
            }
        }
        Ok(self.consumer.unassign()?)
    }
}

/// Each element's offset, or 0 if it has none that the service would follow.
fn offsets_of(list: &TopicPartitionList, label: &OffsetLabel<'_>) -> KafkaResult<Vec<i64>> {
    let mut offsets = Vec::new();
    for (element, metadata) in list.elements().iter().zip(metadata_of(list)) {
        element.error()?;
        offsets.push(match element.offset() {
            Offset::Offset(offset) if !label.is_stale(metadata) => offset,
            _ => 0,
        });
    }
    Ok(offsets)
}
