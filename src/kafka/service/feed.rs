//! The subscriptions that a replica routes by, and the wait that makes them strictly current.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use parking_lot::{Condvar, Mutex, RwLock, RwLockReadGuard};

use super::input_topics::ID_LIFETIME;
use super::{Shared, StopSignal};
use crate::Index;
use crate::kafka::native::{Description, TopicId};
use crate::kafka::reader::has_reached;
use crate::router::Catalog;
use crate::telemetry::Concern;

/// How often a wait looks up to see whether it should stop.
const TICK: Duration = Duration::from_millis(100);
/// Catching up takes milliseconds. After this long, health says what it is waiting for.
pub(super) const OVERDUE: Duration = Duration::from_secs(2);

/// Which incarnation of the subscriptions topic, with how many partitions.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Layout {
    id: TopicId,
    pub partitions: i32,
}

impl From<&Description> for Layout {
    fn from(&Description { id, partitions, .. }: &Description) -> Self {
        Self { id, partitions }
    }
}

#[derive(Default)]
struct Progress {
    /// The topic as it was last described.
    observed: Option<Layout>,
    /// The topic that the catalog comes from.
    loaded: Option<Layout>,
    /// For each of its partitions, an offset below which every change is in the catalog.
    positions: Vec<i64>,
}

/// The last time that the catalog was brought up to the topic's end.
struct CatchUp {
    /// Every change that Kafka acknowledged before this moment is in the catalog.
    as_of: Instant,
    layout: Layout,
    ends: Vec<i64>,
    /// When the topic was last asked for its layout.
    described_at: Instant,
}

pub(super) struct Feed {
    pub catalog: Arc<RwLock<Catalog>>,
    /// Whether routing waits for the topic's first record. It is set only under the catalog's
    /// write lock, so whoever finds it clear under the read lock may route by that catalog.
    awaits_first: AtomicBool,
    progress: Mutex<Progress>,
    progressed: Condvar,
    /// Held while a worker catches up, since the others would only ask the same question.
    caught_up: Mutex<Option<CatchUp>>,
}

impl Feed {
    pub fn new(index: Index) -> Self {
        Self {
            catalog: Arc::new(RwLock::new(Catalog::new(index))),
            awaits_first: false.into(),
            progress: Mutex::default(),
            progressed: Condvar::new(),
            caught_up: Mutex::default(),
        }
    }

    /// Notes what the topic looks like now. If that is new, the follower reads it afresh.
    pub fn observe(&self, layout: Layout) {
        self.update(|progress| progress.observed = Some(layout));
    }

    pub fn observed(&self) -> Option<Layout> {
        self.progress.lock().observed
    }

    pub fn is_loaded(&self) -> bool {
        self.progress.lock().loaded.is_some()
    }

    /// Puts a whole new catalog in force.
    pub fn install(&self, catalog: Catalog, layout: Layout, positions: &[i64], awaits_first: bool) {
        let mut in_force = self.catalog.write();
        // Freeing a large catalog takes a while, so that happens last, outside the locks.
        let _old = std::mem::replace(&mut *in_force, catalog);
        self.awaits_first.store(awaits_first, Relaxed);
        drop(in_force);
        self.update(|progress| {
            (progress.loaded, progress.positions) = (Some(layout), positions.into())
        });
    }

    pub fn advance(&self, positions: &[i64]) {
        self.update(|progress| positions.clone_into(&mut progress.positions));
    }

    pub fn awaits_first(&self) -> bool {
        self.awaits_first.load(Relaxed)
    }

    /// Lets routing begin, once the topic's first records are in the catalog.
    pub fn end_wait_for_first(&self) {
        self.update(|_| self.awaits_first.store(false, Relaxed));
    }

    /// The catalog, as soon as documents may be routed by it. Returns `None` if stopped first.
    pub fn catalog_for_routing(
        &self,
        shared: &Shared,
        stop: &StopSignal,
    ) -> Option<RwLockReadGuard<'_, Catalog>> {
        loop {
            let catalog = self.catalog.read();
            if !self.awaits_first() {
                return Some(catalog);
            }
            drop(catalog);
            self.wait(stop, |_| (!self.awaits_first()).then_some(()))?;
            // The first subscription seldom comes alone, and the backlog should meet them all.
            if !self.catch_up(Instant::now(), shared, stop) {
                return None;
            }
        }
    }

    /// Returns `None` if stopped first.
    pub fn wait_until_observed(&self, stop: &StopSignal) -> Option<Layout> {
        self.wait(stop, |progress| progress.observed)
    }

    /// Returns false if stopped first.
    pub fn wait_until_loaded(&self, stop: &StopSignal) -> bool {
        self.wait(stop, |progress| progress.loaded).is_some()
    }

    /// Waits until the catalog has every change that Kafka acknowledged before `moment`. One
    /// round trip serves all the batches fetched before it began. Returns false if stopped first.
    pub fn catch_up(&self, moment: Instant, shared: &Shared, stop: &StopSignal) -> bool {
        let mut last = self.caught_up.lock();
        if last.as_ref().is_some_and(|last| last.as_of > moment) {
            return true;
        }
        let first_try = Instant::now();
        *last = loop {
            let error = match self.read_to_current_end(last.take(), shared, stop) {
                Ok(caught_up) => break Some(caught_up),
                Err(error) => error,
            };
            if first_try.elapsed() > OVERDUE {
                shared.telemetry.health.raise(
                    Concern::Consistency,
                    error.context("routing waits for the subscriptions"),
                );
            }
            if !stop.sleep(TICK) {
                return false;
            }
        };
        shared.telemetry.health.clear(Concern::Consistency);
        true
    }

    fn read_to_current_end(
        &self,
        last: Option<CatchUp>,
        Shared {
            settings,
            cluster,
            inputs,
            telemetry,
            ..
        }: &Shared,
        stop: &StopSignal,
    ) -> Result<CatchUp> {
        let as_of = Instant::now();
        let topic = &settings.topics.subscriptions;
        let layout = self
            .progress
            .lock()
            .loaded
            .context("they have not been read yet")?;

        let ends = cluster.end_offsets(topic, layout.partitions);
        if let Some(last) = last
            && last.layout == layout
            && ends.as_ref().is_ok_and(|ends| *ends == last.ends)
            && last.described_at.elapsed() < ID_LIFETIME
        {
            return Ok(CatchUp { as_of, ..last });
        }

        // If it is still the same topic afterwards, those were its ends.
        let described_at = Instant::now();
        let current = Layout::from(
            &inputs
                .refresh_and_find(topic)?
                .with_context(|| format!("{topic} does not exist"))?,
        );
        self.observe(current);
        ensure!(
            current == layout,
            "{topic} has been replaced or enlarged, and is being read again"
        );
        let ends = ends?;
        let started = Instant::now();

        let has_caught_up = self.wait(stop, |progress| {
            if progress.observed != Some(layout) || progress.loaded != Some(layout) {
                return Some(false);
            }
            if started.elapsed() > OVERDUE {
                telemetry.health.raise(
                    Concern::Consistency,
                    format_args!("routing waits: {}", behind(topic)),
                );
            }
            has_reached(&progress.positions, &ends).then_some(true)
        });
        ensure!(
            has_caught_up == Some(true),
            "{topic} changed while it was being read"
        );
        Ok(CatchUp {
            as_of,
            layout,
            ends,
            described_at,
        })
    }

    fn update(&self, change: impl FnOnce(&mut Progress)) {
        change(&mut self.progress.lock());
        self.progressed.notify_all();
    }

    fn wait<T>(
        &self,
        stop: &StopSignal,
        mut outcome: impl FnMut(&Progress) -> Option<T>,
    ) -> Option<T> {
        let mut progress = self.progress.lock();
        while !stop.is_set() {
            if let Some(outcome) = outcome(&progress) {
                return Some(outcome);
            }
            self.progressed.wait_for(&mut progress, TICK);
        }
        None
    }
}

pub(super) fn behind(topic: &str) -> String {
    format!("{topic} has not been read to its end; a transaction may be open on it")
}
