//! Figures that go up and down. Each has one owner, who sets it when it changes.

use std::collections::BTreeMap;

use parking_lot::Mutex;

use crate::router::Census;

#[derive(Default)]
pub(crate) struct Levels {
    /// Of the subscriptions in force.
    pub census: Mutex<Census>,
    /// By input topic, the records that the whole group has yet to commit. Empty while unknown.
    pub lag: Mutex<BTreeMap<String, u64>>,
}
