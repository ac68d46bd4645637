//! A page of subscribers, each with the sums over its active subscriptions.

use std::cmp::Reverse;
use std::sync::Arc;

use axum::Json;
use axum::extract::{Query, State};
use compact_str::CompactString;
use hashbrown::HashMap;
use parking_lot::RwLock;
use serde::{Deserialize, Serialize};

use super::search::{Order, PAGE_ROWS, each_active};
use super::{Console, HttpError};
use crate::router::Catalog;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct SubscriberSearch {
    /// A part of the name.
    text: String,
    /// Without it, they are sorted by name.
    sort: Option<Order>,
    /// How many to skip, as the last page gave it.
    from: usize,
}

#[derive(Serialize)]
pub(super) struct SubscriberPage {
    rows: Vec<SubscriberRow>,
    next: Option<SubscriberPageStart>,
}

#[derive(Serialize)]
struct SubscriberPageStart {
    from: usize,
}

#[derive(Serialize)]
struct SubscriberRow {
    subscriber: CompactString,
    #[serde(flatten)]
    sums: Sums,
}

#[derive(Default, Serialize)]
struct Sums {
    subscriptions: usize,
    matches: u64,
    evaluations: u64,
}

pub(super) async fn get(
    State(console): State<Arc<Console>>,
    Query(search): Query<SubscriberSearch>,
) -> Result<Json<SubscriberPage>, HttpError> {
    console
        .work(move |console| search.page(&console.catalog))
        .await
}

impl SubscriberSearch {
    fn page(&self, catalog: &RwLock<Catalog>) -> SubscriberPage {
        let mut by_name = HashMap::<CompactString, Sums>::new();
        each_active(catalog, |listed| {
            if let Ok(summary) = &listed.detail
                && summary.subscriber.contains(&self.text)
            {
                let sums = by_name.entry(summary.subscriber.into()).or_default();
                sums.subscriptions += 1;
                sums.matches += summary.matches;
                sums.evaluations += summary.evaluations;
            }
        });
        let mut rows: Vec<_> = by_name
            .into_iter()
            .map(|(subscriber, sums)| SubscriberRow { subscriber, sums })
            .collect();
        let rank = |SubscriberRow { sums, .. }: &SubscriberRow| {
            Reverse(
                self.sort
                    .map(|order| order.pick(sums.matches, sums.evaluations)),
            )
        };
        rows.sort_unstable_by(|a, b| (rank(a), &a.subscriber).cmp(&(rank(b), &b.subscriber)));
        let end = self.from.saturating_add(PAGE_ROWS);
        SubscriberPage {
            next: (end < rows.len()).then_some(SubscriberPageStart { from: end }),
            rows: rows.into_iter().take(end).skip(self.from).collect(),
        }
    }
}
