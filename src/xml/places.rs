//! Where elements stand in the text. Only a reader that is asked to keeps track.

use std::ops::Range;

use super::document::NodeId;
use crate::text::line_ends;

/// Offsets into the decoded text. An element that comes from an entity has those of the reference.
#[derive(Clone, Copy, Default)]
pub(super) struct Place {
    pub start: usize,
    /// Where the start tag ends.
    pub content: usize,
    /// Where the end tag ends, once it has been read.
    pub end: Option<usize>,
}

#[derive(Default)]
pub(super) struct Places {
    /// By node, up to the last element. Those of other kinds mean nothing.
    elements: Vec<Place>,
    /// Where the second line starts, the third, and so on.
    lines: Vec<usize>,
}

impl Places {
    pub fn start_document(&mut self, text: &str) {
        self.elements.clear();
        self.lines.clear();
        self.lines.extend(line_ends(text));
    }

    #[inline]
    pub fn open(&mut self, element: NodeId, tag: Range<usize>) {
        self.elements.resize(element as usize, Place::default());
        self.elements.push(Place {
            start: tag.start,
            content: tag.end,
            end: None,
        });
    }

    #[inline]
    pub fn close(&mut self, element: NodeId, end: usize) {
        self.elements[element as usize].end = Some(end);
    }

    /// Places all the elements from `first` on at the reference that they came from.
    pub fn move_to_reference(&mut self, first: NodeId, Range { start, end }: Range<usize>) {
        let place = Place {
            start,
            content: end,
            end: Some(end),
        };
        self.elements
            .iter_mut()
            .skip(first as usize)
            .for_each(|it| *it = place);
    }

    #[inline]
    pub fn of(&self, element: NodeId) -> Place {
        self.elements
            .get(element as usize)
            .copied()
            .unwrap_or_default()
    }

    /// [`Self::line_at`] for offsets that never go back.
    pub fn ascending_lines(&self) -> impl FnMut(usize) -> usize {
        let mut passed = 0;
        move |offset| {
            passed += self.lines[passed..]
                .iter()
                .take_while(|&&start| start <= offset)
                .count();
            passed + 1
        }
    }

    /// The line that has `offset`, counted from 1.
    pub fn line_at(&self, offset: usize) -> usize {
        self.lines.partition_point(|&start| start <= offset) + 1
    }
}
