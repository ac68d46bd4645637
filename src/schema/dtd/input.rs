//! The tokens of a DTD, with its parameter entities expanded.

use std::fmt::Display;
use std::path::Path;
use std::rc::Rc;

use compact_str::CompactString;
use hashbrown::HashMap;

use crate::schema::catalog::XmlCatalog;
use crate::schema::error::{Result, SchemaError};
use crate::schema::source;
use crate::text::{abridge, did_you_mean, line_and_column};
use crate::xml::chars::{is_name_char, is_space};

/// How deeply entities may nest.
const MOST_DEPTH: usize = 64;
/// What all references together may add, each counting as `LEAST_BYTES` or more.
const MOST_EXPANSION: usize = 32 << 20;
const LEAST_BYTES: usize = 64;
/// Reading stops after so many files that cannot be found.
const MOST_MISSING: usize = 256;

const MARKS: [&str; 13] = [
    "<![", "<!", "]]>", "[", ">", "(", ")", "|", ",", "?", "*", "+", "%",
];

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Token {
    /// A name, a name token or a keyword, with its `#` if it has one.
    Word(CompactString),
    Literal(String),
    Mark(&'static str),
    End,
}

/// Text that is being read, or that a reference would have read.
#[derive(Clone)]
struct EntityText {
    text: Rc<str>,
    offset: usize,
    /// `None` for the value of an internal entity.
    file: Option<Rc<Path>>,
    entity: CompactString,
}

enum ParameterEntity {
    Loaded(EntityText),
    /// Not referred to yet.
    External(External),
}

#[derive(Clone)]
struct External {
    public: Option<String>,
    location: String,
    /// The file that the location is relative to.
    base: Rc<Path>,
}

pub(super) struct DtdInput {
    current: EntityText,
    /// The frames that have referred to the current one, outermost first.
    outer: Vec<EntityText>,
    entities: HashMap<CompactString, ParameterEntity>,
    main: Rc<Path>,
    expansion: usize,
    catalog: Rc<XmlCatalog>,
    /// The external entities that could not be read, and have been taken as empty.
    pub missing: Vec<SchemaError>,
}

impl EntityText {
    fn file(path: &Path, bytes: &[u8], entity: &str) -> Result<Self> {
        let (text, offset) = source::decode(path, bytes)?;
        let text = text.into();
        let file = Some(path.into());
        let entity = entity.into();
        Ok(Self {
            text,
            offset,
            file,
            entity,
        })
    }

    fn internal(text: &str, entity: &str) -> Self {
        let text = text.into();
        let entity = entity.into();
        Self {
            text,
            offset: 0,
            file: None,
            entity,
        }
    }

    fn rest(&self) -> &str {
        &self.text[self.offset..]
    }

    fn eat(&mut self, token: &str) -> bool {
        let found = self.rest().starts_with(token);
        self.offset += if found { token.len() } else { 0 };
        found
    }

    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &str {
        let start = self.offset;
        self.offset += self
            .rest()
            .find(|c| !wanted(c))
            .unwrap_or(self.rest().len());
        &self.text[start..self.offset]
    }

    fn at_reference(&self) -> bool {
        (self.rest().strip_prefix('%')).is_some_and(|it| it.starts_with(is_name_char))
    }
}

impl DtdInput {
    pub fn open(path: &Path, catalog: Rc<XmlCatalog>) -> Result<Self> {
        Ok(Self {
            current: EntityText::file(path, &source::read_given(path)?, "")?,
            outer: Vec::new(),
            entities: HashMap::new(),
            main: path.into(),
            expansion: 0,
            catalog,
            missing: Vec::new(),
        })
    }

    pub fn next(&mut self) -> Result<Token> {
        loop {
            self.current.take_while(is_space);
            if self.current.at_reference() {
                self.enter_entity()?;
            } else if self.current.eat("<!--") {
                self.until("-->", "a comment")?;
            } else if self.current.eat("<?") {
                self.until("?>", "a processing instruction")?;
            } else if let Some(first) = self.current.rest().chars().next() {
                return self.token(first);
            } else if !self.leave_entity() {
                return Ok(Token::End);
            }
        }
    }

    fn token(&mut self, first: char) -> Result<Token> {
        if let Some(mark) = MARKS.into_iter().find(|mark| self.current.eat(mark)) {
            return Ok(Token::Mark(mark));
        }
        if let Some(quote) = ["\"", "'"].into_iter().find(|it| self.current.eat(it)) {
            return Ok(Token::Literal(self.until(quote, "a quoted value")?.into()));
        }
        match self
            .current
            .take_while(|c| is_name_char(c) || matches!(c, ':' | '#'))
        {
            "" => Err(self.error(format!("{first:?} does not belong here in a DTD"))),
            word => Ok(Token::Word(word.into())),
        }
    }

    /// What lies before the next `end`, which is skipped too.
    fn until(&mut self, end: &str, what: &str) -> Result<&str> {
        let Some(length) = self.current.rest().find(end) else {
            return Err(self.error(format!("{what} is never closed")));
        };
        let start = self.current.offset;
        self.current.offset += length + end.len();
        Ok(&self.current.text[start..start + length])
    }

    /// Skips the rest of an ignored section, in which only the nesting of sections counts.
    pub fn skip_section(&mut self) -> Result<()> {
        let mut open = 1;
        while open > 0 {
            open += self
                .until("]]>", "an ignored section")?
                .matches("<![")
                .count();
            open -= 1;
        }
        Ok(())
    }

    /// Declares a parameter entity. As XML says, the first declaration of a name is the one.
    pub fn declare_internal(&mut self, name: CompactString, literal: &str) -> Result<()> {
        let entity = ParameterEntity::Loaded(EntityText::internal(&self.expand(literal)?, &name));
        self.entities.entry(name).or_insert(entity);
        Ok(())
    }

    pub fn declare_external(
        &mut self,
        name: CompactString,
        public: Option<String>,
        location: String,
    ) {
        let base = self.place().0.clone();
        let entity = ParameterEntity::External(External {
            public,
            location,
            base,
        });
        self.entities.entry(name).or_insert(entity);
    }

    /// An entity's literal, with its references to parameter entities and characters replaced.
    fn expand(&mut self, literal: &str) -> Result<String> {
        let depth = self.outer.len();
        self.enter(EntityText::internal(literal, ""));
        let mut value = String::new();
        while self.outer.len() > depth {
            value += self.current.take_while(|c| !matches!(c, '%' | '&'));
            if self.current.at_reference() {
                self.enter_entity()?;
            } else if self.current.eat("&#") {
                value.push(self.character()?);
            } else if let Some(mark) = ["%", "&"].into_iter().find(|it| self.current.eat(it)) {
                value += mark;
            } else {
                self.leave_entity();
            }
        }
        Ok(value)
    }

    /// The character of a reference, after its `&#`.
    fn character(&mut self) -> Result<char> {
        let radix = if self.current.eat("x") { 16 } else { 10 };
        let code = u32::from_str_radix(self.until(";", "a character reference")?, radix);
        (code.ok().and_then(char::from_u32))
            .ok_or_else(|| self.error("a character reference is not valid"))
    }

    fn enter_entity(&mut self) -> Result<()> {
        self.current.eat("%");
        let name = CompactString::from(self.current.take_while(|c| is_name_char(c) || c == ':'));
        let refuse = |input: &Self, fault: &str| {
            Err(input.error(format!("the entity `%{};` {fault}", abridge(&name))))
        };
        if !self.current.eat(";") {
            return refuse(self, "is referred to without its `;`");
        }
        if self.frames().any(|frame| frame.entity == name) {
            return refuse(self, "refers to itself");
        }
        if self.outer.len() >= MOST_DEPTH {
            return refuse(
                self,
                &format!("is nested in {MOST_DEPTH} others, which is the limit"),
            );
        }
        let frame = match self.entities.get(&name) {
            Some(ParameterEntity::Loaded(frame)) => frame.clone(),
            Some(ParameterEntity::External(external)) => {
                let frame = self.load(&name, external.clone())?;
                self.entities
                    .insert(name.clone(), ParameterEntity::Loaded(frame.clone()));
                frame
            }
            None => {
                let advice = did_you_mean(&name, self.entities.keys().map(|it| it.as_str()));
                return refuse(self, &format!("is not declared{advice}"));
            }
        };
        self.expansion += frame.text.len().max(LEAST_BYTES);
        if self.expansion > MOST_EXPANSION {
            let fault = format!("takes expansion over the limit of {MOST_EXPANSION} bytes");
            return refuse(self, &fault);
        }
        self.enter(frame);
        Ok(())
    }

    fn load(&mut self, name: &str, external: External) -> Result<EntityText> {
        let External {
            public,
            location,
            base,
        } = external;
        let mapped = self.catalog.resolve_entity(public.as_deref(), &location);
        let cause = match mapped.or_else(|| source::locate(&location, &base)) {
            Some(path) => match source::read(&path) {
                Ok(bytes) => return EntityText::file(&path, &bytes, name),
                Err(error) => format!("cannot read `{}`: {error}", path.display()),
            },
            None => format!("the entity `%{name};` is at `{location}`, which is not a local file"),
        };
        let error = self.error(cause);
        if self.missing.len() == MOST_MISSING {
            return Err(error);
        }
        self.missing.push(error);
        Ok(EntityText::internal("", name))
    }

    fn enter(&mut self, frame: EntityText) {
        self.outer.push(std::mem::replace(&mut self.current, frame));
    }

    /// Goes back to the text that referred to the current one, and says whether there is any.
    fn leave_entity(&mut self) -> bool {
        self.outer.pop().map(|frame| self.current = frame).is_some()
    }

    /// Innermost first.
    fn frames(&self) -> impl Iterator<Item = &EntityText> {
        std::iter::once(&self.current).chain(self.outer.iter().rev())
    }

    /// The innermost file, and its frame.
    fn place(&self) -> (&Rc<Path>, &EntityText) {
        let file = self
            .frames()
            .find_map(|frame| Some((frame.file.as_ref()?, frame)));
        file.unwrap_or((&self.main, &self.current))
    }

    /// The place that reading has come to, for an error that shows only later.
    pub fn mark(&self) -> Mark {
        let (file, frame) = self.place();
        Mark {
            file: file.clone(),
            text: frame.text.clone(),
            offset: frame.offset,
        }
    }

    pub fn error(&self, cause: impl Display) -> SchemaError {
        self.mark().error(cause)
    }
}

/// A place in a file.
pub(super) struct Mark {
    file: Rc<Path>,
    text: Rc<str>,
    offset: usize,
}

impl Mark {
    pub fn error(&self, cause: impl Display) -> SchemaError {
        let (line, _) = line_and_column(&self.text, self.offset);
        SchemaError::new(&self.file, Some(line), cause)
    }
}
