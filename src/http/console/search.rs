//! A page of subscriptions: the rejected, and then the active.

use std::sync::Arc;

use axum::Json;
use axum::extract::{self, Query};
use parking_lot::RwLock;
use serde::{Deserialize, Serialize};

use super::{Console, Refusal};
use crate::Error;
use crate::router::{Catalog, Listed, State};
use crate::subscription::Deliver;
use crate::text::clip;

const PAGE_ROWS: usize = 25;
/// The slots looked at each time that the lock is taken. A change waits for no more than these.
const SLOTS_PER_LOCK: usize = 1024;
/// Only this much of an id is searched and shown, since Kafka allows a megabyte.
const MAX_ID_BYTES: usize = 512;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Search {
    /// A part of the id or of the subscriber.
    text: String,
    state: Option<State>,
    /// The slots to go on from, as the last page gave them.
    rejected_from: usize,
    active_from: usize,
}

#[derive(Serialize)]
pub(super) struct Page {
    rows: Vec<Row>,
    next: Option<Cursor>,
}

#[derive(Clone, Copy, Serialize)]
struct Cursor {
    rejected_from: usize,
    active_from: usize,
}

#[derive(Serialize)]
struct Row {
    id: String,
    #[serde(flatten)]
    detail: Detail,
}

#[derive(Serialize)]
#[serde(tag = "state", rename_all = "lowercase")]
enum Detail {
    Active {
        subscriber: String,
        deliver: Deliver,
        indexed: bool,
        matches: u64,
    },
    Rejected {
        error: Error,
    },
}

pub(super) async fn get(
    extract::State(console): extract::State<Arc<Console>>,
    Query(search): Query<Search>,
) -> Result<Json<Page>, Refusal> {
    console
        .work(move |console| search.page(&console.catalog))
        .await
}

impl Search {
    fn page(&self, catalog: &RwLock<Catalog>) -> Page {
        let mut rows = Vec::new();
        let mut cursor = Cursor {
            rejected_from: self.rejected_from,
            active_from: self.active_from,
        };
        let has_more = self.fill(
            catalog,
            State::Rejected,
            &mut cursor.rejected_from,
            &mut rows,
        ) || self.fill(catalog, State::Active, &mut cursor.active_from, &mut rows);
        Page {
            rows,
            next: has_more.then_some(cursor),
        }
    }

    /// Adds rows and moves `from` past them. Says whether it has found one that does not fit.
    fn fill(
        &self,
        catalog: &RwLock<Catalog>,
        state: State,
        from: &mut usize,
        rows: &mut Vec<Row>,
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
                rows.push(Row::from(found));
            }
            *from = end;
        }
        false
    }

    fn finds(&self, Listed { id, detail, .. }: &Listed<'_>) -> bool {
        clip(id, MAX_ID_BYTES).contains(&self.text)
            || (detail.as_ref()).is_ok_and(|it| it.subscriber.contains(&self.text))
    }
}

impl From<Listed<'_>> for Row {
    fn from(Listed { id, detail, .. }: Listed<'_>) -> Self {
        let detail = match detail {
            Ok(it) => Detail::Active {
                subscriber: it.subscriber.to_owned(),
                deliver: it.deliver,
                indexed: it.indexed,
                matches: it.matches,
            },
            Err(error) => Detail::Rejected {
                error: error.clone(),
            },
        };
        Self {
            id: clip(id, MAX_ID_BYTES).to_owned(),
            detail,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::router::Position;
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
            let position = Position {
                offset: number as i64,
                partition: 0,
            };
            catalog.apply(&format!("s{number}"), position, Some(change), |_, _| {});
        }
        RwLock::new(catalog)
    }

    /// The numbers in the ids on all the pages.
    fn find_all(catalog: &RwLock<Catalog>, text: &str, state: Option<State>) -> Vec<usize> {
        let mut search = Search {
            text: text.into(),
            state,
            ..Search::default()
        };
        let mut numbers = Vec::new();
        loop {
            let Page { rows, next } = search.page(catalog);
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
        assert_eq!(find_all(catalog, "", Some(State::Rejected)), rejected);
        assert_eq!(find_all(catalog, "", Some(State::Active)), active);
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
    fn a_cursor_past_the_end_gives_an_empty_page() {
        let search = Search {
            rejected_from: usize::MAX,
            active_from: usize::MAX,
            ..Search::default()
        };
        let page = search.page(&catalog());
        assert!(page.rows.is_empty() && page.next.is_none());
    }
}
