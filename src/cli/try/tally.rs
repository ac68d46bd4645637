//! Counts what each subscription matched and cost.

use hashbrown::HashMap;
use smallvec::SmallVec;

use crate::{Error, Matches};

const SAMPLES: usize = 3;

/// A record's topic, partition and offset.
pub(super) type RecordPlace<'a> = (&'a str, i32, i64);

#[derive(Default)]
pub(super) struct Tally<'a> {
    pub documents: u64,
    pub refusals: Faults<'a>,
    /// By the slot of the subscription. One that was never matched or evaluated has none.
    pub counts: HashMap<usize, Counts<'a>>,
}

#[derive(Default)]
pub(super) struct Counts<'a> {
    pub matches: u64,
    pub evaluations: u64,
    /// The first matches by place, so that they do not depend on which worker had which record.
    pub samples: SmallVec<[RecordPlace<'a>; SAMPLES + 1]>,
    pub failures: Faults<'a>,
}

#[derive(Default)]
pub(super) struct Faults<'a> {
    pub count: u64,
    pub first: Option<(RecordPlace<'a>, Error)>,
}

impl<'a> Tally<'a> {
    pub fn add(&mut self, place: RecordPlace<'a>, outcome: Result<Matches<'_>, Error>) {
        self.documents += 1;
        let matches = match outcome {
            Ok(matches) => matches,
            Err(error) => return self.refusals.merge(Faults::one(place, error)),
        };
        for found in matches.iter() {
            let counts = self.counts.entry(found.slot()).or_default();
            counts.matches += 1;
            counts.add_sample(place);
        }
        for found in matches.evaluated() {
            self.counts.entry(found.slot()).or_default().evaluations += 1;
        }
        for (found, error) in matches.failures() {
            let counts = self.counts.entry(found.slot()).or_default();
            counts.failures.merge(Faults::one(place, error.clone()));
        }
    }

    pub fn merge(mut self, other: Self) -> Self {
        self.documents += other.documents;
        self.refusals.merge(other.refusals);
        for (slot, theirs) in other.counts {
            let ours = self.counts.entry(slot).or_default();
            ours.matches += theirs.matches;
            ours.evaluations += theirs.evaluations;
            ours.failures.merge(theirs.failures);
            theirs
                .samples
                .into_iter()
                .for_each(|place| ours.add_sample(place));
        }
        self
    }
}

impl<'a> Counts<'a> {
    fn add_sample(&mut self, place: RecordPlace<'a>) {
        if self.samples.len() < SAMPLES || place < self.samples[SAMPLES - 1] {
            self.samples.push(place);
            self.samples.sort_unstable();
            self.samples.truncate(SAMPLES);
        }
    }
}

impl<'a> Faults<'a> {
    fn one(place: RecordPlace<'a>, error: Error) -> Self {
        Self {
            count: 1,
            first: Some((place, error)),
        }
    }

    fn merge(&mut self, other: Self) {
        self.count += other.count;
        let both = self.first.take().into_iter().chain(other.first);
        self.first = both.min_by_key(|&(place, _)| place);
    }
}
