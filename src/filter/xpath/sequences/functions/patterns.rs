//! `matches`, `replace` and `tokenize`.

use regex_automata::util::captures::Captures;

use super::Gives::OtherValues;
use super::arguments::{Arguments, OPTIONAL_STRING, STRING};
use super::{FunctionDefinition, boolean, define, string, values};
use crate::filter::xpath::Evaluator;
use crate::filter::xpath::atomic::Atomic;
use crate::filter::xpath::errors::{Result, as_dynamic, dynamic_error};
use crate::filter::xpath::pattern::{PatternText, Syntax};
use crate::filter::xpath::sequences::item::{Item, Sequence};
use crate::filter::xpath::strings::words;
use crate::text::abridge;

pub(super) const FUNCTIONS: &[FunctionDefinition] = &[
    define(
        "matches",
        &[OPTIONAL_STRING, STRING, STRING],
        OtherValues,
        |evaluator, it| {
            let found = evaluator.matches_computed(it.text(0), pattern(it, 2));
            boolean(found.map_err(as_dynamic)?)
        },
    )
    .requiring(2),
    define(
        "replace",
        &[OPTIONAL_STRING, STRING, STRING, STRING],
        OtherValues,
        replace,
    )
    .requiring(3),
    define(
        "tokenize",
        &[OPTIONAL_STRING, STRING, STRING],
        OtherValues,
        tokenize,
    )
    .requiring(1),
];

/// The pattern is the second argument, and `flags` is the number of another.
fn pattern<'a>(arguments: &'a Arguments<'_>, flags: usize) -> PatternText<'a> {
    PatternText {
        source: arguments.text(1),
        flags: arguments.text(flags),
        syntax: Syntax::XPath,
    }
}

/// Visits each match in the first argument. `visit` is told the bytes that it may take, and returns
/// what is left of them, or `None` if they were too few.
fn for_each_match(
    evaluator: &mut Evaluator<'_>,
    arguments: &Arguments<'_>,
    flags: usize,
    mut visit: impl FnMut(&Captures, usize) -> Option<usize>,
) -> Result<()> {
    let is_computed = !(arguments.is_literal(1) && arguments.is_literal(flags));
    let at_first = evaluator.room();
    let mut room = Some(at_first);
    let text = arguments.text(0);
    let within_room = |captures: &Captures| {
        room = room.and_then(|room| visit(captures, room));
        room.is_some()
    };
    let found = evaluator.each_match(text, pattern(arguments, flags), is_computed, within_room);
    found.map_err(as_dynamic)?;
    let left = room.ok_or_else(|| evaluator.out_of_memory())?;
    evaluator.spend((at_first - left) / 4)
}

fn tokenize(evaluator: &mut Evaluator<'_>, arguments: &mut Arguments<'_>) -> Result<Sequence> {
    let text = arguments.text(0);
    if arguments.len() == 1 {
        evaluator.hold(words(text).count() * size_of::<Item>())?;
        return values(words(text).map(Atomic::string));
    }
    let mut tokens = Vec::new();
    let mut done = 0;
    for_each_match(evaluator, arguments, 2, |captures, room| {
        let separator = captures.get_match()?;
        tokens.push(&text[done..separator.start()]);
        done = separator.end();
        room.checked_sub(size_of::<Item>())
    })?;
    tokens.extend((!text.is_empty()).then_some(&text[done..]));
    values(tokens.into_iter().map(Atomic::string))
}

fn replace(evaluator: &mut Evaluator<'_>, arguments: &mut Arguments<'_>) -> Result<Sequence> {
    let text = arguments.text(0);
    let pieces = match arguments.text(3).contains('q') {
        true => vec![ReplacementPart::Text(arguments.text(2))],
        false => pieces(arguments.text(2))?,
    };
    let mut replaced = String::new();
    let mut done = 0;
    for_each_match(evaluator, arguments, 3, |captures, mut room| {
        let whole = captures.get_match()?;
        replaced.push_str(&text[done..whole.start()]);
        done = whole.end();
        for part in pieces.iter().flat_map(|piece| piece.parts(text, captures)) {
            // Empty parts count too, since they take time.
            room = room.checked_sub(1 + part.len())?;
            replaced.push_str(part);
        }
        Some(room)
    })?;
    string(replaced + &text[done..])
}

/// A part of a replacement.
enum ReplacementPart<'r> {
    Text(&'r str),
    /// All the digits after a `$`.
    Group(&'r str),
}

impl<'r> ReplacementPart<'r> {
    /// A group's number has as many of the digits as name a group, and at least one.
    fn parts(&self, text: &'r str, captures: &Captures) -> [&'r str; 2] {
        let digits = match *self {
            Self::Text(literal) => return [literal, ""],
            Self::Group(digits) => digits,
        };
        let mut group = 0;
        let mut length = 0;
        for digit in digits.bytes() {
            let longer = 10 * group + usize::from(digit - b'0');
            if length > 0 && longer >= captures.group_len().max(10) || length == 9 {
                break;
            }
            (group, length) = (longer, length + 1);
        }
        let captured = captures.get_group(group).map_or("", |span| &text[span]);
        [captured, &digits[length..]]
    }
}

fn pieces(replacement: &str) -> Result<Vec<ReplacementPart<'_>>> {
    let mut pieces = Vec::new();
    let mut rest = replacement;
    while let Some(at) = rest.find(['\\', '$']) {
        pieces.push(ReplacementPart::Text(&rest[..at]));
        let after = &rest[at + 1..];
        let digits = after.bytes().take_while(u8::is_ascii_digit).count();
        let (piece, length) = match rest.as_bytes()[at..] {
            [b'\\', b'\\' | b'$', ..] => (ReplacementPart::Text(&after[..1]), 1),
            [b'$', b'0'..=b'9', ..] => (ReplacementPart::Group(&after[..digits]), digits),
            _ => {
                let message = format!(
                    "the replacement '{}' is not valid: write \\\\ for \\, and \\$ for $",
                    abridge(replacement)
                );
                return Err(dynamic_error("FORX0004", message));
            }
        };
        pieces.push(piece);
        rest = &after[length..];
    }
    pieces.push(ReplacementPart::Text(rest));
    Ok(pieces)
}
