//! Characters that show as a plain space, or not at all.

/// Whether `c` looks like a space, and is no white space to XML, JSON or YAML.
pub(crate) fn is_false_space(c: char) -> bool {
    !c.is_ascii() && c.is_whitespace()
}

/// Whether `c` takes no room: a joiner, a mark of direction, a variation selector and the like.
fn is_zero_width(c: char) -> bool {
    matches!(
        c,
        '\u{AD}'
            | '\u{34F}'
            | '\u{61C}'
            | '\u{180B}'..='\u{180F}'
            | '\u{200B}'..='\u{200F}'
            | '\u{202A}'..='\u{202E}'
            | '\u{2060}'..='\u{206F}'
            | '\u{FE00}'..='\u{FE0F}'
            | '\u{FEFF}'
            | '\u{E0000}'..='\u{E01EF}'
    )
}

pub(crate) fn is_invisible(c: char) -> bool {
    is_false_space(c) || is_zero_width(c)
}

/// What a reader takes `c` for: a space, nothing, or itself.
pub(crate) fn as_seen(c: char) -> Option<char> {
    match is_false_space(c) {
        true => Some(' '),
        false => (!is_zero_width(c)).then_some(c),
    }
}

/// An invisible character or white space in words, such as "a no-break space (U+00A0)".
pub(crate) fn describe(c: char) -> String {
    let name = match c {
        ' ' => "a space",
        '\t' => "a tab",
        '\n' | '\r' | '\u{85}' | '\u{2028}' | '\u{2029}' => "a line break",
        '\u{A0}' => "a no-break space",
        '\u{AD}' => "a soft hyphen",
        '\u{200B}' => "a zero-width space",
        '\u{200C}' => "a zero-width non-joiner",
        '\u{200D}' => "a zero-width joiner",
        '\u{200E}' => "a left-to-right mark",
        '\u{200F}' => "a right-to-left mark",
        '\u{61C}' | '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}' => "a mark of text direction",
        '\u{202F}' => "a narrow no-break space",
        '\u{2060}' => "a word joiner",
        '\u{3000}' => "an ideographic space",
        '\u{FE00}'..='\u{FE0F}' => "a variation selector",
        '\u{FEFF}' => "a byte order mark",
        _ if c.is_whitespace() => "a typographic space",
        _ => "an invisible character",
    };
    format!("{name} (U+{:04X})", u32::from(c))
}
