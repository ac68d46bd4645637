//! Start tags with their attributes, and end tags.

use super::{DocumentBuilder, SourceText};
use crate::text::abridge;
use crate::xml::attributes::{collapse_spaces, normalize};
use crate::xml::chars::is_space_byte;
use crate::xml::document::{Binding, Document, NodeId, NodeKind};
use crate::xml::dtd::{AttributeList, AttributeType};
use crate::xml::fault::{Fault, Result};
use crate::xml::names::QNameId;
use crate::xml::scan;
use crate::xml::strings::Span;

pub(super) struct Open {
    /// The element's name, in the text that has its start tag.
    name: Span,
    /// The mark of the namespace bindings that were in scope before it.
    bindings: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Pending {
    qname: QNameId,
    offset: usize,
    value: Span,
    is_id: bool,
}

impl DocumentBuilder<'_> {
    /// Reads the start tag at `start`, and returns where it ends.
    #[inline(always)]
    pub(super) fn start_tag(&mut self, source: &SourceText<'_>, start: usize) -> Result<usize> {
        if self.scratch.open.len() >= self.max_depth {
            return Err(self.too_deep(start));
        }
        let bytes = source.text.as_bytes();
        let (qname, mut at) = self.name(source.text, start + 1)?;
        let written = Span {
            start: start as u32 + 1,
            end: at as u32,
        };
        let bindings = self.document.names.enter();
        let declared = source.dtd.attributes_of(&bytes[written.range()]);
        let has_attributes = bytes[at] != b'>' || declared.is_some();
        if has_attributes {
            at = self.attributes(source, at, declared)?;
        }
        let name = self.document.names.element(qname, start + 1)?;
        let text = &self.document.text;
        self.current = self.push(NodeKind::Element, name, Span::since(text.len(), text));
        if has_attributes {
            self.push_attributes()?;
        }

        let is_empty = bytes[at] == b'/';
        let end = at + 1 + usize::from(is_empty);
        if let Some(places) = &mut self.document.places {
            places.open(self.current, start..end);
        }
        match is_empty {
            true => self.end_element(bindings, end),
            false => self.scratch.open.push(Open {
                name: written,
                bindings,
            }),
        }
        Ok(end)
    }

    /// Reads the name at `start`, and returns where it ends, which is before the text does.
    #[inline(always)]
    fn name(&mut self, text: &str, start: usize) -> Result<(QNameId, usize)> {
        match scan::name_end(text.as_bytes(), start) {
            end if end == text.len() => Err(cut_off(text)),
            end => Ok((self.document.names.qname_in(text, start..end)?, end)),
        }
    }

    /// Reads from the end of the element's name, and returns the offset of the `>` or `/>`.
    #[inline]
    fn attributes(
        &mut self,
        source: &SourceText<'_>,
        mut at: usize,
        declared: Option<&AttributeList>,
    ) -> Result<usize> {
        let text = source.text;
        self.scratch.pending.clear();
        loop {
            let (start, first) = skip_space(text, at)?;
            match (first, text.as_bytes().get(start + 1)) {
                (b'>', _) | (b'/', Some(b'>')) => {
                    declared.map_or(Ok(()), |list| self.default_attributes(list, start))?;
                    return Ok(start);
                }
                (b'/', None) => return Err(cut_off(text)),
                (b'/' | b'<' | b'=', _) => {
                    return Err(unexpected(text, start, "an attribute, `>` or `/>`"));
                }
                _ if start == at => {
                    return Err(unexpected(text, start, "white space, `>` or `/>`"));
                }
                _ => {}
            }
            let (qname, name_end) = self.name(text, start)?;
            let name = || abridge(&text[start..name_end]);
            if !self.document.names.is_first_in_tag(qname) {
                return Err(Fault::malformed(
                    start,
                    format!("the attribute `{}` is given twice", name()),
                ));
            }
            let (equals, b'=') = skip_space(text, name_end)? else {
                return Err(Fault::malformed(
                    start,
                    format!("the attribute `{}` has no value", name()),
                ));
            };
            let (opening, quote @ (b'"' | b'\'')) = skip_space(text, equals + 1)? else {
                return Err(Fault::malformed(
                    equals + 1,
                    format!("the value of `{}` is not in quotes", name()),
                ));
            };
            let length = self.document.values.len();
            at = self.value(source, opening + 1, quote)? + 1;
            let kind = declared.map_or(AttributeType::Text, |list| {
                list.type_of(&text[start..name_end])
            });
            if kind != AttributeType::Text {
                collapse_spaces(&mut self.document.values, length);
            }
            self.take_attribute(qname, length, kind, start)?;
        }
    }

    /// Appends the value at `start` to the document's, and returns the offset of its closing quote.
    #[inline(always)]
    fn value(&mut self, source: &SourceText<'_>, start: usize, quote: u8) -> Result<usize> {
        let SourceText { text, survey, dtd } = *source;
        let bytes = text.as_bytes();
        let values = &mut self.document.values;
        let end = scan::plain_value_end(bytes, start, quote);
        if bytes.get(end) == Some(&quote) {
            scan::append(values, text, start, end);
            return Ok(end);
        }
        let end = end + memchr::memchr2(quote, b'<', &bytes[end..]).ok_or_else(|| cut_off(text))?;
        // With a `<` at its end, the value is refused here.
        let raw = &text[start..end + usize::from(bytes[end] == b'<')];
        normalize(raw, start, survey, dtd, &mut self.resolver, values)?;
        Ok(end)
    }

    #[cold]
    fn default_attributes(&mut self, declared: &AttributeList, offset: usize) -> Result<()> {
        for (name, value) in &declared.defaults {
            let qname = self.document.names.qname(name, offset)?;
            if self.document.names.is_first_in_tag(qname) {
                self.resolver.spend(name.len() + value.len() + 4, offset)?;
                let length = self.document.values.len();
                self.document.values.push_str(value);
                self.take_attribute(qname, length, declared.type_of(name), offset)?;
            }
        }
        Ok(())
    }

    /// Takes an attribute whose value the document's values hold from `length`.
    #[inline(always)]
    fn take_attribute(
        &mut self,
        qname: QNameId,
        length: usize,
        kind: AttributeType,
        offset: usize,
    ) -> Result<()> {
        let Document {
            names,
            values,
            bindings,
            nodes,
            ..
        } = self.document;
        if let Some(prefix) = names.declares(qname) {
            let may_unbind = self.resolver.repairs.is_xml_1_1;
            let uri = names.bind(prefix, &values[length..], may_unbind, offset)?;
            values.truncate(length);
            let element = nodes.len() as NodeId;
            bindings.push(Binding {
                element,
                prefix,
                uri,
            });
        } else {
            let value = Span::since(length, values);
            let is_id = kind == AttributeType::Id;
            self.scratch.pending.push(Pending {
                qname,
                offset,
                value,
                is_id,
            });
        }
        Ok(())
    }

    #[inline]
    fn push_attributes(&mut self) -> Result<()> {
        for index in 0..self.scratch.pending.len() {
            let Pending {
                qname,
                offset,
                value,
                is_id,
            } = self.scratch.pending[index];
            let name = self.document.names.attribute(qname, offset)?;
            let id = self.push(NodeKind::Attribute, name, value);
            if is_id {
                self.document.ids.push(id);
            }
        }
        Ok(())
    }

    /// Reads the end tag at `start`. The first `floor` open elements are not this text's to close.
    #[inline(always)]
    pub(super) fn end_tag(&mut self, text: &str, start: usize, floor: usize) -> Result<usize> {
        let bytes = text.as_bytes();
        let Some(&Open { name, bindings }) = self.scratch.open[floor..].last() else {
            return Err(wrong_end_tag(text, start, None));
        };
        let expected = &bytes[name.range()];
        let name_end = start + 2 + expected.len();
        if bytes
            .get(start + 2..name_end)
            .is_some_and(|found| scan::equal(found, expected))
            && let (at, b'>') = skip_space(text, name_end)?
        {
            self.scratch.open.pop();
            self.end_element(bindings, at + 1);
            return Ok(at + 1);
        }
        Err(wrong_end_tag(text, start, Some(name)))
    }

    #[inline(always)]
    fn end_element(&mut self, bindings: usize, end: usize) {
        if let Some(places) = &mut self.document.places {
            places.close(self.current, end);
        }
        self.document.names.leave(bindings);
        self.close();
    }

    #[cold]
    fn too_deep(&self, offset: usize) -> Fault {
        let depth = self.max_depth + 1;
        let limit = self.max_depth;
        let message = format!(
            "elements nest {depth} deep or more, over the limit of {limit} (`limits.document_depth`)"
        );
        Fault::new(offset, "document-too-deep", message)
    }
}

/// The first byte from `at` that is not white space, and its offset.
#[inline(always)]
fn skip_space(text: &str, mut at: usize) -> Result<(usize, u8)> {
    loop {
        match text.as_bytes().get(at) {
            Some(&byte) if is_space_byte(byte) => at += 1,
            Some(&byte) => return Ok((at, byte)),
            None => return Err(cut_off(text)),
        }
    }
}

#[cold]
fn cut_off(text: &str) -> Fault {
    Fault::truncated(text.len(), "inside a tag")
}

#[cold]
fn unexpected(text: &str, offset: usize, what: &str) -> Fault {
    crate::xml::cursor::Cursor::new(text, offset).expected(what)
}

#[cold]
fn wrong_end_tag(text: &str, start: usize, expected: Option<Span>) -> Fault {
    let Some((found, _)) = text[start + 2..].split_once('>') else {
        return cut_off(text);
    };
    let found = abridge(found);
    let message = match expected {
        Some(name) => format!(
            "expected `</{}>`, found `</{found}>`",
            abridge(&text[name.range()])
        ),
        None => format!("`</{found}>` closes no open element"),
    };
    Fault::malformed(start, message)
}
