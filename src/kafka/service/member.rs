//! The group's consumer, made to leave each rebalance for the pump, which has to drain first and
//! cannot do so inside a poll.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use anyhow::Result;
use parking_lot::Mutex;
use rdkafka::TopicPartitionList;
use rdkafka::consumer::{BaseConsumer, Consumer, ConsumerContext, RebalanceProtocol};
use rdkafka::error::{KafkaResult, RDKafkaErrorCode as Code};
use rdkafka::types::RDKafkaRespErr;

use crate::kafka::Clients;
use crate::kafka::clients::{Observer, create, observed};

/// A change of assignment. The group waits until it has been carried out.
#[derive(Clone)]
pub(super) struct Rebalance {
    /// Sets it apart from the consumer's other rebalances.
    pub serial: u64,
    pub is_assignment: bool,
    pub partitions: TopicPartitionList,
}

impl Rebalance {
    fn carry_out(&self, consumer: &GroupConsumer) -> KafkaResult<()> {
        match (consumer.rebalance_protocol(), self.is_assignment) {
            (RebalanceProtocol::Cooperative, true) => consumer.incremental_assign(&self.partitions),
            (RebalanceProtocol::Cooperative, false) => {
                consumer.incremental_unassign(&self.partitions)
            }
            (_, true) => consumer.assign(&self.partitions),
            (_, false) => consumer.unassign(),
        }
    }
}

pub(super) type GroupConsumer = BaseConsumer<Membership>;

pub(super) struct Membership {
    observer: Observer,
    pending: Mutex<Option<Rebalance>>,
    next_serial: AtomicU64,
    /// Set when there is no longer a pump to leave it for.
    is_closing: AtomicBool,
}

impl Membership {
    pub fn pending(&self) -> Option<Rebalance> {
        self.pending.lock().clone()
    }

    /// Carries out the pending rebalance, if there is one.
    pub fn proceed(&self, consumer: &GroupConsumer) -> KafkaResult<()> {
        let pending = self.pending.lock().take();
        pending.map_or(Ok(()), |rebalance| rebalance.carry_out(consumer))
    }

    /// Carries out the pending assignment, with the offsets that this copy of it has been given.
    pub fn assign(&self, consumer: &GroupConsumer, assignment: &Rebalance) -> KafkaResult<()> {
        *self.pending.lock() = None;
        assignment.carry_out(consumer)
    }

    /// Stops leaving rebalances for later. A consumer cannot close while one is unanswered.
    pub fn close(&self, consumer: &GroupConsumer) {
        self.is_closing.store(true, Relaxed);
        _ = self.proceed(consumer);
    }
}

observed!(Membership);

impl ConsumerContext for Membership {
    fn rebalance(
        &self,
        consumer: &GroupConsumer,
        event: RDKafkaRespErr,
        partitions: &mut TopicPartitionList,
    ) {
        let is_assignment = Code::from(event) == Code::AssignPartitions;
        let rebalance = Rebalance {
            serial: self.next_serial.fetch_add(1, Relaxed),
            is_assignment,
            partitions: partitions.clone(),
        };
        if self.is_closing.load(Relaxed) {
            _ = rebalance.carry_out(consumer);
        } else {
            *self.pending.lock() = Some(rebalance);
        }
    }
}

/// A consumer whose events wake the calling thread.
pub(super) fn open(clients: &Clients) -> Result<GroupConsumer> {
    let context = Membership {
        observer: clients.observer.clone(),
        pending: Mutex::default(),
        next_serial: 0.into(),
        is_closing: false.into(),
    };
    let mut consumer: GroupConsumer = create(&clients.member(), context)?;
    let listener = std::thread::current();
    consumer.set_nonempty_callback(move || listener.unpark());
    Ok(consumer)
}
