//! Restates the conditions of an alternative as tests of fields.

use super::anchor::Anchored;
use super::field::{Field, Reads};
use super::field_scope::{FieldScope, MAX_SCOPE_SIZE};
use crate::filter::xpath::ast::{Comparison, Expr};
use crate::filter::xpath::atomic::{Atomic, ScalePosition};
use crate::filter::xpath::pattern::Pattern;
use crate::filter::xpath::sequences::{Constants, TypedComparison};
use crate::index::atom::{Test, TextPlace};
use crate::index::rank::{Interval, Rank};

/// Tests that all hold at any anchor at which an alternative holds.
#[derive(Default)]
pub(crate) struct FieldTests {
    /// One test of each choice holds. Most choices have only one.
    pub choices: Vec<Vec<KeyTest>>,
    pub ranges: Vec<RangeTest>,
    /// By condition of the alternative.
    pub coverage: Vec<Coverage>,
    /// Whether a choice has a key for each value of a long list. A conjunction can look up one such
    /// list, but would have to go through a second.
    has_long_list: bool,
}

/// How much of a condition the tests express.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Coverage {
    Whole,
    Part,
    None,
}

/// A test of a field against a constant that can be looked up.
pub(crate) struct KeyTest {
    pub field: Field,
    /// A text, a number to equal or, for a boolean field, [`Test::Exists`].
    pub key: Test,
    pub relation: Relation,
}

/// Which of a field's values pass a key. `a = 1`, `not(a = 1)`, `a != 1` and `not(a != 1)` all
/// differ when there is no `a`, or more than one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Relation {
    Any,
    None,
    NotAll,
    All,
}

impl Relation {
    /// That of `=` or `!=`.
    pub(super) fn of(comparison: Comparison) -> Self {
        match comparison {
            Comparison::NotEqual => Self::NotAll,
            _ => Self::Any,
        }
    }
}

pub(crate) struct RangeTest {
    pub field: Field,
    pub interval: Interval,
    pub negated: bool,
}

pub(super) enum FieldTest {
    Key(KeyTest),
    Range(RangeTest),
}

impl FieldTests {
    pub(super) fn of(anchored: &Anchored) -> Self {
        let mut tests = Self::default();
        for condition in &anchored.conditions {
            let before = tests.len();
            let is_whole = tests.add(&condition.expr, &FieldScope::at(condition.origin));
            tests.coverage.push(match is_whole {
                true => Coverage::Whole,
                false if tests.len() > before => Coverage::Part,
                false => Coverage::None,
            });
        }
        tests
    }

    fn len(&self) -> usize {
        self.choices.len() + self.ranges.len()
    }

    /// Whether the alternative holds wherever the tests do.
    pub fn is_exact(&self) -> bool {
        self.coverage.iter().all(|&it| it == Coverage::Whole)
    }

    /// The fields of all the tests, with repeats.
    pub fn fields(&self) -> impl Iterator<Item = &Field> {
        let of_keys = self.choices.iter().flatten().map(|test| &test.field);
        of_keys.chain(self.ranges.iter().map(|test| &test.field))
    }

    /// The choices that hold only where a field has one of some texts or numbers.
    pub fn value_choices(&self) -> impl Iterator<Item = &Vec<KeyTest>> {
        let names_a_value = |it: &KeyTest| it.relation == Relation::Any && it.key != Test::Exists;
        let choices = self.choices.iter();
        choices.filter(move |choice| choice.iter().all(names_a_value))
    }

    /// Whether a value in the document can lead to the tests, by a key or by a range.
    pub(super) fn looks_up_a_value(&self) -> bool {
        self.value_choices().next().is_some() || self.ranges.iter().any(|test| !test.negated)
    }

    /// Whether a test needs more than the empty text or the 0 that functions make of no nodes.
    pub(super) fn needs_content(&self) -> bool {
        let is_content = |test: &KeyTest| match &test.key {
            Test::Text(_, text) => !text.is_empty(),
            Test::Number(_, rank) => rank.number() != 0.0,
            Test::Exists | Test::EachNode => false,
        };
        let is_above_zero = |it: &RangeTest| !it.negated && it.interval.low.number() > 0.0;
        self.value_choices().any(|it| it.iter().all(is_content))
            || self.ranges.iter().any(is_above_zero)
    }

    /// Whether the tests ask only that some paths select something.
    pub(super) fn is_only_presence(&self) -> bool {
        let is_presence = |test: &KeyTest| {
            (test.relation, &test.key) == (Relation::Any, &Test::Exists)
                && test.field.function.is_none()
        };
        self.ranges.is_empty() && self.choices.iter().flatten().all(is_presence)
    }

    /// Adds tests that follow from `expr`, and says whether it follows from them in turn.
    fn add(&mut self, expr: &Expr, scope: &FieldScope) -> bool {
        match expr {
            Expr::And(operands) => self.add_all(operands, scope),
            Expr::Or(operands) if !operands.is_empty() => {
                let key_test = |operand| match scope.test(operand)? {
                    FieldTest::Key(test) => Some(test),
                    FieldTest::Range(_) => None,
                };
                let choice: Option<Vec<_>> = operands.iter().map(key_test).collect();
                choice.map(|choice| self.choices.push(choice)).is_some()
            }
            Expr::Matches(subject, pattern)
                if !pattern.required.is_empty() && subject.size() <= MAX_SCOPE_SIZE =>
            {
                self.add_literals(subject, pattern, scope);
                false
            }
            Expr::Typed(typed) if typed.comparison != Comparison::NotEqual => self
                .add_typed(typed, scope)
                .unwrap_or_else(|| self.add_whole(expr, scope)),
            _ => match scope.enter(expr) {
                Some((inner, conditions)) => self.add_all(&conditions, &inner),
                None => self.add_whole(expr, scope),
            },
        }
    }

    fn add_whole(&mut self, expr: &Expr, scope: &FieldScope) -> bool {
        scope.test(expr).map(|test| self.push(test)).is_some()
    }

    /// As [`Self::add`], also for a list, and for constants that share their positions with others.
    fn add_typed(&mut self, typed: &TypedComparison, scope: &FieldScope) -> Option<bool> {
        let constants = typed.constants.values();
        let is_long = constants.len() > Constants::SHORT_LIST;
        if constants.len() > 1 && typed.subject.size() > MAX_SCOPE_SIZE {
            return None;
        }
        if is_long && std::mem::replace(&mut self.has_long_list, true) {
            return None;
        }
        let field = scope.typed_field(typed)?;
        let mut choice = Vec::new();
        let mut is_whole = true;
        for constant in constants {
            let (test, is_exact) = FieldTest::typed(field.clone(), typed, constant)?;
            is_whole &= is_exact;
            match test {
                FieldTest::Key(test) => choice.push(test),
                // Only `=` has several constants.
                FieldTest::Range(test) => self.ranges.push(test),
            }
        }
        self.choices.extend((!choice.is_empty()).then_some(choice));
        Some(is_whole)
    }

    /// Below the anchor, two tests can each hold at some node and yet at none together.
    fn add_all(&mut self, conditions: &[Expr], scope: &FieldScope) -> bool {
        let mut is_whole = conditions.len() == 1;
        for condition in conditions {
            is_whole &= self.add(condition, scope);
        }
        is_whole
    }

    fn add_literals(&mut self, subject: &Expr, pattern: &Pattern, scope: &FieldScope) {
        let Some(field) = scope.field_of_function(subject, Reads::FoldedText) else {
            return;
        };
        for literals in &pattern.required {
            let contains = |literal: &_| KeyTest {
                field: field.clone(),
                key: Test::Text(TextPlace::Anywhere, Clone::clone(literal)),
                relation: Relation::Any,
            };
            self.choices.push(literals.iter().map(contains).collect());
        }
    }

    fn push(&mut self, test: FieldTest) {
        match test {
            FieldTest::Key(test) => self.choices.push(vec![test]),
            FieldTest::Range(test) => self.ranges.push(test),
        }
    }
}

impl FieldTest {
    pub(super) fn key(field: Field, key: Test, relation: Relation) -> Self {
        Self::Key(KeyTest {
            field,
            key,
            relation,
        })
    }

    /// `field <comparison> bound`
    pub(super) fn number(field: Field, comparison: Comparison, bound: Rank) -> Self {
        match Interval::passing(comparison, bound) {
            Some(interval) => Self::Range(RangeTest {
                field,
                interval,
                negated: false,
            }),
            None => Self::key(
                field,
                Test::Number(Comparison::Equal, bound),
                Relation::of(comparison),
            ),
        }
    }

    /// The test for one constant of a comparison, and whether it passes no values that it should not.
    pub(super) fn typed(
        field: Field,
        typed: &TypedComparison,
        constant: &Atomic,
    ) -> Option<(Self, bool)> {
        let comparison = typed.comparison;
        if field.reads != Reads::Positions(typed.scale) {
            let key = Test::Text(TextPlace::Whole, constant.text().into());
            return Some((Self::key(field, key, Relation::of(comparison)), true));
        }
        let ScalePosition { at, is_exact } = typed.scale.locate(constant)?;
        let comparison = match comparison {
            Comparison::Less if !is_exact => Comparison::LessOrEqual,
            Comparison::Greater if !is_exact => Comparison::GreaterOrEqual,
            _ => comparison,
        };
        Some((Self::number(field, comparison, Rank::of(at)?), is_exact))
    }

    pub(super) fn negated(mut self) -> Self {
        match &mut self {
            Self::Key(KeyTest { relation, .. }) => {
                *relation = match relation {
                    Relation::Any => Relation::None,
                    Relation::None => Relation::Any,
                    Relation::NotAll => Relation::All,
                    Relation::All => Relation::NotAll,
                }
            }
            Self::Range(RangeTest { negated, .. }) => *negated = !*negated,
        }
        self
    }
}
