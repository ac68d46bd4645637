//! Folds text to words, so that case, normal form and punctuation make no difference.

use caseless::Caseless;
use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::scripts::{is_ignorable, is_unspaced, without_stroke};
use crate::text::accents::is_accent;

/// Each stands for several Arabic words. Spelt out, a text of them would grow elevenfold.
const PHRASE_LIGATURES: [char; 2] = ['\u{FDFA}', '\u{FDFB}'];
/// As words, they would come between those of a product's name.
const TRADE_MARKS: [char; 2] = ['™', '℠'];

/// Whether `café` and `cafe` are different words.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Accents {
    #[default]
    Kept,
    Ignored,
}

impl Accents {
    pub const BOTH: [Self; 2] = [Self::Kept, Self::Ignored];
}

/// Appends the words of `text` to `out`, which ends in a space, each followed by one space.
pub(super) fn fold(text: &str, accents: Accents, out: &mut Vec<u8>) {
    if text.is_ascii() {
        fold_ascii(text.as_bytes(), out);
    } else {
        // Nothing combines across a space, so only the words that need it take the slow way.
        text.split_ascii_whitespace()
            .for_each(|piece| match piece.is_ascii() {
                true => fold_ascii(piece.as_bytes(), out),
                false => fold_unicode(piece, accents, out),
            });
    }
}

fn fold_ascii(text: &[u8], out: &mut Vec<u8>) {
    const FOLDED: [u8; 256] = {
        let mut table = [b' '; 256];
        let mut byte = 0_u8;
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
    let start = out.len();
    let mut length = 0;
    let mut after_space = true;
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

/// Whether a character ends the word before it, and is no part of the next.
pub(super) fn is_separator(c: char) -> bool {
    !(c.is_alphanumeric() || is_combining_mark(c) || is_ignorable(c))
}

fn fold_unicode(text: &str, accents: Accents, out: &mut Vec<u8>) {
    let mut start = 0;
    for (at, separator) in text.match_indices(|c| is_separator(c) || PHRASE_LIGATURES.contains(&c))
    {
        fold_run(&text[start..at], accents, out);
        if separator.starts_with(PHRASE_LIGATURES) {
            write_words(separator.chars(), out);
        } else if !separator.is_ascii() && !separator.starts_with(TRADE_MARKS) {
            // A sign can stand for letters, as `㎏` does. They must not join the word before it.
            fold_run(separator, accents, out);
        }
        start = at + separator.len();
    }
    fold_run(&text[start..], accents, out);
}

/// Folds one separator, or a run of text that has none.
fn fold_run(text: &str, accents: Accents, out: &mut Vec<u8>) {
    let mut previous = ' ';
    // `İ` folds to an `i` and a dot above it.
    let is_not_second_dot =
        |&c: &char| std::mem::replace(&mut previous, c) != 'i' || c != '\u{307}';
    let visible = text.chars().filter(|&c| !is_ignorable(c));
    let folded = visible
        .nfkd()
        .default_case_fold()
        .nfkd()
        .filter(is_not_second_dot);
    // Composed last, so that `cafe*` is no prefix of `café`.
    match accents {
        Accents::Kept => write_words(folded.nfc(), out),
        Accents::Ignored => {
            let bare = folded.filter(|&c| !is_accent(c)).flat_map(without_stroke);
            write_words(bare.nfc(), out);
        }
    }
}

/// In a script that is written without spaces, each letter is a word, together with its marks.
fn write_words(folded: impl Iterator<Item = char>, out: &mut Vec<u8>) {
    let mut follows_unspaced = false;
    for c in folded {
        if is_combining_mark(c) {
            if out.last() == Some(&b' ') {
                continue;
            }
        } else if c.is_alphanumeric() {
            let is_own_word = is_unspaced(c);
            if std::mem::replace(&mut follows_unspaced, is_own_word) || is_own_word {
                end_word(out);
            }
        } else {
            end_word(out);
            continue;
        }
        out.extend_from_slice(c.encode_utf8(&mut [0; 4]).as_bytes());
    }
    end_word(out);
}

#[inline]
fn end_word(out: &mut Vec<u8>) {
    if out.last() != Some(&b' ') {
        out.push(b' ');
    }
}
