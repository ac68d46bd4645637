//! Arithmetic on numbers, durations, dates and times (XPath 3.1, section 3.5).

use bigdecimal::{BigDecimal, RoundingMode};
use serde::{Deserialize, Serialize};

use super::decimal::{self, Halves};
use super::{Atomic, AtomicType, Duration};
use crate::filter::xpath::errors::{Result, dynamic_error};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Operation {
    Add,
    Subtract,
    Multiply,
    Divide,
    DivideWhole,
    Modulo,
}

impl Operation {
    pub fn token(self) -> &'static str {
        ["+", "-", "*", "div", "idiv", "mod"][self as usize]
    }

    /// Neither operand is untyped.
    pub fn apply(self, left: &Atomic, right: &Atomic) -> Result<Atomic> {
        let result = match (left, right) {
            (Atomic::Decimal(kind, left), Atomic::Decimal(other_kind, right)) => {
                let are_integers = ![kind, other_kind].contains(&&AtomicType::Decimal);
                Some(self.on_decimals(left, right, are_integers))
            }
            (Atomic::Double(_), _) | (_, Atomic::Double(_))
                if left.is_numeric() && right.is_numeric() =>
            {
                let operands = left.to_double().zip(right.to_double());
                operands.map(|(left, right)| self.on_doubles(left, right, Atomic::Double))
            }
            _ if left.is_numeric() && right.is_numeric() => {
                // A double has room enough that rounding twice gives what floats would.
                let as_float = |number| Atomic::Float(number as f32);
                let operands = left.to_float().zip(right.to_float());
                operands.map(|(left, right)| self.on_doubles(left.into(), right.into(), as_float))
            }
            _ => self.on_times(left, right),
        };
        result.unwrap_or_else(|| {
            let left = left.kind();
            let token = self.token();
            let right = right.kind();
            let message = format!("there is no `{token}` for an {left} and an {right}");
            Err(dynamic_error("XPTY0004", message))
        })
    }

    fn on_decimals(
        self,
        left: &BigDecimal,
        right: &BigDecimal,
        are_integers: bool,
    ) -> Result<Atomic> {
        let (number, is_integer) = match self {
            Self::Add => (left + right, are_integers),
            Self::Subtract => (left - right, are_integers),
            Self::Multiply => (left * right, are_integers),
            Self::Divide => (decimal::divide(left, right)?, false),
            Self::DivideWhole => (decimal::divide_whole(left, right)?, true),
            Self::Modulo => (decimal::remainder(left, right)?, are_integers),
        };
        let kind = match is_integer {
            true => AtomicType::Integer,
            false => AtomicType::Decimal,
        };
        Ok(Atomic::Decimal(kind, decimal::bounded(number)?))
    }

    fn on_doubles(self, left: f64, right: f64, wrap: impl Fn(f64) -> Atomic) -> Result<Atomic> {
        Ok(wrap(match self {
            Self::Add => left + right,
            Self::Subtract => left - right,
            Self::Multiply => left * right,
            Self::Divide => left / right,
            Self::Modulo => left % right,
            Self::DivideWhole if right == 0.0 => return Err(decimal::division_by_zero()),
            Self::DivideWhole => {
                let no_integer =
                    |_| dynamic_error("FOAR0002", "the result of `idiv` is not finite");
                return wrap(left / right)
                    .cast(AtomicType::Integer)
                    .map_err(no_integer);
            }
        }))
    }

    /// `None` if XPath has no such operation.
    fn on_times(self, left: &Atomic, right: &Atomic) -> Option<Result<Atomic>> {
        use AtomicType::{Date, DateTime, DayTimeDuration, Time, YearMonthDuration};
        let kinds = [left, right].map(|operand| match operand {
            Atomic::Moment(kind, _) => kind.primitive(),
            _ => operand.kind(),
        });
        let is_usable = |(kind, operand): (&AtomicType, &Atomic)| {
            matches!(
                kind,
                DateTime | Date | Time | DayTimeDuration | YearMonthDuration
            ) || operand.is_numeric()
        };
        if !kinds.iter().zip([left, right]).all(is_usable) {
            return None;
        }
        let [kind, other_kind] = kinds;
        Some(match (left, self, right) {
            (Atomic::Moment(_, left), Self::Subtract, Atomic::Moment(_, right))
                if kind == other_kind =>
            {
                let between = Duration::of_time(left.since_epoch() - right.since_epoch());
                Ok(Atomic::Duration(DayTimeDuration, between))
            }
            (_, Self::Subtract, Atomic::Duration(_, duration)) => {
                let negated = Atomic::Duration(other_kind, duration.negated());
                return Self::Add.on_times(left, &negated);
            }
            (Atomic::Moment(_, moment), Self::Add, Atomic::Duration(_, duration))
                if kinds != [Time, YearMonthDuration] =>
            {
                (moment.plus(*duration, kind)).map(|moment| Atomic::Moment(kind, moment))
            }
            (Atomic::Duration(..), Self::Add, Atomic::Moment(..)) => {
                return self.on_times(right, left);
            }
            (Atomic::Duration(_, left), Self::Add, Atomic::Duration(_, right))
                if kind == other_kind =>
            {
                duration_of(kind, &(length(*left) + length(*right)))
            }
            (Atomic::Duration(_, left), Self::Divide, Atomic::Duration(_, right))
                if kind == other_kind =>
            {
                let ratio = decimal::divide(&length(*left), &length(*right));
                ratio.map(|ratio| Atomic::Decimal(AtomicType::Decimal, ratio))
            }
            (Atomic::Duration(_, duration), Self::Multiply | Self::Divide, _) => {
                let scaled = self.scale(&length(*duration), right.to_double()?);
                scaled.and_then(|length| duration_of(kind, &length))
            }
            (_, Self::Multiply, Atomic::Duration(..)) if left.is_numeric() => {
                return self.on_times(right, left);
            }
            _ => return None,
        })
    }

    /// Multiplies or divides the length of a duration.
    fn scale(self, length: &BigDecimal, factor: f64) -> Result<BigDecimal> {
        if factor.is_nan() {
            return Err(dynamic_error(
                "FOCA0005",
                "a duration cannot be scaled by NaN",
            ));
        }
        let too_long = || dynamic_error("FODT0002", "a duration is too long");
        // Its shortest digits, so that 0.1 is a tenth.
        let digits = format!("{factor:e}").parse::<BigDecimal>();
        match (self, digits) {
            (Self::Divide, Ok(factor)) => decimal::divide(length, &factor).map_err(|_| too_long()),
            (Self::Divide, Err(_)) => Ok(0.into()),
            (_, Ok(factor)) => Ok(length * factor),
            (_, Err(_)) => Err(too_long()),
        }
    }
}

/// In months or in nanoseconds, for a duration that has only one of them.
fn length(duration: Duration) -> BigDecimal {
    (i128::from(duration.months) + duration.time.as_nanos()).into()
}

/// The inverse of [`length`].
fn duration_of(kind: AtomicType, length: &BigDecimal) -> Result<Atomic> {
    let length = decimal::saturate(&decimal::round(length, 0, Halves::Up));
    let duration = match kind {
        AtomicType::YearMonthDuration => Duration::new(length, 0)?,
        _ => Duration::new(0, length)?,
    };
    Ok(Atomic::Duration(kind, duration))
}

/// The functions of one number. Each keeps its primitive type, and an integer stays one.
impl Atomic {
    /// Arithmetic takes an untyped value as a double.
    pub fn into_operand(self) -> Result<Self> {
        match self.is_untyped() {
            true => self.cast(AtomicType::Double),
            false => Ok(self),
        }
    }

    pub fn negated(&self) -> Result<Self> {
        self.map_number(|number| -number, |number| -number)
    }

    /// What a leading `+` gives.
    pub fn unsigned(&self) -> Result<Self> {
        self.map_number(Clone::clone, |number| number)
    }

    pub fn abs(&self) -> Result<Self> {
        self.map_number(BigDecimal::abs, f64::abs)
    }

    pub fn floor(&self) -> Result<Self> {
        self.map_number(
            |number| number.with_scale_round(0, RoundingMode::Floor),
            f64::floor,
        )
    }

    pub fn ceiling(&self) -> Result<Self> {
        self.map_number(
            |number| number.with_scale_round(0, RoundingMode::Ceiling),
            f64::ceil,
        )
    }

    pub fn round(&self, places: i128, halves: Halves) -> Result<Self> {
        let round = |number: &BigDecimal| decimal::round(number, places, halves);
        self.map_number(round, |number| match decimal::from_double(number) {
            Ok(exact) => decimal::to_double(&round(&exact)).copysign(number),
            Err(_) => number,
        })
    }

    fn map_number(
        &self,
        on_decimal: impl Fn(&BigDecimal) -> BigDecimal,
        on_double: impl Fn(f64) -> f64,
    ) -> Result<Self> {
        Ok(match self {
            Self::Decimal(AtomicType::Decimal, number) => {
                Self::Decimal(AtomicType::Decimal, on_decimal(number))
            }
            Self::Decimal(_, number) => Self::integer(on_decimal(number)),
            Self::Double(number) => Self::Double(on_double(*number)),
            Self::Float(number) => Self::Float(on_double((*number).into()) as f32),
            _ => {
                let message = format!("{} is no number", self.describe());
                return Err(dynamic_error("XPTY0004", message));
            }
        })
    }
}
