//! The literals that every match of a pattern contains, by which the index finds the pattern.
//!
//! They are in folded case, and are looked for in a folded text. That serves patterns with the flag
//! `i` and without alike: the pattern itself has the last word.

use std::cmp::Reverse;

use compact_str::CompactString;
use regex_syntax::hir::{Class, Hir, HirKind};

/// How many lists of literals are kept for a pattern.
const MAX_LISTS: usize = 3;
const MAX_LITERALS_IN_LIST: usize = 32;
/// Shorter literals occur in most texts, so they are kept only when there is nothing better.
const USEFUL_BYTES: usize = 4;

/// Literals of which a match contains at least one. None is empty.
type AnyOf = Vec<CompactString>;

/// One character for all those that differ only in case.
#[inline]
pub(crate) fn fold_case(c: char) -> char {
    fn only(mut chars: impl ExactSizeIterator<Item = char>) -> Option<char> {
        chars.next().filter(|_| chars.len() == 0)
    }
    if c.is_ascii() {
        return c.to_ascii_lowercase();
    }
    // By way of upper case, so that `ſ` meets `s` and `ς` meets `σ`.
    let upper = only(c.to_uppercase()).unwrap_or(c);
    only(upper.to_lowercase()).unwrap_or(upper)
}

/// The most telling lists of literals, the best first.
pub(super) fn required(tree: &Hir) -> Box<[Box<[CompactString]>]> {
    let mut lists = all_required(tree);
    let useful = lists.iter().filter(|list| shortest(list) >= USEFUL_BYTES);
    lists.truncate(useful.count().clamp(1, MAX_LISTS));
    lists.into_iter().map(Vec::into_boxed_slice).collect()
}

fn all_required(tree: &Hir) -> Vec<AnyOf> {
    let mut collector = LiteralCollector::default();
    collector.read(tree);
    collector.end_run();
    collector.lists.sort_by_key(|it| Reverse(shortest(it)));
    collector.lists
}

fn shortest(literals: &AnyOf) -> usize {
    literals
        .iter()
        .map(|literal| literal.len())
        .min()
        .unwrap_or(0)
}

#[derive(Default)]
struct LiteralCollector {
    lists: Vec<AnyOf>,
    /// The characters that stand right before the current place in every match.
    run: CompactString,
}

impl LiteralCollector {
    fn read(&mut self, tree: &Hir) {
        match tree.kind() {
            HirKind::Empty | HirKind::Look(_) => {}
            HirKind::Literal(literal) => match str::from_utf8(&literal.0) {
                Ok(text) => self.run.extend(text.chars().map(fold_case)),
                Err(_) => self.end_run(),
            },
            HirKind::Class(class) => match only_letter(class) {
                Some(letter) => self.run.push(letter),
                None => self.end_run(),
            },
            HirKind::Capture(capture) => self.read(&capture.sub),
            HirKind::Concat(parts) => parts.iter().for_each(|part| self.read(part)),
            HirKind::Repetition(repetition) => {
                self.end_run();
                if repetition.min > 0 {
                    self.read(&repetition.sub);
                    self.end_run();
                }
            }
            HirKind::Alternation(branches) => {
                self.end_run();
                let best_of = |branch| all_required(branch).into_iter().next();
                let lists: Option<Vec<AnyOf>> = branches.iter().map(best_of).collect();
                let literals = lists.map(|lists| lists.concat());
                self.lists
                    .extend(literals.filter(|it| it.len() <= MAX_LITERALS_IN_LIST));
            }
        }
    }

    fn end_run(&mut self) {
        if !self.run.is_empty() {
            self.lists.push(vec![std::mem::take(&mut self.run)]);
        }
    }
}

/// The character that all of a class fold to, as those of `[Kk]` do.
fn only_letter(class: &Class) -> Option<char> {
    let Class::Unicode(class) = class else {
        return None;
    };
    let mut folded = class
        .iter()
        .flat_map(|range| range.start()..=range.end())
        .map(fold_case);
    let first = folded.next()?;
    folded.all(|c| c == first).then_some(first)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::select;

    use super::super::{Pattern, PatternCache, PatternText, Syntax};
    use super::*;
    use crate::testing::seeded;

    fn pattern(source: &str, flags: &str) -> Pattern {
        let syntax = Syntax::Rust;
        Pattern::new(PatternText {
            source,
            flags,
            syntax,
        })
        .unwrap()
    }

    #[test]
    fn finds_the_literals_that_a_match_needs() {
        for (source, flags, expected) in [
            (r"^[A-Z]{2}\d{10}4711$", "", "4711"),
            ("^Acme +(trading|ltd)", "i", "acme"),
            ("harbour.*(crane|dredger)s?", "", "harbour & crane|dredger"),
            ("ZÜRICH", "i", "zürich"),
            ("(ab)+c?", "", "ab"),
            ("a.b", "q", "a.b"),
            ("north|[0-9]", "", ""),
            ("(word)*", "", ""),
        ] {
            let required = pattern(source, flags).required;
            let lists: Vec<_> = required.iter().map(|it| it.join("|")).collect();
            assert_eq!(lists.join(" & "), expected, "{source}");
        }
    }

    fn source() -> impl Strategy<Value = String> {
        let pieces = [
            "k", "s", "K", "ß", "Σ", "ς", "İ", "ı", "[kK]", "[sk]", ".", r"\b", "$",
        ];
        let piece = select(pieces.to_vec()).prop_map(String::from);
        piece.prop_recursive(3, 12, 3, |inner| {
            let parts = || prop::collection::vec(inner.clone(), 2..4);
            let repeats = select(&["*", "+", "?", "{2}"][..]);
            prop_oneof![
                3 => parts().prop_map(|it| it.concat()),
                1 => parts().prop_map(|it| format!("({})", it.join("|"))),
                1 => (inner.clone(), repeats).prop_map(|(it, times)| format!("(?:{it}){times}")),
            ]
        })
    }

    proptest! {
        #![proptest_config(seeded(500))]

        #[test]
        fn a_text_that_matches_has_the_literals(
            source in source(),
            flags in select(&["", "i"][..]),
            texts in prop::collection::vec("[kK\u{212A}sSſßẞΣσςİıi ]{0,8}", 40),
        ) {
            let pattern = pattern(&source, flags);
            let mut cache = PatternCache::default();
            for text in texts {
                if cache.with(pattern.written(), |it| Ok(it.is_match(&text))).unwrap() {
                    let folded: String = text.chars().map(fold_case).collect();
                    let occurs = |list: &[CompactString]| list.iter().any(|it| folded.contains(&**it));
                    prop_assert!(pattern.required.iter().all(|it| occurs(it)), "{:?} on {}", pattern, text);
                    prop_assert!(pattern.may_match_nothing || !text.is_empty());
                }
            }
        }
    }
}
