//! Ordered values as integers, so that every range in the index is a pair of integers.

use crate::filter::xpath::ast::Comparison;

/// A number's place in the order of all numbers. Dates, decimals and strings have that of their
/// position on a [`Scale`](crate::filter::xpath::atomic::Scale).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Rank(u64);

impl Rank {
    /// Below the rank of every value.
    pub const MIN: Self = Self(u64::MIN);
    /// Above the rank of every value.
    pub const MAX: Self = Self(u64::MAX);
    const SIGN: u64 = 1 << 63;

    /// NaN has no rank, and the two zeros have the same one.
    #[inline]
    pub fn of(number: f64) -> Option<Self> {
        let bits = (number + 0.0).to_bits();
        let is_negative = bits & Self::SIGN != 0;
        let ordered = if is_negative {
            !bits
        } else {
            bits | Self::SIGN
        };
        (!number.is_nan()).then_some(Self(ordered))
    }

    /// The inverse of [`Self::of`].
    pub fn number(self) -> f64 {
        let is_negative = self.0 & Self::SIGN == 0;
        f64::from_bits(if is_negative {
            !self.0
        } else {
            self.0 ^ Self::SIGN
        })
    }

    /// The rank of the number with the other sign.
    pub fn negated(self) -> Self {
        Self::of(-self.number()).unwrap_or(self)
    }

    pub fn bits(self) -> u64 {
        self.0
    }
}

/// The ranks from `low` to `high`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Interval {
    pub low: Rank,
    pub high: Rank,
}

impl Interval {
    pub const ALL: Self = Self {
        low: Rank::MIN,
        high: Rank::MAX,
    };
    /// The hull of no values.
    pub const EMPTY: Self = Self {
        low: Rank::MAX,
        high: Rank::MIN,
    };

    pub fn point(rank: Rank) -> Self {
        Self {
            low: rank,
            high: rank,
        }
    }

    /// The values that pass `value <comparison> bound`. `None` for `=` and `!=`.
    pub fn passing(comparison: Comparison, bound: Rank) -> Option<Self> {
        let (low, high) = match comparison {
            Comparison::Less => (Rank::MIN, Rank(bound.0 - 1)),
            Comparison::LessOrEqual => (Rank::MIN, bound),
            Comparison::Greater => (Rank(bound.0 + 1), Rank::MAX),
            Comparison::GreaterOrEqual => (bound, Rank::MAX),
            Comparison::Equal | Comparison::NotEqual => return None,
        };
        Some(Self { low, high })
    }

    /// Both lower bounds and both upper bounds. The result can have `low` above `high`.
    pub fn intersection(self, other: Self) -> Self {
        Self {
            low: self.low.max(other.low),
            high: self.high.min(other.high),
        }
    }

    #[inline]
    pub fn hull(self, other: Self) -> Self {
        Self {
            low: self.low.min(other.low),
            high: self.high.max(other.high),
        }
    }

    /// Whether some value passes the lower bound and some value passes the upper one, given the
    /// hull of the values. In XPath that need not be the same value: with the amounts 0 and 9,
    /// `Amount >= 1 and Amount < 5` is true.
    #[inline]
    pub fn is_passed_by(self, values: Self) -> bool {
        (values.high >= self.low) & (values.low <= self.high)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ASCENDING: [f64; 9] = [
        f64::NEG_INFINITY,
        -2.5,
        -f64::MIN_POSITIVE,
        -0.0,
        0.0,
        5e-324,
        1.0,
        f64::MAX,
        f64::INFINITY,
    ];

    #[test]
    fn an_interval_takes_the_numbers_that_pass_its_comparison() {
        use Comparison::{Greater, GreaterOrEqual, Less, LessOrEqual};
        for bound in ASCENDING {
            let rank = Rank::of(bound).unwrap();
            assert_eq!((rank.number(), rank.negated().number()), (bound, -bound));
            for comparison in [Less, LessOrEqual, Greater, GreaterOrEqual] {
                let interval = Interval::passing(comparison, rank).unwrap();
                assert!(!interval.is_passed_by(Interval::EMPTY));
                for value in ASCENDING {
                    assert_eq!(
                        interval.is_passed_by(Interval::point(Rank::of(value).unwrap())),
                        comparison.holds(value, bound),
                        "{value} {} {bound}",
                        comparison.token()
                    );
                }
            }
        }
        assert_eq!(Rank::of(f64::NAN), None);
    }
}
