//! Chooses the keys of a conjunction that become its paths in a trie.
//!
//! Each combination of one key from each choice is a path, so their number is a product. A
//! conjunction therefore takes only its most selective choices, and only as many as it needs to
//! reach a bucket that is not crowded. The others go into its signature.

use smallvec::SmallVec;

use super::fields::{Choice, Fields, Key, NumberedKey};
use super::forest::MAX_DEPTH;
use crate::index::plan::Relation;

/// The most paths that one conjunction has, unless a single choice has more keys.
const MAX_PATHS: usize = 16;

/// Some of a conjunction's first 32 choices, as bits.
#[derive(Clone, Copy, Default)]
pub(super) struct ChoiceSet(u32);

impl ChoiceSet {
    const CAPACITY: usize = u32::BITS as usize;

    pub fn contains(self, number: usize) -> bool {
        number < Self::CAPACITY && self.0 >> number & 1 == 1
    }

    fn with(self, number: usize) -> Self {
        Self(self.0 | 1 << number)
    }

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    fn numbers(self) -> impl Iterator<Item = usize> {
        let end = Self::CAPACITY - self.0.leading_zeros() as usize;
        (0..end).filter(move |&number| self.contains(number))
    }

    pub fn select(self, choices: &[Choice]) -> impl Iterator<Item = &Choice> {
        self.numbers().map(|number| &choices[number])
    }
}

/// Ascending, without repeats.
pub(super) type KeyPath = SmallVec<[Key; MAX_DEPTH]>;

/// The choices whose fields are worth reading at every anchor. That is a waste for the field of a
/// single test, and as a rule for a boolean one, which can do little to narrow the search.
pub(super) fn worth_reading(choices: &[Choice], fields: &Fields) -> ChoiceSet {
    let select = |with_booleans: bool| {
        let is_worth = |test: &NumberedKey| {
            let field = &fields.entries[test.key.field];
            test.relation == Relation::Any && field.uses > 1 && (with_booleans || !field.is_boolean)
        };
        (0..choices.len().min(ChoiceSet::CAPACITY))
            .filter(|&number| choices[number].iter().all(is_worth))
            .fold(ChoiceSet::default(), ChoiceSet::with)
    };
    match select(false) {
        ChoiceSet(0) => select(true),
        some => some,
    }
}

/// Those of the `candidates` that are to be edges.
pub(super) fn choose_edges(
    choices: &[Choice],
    candidates: ChoiceSet,
    fields: &Fields,
    is_crowded: impl Fn(&KeyPath) -> bool,
) -> ChoiceSet {
    let mut candidates: SmallVec<[usize; 8]> = candidates.numbers().collect();
    candidates.sort_by(|&a, &b| cost(&choices[a], fields).total_cmp(&cost(&choices[b], fields)));
    let mut chosen = ChoiceSet::default();
    let mut paths = 1;
    // One of the paths, which stands for all.
    let mut sample = KeyPath::new();
    for (taken, number) in candidates.into_iter().enumerate() {
        if taken == MAX_DEPTH || taken > 0 && !is_crowded(&sample) {
            break;
        }
        let choice = &choices[number];
        if paths == 1 || choice.len() == 1 || paths * choice.len() <= MAX_PATHS {
            chosen = chosen.with(number);
            paths *= choice.len();
            sample = extended(&sample, choice[0].key);
        }
    }
    chosen
}

/// The lower, the more it is worth to have a choice on edges.
fn cost(choice: &Choice, fields: &Fields) -> f32 {
    /// A list longer than this would be slow to check.
    const LONG_LIST: usize = 32;
    if choice.len() > LONG_LIST {
        return -(choice.len() as f32);
    }
    // The chance that it is true, if a field has the values that filters ask for, all as often.
    let keys_of_fields = choice
        .iter()
        .map(|test| fields.entries[test.key.field].keys);
    keys_of_fields.map(|keys| 1.0 / keys as f32).sum()
}

/// Every combination of one key from each of the chosen choices, once.
pub(super) fn expand(choices: &[Choice], chosen: ChoiceSet) -> Vec<KeyPath> {
    let mut paths = vec![KeyPath::new()];
    for choice in chosen.select(choices) {
        let mut longer = Vec::with_capacity(paths.len() * choice.len());
        for path in &paths {
            longer.extend(choice.iter().map(|test| extended(path, test.key)));
        }
        paths = longer;
    }
    paths.sort_unstable();
    paths.dedup();
    paths
}

fn extended(path: &KeyPath, key: Key) -> KeyPath {
    let mut longer = KeyPath::from_slice(path);
    if let Err(at) = path.binary_search(&key) {
        longer.insert(at, key);
    }
    longer
}
