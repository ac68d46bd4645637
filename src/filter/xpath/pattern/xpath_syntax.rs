//! Reads a pattern in XPath's syntax (Functions and Operators 3.1, section 5.6.1).
//!
//! The result is the tree that the `regex` crates search with, so it runs in linear time. That
//! rules out back-references.

use std::sync::LazyLock;

use regex_syntax::hir::{
    Capture, Class, ClassUnicode, ClassUnicodeRange, Hir, HirKind, Look, Repetition,
};

use crate::text::abridge;
use crate::xml::chars::{is_name_char, is_name_start};

/// The error says what is wrong with the pattern.
type Result<T> = std::result::Result<T, String>;

/// How deeply groups and subtractions may nest.
const MAX_DEPTH: usize = 64;
/// Bounds the memory of all classes together, and the time that folding their case takes.
const MAX_RANGES: usize = 1 << 18;
const CHARACTERS_FOLDED_PER_RANGE: usize = 16;

const CATEGORIES: [&str; 36] = [
    "L", "Lu", "Ll", "Lt", "Lm", "Lo", "M", "Mn", "Mc", "Me", "N", "Nd", "Nl", "No", "P", "Pc",
    "Pd", "Ps", "Pe", "Pi", "Pf", "Po", "Z", "Zs", "Zl", "Zp", "S", "Sm", "Sc", "Sk", "So", "C",
    "Cc", "Cf", "Co", "Cn",
];

static NAME_STARTS: LazyLock<ClassUnicode> =
    LazyLock::new(|| class_where(|c| c == ':' || is_name_start(c)));
static NAME_CHARACTERS: LazyLock<ClassUnicode> =
    LazyLock::new(|| class_where(|c| c == ':' || is_name_char(c)));
static DIGITS: LazyLock<ClassUnicode> = LazyLock::new(|| rust_class(r"\p{Nd}"));
static WORD_CHARACTERS: LazyLock<ClassUnicode> =
    LazyLock::new(|| rust_class(r"[^\p{P}\p{Z}\p{C}]"));

pub(super) fn translate(source: &str, flags: &str) -> Result<Hir> {
    let mut translator = Translator {
        rest: source,
        ignores_case: flags.contains('i'),
        is_multi_line: flags.contains('m'),
        dot_matches_all: flags.contains('s'),
        groups: 0,
        depth: 0,
        ranges: 0,
    };
    let tree = translator.alternatives()?;
    match translator.rest {
        "" => Ok(tree),
        _ => Err("a `)` has no `(`".into()),
    }
}

struct Translator<'a> {
    rest: &'a str,
    ignores_case: bool,
    is_multi_line: bool,
    dot_matches_all: bool,
    /// The capturing groups that have been opened.
    groups: u32,
    depth: usize,
    /// What has been used of [`MAX_RANGES`].
    ranges: usize,
}

enum Escape {
    Character(char),
    Class(ClassUnicode),
}

impl Translator<'_> {
    fn eat(&mut self, text: &str) -> bool {
        let rest = self.rest.strip_prefix(text);
        self.rest = rest.unwrap_or(self.rest);
        rest.is_some()
    }

    fn next(&mut self) -> Option<char> {
        let c = self.rest.chars().next()?;
        self.rest = &self.rest[c.len_utf8()..];
        Some(c)
    }

    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == MAX_DEPTH {
            return Err(format!("it nests more than {MAX_DEPTH} deep"));
        }
        self.depth += 1;
        let result = read(self);
        self.depth -= 1;
        result
    }

    fn spend(&mut self, ranges: usize) -> Result<()> {
        self.ranges += ranges;
        match self.ranges <= MAX_RANGES {
            true => Ok(()),
            false => Err("its character classes are too many or too large".into()),
        }
    }

    fn alternatives(&mut self) -> Result<Hir> {
        let mut branches = vec![self.branch()?];
        while self.eat("|") {
            branches.push(self.branch()?);
        }
        Ok(Hir::alternation(branches))
    }

    fn branch(&mut self) -> Result<Hir> {
        let mut pieces = Vec::new();
        while !self.rest.starts_with(['|', ')'])
            && let Some(first) = self.next()
        {
            let atom = self.atom(first)?;
            pieces.push(self.quantified(atom)?);
        }
        Ok(Hir::concat(pieces))
    }

    fn atom(&mut self, first: char) -> Result<Hir> {
        let class = match first {
            '(' => return self.nested(Self::group),
            '^' if self.is_multi_line => return Ok(Hir::look(Look::StartLF)),
            '$' if self.is_multi_line => return Ok(Hir::look(Look::EndLF)),
            '^' => return Ok(Hir::look(Look::Start)),
            '$' => return Ok(Hir::look(Look::End)),
            '?' | '*' | '+' | '{' => return Err(format!("`{first}` has nothing to repeat")),
            ']' | '}' => return Err(format!("write `\\{first}` for a `{first}`")),
            '.' if self.dot_matches_all => negated(ClassUnicode::empty()),
            '.' => negated(class_of("\n\r")),
            '[' => self.bracketed()?,
            '\\' => match self.escape()? {
                Escape::Character(c) => self.range(c, c)?,
                Escape::Class(class) => class,
            },
            c => self.range(c, c)?,
        };
        Ok(Hir::class(Class::Unicode(class)))
    }

    fn group(&mut self) -> Result<Hir> {
        let is_capturing = !self.eat("?:");
        self.groups += u32::from(is_capturing);
        let index = self.groups;
        let inner = self.alternatives()?;
        if !self.eat(")") {
            return Err("a `(` has no `)`".into());
        }
        if !is_capturing {
            return Ok(inner);
        }
        Ok(Hir::capture(Capture {
            index,
            name: None,
            sub: Box::new(inner),
        }))
    }

    fn quantified(&mut self, atom: Hir) -> Result<Hir> {
        let (min, max) = if self.eat("?") {
            (0, Some(1))
        } else if self.eat("*") {
            (0, None)
        } else if self.eat("+") {
            (1, None)
        } else if self.eat("{") {
            self.bounds()
                .ok_or("a count must look like {2}, {2,} or {2,5}")?
        } else {
            return Ok(atom);
        };
        Ok(Hir::repetition(Repetition {
            min,
            max,
            greedy: !self.eat("?"),
            sub: Box::new(atom),
        }))
    }

    /// What follows a `{`.
    fn bounds(&mut self) -> Option<(u32, Option<u32>)> {
        let (inside, rest) = self.rest.split_once('}')?;
        self.rest = rest;
        let count = |digits: &str| digits.parse().ok().filter(|_| !digits.starts_with('+'));
        let (least, most) = inside.split_once(',').unwrap_or((inside, inside));
        let least = count(least)?;
        match most {
            "" => Some((least, None)),
            _ => Some((least, Some(count(most).filter(|&most| most >= least)?))),
        }
    }

    /// What follows a `[`.
    fn bracketed(&mut self) -> Result<ClassUnicode> {
        let is_negated = self.eat("^");
        let mut ranges = Vec::new();
        loop {
            ranges.extend(self.class_part()?.iter());
            if self.rest.starts_with(']') || self.rest.starts_with("-[") {
                break;
            }
        }
        let mut class = ClassUnicode::new(ranges);
        if is_negated {
            class.negate();
        }
        if self.eat("-[") {
            class.difference(&self.nested(Self::bracketed)?);
        }
        match self.eat("]") {
            true => Ok(class),
            false => Err("a subtraction must be the end of its class".into()),
        }
    }

    /// A character, a range or an escape within brackets.
    fn class_part(&mut self) -> Result<ClassUnicode> {
        let first = match self.class_member()? {
            Escape::Character(c) => c,
            Escape::Class(class) => return Ok(class),
        };
        let is_last = ["-]", "-[", "--["]
            .iter()
            .any(|end| self.rest.starts_with(end));
        if is_last || !self.eat("-") {
            return self.range(first, first);
        }
        match self.class_member()? {
            Escape::Character(last) if first <= last => self.range(first, last),
            _ => Err(format!("the range from {first:?} has no valid end")),
        }
    }

    fn class_member(&mut self) -> Result<Escape> {
        match self.next() {
            None => Err("a `[` has no `]`".into()),
            Some('\\') => self.escape(),
            Some(c @ ('[' | ']')) => Err(format!("write `\\{c}` for a `{c}` in a class")),
            Some(c) => Ok(Escape::Character(c)),
        }
    }

    /// The flag `i` applies to characters and ranges, but not to escapes such as `\p{Lu}`.
    fn range(&mut self, first: char, last: char) -> Result<ClassUnicode> {
        let mut class = ClassUnicode::new([ClassUnicodeRange::new(first, last)]);
        if self.ignores_case {
            self.spend((last as usize - first as usize) / CHARACTERS_FOLDED_PER_RANGE)?;
            class.case_fold_simple();
        }
        Ok(class)
    }

    /// What follows a `\`.
    fn escape(&mut self) -> Result<Escape> {
        let letter = self.next().ok_or("it ends in a `\\`")?;
        let class = match letter {
            'n' => return Ok(Escape::Character('\n')),
            'r' => return Ok(Escape::Character('\r')),
            't' => return Ok(Escape::Character('\t')),
            _ if r"\|.?*+(){}-[]^$".contains(letter) => return Ok(Escape::Character(letter)),
            's' | 'S' => class_of(" \t\n\r"),
            'i' | 'I' => NAME_STARTS.clone(),
            'c' | 'C' => NAME_CHARACTERS.clone(),
            'd' | 'D' => DIGITS.clone(),
            'w' | 'W' => WORD_CHARACTERS.clone(),
            'p' | 'P' => self.property()?,
            '1'..='9' => return Err("back-references are not supported".into()),
            _ => return Err(format!("`\\{letter}` is no escape in XPath")),
        };
        self.spend(class.ranges().len())?;
        Ok(Escape::Class(match letter.is_ascii_uppercase() {
            true => negated(class),
            false => class,
        }))
    }

    /// What follows a `\p`.
    fn property(&mut self) -> Result<ClassUnicode> {
        let braced = self
            .rest
            .strip_prefix('{')
            .and_then(|rest| rest.split_once('}'));
        let (name, rest) = braced.ok_or("`\\p` needs a name in braces")?;
        self.rest = rest;
        let class = match name.strip_prefix("Is") {
            Some(name) => block(name),
            None => CATEGORIES.contains(&name).then(|| category(name)),
        };
        class.ok_or_else(|| format!("`{}` is no category or block of Unicode", abridge(name)))
    }
}

fn category(name: &str) -> ClassUnicode {
    rust_class(&format!(r"\p{{gc={name}}}"))
}

/// By its name without spaces.
fn block(name: &str) -> Option<ClassUnicode> {
    static BLOCKS: LazyLock<Vec<(String, ClassUnicodeRange)>> = LazyLock::new(|| {
        // Every block starts at a multiple of 16.
        let starts = (0..=char::MAX as u32)
            .step_by(16)
            .filter_map(char::from_u32);
        let entry = |start: char| {
            let block = unicode_blocks::find_unicode_block(start)?;
            let range = ClassUnicodeRange::new(start, char::from_u32(block.end())?);
            (block.start() == start as u32).then(|| (block.name().replace(' ', ""), range))
        };
        starts.filter_map(entry).collect()
    });
    // XML Schema keeps three names that Unicode has since changed.
    let is_meant = |known: &str| match name {
        "Greek" => known == "GreekandCoptic",
        "CombiningMarksforSymbols" => known == "CombiningDiacriticalMarksforSymbols",
        "PrivateUse" => known.contains("PrivateUseArea"),
        _ => known == name,
    };
    let ranges = BLOCKS.iter().filter(|(known, _)| is_meant(known));
    let class = ClassUnicode::new(ranges.map(|&(_, range)| range));
    (!class.ranges().is_empty()).then_some(class)
}

/// A class in the syntax of the `regex` crate.
fn rust_class(source: &str) -> ClassUnicode {
    match regex_syntax::parse(source).map(Hir::into_kind) {
        Ok(HirKind::Class(Class::Unicode(class))) => class,
        // A class of one character has become a literal.
        Ok(HirKind::Literal(literal)) => class_of(&String::from_utf8_lossy(&literal.0)),
        _ => unreachable!("{source} is a class"),
    }
}

fn class_of(characters: &str) -> ClassUnicode {
    ClassUnicode::new(characters.chars().map(|c| ClassUnicodeRange::new(c, c)))
}

fn class_where(is_member: impl Fn(char) -> bool) -> ClassUnicode {
    let members: Vec<_> = ('\0'..=char::MAX).filter(|&c| is_member(c)).collect();
    let runs = members.chunk_by(|&a, &b| a as u32 + 1 == b as u32);
    ClassUnicode::new(runs.map(|run| ClassUnicodeRange::new(run[0], run[run.len() - 1])))
}

fn negated(mut class: ClassUnicode) -> ClassUnicode {
    class.negate();
    class
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_category_has_characters() {
        for name in CATEGORIES {
            assert!(!category(name).ranges().is_empty(), "{name}");
        }
    }
}
