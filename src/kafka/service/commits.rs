//! When to commit, under each guarantee.
//!
//! At least once, offsets are committed in the background as far as they are settled. Exactly
//! once, the pump works in rounds: admit documents, wait until all are settled, and commit their
//! records and offsets together. Documents stay in memory until then, so an aborted round is
//! simply sent again.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use super::Shared;
use super::committer::{Committer, Outcome, Request, Step};
use super::fetched::Fetched;
use super::input::Input;
use super::member::Member;
use crate::config::Guarantee;
use crate::kafka::cluster::REQUEST_TIMEOUT;
use crate::kafka::producer::Producer;
use crate::router::{Offsets, Outbox};

/// The open transaction.
struct Round {
    documents: usize,
    /// How many it may take. A round must end well within the transaction timeout, however slow
    /// a topic is, so the quota grows while rounds are quick and shrinks when they are not.
    quota: usize,
    timeout: Duration,
}

impl Round {
    const FIRST_QUOTA: usize = 256;

    fn end(&mut self, took: Duration, was_aborted: bool) {
        if was_aborted || took > self.timeout / 4 {
            self.quota = (self.documents / 2).max(1);
        } else if self.documents >= self.quota && took < self.timeout / 16 {
            self.quota *= 2;
        }
        self.documents = 0;
    }
}

pub(super) struct Commits {
    committer: Committer,
    consumer: Arc<Member>,
    producer: Arc<Producer>,
    /// While the committer is busy, what `committed` will be if it succeeds.
    requested: Option<Offsets>,
    requested_at: Instant,
    committed: Offsets,
    interval: Duration,
    /// When the last commit was asked for, or the round's first document was admitted.
    since: Instant,
    /// `None` without transactions.
    round: Option<Round>,
}

impl Commits {
    /// Starts a committer that wakes the calling thread.
    pub fn start(
        shared: &Shared,
        consumer: &Arc<Member>,
        producer: &Arc<Producer>,
    ) -> Result<Self> {
        let delivery = &shared.settings.delivery;
        let mut commits = Self {
            committer: Committer::start(shared)?,
            consumer: Arc::clone(consumer),
            producer: Arc::clone(producer),
            requested: None,
            requested_at: Instant::now(),
            committed: Offsets::new(),
            interval: delivery.commit_interval_ms.duration(),
            since: Instant::now(),
            round: None,
        };
        if delivery.guarantee == Guarantee::ExactlyOnce {
            let timeout = shared.cluster.clients.transaction_timeout();
            commits.interval = commits.interval.min(timeout / 4);
            commits.round = Some(Round {
                documents: 0,
                quota: Round::FIRST_QUOTA,
                timeout,
            });
            commits.transact(Step::Init, Offsets::new())?;
        }
        Ok(commits)
    }

    pub fn is_transactional(&self) -> bool {
        self.round.is_some()
    }

    /// Whether records may be produced now.
    pub fn may_send(&self) -> bool {
        self.round.is_none() || self.requested.is_none()
    }

    pub fn may_admit(&self) -> bool {
        self.may_send()
            && self
                .round
                .as_ref()
                .is_none_or(|round| round.documents == 0 || !self.is_due())
    }

    pub fn admitted(&mut self) {
        if let Some(round) = &mut self.round {
            if round.documents == 0 {
                self.since = Instant::now();
            }
            round.documents += 1;
        }
    }

    /// Whether all that has been admitted is committed.
    pub fn is_up_to_date(&self, outbox: &Outbox<Fetched<'_>>) -> bool {
        self.requested.is_none() && outbox.is_settled() && self.news(&outbox.offsets()).is_empty()
    }

    /// The committer's answer, if it has come. It must be passed to [`Self::conclude`].
    pub fn outcome(&self) -> Result<Option<Outcome>> {
        let outcome = self.committer.outcome()?;
        if let (None, Some(_), Some(round)) = (&outcome, &self.requested, &self.round) {
            // By then the broker has ended the transaction one way or the other.
            let patience = round.timeout + 2 * REQUEST_TIMEOUT;
            ensure!(
                self.requested_at.elapsed() < patience,
                "a transaction has had no answer for {patience:?}"
            );
        }
        Ok(outcome)
    }

    pub fn conclude(&mut self, outcome: &Outcome) {
        if let (Some(offsets), Outcome::Done) = (self.requested.take(), outcome) {
            self.committed = offsets;
        }
        if let Some(round) = self.round.as_mut().filter(|round| round.documents > 0) {
            round.end(
                self.since.elapsed(),
                matches!(outcome, Outcome::Aborted { .. }),
            );
        }
    }

    /// Aborts the open transaction, if there is one and it is not already ending.
    pub fn abort(&mut self, why: impl ToString) -> Result<()> {
        if self.round.is_none() || self.requested.is_some() {
            return Ok(());
        }
        self.transact(
            Step::Abort {
                why: why.to_string(),
            },
            Offsets::new(),
        )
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
        match &self.round {
            Some(round) if round.documents == 0 => Ok(()),
            Some(round) if !outbox.is_settled() => {
                if self.since.elapsed() > round.timeout * 3 / 4 {
                    self.abort("its records were not acknowledged in time")
                } else if round.documents > 1 && outbox.dead_letter_trouble().is_some() {
                    // Smaller rounds get the documents before that dead letter through.
                    self.abort("a dead letter cannot be written")
                } else {
                    Ok(())
                }
            }
            _ if hurry || self.is_due() => self.commit(outbox.offsets(), input),
            _ => Ok(()),
        }
    }

    fn commit(&mut self, offsets: Offsets, input: &Input<'_>) -> Result<()> {
        let news = self.news(&offsets);
        if self.round.is_some() {
            // Without credentials we are lost, and the revocation that follows aborts the round.
            let Some(group) = input.credentials() else {
                return Ok(());
            };
            return self.transact(Step::Commit(input.list(&news)?, group), offsets);
        }
        self.since = Instant::now();
        if news.is_empty() || input.is_lost() {
            return Ok(());
        }
        self.request(
            Request::CommitOffsets(Arc::clone(&self.consumer), input.list(&news)?),
            offsets,
        )
    }

    fn is_due(&self) -> bool {
        self.since.elapsed() >= self.interval
            || self
                .round
                .as_ref()
                .is_some_and(|round| round.documents >= round.quota)
    }

    fn news(&self, offsets: &Offsets) -> Offsets {
        let is_new = |(claim, offset): &(_, i64)| self.committed.get(claim) != Some(offset);
        offsets
            .iter()
            .map(|(&claim, &offset)| (claim, offset))
            .filter(is_new)
            .collect()
    }

    fn transact(&mut self, step: Step, offsets: Offsets) -> Result<()> {
        self.request(
            Request::Transaction(Arc::clone(&self.producer), step),
            offsets,
        )
    }

    fn request(&mut self, request: Request, offsets: Offsets) -> Result<()> {
        (self.requested, self.requested_at) = (Some(offsets), Instant::now());
        self.committer.request(request)
    }
}
