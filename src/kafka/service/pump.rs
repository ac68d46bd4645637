//! The routing loop. It owns all that is in flight and never blocks, so it needs no locks: other
//! threads answer it through channels, and wake it.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use crossbeam_channel::Receiver;
use rdkafka::error::RDKafkaErrorCode as Code;

use super::account::account;
use super::batching::Batching;
use super::commits::Commits;
use super::committer::CommitOutcome;
use super::fetched::Fetched;
use super::input::Input;
use super::outlet::Outlet;
use super::producers::Producers;
use super::stalls::Activity;
use super::starts::StartFinder;
use super::workers::Workers;
use super::{Shared, StopSignal, member};
use crate::config::Guarantee;
use crate::kafka::producer::{DeliveryReport, Reports};
use crate::kafka::topic_errors::refusal;
use crate::router::{ByteLimits, Claim, InputRecord, Outbox, Receipt};
use crate::telemetry::{Concern, Event};

/// The longest sleep. Events cut it short.
const TICK: Duration = Duration::from_millis(20);
const HEALTH_INTERVAL: Duration = Duration::from_millis(200);
/// With no acknowledgement for this long, health says that deliveries are stalled.
const STALLED_AFTER: Duration = Duration::from_secs(5);
/// Workers that have not run out of documents for this long have a backlog.
const BACKLOG_AFTER: Duration = Duration::from_secs(2);
const SWEEP_INTERVAL: Duration = Duration::from_secs(60);

/// Routes until the service stops, or until a fault calls for new clients.
pub(super) fn run_session(shared: &Shared) -> Result<()> {
    let settings = &shared.settings;
    let clients = &shared.cluster.clients;
    // Dropped in reverse: nothing of ours is still being sent when the group moves on.
    let consumer = &Arc::new(member::open(clients)?);
    let (context, reports) = &Reports::channel(clients);
    let timeout = match settings.delivery.guarantee {
        Guarantee::AtLeastOnce => None,
        Guarantee::ExactlyOnce => Some(clients.transaction_timeout()),
    };
    let ended = &StopSignal::default();
    let buffer_bytes = settings.delivery.buffer_bytes.get() as usize;
    let budget = ByteLimits {
        in_flight_bytes: buffer_bytes,
        batch_bytes: clients.batch_bytes(),
    };

    let result = thread::scope(|scope| {
        let _guard = ended.on_drop();
        let starts = StartFinder::start(scope, shared, consumer, ended);
        let producers = Producers::start(scope, shared, context, timeout, ended)?;
        let mut pump = Pump {
            shared,
            ended,
            reports,
            buffer_bytes,
            input: Input::join(shared, consumer, starts)?,
            workers: Workers::start(scope, shared, ended),
            outbox: Outbox::new(
                settings.topics.names(),
                &settings.topics.dead_letters,
                budget,
            )
            .with_unmatched_topic(settings.topics.unmatched.clone()),
            batching: Batching::new(buffer_bytes),
            commits: Commits::start(shared, consumer, producers.pool.first(), timeout)?,
            outlet: Outlet::start(scope, shared, producers, ended),
            started: Instant::now(),
            is_starting: true,
            progressed: Instant::now(),
            caught_up: Instant::now(),
            reported: Instant::now(),
            swept: Instant::now(),
        };
        pump.run()
    });
    let health = &shared.telemetry.health;
    health.set_pulse(None);
    *shared.activity.lock() = Activity::default();
    [Concern::Consistency, Concern::Commits, Concern::Aborts]
        .into_iter()
        .for_each(|concern| health.clear(concern));
    result
}

struct Pump<'c> {
    shared: &'c Shared,
    ended: &'c StopSignal,
    reports: &'c Receiver<DeliveryReport>,
    buffer_bytes: usize,

    input: Input<'c>,
    workers: Workers<'c>,
    outbox: Outbox<Fetched<'c>>,
    batching: Batching,
    outlet: Outlet,
    commits: Commits,

    started: Instant,
    is_starting: bool,
    /// When a record was last written, or none was waiting.
    progressed: Instant,
    /// When the workers last had nothing left.
    caught_up: Instant,
    reported: Instant,
    swept: Instant,
}

impl Pump<'_> {
    fn run(&mut self) -> Result<()> {
        while !self.shared.stop.is_set() {
            self.collect()?;
            self.replace_producers()?;
            let fetched = self.fetch()?;
            let admitted = self.admit()?;
            self.check_input_topics()?;
            if !self.should_hold_records() {
                self.send();
            }
            let hurry = self.is_full() && self.commits.is_transactional();
            self.commits.step(&self.outbox, &self.input, hurry)?;
            if let Some(claims) = self.input.revoked()? {
                self.hand_over(&claims)?;
            } else if !admitted && !fetched {
                thread::park_timeout(TICK);
            }
        }
        self.hand_over(&self.input.claims())
    }

    /// Passes a batch to the workers, and says whether there was one.
    fn fetch(&mut self) -> Result<bool> {
        let batch = self.input.fetch(self.workers.has_room())?;
        if batch.is_empty() {
            return Ok(false);
        }
        self.workers.submit(batch).map(|()| true)
    }

    /// Moves routed documents into the outbox, and says whether there were any.
    fn admit(&mut self) -> Result<bool> {
        let mut any = false;
        while !self.is_full()
            && self.commits.may_admit()
            && let Some(routed) = self.workers.next()?
        {
            any = true;
            // Nothing has been sent for it yet, so its partition's next owner makes no duplicate.
            if self.input.holds(routed.document.place().0) {
                self.batching.admitted(routed.document.weight());
                self.commits.admitted(!routed.pending_records.is_empty());
                self.outbox.admit(routed);
            }
        }
        if self.workers.is_empty() {
            self.commits.input_ran_out();
        }
        Ok(any)
    }

    fn is_empty(&self) -> bool {
        self.workers.is_empty() && self.outbox.weight() == 0
    }

    fn is_full(&self) -> bool {
        self.outbox.weight() >= self.buffer_bytes
    }

    /// Whether records should wait, for a larger batch or for new producers to take over.
    fn should_hold_records(&self) -> bool {
        let can_grow = !self.is_full() && self.commits.may_admit();
        let awaits_batch =
            can_grow && (self.batching).should_wait(self.workers.weight(), Instant::now());
        // A transaction must be finished before its producer can be replaced.
        let awaits_quiet = !self.commits.is_transactional() && self.outlet.producers.awaits_quiet();
        awaits_batch || awaits_quiet
    }

    fn send(&mut self) {
        if self.commits.may_send() && self.outbox.flush(&mut self.outlet) {
            self.batching.sent_all();
        }
    }

    fn replace_producers(&mut self) -> Result<()> {
        let producers = &mut self.outlet.producers;
        let is_stuck = self.commits.is_producer_stuck();
        producers.prepare_replacement(self.commits.wanted_timeout(), is_stuck, Instant::now())?;
        if !self.outbox.has_flights()
            && self.commits.is_between_rounds()
            && let Some(old) = producers.switch()
        {
            (self.commits).switch_to(producers.pool.first(), producers.timeout)?;
            producers.close(old);
        }
        Ok(())
    }

    /// Takes in the answers of the other threads.
    fn collect(&mut self) -> Result<()> {
        ensure!(!self.ended.is_set(), "a thread has stopped");
        // Taken first, so that the reports of an aborted transaction are all in before the rewind.
        let outcome = self.commits.outcome()?;
        let was_settled = self.outbox.is_settled();
        let mut has_written = false;
        for (token, result) in self.reports.try_iter() {
            has_written |= result.is_ok();
            match result {
                Ok(()) => self.outbox.acknowledge(token, Receipt::Written),
                Err(code) => self.record_failed(token, code)?,
            }
        }
        if has_written {
            self.commits.acknowledged();
        }
        for (topic_queue, verdict) in self.outlet.verdicts.try_iter() {
            self.outbox.checked(topic_queue, verdict);
        }

        let telemetry = &self.shared.telemetry;
        if let Some(outcome) = &outcome {
            self.commits.conclude(outcome)?;
        }
        if let Some(CommitOutcome::Aborted { why }) = &outcome {
            telemetry.counters.emit(Event::TransactionAborted { why });
            self.workers.put_back(self.outbox.rewind());
        } else if outcome.is_some() || !self.commits.is_transactional() {
            self.outbox.release(|routed| account(telemetry, routed));
        }
        self.keep_house(was_settled || has_written)
    }

    fn record_failed(&mut self, token: usize, code: Code) -> Result<()> {
        match refusal(code) {
            Some(error) => self.outbox.acknowledge(token, Receipt::Refused(error)),
            None if self.commits.is_transactional() => {}
            None => {
                self.check_producer()?;
                bail!("a record was not written: {code}");
            }
        }
        self.commits.abort(code)
    }

    fn check_producer(&self) -> Result<()> {
        match self.outlet.producers.pool.fatal_error() {
            // The committer reports this one, and the producer is replaced.
            None | Some((Code::InvalidTransactionTimeout, _)) => Ok(()),
            Some((_, why)) => bail!("the producer has failed: {why}"),
        }
    }

    /// Ends the session if an input topic has been replaced, since librdkafka would read the new
    /// one from the old one's offsets. It must come between admitting documents and sending them.
    fn check_input_topics(&mut self) -> Result<()> {
        let replaced = self.input.replaced_topics();
        let Some(&first) = replaced.first() else {
            return Ok(());
        };
        let (stale, others): (Vec<_>, Vec<_>) =
            (self.input.claims().into_iter()).partition(|claim| replaced.contains(&claim.topic));
        self.give_up(&stale, false)?;
        self.hand_over(&others)?;
        bail!(
            "{} was deleted and created again, and will be routed from its start",
            self.shared.settings.topics.input[first]
        )
    }

    /// Finishes and commits what has been admitted, within a deadline, then lets the claims go.
    fn hand_over(&mut self, claims: &[Claim]) -> Result<()> {
        let deadline = Instant::now() + self.shared.settings.delivery.drain_timeout_ms.duration();
        let mut drained = claims.is_empty();
        while !drained && Instant::now() < deadline && !self.input.is_lost() {
            self.collect()?;
            self.send();
            self.commits.step(&self.outbox, &self.input, true)?;
            drained = self.commits.is_up_to_date(&self.outbox);
            if !drained {
                thread::park_timeout(TICK);
            }
        }
        self.give_up(claims, drained)?;
        self.input.proceed()
    }

    fn give_up(&mut self, claims: &[Claim], drained: bool) -> Result<()> {
        if self.outbox.forget(claims) {
            self.commits
                .abort("it has documents of partitions that were given up")?;
        }
        self.input.give_up(claims, drained);
        Ok(())
    }

    fn keep_house(&mut self, has_progressed: bool) -> Result<()> {
        let now = Instant::now();
        let health = &self.shared.telemetry.health;
        if has_progressed {
            self.progressed = now;
        }
        if self.workers.is_empty() {
            self.caught_up = now;
        }
        if now - self.swept >= SWEEP_INTERVAL {
            self.swept = now;
            self.outbox.sweep();
        }
        if now - self.reported >= HEALTH_INTERVAL {
            self.reported = now;
            self.check_producer()?;
            self.input.update_cursors()?;
            self.skip_gaps();
            (self.commits).redial_if_stuck(&self.shared.settings.kafka.brokers);
            health.set_pulse(Some(now));
            health.report(Concern::Deliveries, self.trouble());
            if self.is_empty() {
                self.commits.forget_aborts();
            }
            health.report(Concern::Aborts, self.commits.trouble());
            self.report_activity();
        }
        // With transactions, the producer first has to be accepted. And a fault that ends every
        // session soon after it starts must not look like readiness.
        if self.is_starting && self.commits.may_send() {
            health.clear(Concern::Starting);
            if now - self.started >= super::RETRY_PAUSE {
                health.clear(Concern::Session);
                self.is_starting = false;
            }
        }
        Ok(())
    }

    fn report_activity(&self) {
        *self.shared.activity.lock() = match self.shared.feed.awaits_first() {
            true => Activity::default(),
            false => Activity {
                has_backlog: self.caught_up.elapsed() > BACKLOG_AFTER,
                is_writing_transaction: self.commits.is_writing_transaction(),
                ..self.input.activity()
            },
        };
    }

    /// Input that ends in a transaction marker would otherwise show a lag for ever, and a loss
    /// at its end would be counted again by each later owner of the partition.
    fn skip_gaps(&mut self) {
        if self.is_empty() && self.commits.may_admit() && !self.shared.feed.awaits_first() {
            for (claim, position) in self.input.positions() {
                self.outbox.skip(claim, position);
            }
            if !self.commits.is_up_to_date(&self.outbox) {
                self.commits.admitted(false);
            }
        }
    }

    fn trouble(&self) -> Option<String> {
        if let Some(error) = self.outbox.dead_letter_trouble() {
            return Some(format!(
                "dead letters cannot be written, so offsets stay where they are: {error}"
            ));
        }
        if self.progressed.elapsed() < STALLED_AFTER {
            return None;
        }
        Some(match (self.outbox.trouble(), self.outbox.slowest_topic()) {
            (Some(error), _) => format!("deliveries are waiting for {error}"),
            (None, Some(topic)) => {
                format!("deliveries are waiting for Kafka to acknowledge records for {topic}")
            }
            (None, None) => "deliveries are waiting for Kafka".to_owned(),
        })
    }
}
