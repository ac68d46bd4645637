//! Reads one document after another into the same buffers.

use super::advice::{Refused, advise};
use super::builder::{DocumentBuilder, Scratch, SourceText};
use super::chars::{Survey, is_space};
use super::cursor::Cursor;
use super::decoder::Decoder;
use super::document::Document;
use super::fault::Fault;
use super::kind_set::SettingKind;
use super::places::Places;
use super::prolog::Sequel;
use super::reading::Reading;
use super::repairs::{Ends, Repairs};
use super::wrappers::{Layers, OuterEncoding, Unwrapped, Unwrapper};
use super::{foreign, prolog};
use crate::{Error, Limits};

#[derive(Default)]
pub(crate) struct Reader {
    reading: Reading,
    limits: Limits,
    /// Whether its input is no record, so that the settings for reading do not apply to it.
    withholds_advice: bool,
    unwrapper: Unwrapper,
    /// The document in UTF-8, when it came in another encoding.
    transcoded: String,
    /// The document after [`Repairs::rewrite`], when it needed that.
    rewritten: String,
    scratch: Scratch,
    document: Document,
    // What the last value has needed, as far as it was read.
    pub(super) layers: Layers,
    pub(super) repairs: Repairs,
    pub(super) has_used_fallback: bool,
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

    /// Its errors name no settings.
    pub fn without_advice(mut self) -> Self {
        self.withholds_advice = true;
        self
    }

    /// Reads and checks a whole document.
    pub fn read(&mut self, bytes: &[u8]) -> Result<&Document, Error> {
        self.read_in(bytes, OuterEncoding::Unknown)
    }

    /// Reads a document that is text already, whatever encoding it declares.
    pub fn read_text(&mut self, text: &str) -> Result<&Document, Error> {
        self.read_in(text.as_bytes(), OuterEncoding::Text)
    }

    fn read_in(&mut self, bytes: &[u8], encoding: OuterEncoding) -> Result<&Document, Error> {
        match self.read_without_advice(bytes, encoding.clone()) {
            Ok(()) => Ok(&self.document),
            Err(error) if self.withholds_advice => Err(error),
            Err(error) => {
                let value = Refused {
                    bytes,
                    encoding,
                    is_whole: true,
                    blocked_by: self.layers.blocked_by,
                };
                Err(advise(error, &value, &self.reading, &self.limits))
            }
        }
    }

    pub(super) fn read_without_advice(
        &mut self,
        bytes: &[u8],
        encoding: OuterEncoding,
    ) -> Result<(), Error> {
        let Self {
            reading, limits, ..
        } = self;
        limits.check_document_size(bytes.len() as u64)?;
        let value = Unwrapped::new(bytes, encoding);
        let Unwrapped {
            bytes, encoding, ..
        } = self
            .unwrapper
            .unwrap(value, reading, limits, &mut self.layers)?;
        let wrappers = self.layers.opened;
        let read = || {
            let (mut decoder, mark) = Decoder::detect(bytes, encoding, reading)?;
            let text = without_nuls(
                decoder.whole(&bytes[mark..], &mut self.transcoded)?,
                reading,
            )?;
            self.has_used_fallback = decoder.has_used_fallback;
            let mut repairs = decoder.repairs;
            let (text, survey) = repaired(text, &mut repairs, &mut self.rewritten);
            if let Some(places) = &mut self.document.places {
                places.start_document(text);
            }
            let mut builder =
                DocumentBuilder::new(&mut self.document, &mut self.scratch, repairs, limits);
            let built = build(text, survey, reading, &mut builder);
            self.repairs = builder.finish();
            self.document.bytes = bytes.len();
            self.document.unwrapped = wrappers;
            built.map_err(|fault| fault.place(text))
        };
        read().map_err(|error| match wrappers.is_empty() {
            true => error,
            false => {
                let names = Vec::from_iter(wrappers.iter().map(SettingKind::name)).join(" and ");
                error.reword(|message| format!("inside the {names}, {message}"))
            }
        })
    }

    /// As [`Self::read_text`], for a document that outlives its reader.
    pub fn into_document(mut self, text: &str) -> Result<Document, Error> {
        self.read_without_advice(text.as_bytes(), OuterEncoding::Text)?;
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

/// The text without the NULs at its end, unless that is blank.
fn without_nuls<'t>(padded: &'t str, reading: &Reading) -> Result<&'t str, Error> {
    let text = padded.trim_end_matches('\0');
    let nuls = reading.accept_nuls(&padded[text.len()..]);
    nuls.map_err(|error| error.at_offset(padded, text.len()))?;
    match text.trim_ascii_start() {
        "" => Err(foreign::empty()),
        _ => Ok(text),
    }
}

/// The text, or its repaired copy in `buffer`, and the survey of that.
fn repaired<'t>(text: &'t str, repairs: &mut Repairs, buffer: &'t mut String) -> (&'t str, Survey) {
    let survey = Survey::of(text);
    if !repairs.would_rewrite(text, survey.illegal) {
        return (text, survey);
    }
    buffer.clear();
    repairs.rewrite(text, Ends::BOTH, buffer);
    (buffer, Survey::of(buffer))
}

fn build(
    text: &str,
    survey: Survey,
    reading: &Reading,
    builder: &mut DocumentBuilder<'_>,
) -> Result<(), Fault> {
    let mut cursor = Cursor::new(text, 0);
    let dtd = &prolog::before_root(&mut cursor, survey, reading, builder)?;
    survey.check(text)?;
    loop {
        builder.content(&SourceText { text, survey, dtd }, &mut cursor.offset)?;
        if prolog::after_root(text, &mut cursor, survey, builder)? == Sequel::End {
            return Ok(());
        }
    }
}
