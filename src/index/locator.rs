//! Reports every element that filters select, as soon as it is certain.
//!
//! Linear paths are found by the PMA (Silvasti, section 3.5) and grammars by their automata, both
//! on a stream of any length. Any other XPath needs the whole document.

use std::io::Read;

use hashbrown::HashMap;

use super::plan::linear_paths;
use super::pma::{self, PathId, Pma};
use crate::filter::grammar::{self, Rules};
use crate::filter::xpath::ast::Expr;
use crate::filter::xpath::{Evaluator, EvaluatorCache};
use crate::filter::{Filter, NameSymbols, Program, Query, Vocabulary};
use crate::xml::{Document, Reading, Stream, Window};
use crate::{Error, Limits, Metadata};

/// A selected element. The derived order is that of reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct LocatedElement {
    /// The bytes of input that had been read when it became certain.
    pub decided_at: u64,
    pub element: ElementPosition,
    /// The filter's number, in the order added.
    pub filter: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ElementPosition {
    /// In document order, from 1.
    pub number: u64,
    pub line: u64,
}

/// What one piece of input has brought.
#[derive(Default)]
pub(crate) struct Findings {
    pub occurrences: Vec<LocatedElement>,
    /// The filters that have failed. Nothing more is reported of them.
    pub failures: Vec<(usize, Error)>,
}

#[derive(Default)]
pub(crate) struct Locator<'m> {
    metadata: Metadata<'m>,
    filters: usize,
    vocabulary: Vocabulary,
    pma: Pma,
    by_path: HashMap<PathId, Vec<usize>>,
    grammars: Vec<Located>,
    others: Vec<(usize, Expr)>,
}

struct Located {
    filter: usize,
    rules: Box<Rules>,
    run: grammar::GrammarRun<ElementPosition>,
    has_failed: bool,
    /// The depth of the outermost open element whose text the grammar needs.
    keeps: Option<usize>,
}

/// The state of one document.
#[derive(Default)]
struct DocumentState {
    names: NameSymbols,
    evaluator_cache: EvaluatorCache,
    run: pma::PmaRun,
    /// The numbers of the elements, and of the open ones, before the window.
    elements: u64,
    depth: usize,
    findings: Findings,
}

impl<'m> Locator<'m> {
    /// A locator for documents that all have this metadata.
    pub fn new(metadata: Metadata<'m>) -> Self {
        Self {
            metadata,
            ..Self::default()
        }
    }

    /// The error is that of testing the metadata.
    pub fn add(&mut self, query: Query<Filter>, limits: &Limits) -> Result<(), Error> {
        let number = self.filters;
        self.filters += 1;
        let document = Document::default();
        let names = NameSymbols::default();
        let cache = &mut EvaluatorCache::default();
        let mut evaluator = Evaluator::new(
            &document,
            &self.vocabulary,
            &names,
            cache,
            &self.metadata,
            limits,
        );
        if !query.allows_metadata(&mut evaluator)? {
            return Ok(());
        }
        match query.filter.link(&mut self.vocabulary) {
            Program::XPath(expr) => match linear_paths(&expr) {
                Some(paths) => paths.iter().for_each(|path| {
                    self.by_path
                        .entry(self.pma.acquire(path))
                        .or_default()
                        .push(number)
                }),
                None => self.others.push((number, expr)),
            },
            Program::Grammar(rules) => self.grammars.push(Located {
                filter: number,
                rules,
                run: grammar::GrammarRun::default(),
                has_failed: false,
                keeps: None,
            }),
            Program::Keywords(_) => {}
        }
        Ok(())
    }

    /// Reads a document, and reports after each piece of input. The outer error is `report`'s own,
    /// and the inner one the document's.
    pub fn locate<E>(
        &mut self,
        input: impl Read,
        reading: &Reading,
        limits: &Limits,
        mut report: impl FnMut(&Findings) -> Result<(), E>,
    ) -> Result<Result<(), Error>, E> {
        let mut stream = Stream::new(input, reading, limits, !self.others.is_empty());
        let mut pass = DocumentState::default();
        for it in &mut self.grammars {
            it.run.start(&it.rules);
            (it.has_failed, it.keeps) = (false, None);
        }
        loop {
            match stream.next(
                self.grammars
                    .iter()
                    .filter_map(|grammar| grammar.keeps)
                    .min(),
            ) {
                Ok(Some(window)) => self.search(&window, limits, &mut pass),
                Ok(None) => return Ok(Ok(())),
                Err(error) => return Ok(Err(error)),
            }
            report(&pass.findings)?;
        }
    }

    fn search(&mut self, window: &Window<'_>, limits: &Limits, pass: &mut DocumentState) {
        let (
            &Window { document, tags },
            Findings {
                occurrences,
                failures,
            },
        ) = (window, &mut pass.findings);
        occurrences.clear();
        failures.clear();
        pass.names.refresh(document, &self.vocabulary);
        let starts = || (pass.elements + 1..).zip(tags.iter().filter(|tag| tag.is_start));

        pass.run.start_document(&self.pma);
        for (number, tag) in starts().take_while(|_| !self.by_path.is_empty()) {
            let decided_at = tag.offset;
            let element = ElementPosition {
                number,
                line: tag.line,
            };
            for path in pass
                .run
                .paths_at(&self.pma, document, &pass.names, tag.element)
            {
                occurrences.extend(self.by_path[path].iter().map(|&filter| LocatedElement {
                    decided_at,
                    element,
                    filter,
                }));
            }
        }

        let mut evaluator = Evaluator::new(
            document,
            &self.vocabulary,
            &pass.names,
            &mut pass.evaluator_cache,
            &self.metadata,
            limits,
        );
        for it in self
            .grammars
            .iter_mut()
            .filter(|grammar| !grammar.has_failed)
        {
            if let Err(error) = it.feed(
                window,
                (pass.elements, pass.depth),
                evaluator.restart(),
                occurrences,
            ) {
                (it.has_failed, it.keeps) = (true, None);
                failures.push((it.filter, error));
            }
        }

        // These have the whole document in one window, unless it is faulty and ends early.
        let opened: Vec<_> = starts().collect();
        let end = tags.last().filter(|_| 2 * opened.len() == tags.len());
        for (&(filter, ref expr), end) in self.others.iter().filter_map(|it| Some((it, end?))) {
            match evaluator.restart().elements(expr) {
                Ok(elements) => occurrences.extend(elements.iter().map(|&id| {
                    let (number, tag) = opened[opened.partition_point(|(_, tag)| tag.element < id)];
                    LocatedElement {
                        decided_at: end.offset,
                        element: ElementPosition {
                            number,
                            line: tag.line,
                        },
                        filter,
                    }
                })),
                Err(error) => failures.push((filter, error)),
            }
        }
        occurrences.sort_unstable();
        occurrences.dedup();
        pass.depth = pass.depth + 2 * opened.len() - tags.len();
        pass.elements += opened.len() as u64;
    }
}

impl Located {
    fn feed(
        &mut self,
        window: &Window<'_>,
        (mut number, mut depth): (u64, usize),
        evaluator: &mut Evaluator<'_>,
        occurrences: &mut Vec<LocatedElement>,
    ) -> Result<(), Error> {
        let Self {
            filter,
            rules,
            run,
            keeps,
            ..
        } = self;
        for tag in window.tags {
            let report = &mut |element| {
                occurrences.push(LocatedElement {
                    decided_at: tag.offset,
                    element,
                    filter: *filter,
                })
            };
            if tag.is_start {
                // Each of several root elements is tried on its own.
                if depth == 0 {
                    run.start(rules);
                }
                (number, depth) = (number + 1, depth + 1);
                run.open(
                    rules,
                    evaluator,
                    tag.element,
                    ElementPosition {
                        number,
                        line: tag.line,
                    },
                    report,
                )?;
                *keeps = keeps.or_else(|| run.needs_text().then_some(depth));
            } else {
                run.close(rules, evaluator, tag.element, report)?;
                *keeps = keeps.filter(|&kept| kept < depth);
                depth -= 1;
            }
        }
        Ok(())
    }
}
