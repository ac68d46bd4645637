//! Finds the changes that the service would reject because Kafka confuses two subscribers' names.

use std::collections::BTreeMap;

use hashbrown::{HashMap, HashSet};

use super::{Change, Snapshot};
use crate::router::{Catalog, RecordPosition, can_collide, fold};
use crate::subscription::Definition;
use crate::{Error, Index, Limits};

/// The error of each change that would lose its name.
pub(crate) fn collisions(
    snapshot: &Snapshot,
    changes: &[Change],
    limits: &Limits,
) -> Vec<(String, Error)> {
    if !subscribers(changes).any(can_collide) {
        return Vec::new();
    }
    let mut errors = play(snapshot, changes, limits);
    changes
        .iter()
        .filter_map(|(id, _)| errors.remove_entry(id))
        .collect()
}

/// By id, the error of each subscription on the topic that has lost its name.
pub(crate) fn stored_collisions(snapshot: &Snapshot, limits: &Limits) -> BTreeMap<String, Error> {
    play(snapshot, &[], limits)
}

fn subscribers(changes: &[Change]) -> impl Iterator<Item = &str> {
    changes
        .iter()
        .filter_map(|(_, definition)| Some(definition.as_ref()?.subscriber.as_str()))
}

/// Plays the changes over what is on the topic, for the names that are contested.
fn play(snapshot: &Snapshot, changes: &[Change], limits: &Limits) -> BTreeMap<String, Error> {
    let mut spellings = Spellings::default();
    subscribers(changes).for_each(|name| spellings.add(name));
    let stored = || {
        snapshot
            .iter()
            .filter_map(|(id, stored)| Some((id, stored.position, stored.definition().ok()?)))
    };
    stored().for_each(|(_, _, definition)| spellings.add(&definition.subscriber));
    spellings.0.retain(|_, names| names.len() > 1);
    if spellings.0.is_empty() {
        return BTreeMap::new();
    }

    let mut catalog = Catalog::new(Index::default());
    let mut errors = BTreeMap::new();
    let mut apply = |id: &str, position, definition: Option<&Definition>| {
        let contested = definition
            .filter(|definition| spellings.0.contains_key(&*fold(&definition.subscriber)));
        catalog.apply(
            id,
            position,
            contested.map(|definition| definition.compile(limits)),
            |id, status| {
                match status.and_then(|status| status.error) {
                    Some(error) => errors.insert(id.to_owned(), error),
                    None => errors.remove(id),
                };
            },
        );
    };
    for (id, position, definition) in stored() {
        apply(id, position, Some(&definition));
    }
    for (offset, (id, definition)) in (i64::MAX / 2..).zip(changes) {
        apply(
            id,
            RecordPosition {
                offset,
                partition: 0,
            },
            definition.as_ref(),
        );
    }
    errors
}

/// By folded name, the names that fold to it.
#[derive(Default)]
struct Spellings(HashMap<String, HashSet<String>>);

impl Spellings {
    fn add(&mut self, name: &str) {
        if can_collide(name) {
            let names = self.0.entry_ref(&*fold(name)).or_default();
            names.get_or_insert_with(name, str::to_owned);
        }
    }
}
