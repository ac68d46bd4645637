//! The matchers of linear paths that the thesis compares its own with, behind xsift's XML reader.

mod nfa;
mod static_pma;

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use hashbrown::HashMap;
pub use nfa::Nfa;
use serde::Deserialize;
pub use static_pma::StaticPma;
use xsift::internals::Elements;

/// A name that no filter has.
const UNKNOWN: u32 = u32::MAX;

#[derive(Clone, Copy)]
pub struct Step {
    descendant: bool,
    /// `None` is `*`.
    name: Option<u32>,
}

pub trait Algorithm {
    fn new(filters: &[Vec<Step>]) -> Self;
    fn start_document(&mut self);
    /// Takes a start tag, and with it the end tags that its depth implies.
    fn element(&mut self, depth: usize, name: u32);
    /// The positions of the filters that have matched, each once.
    fn matches(&self) -> &[u32];
}

pub struct Baseline<A> {
    algorithm: A,
    names: HashMap<(String, String), u32>,
    elements: Elements,
}

impl<A: Algorithm> Baseline<A> {
    pub fn new(subscriptions: &[String]) -> Result<Self> {
        let mut names = HashMap::new();
        let filters: Result<Vec<_>> = subscriptions
            .iter()
            .map(|it| parse(it, &mut names))
            .collect();
        Ok(Self {
            algorithm: A::new(&filters?),
            names,
            elements: Elements::default(),
        })
    }

    pub fn find(&mut self, document: &[u8]) -> Result<&[u32]> {
        let number = |uri: &str, local: &str| {
            *self
                .names
                .get(&(uri.into(), local.into()))
                .unwrap_or(&UNKNOWN)
        };
        self.algorithm.start_document();
        self.elements.read(document, number, |depth, name| {
            self.algorithm.element(depth, name)
        })?;
        Ok(self.algorithm.matches())
    }
}

fn parse(subscription: &str, names: &mut HashMap<(String, String), u32>) -> Result<Vec<Step>> {
    #[derive(Deserialize)]
    struct Linear {
        xpath: String,
        #[serde(default)]
        namespaces: BTreeMap<String, String>,
    }
    let Linear { xpath, namespaces } = serde_json::from_str(subscription)?;
    let (mut steps, mut descendant) = (Vec::new(), false);
    for text in xpath.split('/').skip(1) {
        if !text.is_empty() {
            let key = match text.split_once(':') {
                Some((prefix, local)) => (
                    namespaces.get(prefix).context("an unbound prefix")?.clone(),
                    local.into(),
                ),
                None => (String::new(), text.into()),
            };
            let next = names.len() as u32;
            steps.push(Step {
                descendant,
                name: (text != "*").then(|| *names.entry(key).or_insert(next)),
            });
        }
        descendant = text.is_empty();
    }
    Ok(steps)
}
