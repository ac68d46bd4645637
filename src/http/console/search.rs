//! A page of subscriptions: the rejected and then the active, or the active in order of a count.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use axum::Json;
use axum::extract::{self, Query};
use parking_lot::RwLock;
use serde::{Deserialize, Serialize};

use super::row::{MAX_ID_BYTES, SubscriptionRow};
use super::{Console, HttpError};
use crate::router::{Catalog, Listed, SubscriptionState};
use crate::text::clip;

pub(super) const PAGE_ROWS: usize = 25;
/// The slots looked at each time that the lock is taken. A change waits for no more than these.
const SLOTS_PER_LOCK: usize = 1024;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct SubscriptionSearch {
    /// A part of the id or of the subscriber.
    text: String,
    state: Option<SubscriptionState>,
    /// The whole name of the one subscriber to show.
    subscriber: Option<String>,
    sort: Option<Order>,
    /// The slots to go on from, as the last page gave them. With `sort`, the second is a rank.
    rejected_from: usize,
    active_from: usize,
}

#[derive(Serialize)]
pub(super) struct SubscriptionPage {
    rows: Vec<SubscriptionRow>,
    next: Option<SubscriptionPageStart>,
}

#[derive(Clone, Copy, Serialize)]
struct SubscriptionPageStart {
    rejected_from: usize,
    active_from: usize,
}

/// The count to sort by, highest first.
#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Order {
    Matches,
    Evaluations,
}

impl Order {
    pub fn pick(self, matches: u64, evaluations: u64) -> u64 {
        match self {
            Self::Matches => matches,
            Self::Evaluations => evaluations,
        }
    }
}

/// Visits the active subscriptions, and lets go of the lock in between.
pub(super) fn each_active(catalog: &RwLock<Catalog>, mut visit: impl FnMut(Listed<'_>)) {
    for from in (0..).step_by(SLOTS_PER_LOCK) {
        let catalog = catalog.read();
        let end = catalog
            .slots(SubscriptionState::Active)
            .min(from + SLOTS_PER_LOCK);
        if from >= end {
            return;
        }
        catalog
            .list(SubscriptionState::Active, from..end)
            .for_each(&mut visit);
    }
}

pub(super) async fn get(
    extract::State(console): extract::State<Arc<Console>>,
    Query(search): Query<SubscriptionSearch>,
) -> Result<Json<SubscriptionPage>, HttpError> {
    console
        .work(move |console| search.page(&console.catalog))
        .await
}

impl SubscriptionSearch {
    fn page(&self, catalog: &RwLock<Catalog>) -> SubscriptionPage {
        let mut page = match self.sort {
            Some(order) if self.state != Some(SubscriptionState::Rejected) => {
                self.sorted_page(catalog, order)
            }
            _ => self.page_by_slot(catalog),
        };
        page.rows.iter_mut().for_each(SubscriptionRow::parse);
        page
    }

    fn sorted_page(&self, catalog: &RwLock<Catalog>, order: Order) -> SubscriptionPage {
        let end = self.active_from.saturating_add(PAGE_ROWS);
        // The highest counts with their slots, and one more to tell whether a page follows.
        let mut highest = BinaryHeap::new();
        each_active(catalog, |listed| {
            if let Ok(summary) = &listed.detail
                && self.finds(&listed)
            {
                highest.push((
                    Reverse(order.pick(summary.matches, summary.evaluations)),
                    listed.slot,
                ));
                if highest.len() - 1 > end {
                    highest.pop();
                }
            }
        });
        let has_more = highest.len() > end;
        let ranked = highest
            .into_sorted_vec()
            .into_iter()
            .take(end)
            .skip(self.active_from);
        let catalog = catalog.read();
        let listed =
            ranked.flat_map(|(_, slot)| catalog.list(SubscriptionState::Active, slot..slot + 1));
        SubscriptionPage {
            rows: listed
                .map(|listed| SubscriptionRow::new(listed, &catalog))
                .collect(),
            next: has_more.then_some(SubscriptionPageStart {
                rejected_from: 0,
                active_from: end,
            }),
        }
    }

    fn page_by_slot(&self, catalog: &RwLock<Catalog>) -> SubscriptionPage {
        let mut rows = Vec::new();
        let mut cursor = SubscriptionPageStart {
            rejected_from: self.rejected_from,
            active_from: self.active_from,
        };
        let has_more = self.fill(
            catalog,
            SubscriptionState::Rejected,
            &mut cursor.rejected_from,
            &mut rows,
        ) || self.fill(
            catalog,
            SubscriptionState::Active,
            &mut cursor.active_from,
            &mut rows,
        );
        SubscriptionPage {
            rows,
            next: has_more.then_some(cursor),
        }
    }

    /// Adds rows and moves `from` past them. Says whether it has found one that does not fit.
    fn fill(
        &self,
        catalog: &RwLock<Catalog>,
        state: SubscriptionState,
        from: &mut usize,
        rows: &mut Vec<SubscriptionRow>,
    ) -> bool {
        while self.state.is_none_or(|wanted| wanted == state) {
            let catalog = catalog.read();
            let end = catalog
                .slots(state)
                .min(from.saturating_add(SLOTS_PER_LOCK));
            if *from >= end {
                break;
            }
            for found in catalog.list(state, *from..end).filter(|it| self.finds(it)) {
                if rows.len() == PAGE_ROWS {
                    *from = found.slot;
                    return true;
                }
                rows.push(SubscriptionRow::new(found, &catalog));
            }
            *from = end;
        }
        false
    }

    fn finds(&self, Listed { id, detail, .. }: &Listed<'_>) -> bool {
        let subscriber = detail.as_ref().ok().map(|summary| summary.subscriber);
        let has_text = clip(id, MAX_ID_BYTES).contains(&self.text)
            || subscriber.is_some_and(|name| name.contains(&self.text));
        has_text && (self.subscriber.is_none() || self.subscriber.as_deref() == subscriber)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::router::RecordPosition;
    use crate::{Index, Limits, Subscription};

    const COUNT: usize = 3 * SLOTS_PER_LOCK;

    fn is_rejected(number: usize) -> bool {
        number.is_multiple_of(50)
    }

    fn catalog() -> RwLock<Catalog> {
        let mut catalog = Catalog::new(Index::default());
        for number in 0..COUNT {
            let xpath = if is_rejected(number) { "/[" } else { "/a" };
            let record = format!(
                r#"{{"subscriber": "team{}x", "xpath": "{xpath}"}}"#,
                number % 7
            );
            let change = Subscription::from_record(record.as_bytes(), &Limits::default());
            let position = RecordPosition {
                offset: number as i64,
                partition: 0,
            };
            catalog.apply(&format!("s{number}"), position, Some(change), |_, _| {});
        }
        RwLock::new(catalog)
    }

    /// The numbers in the ids on all the pages.
    fn find_all(
        catalog: &RwLock<Catalog>,
        text: &str,
        state: Option<SubscriptionState>,
    ) -> Vec<usize> {
        let search = SubscriptionSearch {
            text: text.into(),
            state,
            ..SubscriptionSearch::default()
        };
        all_pages(catalog, search)
    }

    fn all_pages(catalog: &RwLock<Catalog>, mut search: SubscriptionSearch) -> Vec<usize> {
        let mut numbers = Vec::new();
        loop {
            let SubscriptionPage { rows, next } = search.page(catalog);
            numbers.extend(rows.iter().map(|row| row.id[1..].parse::<usize>().unwrap()));
            let Some(next) = next else { return numbers };
            assert_eq!(rows.len(), PAGE_ROWS);
            (search.rejected_from, search.active_from) = (next.rejected_from, next.active_from);
        }
    }

    #[test]
    fn the_pages_hold_each_subscription_once() {
        let catalog = &catalog();
        let (rejected, active): (Vec<_>, Vec<_>) = (0..COUNT).partition(|&it| is_rejected(it));
        assert_eq!(find_all(catalog, "", None), [&*rejected, &*active].concat());
        assert_eq!(
            find_all(catalog, "", Some(SubscriptionState::Rejected)),
            rejected
        );
        assert_eq!(
            find_all(catalog, "", Some(SubscriptionState::Active)),
            active
        );
    }

    #[test]
    fn a_search_looks_at_ids_and_subscribers() {
        let catalog = &catalog();
        let of_team: Vec<_> = (3..COUNT)
            .step_by(7)
            .filter(|&it| !is_rejected(it))
            .collect();
        assert_eq!(find_all(catalog, "team3", None), of_team);
        assert_eq!(find_all(catalog, "s3071", None), [3071]);
        assert!(find_all(catalog, "nobody", None).is_empty());
    }

    #[test]
    fn sorted_pages_start_with_the_highest_count_and_hold_each_once() {
        let catalog = &catalog();
        let index = catalog.read();
        let mut matcher = crate::Matcher::default();
        let matches = matcher.find(index.index(), b"<a/>").unwrap();
        for (id, times) in [("s2999", 1), ("s3", 2), ("s1504", 3)] {
            let found = matches.iter().find(|found| found.id() == id).unwrap();
            (0..times).for_each(|_| found.count());
        }
        drop(index);
        let search = SubscriptionSearch {
            sort: Some(Order::Matches),
            subscriber: Some("team3x".into()),
            ..SubscriptionSearch::default()
        };
        let rest = (10..COUNT)
            .step_by(7)
            .filter(|&it| !is_rejected(it) && it != 2999);
        assert_eq!(
            all_pages(catalog, search),
            Vec::from_iter([3, 2999].into_iter().chain(rest))
        );
    }

    #[test]
    fn a_cursor_past_the_end_gives_an_empty_page() {
        let search = SubscriptionSearch {
            rejected_from: usize::MAX,
            active_from: usize::MAX,
            ..SubscriptionSearch::default()
        };
        let page = search.page(&catalog());
        assert!(page.rows.is_empty() && page.next.is_none());
    }
}
