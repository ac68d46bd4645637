//! A rule's label: an XPath step that looks at nothing but the element itself.

use serde::{Deserialize, Serialize};

use crate::Error;
use crate::filter::xpath::ast::{Axis, Expr, NodeTest, Path, Start, Step, Type};
use crate::filter::xpath::pattern::PatternSizes;
use crate::filter::xpath::{Context, Evaluator, Function, simplify};
use crate::filter::{Symbol, vocabulary::Symbols};
use crate::xml::NodeId;

/// The default is `*`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct RuleLabel {
    /// `None` for any name.
    pub name: Option<Symbol>,
    /// The conditions that read only the name and the attributes.
    at_start: Vec<Expr>,
    /// The conditions that read text.
    at_end: Vec<Expr>,
}

/// The two moments at which a predicate can be decided.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum DecidedAt {
    Start,
    End,
}

impl RuleLabel {
    /// Splits a step's predicates by the tag that decides them. `pattern_sizes` are those of the
    /// grammar's patterns so far. The error is the reason why the step cannot be a label.
    pub fn new(step: Step, pattern_sizes: &mut PatternSizes) -> Result<Self, String> {
        if step.positional {
            return Err(refusal("its position"));
        }
        let mut label = Self::default();
        if let NodeTest::Name(symbol) = step.test {
            label.name = Some(symbol);
        }
        for condition in simplify::and(step.predicates.into()).operands() {
            let mut survey = PredicateReads {
                reads_text: false,
                pattern_sizes,
            };
            survey.expr(condition, Focus::Element, NodeSetUse::Node)?;
            let conditions = match survey.reads_text {
                true => &mut label.at_end,
                false => &mut label.at_start,
            };
            conditions.push(match condition.result_type() {
                // On its own, a number would be taken for a position.
                Type::Number => Expr::Call(Function::Boolean, [condition.clone()].into()),
                _ => condition.clone(),
            });
        }
        Ok(label)
    }

    /// Whether this is `*`, with no predicate.
    pub fn is_wildcard(&self) -> bool {
        self.name.is_none() && !self.has_predicate()
    }

    pub fn has_predicate(&self) -> bool {
        self.waits_for(DecidedAt::Start) || self.waits_for(DecidedAt::End)
    }

    /// Whether `tag` decides any condition.
    pub fn waits_for(&self, tag: DecidedAt) -> bool {
        !self.conditions(tag).is_empty()
    }

    pub fn accepts_name(&self, name: &Symbols) -> bool {
        self.name.is_none_or(|symbol| name[symbol.lane()] == symbol)
    }

    /// The first of the conditions decided at `tag` that is false of `element`.
    pub fn false_condition(
        &self,
        tag: DecidedAt,
        element: NodeId,
        evaluator: &mut Evaluator<'_>,
    ) -> Result<Option<&Expr>, Error> {
        for condition in self.conditions(tag) {
            if !evaluator.boolean(condition, Context::at(element))? {
                return Ok(Some(condition));
            }
        }
        Ok(None)
    }

    /// The step that selects the elements on `axis` that bear this label.
    pub fn step(&self, axis: Axis) -> Step {
        let test = self.name.map_or(NodeTest::AnyName, NodeTest::Name);
        Step::new(axis, test, [&self.at_start[..], &self.at_end].concat())
    }

    pub fn for_each_symbol(&mut self, visit: &mut impl FnMut(&mut Symbol)) {
        self.name.iter_mut().for_each(&mut *visit);
        for condition in self.at_start.iter_mut().chain(&mut self.at_end) {
            condition.for_each_symbol(visit);
        }
    }

    fn conditions(&self, tag: DecidedAt) -> &[Expr] {
        match tag {
            DecidedAt::Start => &self.at_start,
            DecidedAt::End => &self.at_end,
        }
    }
}

fn refusal(what: &str) -> String {
    format!(
        "a label's predicate may read only the element's own name, attributes and text, \
         but this one reads {what}"
    )
}

/// What a node is, to the labelled element.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Focus {
    Element,
    /// One of its attributes or text nodes.
    Leaf,
}

/// What is asked of a node-set.
#[derive(Clone, Copy, PartialEq, Eq)]
enum NodeSetUse {
    /// Its size or a name.
    Node,
    Value,
}

/// Finds what a predicate reads.
struct PredicateReads<'a> {
    reads_text: bool,
    pattern_sizes: &'a mut PatternSizes,
}

impl PredicateReads<'_> {
    /// Returns [`Focus::Element`] for a node-set that may hold the element itself.
    fn expr(&mut self, expr: &Expr, focus: Focus, usage: NodeSetUse) -> Result<Focus, String> {
        let selected = match expr {
            Expr::Path(path) => self.path(path, focus)?,
            Expr::Filtered(parts) => {
                let selected = self.expr(&parts[0], focus, NodeSetUse::Node)?;
                self.all(&parts[1..], selected, NodeSetUse::Node)?;
                selected
            }
            Expr::Union(operands) => self.all(operands, focus, NodeSetUse::Node)?,
            _ => {
                let usage = self.operator(expr)?;
                self.all(expr.operands(), focus, usage)?;
                Focus::Leaf
            }
        };
        self.reads_text |= selected == Focus::Element && usage == NodeSetUse::Value;
        Ok(selected)
    }

    fn all(&mut self, exprs: &[Expr], focus: Focus, usage: NodeSetUse) -> Result<Focus, String> {
        let mut selected = Focus::Leaf;
        for expr in exprs {
            if self.expr(expr, focus, usage)? == Focus::Element {
                selected = Focus::Element;
            }
        }
        Ok(selected)
    }

    /// What an operator or a function asks of its operands.
    fn operator(&mut self, expr: &Expr) -> Result<NodeSetUse, String> {
        use Function::{Boolean, Count, Id, Lang, LocalName, Name, NamespaceUri, Not};
        match expr {
            Expr::Call(Id, _) => Err(refusal("other elements, through `id`")),
            Expr::Call(Lang, _) => Err(refusal("its ancestors, through `lang`")),
            Expr::Call(Boolean | Not | Count | LocalName | Name | NamespaceUri, _)
            | Expr::And(_)
            | Expr::Or(_) => Ok(NodeSetUse::Node),
            Expr::Matches(_, pattern) => {
                let added = self.pattern_sizes.add(pattern, "grammar");
                added.map_err(|error| error.message().to_owned())?;
                Ok(NodeSetUse::Value)
            }
            _ => Ok(NodeSetUse::Value),
        }
    }

    fn path(&mut self, path: &Path, focus: Focus) -> Result<Focus, String> {
        let mut focus = match &path.start {
            Start::Root => return Err(refusal("the whole document, through `/`")),
            Start::Context => focus,
            Start::Nodes(nodes) => self.expr(nodes, focus, NodeSetUse::Node)?,
        };
        for step in &path.steps {
            match (step.axis, step.test) {
                (Axis::Itself, _) => {}
                (Axis::Attribute, _) => focus = Focus::Leaf,
                (Axis::Child, NodeTest::Text) => (focus, self.reads_text) = (Focus::Leaf, true),
                (Axis::Child, _) => {
                    return Err(refusal("its children; describe those between `<` and `>`"));
                }
                (axis, _) => return Err(refusal(&format!("the `{}` axis", axis.name()))),
            }
            self.all(&step.predicates, focus, NodeSetUse::Node)?;
        }
        Ok(focus)
    }
}
