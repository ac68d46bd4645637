//! The pushdown forest automaton, driven by start and end tags.

use super::cache::{ForestCache, ForestId, Move};
use super::candidates::{Candidates, Group};
use super::forest::{ForestItem, Verdict};
use super::label::DecidedAt;
use super::nfa::TOP;
use super::rules::Rules;
use crate::Error;
use crate::filter::xpath::Evaluator;
use crate::xml::NodeId;

/// An open element, or the document around the top one.
#[derive(Clone, Copy)]
struct OpenLevel {
    /// All derivations of the document so far.
    forest: ForestId,
    /// Where its groups of candidates start.
    first_group: usize,
}

/// The state of one grammar on one document after another. `T` stands for an element in reports.
///
/// It remembers transitions, so every call must be given the same [`Rules`]. After an error, only
/// [`Self::start`] makes sense.
pub(crate) struct GrammarRun<T> {
    cache: ForestCache,
    /// Outermost first, and never empty once started.
    levels: Vec<OpenLevel>,
    /// The elements that are open within the last level, because it is idle.
    ignored: usize,
    candidates: Candidates<T>,
    /// A buffer for the groups that an end tag moves.
    moving: Vec<Group>,
    matched: bool,
}

impl<T> Default for GrammarRun<T> {
    fn default() -> Self {
        Self::with_cache(ForestCache::default())
    }
}

impl<T> GrammarRun<T> {
    pub(super) fn with_cache(cache: ForestCache) -> Self {
        Self {
            cache,
            levels: Vec::new(),
            ignored: 0,
            candidates: Candidates::default(),
            moving: Vec::new(),
            matched: false,
        }
    }

    /// Begins a document, whatever became of the last.
    pub fn start(&mut self, rules: &Rules) {
        self.start_at(
            rules,
            &[ForestItem {
                position: TOP,
                conditional: false,
            }],
        );
    }

    /// Begins the content of an element that is in the forest state `items`.
    pub(super) fn start_at(&mut self, rules: &Rules, items: &[ForestItem]) {
        let forest = self.cache.intern(rules, items);
        self.levels.clear();
        self.levels.push(OpenLevel {
            forest,
            first_group: 0,
        });
        self.candidates.clear();
        (self.ignored, self.matched) = (0, false);
    }

    /// Takes the start tag of `element`, whose attributes are in the evaluator's document.
    ///
    /// `report` gets each selected element once, during the event that decides it. Those of one
    /// event need not come in document order.
    pub fn open(
        &mut self,
        rules: &Rules,
        evaluator: &mut Evaluator<'_>,
        element: NodeId,
        tag: T,
        report: &mut impl FnMut(T),
    ) -> Result<(), Error> {
        if self.is_idle() {
            self.ignored += 1;
            return Ok(());
        }
        let parent = self.prepare(rules, evaluator)?;
        let down = Move::Down(*evaluator.names.of(evaluator.document.node(element).name));
        let forest = self.cache.follow(rules, evaluator, parent.forest, down)?;
        let failed = self
            .cache
            .test(rules, evaluator, forest, DecidedAt::Start, element)?;
        let forest = self.cache.without(rules, evaluator, forest, failed)?;
        let first_group = self.candidates.groups.len();
        self.enter(
            rules,
            OpenLevel {
                forest,
                first_group,
            },
        );

        for outer in parent.first_group..first_group {
            let part = self.candidates.groups[outer].forest;
            let part = self.cache.follow(rules, evaluator, part, down)?;
            let part = self.cache.without(rules, evaluator, part, failed)?;
            let group = self.candidates.stand_in(part, outer);
            self.place(group, report);
        }
        if self.cache[forest].is_candidate {
            let part = self
                .cache
                .follow(rules, evaluator, forest, Move::Selected)?;
            let group = self.candidates.single(part, tag);
            self.place(group, report);
        }
        Ok(())
    }

    /// Takes the end tag of `element`, whose content is in the evaluator's document if
    /// [`Self::needs_text`] asked for it.
    pub fn close(
        &mut self,
        rules: &Rules,
        evaluator: &mut Evaluator<'_>,
        element: NodeId,
        report: &mut impl FnMut(T),
    ) -> Result<(), Error> {
        if self.ignored > 0 {
            self.ignored -= 1;
            return Ok(());
        }
        let child = self.prepare(rules, evaluator)?;
        let failed = self
            .cache
            .test(rules, evaluator, child.forest, DecidedAt::End, element)?;
        let side = Move::Side(self.cache.without(rules, evaluator, child.forest, failed)?);
        self.levels.pop();
        let parent = self.levels.pop().expect("an end tag follows a start tag");
        let forest = self.cache.follow(rules, evaluator, parent.forest, side)?;
        self.enter(rules, OpenLevel { forest, ..parent });
        if self.candidates.groups.len() == parent.first_group {
            return Ok(());
        }

        for inner in child.first_group..self.candidates.groups.len() {
            self.candidates.stand_down(inner);
        }
        let mut moving = std::mem::take(&mut self.moving);
        moving.extend(self.candidates.groups.drain(parent.first_group..));
        let numbered = (parent.first_group..).zip(moving.drain(..));
        for (index, mut group) in numbered.filter(|(_, group)| !group.is_empty()) {
            // A candidate before the child may use any derivation of the child, and one within
            // the child, any derivation of what came before.
            let (from, side) = if index < child.first_group {
                (group.forest, side)
            } else {
                let part = self.cache.without(rules, evaluator, group.forest, failed)?;
                (parent.forest, Move::Side(part))
            };
            group.forest = self.cache.follow(rules, evaluator, from, side)?;
            self.place(group, report);
        }
        self.moving = moving;
        Ok(())
    }

    /// Whether [`Self::close`] will read the text of the element that was just opened.
    pub fn needs_text(&self) -> bool {
        self.ignored == 0 && self.cache[self.level().forest].needs_text
    }

    /// Whether the document matches. `true` is final at once, and `false` after the last end tag.
    pub fn matched(&self) -> bool {
        self.matched
    }

    /// Whether no derivation is left, so that nothing more will be reported.
    pub fn has_failed(&self) -> bool {
        self.cache[self.level().forest].verdict == Verdict::Fails
    }

    /// Whether the remaining children of the innermost open element can be left out.
    #[inline]
    pub(super) fn is_idle(&self) -> bool {
        self.cache[self.level().forest].is_idle
    }

    /// The forest state of the innermost open element.
    pub(super) fn items(&self) -> &[ForestItem] {
        self.cache.items(self.level().forest)
    }

    /// The parts of [`Self::items`] that undecided candidates depend on.
    pub(super) fn items_of_candidates(&self) -> impl Iterator<Item = &ForestItem> {
        let groups = &self.candidates.groups[self.level().first_group..];
        groups
            .iter()
            .flat_map(|group| self.cache.items(group.forest))
    }

    #[inline]
    fn level(&self) -> OpenLevel {
        *self.levels.last().expect("the run has been started")
    }

    /// Pays for an event, makes room for what it may learn, and returns the innermost level.
    #[inline]
    fn prepare(
        &mut self,
        rules: &Rules,
        evaluator: &mut Evaluator<'_>,
    ) -> Result<OpenLevel, Error> {
        let mut work = 1 + self.candidates.groups.len() - self.level().first_group;
        if self.cache.is_full() {
            let levels = self.levels.iter_mut().map(|level| &mut level.forest);
            let groups = self
                .candidates
                .groups
                .iter_mut()
                .map(|group| &mut group.forest);
            work += self.cache.reset(rules, levels.chain(groups));
        }
        evaluator.spend(work)?;
        Ok(self.level())
    }

    #[inline]
    fn enter(&mut self, rules: &Rules, level: OpenLevel) {
        self.matched |= !rules.selects() && self.cache[level.forest].verdict == Verdict::Holds;
        self.levels.push(level);
    }

    #[inline]
    fn place(&mut self, group: Group, report: &mut impl FnMut(T)) {
        let verdict = self.cache[group.forest].verdict;
        let first = self.level().first_group;
        self.matched |= verdict == Verdict::Holds;
        self.candidates.place(group, verdict, first, report);
    }

    /// The number of undecided candidates, and the bytes in the cache.
    #[cfg(test)]
    pub(super) fn footprint(&self) -> (usize, usize) {
        (self.candidates.len(), self.cache.bytes())
    }
}
