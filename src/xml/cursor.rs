//! A scanner for the parts of XML that quick-xml leaves opaque: declarations and the DTD.

use super::chars::{is_name_char, is_ncname, is_space, split_qname};
use super::fault::{Fault, Result};
use crate::text::abridge;

pub(super) struct Cursor<'a> {
    text: &'a str,
    /// Always on a character boundary of `text`.
    pub offset: usize,
    /// Whether more text could have made a difference to something read so far.
    has_met_end: bool,
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a str, offset: usize) -> Self {
        Self {
            text,
            offset,
            has_met_end: false,
        }
    }

    pub fn rest(&self) -> &'a str {
        &self.text[self.offset..]
    }

    pub fn eat(&mut self, token: &str) -> bool {
        let found = self.rest().starts_with(token);
        self.has_met_end |= !found && token.starts_with(self.rest());
        self.offset += if found { token.len() } else { 0 };
        found
    }

    pub fn eat_any(&mut self, tokens: &[&'static str]) -> Option<&'static str> {
        tokens.iter().copied().find(|token| self.eat(token))
    }

    pub fn expect(&mut self, token: &str) -> Result<()> {
        match self.eat(token) {
            true => Ok(()),
            false => Err(self.expected(&format!("`{token}`"))),
        }
    }

    /// The fault of finding something other than `what` here.
    pub fn expected(&self, what: &str) -> Fault {
        match self.rest().chars().next().filter(|_| !self.has_met_end) {
            Some(found) => {
                Fault::malformed(self.offset, format!("expected {what}, found {found:?}"))
            }
            None => Fault::truncated(self.text.len(), &format!("where {what} should follow")),
        }
    }

    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let length = rest.find(|c| !wanted(c)).unwrap_or(rest.len());
        self.has_met_end |= length == rest.len();
        self.offset += length;
        &rest[..length]
    }

    /// Skips white space, and says whether there was any.
    pub fn space(&mut self) -> bool {
        !self.take_while(is_space).is_empty()
    }

    pub fn expect_space(&mut self) -> Result<()> {
        match self.space() {
            true => Ok(()),
            false => Err(self.expected("white space")),
        }
    }

    /// One or more name characters, colons included.
    pub fn name_token(&mut self) -> Result<&'a str> {
        match self.take_while(|c| is_name_char(c) || c == ':') {
            "" => Err(self.expected("a name")),
            token => Ok(token),
        }
    }

    /// The name of an element or an attribute.
    pub fn qname(&mut self) -> Result<&'a str> {
        self.name_if(|name| split_qname(name).is_some())
    }

    /// The name of an entity, a notation or a processing instruction's target.
    pub fn ncname(&mut self) -> Result<&'a str> {
        self.name_if(is_ncname)
    }

    fn name_if(&mut self, valid: impl Fn(&str) -> bool) -> Result<&'a str> {
        let start = self.offset;
        let name = self.name_token()?;
        match valid(name) {
            _ if self.rest().is_empty() => Err(Fault::truncated(self.offset, "inside a name")),
            true => Ok(name),
            false => Err(bad_name(start, name)),
        }
    }

    /// What lies before the next `end`, which is skipped too.
    fn until(&mut self, end: &str, inside: &str) -> Result<&'a str> {
        let rest = self.rest();
        // For pieces as short as these, a substring search takes longer to set up than to run.
        let mut starts = memchr::memchr_iter(end.as_bytes()[0], rest.as_bytes());
        let Some(length) = starts.find(|&at| rest[at..].starts_with(end)) else {
            return Err(Fault::truncated(
                self.text.len(),
                &format!("inside {inside}"),
            ));
        };
        self.offset += length + end.len();
        Ok(&rest[..length])
    }

    /// A literal without its quotes, and the offset at which its content starts.
    pub fn quoted(&mut self) -> Result<(&'a str, usize)> {
        let quote = self.eat_any(&["\"", "'"]);
        let quote = quote.ok_or_else(|| self.expected("a quoted value"))?;
        let start = self.offset;
        Ok((self.until(quote, "a quoted value")?, start))
    }

    /// The content of a comment, after its `<!--`.
    pub fn comment(&mut self) -> Result<&'a str> {
        let content = self.until("--", "a comment")?;
        if !self.rest().is_empty() && !self.rest().starts_with('>') {
            let message = "`--` is not allowed inside a comment";
            return Err(Fault::malformed(self.offset - 2, message));
        }
        self.expect(">")?;
        Ok(content)
    }

    /// The target and the content of a processing instruction, after its `<?`.
    pub fn instruction(&mut self) -> Result<(&'a str, &'a str)> {
        let start = self.offset;
        let target = self.ncname()?;
        if target.eq_ignore_ascii_case("xml") {
            let message = "an XML declaration must be the very first thing in a document, \
                           with `xml` in lower case";
            return Err(Fault::malformed(start - 2, message));
        }
        if self.eat("?>") {
            return Ok((target, ""));
        }
        self.expect_space()?;
        Ok((target, self.until("?>", "a processing instruction")?))
    }
}

pub(super) fn bad_name(offset: usize, name: &str) -> Fault {
    match name {
        "" => Fault::malformed(offset, "a name is missing; write a literal `<` as `&lt;`"),
        _ => Fault::malformed(offset, format!("`{}` is not a valid name", abridge(name))),
    }
}
