//! The slight ways in which two texts can differ, and how XPath overlooks each.

use std::collections::BTreeMap;

use unicode_normalization::char::decompose_canonical;
use unicode_normalization::{UnicodeNormalization, is_nfc, is_nfd};

use crate::filter::xpath::Printer;
use crate::text::accents::is_accent;
use crate::text::invisible::{as_seen, describe, is_invisible};
use crate::xml::chars::is_space;

/// How many invisible characters are named.
const SHOWN: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Difference {
    Invisible,
    NormalForm,
    Accents,
    WhiteSpace,
    Case,
}

impl Difference {
    /// In the order in which they are taken out of a text.
    pub const ALL: [Self; 5] = [
        Self::Invisible,
        Self::NormalForm,
        Self::Accents,
        Self::WhiteSpace,
        Self::Case,
    ];

    /// The text in a form that does not show this difference.
    pub fn fold(self, text: &str) -> String {
        match self {
            Self::Invisible | Self::NormalForm | Self::Accents if text.is_ascii() => text.into(),
            Self::Invisible => text.chars().filter_map(as_seen).collect(),
            Self::NormalForm => text.nfc().collect(),
            Self::Accents => text.chars().filter_map(without_accent).collect(),
            Self::WhiteSpace => {
                let words: Vec<_> = text.split(is_space).filter(|it| !it.is_empty()).collect();
                words.join(" ")
            }
            Self::Case => text.to_lowercase(),
        }
    }

    /// XPath that [folds](Self::fold) `subject`, whose value is `value`. It is valid in both
    /// versions, except for the normal form and with `by_code_point`.
    pub fn folding(self, subject: &str, value: &str, by_code_point: bool) -> String {
        match self {
            Self::Invisible => translation(subject, value, as_seen, by_code_point),
            Self::NormalForm => format!("normalize-unicode({subject})"),
            Self::Accents => translation(subject, value, without_accent, false),
            Self::WhiteSpace => format!("normalize-space({subject})"),
            Self::Case => format!("lower-case({subject})"),
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Invisible => "invisible characters",
            Self::NormalForm => "Unicode normal form",
            Self::Accents => "accents",
            Self::WhiteSpace => "white space",
            Self::Case => "case",
        }
    }

    /// What cannot be seen of this difference by looking at the two texts.
    fn detail(self, of_document: &str, of_filter: &str) -> Option<String> {
        match self {
            Self::Invisible => {
                let sides = [("document", of_document), ("filter", of_filter)];
                let sides = sides.into_iter().filter_map(|(side, text)| {
                    Some(format!("the {side} has {}", invisible_characters(text)?))
                });
                Some(sides.collect::<Vec<_>>().join(", and "))
            }
            Self::NormalForm => Some(format!(
                "the document's text is {}, and the filter's is {}",
                normal_form(of_document),
                normal_form(of_filter)
            )),
            Self::Accents | Self::WhiteSpace | Self::Case => None,
        }
    }
}

pub(super) fn fold(differences: &[Difference], text: &str) -> String {
    (differences.iter()).fold(text.into(), |text, difference| difference.fold(&text))
}

/// The differences that keep `passes` from being true of two texts, if they are all slight.
pub(super) fn between(
    of_document: &str,
    of_filter: &str,
    passes: impl Fn(&str, &str) -> bool,
) -> Option<Vec<Difference>> {
    let is_enough = |some: &[Difference]| passes(&fold(some, of_document), &fold(some, of_filter));
    let mut needed = Difference::ALL.to_vec();
    if !is_enough(&needed) {
        return None;
    }
    // Without accents the normal forms are alike too, so accents are the first to be ruled out.
    use Difference::{Accents, Case, Invisible, NormalForm, WhiteSpace};
    for difference in [Accents, NormalForm, Invisible, Case, WhiteSpace] {
        let mut fewer = needed.clone();
        fewer.retain(|&it| it != difference);
        if is_enough(&fewer) {
            needed = fewer;
        }
    }
    (!needed.is_empty()).then_some(needed)
}

/// Such as "case and white space".
pub(super) fn names(differences: &[Difference]) -> String {
    let names: Vec<_> = differences
        .iter()
        .rev()
        .map(|difference| difference.name())
        .collect();
    names.join(" and ")
}

/// What to add to a sentence that has [named](names) the differences. It may be empty.
pub(super) fn details(differences: &[Difference], of_document: &str, of_filter: &str) -> String {
    let details = differences
        .iter()
        .filter_map(|difference| difference.detail(of_document, of_filter));
    details.map(|detail| ["; ", &detail].concat()).collect()
}

/// The first few different ones in words, if there are any.
pub(super) fn invisible_characters(text: &str) -> Option<String> {
    let mut found = Vec::new();
    for c in text.chars().filter(|&c| is_invisible(c)) {
        if found.len() < SHOWN && !found.contains(&c) {
            found.push(c);
        }
    }
    let described: Vec<_> = found.into_iter().map(describe).collect();
    (!described.is_empty()).then(|| described.join(" and "))
}

fn normal_form(text: &str) -> &'static str {
    match (is_nfc(text), is_nfd(text)) {
        (true, _) => "NFC (composed)",
        (false, true) => "NFD (decomposed)",
        (false, false) => "neither NFC nor NFD",
    }
}

/// The plain letter of an accented one, and nothing for an accent on its own.
fn without_accent(c: char) -> Option<char> {
    /// Unicode has no decomposition for these.
    const STROKED: [&str; 2] = ["ØøŁłĐđĦħı", "OoLlDdHhi"];
    if c.is_ascii() || is_invisible(c) {
        return Some(c);
    }
    let mut base = None;
    let mut has_accent = false;
    decompose_canonical(c, |part| match is_accent(part) {
        true => has_accent = true,
        false => _ = base.get_or_insert(part),
    });
    let base = match has_accent {
        true => base?,
        false => c,
    };
    let mut pairs = STROKED[0].chars().zip(STROKED[1].chars());
    Some(
        pairs
            .find(|pair| pair.0 == base)
            .map_or(base, |pair| pair.1),
    )
}

/// A call of `translate` that does to `value` what `map` does to each character.
fn translation(
    subject: &str,
    value: &str,
    map: fn(char) -> Option<char>,
    by_code_point: bool,
) -> String {
    let changed = value.chars().map(|c| (c, map(c)));
    let changed: BTreeMap<_, _> = changed.filter(|&(c, to)| to != Some(c)).collect();
    if changed.is_empty() {
        return subject.into();
    }
    // `translate` deletes the characters that have no counterpart, so those come last.
    let mut changed = Vec::from_iter(changed);
    changed.sort_by_key(|(_, to)| to.is_none());
    let from = changed.iter().map(|&(from, _)| from);
    let from = match by_code_point {
        true => {
            let codes: Vec<_> = from.map(|c| u32::from(c).to_string()).collect();
            match &codes[..] {
                [code] => format!("codepoints-to-string({code})"),
                codes => format!("codepoints-to-string(({}))", codes.join(", ")),
            }
        }
        false => Printer::literal(&from.collect::<String>()),
    };
    let to: String = changed.iter().filter_map(|&(_, to)| to).collect();
    format!("translate({subject}, {from}, {})", Printer::literal(&to))
}
