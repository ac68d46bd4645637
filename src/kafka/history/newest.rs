//! Finds the newest records of several partitions, by reading each backwards in steps.

use std::cmp::Reverse;
use std::ops::{ControlFlow, Range};

use anyhow::Result;
use rdkafka::message::Message;

use super::{History, TopicRange};

impl History<'_> {
    /// The parts of some ranges that hold their newest `count` records between them.
    pub fn newest(&self, ranges: &[TopicRange], count: usize) -> Result<Vec<TopicRange>> {
        if ranges.iter().map(TopicRange::offset_count).sum::<u64>() <= count as u64 {
            return Ok(ranges.to_vec());
        }
        let tails_of =
            |range: &TopicRange| range.partitions.iter().map(PartitionTail::new).collect();
        let mut tails: Vec<Vec<PartitionTail>> = ranges.iter().map(tails_of).collect();
        let mut step = (count / tails.iter().map(Vec::len).sum::<usize>() + 16) as i64;
        while tails.iter().flatten().any(PartitionTail::may_have_more) {
            for (range, tails) in ranges.iter().zip(&mut tails) {
                let earlier = range.with(tails.iter_mut().map(|tail| tail.step_back(step)));
                let mut found = vec![Vec::new(); tails.len()];
                self.read(&earlier, |message| {
                    let timestamp = message.timestamp().to_millis().unwrap_or(0);
                    found[message.partition() as usize].push((message.offset(), timestamp));
                    Ok(ControlFlow::Continue(()))
                })?;
                tails
                    .iter_mut()
                    .zip(found)
                    .for_each(|(tail, found)| tail.extend(found));
            }
            choose_newest(tails.iter_mut().flatten().collect(), count);
            step = step.saturating_mul(2);
        }
        let chosen = |(range, tails): (&TopicRange, &Vec<PartitionTail>)| {
            range.with(tails.iter().map(PartitionTail::chosen_range))
        };
        Ok(ranges.iter().zip(&tails).map(chosen).collect())
    }
}

/// The end of a partition, read backwards in steps.
struct PartitionTail {
    end: i64,
    unread: Range<i64>,
    /// Offsets and timestamps, newest first. No record counts as newer than one after it.
    records: Vec<(i64, i64)>,
    /// How many of them are among the newest of all partitions.
    chosen: usize,
}

impl PartitionTail {
    fn new(range: &Range<i64>) -> Self {
        Self {
            end: range.end,
            unread: range.clone(),
            records: Vec::new(),
            chosen: 0,
        }
    }

    fn may_have_more(&self) -> bool {
        self.chosen == self.records.len() && !self.unread.is_empty()
    }

    /// The offsets to read next.
    fn step_back(&mut self, step: i64) -> Range<i64> {
        let end = self.unread.end;
        if self.may_have_more() {
            self.unread.end = end.saturating_sub(step).max(self.unread.start);
        }
        self.unread.end..end
    }

    fn extend(&mut self, oldest_first: Vec<(i64, i64)>) {
        for (offset, timestamp) in oldest_first.into_iter().rev() {
            let latest = self.records.last().map_or(i64::MAX, |&(_, later)| later);
            self.records.push((offset, timestamp.min(latest)));
        }
    }

    fn chosen_range(&self) -> Range<i64> {
        let oldest = self.records[..self.chosen].last();
        oldest.map_or(self.end, |&(offset, _)| offset)..self.end
    }
}

/// Chooses the newest `count` records. Partitions take turns among those of one timestamp.
fn choose_newest(mut tails: Vec<&mut PartitionTail>, count: usize) {
    let mut records = Vec::new();
    for (number, tail) in tails.iter_mut().enumerate() {
        let ranked = tail.records.iter().enumerate();
        records.extend(ranked.map(|(rank, &(_, timestamp))| (Reverse(timestamp), rank, number)));
        tail.chosen = 0;
    }
    records.sort_unstable();
    for &(_, _, number) in records.iter().take(count) {
        tails[number].chosen += 1;
    }
}
