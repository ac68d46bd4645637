//! A sequence of constants, such as `('EUR', 'USD')` or the list in a variable.

use std::borrow::Cow;
use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use super::construct::Construct;
use crate::filter::xpath::ast::{Comparison, Expr, Step};
use crate::filter::xpath::atomic::{Atomic, Scale, compare};
use crate::filter::xpath::errors::Result;
use crate::filter::xpath::function::Function;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Constants {
    values: Box<[Atomic]>,
    /// The values' positions in ascending order, if they are many and have one scale.
    ascending: Box<[u32]>,
}

impl Constants {
    /// More values than this are searched in order, and the index takes them as one test.
    pub const SHORT_LIST: usize = 32;

    pub fn new(values: Vec<Atomic>) -> Self {
        let mut ascending = Vec::new();
        if values.len() > Self::SHORT_LIST && common_scale(&values).is_some() {
            ascending.extend(0..values.len() as u32);
            ascending.sort_by(|&a, &b| order(&values[a as usize], &values[b as usize]));
        }
        Self {
            values: values.into(),
            ascending: ascending.into(),
        }
    }

    /// The values of an expression that is a constant.
    pub fn of(expr: &Expr) -> Option<Cow<'_, [Atomic]>> {
        let one = |value| Some(vec![value].into());
        match expr {
            Expr::Literal(text) => one(Atomic::string(text.clone())),
            Expr::Call(Function::True, _) => one(Atomic::Boolean(true)),
            Expr::Call(Function::False, _) => one(Atomic::Boolean(false)),
            _ => match expr.as_construct()? {
                (Construct::Constants(constants), _) => Some(constants.values().into()),
                _ => None,
            },
        }
    }

    /// The inverse of [`Self::of`].
    pub fn expr(values: Vec<Atomic>) -> Expr {
        match &values[..] {
            [value @ Atomic::Text(_, text)] if value.is_plain_string() => {
                Expr::Literal(text.clone())
            }
            [Atomic::Boolean(value)] => Expr::truth(*value),
            _ => Construct::Constants(Self::new(values)).of([]),
        }
    }

    pub fn values(&self) -> &[Atomic] {
        &self.values
    }

    /// As [`Expr::size`].
    pub fn size(&self) -> usize {
        let bytes: usize = self.values.iter().map(Atomic::heap_bytes).sum();
        self.values.len() + bytes / size_of::<Step>()
    }

    /// About how many comparisons [`Self::any_compares`] makes.
    pub(super) fn cost(&self, comparison: Comparison) -> usize {
        match self.is_searched(comparison) {
            true => self.values.len().ilog2() as usize,
            false => self.values.len(),
        }
    }

    /// The general comparison `value <comparison> constants`.
    pub(super) fn any_compares(&self, comparison: Comparison, value: &Atomic) -> Result<bool> {
        if self.is_searched(comparison) {
            let value = compare::adapted(value, &self.values[0])?;
            let at = |&position: &u32| &self.values[position as usize];
            let below = (self.ascending).partition_point(|it| order(at(it), &value).is_lt());
            let nearest = at(&self.ascending[below.min(self.ascending.len() - 1)]);
            return compare::values(comparison, &value, nearest);
        }
        for constant in &self.values {
            if compare::general(comparison, value, constant)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn is_searched(&self, comparison: Comparison) -> bool {
        comparison == Comparison::Equal && !self.ascending.is_empty()
    }
}

/// The scale of all the values, if they have the same, and it tells which of them equal a value.
pub(in crate::filter::xpath) fn common_scale(values: &[Atomic]) -> Option<Scale> {
    let scale = Scale::of(values.first()?)?;
    // Durations of different types can be equal, but have no order.
    let fits = |value: &Atomic| {
        Scale::of(value) == Some(scale) && !value.is_nan() && !matches!(value, Atomic::Duration(..))
    };
    values.iter().all(fits).then_some(scale)
}

fn order(left: &Atomic, right: &Atomic) -> Ordering {
    compare::order(left, right).unwrap_or(Ordering::Equal)
}
