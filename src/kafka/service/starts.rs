//! Finds where to start reading newly assigned partitions, on a thread that may block.

use std::thread::{self, Scope};
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender};
use rdkafka::consumer::{BaseConsumer, Consumer, ConsumerContext};
use rdkafka::error::RDKafkaErrorCode as Code;
use rdkafka::{Offset, TopicPartitionList};

use super::input_topics::InputTopics;
use super::member::{GroupConsumer, Rebalance};
use super::{Shared, StopSignal, spawn};
use crate::kafka::cluster::{REQUEST_TIMEOUT, code_of};
use crate::kafka::native;

const RETRY_PAUSE: Duration = Duration::from_millis(250);

/// Where the group goes on in one partition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum PartitionStart {
    Committed(i64),
    /// At the beginning, because the topic has replaced one that the group was reading.
    NewTopic,
    /// Nothing has been committed, so `auto.offset.reset` decides.
    Unknown,
}

impl PartitionStart {
    /// The first offset that the group has not routed, if that is known.
    pub fn offset(self) -> Option<i64> {
        match self {
            Self::Committed(offset) => Some(offset),
            Self::NewTopic => Some(0),
            Self::Unknown => None,
        }
    }
}

/// Each partition's start, in the order of the list.
pub(super) fn starts_of<C: ConsumerContext>(
    consumer: &BaseConsumer<C>,
    inputs: &InputTopics,
    partitions: TopicPartitionList,
) -> Result<Vec<PartitionStart>, Code> {
    let committed = consumer
        .committed_offsets(partitions, REQUEST_TIMEOUT)
        .map_err(|error| code_of(&error))?;
    let metadata = native::metadata_of(&committed);
    let mut starts = Vec::with_capacity(committed.count());
    for (element, metadata) in committed.elements().iter().zip(metadata) {
        match element.error().map_err(|error| code_of(&error)) {
            Ok(()) | Err(Code::UnknownTopicOrPartition | Code::UnknownTopicId) => {}
            Err(code) => return Err(code),
        }
        let topic = inputs
            .number_of(element.topic())
            .ok_or(Code::UnknownTopic)?;
        starts.push(match element.offset() {
            Offset::Offset(_) if inputs.is_stale(topic, metadata) => PartitionStart::NewTopic,
            Offset::Offset(offset) => PartitionStart::Committed(offset),
            _ if inputs.was_replaced(topic) => PartitionStart::NewTopic,
            _ => PartitionStart::Unknown,
        });
    }
    Ok(starts)
}

pub(super) struct StartFinder {
    requests: Sender<Rebalance>,
    /// Each with the serial of its assignment.
    answers: Receiver<(u64, Result<Vec<PartitionStart>, Code>)>,
    is_busy: bool,
}

impl StartFinder {
    /// Starts a finder that wakes the calling thread.
    pub fn start<'scope, 'c>(
        scope: &'scope Scope<'scope, 'c>,
        shared: &'c Shared,
        consumer: &'c GroupConsumer,
        ended: &'c StopSignal,
    ) -> Self {
        let (requests, queue) = crossbeam_channel::unbounded::<Rebalance>();
        let (sender, answers) = crossbeam_channel::unbounded();
        let pump = thread::current();
        spawn(scope, "starts", ended, move || {
            for assignment in queue {
                let starts = match shared.inputs.refresh() {
                    Ok(()) => starts_of(consumer, &shared.inputs, assignment.partitions),
                    // The monitor reports the cause.
                    Err(_) => Err(Code::OperationTimedOut),
                };
                if starts.is_err() && !ended.sleep(RETRY_PAUSE) {
                    break;
                }
                _ = sender.send((assignment.serial, starts));
                pump.unpark();
            }
        });
        Self {
            requests,
            answers,
            is_busy: false,
        }
    }

    /// The starts of an assignment's partitions, if they have been found. Otherwise it has them
    /// looked for, also after an error.
    pub fn poll(&mut self, assignment: &Rebalance) -> Option<Result<Vec<PartitionStart>, Code>> {
        if assignment.partitions.count() == 0 {
            return Some(Ok(Vec::new()));
        }
        if !std::mem::replace(&mut self.is_busy, true) {
            // If the thread has gone, the session is ending.
            _ = self.requests.send(assignment.clone());
        }
        let (serial, starts) = self.answers.try_recv().ok()?;
        self.is_busy = false;
        (serial == assignment.serial).then_some(starts)
    }
}
