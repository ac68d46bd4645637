//! Functions that take sequences apart, and put them together.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashMap};

use super::Gives::{Anything, Numbers, OtherValues};
use super::arguments::{Arguments, COLLATION, DOUBLE, INTEGER, ITEMS, VALUES, required};
use super::strings::span;
use super::{FunctionDefinition, boolean, define, values};
use crate::filter::xpath::Evaluator;
use crate::filter::xpath::atomic::{Atomic, AtomicType, compare};
use crate::filter::xpath::errors::{Result, dynamic_error};
use crate::filter::xpath::sequences::item::Sequence;
use crate::filter::xpath::sequences::types::Occurrence;

pub(super) const FUNCTIONS: &[FunctionDefinition] = &[
    define("empty", &[ITEMS], OtherValues, |_, it| {
        boolean(it.items(0).is_empty())
    }),
    define("exists", &[ITEMS], OtherValues, |_, it| {
        boolean(!it.items(0).is_empty())
    }),
    define("data", &[VALUES], Numbers, |_, it| Ok(it.take(0))).with_context_as_default(),
    define("head", &[ITEMS], Anything, |_, it| {
        Ok(it.take(0).into_iter().take(1).collect())
    }),
    define("tail", &[ITEMS], Anything, |_, it| {
        Ok(it.take(0).into_iter().skip(1).collect())
    }),
    define("reverse", &[ITEMS], Anything, |_, it| {
        Ok(it.take(0).into_iter().rev().collect())
    }),
    define("unordered", &[ITEMS], Anything, |_, it| Ok(it.take(0))),
    define(
        "insert-before",
        &[ITEMS, INTEGER, ITEMS],
        Anything,
        |_, it| {
            let mut items = it.take(0);
            let position = it.integer(1).clamp(1, items.len() as i128 + 1);
            items.insert_many(position as usize - 1, it.take(2));
            Ok(items)
        },
    ),
    define("remove", &[ITEMS, INTEGER], Anything, |_, it| {
        let removed = it.integer(1);
        Ok(at_positions(it.take(0), |position| {
            i128::from(position) != removed
        }))
    }),
    define(
        "subsequence",
        &[ITEMS, DOUBLE, DOUBLE],
        Anything,
        |_, it| {
            let (start, end) = span(it);
            Ok(at_positions(it.take(0), |position| {
                (start..end).contains(&position.into())
            }))
        },
    )
    .requiring(2),
    define(
        "distinct-values",
        &[VALUES, COLLATION],
        Numbers,
        distinct_values,
    )
    .requiring(1),
    define(
        "index-of",
        &[VALUES, required(AtomicType::Any), COLLATION],
        Numbers,
        |_, it| {
            let is_wanted = |value| {
                it.value(1)
                    .is_some_and(|wanted| compare::are_equal(value, wanted))
            };
            let found = (1_u32..)
                .zip(it.values(0))
                .filter(|&(_, value)| is_wanted(value));
            values(found.map(|(position, _)| Atomic::integer(position)))
        },
    )
    .requiring(2),
    define("zero-or-one", &[ITEMS], Anything, |_, it| {
        require(it.take(0), Occurrence::Optional)
    }),
    define("one-or-more", &[ITEMS], Anything, |_, it| {
        require(it.take(0), Occurrence::AtLeastOne)
    }),
    define("exactly-one", &[ITEMS], Anything, |_, it| {
        require(it.take(0), Occurrence::One)
    }),
];

fn at_positions(items: Sequence, is_kept: impl Fn(u32) -> bool) -> Sequence {
    let kept = (1..).zip(items).filter(|&(position, _)| is_kept(position));
    kept.map(|(_, item)| item).collect()
}

fn require(items: Sequence, occurrence: Occurrence) -> Result<Sequence> {
    let (code, wanted) = match occurrence {
        _ if occurrence.allows(items.len()) => return Ok(items),
        Occurrence::Optional => ("FORG0003", "at most one item"),
        Occurrence::AtLeastOne | Occurrence::Any => ("FORG0004", "at least one item"),
        Occurrence::One => ("FORG0005", "exactly one item"),
    };
    Err(dynamic_error(
        code,
        format!("expected {wanted}, found {}", items.len()),
    ))
}

fn distinct_values(
    evaluator: &mut Evaluator<'_>,
    arguments: &mut Arguments<'_>,
) -> Result<Sequence> {
    // Only a float makes numbers equal that differ as doubles.
    let has_floats = arguments
        .values(0)
        .any(|value| matches!(value, Atomic::Float(_)));
    let hasher = DefaultHashBuilder::default();
    let hash = |value: &Atomic| match value {
        _ if value.is_nan() => 0,
        Atomic::Text(_, text) => hasher.hash_one(text),
        Atomic::Boolean(value) => hasher.hash_one(value),
        Atomic::Duration(_, duration) => hasher.hash_one(duration),
        Atomic::Moment(_, moment) => hasher.hash_one(moment.since_epoch()),
        Atomic::Binary(_, bytes) => hasher.hash_one(bytes),
        Atomic::QName(name) => hasher.hash_one(&name.local),
        Atomic::Decimal(..) | Atomic::Double(_) | Atomic::Float(_) => {
            let number = value.to_double().unwrap_or_default();
            let number = if has_floats {
                (number as f32).into()
            } else {
                number
            };
            // The sum makes one zero of the two.
            hasher.hash_one((number + 0.0).to_bits())
        }
    };
    let mut seen = HashMap::<u64, Vec<&Atomic>>::new();
    let mut distinct = Vec::new();
    for value in arguments.values(0) {
        let alike = seen.entry(hash(value)).or_default();
        evaluator.spend((4 + value.heap_bytes() / 8) * (1 + alike.len()))?;
        if !alike.iter().any(|other| compare::are_same(value, other)) {
            alike.push(value);
            distinct.push(value.clone());
        }
    }
    values(distinct)
}
