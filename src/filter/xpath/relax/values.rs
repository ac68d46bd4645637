//! Relaxes the functions that XPath 1.0 has too, which differ only in the arguments that they refuse.

use super::hazards::{ContextPaths, HazardKind};
use super::{Relaxer, not};
use crate::filter::Lane;
use crate::filter::xpath::Function;
use crate::filter::xpath::ast::{Axis, Expr, NodeTest, Path, Start, Step, Type};
use crate::filter::xpath::atomic::{Atomic, Scale};
use crate::filter::xpath::sequences::Constants;

impl Relaxer {
    pub(super) fn function_as_condition(
        &mut self,
        call: &Expr,
        scope: &ContextPaths,
    ) -> Option<Expr> {
        let is_nodes = |expr: &Expr| expr.result_type() == Type::Nodes;
        match call.as_builtin()? {
            ("exists", [nodes]) if is_nodes(nodes) => Some(self.nodes(nodes, scope)),
            ("empty", [nodes]) if is_nodes(nodes) => Some(not(self.nodes(nodes, scope))),
            (name @ ("contains" | "starts-with" | "ends-with"), [text, part]) => {
                core_call(name, self.string_arguments([text, part], scope)?)
            }
            _ => {
                let number = self.integer(call, scope);
                let boolean = number.map(|number| Expr::Call(Function::Boolean, [number].into()));
                boolean.or_else(|| self.string(call, scope))
            }
        }
    }

    /// A node-set of which the filter needs there to be at most one node.
    pub(super) fn single_node(&mut self, nodes: &Expr, scope: &ContextPaths) -> Expr {
        let nodes = self.nodes(nodes, scope);
        if !has_one_node_at_most(&nodes) {
            self.hazards.add(scope, &nodes, HazardKind::Several);
        }
        nodes
    }

    /// An argument of the type `xs:string?`, as a string or a node-set of XPath 1.0.
    pub(super) fn string_argument(
        &mut self,
        argument: &Expr,
        scope: &ContextPaths,
    ) -> Option<Expr> {
        match (argument.result_type(), argument.as_builtin()) {
            (Type::Nodes, _) => Some(self.single_node(argument, scope)),
            (_, Some(("data", [inner]))) => self.string_argument(inner, scope),
            _ if argument.reads_metadata() => {
                Some(Expr::Call(Function::String, [argument.clone()].into()))
            }
            _ => self.string(argument, scope),
        }
    }

    fn string_arguments<'e>(
        &mut self,
        arguments: impl IntoIterator<Item = &'e Expr>,
        scope: &ContextPaths,
    ) -> Option<Vec<Expr>> {
        arguments
            .into_iter()
            .map(|argument| self.string_argument(argument, scope))
            .collect()
    }

    /// An expression that is always one string, as a string of XPath 1.0.
    pub(super) fn string(&mut self, expr: &Expr, scope: &ContextPaths) -> Option<Expr> {
        if expr.result_type() == Type::String && !expr.can_raise() {
            return Some(expr.clone());
        }
        let (name, arguments) = expr.as_builtin()?;
        let arguments = match (name, arguments) {
            ("string" | "normalize-space" | "lower-case" | "upper-case" | "concat", _)
            | ("translate", [_, Expr::Literal(_), Expr::Literal(_)]) => {
                self.string_arguments(arguments, scope)?
            }
            ("substring-before" | "substring-after", [_, _]) => {
                self.string_arguments(arguments, scope)?
            }
            ("substring", [text, numbers @ ..]) => {
                let numbers: Vec<_> = numbers.iter().map(exact_number).collect::<Option<_>>()?;
                std::iter::once(self.string_argument(text, scope)?)
                    .chain(numbers)
                    .collect()
            }
            ("name" | "local-name", [node]) if node.result_type() == Type::Nodes => {
                vec![self.single_node(node, scope)]
            }
            _ => return None,
        };
        core_call(name, arguments)
    }

    /// A count or a position, as a number of XPath 1.0.
    pub(super) fn integer(&mut self, expr: &Expr, scope: &ContextPaths) -> Option<Expr> {
        let (name, arguments) = expr.as_builtin()?;
        let arguments = match (name, arguments) {
            ("position" | "last", []) => Vec::new(),
            ("count", [nodes]) if nodes.result_type() == Type::Nodes => {
                vec![self.nodes(nodes, scope)]
            }
            ("string-length", [text]) => vec![self.string_argument(text, scope)?],
            _ => return None,
        };
        core_call(name, arguments)
    }
}

/// A constant number that compares with small integers as its nearest double does.
pub(super) fn exact_number(expr: &Expr) -> Option<Expr> {
    let [value @ (Atomic::Decimal(..) | Atomic::Double(_))] = &*Constants::of(expr)? else {
        return None;
    };
    let position = Scale::DECIMAL.locate(value)?;
    position.is_exact.then_some(Expr::Number(position.at))
}

/// A call of the function of XPath 1.0 that has this name, and so must give the same result.
fn core_call(name: &str, arguments: Vec<Expr>) -> Option<Expr> {
    let function = Function::ALL
        .iter()
        .find(|function| function.name() == name)?;
    Some(Expr::Call(*function, arguments.into()))
}

fn has_one_node_at_most(nodes: &Expr) -> bool {
    let is_position =
        |predicate: &Expr| matches!(predicate, Expr::Number(_) | Expr::Call(Function::Last, _));
    let keeps_one = |step: &Step| match (step.axis, step.test) {
        (Axis::Itself | Axis::Parent, _) => true,
        (Axis::Attribute, NodeTest::Name(name)) if name.lane() == Lane::Exact as usize => true,
        _ => step.predicates.iter().any(is_position),
    };
    match nodes {
        Expr::Path(Path {
            start: Start::Root | Start::Context,
            steps,
        }) => steps.iter().all(keeps_one),
        Expr::Filtered(parts) => parts[1..].iter().any(is_position),
        _ => false,
    }
}
