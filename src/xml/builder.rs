//! Checks the tokens of an element's content, and turns them into nodes.

use quick_xml::errors::{IllFormedError, SyntaxError};
use quick_xml::events::{BytesStart, Event};

use super::attributes::{RawAttributes, collapse_spaces, normalize};
use super::chars::Survey;
use super::cursor::Cursor;
use super::document::{Binding, Document, Kind, Node, NodeId};
use super::dtd::{AttributeList, AttributeType, Dtd};
use super::fault::{Fault, Result};
use super::names::{NameId, QNameId};
use super::references::{Expansion, Reference, bare_ampersand};
use super::strings::Span;
use crate::Limits;
use crate::text::abridge;

/// The builder's working memory, kept from one document to the next.
#[derive(Default)]
pub(super) struct Scratch {
    /// For each open element, the mark of the namespace bindings that were in scope before it.
    open: Vec<usize>,
    /// The attributes of the current tag, which wait until all its bindings are known.
    pending: Vec<Pending>,
}

struct Pending {
    qname: QNameId,
    offset: usize,
    value: Span,
    is_id: bool,
}

/// A text to be read: the document, or an entity's replacement text.
#[derive(Clone, Copy)]
pub(super) struct Source<'a> {
    pub text: &'a str,
    pub survey: Survey,
    pub dtd: &'a Dtd,
}

pub(super) struct Builder<'a> {
    document: &'a mut Document,
    scratch: &'a mut Scratch,
    /// The innermost open element, or the root.
    current: NodeId,
    max_depth: usize,
    has_element: bool,
    pub expansion: Expansion,
}

impl<'a> Builder<'a> {
    pub fn new(document: &'a mut Document, scratch: &'a mut Scratch, limits: &Limits) -> Self {
        document.clear();
        scratch.open.clear();
        let mut builder = Self {
            document,
            scratch,
            current: Document::ROOT,
            max_depth: limits.document_depth,
            has_element: false,
            expansion: Expansion::new(limits.entity_expansion_bytes.min(Limits::MOST_BYTES)),
        };
        builder.push(Kind::Root, NameId::NONE, Span::default());
        builder
    }

    pub fn finish(mut self) {
        self.close();
    }

    pub fn has_element(&self) -> bool {
        self.has_element
    }

    /// Reads from `start` until the root element or the text ends, and returns that offset.
    pub fn content(&mut self, source: Source<'_>, start: usize) -> Result<usize> {
        let depth = self.scratch.open.len();
        let mut tokens = quick_xml::Reader::from_str(&source.text[start..]);
        let mut offset = start;
        loop {
            let token = tokens.read_event().map_err(|error| {
                let at = start + tokens.error_position() as usize;
                token_fault(&error, source.text, at)
            })?;
            match token {
                Event::Start(tag) => self.start(&tag, offset, source)?,
                Event::Empty(tag) => {
                    self.start(&tag, offset, source)?;
                    self.end();
                }
                Event::End(_) => self.end(),
                Event::Text(text) => self.character_data(&text, offset, source.survey)?,
                Event::CData(text) => self.text(&text, source.survey),
                Event::GeneralRef(body) => self.reference(&body, offset, source.dtd)?,
                Event::Comment(_) => {
                    self.comment(&mut Cursor::new(source.text, offset + 4), source.survey)?;
                }
                Event::PI(_) | Event::Decl(_) => {
                    self.instruction(&mut Cursor::new(source.text, offset + 2), source.survey)?;
                }
                Event::DocType(_) => {
                    let message = "a DOCTYPE must come before the root element";
                    return Err(Fault::malformed(offset, message));
                }
                Event::Eof if self.scratch.open.len() == depth => return Ok(offset),
                Event::Eof => {
                    let name = self.document.node(self.current).name;
                    let name = abridge(self.document.written_name(name));
                    return Err(Fault::truncated(offset, &format!("before `</{name}>`")));
                }
            }
            offset = start + tokens.buffer_position() as usize;
            if self.current == Document::ROOT {
                self.has_element = true;
                return Ok(offset);
            }
        }
    }

    #[inline]
    fn push(&mut self, kind: Kind, name: NameId, value: Span) -> NodeId {
        let id = self.document.nodes.len() as NodeId;
        self.document.nodes.push(Node {
            kind,
            name,
            parent: self.current,
            end: id + 1,
            value,
        });
        id
    }

    #[inline]
    fn start(&mut self, tag: &BytesStart<'_>, offset: usize, source: Source<'_>) -> Result<()> {
        if self.scratch.open.len() >= self.max_depth {
            return Err(self.too_deep(offset));
        }
        let (written, raw) = (tag.name().into_inner(), tag.attributes_raw());
        let qname = self.document.names.qname(written, offset + 1)?;
        self.scratch.open.push(self.document.names.enter());
        self.scratch.pending.clear();
        let declared = source.dtd.attributes_of(written);
        if !raw.is_empty() {
            let raw = RawAttributes::new(raw, offset + 1 + written.len());
            self.given_attributes(raw, declared, source)?;
        }
        if let Some(declared) = declared {
            self.default_attributes(declared, offset)?;
        }

        let name = self.document.names.element(qname, offset + 1)?;
        let text = &self.document.text;
        self.current = self.push(Kind::Element, name, Span::since(text.len(), text));
        for index in 0..self.scratch.pending.len() {
            let Pending {
                qname,
                offset,
                value,
                is_id,
            } = self.scratch.pending[index];
            let name = self.document.names.attribute(qname, offset)?;
            let id = self.push(Kind::Attribute, name, value);
            if is_id {
                self.document.ids.push(id);
            }
        }
        Ok(())
    }

    fn given_attributes(
        &mut self,
        mut attributes: RawAttributes<'_>,
        declared: Option<&AttributeList>,
        Source { survey, dtd, .. }: Source<'_>,
    ) -> Result<()> {
        while let Some(raw) = attributes.next()? {
            let qname = self.document.names.qname(raw.name, raw.name_offset)?;
            if !self.document.names.is_first_in_tag(qname) {
                let message = format!("the attribute `{}` is given twice", abridge(raw.name));
                return Err(Fault::malformed(raw.name_offset, message));
            }
            let (values, expansion) = (&mut self.document.values, &mut self.expansion);
            let start = values.len();
            normalize(raw.value, raw.value_offset, survey, dtd, expansion, values)?;
            let kind = declared.map_or(AttributeType::Text, |list| list.type_of(raw.name));
            if kind != AttributeType::Text {
                collapse_spaces(values, start);
            }
            self.attribute(qname, start, kind, raw.name_offset)?;
        }
        Ok(())
    }

    #[cold]
    fn default_attributes(&mut self, declared: &AttributeList, offset: usize) -> Result<()> {
        for (name, value) in &declared.defaults {
            let qname = self.document.names.qname(name, offset)?;
            if self.document.names.is_first_in_tag(qname) {
                self.expansion.spend(name.len() + value.len() + 4, offset)?;
                let start = self.document.values.len();
                self.document.values.push_str(value);
                self.attribute(qname, start, declared.type_of(name), offset)?;
            }
        }
        Ok(())
    }

    /// Takes an attribute whose value `Document::values` holds from `start`.
    #[inline]
    fn attribute(
        &mut self,
        qname: QNameId,
        start: usize,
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
            let uri = names.bind(prefix, &values[start..], offset)?;
            values.truncate(start);
            let element = nodes.len() as NodeId;
            bindings.push(Binding {
                element,
                prefix,
                uri,
            });
        } else {
            let (value, is_id) = (Span::since(start, values), kind == AttributeType::Id);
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
    fn end(&mut self) {
        // quick-xml refuses an end tag that has no start tag in the same text.
        if let Some(mark) = self.scratch.open.pop() {
            self.document.names.leave(mark);
            self.close();
        }
    }

    #[inline]
    fn close(&mut self) {
        let Document { nodes, text, .. } = self.document;
        let end = nodes.len() as NodeId;
        let node = &mut nodes[self.current as usize];
        (node.end, node.value.end) = (end, text.len() as u32);
        self.current = node.parent;
    }

    #[inline]
    fn character_data(&mut self, text: &str, offset: usize, survey: Survey) -> Result<()> {
        if survey.brackets
            && let Some(at) =
                memchr::memchr_iter(b'>', text.as_bytes()).find(|&at| text[..at].ends_with("]]"))
        {
            let message = "`]]>` is not allowed in text; write `]]&gt;`";
            return Err(Fault::malformed(offset + at - 2, message));
        }
        self.text(text, survey);
        Ok(())
    }

    /// Adds text, to the previous node if that is text too.
    #[inline]
    fn text(&mut self, piece: &str, survey: Survey) {
        let Document { nodes, text, .. } = self.document;
        let start = text.len();
        survey.append(piece, text);
        let value = Span::since(start, text);
        match nodes.last_mut() {
            Some(last) if last.kind == Kind::Text && last.parent == self.current => {
                last.value.end = value.end;
            }
            _ if piece.is_empty() => {}
            _ => _ = self.push(Kind::Text, NameId::NONE, value),
        }
    }

    #[inline(never)]
    fn reference(&mut self, body: &str, offset: usize, dtd: &Dtd) -> Result<()> {
        let survey = Survey::REPLACEMENT_TEXT;
        match Reference::new(body, offset)? {
            Reference::Numeric(c) | Reference::Predefined(c) => {
                self.text(c.encode_utf8(&mut [0; 4]), survey);
            }
            Reference::Entity(name) => {
                let Some(text) = dtd.replacement_text(name, offset)? else {
                    self.text(&format!("&{name};"), survey);
                    return Ok(());
                };
                self.expansion.open(name, text, offset)?;
                // quick-xml would drop a leading U+FEFF as a byte order mark.
                let start = text.len() - text.trim_start_matches('\u{FEFF}').len();
                self.text(&text[..start], survey);
                self.content(Source { text, survey, dtd }, start)
                    .map_err(|fault| fault.in_entity(name, offset))?;
                self.expansion.close();
            }
        }
        Ok(())
    }

    /// Reads a comment from after its `<!--`.
    pub fn comment(&mut self, cursor: &mut Cursor<'_>, survey: Survey) -> Result<()> {
        self.leaf(Kind::Comment, NameId::NONE, cursor.comment()?, survey);
        Ok(())
    }

    /// Reads a processing instruction from after its `<?`.
    pub fn instruction(&mut self, cursor: &mut Cursor<'_>, survey: Survey) -> Result<()> {
        let (target, content) = cursor.instruction()?;
        let qname = self.document.names.qname(target, cursor.offset)?;
        let name = self.document.names.without_namespace(qname);
        self.leaf(Kind::Instruction, name, content, survey);
        Ok(())
    }

    fn leaf(&mut self, kind: Kind, name: NameId, content: &str, survey: Survey) {
        let values = &mut self.document.values;
        let start = values.len();
        survey.append(content, values);
        let value = Span::since(start, values);
        self.push(kind, name, value);
    }

    #[cold]
    fn too_deep(&self, offset: usize) -> Fault {
        let (depth, limit) = (self.max_depth + 1, self.max_depth);
        let message = format!(
            "elements nest {depth} deep or more, over the limit of {limit} (`limits.document_depth`)"
        );
        Fault::new(offset, "document-too-deep", message)
    }
}

/// Says in our words what quick-xml found wrong with the token at `offset`.
#[cold]
fn token_fault(error: &quick_xml::Error, text: &str, offset: usize) -> Fault {
    use quick_xml::Error::{IllFormed, Syntax};
    let token = text.get(offset..).unwrap_or_default();
    let cut_off = |inside: &str| Fault::truncated(text.len(), &format!("inside {inside}"));
    let message = match error {
        IllFormed(IllFormedError::MismatchedEndTag { expected, found }) => {
            format!(
                "expected `</{}>`, found `</{}>`",
                abridge(expected),
                abridge(found)
            )
        }
        IllFormed(IllFormedError::UnmatchedEndTag(name)) => {
            format!("`</{}>` closes no open element", abridge(name))
        }
        IllFormed(IllFormedError::UnclosedReference) if token.contains('<') => {
            return bare_ampersand(offset);
        }
        IllFormed(IllFormedError::UnclosedReference) => return cut_off("a reference"),
        Syntax(SyntaxError::UnclosedComment) if token.starts_with("<!--") => {
            return cut_off("a comment");
        }
        Syntax(SyntaxError::UnclosedCData) if token.starts_with("<![CDATA[") => {
            return cut_off("a CDATA section");
        }
        Syntax(_) if "<![CDATA[".starts_with(token) || token == "<!-" => return cut_off("a tag"),
        _ if token.starts_with("<!") => "`<!` must start a comment or a CDATA section here".into(),
        Syntax(_) if token.starts_with("<?>") => "a processing instruction has no target".into(),
        Syntax(_) if token.starts_with("<?") => return cut_off("a processing instruction"),
        Syntax(_) if token.matches('<').nth(1).is_none() => return cut_off("a tag"),
        Syntax(_) => "this tag is never closed; a quote or a `>` is missing".into(),
        other => other.to_string(),
    };
    Fault::malformed(offset, message)
}
