//! Evaluates an expression to a sequence.

use bigdecimal::{BigDecimal, ToPrimitive};
use smallvec::smallvec;

use super::construct::{Construct, Variable};
use super::item::{Item, Sequence, TreeId, TreeNode, at_most_one, node_set, sequence, truth};
use crate::filter::xpath::ast::{Expr, Type};
use crate::filter::xpath::atomic::{Atomic, AtomicType, compare};
use crate::filter::xpath::errors::{Result, dynamic_error};
use crate::filter::xpath::{Context, Evaluator, Node};
use crate::xml::NodeKind;

/// Evaluating a construct takes about as long as visiting so many nodes.
pub(super) const STEPS_PER_CONSTRUCT: usize = 4;

/// What the rest of the evaluator asks of an expression whose type is [`Type::Items`].
impl Evaluator<'_> {
    pub(in crate::filter::xpath) fn truth(
        &mut self,
        expr: &Expr,
        context: Context,
    ) -> Result<bool> {
        self.briefly(|this| truth(&this.items(expr, context)?))
    }

    /// As a predicate, where a number stands for a position.
    pub(in crate::filter::xpath) fn selects(
        &mut self,
        expr: &Expr,
        context: Context,
    ) -> Result<bool> {
        self.briefly(|this| match &this.items(expr, context)?[..] {
            [Item::Value(number)] if number.is_numeric() => Ok(compare::are_equal(
                number,
                &Atomic::integer(context.position as u64),
            )),
            other => truth(other),
        })
    }

    /// As an argument of the type `xs:string?`.
    pub(in crate::filter::xpath) fn string_argument(
        &mut self,
        expr: &Expr,
        context: Context,
    ) -> Result<String> {
        self.briefly(
            |this| match this.value(expr, context, "a string function")? {
                None => Ok(String::new()),
                Some(Atomic::Text(_, text)) => Ok(text.into()),
                Some(other) => Err(dynamic_error(
                    "XPTY0004",
                    format!("a string function cannot take {}", other.describe()),
                )),
            },
        )
    }

    /// Its nodes that are in this evaluator's document, in document order.
    pub(in crate::filter::xpath) fn own_nodes(
        &mut self,
        expr: &Expr,
        context: Context,
    ) -> Result<Vec<Node>> {
        self.briefly(|this| {
            let items = this.items(expr, context)?;
            let own = items
                .iter()
                .filter_map(Item::as_node)
                .filter(|node| node.tree == this.tree);
            let mut nodes: Vec<_> = own.map(|node| node.node).collect();
            nodes.sort_unstable();
            nodes.dedup();
            Ok(nodes)
        })
    }
}

impl Evaluator<'_> {
    /// The value of any expression. Its memory counts until the enclosing expression has its own.
    pub(super) fn items(&mut self, expr: &Expr, context: Context) -> Result<Sequence> {
        self.spend(STEPS_PER_CONSTRUCT)?;
        let held = self.cache.memory.held;
        let items = match expr {
            Expr::Construct(construct, operands) => self.construct(construct, operands, context),
            _ => self.core_items(expr, context),
        }?;
        self.cache.memory.held = held;
        self.hold(items.iter().map(Item::bytes).sum())?;
        Ok(items)
    }

    fn core_items(&mut self, expr: &Expr, context: Context) -> Result<Sequence> {
        Ok(match expr.result_type() {
            Type::Nodes => {
                let nodes = self.nodes(expr, context)?;
                self.hold(nodes.len() * size_of::<Item>())?;
                let items = nodes.iter().map(|&node| self.item_of(node)).collect();
                self.recycle(nodes);
                items
            }
            Type::Number => sequence(Atomic::Double(self.number(expr, context)?)),
            Type::String => sequence(Atomic::string(self.string(expr, context)?)),
            Type::Boolean | Type::Items => sequence(Atomic::Boolean(self.boolean(expr, context)?)),
        })
    }

    pub(super) fn item_of(&self, node: Node) -> Item {
        let tree = self.tree;
        Item::Node(TreeNode { tree, node })
    }

    /// The typed value of a node of this evaluator's document.
    pub fn value_of(&mut self, node: Node) -> Result<Atomic> {
        let text = node.value(self.document);
        self.spend_scan(text)?;
        Ok(match self.is_untyped(node) {
            true => Atomic::untyped(text),
            false => Atomic::string(text),
        })
    }

    pub(in crate::filter::xpath) fn is_untyped(&self, node: Node) -> bool {
        let kind = self.document.node(node.id).kind;
        node.binding().is_none() && !matches!(kind, NodeKind::Comment | NodeKind::Instruction)
    }

    pub(super) fn atomize(&mut self, item: Item) -> Result<Atomic> {
        match item {
            Item::Value(value) => Ok(value),
            Item::Node(TreeNode { tree, node }) => {
                let value = self.in_tree(tree, |this| this.value_of(node))?;
                self.hold(value.heap_bytes())?;
                Ok(value)
            }
        }
    }

    /// The value of an operand that has at most one item. `user` is its operator, for the error.
    pub(super) fn value(
        &mut self,
        expr: &Expr,
        context: Context,
        user: &str,
    ) -> Result<Option<Atomic>> {
        let item = at_most_one(self.items(expr, context)?, user)?;
        item.map(|item| self.atomize(item)).transpose()
    }

    fn construct(
        &mut self,
        construct: &Construct,
        operands: &[Expr],
        context: Context,
    ) -> Result<Sequence> {
        let boolean = |value| sequence(Atomic::Boolean(value));
        match construct {
            Construct::Constants(it) => Ok(it.values().iter().cloned().map(Item::Value).collect()),
            Construct::Variable(variable) => Ok(self.variable(variable)),
            Construct::Sequence => self.concatenate(operands, context),
            Construct::Range => self.range(operands, context),
            Construct::For(variable) => self.for_each(variable, operands, context),
            Construct::Let(variable) => self.let_in(variable, operands, context),
            Construct::Some(variable) => self.finds(true, variable, operands, context).map(boolean),
            Construct::Every(variable) => {
                let has_exception = self.finds(false, variable, operands, context);
                has_exception.map(|it| boolean(!it))
            }
            Construct::If => match self.boolean(&operands[0], context)? {
                true => self.items(&operands[1], context),
                false => self.items(&operands[2], context),
            },
            Construct::GeneralComparison(it) => {
                self.compare_generally(*it, operands, context).map(boolean)
            }
            Construct::ValueComparison(it) => self.compare_values(*it, operands, context),
            Construct::NodeComparison(it) => self.compare_places(*it, operands, context),
            Construct::Arithmetic(_) | Construct::Minus | Construct::Plus => {
                self.calculate(construct, operands, context).map(sequence)
            }
            Construct::Union | Construct::Intersect | Construct::Except => {
                self.combine(construct, operands, context)
            }
            Construct::InstanceOf(_) | Construct::Treat(_) => {
                self.check_type(construct, &operands[0], context)
            }
            Construct::Cast(_) | Construct::Castable(_) => {
                self.cast(construct, &operands[0], context)
            }
            Construct::Call(function) => self.call(*function, operands, context),
            Construct::Path => self.path(operands, context),
            Construct::Map(focus) => self.map(focus.as_ref(), operands, context),
            Construct::Filter(focus) => self.filter(focus, operands, context),
        }
    }

    fn concatenate(&mut self, operands: &[Expr], context: Context) -> Result<Sequence> {
        let mut all = Sequence::new();
        for operand in operands {
            all.extend(self.items(operand, context)?);
        }
        Ok(all)
    }

    fn range(&mut self, operands: &[Expr], context: Context) -> Result<Sequence> {
        let mut bound = |expr| {
            let value = self.value(expr, context, "`to`")?;
            value.map(as_range_bound).transpose()
        };
        let (Some(first), Some(last)) = (bound(&operands[0])?, bound(&operands[1])?) else {
            return Ok(Sequence::new());
        };
        if first > last {
            return Ok(Sequence::new());
        }
        let count = (&last - &first + 1_u8).to_usize().unwrap_or(usize::MAX);
        let largest = Item::Value(Atomic::integer(first.abs().max(last.abs())));
        self.hold(count.saturating_mul(largest.bytes()))?;
        let integer = |offset| Item::Value(Atomic::integer(&first + offset as u64));
        Ok((0..count).map(integer).collect())
    }

    fn for_each(
        &mut self,
        variable: &Variable,
        operands: &[Expr],
        context: Context,
    ) -> Result<Sequence> {
        let mut all = Sequence::new();
        for item in self.items(&operands[0], context)? {
            let body = |this: &mut Self| this.items(&operands[1], context);
            all.extend(self.with_variable(variable, smallvec![item], body)?);
        }
        Ok(all)
    }

    fn let_in(
        &mut self,
        variable: &Variable,
        operands: &[Expr],
        context: Context,
    ) -> Result<Sequence> {
        let value = self.items(&operands[0], context)?;
        self.with_variable(variable, value, |this| this.items(&operands[1], context))
    }

    /// Whether the test of a `some` or an `every` has the value `wanted` for any item.
    fn finds(
        &mut self,
        wanted: bool,
        variable: &Variable,
        operands: &[Expr],
        context: Context,
    ) -> Result<bool> {
        for item in self.items(&operands[0], context)? {
            let test = |this: &mut Self| this.boolean(&operands[1], context);
            if self.with_variable(variable, smallvec![item], test)? == wanted {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn calculate(
        &mut self,
        construct: &Construct,
        operands: &[Expr],
        context: Context,
    ) -> Result<Option<Atomic>> {
        let mut operand = |expr| {
            let value = self.value(expr, context, "arithmetic")?;
            self.spend(value.as_ref().map_or(0, Atomic::heap_bytes))?;
            value.map(Atomic::into_operand).transpose()
        };
        let Some(left) = operand(&operands[0])? else {
            return Ok(None);
        };
        match construct {
            Construct::Arithmetic(operation) => {
                let right = operand(&operands[1])?;
                right
                    .map(|right| operation.apply(&left, &right))
                    .transpose()
            }
            Construct::Minus => left.negated().map(Some),
            _ => left.unsigned().map(Some),
        }
    }

    fn combine(
        &mut self,
        construct: &Construct,
        operands: &[Expr],
        context: Context,
    ) -> Result<Sequence> {
        let mut nodes_of = |expr| {
            let items = self.items(expr, context)?;
            let user = "`union`, `intersect` or `except`";
            let nodes = items.iter().map(|item| item.require_node("XPTY0004", user));
            nodes.collect::<Result<Vec<_>>>()
        };
        let mut nodes = nodes_of(&operands[0])?;
        for operand in &operands[1..] {
            let mut others = nodes_of(operand)?;
            others.sort_unstable();
            match construct {
                Construct::Intersect => nodes.retain(|node| others.binary_search(node).is_ok()),
                Construct::Except => nodes.retain(|node| others.binary_search(node).is_err()),
                _ => nodes.append(&mut others),
            }
        }
        Ok(node_set(nodes))
    }

    fn check_type(
        &mut self,
        construct: &Construct,
        operand: &Expr,
        context: Context,
    ) -> Result<Sequence> {
        let items = self.items(operand, context)?;
        match construct {
            Construct::InstanceOf(wanted) => {
                Ok(sequence(Atomic::Boolean(self.is_instance(&items, wanted)?)))
            }
            Construct::Treat(wanted) if !self.is_instance(&items, wanted)? => {
                let message = format!("a value cannot be treated as {}", wanted.written);
                Err(dynamic_error("XPDY0050", message))
            }
            _ => Ok(items),
        }
    }

    fn path(&mut self, operands: &[Expr], context: Context) -> Result<Sequence> {
        let is_context_item = matches!(operands[0].as_construct(), Some((Construct::Variable(it), _)) if it.name == ".");
        let code = if is_context_item {
            "XPTY0020"
        } else {
            "XPTY0019"
        };
        let sources = self.items(&operands[0], context)?;
        let mut all = Sequence::new();
        for (source, context) in sources.iter().zip(context.over(sources.len())) {
            let TreeNode { tree, node } = source.require_node(code, "a step")?;
            all.extend(self.items_at(tree, &operands[1], Context { node, ..context })?);
        }
        let nodes: Vec<_> = all.iter().filter_map(Item::as_node).collect();
        match nodes.len() {
            0 => Ok(all),
            count if count == all.len() => Ok(node_set(nodes)),
            _ => Err(dynamic_error(
                "XPTY0018",
                "a path ends in both nodes and values",
            )),
        }
    }

    fn items_at(&mut self, tree: TreeId, expr: &Expr, context: Context) -> Result<Sequence> {
        self.in_tree(tree, |this| this.items(expr, context))
    }

    fn map(
        &mut self,
        focus: Option<&Variable>,
        operands: &[Expr],
        context: Context,
    ) -> Result<Sequence> {
        let sources = self.items(&operands[0], context)?;
        let mut all = Sequence::new();
        for (context, source) in context.over(sources.len()).zip(sources) {
            all.extend(match focus {
                Some(focus) => {
                    let body = |this: &mut Self| this.items(&operands[1], context);
                    self.with_variable(focus, smallvec![source], body)?
                }
                None => {
                    let TreeNode { tree, node } = source.require_node("XPTY0020", "`!`")?;
                    self.items_at(tree, &operands[1], Context { node, ..context })?
                }
            });
        }
        Ok(all)
    }

    fn filter(
        &mut self,
        focus: &Variable,
        operands: &[Expr],
        context: Context,
    ) -> Result<Sequence> {
        let mut items = self.items(&operands[0], context)?;
        if let Expr::Number(position) = operands[1] {
            let is_there = (1.0..=items.len() as f64).contains(&position);
            return Ok(Sequence::from_iter(
                is_there.then(|| items.swap_remove(position as usize - 1)),
            ));
        }
        let mut kept = Sequence::new();
        for (context, item) in context.over(items.len()).zip(items) {
            let test = |this: &mut Self| this.selects(&operands[1], context);
            if self.with_variable(focus, smallvec![item.clone()], test)? {
                kept.push(item);
            }
        }
        Ok(kept)
    }
}

fn as_range_bound(value: Atomic) -> Result<BigDecimal> {
    match value {
        Atomic::Decimal(kind, number) if kind.is_a(AtomicType::Integer) => Ok(number),
        _ if value.is_untyped() => as_range_bound(value.cast(AtomicType::Integer)?),
        _ => {
            let message = format!("`to` needs integers, but has {}", value.describe());
            Err(dynamic_error("XPTY0004", message))
        }
    }
}
