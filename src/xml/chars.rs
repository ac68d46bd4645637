//! The character classes of XML 1.0, fifth edition.

use super::fault::Fault;

pub(crate) const fn is_space(c: char) -> bool {
    matches!(c, ' ' | '\t' | '\n' | '\r')
}

pub(crate) const fn is_space_byte(byte: u8) -> bool {
    is_space(byte as char)
}

pub(crate) const fn is_char(c: char) -> bool {
    matches!(c, '\t' | '\n' | '\r' | ' '..='\u{FFFD}' | '\u{10000}'..)
}

/// Whether `c` can start a name, the colon aside.
pub(crate) const fn is_name_start(c: char) -> bool {
    matches!(c,
        'a'..='z' | 'A'..='Z' | '_' | '\u{C0}'..='\u{D6}' | '\u{D8}'..='\u{F6}'
        | '\u{F8}'..='\u{2FF}' | '\u{370}'..='\u{37D}' | '\u{37F}'..='\u{1FFF}'
        | '\u{200C}'..='\u{200D}' | '\u{2070}'..='\u{218F}' | '\u{2C00}'..='\u{2FEF}'
        | '\u{3001}'..='\u{D7FF}' | '\u{F900}'..='\u{FDCF}' | '\u{FDF0}'..='\u{FFFD}'
        | '\u{10000}'..='\u{EFFFF}')
}

/// Whether `c` can continue a name, the colon aside.
pub(crate) const fn is_name_char(c: char) -> bool {
    is_name_start(c)
        || matches!(c, '0'..='9' | '-' | '.' | '\u{B7}' | '\u{300}'..='\u{36F}' | '\u{203F}'..='\u{2040}')
}

/// Whether `text` is a name without a colon.
pub(crate) fn is_ncname(text: &str) -> bool {
    let mut chars = text.chars();
    chars.next().is_some_and(is_name_start) && chars.all(is_name_char)
}

/// Splits a qualified name into its prefix, which may be empty, and its local part.
pub(crate) fn split_qname(text: &str) -> Option<(&str, &str)> {
    match text.split_once(':') {
        Some((prefix, local)) => (is_ncname(prefix) && is_ncname(local)).then_some((prefix, local)),
        None => is_ncname(text).then_some(("", text)),
    }
}

/// Which of the rare things that need a closer look a text may hold.
///
/// One vectorised pass over the whole document spares most of its pieces their own checks.
#[derive(Clone, Copy)]
pub(super) struct Survey {
    /// There may be a character that XML forbids.
    pub illegal: bool,
    /// There are line ends to normalise.
    pub carriage_returns: bool,
    /// There may be a `]]>`.
    pub brackets: bool,
}

impl Survey {
    /// An entity's replacement text, whose characters and line ends are settled already.
    pub const REPLACEMENT_TEXT: Self = Self {
        illegal: false,
        carriage_returns: false,
        brackets: true,
    };

    pub fn of(text: &str) -> Self {
        let mut illegal = false;
        let mut carriage_returns = false;
        let mut brackets = false;
        for &byte in text.as_bytes() {
            // U+FFFE and U+FFFF start with 0xEF. No short circuits, so that the loop vectorises.
            let control = (byte < b' ') & (byte != b'\t') & (byte != b'\n') & (byte != b'\r');
            illegal |= control | (byte == 0xEF);
            carriage_returns |= byte == b'\r';
            brackets |= byte == b']';
        }
        Self {
            illegal,
            carriage_returns,
            brackets,
        }
    }

    /// Refuses the first character of the surveyed text that XML forbids.
    pub fn check(self, text: &str) -> Result<(), Fault> {
        let mut suspects = text.char_indices().take_while(|_| self.illegal);
        let Some((offset, c)) = suspects.find(|&(_, c)| !is_char(c)) else {
            return Ok(());
        };
        let code = u32::from(c);
        let message = format!("the character U+{code:04X} is not allowed in XML; remove it");
        Err(Fault::malformed(offset, message))
    }

    /// Appends a piece of the surveyed text to `out`, with every line end as one LF.
    #[inline]
    pub fn append(self, mut piece: &str, out: &mut String) {
        while self.carriage_returns
            && let Some(at) = memchr::memchr(b'\r', piece.as_bytes())
        {
            out.push_str(&piece[..at]);
            piece = &piece[at + 1..];
            if !piece.starts_with('\n') {
                out.push('\n');
            }
        }
        out.push_str(piece);
    }
}
