//! Finds the field that one test of a filter reads, from the place where the test stands.

use super::anchor::Origin;
use super::field::{Field, Reach, Reads, stays_below};
use super::field_tests::{FieldTest, Relation};
use super::normalize::constant_number;
use crate::filter::xpath::Function;
use crate::filter::xpath::ast::{Axis, Comparison, Expr, Path, Start, Step, Type};
use crate::filter::xpath::atomic::Scale;
use crate::filter::xpath::sequences::TypedComparison;
use crate::index::atom::{Test, TextPlace};
use crate::index::rank::Rank;

/// A larger path, by [`Step::size`], is not taken apart: each test in it would have a copy.
/// The same goes for the subject of a pattern, and its literals.
pub(super) const MAX_SCOPE_SIZE: usize = 48;

/// The nodes at which an expression is evaluated. It is to be true at one of them.
#[derive(Clone)]
pub(super) struct FieldScope {
    origin: Origin,
    steps: Vec<Step>,
    /// Whether this is a condition's own context, which is always exactly one node.
    is_one_node: bool,
}

impl FieldScope {
    pub fn at(origin: Origin) -> Self {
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
                _ if stays_below(&step) && !step.predicates.iter().any(Expr::can_raise) => {
                    scope.steps.push(step)
                }
                _ => return None,
            }
        }
        Some(scope)
    }

    /// Takes a path such as `a[p][q]/b` apart, into the nodes `a` and the conditions `p`, `q`, `b`.
    pub fn enter(&self, expr: &Expr) -> Option<(Self, Vec<Expr>)> {
        let Expr::Path(Path { start, steps }) = expr else {
            return None;
        };
        let ends_plainly = |step: &Step| {
            step.predicates
                .last()
                .is_some_and(|expr| !expr.is_positional())
        };
        let at = steps.iter().position(ends_plainly)?;
        let step = &steps[at];
        let rest = &steps[at + 1..];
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
    pub fn test(&self, expr: &Expr) -> Option<FieldTest> {
        let indexed = match expr {
            Expr::Call(Function::Not, operand) if self.is_one_node => {
                self.test(&operand[0]).map(FieldTest::negated)
            }
            Expr::Compare(comparison, operands) => self.comparison(*comparison, operands),
            Expr::Call(function, arguments) => self.substring(*function, arguments),
            Expr::Typed(typed) => self.typed(typed),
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
        match (subject.result_type(), constant) {
            (Type::Boolean, _) => return None,
            (Type::Nodes | Type::String, Expr::Literal(text)) if comparison.is_equality() => {
                let key = Test::Text(TextPlace::Whole, text.clone());
                return Some(FieldTest::key(
                    self.field(subject, Reads::Text)?,
                    key,
                    Relation::of(comparison),
                ));
            }
            _ => {}
        }
        let bound = Rank::of(constant_number(constant)?)?;
        let field = self.field(subject, Reads::Number)?;
        Some(FieldTest::number(field, comparison, bound))
    }

    fn typed(&self, typed: &TypedComparison) -> Option<FieldTest> {
        let [constant] = typed.constants.values() else {
            return None;
        };
        let (test, is_exact) = FieldTest::typed(self.typed_field(typed)?, typed, constant)?;
        is_exact.then_some(test)
    }

    pub fn typed_field(&self, typed: &TypedComparison) -> Option<Field> {
        let reads = match typed.subject.result_type() {
            _ if typed.scale != Scale::TEXT || !typed.comparison.is_equality() => {
                Reads::Positions(typed.scale)
            }
            Type::Nodes | Type::String => Reads::Text,
            Type::Boolean | Type::Number | Type::Items => Reads::Strings,
        };
        self.field(&typed.subject, reads)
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
    pub fn field_of_function(&self, function: &Expr, reads: Reads) -> Option<Field> {
        // A field cannot fail for one filter alone. Values of XPath 3.1 are read without errors.
        let hides_errors = matches!(reads, Reads::Strings | Reads::Positions(_))
            && function.result_type() == Type::Items;
        if !hides_errors && function.can_raise() {
            return None;
        }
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
        Function::Contains => TextPlace::Anywhere,
        Function::StartsWith => TextPlace::Start,
        Function::EndsWith => TextPlace::End,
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
