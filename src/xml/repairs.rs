//! The faults that `reading.tolerate` can allow, and the repairs that need the whole text.

use super::chars::{is_char, is_space};
use super::kind_set::{KindSet, SettingKind};

/// A way in which a document is not well-formed, and can be read all the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tolerance {
    ControlCharacters,
    HtmlEntities,
    SurrogateReferences,
    SeveralRoots,
    WrongEncoding,
}

impl SettingKind for Tolerance {
    const SETTING: &'static str = "reading.tolerate";
    const ALL: &'static [Self] = &[
        Self::ControlCharacters,
        Self::HtmlEntities,
        Self::SurrogateReferences,
        Self::SeveralRoots,
        Self::WrongEncoding,
    ];

    fn name(self) -> &'static str {
        match self {
            Self::ControlCharacters => "control-characters",
            Self::HtmlEntities => "html-entities",
            Self::SurrogateReferences => "surrogate-references",
            Self::SeveralRoots => "several-roots",
            Self::WrongEncoding => "wrong-encoding",
        }
    }
}

/// How far one document may depart from XML 1.0, and how far it has.
#[derive(Clone, Copy, Default)]
pub(super) struct Repairs {
    allowed: KindSet<Tolerance>,
    pub made: KindSet<Tolerance>,
    pub is_xml_1_1: bool,
}

impl Repairs {
    pub fn new(allowed: KindSet<Tolerance>, is_xml_1_1: bool) -> Self {
        Self {
            allowed,
            made: KindSet::default(),
            is_xml_1_1,
        }
    }

    pub fn allows(&self, kind: Tolerance) -> bool {
        self.allowed.contains(kind)
    }

    /// Says whether a fault of this kind is tolerated and, if so, notes that there has been one.
    pub fn make(&mut self, kind: Tolerance) -> bool {
        let is_allowed = self.allows(kind);
        if is_allowed {
            self.made.insert(kind);
        }
        is_allowed
    }

    /// Appends `text` to `out`, with the further line ends of XML 1.1 as line feeds, and with
    /// U+FFFD for each control character that is tolerated.
    ///
    /// U+FFFD cannot stand outside the root element, so a control character becomes a space there
    /// if only its like and white space part it from an end of the document.
    pub fn rewrite(&mut self, text: &str, ends: Ends, out: &mut String) {
        let is_padding = |c| is_space(c) || !is_char(c);
        let start = match ends.has_start {
            true => text.len() - text.trim_start_matches(is_padding).len(),
            false => 0,
        };
        let end = match ends.has_end {
            true => text.trim_end_matches(is_padding).len(),
            false => text.len(),
        };
        for (offset, c) in text.char_indices() {
            match c {
                '\u{2028}' if self.is_xml_1_1 && out.ends_with('\r') => out.push_str("\n\n"),
                '\u{85}' | '\u{2028}' if self.is_xml_1_1 => out.push('\n'),
                _ if is_char(c) || !self.make(Tolerance::ControlCharacters) => out.push(c),
                _ if (start..end).contains(&offset) => out.push(char::REPLACEMENT_CHARACTER),
                _ => out.push(' '),
            }
        }
    }

    /// Whether [`Self::rewrite`] would change `text`. `may_be_illegal` is from its survey.
    #[inline]
    pub fn would_rewrite(&self, text: &str, may_be_illegal: bool) -> bool {
        let has_controls = || !text.chars().all(is_char);
        may_be_illegal && self.allows(Tolerance::ControlCharacters) && has_controls()
            || self.is_xml_1_1 && text.contains(['\u{85}', '\u{2028}'])
    }
}

/// Which ends of a document a piece of text has.
#[derive(Clone, Copy)]
pub(super) struct Ends {
    pub has_start: bool,
    pub has_end: bool,
}

impl Ends {
    pub const BOTH: Self = Self {
        has_start: true,
        has_end: true,
    };
}
