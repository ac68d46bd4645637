//! The built-in atomic types, and how they derive from one another.

use std::fmt;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

macro_rules! atomic_types {
    ($($variant:ident $name:literal < $base:ident,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        pub(crate) enum AtomicType {
            $($variant,)*
        }

        impl AtomicType {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            pub fn named(name: &str) -> Option<Self> {
                match name {
                    $($name => Some(Self::$variant),)*
                    _ => None,
                }
            }

            /// The local name, in the namespace of XML Schema.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            /// `xs:anyAtomicType` is its own base.
            fn base(self) -> Self {
                match self {
                    $(Self::$variant => Self::$base,)*
                }
            }
        }
    };
}

atomic_types! {
    Any "anyAtomicType" < Any,
    // Two unions: that of the numeric types, and that of none.
    Numeric "numeric" < Any,
    Error "error" < Any,
    Untyped "untypedAtomic" < Any,
    String "string" < Any,
    NormalizedString "normalizedString" < String,
    Token "token" < NormalizedString,
    Language "language" < Token,
    NmToken "NMTOKEN" < Token,
    Name "Name" < Token,
    NcName "NCName" < Name,
    Id "ID" < NcName,
    IdRef "IDREF" < NcName,
    Entity "ENTITY" < NcName,
    AnyUri "anyURI" < Any,
    Boolean "boolean" < Any,
    Double "double" < Any,
    Float "float" < Any,
    Decimal "decimal" < Any,
    Integer "integer" < Decimal,
    NonPositiveInteger "nonPositiveInteger" < Integer,
    NegativeInteger "negativeInteger" < NonPositiveInteger,
    Long "long" < Integer,
    Int "int" < Long,
    Short "short" < Int,
    Byte "byte" < Short,
    NonNegativeInteger "nonNegativeInteger" < Integer,
    PositiveInteger "positiveInteger" < NonNegativeInteger,
    UnsignedLong "unsignedLong" < NonNegativeInteger,
    UnsignedInt "unsignedInt" < UnsignedLong,
    UnsignedShort "unsignedShort" < UnsignedInt,
    UnsignedByte "unsignedByte" < UnsignedShort,
    Duration "duration" < Any,
    YearMonthDuration "yearMonthDuration" < Duration,
    DayTimeDuration "dayTimeDuration" < Duration,
    DateTime "dateTime" < Any,
    DateTimeStamp "dateTimeStamp" < DateTime,
    Date "date" < Any,
    Time "time" < Any,
    GYearMonth "gYearMonth" < Any,
    GYear "gYear" < Any,
    GMonthDay "gMonthDay" < Any,
    GDay "gDay" < Any,
    GMonth "gMonth" < Any,
    HexBinary "hexBinary" < Any,
    Base64Binary "base64Binary" < Any,
    QName "QName" < Any,
    Notation "NOTATION" < Any,
}

impl AtomicType {
    /// The type directly below `xs:anyAtomicType` that this one is, or derives from.
    pub fn primitive(self) -> Self {
        match self.base() {
            Self::Any => self,
            base => base.primitive(),
        }
    }

    /// Whether every value of this type is also one of `other`.
    pub fn is_a(self, other: Self) -> bool {
        match other {
            Self::Numeric => matches!(self.primitive(), Self::Decimal | Self::Double | Self::Float),
            _ => self == other || (self != Self::Any && self.base().is_a(other)),
        }
    }

    /// Whether nothing can be cast to it.
    pub fn is_abstract(self) -> bool {
        matches!(self, Self::Any | Self::Notation)
    }

    /// The values of an integer type. The ends of `i128` stand for no bound.
    pub(super) fn range(self) -> RangeInclusive<i128> {
        match self {
            Self::NonPositiveInteger => i128::MIN..=0,
            Self::NegativeInteger => i128::MIN..=-1,
            Self::Long => i64::MIN.into()..=i64::MAX.into(),
            Self::Int => i32::MIN.into()..=i32::MAX.into(),
            Self::Short => i16::MIN.into()..=i16::MAX.into(),
            Self::Byte => i8::MIN.into()..=i8::MAX.into(),
            Self::NonNegativeInteger => 0..=i128::MAX,
            Self::PositiveInteger => 1..=i128::MAX,
            Self::UnsignedLong => 0..=u64::MAX.into(),
            Self::UnsignedInt => 0..=u32::MAX.into(),
            Self::UnsignedShort => 0..=u16::MAX.into(),
            Self::UnsignedByte => 0..=u8::MAX.into(),
            _ => i128::MIN..=i128::MAX,
        }
    }
}

impl fmt::Display for AtomicType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "xs:{}", self.name())
    }
}
