//! What a subscriber's topic has already, in about a bit for each input record.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use anyhow::Result;
use hashbrown::HashMap;
use roaring::{RoaringBitmap, RoaringTreemap};

use crate::cli::{note, past};
use crate::kafka::{History, TopicRange, record_of};
use crate::router::{Body, Record, Source, header};

/// By input topic, and then by partition.
pub(super) struct Delivered(HashMap<String, Vec<DeliveredOffsets>>);

/// The offsets of one input partition, by what has been delivered for them.
#[derive(Default)]
struct DeliveredOffsets {
    documents: RoaringTreemap,
    notifications: RoaringTreemap,
    /// By their count: the offsets whose fragments are all there.
    all_fragments: BTreeMap<usize, RoaringTreemap>,
    /// Where writing was cut short: by offset and count of fragments, the indexes that are there.
    some_fragments: HashMap<(u64, usize), RoaringBitmap>,
}

impl Delivered {
    /// Reads the whole topic, since a delivery's timestamp says nothing sure of its input's.
    pub fn read(
        history: &History<'_>,
        topic: &str,
        inputs: &[TopicRange],
        since: i64,
    ) -> Result<Self> {
        let mut delivered = Self::new(inputs);
        let Some(whole) = history.settled_range(topic)? else {
            return Ok(delivered);
        };
        if let Some(partitions) = past::cut_by_retention(&whole, &history.since(&whole, since)?) {
            note(format_args!(
                "warning: retention may have removed deliveries since that time, and those are delivered again: {partitions}"
            ));
        }
        past::read_with_progress(history, &whole, |message| {
            delivered.add(&record_of(&message));
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(delivered)
    }

    fn new(inputs: &[TopicRange]) -> Self {
        let partitions = |input: &TopicRange| {
            input
                .partitions
                .iter()
                .map(|_| DeliveredOffsets::default())
                .collect()
        };
        Self(
            inputs
                .iter()
                .map(|input| (input.topic.clone(), partitions(input)))
                .collect(),
        )
    }

    /// A record that is no delivery of this input is passed over.
    fn add(&mut self, delivery: &Record<'_>) -> Option<()> {
        let source: Source<'_> = delivery.header(header::SOURCE)?.parse().ok()?;
        let partition = self
            .0
            .get_mut(&*source.topic)?
            .get_mut(source.partition as usize)?;
        let offset = source.offset as u64;
        match delivery.header(header::DELIVER) {
            None => _ = partition.documents.insert(offset),
            Some("notification") => _ = partition.notifications.insert(offset),
            Some(_) => {
                let count = delivery.header(header::FRAGMENT_COUNT)?.parse().ok()?;
                let index = delivery.header(header::FRAGMENT_INDEX)?.parse().ok()?;
                let indexes = partition.some_fragments.entry((offset, count)).or_default();
                indexes.insert(index);
                if indexes.len() == count as u64 {
                    partition.some_fragments.remove(&(offset, count));
                    partition
                        .all_fragments
                        .entry(count)
                        .or_default()
                        .insert(offset);
                }
            }
        }
        Some(())
    }

    /// `source` must be in one of the inputs.
    pub fn has(&self, source: &Source<'_>, body: &Body) -> bool {
        let partition = &self.0[&*source.topic][source.partition as usize];
        let offset = source.offset as u64;
        match *body {
            Body::Document => partition.documents.contains(offset),
            Body::Notification(_) => partition.notifications.contains(offset),
            Body::Fragment { index, count, .. } => {
                let indexes = partition.some_fragments.get(&(offset, count));
                // Only a larger set than was delivered is sure to have something new.
                let mut complete = partition.all_fragments.range(count..);
                complete.any(|(_, offsets)| offsets.contains(offset))
                    || indexes.is_some_and(|indexes| indexes.contains(index as u32))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_delivery_and_each_fragment_counts_alone() {
        let input = TopicRange {
            topic: "in".into(),
            partitions: vec![0..9, 0..9],
        };
        let mut delivered = Delivered::new(&[input]);
        let of =
            |source: &'static str| Record::default().with_header(header::SOURCE, source.as_bytes());
        let fragment = |source, index: &'static [u8]| {
            (of(source).with_header(header::DELIVER, b"fragments"))
                .with_header(header::FRAGMENT_INDEX, index)
                .with_header(header::FRAGMENT_COUNT, b"2")
        };
        for record in [
            of("in/0/1"),
            of("in/0/2").with_header(header::DELIVER, b"notification"),
            fragment("in/0/3", b"0"),
            fragment("in/0/3", b"0"),
            fragment("in/0/4", b"0"),
            fragment("in/0/4", b"1"),
            of("other/0/5"),
            of("in/7/5"),
            Record::default(),
        ] {
            delivered.add(&record);
        }
        let fragment = |index| Body::Fragment {
            xml: "".into(),
            index,
            count: 2,
        };
        let bodies = [
            Body::Document,
            Body::Notification(<_>::default()),
            fragment(0),
            fragment(1),
        ];
        let has = |source: &str| {
            bodies
                .each_ref()
                .map(|body| delivered.has(&source.parse().unwrap(), body))
        };
        assert_eq!(has("in/0/1"), [true, false, false, false]);
        assert_eq!(has("in/0/2"), [false, true, false, false]);
        assert_eq!(has("in/0/3"), [false, false, true, false]);
        assert_eq!(has("in/0/4"), [false, false, true, true]);
        let of_more = Body::Fragment {
            xml: "".into(),
            index: 0,
            count: 5,
        };
        assert!(!delivered.has(&"in/0/4".parse().unwrap(), &of_more));
        assert_eq!(has("in/0/5"), [false; 4]);
        assert_eq!(has("in/1/1"), [false; 4]);
    }
}
