//! The thread that makes the blocking calls of a commit, so that the pump never waits on a broker.
//!
//! It borrows nothing from its session, because it may have to be left behind: librdkafka's
//! `send_offsets_to_transaction` ignores its timeout while the group's coordinator is gone. The
//! next session's producer has the same transactional id, and so fences the one left here. That one
//! is freed when any of its connections next opens or closes, which makes the call return.

use std::fmt::Display;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail, ensure};
use crossbeam_channel::{Receiver, Sender, TryRecvError};
use parking_lot::Mutex;
use rdkafka::TopicPartitionList;
use rdkafka::consumer::{CommitMode, Consumer, ConsumerGroupMetadata};
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode as Code};
use rdkafka::producer::Producer as _;

use super::input_topics::InputTopics;
use super::member::GroupConsumer;
use super::{Shared, StopSignal};
use crate::kafka::cluster::{REQUEST_TIMEOUT, code_of};
use crate::kafka::producer::Producer;
use crate::telemetry::{Concern, Telemetry};

const RETRY_PAUSE: Duration = Duration::from_millis(50);
/// Commits fail for a moment during a rebalance. After this long, health says so.
const OVERDUE: Duration = Duration::from_secs(5);
/// A call that has taken this long has overrun its own timeout, and may never return.
const HUNG_AFTER: Duration = REQUEST_TIMEOUT.saturating_add(Duration::from_secs(2));
/// When a transactional request has taken this long, new clients may do better.
const PATIENCE: Duration = Duration::from_secs(20);

/// Each carries only the client that it needs, so a call that hangs keeps no other alive.
pub(super) enum CommitRequest {
    CommitOffsets(Arc<GroupConsumer>, TopicPartitionList),
    /// When it has been answered, the next transaction has begun.
    Transaction(Arc<Producer>, TransactionStep),
}

pub(super) enum TransactionStep {
    /// Fences any earlier producer with our transactional id.
    Init,
    Commit(TopicPartitionList, ConsumerGroupMetadata),
    Abort {
        why: String,
    },
}

pub(super) enum CommitOutcome {
    Done,
    /// The offsets were not committed, and may be tried again.
    Failed,
    Aborted {
        why: String,
    },
    /// The broker does not allow the producer's transaction timeout, so the producer is of no use.
    TimeoutRefused,
}

pub(super) struct Committer {
    /// `None` only while dropping.
    requests: Option<Sender<CommitRequest>>,
    outcomes: Receiver<Result<CommitOutcome>>,
    /// When the transactional request that has not been answered was made.
    requested_at: Option<Instant>,
    /// When the transactional call under way began.
    call_began: Arc<Mutex<Option<Instant>>>,
    ended: Arc<StopSignal>,
}

impl Committer {
    /// Starts a committer that wakes the calling thread.
    pub fn start(shared: &Shared) -> Result<Self> {
        let (requests, queue) = crossbeam_channel::unbounded();
        let (answers, outcomes) = crossbeam_channel::unbounded();
        let ended = Arc::<StopSignal>::default();
        let pump = thread::current();
        let call_began = Arc::default();
        let mut caller = Caller {
            call_began: Arc::clone(&call_began),
            telemetry: Arc::clone(&shared.telemetry),
            inputs: Arc::clone(&shared.inputs),
            ended: Arc::clone(&ended),
            failing_since: None,
        };
        thread::Builder::new()
            .name("committer".into())
            .spawn(move || {
                for request in queue {
                    _ = answers.send(caller.serve(request));
                    pump.unpark();
                }
            })?;
        Ok(Self {
            requests: Some(requests),
            outcomes,
            requested_at: None,
            call_began,
            ended,
        })
    }

    pub fn request(&mut self, request: CommitRequest) -> Result<()> {
        self.requested_at = matches!(request, CommitRequest::Transaction(..)).then(Instant::now);
        let sent = self
            .requests
            .as_ref()
            .and_then(|requests| requests.send(request).ok());
        sent.ok_or_else(|| anyhow!("the thread that commits offsets has stopped"))
    }

    /// The answer to a request, if it has come. An error means that the producer is beyond use.
    pub fn outcome(&mut self) -> Result<Option<CommitOutcome>> {
        match self.outcomes.try_recv() {
            Ok(outcome) => {
                self.requested_at = None;
                outcome.map(Some)
            }
            Err(TryRecvError::Empty) => self.watch().map(|()| None),
            Err(TryRecvError::Disconnected) => bail!("the thread that commits offsets has stopped"),
        }
    }

    /// Gives up on a transactional request that is stuck.
    fn watch(&self) -> Result<()> {
        let waited = self.requested_at.map_or(Duration::ZERO, |at| at.elapsed());
        ensure!(
            waited < PATIENCE && !self.is_hung(),
            "a transaction has had no answer for {} seconds",
            waited.as_secs()
        );
        Ok(())
    }

    fn is_hung(&self) -> bool {
        (self.call_began.lock()).is_some_and(|began| began.elapsed() > HUNG_AFTER)
    }
}

impl Drop for Committer {
    /// Gives a last request, such as the abort that frees the subscribers, one try.
    fn drop(&mut self) {
        self.ended.set();
        self.requests = None;
        let deadline = Instant::now() + REQUEST_TIMEOUT;
        while !self.is_hung() && self.outcomes.recv_deadline(deadline).is_ok() {}
    }
}

/// The thread's side.
struct Caller {
    call_began: Arc<Mutex<Option<Instant>>>,
    telemetry: Arc<Telemetry>,
    inputs: Arc<InputTopics>,
    ended: Arc<StopSignal>,
    failing_since: Option<Instant>,
}

impl Caller {
    fn serve(&mut self, request: CommitRequest) -> Result<CommitOutcome> {
        let outcome = match request {
            CommitRequest::CommitOffsets(consumer, offsets) => {
                let committed = self.inputs.check_commit(&offsets).and_then(|()| {
                    let result = consumer.commit(&offsets, CommitMode::Sync);
                    result.map_err(|error| anyhow!(code_of(&error)))
                });
                match committed {
                    Ok(()) => CommitOutcome::Done,
                    Err(error) => {
                        self.note_failure(error);
                        CommitOutcome::Failed
                    }
                }
            }
            CommitRequest::Transaction(producer, step) => {
                let outcome = self.take(step, &producer)?;
                if !matches!(outcome, CommitOutcome::TimeoutRefused) {
                    (producer.begin_transaction()).context("cannot begin a transaction")?;
                }
                outcome
            }
        };
        if matches!(outcome, CommitOutcome::Done) {
            self.failing_since = None;
            self.telemetry.health.clear(Concern::Commits);
        }
        Ok(outcome)
    }

    fn take(&mut self, step: TransactionStep, producer: &Producer) -> Result<CommitOutcome> {
        match step {
            TransactionStep::Init => {
                match self.persist(|| producer.init_transactions(REQUEST_TIMEOUT)) {
                    Ok(()) => Ok(CommitOutcome::Done),
                    Err(error) if code_of(&error) == Code::InvalidTransactionTimeout => {
                        Ok(CommitOutcome::TimeoutRefused)
                    }
                    Err(error) => Err(error).context("cannot start transactions"),
                }
            }
            TransactionStep::Commit(offsets, group) => {
                if let Err(error) = self.inputs.check_commit(&offsets) {
                    self.note_failure(&error);
                    let why = error.to_string();
                    return self.take(TransactionStep::Abort { why }, producer);
                }
                let committed = self
                    .persist(|| {
                        producer.send_offsets_to_transaction(&offsets, &group, REQUEST_TIMEOUT)
                    })
                    .and_then(|()| self.persist(|| producer.commit_transaction(REQUEST_TIMEOUT)));
                match committed {
                    Ok(()) => Ok(CommitOutcome::Done),
                    Err(KafkaError::Transaction(error)) if error.txn_requires_abort() => {
                        self.note_failure(error.code());
                        self.take(
                            TransactionStep::Abort {
                                why: error.string(),
                            },
                            producer,
                        )
                    }
                    Err(error) => Err(error).context("cannot commit a transaction"),
                }
            }
            TransactionStep::Abort { why } => {
                self.persist(|| producer.abort_transaction(REQUEST_TIMEOUT))
                    .context("cannot abort a transaction")?;
                Ok(CommitOutcome::Aborted { why })
            }
        }
    }

    /// Repeats a transactional call for as long as its outcome is open.
    fn persist(&mut self, call: impl Fn() -> KafkaResult<()>) -> KafkaResult<()> {
        loop {
            *self.call_began.lock() = Some(Instant::now());
            let result = call();
            *self.call_began.lock() = None;
            let code = match result {
                result if self.ended.is_set() => return result,
                Err(KafkaError::Transaction(error)) if error.is_retriable() => error.code(),
                Err(KafkaError::Flush(code)) => code,
                result => return result,
            };
            self.note_failure(code);
        }
    }

    fn note_failure(&mut self, why: impl Display) {
        let failing_for = self
            .failing_since
            .get_or_insert_with(Instant::now)
            .elapsed();
        if self.ended.sleep(RETRY_PAUSE) && failing_for > OVERDUE {
            self.telemetry.health.raise(
                Concern::Commits,
                format_args!("offsets cannot be committed: {why}"),
            );
        }
    }
}
