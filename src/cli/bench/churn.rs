//! A steady stream of changes to the index, made between documents and timed with them.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use crate::cli::matching::FilterArgs;
use crate::subscription::Definition;
use crate::xml::{Document, NodeId, NodeKind, Reader};
use crate::{Index, Limits, Reading};

const INTERVAL: Duration = Duration::from_millis(1);
/// How many of the user's subscriptions, and how many of the documents' paths, take part.
const SAMPLE: usize = 4096;

/// Goes round four changes: remove one of the user's subscriptions, add a filter on a new path,
/// put the subscription back, and remove the oldest of the new filters.
pub(super) struct Churn {
    limits: Limits,
    own: Vec<(String, Definition)>,
    /// The steps to elements of the documents.
    paths: Vec<Vec<(String, String)>>,
    /// The ids of the new filters that are in the index, oldest first.
    added: VecDeque<String>,
    changes: usize,
    due: Instant,
    times: Vec<Duration>,
}

impl Churn {
    pub fn new(
        filters: &FilterArgs,
        subscriptions: usize,
        documents: &[Vec<u8>],
        reading: &Reading,
        limits: &Limits,
    ) -> anyhow::Result<Self> {
        let mut own = Vec::new();
        let mut number = 0;
        filters.each(limits, |id, definition, _| {
            if number % subscriptions.div_ceil(SAMPLE) == 0 {
                own.push((id, definition));
            }
            number += 1;
        })?;
        anyhow::ensure!(
            !own.is_empty(),
            "the subscriptions must be in a file that can be read twice"
        );
        let mut reader = Reader::new(reading.clone(), limits.clone());
        let mut paths = Vec::new();
        for bytes in documents {
            let document = reader.read(bytes)?;
            let elements = (0..)
                .zip(document.nodes())
                .filter(|(_, node)| node.kind == NodeKind::Element);
            let stride = (elements.clone().count() * documents.len()).div_ceil(SAMPLE);
            paths.extend(
                elements
                    .step_by(stride)
                    .map(|(id, _)| steps_to(document, id)),
            );
        }
        Ok(Self {
            limits: limits.clone(),
            own,
            paths,
            added: VecDeque::new(),
            changes: 0,
            due: Instant::now(),
            times: Vec::new(),
        })
    }

    /// Starts the clock again after a pause.
    pub fn resume(&mut self) {
        self.due = Instant::now();
    }

    /// Makes the changes that have become due.
    pub fn catch_up(&mut self, index: &mut Index) {
        let now = Instant::now();
        // Changes that take longer than their interval would otherwise never let a document by.
        while self.due <= now && now.elapsed() < Duration::from_secs(1) {
            self.due += INTERVAL;
            let start = Instant::now();
            self.change(index);
            self.times.push(start.elapsed());
        }
    }

    /// Leaves the index with the user's subscriptions, all of them and no others.
    pub fn undo(&mut self, index: &mut Index) {
        while !self.changes.is_multiple_of(4) {
            self.change(index);
        }
        for id in self.added.drain(..) {
            index.remove(&id);
        }
    }

    pub fn p99(&mut self) -> Duration {
        self.times.sort_unstable();
        self.times
            .get(self.times.len() * 99 / 100)
            .copied()
            .unwrap_or_default()
    }

    fn change(&mut self, index: &mut Index) {
        let round = self.changes / 4;
        let (id, definition) = &self.own[round % self.own.len()];
        let mut insert = |id: &str, definition: &Definition| {
            if let Ok(subscription) = definition.compile(&self.limits) {
                index.insert(id, subscription);
            }
        };
        match self.changes % 4 {
            0 => _ = index.remove(id),
            1 => {
                self.added.push_back(format!("\0churn-{round}"));
                insert(&self.added[self.added.len() - 1], &self.new_filter(round));
            }
            2 => insert(id, definition),
            _ if self.added.len() > 4 => _ = self.added.pop_front().map(|id| index.remove(&id)),
            _ => insert(id, definition),
        }
        self.changes += 1;
    }

    /// A value test on a path that the documents have, with `*` and `//` in changing places.
    fn new_filter(&self, round: usize) -> Definition {
        let mut random = (round as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let steps = &self.paths[(random >> 32) as usize % self.paths.len()];
        let mut definition = Definition {
            subscriber: "churn".into(),
            ..Definition::default()
        };
        let mut xpath = String::new();
        for (at, (uri, local)) in steps.iter().enumerate() {
            random = random.rotate_left(3);
            xpath += if at == 0 || random & 1 == 1 {
                "//"
            } else {
                "/"
            };
            if random & 6 == 0 && at + 1 < steps.len() {
                xpath += "*";
            } else if uri.is_empty() {
                xpath += local;
            } else {
                xpath += &format!("n{at}:{local}");
                definition.namespaces.insert(format!("n{at}"), uri.clone());
            }
        }
        Definition {
            xpath: Some(format!("{xpath}[. = 'churn-{round}']")),
            ..definition
        }
    }
}

/// The namespaces and local names of an element and its nearest ancestors, from the top.
fn steps_to(document: &Document, element: NodeId) -> Vec<(String, String)> {
    let upward = document
        .ancestors_or_self(element)
        .take_while(|&id| id != Document::ROOT);
    let name = |id| document.node(id).name;
    let step = |name| {
        (
            document.namespace(name).into(),
            document.local_name(name).into(),
        )
    };
    let mut steps: Vec<_> = upward.take(8).map(name).map(step).collect();
    steps.reverse();
    steps
}
