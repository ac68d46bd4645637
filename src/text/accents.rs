//! Which combining marks count as accents, for keywords and for near misses alike.

/// Whether a combining mark is one that writers leave out at will: an accent of the Latin, Greek or
/// Cyrillic script, or a vowel point of Hebrew or Arabic. In other scripts, the marks are spelling.
pub(crate) fn is_accent(c: char) -> bool {
    matches!(c,
        '\u{300}'..='\u{36F}' | '\u{1AB0}'..='\u{1AFF}' | '\u{1DC0}'..='\u{1DFF}' | '\u{FE20}'..='\u{FE2F}'
        | '\u{591}'..='\u{5BD}' | '\u{5BF}' | '\u{5C1}' | '\u{5C2}' | '\u{5C4}' | '\u{5C5}' | '\u{5C7}'
        | '\u{64B}'..='\u{65F}' | '\u{670}')
}
