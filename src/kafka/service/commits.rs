//! When to commit, under each guarantee.
//!
//! At least once, offsets are committed in the background as far as they are settled. Exactly
//! once, the pump works in rounds: admit documents, wait until all are settled, and commit their
//! records and offsets together. Documents stay in memory until then, so an aborted round is
//! simply sent again.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use rdkafka::producer::Producer as _;

use super::Shared;
use super::committer::{CommitOutcome, CommitRequest, Committer, TransactionStep};
use super::fetched::Fetched;
use super::input::Input;
use super::member::GroupConsumer;
use super::rounds::{Round, RoundLimits};
use crate::kafka::native::add_brokers;
use crate::kafka::producer::Producer;
use crate::router::{Offsets, Outbox};

/// A refused record aborts two transactions in quick succession. After this long, health says so.
const ABORTS_OVERDUE: Duration = Duration::from_secs(5);
/// A transaction that has had no answer for this long is getting nowhere.
const SILENT_AFTER: Duration = Duration::from_secs(2);

struct Transactions {
    producer: Arc<Producer>,
    /// The timeout that `producer` was opened with. While `limits` wants another, no round begins.
    timeout: Duration,
    limits: RoundLimits,
    /// `None` until a document is admitted.
    round: Option<Round>,
    aborts: Option<Aborts>,
    /// When the brokers last answered, had nothing to answer, or were dialled again.
    heard_at: Instant,
    /// A round has timed out with none of its records written, so no other begins with this
    /// producer. librdkafka keeps a coordinator's old address for as long as its id is the same.
    is_stuck: bool,
}

/// The transactions that have been aborted since the last was committed.
struct Aborts {
    since: Instant,
    count: usize,
    why: String,
}

pub(super) struct Commits {
    committer: Committer,
    consumer: Arc<GroupConsumer>,
    /// While the committer is busy, what `committed` will be if it succeeds.
    requested: Option<Offsets>,
    committed: Offsets,
    interval: Duration,
    /// Without transactions, when a commit was last due.
    last_due: Instant,
    transactions: Option<Transactions>,
}

impl Commits {
    /// Starts a committer that wakes the calling thread. With a `timeout`, there are transactions.
    pub fn start(
        shared: &Shared,
        consumer: &Arc<GroupConsumer>,
        producer: &Arc<Producer>,
        timeout: Option<Duration>,
    ) -> Result<Self> {
        let interval = shared.settings.delivery.commit_interval_ms.duration();
        let mut commits = Self {
            committer: Committer::start(shared)?,
            consumer: Arc::clone(consumer),
            requested: None,
            committed: Offsets::new(),
            interval: timeout.map_or(interval, |timeout| interval.min(timeout / 4)),
            last_due: Instant::now(),
            transactions: timeout.map(|timeout| Transactions {
                producer: Arc::clone(producer),
                timeout,
                limits: RoundLimits::new(timeout),
                round: None,
                aborts: None,
                heard_at: Instant::now(),
                is_stuck: false,
            }),
        };
        commits.transact(TransactionStep::Init, Offsets::new())?;
        Ok(commits)
    }

    pub fn is_transactional(&self) -> bool {
        self.transactions.is_some()
    }

    /// Whether records may be produced now.
    pub fn may_send(&self) -> bool {
        !self.is_transactional() || self.requested.is_none()
    }

    pub fn may_admit(&self) -> bool {
        self.transactions.as_ref().is_none_or(|transactions| {
            self.requested.is_none()
                && !transactions.is_stuck
                && transactions.timeout == transactions.limits.timeout
                && !self.is_round_over()
        })
    }

    /// Notes a document, or an offset that has moved without one.
    pub fn admitted(&mut self, has_records: bool) {
        if let Some(Transactions { round, .. }) = &mut self.transactions {
            let round = round.get_or_insert_with(|| Round::new(Instant::now()));
            round.documents += 1;
            round.has_records |= has_records;
        }
    }

    /// Ends the round early, unless no subscriber is waiting for it.
    pub fn input_ran_out(&mut self) {
        if let Some(Transactions {
            round: Some(round), ..
        }) = &mut self.transactions
        {
            round.is_closed |= round.has_records;
        }
    }

    /// Notes that some records have been written.
    pub fn acknowledged(&mut self) {
        if let Some(Transactions {
            round: Some(round),
            timeout,
            heard_at,
            ..
        }) = &mut self.transactions
        {
            *heard_at = Instant::now();
            round.acknowledged(*heard_at, *timeout);
        }
    }

    /// The transaction timeout that the producer should have.
    pub fn wanted_timeout(&self) -> Option<Duration> {
        Some(self.transactions.as_ref()?.limits.timeout)
    }

    pub fn is_producer_stuck(&self) -> bool {
        (self.transactions.as_ref()).is_some_and(|transactions| transactions.is_stuck)
    }

    /// Whether a producer can be replaced without breaking off a transaction.
    pub fn is_between_rounds(&self) -> bool {
        (self.transactions.as_ref())
            .is_none_or(|transactions| transactions.round.is_none() && self.requested.is_none())
    }

    /// Goes on with another producer, between rounds. That matters only to transactions.
    pub fn switch_to(&mut self, producer: &Arc<Producer>, timeout: Option<Duration>) -> Result<()> {
        if let (Some(transactions), Some(timeout)) = (&mut self.transactions, timeout) {
            transactions.producer = Arc::clone(producer);
            transactions.is_stuck = false;
            transactions.timeout = timeout;
        }
        self.transact(TransactionStep::Init, self.committed.clone())
    }

    /// Whether all that has been admitted is committed.
    pub fn is_up_to_date(&self, outbox: &Outbox<Fetched<'_>>) -> bool {
        self.requested.is_none() && outbox.is_settled() && self.news(&outbox.offsets()).is_empty()
    }

    /// Gives the producer the brokers' first addresses again if a transaction is getting nowhere.
    /// It does not go back to them by itself, and the brokers that it knows may all have moved.
    pub fn redial_if_stuck(&mut self, brokers: &str) {
        let Some(transactions) = &mut self.transactions else {
            return;
        };
        let is_busy = transactions.round.is_some() || self.requested.is_some();
        if !is_busy {
            transactions.heard_at = Instant::now();
        } else if transactions.heard_at.elapsed() > SILENT_AFTER {
            transactions.heard_at = Instant::now();
            add_brokers(transactions.producer.client(), brokers);
        }
    }

    /// The committer's answer, if it has come. It must be passed to [`Self::conclude`].
    pub fn outcome(&mut self) -> Result<Option<CommitOutcome>> {
        self.committer.outcome()
    }

    pub fn conclude(&mut self, outcome: &CommitOutcome) -> Result<()> {
        if let (Some(offsets), CommitOutcome::Done) = (self.requested.take(), outcome) {
            self.committed = offsets;
        }
        let Some(transactions) = &mut self.transactions else {
            return Ok(());
        };
        let round = transactions.round.take();
        let now = Instant::now();
        match (outcome, &round) {
            (CommitOutcome::Done, Some(_)) => {
                transactions.aborts = None;
                transactions.heard_at = now;
            }
            (CommitOutcome::Aborted { why }, _) => {
                let earlier = transactions.aborts.take();
                transactions.aborts = Some(Aborts {
                    since: earlier.as_ref().map_or(now, |aborts| aborts.since),
                    count: earlier.map_or(1, |aborts| aborts.count + 1),
                    why: why.clone(),
                });
            }
            (CommitOutcome::TimeoutRefused, _) => transactions.limits.fall_back(now)?,
            (CommitOutcome::Done | CommitOutcome::Failed, _) => {}
        }
        if let Some(round) = round {
            let was_aborted = matches!(outcome, CommitOutcome::Aborted { .. });
            transactions.is_stuck =
                was_aborted && round.was_unanswered_for(transactions.timeout / 2, now);
            transactions.limits.adapt(&round, was_aborted, now);
        }
        Ok(())
    }

    /// Whether a transaction is taking long, but its records are being acknowledged and it may
    /// well commit.
    pub fn is_writing_transaction(&self) -> bool {
        self.transactions.as_ref().is_some_and(|transactions| {
            let is_long_and_moving = |round: &Round| {
                round.began.elapsed() > SILENT_AFTER
                    && round.acknowledged_at.elapsed() < SILENT_AFTER
            };
            transactions.round.as_ref().is_some_and(is_long_and_moving) && self.trouble().is_none()
        })
    }

    /// What to tell health if transactions keep being aborted.
    pub fn trouble(&self) -> Option<String> {
        let Aborts { since, count, why } = self.transactions.as_ref()?.aborts.as_ref()?;
        (*count > 1 && since.elapsed() > ABORTS_OVERDUE)
            .then(|| format!("transactions keep being aborted: {why}"))
    }

    /// For when no document is left to send again.
    pub fn forget_aborts(&mut self) {
        if let Some(transactions) = &mut self.transactions {
            transactions.aborts = None;
        }
    }

    /// Aborts the open transaction, if there is one and it is not already ending.
    pub fn abort(&mut self, why: impl ToString) -> Result<()> {
        if self.requested.is_some() {
            return Ok(());
        }
        let why = why.to_string();
        self.transact(TransactionStep::Abort { why }, Offsets::new())
    }

    /// Commits if it is time to, or in a hurry as soon as it can.
    pub fn step(
        &mut self,
        outbox: &Outbox<Fetched<'_>>,
        input: &Input<'_>,
        hurry: bool,
    ) -> Result<()> {
        if self.requested.is_some() {
            return Ok(());
        }
        let Some(Transactions { round, timeout, .. }) = &self.transactions else {
            let is_due = hurry || self.last_due.elapsed() >= self.interval;
            return match is_due {
                true => self.commit_offsets(outbox.offsets(), input),
                false => Ok(()),
            };
        };
        match round {
            Some(_) if outbox.is_settled() && (hurry || self.is_round_over()) => {
                self.commit_transaction(outbox.offsets(), input)
            }
            Some(round) if !outbox.is_settled() && round.began.elapsed() > *timeout * 3 / 4 => {
                self.abort("its records were not acknowledged in time")
            }
            // Smaller rounds get the documents before that dead letter through.
            Some(round) if round.documents > 1 && outbox.dead_letter_trouble().is_some() => {
                self.abort("a dead letter cannot be written")
            }
            Some(_) | None => Ok(()),
        }
    }

    fn commit_offsets(&mut self, offsets: Offsets, input: &Input<'_>) -> Result<()> {
        self.last_due = Instant::now();
        let news = self.news(&offsets);
        if news.is_empty() || input.is_lost() {
            return Ok(());
        }
        self.requested = Some(offsets);
        let consumer = Arc::clone(&self.consumer);
        (self.committer).request(CommitRequest::CommitOffsets(consumer, input.list(&news)?))
    }

    fn commit_transaction(&mut self, offsets: Offsets, input: &Input<'_>) -> Result<()> {
        // Without credentials we are lost, and the revocation that follows aborts the round.
        let Some(group) = input.credentials() else {
            return Ok(());
        };
        let news = input.list(&self.news(&offsets))?;
        self.transact(TransactionStep::Commit(news, group), offsets)
    }

    /// Whether there is a round, and it takes no more documents.
    fn is_round_over(&self) -> bool {
        let Some(Transactions {
            round: Some(round),
            limits,
            ..
        }) = &self.transactions
        else {
            return false;
        };
        round.is_closed || round.documents >= limits.quota || round.began.elapsed() >= self.interval
    }

    fn news(&self, offsets: &Offsets) -> Offsets {
        let is_new = |(claim, offset): &(_, i64)| self.committed.get(claim) != Some(offset);
        offsets
            .iter()
            .map(|(&claim, &offset)| (claim, offset))
            .filter(is_new)
            .collect()
    }

    /// Does nothing without transactions.
    fn transact(&mut self, step: TransactionStep, offsets: Offsets) -> Result<()> {
        let Some(Transactions { producer, .. }) = &self.transactions else {
            return Ok(());
        };
        self.requested = Some(offsets);
        (self.committer).request(CommitRequest::Transaction(Arc::clone(producer), step))
    }
}
