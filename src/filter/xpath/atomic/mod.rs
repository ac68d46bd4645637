//! The atomic values of XPath 3.1, which are those of XML Schema 1.1.

pub(super) mod arithmetic;
mod cast;
pub(super) mod compare;
pub(super) mod decimal;
mod duration;
mod floating;
mod moment;
mod scale;
mod types;

use std::borrow::Cow;

use bigdecimal::{BigDecimal, Zero};
use compact_str::CompactString;
use data_encoding::{BASE64, HEXUPPER};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

pub(crate) use self::duration::Duration;
pub(crate) use self::moment::Moment;
pub(crate) use self::scale::{Scale, ScalePosition};
pub(crate) use self::types::AtomicType;
use crate::text::abridge;

/// Where several types share a variant, it holds the value's own.
#[derive(Clone, Debug)]
pub(crate) enum Atomic {
    /// `xs:untypedAtomic`, `xs:anyURI`, and `xs:string` with the types derived from it.
    Text(AtomicType, CompactString),
    Boolean(bool),
    /// `xs:decimal`, and the integer types.
    Decimal(AtomicType, BigDecimal),
    Double(f64),
    Float(f32),
    Duration(AtomicType, Duration),
    /// The types of dates and times.
    Moment(AtomicType, Moment),
    Binary(AtomicType, Box<[u8]>),
    QName(Box<QName>),
}

/// A prefix or a URI that is absent is empty.
#[derive(Clone, Debug)]
pub(crate) struct QName {
    pub prefix: CompactString,
    pub uri: CompactString,
    pub local: CompactString,
}

impl Atomic {
    pub fn string(text: impl Into<CompactString>) -> Self {
        Self::Text(AtomicType::String, text.into())
    }

    pub fn untyped(text: &str) -> Self {
        Self::Text(AtomicType::Untyped, text.into())
    }

    pub fn integer(value: impl Into<BigDecimal>) -> Self {
        Self::Decimal(AtomicType::Integer, value.into())
    }

    pub fn qname(prefix: &str, uri: &str, local: &str) -> Self {
        Self::QName(Box::new(QName {
            prefix: prefix.into(),
            uri: uri.into(),
            local: local.into(),
        }))
    }

    pub fn kind(&self) -> AtomicType {
        match self {
            Self::Text(kind, _)
            | Self::Decimal(kind, _)
            | Self::Duration(kind, _)
            | Self::Moment(kind, _)
            | Self::Binary(kind, _) => *kind,
            Self::Boolean(_) => AtomicType::Boolean,
            Self::Double(_) => AtomicType::Double,
            Self::Float(_) => AtomicType::Float,
            Self::QName(_) => AtomicType::QName,
        }
    }

    pub fn is_untyped(&self) -> bool {
        matches!(self, Self::Text(AtomicType::Untyped, _))
    }

    /// Whether it is an `xs:string`, and of no type derived from that.
    pub fn is_plain_string(&self) -> bool {
        matches!(self, Self::Text(AtomicType::String, _))
    }

    pub fn is_numeric(&self) -> bool {
        matches!(self, Self::Decimal(..) | Self::Double(_) | Self::Float(_))
    }

    pub fn is_nan(&self) -> bool {
        match self {
            Self::Double(number) => number.is_nan(),
            Self::Float(number) => number.is_nan(),
            _ => false,
        }
    }

    /// A number as the nearest double.
    pub fn to_double(&self) -> Option<f64> {
        match self {
            Self::Decimal(_, number) => Some(decimal::to_double(number)),
            Self::Double(number) => Some(*number),
            Self::Float(number) => Some((*number).into()),
            _ => None,
        }
    }

    /// A number as the nearest float.
    fn to_float(&self) -> Option<f32> {
        match self {
            Self::Decimal(_, number) => Some(decimal::to_float(number)),
            _ => self.to_double().map(|number| number as f32),
        }
    }

    /// The effective boolean value, which only texts, numbers and booleans have.
    pub fn truth(&self) -> Option<bool> {
        match self {
            Self::Text(_, text) => Some(!text.is_empty()),
            Self::Boolean(value) => Some(*value),
            Self::Decimal(_, number) => Some(!number.is_zero()),
            _ => self.to_double().map(|number| number.abs() > 0.0),
        }
    }

    /// What a cast to `xs:string` gives.
    pub fn text(&self) -> Cow<'_, str> {
        match self {
            Self::Text(_, text) => text.as_str().into(),
            Self::Boolean(true) => "true".into(),
            Self::Boolean(false) => "false".into(),
            Self::Decimal(_, number) => decimal::format(number).into(),
            Self::Double(number) => floating::format(*number).into(),
            Self::Float(number) => floating::format(*number).into(),
            Self::Duration(kind, duration) => duration.format(*kind).into(),
            Self::Moment(kind, moment) => moment.format(*kind).into(),
            Self::Binary(AtomicType::HexBinary, bytes) => HEXUPPER.encode(bytes).into(),
            Self::Binary(_, bytes) => BASE64.encode(bytes).into(),
            Self::QName(name) if name.prefix.is_empty() => name.local.as_str().into(),
            Self::QName(name) => format!("{}:{}", name.prefix, name.local).into(),
        }
    }

    /// About the memory that it takes beyond its own size.
    pub fn heap_bytes(&self) -> usize {
        match self {
            Self::Text(_, text) => text.len(),
            Self::Decimal(_, number) => 16 + decimal::most_digits(number),
            Self::Binary(_, bytes) => bytes.len(),
            Self::QName(name) => {
                size_of::<QName>() + name.prefix.len() + name.uri.len() + name.local.len()
            }
            Self::Boolean(_)
            | Self::Double(_)
            | Self::Float(_)
            | Self::Duration(..)
            | Self::Moment(..) => 0,
        }
    }

    /// The type and the value, for a message.
    pub fn describe(&self) -> String {
        format!("the {} '{}'", self.kind(), abridge(&self.text()))
    }
}

/// As its type and its text. That would lose the namespace of a QName, which is never a constant.
impl Serialize for Atomic {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        (self.kind(), self.text()).serialize(output)
    }
}

impl<'de> Deserialize<'de> for Atomic {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let (kind, text) = <(AtomicType, CompactString)>::deserialize(input)?;
        Self::parse(&text, kind).map_err(de::Error::custom)
    }
}
