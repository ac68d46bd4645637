//! Reads every partition of one topic, outside any group, and knows how far it has got.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use rdkafka::consumer::{BaseConsumer, CommitMode, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::message::{BorrowedMessage, Message};
use rdkafka::{ClientConfig, Offset, TopicPartitionList};

use super::clients::{Clients, Observer, create};
use super::cluster::{Cluster, Forbidden, REQUEST_TIMEOUT, code_of, end_offsets, patiently};
use crate::router::Source;

/// How long a poll waits for its first record.
pub(super) const POLL_WAIT: Duration = Duration::from_millis(20);
const RECORDS_PER_POLL: usize = 1000;
/// How long a read to the end bears with getting nowhere.
pub(super) const PATIENCE: Duration = Duration::from_secs(30);

pub(crate) struct TopicReader {
    consumer: BaseConsumer<Observer>,
    topic: String,
    /// For each partition, an offset below which every committed record has been handed over.
    positions: Vec<i64>,
    /// For each partition, where the committed records ended before the first fetch.
    ends: Vec<i64>,
}

impl TopicReader {
    /// A reader that is to be started at some offset.
    pub fn open(
        clients: &Clients,
        config: &ClientConfig,
        topic: &str,
        partitions: i32,
    ) -> Result<Self> {
        let consumer = create(config, clients.observer.clone())?;
        let ends = patiently(|| end_offsets(&consumer, topic, partitions))?;
        Ok(Self {
            consumer,
            topic: topic.to_owned(),
            positions: vec![0; ends.len()],
            ends,
        })
    }

    /// Starts every partition at the same, usually logical, offset.
    pub fn start(self, offset: Offset) -> Result<Self> {
        self.consumer.assign(&self.list(|_| offset)?)?;
        Ok(self)
    }

    /// Starts where the configured group last committed.
    pub fn resume(self) -> Result<Self> {
        let committed = self
            .consumer
            .committed_offsets(self.list(|_| Offset::Invalid)?, REQUEST_TIMEOUT * 4);
        let committed = committed
            .map_err(|error| code_of(&error))
            .context("cannot read the group's offsets")?;
        let starts = committed.elements();
        self.consumer
            .assign(&self.list(|partition| match starts[partition].offset() {
                offset @ Offset::Offset(_) => offset,
                _ => Offset::Beginning,
            })?)?;
        Ok(self)
    }

    /// Commits for the configured group where the topic ended when the reader was opened.
    pub fn commit_ends(&self) -> Result<()> {
        let ends = self.list(|partition| Offset::Offset(self.ends[partition]))?;
        Ok(self.consumer.commit(&ends, CommitMode::Sync)?)
    }

    pub(super) fn positions(&self) -> &[i64] {
        &self.positions
    }

    /// Whether it has passed every record that was committed when it was opened.
    pub fn is_at_end(&self) -> bool {
        has_reached(&self.positions, &self.ends)
    }

    /// Hands over the records that have arrived, after a short wait if there are none.
    pub fn poll(&mut self, mut each: impl FnMut(&BorrowedMessage<'_>) -> Result<()>) -> Result<()> {
        let mut wait = POLL_WAIT;
        for _ in 0..RECORDS_PER_POLL {
            match self.consumer.poll(std::mem::take(&mut wait)) {
                None => break,
                Some(Ok(message)) => each(&message)?,
                // The position stays short of the end if the last records have been removed.
                Some(Err(KafkaError::PartitionEOF(partition))) => {
                    if let Some(&end) = self.ends.get(partition as usize) {
                        advance(&mut self.positions, partition, end);
                    }
                }
                Some(Err(error)) => check_fault(&self.topic, code_of(&error))?,
            }
        }
        // The position counts transaction markers, which are never handed over.
        for position in self.consumer.position()?.elements() {
            if let Offset::Offset(offset) = position.offset() {
                advance(&mut self.positions, position.partition(), offset);
            }
        }
        Ok(())
    }

    /// Hands over every record that was committed when the reader was opened, and no later one.
    pub fn read_to_end(
        &mut self,
        mut each: impl FnMut(&BorrowedMessage<'_>) -> Result<()>,
    ) -> Result<()> {
        let ends = self.ends.clone();
        let mut progressed = Instant::now();
        while !self.is_at_end() {
            let before = self.positions.clone();
            self.poll(|message| match ends.get(message.partition() as usize) {
                Some(&end) if message.offset() < end => each(message),
                _ => Ok(()),
            })?;
            if self.positions != before {
                progressed = Instant::now();
            } else if progressed.elapsed() > PATIENCE {
                bail!(
                    "cannot read {}: no records have come for {PATIENCE:?}",
                    self.topic
                );
            }
        }
        Ok(())
    }

    /// Hands over the one record at an offset, if it is still there.
    pub fn fetch<T>(
        self,
        source: &Source<'_>,
        take: impl FnOnce(&BorrowedMessage<'_>) -> T,
    ) -> Result<Option<T>> {
        if self
            .ends
            .get(source.partition as usize)
            .is_none_or(|&end| source.offset >= end)
        {
            return Ok(None);
        }
        let mut place = TopicPartitionList::new();
        place.add_partition_offset(&self.topic, source.partition, Offset::Offset(source.offset))?;
        self.consumer.assign(&place)?;
        let deadline = Instant::now() + PATIENCE;
        while Instant::now() < deadline {
            match self.consumer.poll(POLL_WAIT) {
                Some(Ok(message)) => {
                    return Ok((source_of(&message) == *source).then(|| take(&message)));
                }
                Some(Err(KafkaError::PartitionEOF(_))) => return Ok(None),
                Some(Err(error)) if code_of(&error) == Code::TopicAuthorizationFailed => {
                    return Err(Forbidden(self.topic.clone()).into());
                }
                _ => {}
            }
        }
        bail!("cannot read {source}: no answer in {PATIENCE:?}")
    }

    fn list(&self, offset: impl Fn(usize) -> Offset) -> Result<TopicPartitionList> {
        let mut list = TopicPartitionList::new();
        for (partition, index) in (0..).zip(0..self.ends.len()) {
            list.add_partition_offset(&self.topic, partition, offset(index))?;
        }
        Ok(list)
    }
}

/// Hands over every committed record of a topic. One that does not exist has none.
pub(crate) fn read_topic(
    cluster: &Cluster,
    topic: &str,
    each: impl FnMut(&BorrowedMessage<'_>) -> Result<()>,
) -> Result<()> {
    let Some(found) = cluster.find(topic)? else {
        return Ok(());
    };
    let clients = &cluster.clients;
    let reader = TopicReader::open(clients, &clients.reader(), topic, found.partitions)?;
    reader.start(Offset::Beginning)?.read_to_end(each)
}

/// Passes over an error of reading that librdkafka recovers from by itself.
pub(super) fn check_fault(topic: &str, code: Code) -> Result<()> {
    match lasting_fault(code) {
        Some(_) if code == Code::TopicAuthorizationFailed => {
            Err(Forbidden(topic.to_owned()).into())
        }
        Some(fault) => bail!("cannot read {topic}: {fault}"),
        None => Ok(()),
    }
}

/// Describes an error of reading, if librdkafka does not recover from it by itself.
pub(super) fn lasting_fault(code: Code) -> Option<String> {
    match code {
        // librdkafka triples its buffer until the batch fits, or the buffer passes the limit.
        Code::BadCompression => Some(
            "a batch cannot be decompressed; if it is zstd, set receive.message.max.bytes in \
             kafka.properties to three times its unpacked size"
                .to_owned(),
        ),
        Code::TopicAuthorizationFailed
        | Code::AutoOffsetReset
        | Code::LogTruncation
        | Code::NotImplemented
        | Code::Fatal => Some(code.to_string()),
        _ => None,
    }
}

fn advance(positions: &mut [i64], partition: i32, offset: i64) {
    if let Some(position) = positions.get_mut(partition as usize) {
        *position = offset.max(*position);
    }
}

pub(super) fn has_reached(positions: &[i64], ends: &[i64]) -> bool {
    positions.len() == ends.len()
        && positions
            .iter()
            .zip(ends)
            .all(|(position, end)| position >= end)
}

pub(crate) fn source_of<'a>(message: &'a BorrowedMessage<'_>) -> Source<'a> {
    Source {
        topic: message.topic().into(),
        partition: message.partition(),
        offset: message.offset(),
    }
}
