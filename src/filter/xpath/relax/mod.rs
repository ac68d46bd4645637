//! Restates a filter of XPath 3.1 without its errors, in the forms that the planner knows.
//!
//! `Amount > 100` fails on `<Amount>n/a</Amount>`, and `starts-with(Name, 'A')` fails where there
//! are two names. An index that reads a value once for many filters cannot fail for one of them.
//! So it is given a *relaxed* filter, which passes over such faults, and a list of *hazards*, which
//! says where to look for them. Two things hold:
//!
//! 1. Wherever the filter raises no error, the relaxed one has the same value. So the index misses
//!    no match.
//! 2. On a document with none of the hazards, the filter raises no error. So a match needs no
//!    evaluation, only a look at the hazards, which all filters of one shape share.
//!
//! What is not understood here stays as it is, and adds [`Hazard::Unknown`].

mod comparisons;
mod hazards;
mod substitution;
mod values;

pub(crate) use hazards::Hazard;
use hazards::{ContextPaths, FilterHazards, HazardKind};
use substitution::{reads_context, substitute};

use super::ast::{Comparison, Expr, Path, Start, Step, Type};
use super::sequences::{Constants, Construct, Variable};
use super::{Function, simplify};

/// No larger expression, by [`Expr::size`], is copied. That keeps the result near the filter's size.
const MAX_COPIED_SIZE: usize = 32;

pub(crate) struct Relaxed {
    /// If the filter is a node-set, this is the same one. Otherwise only its truth counts.
    pub expr: Expr,
    pub hazards: Vec<Hazard>,
}

impl Relaxed {
    /// `None` if the filter can raise no error as it is.
    pub fn of(filter: &Expr) -> Option<Self> {
        filter.can_raise().then(|| {
            let mut relaxer = Relaxer {
                hazards: FilterHazards::default(),
                room: 8 * filter.size() + 1024,
            };
            let expr = relaxer.condition(filter, &ContextPaths::root());
            Self {
                expr: simplify::as_boolean(expr),
                hazards: relaxer.hazards.into_list(),
            }
        })
    }
}

/// Its methods return `None` for what they do not understand.
struct Relaxer {
    hazards: FilterHazards,
    /// How much more may be made by putting values in the places of variables, by [`Expr::size`].
    room: usize,
}

impl Relaxer {
    /// An expression that is taken as a boolean, at the nodes of `scope`.
    fn condition(&mut self, expr: &Expr, scope: &ContextPaths) -> Expr {
        if !expr.can_raise() {
            return expr.clone();
        }
        let mut each = |operands: &[Expr]| {
            operands
                .iter()
                .map(|operand| self.condition(operand, scope))
                .collect()
        };
        let relaxed = match expr {
            _ if expr.result_type() == Type::Nodes => Some(self.nodes(expr, scope)),
            Expr::And(operands) => Some(simplify::join_folded(each(operands), true)),
            Expr::Or(operands) => Some(simplify::join_folded(each(operands), false)),
            Expr::Call(function @ (Function::Not | Function::Boolean), operand) => {
                Some(Expr::Call(*function, Vec::into_boxed_slice(each(operand))))
            }
            Expr::Compare(comparison, operands) => match &**operands {
                [nodes, text @ Expr::Literal(_)] if nodes.result_type() == Type::Nodes => {
                    Some(Expr::Compare(
                        *comparison,
                        Box::new([self.nodes(nodes, scope), text.clone()]),
                    ))
                }
                _ => None,
            },
            Expr::Matches(text, pattern) => {
                let text = self.string_argument(text, scope);
                text.map(|text| Expr::Matches(Box::new(text), pattern.clone()))
            }
            Expr::Construct(construct, operands) => {
                let relaxed = self.construct(construct, operands, scope);
                relaxed.or_else(|| self.function_as_condition(expr, scope))
            }
            _ => None,
        };
        relaxed.unwrap_or_else(|| self.as_written(expr))
    }

    fn as_written(&mut self, expr: &Expr) -> Expr {
        self.hazards.add_unknown();
        expr.clone()
    }

    fn construct(
        &mut self,
        construct: &Construct,
        operands: &[Expr],
        scope: &ContextPaths,
    ) -> Option<Expr> {
        match (construct, operands) {
            (Construct::GeneralComparison(it), [left, right]) => {
                self.comparison(*it, false, left, right, scope)
            }
            (Construct::ValueComparison(it), [left, right]) => {
                self.comparison(*it, true, left, right, scope)
            }
            (Construct::Some(variable), [nodes, test]) => self.some(variable, nodes, test, scope),
            (Construct::Every(variable), [nodes, test]) => self
                .some(variable, nodes, &not(test.clone()), scope)
                .map(not),
            (Construct::If, [test, if_true, if_false]) if test.size() <= MAX_COPIED_SIZE => {
                let [test, if_true, if_false] =
                    [test, if_true, if_false].map(|expr| self.condition(expr, scope));
                let first = simplify::join_folded(vec![test.clone(), if_true], true);
                let second = simplify::join_folded(vec![not(test), if_false], true);
                Some(simplify::join_folded(vec![first, second], false))
            }
            (Construct::Let(variable), [value, body]) => self.binding(variable, value, body, scope),
            // More than one value would have no truth.
            (Construct::Path | Construct::Map(None), [nodes, test]) if is_mapping(nodes, test) => {
                let nodes = self.single_node(nodes, scope);
                Some(self.filtered(nodes, scope, |this, scope| this.condition(test, scope)))
            }
            (Construct::Constants(constants), []) => match constants.values() {
                [] => Some(Expr::truth(false)),
                [value] => value.truth().map(Expr::truth),
                _ => None,
            },
            _ => None,
        }
    }

    fn binding(
        &mut self,
        variable: &Variable,
        value: &Expr,
        body: &Expr,
        scope: &ContextPaths,
    ) -> Option<Expr> {
        let is_constant = Constants::of(value).is_some();
        if !is_constant && value.size() > MAX_COPIED_SIZE {
            return None;
        }
        let body = substitute(body, variable, value, &mut self.room)?;
        // The value is computed even where the body does not get to it.
        if !is_constant && value.can_raise() {
            self.hazards.add(scope, value, HazardKind::Error);
        }
        Some(self.condition(&body, scope))
    }

    /// Makes `some $x in nodes satisfies $x/a` into `nodes[a]`, and `some $x in constants
    /// satisfies a = $x` into `a = constants`.
    fn some(
        &mut self,
        variable: &Variable,
        nodes: &Expr,
        test: &Expr,
        scope: &ContextPaths,
    ) -> Option<Expr> {
        if let Some(subject) = compared_with(variable, test)
            && Constants::of(nodes).is_some()
        {
            return self.comparison(Comparison::Equal, false, subject, nodes, scope);
        }
        if nodes.result_type() != Type::Nodes || reads_context(test) {
            return None;
        }
        let test = substitute(test, variable, &Expr::context_node(), &mut self.room)?;
        let nodes = self.nodes(nodes, scope);
        Some(self.filtered(nodes, scope, |this, scope| this.condition(&test, scope)))
    }

    /// `nodes[test]`, where `nodes` is relaxed already, and `test` is given their scope.
    fn filtered(
        &mut self,
        nodes: Expr,
        scope: &ContextPaths,
        test: impl FnOnce(&mut Self, &ContextPaths) -> Expr,
    ) -> Expr {
        let test = test(self, &scope.reached_by(&nodes));
        simplify::with_predicates(nodes, vec![simplify::as_predicate(test)])
    }

    /// A node-set, with its predicates relaxed.
    fn nodes(&mut self, expr: &Expr, scope: &ContextPaths) -> Expr {
        match expr {
            _ if !expr.can_raise() => expr.clone(),
            Expr::Path(path) => self.path(path, scope),
            Expr::Union(operands) => Expr::Union(
                operands
                    .iter()
                    .map(|operand| self.nodes(operand, scope))
                    .collect(),
            ),
            Expr::Filtered(parts) => {
                let nodes = self.nodes(&parts[0], scope);
                let inner = scope.reached_by(&parts[0]);
                let predicates = parts[1..].iter().map(|part| self.predicate(part, &inner));
                Expr::Filtered(std::iter::once(nodes).chain(predicates).collect())
            }
            _ => match expr.as_construct() {
                Some((Construct::Path, [source, step])) => match spread(source, step) {
                    Some(paths) => self.nodes(&paths, scope),
                    None => self.as_written(expr),
                },
                _ => self.as_written(expr),
            },
        }
    }

    fn path(&mut self, path: &Path, scope: &ContextPaths) -> Expr {
        let (start, mut scope) = match &path.start {
            Start::Root => (Start::Root, ContextPaths::root()),
            Start::Context => (Start::Context, scope.clone()),
            Start::Nodes(nodes) => (
                Start::Nodes(Box::new(self.nodes(nodes, scope))),
                scope.reached_by(nodes),
            ),
        };
        let mut steps = Vec::with_capacity(path.steps.len());
        for step in &path.steps {
            scope.advance(step);
            let predicates = step
                .predicates
                .iter()
                .map(|predicate| self.predicate(predicate, &scope));
            steps.push(Step::new(step.axis, step.test, predicates.collect()));
        }
        simplify::path(start, steps)
    }

    fn predicate(&mut self, predicate: &Expr, scope: &ContextPaths) -> Expr {
        if !predicate.can_raise() {
            predicate.clone()
        } else if predicate.may_be_a_number() {
            let position = self.integer(predicate, scope);
            position.unwrap_or_else(|| self.as_written(predicate))
        } else {
            simplify::as_predicate(self.condition(predicate, scope))
        }
    }
}

/// Whether `nodes/value` has, for each of some nodes, values that depend on nothing but that node.
fn is_mapping(nodes: &Expr, value: &Expr) -> bool {
    nodes.result_type() == Type::Nodes && !value.gives().may_be_nodes() && !value.reads_position()
}

/// The `a` of `a = $variable` or `$variable = a`, if it does not use the variable itself.
fn compared_with<'e>(variable: &Variable, test: &'e Expr) -> Option<&'e Expr> {
    let (Construct::GeneralComparison(Comparison::Equal), [left, right]) = test.as_construct()?
    else {
        return None;
    };
    let other = match (variable.is(left), variable.is(right)) {
        (true, _) => right,
        (false, true) => left,
        (false, false) => return None,
    };
    (!other.contains(&|expr| variable.is(expr))).then_some(other)
}

/// Makes `a/(b | c)[p]` into `(a/b | a/c)[p]`.
fn spread(source: &Expr, step: &Expr) -> Option<Expr> {
    if let Expr::Filtered(parts) = step
        && !parts[1..].iter().any(Expr::is_positional)
    {
        return Some(simplify::with_predicates(
            spread(source, &parts[0])?,
            parts[1..].to_vec(),
        ));
    }
    let branches = step.alternatives();
    if branches.len() > 1 && source.size() > MAX_COPIED_SIZE {
        return None;
    }
    let continued = |branch: &Expr| match branch {
        Expr::Path(Path {
            start: Start::Context,
            steps,
        }) => Some(simplify::with_steps(source.clone(), steps.to_vec())),
        _ => None,
    };
    let mut paths = branches.iter().map(continued).collect::<Option<Vec<_>>>()?;
    Some(match paths.len() {
        1 => paths.remove(0),
        _ => Expr::Union(paths.into()),
    })
}

fn not(test: Expr) -> Expr {
    Expr::Call(Function::Not, [test].into())
}
