//! Marks some of the pending letters as done.
//!
//! A group's offset can only pass them all. So those that stay pending are copied to the end of the
//! topic first.

use std::collections::HashSet;

use anyhow::{Context, Result};
use rdkafka::Message;
use rdkafka::message::BorrowedMessage;

use super::open;
use crate::kafka::{Cluster, Provisioner, TopicReader, Writer, record_of};
use crate::router::Record;

/// The outcome of going through the pending letters.
pub(super) struct Sorted {
    /// `None` if there is no topic for dead letters.
    reader: Option<TopicReader>,
    /// The partitions and offsets of those that stay pending.
    kept: HashSet<(i32, i64)>,
    pub done: usize,
}

impl Sorted {
    /// Hands each pending letter to `is_done`. Nothing is marked yet.
    pub fn new(
        cluster: &Cluster,
        mut is_done: impl FnMut(&BorrowedMessage<'_>) -> Result<bool>,
    ) -> Result<Self> {
        let mut reader = open(cluster)?.map(TopicReader::resume).transpose()?;
        let mut kept = HashSet::new();
        let mut done = 0;
        if let Some(reader) = &mut reader {
            reader.read_to_end(|message| {
                match is_done(message)? {
                    true => done += 1,
                    false => _ = kept.insert((message.partition(), message.offset())),
                }
                Ok(())
            })?;
        }
        Ok(Self { reader, kept, done })
    }

    pub fn mark(&self, cluster: &Cluster) -> Result<()> {
        let Some(reader) = self.reader.as_ref().filter(|_| self.done > 0) else {
            return Ok(());
        };
        if !self.kept.is_empty() {
            self.copy_kept(cluster)?;
        }
        reader.commit_ends()
    }

    fn copy_kept(&self, cluster: &Cluster) -> Result<()> {
        let topic = &cluster.clients.settings.topics.dead_letters;
        let rules = Provisioner::new(cluster).require(topic)?;
        let mut writer = Writer::new(&cluster.clients)?;
        let reader = open(cluster)?.with_context(|| format!("{topic} has been deleted"))?;
        reader.resume()?.read_to_end(|message| {
            if !self.kept.contains(&(message.partition(), message.offset())) {
                return Ok(());
            }
            writer.send(
                topic,
                &rules,
                &Record {
                    timestamp: None,
                    ..record_of(message)
                },
            )
        })?;
        writer.flush()
    }
}
