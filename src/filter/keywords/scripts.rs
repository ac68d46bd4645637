//! The classes of characters that folding treats specially.

use std::sync::LazyLock;

use regex_syntax::hir::{Class, ClassUnicode, HirKind};

/// The characters of a class, in the syntax of regular expressions, which has Unicode's tables.
fn class(pattern: &str) -> ClassUnicode {
    match regex_syntax::parse(pattern).map(|parsed| parsed.into_kind()) {
        Ok(HirKind::Class(Class::Unicode(class))) => class,
        _ => unreachable!("`{pattern}` is a class"),
    }
}

fn contains(class: &ClassUnicode, c: char) -> bool {
    let ranges = class.ranges();
    let candidate = ranges.get(ranges.partition_point(|range| range.end() < c));
    candidate.is_some_and(|range| range.start() <= c)
}

/// Whether a character is not to be seen, as a soft hyphen or a zero-width joiner is not.
pub(super) fn is_ignorable(c: char) -> bool {
    static IGNORABLE: LazyLock<ClassUnicode> =
        LazyLock::new(|| class(r"\p{Default_Ignorable_Code_Point}"));
    !c.is_ascii() && contains(&IGNORABLE, c)
}

/// Whether a letter is of a script that is written without spaces between its words.
pub(super) fn is_unspaced(c: char) -> bool {
    static UNSPACED: LazyLock<ClassUnicode> = LazyLock::new(|| {
        class(concat!(
            r"[\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}\p{Bopomofo}\p{Yi}",
            r"\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}\p{Tai_Le}\p{New_Tai_Lue}\p{Tai_Tham}\p{Tai_Viet}",
            r"\p{Javanese}\p{Balinese}--\p{Nd}]",
        ))
    });
    const FIRST_THAI: char = '\u{E00}';
    c >= FIRST_THAI && contains(&UNSPACED, c)
}

/// What people type for a lower-case letter that Unicode does not take apart into a base and a mark.
pub(super) fn without_stroke(c: char) -> impl Iterator<Item = char> {
    let (first, second) = match c {
        'æ' => ('a', Some('e')),
        'œ' => ('o', Some('e')),
        'đ' | 'ð' => ('d', None),
        'ħ' => ('h', None),
        'ı' => ('i', None),
        'ł' => ('l', None),
        'ø' => ('o', None),
        'ŧ' => ('t', None),
        _ => (c, None),
    };
    std::iter::once(first).chain(second)
}
