//! The thread that makes the blocking calls of a commit, so that the pump never waits on a broker.

use std::thread::Thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use crossbeam_channel::{Receiver, Sender};
use rdkafka::TopicPartitionList;
use rdkafka::consumer::{CommitMode, Consumer, ConsumerGroupMetadata};
use rdkafka::error::{KafkaError, KafkaResult};
use rdkafka::producer::Producer as _;

use super::member::Member;
use super::{Shared, Stop};
use crate::kafka::cluster::{REQUEST_TIMEOUT, code_of};
use crate::kafka::producer::Producer;
use crate::telemetry::Concern;

const RETRY_PAUSE: Duration = Duration::from_millis(50);
/// Commits fail for a moment during a rebalance. After this long, health says so.
const OVERDUE: Duration = Duration::from_secs(5);

/// After a transactional request, the next transaction has begun.
pub(super) enum Request {
    CommitOffsets(TopicPartitionList),
    /// Fences any earlier producer with our transactional id.
    InitTransactions,
    CommitTransaction(TopicPartitionList, ConsumerGroupMetadata),
    AbortTransaction {
        why: String,
    },
}

pub(super) enum Outcome {
    Done,
    /// The offsets were not committed, and may be tried again.
    Failed,
    Aborted {
        why: String,
    },
}

pub(super) struct Committer<'c> {
    pub shared: &'c Shared,
    pub consumer: &'c Member,
    pub producer: &'c Producer,
    pub ended: &'c Stop,
    pub failing_since: Option<Instant>,
}

impl Committer<'_> {
    /// Answers each request. An error means that the producer is beyond use.
    pub fn run(
        mut self,
        requests: &Receiver<Request>,
        outcomes: &Sender<Result<Outcome>>,
        pump: &Thread,
    ) {
        for request in requests {
            let outcome = self.serve(request);
            if matches!(outcome, Ok(Outcome::Done)) {
                self.failing_since = None;
                self.shared.telemetry.health.clear(Concern::Commits);
            }
            _ = outcomes.send(outcome);
            pump.unpark();
        }
    }

    fn serve(&mut self, request: Request) -> Result<Outcome> {
        let producer = self.producer;
        let outcome = match request {
            Request::CommitOffsets(offsets) => {
                let Err(error) = self.consumer.commit(&offsets, CommitMode::Sync) else {
                    return Ok(Outcome::Done);
                };
                self.note_failure(code_of(&error));
                return Ok(Outcome::Failed);
            }
            Request::InitTransactions => {
                self.persist(|| producer.init_transactions(REQUEST_TIMEOUT))
                    .context("cannot start transactions")?;
                Outcome::Done
            }
            Request::CommitTransaction(offsets, group) => {
                let committed = self
                    .persist(|| {
                        producer.send_offsets_to_transaction(&offsets, &group, REQUEST_TIMEOUT)
                    })
                    .and_then(|()| self.persist(|| producer.commit_transaction(REQUEST_TIMEOUT)));
                match committed {
                    Ok(()) => Outcome::Done,
                    Err(KafkaError::Transaction(error)) if error.txn_requires_abort() => {
                        self.note_failure(error.code());
                        return self.serve(Request::AbortTransaction {
                            why: error.string(),
                        });
                    }
                    Err(error) => return Err(error).context("cannot commit a transaction"),
                }
            }
            Request::AbortTransaction { why } => {
                self.persist(|| producer.abort_transaction(REQUEST_TIMEOUT))
                    .context("cannot abort a transaction")?;
                Outcome::Aborted { why }
            }
        };
        producer
            .begin_transaction()
            .context("cannot begin a transaction")?;
        Ok(outcome)
    }

    /// Repeats a transactional call for as long as its outcome is open.
    fn persist(&mut self, call: impl Fn() -> KafkaResult<()>) -> KafkaResult<()> {
        loop {
            let code = match call() {
                Err(KafkaError::Transaction(error))
                    if error.is_retriable() && !self.ended.is_set() =>
                {
                    error.code()
                }
                Err(KafkaError::Flush(code)) if !self.ended.is_set() => code,
                result => return result,
            };
            self.note_failure(code);
        }
    }

    fn note_failure(&mut self, why: impl std::fmt::Display) {
        if self
            .failing_since
            .get_or_insert_with(Instant::now)
            .elapsed()
            > OVERDUE
        {
            self.shared.telemetry.health.raise(
                Concern::Commits,
                format_args!("offsets cannot be committed: {why}"),
            );
        }
        self.ended.sleep(RETRY_PAUSE);
    }
}
