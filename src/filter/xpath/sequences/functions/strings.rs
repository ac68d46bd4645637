//! Functions of strings.

use std::fmt::Write;

use compact_str::CompactString;
use unicode_normalization::UnicodeNormalization;

use super::Gives::{Numbers, OtherValues};
use super::arguments::{
    Arguments, COLLATION, DOUBLE, OPTIONAL_ITEM, OPTIONAL_STRING, STRING, VALUES, optional, several,
};
use super::{FunctionDefinition, boolean, define, integer, one, string, values};
use crate::filter::xpath::Evaluator;
use crate::filter::xpath::atomic::{Atomic, AtomicType, decimal};
use crate::filter::xpath::errors::{Result, dynamic_error};
use crate::filter::xpath::number::round;
use crate::filter::xpath::sequences::item::{Item, Sequence};
use crate::filter::xpath::strings::{normalize_space, substring, translate, words};
use crate::text::abridge;
use crate::xml::chars::{is_char, is_space};

const ONE_STRING: &[super::Parameter] = &[OPTIONAL_STRING];
const TWO_STRINGS: &[super::Parameter] = &[OPTIONAL_STRING, OPTIONAL_STRING, COLLATION];

pub(super) const FUNCTIONS: &[FunctionDefinition] = &[
    define(
        "string",
        &[OPTIONAL_ITEM],
        OtherValues,
        |evaluator, it| match it.take(0).pop() {
            Some(item) => string(evaluator.atomize(item)?.text()),
            None => string(""),
        },
    )
    .with_context_as_default(),
    define(
        "concat",
        &[optional(AtomicType::Any); 2],
        OtherValues,
        |_, it| {
            let parts = (0..it.len()).filter_map(|number| it.value(number));
            string(parts.map(Atomic::text).collect::<CompactString>())
        },
    )
    .repeating_the_last(),
    define(
        "string-join",
        &[VALUES, STRING],
        OtherValues,
        |evaluator, it| {
            evaluator.hold(it.items(0).len().saturating_mul(it.text(1).len()))?;
            string(
                it.values(0)
                    .map(Atomic::text)
                    .collect::<Vec<_>>()
                    .join(it.text(1)),
            )
        },
    )
    .requiring(1),
    define(
        "substring",
        &[OPTIONAL_STRING, DOUBLE, DOUBLE],
        OtherValues,
        |_, it| {
            let (start, end) = span(it);
            string(substring(it.text(0).into(), start, end))
        },
    )
    .requiring(2),
    define("string-length", ONE_STRING, Numbers, |_, it| {
        integer(it.text(0).chars().count())
    })
    .with_context_as_default(),
    define("normalize-space", ONE_STRING, OtherValues, |_, it| {
        string(normalize_space(it.text(0).into()))
    })
    .with_context_as_default(),
    define(
        "normalize-unicode",
        &[OPTIONAL_STRING, STRING],
        OtherValues,
        normalize_unicode,
    )
    .requiring(1),
    define("upper-case", ONE_STRING, OtherValues, |_, it| {
        string(it.text(0).to_uppercase())
    }),
    define("lower-case", ONE_STRING, OtherValues, |_, it| {
        string(it.text(0).to_lowercase())
    }),
    define(
        "translate",
        &[OPTIONAL_STRING, STRING, STRING],
        OtherValues,
        |_, it| string(translate(it.text(0).into(), it.text(1), it.text(2))),
    ),
    define("contains", TWO_STRINGS, OtherValues, |_, it| {
        boolean(it.text(0).contains(it.text(1)))
    })
    .requiring(2),
    define("starts-with", TWO_STRINGS, OtherValues, |_, it| {
        boolean(it.text(0).starts_with(it.text(1)))
    })
    .requiring(2),
    define("ends-with", TWO_STRINGS, OtherValues, |_, it| {
        boolean(it.text(0).ends_with(it.text(1)))
    })
    .requiring(2),
    define("substring-before", TWO_STRINGS, OtherValues, |_, it| {
        string(it.text(0).split_once(it.text(1)).unwrap_or_default().0)
    })
    .requiring(2),
    define("substring-after", TWO_STRINGS, OtherValues, |_, it| {
        string(it.text(0).split_once(it.text(1)).unwrap_or_default().1)
    })
    .requiring(2),
    define(
        "contains-token",
        &[several(AtomicType::String), STRING, COLLATION],
        OtherValues,
        |_, it| {
            let token = it.text(1).trim_matches(is_space);
            boolean(
                it.values(0)
                    .any(|list| words(&list.text()).any(|word| word == token)),
            )
        },
    )
    .requiring(2),
    define("compare", TWO_STRINGS, Numbers, |_, it| {
        let both = it.value(0).and(it.value(1));
        one(both.map(|_| Atomic::integer(it.text(0).cmp(it.text(1)) as i8)))
    })
    .requiring(2),
    define(
        "codepoint-equal",
        &[OPTIONAL_STRING; 2],
        OtherValues,
        |_, it| {
            let both = it.value(0).and(it.value(1));
            one(both.map(|_| Atomic::Boolean(it.text(0) == it.text(1))))
        },
    ),
    define(
        "codepoints-to-string",
        &[several(AtomicType::Integer)],
        OtherValues,
        |_, it| {
            string(
                it.values(0)
                    .map(character)
                    .collect::<Result<CompactString>>()?,
            )
        },
    ),
    define(
        "string-to-codepoints",
        ONE_STRING,
        Numbers,
        |evaluator, it| {
            evaluator.hold(it.text(0).chars().count() * Item::Value(Atomic::integer(0)).bytes())?;
            values(it.text(0).chars().map(|c| Atomic::integer(u32::from(c))))
        },
    ),
    define("encode-for-uri", ONE_STRING, OtherValues, |_, it| {
        escape(it.text(0), |byte| {
            byte.is_ascii_alphanumeric() || b"-_.~".contains(&byte)
        })
    }),
    define("iri-to-uri", ONE_STRING, OtherValues, |_, it| {
        escape(it.text(0), |byte| {
            byte.is_ascii_graphic() && !b"<>\"{}|\\^`".contains(&byte)
        })
    }),
    define("escape-html-uri", ONE_STRING, OtherValues, |_, it| {
        escape(it.text(0), |byte| matches!(byte, b' '..=b'~'))
    }),
];

/// The positions from the second argument, as many as the third says.
pub(super) fn span(arguments: &Arguments<'_>) -> (f64, f64) {
    let start = arguments.double(1).map_or(f64::NAN, round);
    let end = arguments.double(2).map(|length| start + round(length));
    (start, end.unwrap_or(f64::INFINITY))
}

fn normalize_unicode(
    evaluator: &mut Evaluator<'_>,
    arguments: &mut Arguments<'_>,
) -> Result<Sequence> {
    /// How many times longer a text can become.
    const MOST_GROWTH: usize = 11;
    let text = arguments.text(0);
    let form = match arguments.len() {
        1 => "NFC".into(),
        _ => arguments
            .text(1)
            .trim_matches(is_space)
            .to_ascii_uppercase(),
    };
    if !text.is_ascii() {
        evaluator.hold(MOST_GROWTH * text.len())?;
    }
    match &*form {
        "" => string(text),
        "NFC" => string(text.nfc().collect::<CompactString>()),
        "NFD" => string(text.nfd().collect::<CompactString>()),
        "NFKC" => string(text.nfkc().collect::<CompactString>()),
        "NFKD" => string(text.nfkd().collect::<CompactString>()),
        _ => {
            let message = format!("'{}' is none of NFC, NFD, NFKC and NFKD", abridge(&form));
            Err(dynamic_error("FOCH0003", message))
        }
    }
}

fn character(codepoint: &Atomic) -> Result<char> {
    let number = match codepoint {
        Atomic::Decimal(_, number) => u32::try_from(decimal::saturate(number)).ok(),
        _ => None,
    };
    (number.and_then(char::from_u32).filter(|&c| is_char(c))).ok_or_else(|| {
        let message = format!("{} is no character of XML", codepoint.describe());
        dynamic_error("FOCH0001", message)
    })
}

/// Writes each byte that is not to be kept as `%XX`.
fn escape(text: &str, is_kept: impl Fn(u8) -> bool) -> Result<Sequence> {
    let mut escaped = CompactString::with_capacity(text.len());
    for byte in text.bytes() {
        match is_kept(byte) {
            true => escaped.push(byte.into()),
            false => _ = write!(escaped, "%{byte:02X}"),
        }
    }
    string(escaped)
}
