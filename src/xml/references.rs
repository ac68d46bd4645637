//! Character and entity references, and the bound on what they may expand to.

use super::chars::{is_char, is_ncname};
use super::fault::{Fault, Result};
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
    /// Reads what stands between `&`, which is at `offset`, and `;`.
    pub fn new(body: &'a str, offset: usize) -> Result<Self> {
        let (digits, radix) = match body {
            "amp" => return Ok(Self::Predefined('&')),
            "lt" => return Ok(Self::Predefined('<')),
            "gt" => return Ok(Self::Predefined('>')),
            "quot" => return Ok(Self::Predefined('"')),
            "apos" => return Ok(Self::Predefined('\'')),
            _ if body.starts_with("#x") => (&body[2..], 16),
            _ if body.starts_with('#') => (&body[1..], 10),
            _ if is_ncname(body) => return Ok(Self::Entity(body)),
            _ => return Err(bare_ampersand(offset)),
        };
        let code = u32::from_str_radix(digits, radix).ok();
        match code.and_then(char::from_u32) {
            Some(c) if is_char(c) && !digits.starts_with('+') => Ok(Self::Numeric(c)),
            _ => {
                let message = format!("`&{};` is not a character that XML allows", abridge(body));
                Err(Fault::malformed(offset, message))
            }
        }
    }

    /// Reads the reference that `text` starts with, and returns its length too.
    pub fn starting(text: &'a str, offset: usize) -> Result<(Self, usize)> {
        let end = text.find(';').ok_or_else(|| bare_ampersand(offset))?;
        Ok((Self::new(&text[1..end], offset)?, end + 1))
    }
}

pub(super) fn bare_ampersand(offset: usize) -> Fault {
    let message = "`&` starts no valid reference; write a literal one as `&amp;`";
    Fault::malformed(offset, message)
}

/// Keeps count of what a DTD adds to one document.
pub(super) struct Expansion {
    limit: usize,
    spent: usize,
    /// The addresses of the replacement texts being expanded, outermost first.
    open: Vec<*const u8>,
}

impl Expansion {
    pub fn new(limit: usize) -> Self {
        Self {
            limit,
            spent: 0,
            open: Vec::new(),
        }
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
