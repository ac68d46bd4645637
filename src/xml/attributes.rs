//! The normalisation of attribute values.

use super::chars::Survey;
use super::dtd::Dtd;
use super::fault::{Fault, Result};
use super::references::{Reference, Resolver};

/// Appends an attribute's value to `out`, with references replaced and white space made spaces.
pub(super) fn normalize(
    mut raw: &str,
    mut offset: usize,
    survey: Survey,
    dtd: &Dtd,
    resolver: &mut Resolver,
    out: &mut String,
) -> Result<()> {
    while let Some(at) = raw.bytes().position(|b| b < b' ' || b == b'&' || b == b'<') {
        out.push_str(&raw[..at]);
        (raw, offset) = (&raw[at..], offset + at);
        let length = match raw.as_bytes() {
            [b'<', ..] => {
                let message =
                    "`<` is not allowed in an attribute value; write `&lt;`, or close the quotes";
                return Err(Fault::malformed(offset, message));
            }
            [b'&', ..] => expand(raw, offset, dtd, resolver, out)?,
            [b'\r', b'\n', ..] if survey.carriage_returns => 1,
            [b'\t' | b'\n' | b'\r', ..] => {
                out.push(' ');
                1
            }
            // In XML 1.1, an entity's text can have any control character.
            _ => {
                out.push_str(&raw[..1]);
                1
            }
        };
        (raw, offset) = (&raw[length..], offset + length);
    }
    out.push_str(raw);
    Ok(())
}

/// Appends what the reference at the start of `raw` stands for, and returns the reference's length.
fn expand(
    raw: &str,
    offset: usize,
    dtd: &Dtd,
    resolver: &mut Resolver,
    out: &mut String,
) -> Result<usize> {
    let (reference, length) = Reference::starting(raw, offset, &mut resolver.repairs)?;
    match reference {
        Reference::Numeric(c) | Reference::Predefined(c) => out.push(c),
        Reference::Entity(name) if let Some(text) = resolver.html_entity(name, dtd) => {
            out.push_str(text)
        }
        Reference::Entity(name) => {
            let Some(text) = dtd.replacement_text(name, offset)? else {
                out.push_str(&raw[..length]);
                return Ok(length);
            };
            resolver.open(name, text, offset)?;
            normalize(text, 0, Survey::REPLACEMENT_TEXT, dtd, resolver, out)
                .map_err(|fault| fault.in_entity(name, offset))?;
            resolver.close();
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
