//! Casts between the atomic types (XPath Functions and Operators 3.1, section 19).

use bigdecimal::BigDecimal;
use data_encoding::{BASE64, HEXUPPER_PERMISSIVE};

use super::{Atomic, AtomicType, Duration, Moment, decimal, floating};
use crate::Error;
use crate::filter::xpath::errors::{Result, dynamic_error};
use crate::filter::xpath::strings::normalize_space;
use crate::text::abridge;
use crate::xml::chars::{is_name_char, is_name_start, is_ncname, is_space};

impl Atomic {
    /// Reads a value from its text. A QName can have no prefix here.
    pub fn parse(text: &str, kind: AtomicType) -> Result<Self> {
        use AtomicType as Type;
        let trimmed = text.trim_matches(is_space);
        let value = match kind.primitive() {
            Type::Untyped | Type::String | Type::AnyUri => parse_text(text, kind),
            Type::Boolean => match trimmed {
                "true" | "1" => Some(Self::Boolean(true)),
                "false" | "0" => Some(Self::Boolean(false)),
                _ => None,
            },
            Type::Double | Type::Numeric => floating::parse(trimmed).map(Self::Double),
            Type::Float => floating::parse(trimmed).map(Self::Float),
            Type::Decimal if kind != Type::Decimal && trimmed.contains('.') => None,
            Type::Decimal => (decimal::parse(trimmed).transpose()?)
                .and_then(|number| restrict_decimal(number, kind)),
            Type::Duration => (Duration::parse(trimmed, kind).transpose()?)
                .map(|duration| Self::Duration(kind, duration)),
            Type::HexBinary => (HEXUPPER_PERMISSIVE.decode(trimmed.as_bytes()).ok())
                .map(|bytes| Self::Binary(kind, bytes.into())),
            Type::Base64Binary => parse_base64(trimmed).map(|bytes| Self::Binary(kind, bytes)),
            Type::QName => is_ncname(trimmed).then(|| Self::qname("", "", trimmed)),
            Type::Any | Type::Error | Type::Notation => None,
            _ => (Moment::parse(trimmed, kind).transpose()?)
                .and_then(|moment| restrict_moment(moment, kind)),
        };
        value.ok_or_else(|| invalid(text, kind))
    }

    pub fn cast(&self, target: AtomicType) -> Result<Self> {
        use AtomicType as Type;
        let source = self.kind().primitive();
        let value = match (self, target.primitive()) {
            _ if self.kind() == target => Some(self.clone()),
            (_, Type::Untyped | Type::String) => return Self::parse(&self.text(), target),
            (Self::Text(_, text), _) if source != Type::AnyUri => return Self::parse(text, target),
            (_, Type::Error) => None,
            (Self::Boolean(value), _) if target.is_a(Type::Numeric) || target == Type::Numeric => {
                return Self::Double(u8::from(*value).into()).cast(target);
            }
            (_, Type::Numeric) if self.is_numeric() => Some(self.clone()),
            (_, Type::Boolean) if self.is_numeric() => self.truth().map(Self::Boolean),
            (_, Type::Double) if self.is_numeric() => self.to_double().map(Self::Double),
            (_, Type::Float) if self.is_numeric() => self.to_float().map(Self::Float),
            (Self::Decimal(_, number), Type::Decimal) => restrict_decimal(number.clone(), target),
            (Self::Double(number), Type::Decimal) => {
                restrict_decimal(decimal::from_double(*number)?, target)
            }
            (Self::Float(number), Type::Decimal) => {
                restrict_decimal(decimal::from_double((*number).into())?, target)
            }
            (Self::Duration(_, duration), Type::Duration) => {
                Some(Self::Duration(target, duration.restricted_to(target)))
            }
            (Self::Moment(_, moment), target_type) if has_parts_of(source, target_type) => {
                restrict_moment(*moment, target)
            }
            (Self::Binary(_, bytes), Type::HexBinary | Type::Base64Binary) => {
                Some(Self::Binary(target, bytes.clone()))
            }
            _ => {
                let message = format!("an {} cannot be cast to {target}", self.kind());
                return Err(dynamic_error("XPTY0004", message));
            }
        };
        value.ok_or_else(|| invalid(&self.text(), target))
    }
}

fn invalid(text: &str, kind: AtomicType) -> Error {
    dynamic_error(
        "FORG0001",
        format!("'{}' is no valid {kind}", abridge(text)),
    )
}

fn parse_text(text: &str, kind: AtomicType) -> Option<Atomic> {
    let text = match kind {
        AtomicType::Untyped | AtomicType::String => text.into(),
        AtomicType::NormalizedString => text.replace(is_space, " ").into(),
        _ => normalize_space(text.into()),
    };
    let is_name_token = || !text.is_empty() && text.chars().all(|c| c == ':' || is_name_char(c));
    let is_valid = match kind {
        AtomicType::Language => is_language_tag(&text),
        AtomicType::NmToken => is_name_token(),
        AtomicType::Name => is_name_token() && text.starts_with(|c| c == ':' || is_name_start(c)),
        _ => !kind.is_a(AtomicType::NcName) || is_ncname(&text),
    };
    is_valid.then(|| Atomic::Text(kind, text.into()))
}

fn is_language_tag(text: &str) -> bool {
    text.split('-').enumerate().all(|(number, part)| {
        let is_allowed = |c: char| c.is_ascii_alphabetic() || (number > 0 && c.is_ascii_digit());
        (1..=8).contains(&part.len()) && part.chars().all(is_allowed)
    })
}

fn parse_base64(text: &str) -> Option<Box<[u8]>> {
    let digits = text.replace(is_space, "");
    // The decoder would take padding in the middle.
    let is_padded_only_at_the_end = !digits.trim_end_matches('=').contains('=');
    let bytes = BASE64.decode(digits.as_bytes()).ok()?;
    is_padded_only_at_the_end.then(|| bytes.into())
}

fn restrict_decimal(number: BigDecimal, kind: AtomicType) -> Option<Atomic> {
    if kind == AtomicType::Decimal {
        return Some(Atomic::Decimal(kind, number));
    }
    let whole = decimal::truncate(&number);
    let is_in_range = kind.range().contains(&decimal::saturate(&whole));
    is_in_range.then_some(Atomic::Decimal(kind, whole))
}

fn restrict_moment(moment: Moment, kind: AtomicType) -> Option<Atomic> {
    let lacks_zone = kind == AtomicType::DateTimeStamp && moment.offset.is_none();
    (!lacks_zone).then(|| Atomic::Moment(kind, moment.restricted_to(kind)))
}

/// Whether one primitive type of dates and times can be cast to another.
fn has_parts_of(source: AtomicType, target: AtomicType) -> bool {
    use AtomicType::{Date, DateTime, GDay, GMonth, GMonthDay, GYear, GYearMonth, Time};
    match target {
        DateTime | Date | GYearMonth | GYear | GMonthDay | GDay | GMonth => {
            matches!(source, DateTime | Date)
        }
        Time => source == DateTime,
        _ => false,
    }
}
