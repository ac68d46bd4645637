//! Fields: the values at an anchor that filters compare with their constants.

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::Origin;
use super::hops::is_downward;
use crate::filter::xpath::Function;
use crate::filter::xpath::ast::{Axis, Expr, Start, Step};
use crate::filter::xpath::atomic::Scale;
use crate::filter::xpath::sequences::Construct;

/// For each node that `nodes` selects from `origin`, the value of `function` there.
///
/// `Amount/@Currency` is a field with one value for each such attribute. `lower-case(Name)` has `.`
/// for its nodes, and so exactly one value, as XPath's functions read only a first node.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Field {
    pub origin: Origin,
    /// A relative path.
    pub nodes: Expr,
    /// `None` stands for the node itself.
    pub function: Option<Expr>,
    pub reads: Reads,
}

impl Field {
    /// Equal fields have equal bytes.
    pub fn pack(&self) -> SmallVec<[u8; 128]> {
        postcard::to_extend(self, SmallVec::new()).expect("a field is plain data")
    }

    /// The function, unless that only picks the first of some nodes.
    pub fn computation(&self) -> Option<&Expr> {
        self.function
            .as_ref()
            .filter(|expr| !matches!(expr, Expr::Path(_)))
    }
}

/// What a field's values are taken as.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Reads {
    Text,
    /// Text whose case is folded, for the literals of patterns.
    FoldedText,
    Number,
    /// The field has one value if the function is true at any node, and otherwise none.
    Boolean,
    /// The strings among the values of XPath 3.1, of which a function can have any number.
    Strings,
    /// The positions of those values that can be compared with a constant of this scale.
    Positions(Scale),
}

/// Where the paths of an expression lead. A field is read on behalf of many filters, so it may only
/// look down from its node, so that anchors side by side do not read the same nodes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reach {
    /// It has no paths.
    Constant,
    /// Down from the context node.
    Below,
    /// Down from the root, or into the metadata.
    FromRoot,
    /// Anywhere else, or in more than one of these ways.
    Elsewhere,
}

impl Reach {
    pub fn of(expr: &Expr) -> Self {
        let own = match expr {
            Expr::Path(path) if !path.steps.iter().all(stays_below) => Self::Elsewhere,
            Expr::Path(path) => match path.start {
                Start::Root => Self::FromRoot,
                Start::Context => Self::Below,
                Start::Nodes(_) => Self::Constant,
            },
            Expr::Filtered(parts) if !all_stay_below(&parts[1..]) => Self::Elsewhere,
            // A pattern that is computed can be invalid, and that is an error of one filter alone.
            Expr::Call(Function::Id | Function::Lang | Function::Matches, _) => Self::Elsewhere,
            Expr::Construct(construct, operands) => Self::of_construct(construct, operands),
            _ => Self::Constant,
        };
        expr.operands().iter().map(Self::of).fold(own, Self::and)
    }

    /// Without those of its operands that are evaluated in its own context.
    fn of_construct(construct: &Construct, operands: &[Expr]) -> Self {
        match construct {
            _ if construct.changes_focus() && !all_stay_below(&operands[1..]) => Self::Elsewhere,
            Construct::Variable(_) => Self::Elsewhere,
            Construct::Call(function) => match function.name() {
                "root" | "id" | "element-with-id" | "lang" | "path" => Self::Elsewhere,
                name if name.starts_with("kafka:") => Self::FromRoot,
                _ => Self::Constant,
            },
            _ => Self::Constant,
        }
    }

    fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Constant, only) | (only, Self::Constant) => only,
            _ if self == other => self,
            _ => Self::Elsewhere,
        }
    }
}

/// Whether a step and its predicates look only at their context node and what is below it.
pub(super) fn stays_below(step: &Step) -> bool {
    let stays = matches!(step.axis, Axis::Itself | Axis::DescendantOrSelf);
    (stays || is_downward(step.axis)) && all_stay_below(&step.predicates)
}

fn all_stay_below(predicates: &[Expr]) -> bool {
    let is_below = |expr| matches!(Reach::of(expr), Reach::Constant | Reach::Below);
    predicates.iter().all(is_below)
}
