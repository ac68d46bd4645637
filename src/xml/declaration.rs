//! The XML declaration.

use super::chars::is_space;
use super::cursor::Cursor;
use super::fault::{Fault, Result};
use crate::text::abridge;

/// What `<?xml ...?>` says. A document without one has the default.
#[derive(Default)]
pub(super) struct Declaration<'a> {
    pub is_xml_1_1: bool,
    pub encoding: Option<&'a str>,
    pub standalone: bool,
    /// The offsets of `<?xml`, which is 0 unless white space comes first, and of what follows `?>`.
    pub start: usize,
    pub end: usize,
}

impl<'a> Declaration<'a> {
    pub fn parse(text: &'a str) -> Result<Self> {
        Self::parse_at(text, 0)
    }

    /// The one at `offset`, after any white space.
    pub fn parse_at(text: &'a str, offset: usize) -> Result<Self> {
        let mut cursor = Cursor::new(text, offset);
        cursor.space();
        let start = cursor.offset;
        if !cursor.eat("<?xml") || !cursor.rest().starts_with(is_space) {
            return Ok(Self::default());
        }
        let Some(version) = field(&mut cursor, "version", is_version)? else {
            cursor.space();
            return Err(cursor.expected("`version`"));
        };
        let encoding = field(&mut cursor, "encoding", is_encoding_name)?;
        let standalone = field(&mut cursor, "standalone", |v| matches!(v, "yes" | "no"))?;
        cursor.space();
        cursor.expect("?>")?;
        Ok(Self {
            is_xml_1_1: version == "1.1",
            encoding,
            standalone: standalone == Some("yes"),
            start,
            end: cursor.offset,
        })
    }
}

/// The value of ` name="value"`, if that is what follows.
fn field<'a>(
    cursor: &mut Cursor<'a>,
    name: &str,
    valid: fn(&str) -> bool,
) -> Result<Option<&'a str>> {
    let before = cursor.offset;
    if !(cursor.space() && cursor.eat(name)) {
        cursor.offset = before;
        return Ok(None);
    }
    cursor.space();
    cursor.expect("=")?;
    cursor.space();
    let (value, offset) = cursor.quoted()?;
    if !valid(value) {
        let message = format!("`{}` is not a valid value for `{name}`", abridge(value));
        return Err(Fault::malformed(offset, message));
    }
    Ok(Some(value))
}

fn is_version(value: &str) -> bool {
    let minor = value.strip_prefix("1.").unwrap_or_default();
    !minor.is_empty() && minor.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_encoding_name(value: &str) -> bool {
    value.starts_with(|c: char| c.is_ascii_alphabetic())
        && value
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "._-".contains(c))
}
