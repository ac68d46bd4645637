//! Runs a grammar on a whole document.

use super::{GrammarRun, Rules};
use crate::Error;
use crate::filter::xpath::Evaluator;
use crate::xml::{Document, NodeId, NodeKind};

/// An element's start tag or end tag.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TagEvent {
    Open(NodeId),
    Close(NodeId),
}

impl Rules {
    /// Whether the evaluator's document matches. Reads no further than it must.
    pub fn matches(
        &self,
        run: &mut GrammarRun<NodeId>,
        evaluator: &mut Evaluator<'_>,
    ) -> Result<bool, Error> {
        let mut walk = TagEvents::below(evaluator.document, Document::ROOT);
        run.start(self);
        while !run.matched()
            && let Some(event) = walk.next_in_any_root(self, run)
        {
            run.take(self, evaluator, event, &mut drop)?;
        }
        Ok(run.matched())
    }

    /// Reports each selected element, with the event that decided it, in the order of those.
    pub fn locate(
        &self,
        run: &mut GrammarRun<NodeId>,
        evaluator: &mut Evaluator<'_>,
        mut report: impl FnMut(NodeId, TagEvent),
    ) -> Result<(), Error> {
        let mut walk = TagEvents::below(evaluator.document, Document::ROOT);
        run.start(self);
        while let Some(event) = walk.next_in_any_root(self, run) {
            run.take(self, evaluator, event, &mut |element| {
                report(element, event)
            })?;
        }
        Ok(())
    }
}

impl GrammarRun<NodeId> {
    #[inline]
    pub(super) fn take(
        &mut self,
        rules: &Rules,
        evaluator: &mut Evaluator<'_>,
        event: TagEvent,
        report: &mut impl FnMut(NodeId),
    ) -> Result<(), Error> {
        match event {
            TagEvent::Open(element) => self.open(rules, evaluator, element, element, report),
            TagEvent::Close(element) => self.close(rules, evaluator, element, report),
        }
    }
}

/// The events below one node, less those that cannot matter to a run.
pub(super) struct TagEvents<'a> {
    document: &'a Document,
    top: NodeId,
    /// The innermost open node.
    open: NodeId,
    /// The first node not yet looked at.
    next: NodeId,
}

impl<'a> TagEvents<'a> {
    pub fn below(document: &'a Document, top: NodeId) -> Self {
        Self {
            document,
            top,
            open: top,
            next: top + 1,
        }
    }

    /// As [`Self::next`], for the whole document. Where that has several root elements, the run
    /// starts anew for each.
    #[inline]
    fn next_in_any_root(
        &mut self,
        rules: &Rules,
        run: &mut GrammarRun<NodeId>,
    ) -> Option<TagEvent> {
        if self.open == Document::ROOT && self.document.has_several_roots() {
            run.start(rules);
        }
        self.next(run)
    }

    #[inline]
    pub fn next(&mut self, run: &GrammarRun<NodeId>) -> Option<TagEvent> {
        let open = self.document.node(self.open);
        let is_element = |&id: &NodeId| self.document.node(id).kind == NodeKind::Element;
        if !run.is_idle()
            && let Some(child) = (self.next..open.end).find(is_element)
        {
            (self.open, self.next) = (child, child + 1);
            return Some(TagEvent::Open(child));
        }
        if self.open == self.top {
            return None;
        }
        self.next = open.end;
        Some(TagEvent::Close(std::mem::replace(
            &mut self.open,
            open.parent,
        )))
    }
}
