//! Character and entity references, and the bound on what they may expand to.

use compact_str::format_compact;

use super::chars::{is_char, is_ncname};
use super::dtd::Dtd;
use super::fault::{Fault, Result};
use super::repairs::{Repairs, Tolerance};
use crate::text::abridge;

/// How deeply entities may refer to other entities.
const MAX_NESTING: usize = 40;

pub(super) enum Reference<'a> {
    /// `&#233;` or `&#xE9;`.
    Numeric(char),
    /// `&amp;` or one of its four peers.
    Predefined(char),
    Entity(&'a str),
}

impl<'a> Reference<'a> {
    /// Reads the reference that `text` starts with, at `offset`, and returns its length too.
    pub fn starting(text: &'a str, offset: usize, repairs: &mut Repairs) -> Result<(Self, usize)> {
        let (body, rest) = split_reference(text).ok_or_else(|| bare_ampersand(offset))?;
        let reference = match body {
            "amp" => Self::Predefined('&'),
            "lt" => Self::Predefined('<'),
            "gt" => Self::Predefined('>'),
            "quot" => Self::Predefined('"'),
            "apos" => Self::Predefined('\''),
            _ if is_ncname(body) => Self::Entity(body),
            _ if !body.starts_with('#') => return Err(bare_ampersand(offset)),
            _ => match code_point(body).and_then(char::from_u32) {
                Some(c) if is_char(c) => Self::Numeric(c),
                _ => {
                    let (c, rest) = forbidden_character(body, rest, offset, repairs)?;
                    return Ok((Self::Numeric(c), text.len() - rest.len()));
                }
            },
        };
        Ok((reference, text.len() - rest.len()))
    }
}

/// What stands between `&` and `;`, and what follows.
fn split_reference(text: &str) -> Option<(&str, &str)> {
    text.strip_prefix('&')?.split_once(';')
}

/// The number in `#233` or `#xE9`.
fn code_point(body: &str) -> Option<u32> {
    let (digits, radix) = match body.strip_prefix("#x") {
        Some(digits) => (digits, 16),
        None => (body.strip_prefix('#')?, 10),
    };
    let number = u32::from_str_radix(digits, radix).ok();
    number.filter(|_| !digits.starts_with('+'))
}

/// What a reference to no character of XML 1.0 is read as, and what is left of the text after it.
#[cold]
fn forbidden_character<'t>(
    body: &str,
    rest: &'t str,
    offset: usize,
    repairs: &mut Repairs,
) -> Result<(char, &'t str)> {
    let mut problem = "is not a character that XML allows";
    match code_point(body) {
        Some(code @ 0x01..=0x1F) if repairs.is_xml_1_1 => {
            return Ok((char::from(code as u8), rest));
        }
        Some(0..=0x1F | 0xFFFE | 0xFFFF) if repairs.make(Tolerance::ControlCharacters) => {
            return Ok((char::REPLACEMENT_CHARACTER, rest));
        }
        Some(high @ 0xD800..=0xDBFF) => {
            let second = split_reference(rest).map(|(body, rest)| (code_point(body), rest));
            if let Some((Some(low @ 0xDC00..=0xDFFF), rest)) = second
                && let Some(Ok(c)) = char::decode_utf16([high as u16, low as u16]).next()
                && repairs.make(Tolerance::SurrogateReferences)
            {
                return Ok((c, rest));
            }
            problem = "is half of a UTF-16 surrogate pair; refer to the character itself";
        }
        _ => {}
    }
    let message = format!("`&{};` {problem}", abridge(body));
    Err(Fault::malformed(offset, message))
}

pub(super) fn bare_ampersand(offset: usize) -> Fault {
    let message = "`&` starts no valid reference; write a literal one as `&amp;`";
    Fault::malformed(offset, message)
}

/// Resolves the references of one document, and keeps count of what its DTD adds to it.
pub(super) struct Resolver {
    pub repairs: Repairs,
    limit: usize,
    spent: usize,
    /// The addresses of the replacement texts being expanded, outermost first.
    open: Vec<*const u8>,
}

impl Resolver {
    pub fn new(repairs: Repairs, limit: usize) -> Self {
        Self {
            repairs,
            limit,
            spent: 0,
            open: Vec::new(),
        }
    }

    /// What HTML means by an entity that the document does not declare, if that is tolerated.
    pub fn html_entity(&mut self, name: &str, dtd: &Dtd) -> Option<&'static str> {
        if !self.repairs.allows(Tolerance::HtmlEntities) || dtd.declares(name) {
            return None;
        }
        let text = htmlize::ENTITIES.get(format_compact!("&{name};").as_bytes())?;
        self.repairs.make(Tolerance::HtmlEntities);
        str::from_utf8(text).ok()
    }

    pub fn spend(&mut self, bytes: usize, offset: usize) -> Result<()> {
        self.spent += bytes;
        if self.spent <= self.limit {
            return Ok(());
        }
        let Self { spent, limit, .. } = self;
        let message = format!(
            "entities and default attributes expand to {spent} bytes or more, \
             over the limit of {limit} (`limits.entity_expansion_bytes`)"
        );
        Err(Fault::new(offset, "entity-expansion-limit", message))
    }

    /// Starts on the replacement text of the entity that is referred to at `offset`.
    pub fn open(&mut self, name: &str, text: &str, offset: usize) -> Result<()> {
        if self.open.contains(&text.as_ptr()) {
            let message = format!("the entity `{}` refers to itself", abridge(name));
            return Err(Fault::malformed(offset, message));
        }
        if self.open.len() == MAX_NESTING {
            let depth = MAX_NESTING + 1;
            let message = format!("entities nest {depth} deep, over the limit of {MAX_NESTING}");
            return Err(Fault::new(offset, "entity-expansion-limit", message));
        }
        self.open.push(text.as_ptr());
        self.spend(text.len(), offset)
    }

    pub fn close(&mut self) {
        self.open.pop();
    }
}
