//! Restates the conditions of an alternative as tests of fields.

use super::anchor::{Anchored, Origin};
use super::field::{Field, Reach, Reads, stays_below};
use super::normalize::constant_number;
use crate::filter::xpath::Function;
use crate::filter::xpath::ast::{Axis, Comparison, Expr, Path, Start, Step, Type};
use crate::filter::xpath::pattern::Pattern;
use crate::index::atom::{Place, Test};
use crate::index::rank::{Interval, Rank};

/// A larger path, by [`Step::size`], is not taken apart: each test in it would have a copy.
/// The same goes for the subject of a pattern, and its literals.
const MAX_SCOPE_SIZE: usize = 48;

/// Tests that all hold at any anchor at which an alternative holds.
#[derive(Default)]
pub(crate) struct FieldTests {
    /// One test of each choice holds. Most choices have only one.
    pub choices: Vec<Vec<KeyTest>>,
    pub ranges: Vec<RangeTest>,
    /// By condition of the alternative.
    pub coverage: Vec<Coverage>,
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

pub(crate) struct RangeTest {
    pub field: Field,
    pub interval: Interval,
    pub negated: bool,
}

enum FieldTest {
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
            _ => match scope.enter(expr) {
                Some((inner, conditions)) => self.add_all(&conditions, &inner),
                None => scope.test(expr).map(|test| self.push(test)).is_some(),
            },
        }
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
                key: Test::Text(Place::Anywhere, Clone::clone(literal)),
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
    fn key(field: Field, key: Test, relation: Relation) -> Self {
        Self::Key(KeyTest {
            field,
            key,
            relation,
        })
    }

    fn negated(mut self) -> Self {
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

/// The nodes at which an expression is evaluated. It is to be true at one of them.
#[derive(Clone)]
struct FieldScope {
    origin: Origin,
    steps: Vec<Step>,
    /// Whether this is a condition's own context, which is always exactly one node.
    is_one_node: bool,
}

impl FieldScope {
    fn at(origin: Origin) -> Self {
        Self {
            origin,
            steps: Vec::new(),
            is_one_node: true,
        }
    }

    /// The nodes that a path leads to from here, if a field can have them.
    fn follow(&self, start: &Start, steps: impl IntoIterator<Item = Step>) -> Option<Self> {
        let mut scope = match start {
            Start::Context => self.clone(),
            Start::Root if self.is_one_node => Self::at(Origin::ROOT),
            Start::Root | Start::Nodes(_) => return None,
        };
        scope.is_one_node = false;
        for step in steps {
            match scope.origin {
                Origin::Up(levels) if scope.steps.is_empty() && step.is_bare(Axis::Parent) => {
                    scope.origin = Origin::Up(levels.checked_add(1)?);
                }
                _ if stays_below(&step) => scope.steps.push(step),
                _ => return None,
            }
        }
        Some(scope)
    }

    /// Takes a path such as `a[p][q]/b` apart, into the nodes `a` and the conditions `p`, `q`, `b`.
    fn enter(&self, expr: &Expr) -> Option<(Self, Vec<Expr>)> {
        let Expr::Path(Path { start, steps }) = expr else {
            return None;
        };
        let ends_plainly =
            |step: &Step| step.predicates.last().is_some_and(|it| !it.is_positional());
        let at = steps.iter().position(ends_plainly)?;
        let (step, rest) = (&steps[at], &steps[at + 1..]);
        let last_positional = step.predicates.iter().rposition(Expr::is_positional);
        let (kept, plain) = step
            .predicates
            .split_at(last_positional.map_or(0, |it| it + 1));

        let kept_size = kept.iter().map(Expr::size).sum::<usize>();
        let before = self.steps.iter().chain(&steps[..at]).map(Step::size);
        if before.sum::<usize>() + kept_size + rest.len() > MAX_SCOPE_SIZE {
            return None;
        }
        let reached = Step::new(step.axis, step.test, kept.into());
        let scope = self.follow(start, steps[..at].iter().cloned().chain([reached]))?;
        let mut conditions = plain.to_vec();
        conditions.extend((!rest.is_empty()).then(|| relative_path(rest.into())));
        Some((scope, conditions))
    }

    /// One test that holds exactly when `expr` does.
    fn test(&self, expr: &Expr) -> Option<FieldTest> {
        let indexed = match expr {
            Expr::Call(Function::Not, operand) if self.is_one_node => {
                self.test(&operand[0]).map(FieldTest::negated)
            }
            Expr::Compare(comparison, operands) => self.comparison(*comparison, operands),
            Expr::Call(function, arguments) => self.substring(*function, arguments),
            _ => match self.enter(expr) {
                Some((inner, conditions)) if conditions.len() == 1 => inner.test(&conditions[0]),
                _ => None,
            },
        };
        indexed.or_else(|| {
            let field = self.field(expr, Reads::Boolean)?;
            Some(FieldTest::key(field, Test::Exists, Relation::Any))
        })
    }

    fn comparison(&self, comparison: Comparison, operands: &[Expr; 2]) -> Option<FieldTest> {
        let [subject, constant] = operands;
        let relation = match comparison {
            Comparison::NotEqual => Relation::NotAll,
            _ => Relation::Any,
        };
        match (subject.result_type(), constant) {
            (Type::Boolean, _) => return None,
            (Type::Nodes | Type::String, Expr::Literal(text)) if comparison.is_equality() => {
                let key = Test::Text(Place::Whole, text.clone());
                return Some(FieldTest::key(
                    self.field(subject, Reads::Text)?,
                    key,
                    relation,
                ));
            }
            _ => {}
        }
        let bound = Rank::of(constant_number(constant)?)?;
        let field = self.field(subject, Reads::Number)?;
        Some(match Interval::passing(comparison, bound) {
            Some(interval) => FieldTest::Range(RangeTest {
                field,
                interval,
                negated: false,
            }),
            None => FieldTest::key(field, Test::Number(Comparison::Equal, bound), relation),
        })
    }

    fn substring(&self, function: Function, arguments: &[Expr]) -> Option<FieldTest> {
        let (subject, key) = substring_test(function, arguments)?;
        let field = self.field_of_function(subject, Reads::Text)?;
        Some(FieldTest::key(field, key, Relation::Any))
    }

    /// The field with a value for each node of `subject` or, if that is no node-set, with its value.
    fn field(&self, subject: &Expr, reads: Reads) -> Option<Field> {
        match subject {
            Expr::Path(Path { start, steps }) => {
                let nodes = self.follow(start, steps.iter().cloned())?;
                Some(nodes.into_field(None, reads))
            }
            _ if subject.result_type() == Type::Nodes && reads != Reads::Boolean => None,
            _ => self.field_of_function(subject, reads),
        }
    }

    /// The field with one value of `function` for each of these nodes.
    fn field_of_function(&self, function: &Expr, reads: Reads) -> Option<Field> {
        let scope = match Reach::of(function) {
            Reach::Constant | Reach::Below => self.clone(),
            Reach::FromRoot if self.is_one_node => Self::at(Origin::ROOT),
            Reach::FromRoot | Reach::Elsewhere => return None,
        };
        let is_identity = matches!(function, Expr::Path(path) if path.is_context());
        Some(scope.into_field((!is_identity).then(|| function.clone()), reads))
    }

    fn into_field(self, function: Option<Expr>, reads: Reads) -> Field {
        Field {
            origin: self.origin,
            nodes: relative_path(self.steps.into()),
            function,
            reads,
        }
    }
}

/// The subject and the test of a call such as `contains(subject, 'text')`.
pub(super) fn substring_test(function: Function, arguments: &[Expr]) -> Option<(&Expr, Test)> {
    let place = match function {
        Function::Contains => Place::Anywhere,
        Function::StartsWith => Place::Start,
        Function::EndsWith => Place::End,
        _ => return None,
    };
    match arguments {
        [subject, Expr::Literal(text)] if !text.is_empty() => {
            Some((subject, Test::Text(place, text.clone())))
        }
        _ => None,
    }
}

fn relative_path(steps: Box<[Step]>) -> Expr {
    let start = Start::Context;
    Expr::Path(Path { start, steps })
}
