//! What a document must have for a filter to raise an error on it.

use serde::{Deserialize, Serialize};

use crate::filter::xpath::ast::{Expr, Path, Start, Step};
use crate::filter::xpath::atomic::Scale;
use crate::filter::xpath::errors::Result;
use crate::filter::xpath::{Context, Evaluator, simplify};
use crate::xml::Document;

/// With more hazards, or larger scopes by [`Expr::size`], it costs no more to evaluate the filter.
const MAX_HAZARDS: usize = 16;
const MAX_SCOPE_SIZE: usize = 64;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Hazard {
    /// Any document may make the filter fail.
    Unknown,
    /// `subject` has a fault at a node that `scope` selects from the root.
    At {
        scope: Expr,
        subject: Expr,
        fault: HazardKind,
    },
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) enum HazardKind {
    /// It raises an error.
    Error,
    /// It has more than one item.
    Several,
    /// `=`, `<` and their like cannot compare it with a constant of this scale.
    Incomparable(Scale),
    /// Nor can `eq`, `lt` and their like, which need one item, and take a node's text as a string.
    IncomparableAsOneValue(Scale),
}

impl Hazard {
    /// Whether the document has it, or is too costly to tell.
    pub fn is_present(&self, evaluator: &mut Evaluator<'_>) -> bool {
        let Self::At {
            scope,
            subject,
            fault,
        } = self
        else {
            return true;
        };
        let found = evaluator.any(
            scope,
            Context::at(Document::ROOT),
            &mut |evaluator, node| fault.is_in(subject, Context::at(node), evaluator),
        );
        found.unwrap_or(true)
    }
}

impl HazardKind {
    fn is_in(
        self,
        subject: &Expr,
        context: Context,
        evaluator: &mut Evaluator<'_>,
    ) -> Result<bool> {
        let mut has_one = false;
        let mut is_second = || std::mem::replace(&mut has_one, true);
        match self {
            Self::Error => evaluator.any_value(subject, context, &mut |_, _| Ok(false)),
            // A union can report a node twice, which only raises a false alarm.
            Self::Several => evaluator.any(subject, context, &mut |_, _| Ok(is_second())),
            Self::Incomparable(scale) => evaluator.any_value(subject, context, &mut |_, value| {
                Ok(scale.locate(value).is_none())
            }),
            Self::IncomparableAsOneValue(scale) => {
                evaluator.any_value(subject, context, &mut |_, value| {
                    let is_wrongly_a_string = value.is_untyped() && scale != Scale::TEXT;
                    Ok(is_second() || is_wrongly_a_string || scale.locate(value).is_none())
                })
            }
        }
    }
}

/// The hazards of one filter.
#[derive(Default)]
pub(super) struct FilterHazards {
    known: Vec<Hazard>,
    has_unknown: bool,
}

impl FilterHazards {
    pub fn add(&mut self, scope: &ContextPaths, subject: &Expr, fault: HazardKind) {
        match &scope.0 {
            Some(scope) if self.known.len() < MAX_HAZARDS && !subject.reads_position() => {
                let hazard = Hazard::At {
                    scope: scope.clone(),
                    subject: subject.clone(),
                    fault,
                };
                let pack = |hazard| postcard::to_allocvec(hazard).expect("a hazard is plain data");
                let is_new = self.known.is_empty() || {
                    let packed = pack(&hazard);
                    self.known.iter().all(|known| pack(known) != packed)
                };
                self.known.extend(is_new.then_some(hazard));
            }
            _ => self.add_unknown(),
        }
    }

    pub fn add_unknown(&mut self) {
        self.has_unknown = true;
    }

    pub fn into_list(self) -> Vec<Hazard> {
        match self.has_unknown {
            true => vec![Hazard::Unknown],
            false => self.known,
        }
    }
}

/// Paths from the root that select every node at which an expression is evaluated, if they are
/// known. They have no predicates, and so are the same for filters that differ in their constants.
#[derive(Clone)]
pub(super) struct ContextPaths(Option<Expr>);

impl ContextPaths {
    pub fn root() -> Self {
        Self(Some(simplify::path(Start::Root, Vec::new())))
    }

    pub fn advance(&mut self, step: &Step) {
        let step = Step::new(step.axis, step.test, Vec::new());
        let nodes = self.0.take().filter(|expr| expr.size() < MAX_SCOPE_SIZE);
        self.0 = nodes.map(|nodes| simplify::with_steps(nodes, vec![step]));
    }

    /// That of the nodes which a node-set selects from here.
    pub fn reached_by(&self, nodes: &Expr) -> Self {
        match nodes {
            Expr::Path(Path { start, steps }) => {
                let mut scope = match start {
                    Start::Root => Self::root(),
                    Start::Context => self.clone(),
                    Start::Nodes(nodes) => self.reached_by(nodes),
                };
                steps.iter().for_each(|step| scope.advance(step));
                scope
            }
            Expr::Filtered(parts) => self.reached_by(&parts[0]),
            Expr::Union(operands) => {
                let each = operands.iter().map(|operand| self.reached_by(operand).0);
                let union = each.collect::<Option<_>>().map(Expr::Union);
                Self(union.filter(|expr| expr.size() < MAX_SCOPE_SIZE))
            }
            _ => Self(None),
        }
    }
}
