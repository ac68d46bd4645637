//! What stands before and after the root element.

use super::builder::DocumentBuilder;
use super::chars::{Survey, is_name_start, is_space};
use super::cursor::Cursor;
use super::declaration::Declaration;
use super::dtd::{self, Dtd};
use super::fault::{Fault, Result};
use super::foreign;
use super::reading::Reading;
use super::repairs::Tolerance;

/// Reads from the start of the text up to the root element's start tag.
pub(super) fn before_root(
    cursor: &mut Cursor<'_>,
    survey: Survey,
    reading: &Reading,
    builder: &mut DocumentBuilder<'_>,
) -> Result<Dtd> {
    let Declaration {
        start,
        end,
        standalone,
        ..
    } = Declaration::parse(cursor.rest())?;
    if start > 0 {
        let fault =
            reading.accept_harmless(|| "white space comes before the XML declaration".into());
        fault.map_err(|error| Fault { offset: 0, error })?;
    }
    cursor.offset = end;
    while comment_or_instruction(cursor, survey, builder)? {}
    let mut dtd = Dtd::default();
    if cursor.eat("<!DOCTYPE") {
        dtd = dtd::parse(cursor, survey, standalone, &mut builder.resolver)?;
        while comment_or_instruction(cursor, survey, builder)? {}
    }
    let rest = cursor.rest();
    let offset = cursor.offset;
    if "<!DOCTYPE".starts_with(rest) || "<!--".starts_with(rest) {
        Err(Fault::truncated(
            offset + rest.len(),
            "before its root element",
        ))
    } else if rest.starts_with("<!") {
        let message = "expected the root element; only comments and one `<!DOCTYPE`, \
                       in upper case, can start with `<!` here";
        Err(Fault::malformed(offset, message))
    } else if rest.starts_with('<') {
        Ok(dtd)
    } else {
        let error = foreign::not_xml(rest, offset);
        Err(Fault { offset, error })
    }
}

/// What follows a root element.
#[derive(PartialEq, Eq)]
pub(super) enum Sequel {
    End,
    /// The cursor is at its start tag.
    AnotherRoot,
}

/// Reads from after a root element to the end, or to another one if that is tolerated.
pub(super) fn after_root(
    text: &str,
    cursor: &mut Cursor<'_>,
    survey: Survey,
    builder: &mut DocumentBuilder<'_>,
) -> Result<Sequel> {
    let is_declaration = |text: &str| {
        text.strip_prefix("<?xml")
            .is_some_and(|it| it.starts_with(is_space))
    };
    let mut needs_root = false;
    loop {
        while !is_declaration(cursor.rest().trim_start_matches(is_space))
            && comment_or_instruction(cursor, survey, builder)?
        {}
        cursor.space();
        let rest = cursor.rest();
        let offset = cursor.offset;
        let markup = rest.trim_start_matches('\u{FEFF}');
        let is_tag = markup
            .strip_prefix('<')
            .is_some_and(|it| it.starts_with(is_name_start));
        if rest.is_empty() && needs_root {
            return Err(Fault::truncated(offset, "after a second XML declaration"));
        } else if rest.is_empty() {
            return Ok(Sequel::End);
        } else if !is_tag && !is_declaration(markup) {
            let found: String = rest.chars().take(12).collect();
            let message = format!(
                "found {found:?}, which is not XML, after the root element; \
                 remove any trailer or envelope around the document"
            );
            return Err(Fault::malformed(offset, message));
        } else if !builder.resolver.repairs.make(Tolerance::SeveralRoots) {
            let message = "a second document starts here; send each in a record of its own, \
                           or wrap them in one root element";
            return Err(Fault::new(offset, "multiple-documents", message));
        }
        cursor.offset = text.len() - markup.len();
        if is_tag {
            return Ok(Sequel::AnotherRoot);
        }
        // Documents that are joined end to end keep their declarations.
        cursor.offset = Declaration::parse_at(text, cursor.offset)?.end;
        needs_root = true;
    }
}

/// Reads one after any white space, and says whether there was one.
fn comment_or_instruction(
    cursor: &mut Cursor<'_>,
    survey: Survey,
    builder: &mut DocumentBuilder<'_>,
) -> Result<bool> {
    cursor.space();
    match cursor.eat_any(&["<!--", "<?"]) {
        Some("<!--") => builder.comment(cursor, survey)?,
        Some(_) => builder.instruction(cursor, survey)?,
        None => return Ok(false),
    }
    Ok(true)
}
