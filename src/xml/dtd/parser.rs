//! Reads a document type declaration.

use hashbrown::HashMap;

use super::{AttributeType, Dtd, Entity, content_model};
use crate::text::abridge;
use crate::xml::attributes::{collapse_spaces, normalize};
use crate::xml::chars::Survey;
use crate::xml::cursor::Cursor;
use crate::xml::fault::{Fault, Result};
use crate::xml::references::{Reference, Resolver};
use crate::xml::repairs::Repairs;

/// Reads from after `<!DOCTYPE` to after its `>`.
pub(in crate::xml) fn parse(
    cursor: &mut Cursor<'_>,
    survey: Survey,
    standalone: bool,
    resolver: &mut Resolver,
) -> Result<Dtd> {
    let mut parser = Parser {
        dtd: Dtd::default(),
        parameters: HashMap::new(),
        resolver,
        standalone,
        skipping: false,
    };
    cursor.expect_space()?;
    cursor.qname()?;
    if cursor.space() && !cursor.rest().starts_with(['[', '>']) {
        external_id(cursor, false)?;
        parser.dtd.incomplete = true;
        cursor.space();
    }
    if cursor.eat("[") {
        parser.declarations(cursor, survey)?;
        cursor.expect("]")?;
        cursor.space();
    }
    cursor.expect(">")?;
    Ok(parser.dtd)
}

struct Parser<'a> {
    dtd: Dtd,
    parameters: HashMap<Box<str>, Entity>,
    resolver: &'a mut Resolver,
    standalone: bool,
    /// An unread parameter entity may have declared anything, so later declarations are checked
    /// but not used (XML 1.0, section 5.1).
    skipping: bool,
}

impl Parser<'_> {
    /// Reads up to a `]` or the end of the text.
    fn declarations(&mut self, cursor: &mut Cursor<'_>, survey: Survey) -> Result<()> {
        const STARTS: &[&str] = &[
            "<!--",
            "<?",
            "%",
            "<!ELEMENT",
            "<!ATTLIST",
            "<!ENTITY",
            "<!NOTATION",
        ];
        loop {
            cursor.space();
            match cursor.eat_any(STARTS) {
                Some("<!--") => _ = cursor.comment()?,
                Some("<?") => _ = cursor.instruction()?,
                Some("%") => self.parameter_reference(cursor)?,
                Some(keyword) => {
                    cursor.expect_space()?;
                    match keyword {
                        "<!ELEMENT" => element(cursor)?,
                        "<!ATTLIST" => self.attribute_list(cursor, survey)?,
                        "<!ENTITY" => self.entity(cursor, survey)?,
                        _ => notation(cursor)?,
                    }
                    cursor.space();
                    cursor.expect(">")?;
                }
                None if cursor.rest().is_empty() || cursor.rest().starts_with(']') => return Ok(()),
                None => return Err(cursor.expected("a declaration")),
            }
        }
    }

    fn parameter_reference(&mut self, cursor: &mut Cursor<'_>) -> Result<()> {
        let offset = cursor.offset - 1;
        let name = cursor.ncname()?;
        cursor.expect(";")?;
        self.dtd.has_parameters = !self.standalone;
        match self.parameters.get(name).cloned() {
            Some(Entity::Internal(text)) => {
                self.resolver.open(name, &text, offset)?;
                self.included_declarations(&text)
                    .map_err(|fault| fault.in_entity(name, offset))?;
                self.resolver.close();
            }
            None if self.standalone => {
                let message = format!("the entity `%{};` is not declared", abridge(name));
                return Err(Fault::new(offset, "unknown-entity", message));
            }
            _ => {
                self.dtd.incomplete = true;
                self.skipping = !self.standalone;
            }
        }
        Ok(())
    }

    fn included_declarations(&mut self, text: &str) -> Result<()> {
        let mut cursor = Cursor::new(text, 0);
        self.declarations(&mut cursor, Survey::REPLACEMENT_TEXT)?;
        match cursor.rest() {
            "" => Ok(()),
            _ => Err(cursor.expected("a declaration")),
        }
    }

    fn attribute_list(&mut self, cursor: &mut Cursor<'_>, survey: Survey) -> Result<()> {
        let element = cursor.qname()?.as_bytes();
        let mut list = self.dtd.attribute_lists.remove(element).unwrap_or_default();
        while cursor.space() && !cursor.rest().starts_with('>') {
            let name = cursor.qname()?;
            cursor.expect_space()?;
            let kind = attribute_type(cursor)?;
            cursor.expect_space()?;
            let default = self.default_value(cursor, kind, survey)?;
            if !self.skipping && list.types.try_insert(name.into(), kind).is_ok() {
                list.defaults
                    .extend(default.map(|value| (name.into(), value.into())));
            }
        }
        self.dtd.attribute_lists.insert(element.into(), list);
        Ok(())
    }

    fn default_value(
        &mut self,
        cursor: &mut Cursor<'_>,
        kind: AttributeType,
        survey: Survey,
    ) -> Result<Option<String>> {
        match cursor.eat_any(&["#REQUIRED", "#IMPLIED", "#FIXED"]) {
            Some("#FIXED") => cursor.expect_space()?,
            Some(_) => return Ok(None),
            None => {}
        }
        let (raw, offset) = cursor.quoted()?;
        let mut value = String::new();
        match normalize(raw, offset, survey, &self.dtd, self.resolver, &mut value) {
            Err(fault) if self.skipping && fault.error.code() == "unknown-entity" => {}
            result => result?,
        }
        if kind != AttributeType::Text {
            collapse_spaces(&mut value, 0);
        }
        Ok(Some(value))
    }

    fn entity(&mut self, cursor: &mut Cursor<'_>, survey: Survey) -> Result<()> {
        let is_parameter = cursor.eat("%");
        if is_parameter {
            cursor.expect_space()?;
        }
        let name = cursor.ncname()?;
        cursor.expect_space()?;
        let entity = if cursor.rest().starts_with(['"', '\'']) {
            let (raw, offset) = cursor.quoted()?;
            Entity::Internal(
                replacement_text(raw, offset, survey, &mut self.resolver.repairs)?.into(),
            )
        } else {
            external_id(cursor, false)?;
            if cursor.space() && !is_parameter && cursor.eat("NDATA") {
                cursor.expect_space()?;
                cursor.ncname()?;
                Entity::Unparsed
            } else {
                Entity::External
            }
        };
        if !self.skipping {
            let table = match is_parameter {
                true => &mut self.parameters,
                false => &mut self.dtd.entities,
            };
            table.entry(name.into()).or_insert(entity);
        }
        Ok(())
    }
}

/// An entity's value with its character references replaced. Entity references stay for later.
fn replacement_text(
    mut raw: &str,
    mut offset: usize,
    survey: Survey,
    repairs: &mut Repairs,
) -> Result<String> {
    let mut text = String::new();
    while let Some(at) = raw.find(['&', '%']) {
        survey.append(&raw[..at], &mut text);
        (raw, offset) = (&raw[at..], offset + at);
        if raw.starts_with('%') {
            let message = "`%` is not allowed in an entity's value here; write `&#37;`";
            return Err(Fault::malformed(offset, message));
        }
        let (reference, length) = Reference::starting(raw, offset, repairs)?;
        match reference {
            Reference::Numeric(c) => text.push(c),
            Reference::Predefined(_) | Reference::Entity(_) => text.push_str(&raw[..length]),
        }
        (raw, offset) = (&raw[length..], offset + length);
    }
    survey.append(raw, &mut text);
    Ok(text)
}

fn element(cursor: &mut Cursor<'_>) -> Result<()> {
    cursor.qname()?;
    cursor.expect_space()?;
    content_model::check(cursor)
}

fn notation(cursor: &mut Cursor<'_>) -> Result<()> {
    cursor.ncname()?;
    cursor.expect_space()?;
    external_id(cursor, true)
}

fn attribute_type(cursor: &mut Cursor<'_>) -> Result<AttributeType> {
    // Each keyword stands before those that are a prefix of it.
    const KEYWORDS: &[&str] = &[
        "CDATA", "IDREFS", "IDREF", "ID", "ENTITIES", "ENTITY", "NMTOKENS", "NMTOKEN", "NOTATION",
        "(",
    ];
    match cursor.eat_any(KEYWORDS) {
        Some("CDATA") => return Ok(AttributeType::Text),
        Some("ID") => return Ok(AttributeType::Id),
        Some("NOTATION") => {
            cursor.expect_space()?;
            cursor.expect("(")?;
            alternatives(cursor, Cursor::ncname)?;
        }
        Some("(") => alternatives(cursor, Cursor::name_token)?,
        Some(_) => {}
        None => return Err(cursor.expected("an attribute type")),
    }
    Ok(AttributeType::Tokens)
}

/// The rest of `(a | b | c)`.
fn alternatives<'a>(
    cursor: &mut Cursor<'a>,
    item: fn(&mut Cursor<'a>) -> Result<&'a str>,
) -> Result<()> {
    loop {
        cursor.space();
        item(cursor)?;
        cursor.space();
        if !cursor.eat("|") {
            return cursor.expect(")");
        }
    }
}

/// `SYSTEM "..."` or `PUBLIC "..." "..."`. A notation may leave out the second literal.
fn external_id(cursor: &mut Cursor<'_>, in_notation: bool) -> Result<()> {
    let keyword = cursor.eat_any(&["SYSTEM", "PUBLIC"]);
    if keyword.ok_or_else(|| cursor.expected("`SYSTEM` or `PUBLIC`"))? == "PUBLIC" {
        cursor.expect_space()?;
        let (id, offset) = cursor.quoted()?;
        let allowed = |c: char| c.is_ascii_alphanumeric() || " \r\n-'()+,./:=?;!*#@$_%".contains(c);
        if let Some((at, c)) = id.char_indices().find(|&(_, c)| !allowed(c)) {
            let message = format!("{c:?} is not allowed in a public identifier");
            return Err(Fault::malformed(offset + at, message));
        }
        if in_notation && cursor.rest().trim_ascii_start().starts_with('>') {
            return Ok(());
        }
    }
    cursor.expect_space()?;
    cursor.quoted().map(drop)
}
