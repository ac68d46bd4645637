//! The subscriptions in force, and the status of each change to them.
//!
//! What a catalog holds depends only on the newest record of each id, so replicas agree
//! whether they have read the whole history or a compacted one.

use std::collections::BTreeMap;

use compact_str::CompactString;
use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

use super::listing::RecordText;
use super::names::{can_collide, fold};
use super::rejections::{COLLISION, Rejections};
use crate::{Error, Index, Subscription};

/// A record's place on the subscriptions topic. Older records sort first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct RecordPosition {
    pub offset: i64,
    pub partition: i32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum SubscriptionState {
    Active,
    Rejected,
}

/// The answer to a subscription record.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Status {
    pub state: SubscriptionState,
    pub offset: i64,
    pub indexed: bool,
    pub warnings: Box<[String]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<Error>,
}

impl Status {
    pub fn rejected(offset: i64, error: Error) -> Self {
        let state = SubscriptionState::Rejected;
        let error = Some(error);
        Self {
            state,
            offset,
            indexed: false,
            warnings: Box::default(),
            error,
        }
    }
}

/// A valid subscription whose subscriber's name Kafka could confuse with another.
struct Contender {
    id: CompactString,
    subscriber: CompactString,
    /// Its status while its subscriber holds the name.
    active: Status,
}

impl Contender {
    fn status(&self, holder: &str) -> Status {
        if self.subscriber == holder {
            return self.active.clone();
        }
        let message = format!(
            "Kafka cannot hold topics for both {} and {holder}, which differ only in '.' and '_'",
            self.subscriber
        );
        Status::rejected(self.active.offset, Error::new(COLLISION, message))
    }
}

/// The subscriptions for one folded name. The subscriber of the oldest holds the name.
type Contest = BTreeMap<RecordPosition, Contender>;

fn holder(contest: &Contest) -> Option<&CompactString> {
    contest.values().next().map(|oldest| &oldest.subscriber)
}

pub(crate) struct Catalog {
    /// Holds the losers of a contest too, so that they can take over without being read again.
    index: Index,
    /// By folded name. No contest is empty.
    contests: HashMap<CompactString, Contest>,
    /// Each contender's key in its contest, by id.
    contenders: HashMap<CompactString, RecordPosition>,
    pub(super) rejections: Rejections,
    /// By id. Empty unless there is a console.
    pub(super) texts: HashMap<CompactString, RecordText>,
}

impl Catalog {
    /// `index` must be empty.
    pub fn new(index: Index) -> Self {
        Self {
            index,
            contests: HashMap::new(),
            contenders: HashMap::new(),
            rejections: Rejections::default(),
            texts: HashMap::new(),
        }
    }

    /// An empty catalog with this one's engine and schemas.
    pub fn emptied(&self) -> Self {
        Self::new(Index::with_schemas(
            self.index.engine(),
            self.index.schemas().cloned(),
        ))
    }

    pub fn index(&self) -> &Index {
        &self.index
    }

    /// Whether this subscriber's matches count: it has not lost its name to another.
    pub fn serves(&self, subscriber: &str) -> bool {
        !can_collide(subscriber)
            || self
                .holder(&fold(subscriber))
                .is_some_and(|name| name == subscriber)
    }

    /// Applies the newest record for an id, where `None` deletes. `report` gets every status that
    /// changes, which can include other ids'; the last one for an id stands.
    pub fn apply(
        &mut self,
        id: &str,
        position: RecordPosition,
        change: Option<Result<Subscription, Error>>,
        mut report: impl FnMut(&str, Option<Status>),
    ) {
        let old = self.index.subscriber_of(id);
        let new = change.iter().flatten().map(Subscription::subscriber);
        let holders_before: Vec<(CompactString, Option<CompactString>)> =
            (old.into_iter().chain(new))
                .filter(|subscriber| can_collide(subscriber))
                .map(fold)
                .map(|name| (name.as_ref().into(), self.holder(&name).cloned()))
                .collect();

        self.withdraw(id);
        self.texts.remove(id);
        let status = match change {
            Some(Ok(subscription)) => Some(self.insert(id, position, subscription)),
            invalid_or_deleted => {
                self.index.remove(id);
                invalid_or_deleted
                    .and_then(Result::err)
                    .map(|e| Status::rejected(position.offset, e))
            }
        };
        let mut report = |id: &str, status: Option<Status>| {
            self.rejections.note(id, status.as_ref());
            report(id, status);
        };
        report(id, status);

        for (name, before) in holders_before {
            if let (Some(before), Some(now)) = (before, self.contests.get(&name).and_then(holder))
                && before != *now
            {
                for contender in self.contests[&name].values() {
                    report(&contender.id, Some(contender.status(now)));
                }
            }
        }
    }

    fn holder(&self, folded: &str) -> Option<&CompactString> {
        self.contests.get(folded).and_then(holder)
    }

    fn insert(&mut self, id: &str, position: RecordPosition, subscription: Subscription) -> Status {
        let subscriber = CompactString::from(subscription.subscriber());
        let placement = self.index.insert(id, subscription);
        let active = Status {
            state: SubscriptionState::Active,
            offset: position.offset,
            indexed: placement.indexed(),
            warnings: placement.warnings().into(),
            error: None,
        };
        if !can_collide(&subscriber) {
            return active;
        }
        self.contenders.insert(id.into(), position);
        let contest = self.contests.entry(fold(&subscriber).into()).or_default();
        contest.insert(
            position,
            Contender {
                id: id.into(),
                subscriber,
                active,
            },
        );
        contest[&position].status(holder(contest).expect("the contest has a contender"))
    }

    /// Takes an id out of its contest, if it is in one.
    fn withdraw(&mut self, id: &str) {
        if let Some(position) = self.contenders.remove(id)
            && let Some(name) = self.index.subscriber_of(id).map(fold)
            && let Some(contest) = self.contests.get_mut(&*name)
        {
            contest.remove(&position);
            if contest.is_empty() {
                self.contests.remove(&*name);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::Limits;

    /// An offset, an id, and the subscriber that it is given to, or `None` for a deletion.
    type Change<'a> = (i64, &'a str, Option<&'a str>);

    /// The catalog after these changes, and the last status of each id as JSON.
    fn replay(changes: &[Change]) -> (Catalog, BTreeMap<String, serde_json::Value>) {
        let mut catalog = Catalog::new(Index::default());
        let mut statuses = BTreeMap::new();
        for &(offset, id, subscriber) in changes {
            let change = subscriber.map(|subscriber| {
                let value = serde_json::json!({"subscriber": subscriber, "xpath": "/a"});
                Subscription::from_record(value.to_string().as_bytes(), &Limits::default())
            });
            catalog.apply(
                id,
                RecordPosition {
                    offset,
                    partition: 0,
                },
                change,
                |id, status| {
                    match status {
                        Some(status) => statuses.insert(id.to_owned(), serde_json::json!(status)),
                        None => statuses.remove(id),
                    };
                },
            );
        }
        (catalog, statuses)
    }

    #[test]
    fn an_invalid_record_ends_the_version_before_it() {
        let (catalog, statuses) = replay(&[(0, "x", Some("good")), (1, "x", Some("not good"))]);
        assert_eq!(catalog.index().len(), 0);
        assert_eq!(
            (&statuses["x"]["state"], &statuses["x"]["offset"]),
            (&"rejected".into(), &1.into())
        );
    }

    #[test]
    fn the_older_of_two_colliding_subscribers_holds_the_name_until_it_leaves() {
        let changes = [(0, "x", Some("a.b")), (1, "y", Some("a_b")), (2, "x", None)];

        let (catalog, statuses) = replay(&changes[..2]);
        assert!(catalog.serves("a.b") && !catalog.serves("a_b"));
        assert_eq!(statuses["y"]["error"]["code"], "subscriber-collision");

        let (catalog, statuses) = replay(&changes);
        assert!(catalog.serves("a_b"));
        assert_eq!(statuses["y"]["state"], "active");
    }

    proptest! {
        #[test]
        fn compaction_changes_nothing(
            history in prop::collection::vec((0..4usize, prop::option::of(0..6usize)), 0..20),
        ) {
            const IDS: [&str; 4] = ["w", "x", "y", "z"];
            const SUBSCRIBERS: [&str; 6] = ["a.b.c", "a_b.c", "a_b_c", "d.e", "plain", "in valid"];
            let whole: Vec<Change> = (0..)
                .zip(history)
                .map(|(offset, (id, subscriber))| (offset, IDS[id], subscriber.map(|s| SUBSCRIBERS[s])))
                .collect();
            let mut compacted = whole.clone();
            compacted.retain(|old| old.2.is_some() && !whole.iter().any(|new| new.1 == old.1 && new.0 > old.0));

            let ((from_whole, statuses), (from_compacted, expected)) = (replay(&whole), replay(&compacted));
            let census = from_whole.census();
            for (state, count) in [(SubscriptionState::Active, census.active), (SubscriptionState::Rejected, census.rejected)] {
                let listed = from_whole.list(state, 0..from_whole.slots(state));
                let mut listed: Vec<_> = listed.map(|it| it.id).collect();
                listed.sort_unstable();
                let answered = statuses.iter().filter(|(_, it)| it["state"] == serde_json::json!(state));
                prop_assert_eq!(count, listed.len());
                prop_assert_eq!(listed, answered.map(|(id, _)| id).collect::<Vec<_>>());
            }
            prop_assert_eq!(statuses, expected);
            for subscriber in SUBSCRIBERS {
                prop_assert_eq!(from_whole.serves(subscriber), from_compacted.serves(subscriber));
            }
        }
    }
}
