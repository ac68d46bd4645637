//! The grammar language, from text to reports.

mod explanations;
mod matching;
mod model;
mod paper;
mod properties;
mod syntax;

use std::collections::BTreeMap;

use super::{Grammar, GrammarRun, Rules, TagEvent};
use crate::filter::xpath::{Context, Evaluator, EvaluatorCache, Printer};
use crate::filter::{NameSymbols, Namespaces, Vocabulary};
use crate::xml::{Document, NodeId, NodeKind, Reader};
use crate::{Error, Limits};

static NO_PREFIXES: BTreeMap<String, String> = BTreeMap::new();
const NO_NAMESPACES: Namespaces<'static> = Namespaces {
    prefixes: &NO_PREFIXES,
    default: "",
};

fn parse(text: &str) -> Result<Grammar, Error> {
    Grammar::parse(text, NO_NAMESPACES, &Limits::default())
}

/// A grammar as the index holds it, with one run for all documents.
struct Fixture {
    rules: Rules,
    vocabulary: Vocabulary,
    run: GrammarRun<NodeId>,
    budget: u64,
}

impl Fixture {
    fn new(text: &str) -> Self {
        Self::of(parse(text).unwrap_or_else(|error| panic!("{error}\n{text}")))
    }

    fn of(grammar: Grammar) -> Self {
        let mut vocabulary = Vocabulary::default();
        let packed = postcard::to_allocvec(&grammar.link(&mut vocabulary)).unwrap();
        let rules = postcard::from_bytes(&packed).unwrap();
        Self {
            rules,
            vocabulary,
            run: GrammarRun::default(),
            budget: u64::MAX,
        }
    }

    fn on<R>(
        &mut self,
        xml: &str,
        ask: impl FnOnce(&Rules, &mut GrammarRun<NodeId>, &mut Evaluator<'_>) -> R,
    ) -> R {
        let mut reader = Reader::default();
        let document = reader.read(xml.as_bytes()).unwrap();
        let mut names = NameSymbols::default();
        let mut evaluator_cache = EvaluatorCache::default();
        names.refresh(document, &self.vocabulary);
        let metadata = crate::Metadata::default();
        let limits = Limits::default();
        let mut evaluator = Evaluator::new(
            document,
            &self.vocabulary,
            &names,
            &mut evaluator_cache,
            &metadata,
            &limits,
        )
        .with_budget(self.budget);
        ask(&self.rules, &mut self.run, &mut evaluator)
    }

    fn matches(&mut self, xml: &str) -> bool {
        self.on(xml, |rules, run, evaluator| {
            rules.matches(run, evaluator).unwrap()
        })
    }

    /// Each selected element, ascending, with the tag that decided it; both counted from 0.
    /// Checks on the way that a stream of all the tags gives the same.
    fn locate(&mut self, xml: &str) -> Vec<(usize, usize)> {
        self.on(xml, |rules, run, evaluator| {
            let mut located = Vec::new();
            let mut streamed = Vec::new();
            rules
                .locate(run, evaluator, |id, event| located.push((id, event)))
                .unwrap();
            let matched = run.matched();
            let events = events(evaluator.document, Document::ROOT);
            run.start(rules);
            for &event in &events {
                run.take(rules, evaluator, event, &mut |id| {
                    streamed.push((id, event))
                })
                .unwrap();
            }
            assert_eq!((&located, matched), (&streamed, run.matched()));
            assert_eq!(
                run.footprint().0,
                0,
                "every candidate is decided in the end"
            );

            let opened = || events.iter().filter(|it| matches!(it, TagEvent::Open(_)));
            let number = |(id, event)| {
                let element = opened().position(|&it| it == TagEvent::Open(id));
                element
                    .zip(events.iter().position(|&it| it == event))
                    .unwrap()
            };
            let mut numbered: Vec<_> = located.into_iter().map(number).collect();
            numbered.sort_unstable();
            numbered
        })
    }

    /// What `look` sees after each tag.
    fn trace<R>(&mut self, xml: &str, look: impl Fn(&GrammarRun<NodeId>) -> R) -> Vec<R> {
        self.on(xml, |rules, run, evaluator| {
            run.start(rules);
            let events = events(evaluator.document, Document::ROOT);
            let after = |event| {
                run.take(rules, evaluator, event, &mut drop).unwrap();
                look(run)
            };
            events.into_iter().map(after).collect()
        })
    }

    fn meets_requirement(&mut self, xml: &str) -> bool {
        self.on(xml, |rules, _, evaluator| {
            let root = Context::at(Document::ROOT);
            rules
                .required()
                .is_none_or(|it| evaluator.boolean(&it, root).unwrap())
        })
    }
}

fn printer(vocabulary: &Vocabulary) -> Printer<'_> {
    Printer {
        vocabulary,
        namespaces: NO_NAMESPACES,
    }
}

fn events(document: &Document, parent: NodeId) -> Vec<TagEvent> {
    let mut all = Vec::new();
    for child in document.children(parent) {
        if document.node(child).kind == NodeKind::Element {
            all.push(TagEvent::Open(child));
            all.extend(events(document, child));
            all.push(TagEvent::Close(child));
        }
    }
    all
}
