//! The attributes of a start tag: their syntax, and the normalisation of their values.

use super::chars::{Survey, is_space_byte};
use super::dtd::Dtd;
use super::fault::{Fault, Result};
use super::references::{Expansion, Reference};
use crate::text::abridge;

/// An attribute as written.
pub(super) struct RawAttribute<'a> {
    pub name: &'a str,
    pub value: &'a str,
    pub name_offset: usize,
    pub value_offset: usize,
}

/// Cuts up what follows the element's name in a start tag.
pub(super) struct RawAttributes<'a> {
    text: &'a str,
    /// The offset of `text` in the document.
    base: usize,
    at: usize,
}

impl<'a> RawAttributes<'a> {
    pub fn new(text: &'a str, base: usize) -> Self {
        Self { text, base, at: 0 }
    }

    #[inline]
    pub fn next(&mut self) -> Result<Option<RawAttribute<'a>>> {
        let previous_end = self.at;
        if self.skip(is_space_byte).is_none() {
            return Ok(None);
        }
        let start = self.at;
        if start == previous_end {
            return Err(self.fault("attributes must be separated by white space".into()));
        }
        self.skip(|byte| byte != b'=' && byte > b' ');
        let name = &self.text[start..self.at];
        if self.skip(is_space_byte) != Some(b'=') {
            return Err(self.fault(format!("the attribute `{}` has no value", abridge(name))));
        }
        self.at += 1;
        let quote = self
            .skip(is_space_byte)
            .filter(|byte| b"\"'".contains(byte));
        let length = quote.and_then(|it| memchr::memchr(it, &self.text.as_bytes()[self.at + 1..]));
        let Some(length) = length else {
            return Err(self.fault(format!("the value of `{}` is not in quotes", abridge(name))));
        };
        let value = self.at + 1;
        self.at = value + length + 1;
        Ok(Some(RawAttribute {
            name,
            value: &self.text[value..value + length],
            name_offset: self.base + start,
            value_offset: self.base + value,
        }))
    }

    /// Skips bytes while `skipped` holds, and returns the first for which it does not.
    #[inline]
    fn skip(&mut self, skipped: impl Fn(u8) -> bool) -> Option<u8> {
        loop {
            match self.text.as_bytes().get(self.at) {
                Some(&byte) if skipped(byte) => self.at += 1,
                other => return other.copied(),
            }
        }
    }

    #[cold]
    fn fault(&self, message: String) -> Fault {
        Fault::malformed(self.base + self.at, message)
    }
}

/// Appends an attribute's value to `out`, with references replaced and white space made spaces.
#[inline]
pub(super) fn normalize(
    mut raw: &str,
    mut offset: usize,
    survey: Survey,
    dtd: &Dtd,
    expansion: &mut Expansion,
    out: &mut String,
) -> Result<()> {
    while let Some(at) = raw.bytes().position(|b| b < b' ' || b == b'&' || b == b'<') {
        out.push_str(&raw[..at]);
        (raw, offset) = (&raw[at..], offset + at);
        let length = match raw.as_bytes() {
            [b'<', ..] => {
                let message = "`<` is not allowed in an attribute value; write `&lt;`";
                return Err(Fault::malformed(offset, message));
            }
            [b'&', ..] => expand(raw, offset, dtd, expansion, out)?,
            [b'\r', b'\n', ..] if survey.carriage_returns => 1,
            _ => {
                out.push(' ');
                1
            }
        };
        (raw, offset) = (&raw[length..], offset + length);
    }
    out.push_str(raw);
    Ok(())
}

/// Appends what the reference at the start of `raw` stands for, and returns the reference's length.
#[inline(never)]
fn expand(
    raw: &str,
    offset: usize,
    dtd: &Dtd,
    expansion: &mut Expansion,
    out: &mut String,
) -> Result<usize> {
    let (reference, length) = Reference::starting(raw, offset)?;
    match reference {
        Reference::Numeric(c) | Reference::Predefined(c) => out.push(c),
        Reference::Entity(name) => {
            let Some(text) = dtd.replacement_text(name, offset)? else {
                out.push_str(&raw[..length]);
                return Ok(length);
            };
            expansion.open(name, text, offset)?;
            normalize(text, 0, Survey::REPLACEMENT_TEXT, dtd, expansion, out)
                .map_err(|fault| fault.in_entity(name, offset))?;
            expansion.close();
        }
    }
    Ok(length)
}

/// Trims the value that `out` holds from `start`, and leaves single spaces between its tokens.
pub(super) fn collapse_spaces(out: &mut String, start: usize) {
    let value = out.split_off(start);
    for token in value.split(' ').filter(|token| !token.is_empty()) {
        if out.len() > start {
            out.push(' ');
        }
        out.push_str(token);
    }
}
