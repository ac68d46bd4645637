//! The matcher, on one thread.

pub mod a_tree;
pub mod conjunctions;
pub mod engines;
pub mod keywords;
pub mod linear;
pub mod memory;
mod plot;
pub mod reading;
pub mod routing;
pub mod shapes;
pub mod stream;
pub mod xpath_3;

use std::ffi::OsStr;
use std::hint::black_box;
use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};
use serde::Deserialize;
use xsift::{Engine, Index, Limits, Matcher, Subscription};

use crate::data::Corpus;
use crate::report::figure;

/// Counts the bytes on the heap, for the sections on memory.
#[global_allocator]
static HEAP: peak_alloc::PeakAlloc = peak_alloc::PeakAlloc;

/// What `xsift bench` reports.
#[derive(Deserialize)]
struct Measured {
    mb_per_s: f64,
    reader_mb_per_s: f64,
    cold_mb_per_s: f64,
    churn_mb_per_s: f64,
    matches_per_document: f64,
    candidates_per_document: f64,
    load_s: f64,
    update_p99_us: f64,
    bytes_per_subscription: f64,
}

impl Measured {
    fn ratio(&self) -> f64 {
        self.mb_per_s / self.reader_mb_per_s
    }

    /// The ratio of the first pass, in which the matcher has seen none of the messages.
    fn unseen_ratio(&self) -> f64 {
        self.cold_mb_per_s / self.reader_mb_per_s
    }

    /// Left out for few subscriptions, where the growth is mostly the program's own pages.
    fn bytes_each(&self, subscriptions: usize) -> String {
        match subscriptions {
            ..10_000 => String::new(),
            _ => figure(self.bytes_per_subscription),
        }
    }
}

/// Runs `xsift bench`, in a process of its own so that its memory starts from nothing.
fn bench(subscriptions: &Path, corpus: &Corpus, options: &[&dyn AsRef<OsStr>]) -> Result<Measured> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_xsift"));
    command.args([
        "bench",
        "--output",
        "json",
        "--seconds",
        "3",
        "--subscriptions",
    ]);
    let output = command
        .arg(subscriptions)
        .args(options)
        .arg(&corpus.path)
        .output()?;
    ensure!(
        output.status.success(),
        "xsift bench failed: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    Ok(serde_json::from_slice(&output.stdout)?)
}

/// An index and a matcher in this process. Each subscription's id is its position.
struct Subject {
    index: Index,
    matcher: Matcher,
}

impl Subject {
    fn new(engine: Engine, subscriptions: &[String]) -> Result<Self> {
        let mut subject = Self {
            index: Index::new(engine),
            matcher: Matcher::default(),
        };
        (0..)
            .zip(subscriptions)
            .try_for_each(|(id, record)| subject.insert(id, record))?;
        Ok(subject)
    }

    fn insert(&mut self, id: usize, record: &str) -> Result<()> {
        self.index.insert(
            &id.to_string(),
            Subscription::from_record(record.as_bytes(), &Limits::default())?,
        );
        Ok(())
    }

    /// The number of matches in all the documents.
    fn pass(&mut self, documents: &[Vec<u8>]) -> usize {
        let count = |document: &Vec<u8>| {
            let matches = self
                .matcher
                .find(&self.index, document)
                .expect("the documents are well-formed");
            assert_eq!(
                matches.failures().count(),
                0,
                "a filter went over its budget"
            );
            matches.iter().map(black_box).count()
        };
        documents.iter().map(count).sum()
    }
}
