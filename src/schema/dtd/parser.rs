//! The declarations of a DTD.
//!
//! `xml/dtd/` reads the same declarations, but the two share no code. That parser checks a
//! document's internal subset character by character, and must refuse a parameter entity inside a
//! declaration. This one reads external files, where such an entity may stand for any tokens and
//! conditional sections may occur. It wants only the names, and checks little.

use compact_str::CompactString;
use hashbrown::HashMap;

use super::input::{DtdInput, Token};
use super::{DtdElement, ElementId, Holds};
use crate::schema::error::{Result, SchemaError};
use crate::table::Id;
use crate::text::abridge;

/// Every element that the DTD mentions, by [`ElementId`], or none if a file is `missing`.
pub(super) fn parse(input: DtdInput, missing: &mut Vec<SchemaError>) -> Result<Vec<DtdElement>> {
    let mut parser = Parser {
        input,
        elements: Vec::new(),
        ids: HashMap::new(),
    };
    let outcome = parser.declarations();
    if parser.input.missing.is_empty() {
        return outcome.map(|()| parser.elements);
    }
    // Any other fault may come of what those files would have declared.
    missing.append(&mut parser.input.missing);
    Ok(Vec::new())
}

struct Parser {
    input: DtdInput,
    elements: Vec<DtdElement>,
    ids: HashMap<CompactString, ElementId>,
}

impl Parser {
    fn declarations(&mut self) -> Result<()> {
        let mut open_sections = 0_usize;
        loop {
            match self.input.next()? {
                Token::Mark("<!") => {
                    match &*self.keyword(&["ELEMENT", "ATTLIST", "ENTITY", "NOTATION"])? {
                        "ELEMENT" => self.element()?,
                        "ATTLIST" => self.attributes()?,
                        "ENTITY" => self.entity()?,
                        _ => self.skip_to(">")?,
                    }
                }
                Token::Mark("<![") => {
                    let keyword = self.keyword(&["INCLUDE", "IGNORE"])?;
                    self.expect("[")?;
                    match &*keyword {
                        "INCLUDE" => open_sections += 1,
                        _ => self.input.skip_section()?,
                    }
                }
                Token::Mark("]]>") if open_sections > 0 => open_sections -= 1,
                Token::End if open_sections == 0 => return Ok(()),
                Token::End => return Err(self.expected("`]]>`", &Token::End)),
                other => return Err(self.expected("a declaration", &other)),
            }
        }
    }

    fn element(&mut self) -> Result<()> {
        let name = self.word()?;
        let id = self.id(name);
        let holds = match self.input.next()? {
            Token::Word(word) if word == "EMPTY" => self.expect(">").map(|()| Holds::Listed)?,
            Token::Word(word) if word == "ANY" => self.expect(">").map(|()| Holds::Any)?,
            Token::Mark("(") => self.content_model(id).map(|()| Holds::Listed)?,
            other => return Err(self.expected("`EMPTY`, `ANY` or `(`", &other)),
        };
        self.elements[id.index()].holds = holds;
        Ok(())
    }

    /// The rest of the declaration after the first `(`. Only the names in it matter.
    fn content_model(&mut self, parent: ElementId) -> Result<()> {
        let mut depth = 1_usize;
        let mut wants_operand = true;
        loop {
            match (self.input.next()?, wants_operand, depth) {
                (Token::Mark("("), true, _) => depth += 1,
                (Token::Word(word), true, _) if word == "#PCDATA" => wants_operand = false,
                (Token::Word(name), true, _) if !name.contains('#') => {
                    let child = self.id(name);
                    self.elements[parent.index()].children.push(child);
                    wants_operand = false;
                }
                (other, true, _) => return Err(self.expected("a name or `(`", &other)),
                (Token::Mark("?" | "*" | "+"), ..) => {}
                (Token::Mark(">"), _, 0) => return Ok(()),
                (other, _, 0) => return Err(self.expected("`>`", &other)),
                (Token::Mark(")"), ..) => depth -= 1,
                (Token::Mark("," | "|"), ..) => wants_operand = true,
                (other, ..) => return Err(self.expected("`,`, `|` or `)`", &other)),
            }
        }
    }

    fn attributes(&mut self) -> Result<()> {
        let owner = self.word()?;
        let owner = self.id(owner);
        loop {
            let name = match self.input.next()? {
                Token::Mark(">") => return Ok(()),
                Token::Word(name) => name,
                other => return Err(self.expected("an attribute or `>`", &other)),
            };
            match self.input.next()? {
                Token::Word(kind) if kind != "NOTATION" => {}
                Token::Word(_) => self.expect("(").and_then(|()| self.skip_to(")"))?,
                Token::Mark("(") => self.skip_to(")")?,
                other => return Err(self.expected("an attribute's type", &other)),
            }
            let default = match self.input.next()? {
                Token::Word(word) if word == "#REQUIRED" || word == "#IMPLIED" => None,
                Token::Word(word) if word == "#FIXED" => Some(self.literal()?),
                Token::Literal(value) => Some(value),
                other => {
                    let what = "`#REQUIRED`, `#IMPLIED`, `#FIXED` or a default value";
                    return Err(self.expected(what, &other));
                }
            };
            self.elements[owner.index()]
                .attributes
                .push((name, default));
        }
    }

    fn entity(&mut self) -> Result<()> {
        match self.input.next()? {
            Token::Mark("%") => {}
            Token::Word(_) => return self.skip_to(">"),
            other => return Err(self.expected("a name or `%`", &other)),
        }
        let name = self.word()?;
        match self.input.next()? {
            Token::Literal(value) => self.input.declare_internal(name, &value)?,
            Token::Word(kind) if kind == "SYSTEM" || kind == "PUBLIC" => {
                let public = (kind == "PUBLIC").then(|| self.literal()).transpose()?;
                let location = self.literal()?;
                self.input.declare_external(name, public, location);
            }
            other => return Err(self.expected("a quoted value, `SYSTEM` or `PUBLIC`", &other)),
        }
        self.expect(">")
    }

    fn id(&mut self, name: CompactString) -> ElementId {
        *self.ids.entry(name).or_insert_with_key(|name| {
            self.elements.push(DtdElement {
                name: name.clone(),
                first_mention: self.input.mark(),
                holds: Holds::Undeclared,
                children: Vec::new(),
                attributes: Vec::new(),
            });
            ElementId::new(self.elements.len() - 1)
        })
    }

    /// Skips words, literals and `|`, and then `end`.
    fn skip_to(&mut self, end: &str) -> Result<()> {
        loop {
            match self.input.next()? {
                Token::Mark(mark) if mark == end => return Ok(()),
                Token::Word(_) | Token::Literal(_) | Token::Mark("|") => {}
                other => return Err(self.expected(&format!("`{end}`"), &other)),
            }
        }
    }

    fn expect(&mut self, wanted: &str) -> Result<()> {
        match self.input.next()? {
            Token::Mark(mark) if mark == wanted => Ok(()),
            other => Err(self.expected(&format!("`{wanted}`"), &other)),
        }
    }

    fn keyword(&mut self, known: &[&str]) -> Result<CompactString> {
        match self.input.next()? {
            Token::Word(word) if known.contains(&&*word) => Ok(word),
            other => Err(self.expected(&format!("`{}`", known.join("` or `")), &other)),
        }
    }

    fn word(&mut self) -> Result<CompactString> {
        match self.input.next()? {
            Token::Word(word) => Ok(word),
            other => Err(self.expected("a name", &other)),
        }
    }

    fn literal(&mut self) -> Result<String> {
        match self.input.next()? {
            Token::Literal(value) => Ok(value),
            other => Err(self.expected("a quoted value", &other)),
        }
    }

    fn expected(&self, what: &str, found: &Token) -> SchemaError {
        let found = match found {
            Token::Word(word) => format!("`{}`", abridge(word)),
            Token::Mark(mark) => format!("`{mark}`"),
            Token::Literal(_) => "a quoted value".into(),
            Token::End => "the end of the file".into(),
        };
        self.input.error(format!("expected {what}, found {found}"))
    }
}
