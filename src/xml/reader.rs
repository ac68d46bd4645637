//! Reads one document after another into the same buffers.

use super::builder::{Builder, Scratch, Source};
use super::chars::{Survey, is_space};
use super::cursor::Cursor;
use super::decoder::Decoder;
use super::document::Document;
use super::fault::Fault;
use super::places::Places;
use super::reading::Reading;
use super::{foreign, prolog};
use crate::{Error, Limits};

#[derive(Default)]
pub(crate) struct Reader {
    reading: Reading,
    limits: Limits,
    /// The document in UTF-8, when it came in another encoding.
    transcoded: String,
    scratch: Scratch,
    document: Document,
}

impl Reader {
    /// A reader whose documents know the [lines](Document::line) of their elements.
    pub fn new(reading: Reading, limits: Limits) -> Self {
        let mut reader = Self::without_places(reading, limits);
        reader.document.places = Some(Places::default());
        reader
    }

    pub fn without_places(reading: Reading, limits: Limits) -> Self {
        Self {
            reading,
            limits,
            ..Self::default()
        }
    }

    /// Reads and checks a whole document.
    pub fn read(&mut self, bytes: &[u8]) -> Result<&Document, Error> {
        self.limits.check_document_size(bytes.len() as u64)?;
        let (decoder, skipped) = Decoder::detect(bytes, &self.reading)?;
        let padded = decoder.whole(&bytes[skipped..], &mut self.transcoded)?;
        let text = padded.trim_end_matches('\0');
        let nuls = self.reading.tolerate_nuls(&padded[text.len()..]);
        nuls.map_err(|error| error.at_offset(padded, text.len()))?;
        if text.trim_ascii_start().is_empty() {
            return Err(foreign::empty());
        }
        if let Some(places) = &mut self.document.places {
            places.start_document(text);
        }
        let builder = Builder::new(&mut self.document, &mut self.scratch, &self.limits);
        build(text, &self.reading, builder).map_err(|fault| fault.place(text))?;
        self.document.bytes = bytes.len();
        Ok(&self.document)
    }

    /// Reads a document that is text already, whatever encoding it declares.
    pub fn read_text(&mut self, text: &str) -> Result<&Document, Error> {
        self.read(&without_encoding(text))
    }

    /// As [`Self::read_text`], for a document that outlives its reader.
    pub fn into_document(mut self, text: &str) -> Result<Document, Error> {
        self.read_text(text)?;
        Ok(self.document)
    }

    /// Reads what could be the content of an element, as the children of a root.
    pub fn into_fragment(self, text: &str) -> Result<Document, Error> {
        let has_declaration = text
            .strip_prefix("<?xml")
            .is_some_and(|rest| rest.starts_with(is_space));
        let content = match text.split_once("?>") {
            // A declaration that a fragment cannot have stays, and is refused inside the wrapper.
            Some((declaration, content))
                if has_declaration
                    && declaration.contains("encoding")
                    && !declaration.contains("standalone") =>
            {
                content
            }
            _ => text,
        };
        let mut document = self.into_document(&format!("<fragment>{content}</fragment>"))?;
        document.remove_wrapper();
        Ok(document)
    }
}

/// Blanks out the encoding in the XML declaration. No offset moves.
fn without_encoding(text: &str) -> Vec<u8> {
    let claim = || {
        let (declaration, _) = text.split_once("?>")?;
        declaration
            .trim_start()
            .strip_prefix("<?xml")?
            .strip_prefix(char::is_whitespace)?;
        let start = declaration.find("encoding")?;
        let (closing_quote, _) = declaration[start..].match_indices(['"', '\'']).nth(1)?;
        Some(start..=start + closing_quote)
    };
    let mut bytes = text.as_bytes().to_vec();
    if let Some(claim) = claim() {
        bytes[claim].fill(b' ');
    }
    bytes
}

fn build(text: &str, reading: &Reading, mut builder: Builder<'_>) -> Result<(), Fault> {
    let survey = Survey::of(text);
    let mut cursor = Cursor::new(text, 0);
    let dtd = &prolog::before_root(&mut cursor, survey, reading, &mut builder)?;
    survey.check(text)?;
    builder.content(&Source { text, survey, dtd }, &mut cursor.offset)?;
    prolog::after_root(&mut cursor, survey, &mut builder)?;
    builder.finish();
    Ok(())
}
