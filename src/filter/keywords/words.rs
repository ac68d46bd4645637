//! The words of a document.

use std::ops::Range;

use super::fold::{Accents, fold};
use crate::xml::{Document, NodeId, NodeKind};

/// A shorter text has words, even if it is Base64.
const MIN_ATTACHMENT_BYTES: usize = 1024;

/// The folded words of a document, in buffers that the next one reuses.
#[derive(Default)]
pub(crate) struct Words {
    /// The words of all element text and then, each after a NUL, those of the attributes.
    bytes: Vec<u8>,
    /// By node, and one more for the end: the space before the node's first word.
    starts: Vec<usize>,
    /// Ascending by node. Empty unless they were asked for.
    attributes: Vec<(NodeId, Range<usize>)>,
}

impl Words {
    pub fn read(&mut self, document: &Document, accents: Accents, with_attributes: bool) {
        let Self {
            bytes,
            starts,
            attributes,
        } = self;
        bytes.clear();
        bytes.push(b' ');
        starts.clear();
        // The text since the last tag. A comment does not end it.
        let text = document.value(Document::ROOT);
        let mut run = 0..0;
        let mut within = Document::ROOT;
        for (id, node) in (0..).zip(document.nodes()) {
            if node.kind == NodeKind::Element || node.parent != within {
                fold_text(&text[run.clone()], accents, bytes);
                run.start = run.end;
                within = if node.kind == NodeKind::Element {
                    id
                } else {
                    node.parent
                };
            }
            starts.push(bytes.len() - 1);
            run.end += if node.kind == NodeKind::Text {
                document.value(id).len()
            } else {
                0
            };
        }
        fold_text(&text[run], accents, bytes);
        starts.push(bytes.len() - 1);

        attributes.clear();
        let all = (0..).zip(document.nodes()).take_while(|_| with_attributes);
        for (id, _) in all.filter(|(_, node)| node.kind == NodeKind::Attribute) {
            bytes.extend_from_slice(b"\0 ");
            let start = bytes.len() - 1;
            fold(document.value(id), accents, bytes);
            attributes.push((id, start..bytes.len()));
        }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Where the words of all element text are. Those of attributes follow.
    pub fn text(&self) -> Range<usize> {
        0..self.starts.last().map_or(0, |&last| last + 1)
    }

    /// Where the words of an element or an attribute are, with the spaces around them.
    pub(super) fn of(&self, document: &Document, id: NodeId) -> Range<usize> {
        if document.node(id).kind == NodeKind::Attribute {
            let found = self.attributes.binary_search_by_key(&id, |it| it.0);
            return found.map_or(0..0, |at| self.attributes[at].1.clone());
        }
        self.starts[id as usize]..self.starts[document.node(id).end as usize] + 1
    }
}

#[inline]
fn fold_text(text: &str, accents: Accents, out: &mut Vec<u8>) {
    if text.len() < MIN_ATTACHMENT_BYTES || !is_attachment(text) {
        fold(text, accents, out);
    }
}

/// Whether a text is plainly Base64, and long: one line of its alphabet in both cases, or long lines
/// of one length. A protein's sequence and a hexadecimal dump have only one case.
fn is_attachment(text: &str) -> bool {
    const MIN_LINE_BYTES: usize = 32;
    let text = text.trim_ascii();
    let digits = text.trim_end_matches('=').trim_ascii_end();
    let is_in = |line: &str, more: &[u8]| {
        line.bytes()
            .all(|it| it.is_ascii_alphanumeric() || more.contains(&it))
    };
    let mut lines = digits.split_ascii_whitespace();
    let last = lines.next_back().unwrap_or_default();
    let has_shape = match lines.clone().next().map(str::len) {
        // The alphabet for URLs is not broken into lines.
        None => is_in(last, b"+/") || is_in(last, b"-_"),
        Some(width) => {
            width >= MIN_LINE_BYTES.max(last.len())
                && width.is_multiple_of(4)
                && lines.all(|line| line.len() == width && is_in(line, b"+/"))
                && is_in(last, b"+/")
        }
    };
    has_shape
        && text.len() >= MIN_ATTACHMENT_BYTES
        && digits.bytes().any(|byte| byte.is_ascii_uppercase())
        && digits.bytes().any(|byte| byte.is_ascii_lowercase())
}
