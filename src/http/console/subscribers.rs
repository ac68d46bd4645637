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
use super::{Console, Refusal};
use crate::router::Catalog;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Search {
    /// A part of the name.
    text: String,
    /// Without it, they are sorted by name.
    sort: Option<Order>,
    /// How many to skip, as the last page gave it.
    from: usize,
}

#[derive(Serialize)]
pub(super) struct Page {
    rows: Vec<Row>,
    next: Option<Cursor>,
}

#[derive(Serialize)]
struct Cursor {
    from: usize,
}

#[derive(Serialize)]
struct Row {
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
    Query(search): Query<Search>,
) -> Result<Json<Page>, Refusal> {
    console
        .work(move |console| search.page(&console.catalog))
        .await
}

impl Search {
    fn page(&self, catalog: &RwLock<Catalog>) -> Page {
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
            .map(|(subscriber, sums)| Row { subscriber, sums })
            .collect();
        let rank = |Row { sums, .. }: &Row| {
            Reverse(
                self.sort
                    .map(|order| order.pick(sums.matches, sums.evaluations)),
            )
        };
        rows.sort_unstable_by(|a, b| (rank(a), &a.subscriber).cmp(&(rank(b), &b.subscriber)));
        let end = self.from.saturating_add(PAGE_ROWS);
        Page {
            next: (end < rows.len()).then_some(Cursor { from: end }),
            rows: rows.into_iter().take(end).skip(self.from).collect(),
        }
    }
}
