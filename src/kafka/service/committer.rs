//! The thread that makes the blocking calls of a commit, so that the pump never waits on a broker.
//!
//! It borrows nothing from its session, because it may have to be left behind: librdkafka's
//! `send_offsets_to_transaction` can ignore its timeout and never return after an outage. The
//! next session's producer has the same transactional id, and so fences the one left here.

use std::fmt::Display;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use crossbeam_channel::{Receiver, Sender, TryRecvError};
use rdkafka::TopicPartitionList;
use rdkafka::consumer::{CommitMode, Consumer, ConsumerGroupMetadata};
use rdkafka::error::{KafkaError, KafkaResult};
use rdkafka::producer::Producer as _;

use super::input_topics::InputTopics;
use super::member::Member;
use super::{Shared, Stop};
use crate::kafka::cluster::{REQUEST_TIMEOUT, code_of};
use crate::kafka::producer::Producer;
use crate::telemetry::{Concern, Telemetry};

const RETRY_PAUSE: Duration = Duration::from_millis(50);
/// Commits fail for a moment during a rebalance. After this long, health says so.
const OVERDUE: Duration = Duration::from_secs(5);

/// Each carries only the client that it needs, so a call that hangs keeps no other alive.
pub(super) enum Request {
    CommitOffsets(Arc<Member>, TopicPartitionList),
    /// When it has been answered, the next transaction has begun.
    Transaction(Arc<Producer>, Step),
}

pub(super) enum Step {
    /// Fences any earlier producer with our transactional id.
    Init,
    Commit(TopicPartitionList, ConsumerGroupMetadata),
    Abort {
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

pub(super) struct Committer {
    /// `None` only while dropping.
    requests: Option<Sender<Request>>,
    outcomes: Receiver<Result<Outcome>>,
    ended: Arc<Stop>,
}

impl Committer {
    /// Starts a committer that wakes the calling thread.
    pub fn start(shared: &Shared) -> Result<Self> {
        let (requests, queue) = crossbeam_channel::unbounded();
        let (answers, outcomes) = crossbeam_channel::unbounded();
        let (ended, pump) = (Arc::<Stop>::default(), thread::current());
        let mut caller = Caller {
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
            ended,
        })
    }

    pub fn request(&self, request: Request) -> Result<()> {
        let sent = self
            .requests
            .as_ref()
            .and_then(|requests| requests.send(request).ok());
        sent.ok_or_else(|| anyhow!("the committer has stopped"))
    }

    /// The answer to a request, if it has come. An error means that the producer is beyond use.
    pub fn outcome(&self) -> Result<Option<Outcome>> {
        match self.outcomes.try_recv() {
            Ok(outcome) => outcome.map(Some),
            Err(TryRecvError::Empty) => Ok(None),
            Err(TryRecvError::Disconnected) => bail!("the committer has stopped"),
        }
    }
}

impl Drop for Committer {
    /// Gives a last request, such as the abort that frees the subscribers, one try.
    fn drop(&mut self) {
        self.ended.set();
        self.requests = None;
        let deadline = Instant::now() + REQUEST_TIMEOUT;
        while self.outcomes.recv_deadline(deadline).is_ok() {}
    }
}

/// The thread's side.
struct Caller {
    telemetry: Arc<Telemetry>,
    inputs: Arc<InputTopics>,
    ended: Arc<Stop>,
    failing_since: Option<Instant>,
}

impl Caller {
    fn serve(&mut self, request: Request) -> Result<Outcome> {
        let outcome = match request {
            Request::CommitOffsets(consumer, offsets) => {
                let committed = self.inputs.check_commit(&offsets).and_then(|()| {
                    let result = consumer.commit(&offsets, CommitMode::Sync);
                    result.map_err(|error| anyhow!(code_of(&error)))
                });
                match committed {
                    Ok(()) => Outcome::Done,
                    Err(error) => {
                        self.note_failure(error);
                        Outcome::Failed
                    }
                }
            }
            Request::Transaction(producer, step) => {
                let outcome = self.take(step, &producer)?;
                producer
                    .begin_transaction()
                    .context("cannot begin a transaction")?;
                outcome
            }
        };
        if matches!(outcome, Outcome::Done) {
            self.failing_since = None;
            self.telemetry.health.clear(Concern::Commits);
        }
        Ok(outcome)
    }

    fn take(&mut self, step: Step, producer: &Producer) -> Result<Outcome> {
        match step {
            Step::Init => {
                self.persist(|| producer.init_transactions(REQUEST_TIMEOUT))
                    .context("cannot start transactions")?;
                Ok(Outcome::Done)
            }
            Step::Commit(offsets, group) => {
                if let Err(error) = self.inputs.check_commit(&offsets) {
                    self.note_failure(&error);
                    let why = error.to_string();
                    return self.take(Step::Abort { why }, producer);
                }
                let committed = self
                    .persist(|| {
                        producer.send_offsets_to_transaction(&offsets, &group, REQUEST_TIMEOUT)
                    })
                    .and_then(|()| self.persist(|| producer.commit_transaction(REQUEST_TIMEOUT)));
                match committed {
                    Ok(()) => Ok(Outcome::Done),
                    Err(KafkaError::Transaction(error)) if error.txn_requires_abort() => {
                        self.note_failure(error.code());
                        self.take(
                            Step::Abort {
                                why: error.string(),
                            },
                            producer,
                        )
                    }
                    Err(error) => Err(error).context("cannot commit a transaction"),
                }
            }
            Step::Abort { why } => {
                self.persist(|| producer.abort_transaction(REQUEST_TIMEOUT))
                    .context("cannot abort a transaction")?;
                Ok(Outcome::Aborted { why })
            }
        }
    }

    /// Repeats a transactional call for as long as its outcome is open.
    fn persist(&mut self, call: impl Fn() -> KafkaResult<()>) -> KafkaResult<()> {
        loop {
            let code = match call() {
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
