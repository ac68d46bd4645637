//! The string functions. Each borrows its argument where it would not change it.

use std::borrow::Cow;
use std::ops::Range;

use hashbrown::HashMap;

use crate::xml::chars::{is_space, is_space_byte};

pub(super) fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(is_space).filter(|word| !word.is_empty())
}

pub(super) fn slice(text: Cow<'_, str>, range: Range<usize>) -> Cow<'_, str> {
    match text {
        Cow::Borrowed(text) => text[range].into(),
        Cow::Owned(mut text) => {
            text.truncate(range.end);
            text.drain(..range.start);
            text.into()
        }
    }
}

/// The characters whose positions, counted from 1, are in `start..end`.
pub(super) fn substring(text: Cow<'_, str>, start: f64, end: f64) -> Cow<'_, str> {
    let is_ascii = text.is_ascii();
    let offset = |position: f64| {
        let before = (position - 1.0) as usize;
        if is_ascii {
            return before.min(text.len());
        }
        let character = text.char_indices().nth(before);
        character.map_or(text.len(), |(offset, _)| offset)
    };
    let range = if start < end {
        offset(start)..offset(end)
    } else {
        0..0
    };
    slice(text, range)
}

pub(super) fn normalize_space(text: Cow<'_, str>) -> Cow<'_, str> {
    let start = text.len() - text.trim_start_matches(is_space).len();
    let trimmed = text[start..].trim_end_matches(is_space);
    let needs_work = |pair: &[u8]| match pair[0] {
        b' ' => is_space_byte(pair[1]),
        other => is_space_byte(other),
    };
    if trimmed.as_bytes().windows(2).any(needs_work) {
        return words(trimmed).collect::<Vec<_>>().join(" ").into();
    }
    let end = start + trimmed.len();
    slice(text, start..end)
}

pub(super) fn translate<'t>(text: Cow<'t, str>, from: &str, to: &str) -> Cow<'t, str> {
    if from.is_ascii() && to.is_ascii() {
        return translate_ascii(text, from.as_bytes(), to.as_bytes());
    }
    let mut to = to.chars();
    let mut table = HashMap::new();
    for c in from.chars() {
        table.entry(c).or_insert(to.next());
    }
    let translated = |c| table.get(&c).copied().unwrap_or(Some(c));
    text.chars().filter_map(translated).collect()
}

fn translate_ascii<'t>(text: Cow<'t, str>, from: &[u8], to: &[u8]) -> Cow<'t, str> {
    /// In the table, where all other entries are ASCII.
    const KEEP: u8 = 0x80;
    const DROP: u8 = 0x81;
    let mut table = [KEEP; 256];
    // Backwards, because the first mention of a character counts.
    for (at, &byte) in from.iter().enumerate().rev() {
        table[usize::from(byte)] = to.get(at).copied().unwrap_or(DROP);
    }
    if text.bytes().all(|byte| table[usize::from(byte)] == KEEP) {
        return text;
    }
    let mut translated = String::with_capacity(text.len());
    translated.extend(text.chars().filter_map(|c| match table.get(c as usize) {
        None | Some(&KEEP) => Some(c),
        Some(&DROP) => None,
        Some(&other) => Some(other.into()),
    }));
    translated.into()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(1000))]

        #[test]
        fn the_short_cuts_agree_with_the_definitions(
            text in "[ab \t\n]{0,8}|[abé€ \r]{0,8}",
            from in "[ab ]{0,4}|[aé]{0,3}",
            to in "[bx]{0,3}|[x€]{0,2}",
            (start, end) in (-1..10_i32, -1..10_i32),
        ) {
            for owned in [false, true] {
                let input = || if owned { Cow::Owned(text.clone()) } else { Cow::Borrowed(&*text) };
                let spaced = text.split_whitespace().collect::<Vec<_>>().join(" ");
                prop_assert_eq!(normalize_space(input()), spaced);

                let replace = |c| from.chars().position(|it| it == c).map_or(Some(c), |at| to.chars().nth(at));
                let translated: String = text.chars().filter_map(replace).collect();
                prop_assert_eq!(translate(input(), &from, &to), translated);

                let within = (1..).zip(text.chars()).filter(|(at, _)| (start..end).contains(at));
                let part: String = within.map(|(_, c)| c).collect();
                prop_assert_eq!(substring(input(), start.into(), end.into()), part);
            }
        }
    }
}
