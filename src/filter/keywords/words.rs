//! Folds text to words, so that case, normal form and punctuation make no difference.

use std::ops::Range;

use caseless::Caseless;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use crate::xml::{Document, Kind, NodeId};

/// Appends the words of `text` to `out`, which ends in a space, each followed by one space.
pub(super) fn fold(text: &str, out: &mut Vec<u8>) {
    if text.is_ascii() {
        fold_ascii(text.as_bytes(), out);
    } else {
        // Nothing combines across a space, so only the words that need it take the slow way.
        text.split_ascii_whitespace()
            .for_each(|piece| match piece.is_ascii() {
                true => fold_ascii(piece.as_bytes(), out),
                false => fold_unicode(piece, out),
            });
    }
}

fn fold_ascii(text: &[u8], out: &mut Vec<u8>) {
    const FOLDED: [u8; 256] = {
        let (mut table, mut byte) = ([b' '; 256], 0_u8);
        while byte < 128 {
            if byte.is_ascii_alphanumeric() {
                table[byte as usize] = byte.to_ascii_lowercase();
            }
            byte += 1;
        }
        table
    };
    let text = text.trim_ascii();
    if text.is_empty() {
        return;
    }
    let (start, mut length, mut after_space) = (out.len(), 0, true);
    out.resize(start + text.len(), b' ');
    let room = &mut out[start..];
    for &byte in text {
        // Without a branch: a repeated space is written, and then written over.
        let folded = FOLDED[usize::from(byte)];
        room[length] = folded;
        length += usize::from(!(after_space & (folded == b' ')));
        after_space = folded == b' ';
    }
    out.truncate(start + length);
    end_word(out);
}

fn fold_unicode(text: &str, out: &mut Vec<u8>) {
    // Composed last, so that `cafe*` is no prefix of `café`.
    for c in text.nfd().default_case_fold().nfc() {
        // The selector after an emoji is a combining mark, but no start of the next word.
        let selects_emoji = matches!(c, '\u{FE00}'..='\u{FE0F}') && out.last() == Some(&b' ');
        match c.is_alphanumeric() || is_combining_mark(c) && !selects_emoji {
            true => out.extend_from_slice(c.encode_utf8(&mut [0; 4]).as_bytes()),
            false => end_word(out),
        }
    }
    end_word(out);
}

#[inline]
fn end_word(out: &mut Vec<u8>) {
    if out.last() != Some(&b' ') {
        out.push(b' ');
    }
}

/// The folded words of a document, in buffers that the next one reuses.
#[derive(Default)]
pub(crate) struct Words {
    /// The words of all element text and then, each after a NUL, those of the attributes.
    bytes: Vec<u8>,
    /// By node, and one more for the end: the space before the node's first word.
    starts: Vec<u32>,
    /// Ascending by node. Empty unless they were asked for.
    attributes: Vec<(NodeId, Range<usize>)>,
}

impl Words {
    pub fn read(&mut self, document: &Document, with_attributes: bool) {
        let Self {
            bytes,
            starts,
            attributes,
        } = self;
        bytes.clear();
        bytes.push(b' ');
        starts.clear();
        // The text since the last tag. A comment does not end it.
        let (text, mut run, mut within) = (document.value(Document::ROOT), 0..0, Document::ROOT);
        for (id, node) in (0..).zip(document.nodes()) {
            if node.kind == Kind::Element || node.parent != within {
                fold(&text[run.clone()], bytes);
                run.start = run.end;
                within = if node.kind == Kind::Element {
                    id
                } else {
                    node.parent
                };
            }
            starts.push(bytes.len() as u32 - 1);
            run.end += if node.kind == Kind::Text {
                document.value(id).len()
            } else {
                0
            };
        }
        fold(&text[run], bytes);
        starts.push(bytes.len() as u32 - 1);

        attributes.clear();
        let all = (0..).zip(document.nodes()).take_while(|_| with_attributes);
        for (id, _) in all.filter(|(_, node)| node.kind == Kind::Attribute) {
            bytes.extend_from_slice(b"\0 ");
            let start = bytes.len() - 1;
            fold(document.value(id), bytes);
            attributes.push((id, start..bytes.len()));
        }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Where the words of all element text are. Those of attributes follow.
    pub fn text(&self) -> Range<usize> {
        0..self.starts.last().map_or(0, |&last| last as usize + 1)
    }

    /// Where the words of an element or an attribute are, with the spaces around them.
    pub(super) fn of(&self, document: &Document, id: NodeId) -> Range<usize> {
        if document.node(id).kind == Kind::Attribute {
            let found = self.attributes.binary_search_by_key(&id, |it| it.0);
            return found.map_or(0..0, |at| self.attributes[at].1.clone());
        }
        self.starts[id as usize] as usize..self.starts[document.node(id).end as usize] as usize + 1
    }
}
