//! References, CDATA sections, comments and processing instructions.

use quick_xml::errors::SyntaxError;
use quick_xml::events::Event;

use super::{DocumentBuilder, SourceText};
use crate::xml::chars::{Survey, is_name_char};
use crate::xml::cursor::Cursor;
use crate::xml::document::{NodeId, NodeKind};
use crate::xml::dtd::Dtd;
use crate::xml::fault::{Fault, Result};
use crate::xml::names::NameId;
use crate::xml::references::{Reference, bare_ampersand};
use crate::xml::strings::Span;

impl DocumentBuilder<'_> {
    /// Reads the token at `start`, which starts with `&`, `<!` or `<?`, and returns where it ends.
    #[inline(never)]
    pub(super) fn markup(&mut self, source: &SourceText<'_>, start: usize) -> Result<usize> {
        let SourceText { text, survey, dtd } = *source;
        let mut tokens = quick_xml::Reader::from_str(&text[start..]);
        let token = tokens
            .read_event()
            .map_err(|error| token_fault(&error, text, start))?;
        let end = start + tokens.buffer_position() as usize;
        match token {
            Event::GeneralRef(_) => {
                let (reference, length) =
                    Reference::starting(&text[start..], start, &mut self.resolver.repairs)?;
                // Two references can stand for one character.
                let end = start + length;
                let first = self.document.nodes.len() as NodeId;
                let outcome = self.reference(reference, start, dtd);
                if let Some(places) = &mut self.document.places {
                    places.move_to_reference(first, start..end);
                }
                return outcome.map(|()| end);
            }
            Event::CData(content) => self.text(&content, survey),
            Event::Comment(_) => self.comment(&mut Cursor::new(text, start + 4), survey)?,
            Event::PI(_) | Event::Decl(_) => {
                self.instruction(&mut Cursor::new(text, start + 2), survey)?
            }
            _ => {
                return Err(Fault::malformed(
                    start,
                    "a DOCTYPE must come before the root element",
                ));
            }
        }
        Ok(end)
    }

    fn reference(&mut self, reference: Reference<'_>, offset: usize, dtd: &Dtd) -> Result<()> {
        let survey = Survey::REPLACEMENT_TEXT;
        match reference {
            Reference::Numeric(c) | Reference::Predefined(c) => {
                self.text(c.encode_utf8(&mut [0; 4]), survey)
            }
            Reference::Entity(name) if let Some(text) = self.resolver.html_entity(name, dtd) => {
                self.text(text, survey)
            }
            Reference::Entity(name) => match dtd.replacement_text(name, offset)? {
                Some(text) => {
                    self.resolver.open(name, text, offset)?;
                    self.content(&SourceText { text, survey, dtd }, &mut 0)
                        .map_err(|fault| fault.in_entity(name, offset))?;
                    self.resolver.close();
                }
                None => self.text(&format!("&{name};"), survey),
            },
        }
        Ok(())
    }

    /// Reads a comment from after its `<!--`.
    pub fn comment(&mut self, cursor: &mut Cursor<'_>, survey: Survey) -> Result<()> {
        self.leaf(NodeKind::Comment, NameId::NONE, cursor.comment()?, survey);
        Ok(())
    }

    /// Reads a processing instruction from after its `<?`.
    pub fn instruction(&mut self, cursor: &mut Cursor<'_>, survey: Survey) -> Result<()> {
        let (target, content) = cursor.instruction()?;
        let qname = self.document.names.qname(target, cursor.offset)?;
        let name = self.document.names.without_namespace(qname);
        self.leaf(NodeKind::Instruction, name, content, survey);
        Ok(())
    }

    fn leaf(&mut self, kind: NodeKind, name: NameId, content: &str, survey: Survey) {
        let values = &mut self.document.values;
        let start = values.len();
        survey.append(content, values);
        let value = Span::since(start, values);
        self.push(kind, name, value);
    }
}

/// Says in our words what quick-xml found wrong with the token at `offset`.
#[cold]
fn token_fault(error: &quick_xml::Error, text: &str, offset: usize) -> Fault {
    let token = &text[offset..];
    let unclosed = matches!(
        error,
        quick_xml::Error::Syntax(SyntaxError::UnclosedComment | SyntaxError::UnclosedCData)
    );
    let inside = match token.strip_prefix('&') {
        Some(name) if name.chars().all(|c| is_name_char(c) || c == '#') => "a reference",
        Some(_) => return bare_ampersand(offset),
        None if token.starts_with("<?>") => {
            return Fault::malformed(offset, "a processing instruction has no target");
        }
        None if token.starts_with("<?") => "a processing instruction",
        None if unclosed && token.starts_with("<!--") => "a comment",
        None if unclosed && token.starts_with("<![CDATA[") => "a CDATA section",
        None if "<![CDATA[".starts_with(token) || token == "<!-" => "a tag",
        None => {
            return Fault::malformed(offset, "`<!` must start a comment or a CDATA section here");
        }
    };
    Fault::truncated(text.len(), &format!("inside {inside}"))
}
