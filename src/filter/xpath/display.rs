//! Writes a tree as XPath again, for explanations.

use super::ast::{Axis, Expr, NodeTest, Operator, Start, Step};
use super::{number, sequences};
use crate::filter::{NameTest, Namespaces, Symbol, Vocabulary};

/// Spells names with the prefixes that the filter's author chose.
#[derive(Clone, Copy)]
pub(crate) struct Printer<'a> {
    pub vocabulary: &'a Vocabulary,
    pub namespaces: Namespaces<'a>,
}

impl Printer<'_> {
    pub fn expr(&self, expr: &Expr) -> String {
        let infix = |operator: &str| {
            // Every operator groups to the left, so only the first operand may bind as loosely.
            let operands = expr.operands().iter().enumerate();
            let operands =
                operands.map(|(at, it)| self.operand(it, power(expr) + u8::from(at > 0)));
            operands.collect::<Vec<_>>().join(&format!(" {operator} "))
        };
        match expr {
            Expr::Or(_) => infix("or"),
            Expr::And(_) => infix("and"),
            Expr::Union(_) => infix("|"),
            Expr::Compare(comparison, _) => infix(comparison.token()),
            Expr::Arithmetic(operator, _) => infix(operator.token()),
            Expr::Negate(operand) => format!("-{}", self.operand(operand, power(expr))),
            Expr::Filtered(parts) => {
                format!("({}){}", self.expr(&parts[0]), self.predicates(&parts[1..]))
            }
            Expr::Path(path) => self.path(&path.start, &path.steps),
            Expr::Construct(construct, operands) => self.construct(construct, operands),
            Expr::Typed(typed) => self.typed(typed),
            Expr::Literal(text) => Self::literal(text),
            Expr::Number(value) => number::format(*value),
            Expr::Call(function, arguments) => {
                let arguments: Vec<_> = arguments
                    .iter()
                    .map(|argument| self.expr(argument))
                    .collect();
                format!("{}({})", function.name(), arguments.join(", "))
            }
            Expr::Matches(text, pattern) => {
                let text = self.expr(text);
                let source = Self::literal(&pattern.source);
                match &*pattern.flags {
                    "" => format!("matches({text}, {source})"),
                    flags => format!("matches({text}, {source}, '{flags}')"),
                }
            }
        }
    }

    pub(super) fn operand(&self, expr: &Expr, least_power: u8) -> String {
        match self.expr(expr) {
            // In `/ and x`, the operator would be read as a name.
            text if power(expr) < least_power || text == "/" => format!("({text})"),
            text => text,
        }
    }

    pub fn literal(text: &str) -> String {
        let quote = if text.contains('\'') { '"' } else { '\'' };
        // Only XPath 3.1 and variables can have both quotes in one string.
        let text = text.replace(quote, "\"\"");
        format!("{quote}{text}{quote}")
    }

    pub fn path(&self, start: &Start, steps: &[Step]) -> String {
        let mut text = match start {
            Start::Root if steps.is_empty() => "/".into(),
            Start::Root => String::new(),
            Start::Context => ".".into(),
            Start::Nodes(expr) if matches!(**expr, Expr::Filtered(_) | Expr::Call(..)) => {
                self.expr(expr)
            }
            Start::Nodes(expr) => format!("({})", self.expr(expr)),
        };
        for (at, step) in steps.iter().enumerate() {
            let after_gap = text.ends_with('/');
            text.push('/');
            if step.is_bare(Axis::DescendantOrSelf) && at + 1 < steps.len() && !after_gap {
                continue;
            }
            if step.axis == Axis::Descendant && !step.positional && !after_gap {
                text = text + "/" + &self.node_test(step.axis, step.test);
            } else {
                text += &self.step_head(step);
            }
            text += &self.predicates(&step.predicates);
        }
        match text.strip_prefix("./") {
            Some(relative) if !relative.starts_with('/') => relative.into(),
            _ => text,
        }
    }

    /// A step without its predicates.
    pub fn step_head(&self, step: &Step) -> String {
        let test = self.node_test(step.axis, step.test);
        match step.axis {
            Axis::Child => test,
            Axis::Attribute => format!("@{test}"),
            Axis::Parent if step.is_bare(Axis::Parent) => "..".into(),
            axis => format!("{}::{test}", axis.name()),
        }
    }

    fn predicates(&self, predicates: &[Expr]) -> String {
        predicates
            .iter()
            .map(|predicate| ["[", &self.expr(predicate), "]"].concat())
            .collect()
    }

    fn node_test(&self, axis: Axis, test: NodeTest) -> String {
        match test {
            NodeTest::Name(symbol) => {
                self.name(symbol, !matches!(axis, Axis::Attribute | Axis::Namespace))
            }
            NodeTest::AnyName => "*".into(),
            NodeTest::AnyNode => "node()".into(),
            NodeTest::Text => "text()".into(),
            NodeTest::Comment => "comment()".into(),
            NodeTest::Instruction(target) => {
                let target =
                    target.and_then(|symbol| self.vocabulary.test(symbol).local.as_deref());
                format!(
                    "processing-instruction({})",
                    target.map(Self::literal).unwrap_or_default()
                )
            }
        }
    }

    pub fn name(&self, symbol: Symbol, of_element: bool) -> String {
        let test @ NameTest { uri, local } = self.vocabulary.test(symbol);
        if let Some(local) = local
            && of_element
            && *test == self.namespaces.element(local)
        {
            return local.to_string();
        }
        match uri
            .as_deref()
            .and_then(|uri| self.namespaces.prefix_of(uri))
        {
            Some(prefix) => format!("{prefix}:{}", local.as_deref().unwrap_or("*")),
            None => test.expanded().into(),
        }
    }
}

/// How tightly an expression's outermost operator binds.
fn power(expr: &Expr) -> u8 {
    match expr {
        Expr::Or(_) => 1,
        Expr::And(_) => 2,
        Expr::Compare(comparison, _) if comparison.is_equality() => 3,
        Expr::Compare(..) => 4,
        Expr::Typed(_) => 3,
        Expr::Construct(construct, _) => sequences::power(construct),
        Expr::Arithmetic(Operator::Add | Operator::Subtract, _) => 5,
        Expr::Arithmetic(..) => 6,
        Expr::Negate(_) => 7,
        Expr::Union(_) => 8,
        _ => 9,
    }
}
