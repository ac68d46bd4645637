//! The deliveries to each subscriber, in a bounded number of series.

use compact_str::CompactString;
use hashbrown::HashMap;

/// The label of the subscribers that have none of their own. No subscriber can have this name.
const OTHERS: &str = "(other)";

/// The first subscribers to get a delivery have a count each, and keep it. The rest share one.
#[derive(Clone, Default)]
pub(super) struct SubscriberCounts {
    own: HashMap<CompactString, u64>,
    others: u64,
    max_subscribers: usize,
}

impl SubscriberCounts {
    pub fn new(max_subscribers: usize) -> Self {
        Self {
            max_subscribers,
            ..Self::default()
        }
    }

    pub fn add(&mut self, subscriber: &str) {
        if let Some(count) = self.own.get_mut(subscriber) {
            *count += 1;
        } else if self.own.len() < self.max_subscribers {
            self.own.insert(subscriber.into(), 1);
        } else {
            self.others += 1;
        }
    }

    /// Each label with its count.
    pub fn series(&self) -> impl Iterator<Item = (&str, u64)> {
        let own = self.own.iter().map(|(name, &count)| (name.as_str(), count));
        own.chain((self.others > 0).then_some((OTHERS, self.others)))
    }
}
