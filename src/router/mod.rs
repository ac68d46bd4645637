//! From matches to deliveries, and from acknowledgements to offsets that are safe to commit.
//!
//! Nothing here does I/O or reads a clock, so every rule can be stepped through in a test.

mod catalog;
mod cursor;
mod listing;
mod names;
mod outbox;
mod pending_record;
mod record;
mod rejections;
mod route;
mod usage;
mod window;

pub(crate) use catalog::{Catalog, RecordPosition, Status, SubscriptionState};
pub(crate) use cursor::ClaimCursor;
pub(crate) use listing::{Census, Listed, RecordText};
pub(crate) use names::{TopicNames, can_collide, check_topic_name, fold};
pub(crate) use outbox::{ByteLimits, Outbox, Receipt, Sink, TopicCheck};
pub(crate) use pending_record::{Body, InputRecord, PendingRecord, Routed, TopicRules};
pub(crate) use record::{Header, Record, Source, header};
pub(crate) use route::Router;
pub(crate) use window::{Claim, Offsets};
