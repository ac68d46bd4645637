//! Reads fields from a document: each only when it is asked for, and once for all tests at a node.

use super::field_values::FieldValues;
use super::fields::{FieldId, Fields};
use crate::Error;
use crate::filter::xpath::ast::Comparison;
use crate::filter::xpath::atomic::Atomic;
use crate::filter::xpath::pattern::fold_case;
use crate::filter::xpath::{Context, Evaluator, Node};
use crate::index::atom::Test;
use crate::index::automaton::KeywordId;
use crate::index::marks::Marks;
use crate::index::plan::{Field, Origin, Reads};
use crate::index::rank::Rank;
use crate::table::Id;
use crate::xml::NodeId;

/// What looking up a key at an anchor counts for in the budget of its field.
const STEPS_PER_KEY: usize = 8;

/// Reading a field has taken more steps on this document than one filter may. The filters that
/// test it have to be evaluated, each within its own budget.
#[derive(Clone, Copy)]
pub(super) struct Unreadable;

/// The latest reading of one field.
#[derive(Default)]
struct Memo {
    /// The number of the document, on which all the rest depends.
    document: u64,
    anchor: NodeId,
    origin: Option<NodeId>,
    /// The steps taken for all anchors so far.
    spent: u64,
    is_unreadable: bool,
    values: FieldValues,
}

#[derive(Default)]
pub(super) struct FieldReader {
    /// By field.
    memos: Vec<Memo>,
    /// Counts documents from 1.
    document: u64,
    seen_substrings: Marks<KeywordId>,
    folded: String,
}

impl FieldReader {
    pub fn start_document(&mut self, fields: &Fields) {
        self.document += 1;
        self.memos
            .resize_with(fields.entries.id_bound(), Memo::default);
    }
}

/// Reads fields for one anchor.
pub(super) struct AtAnchor<'r, 'a> {
    pub reader: &'r mut FieldReader,
    pub fields: &'a Fields,
    pub evaluator: &'r mut Evaluator<'a>,
    pub anchor: NodeId,
}

impl AtAnchor<'_, '_> {
    #[inline]
    pub fn read(&mut self, id: FieldId) -> Result<&FieldValues, Unreadable> {
        let memo = &self.reader.memos[id.index()];
        if (memo.document, memo.anchor) != (self.reader.document, self.anchor) {
            self.refresh(id);
        }
        match &self.reader.memos[id.index()] {
            memo if memo.is_unreadable => Err(Unreadable),
            memo => Ok(&memo.values),
        }
    }

    #[inline(never)]
    fn refresh(&mut self, id: FieldId) {
        let field = self.fields.field(id);
        let document = self.evaluator.document;
        let memo = &mut self.reader.memos[id.index()];
        if memo.document != self.reader.document {
            *memo = Memo {
                document: self.reader.document,
                ..Memo::default()
            };
        }
        memo.anchor = self.anchor;
        if memo.is_unreadable {
            return;
        }
        let is_above_anchor = |node: NodeId| (node..document.node(node).end).contains(&self.anchor);
        let origin = match (field.origin, memo.origin) {
            (Origin::Depth(_), Some(known)) if is_above_anchor(known) => Some(known),
            (origin, _) => origin.find(document, self.anchor),
        };
        let evaluator = self.evaluator.resume(memo.spent);
        if memo.origin == origin {
            // The values of a whole batch would otherwise be looked up at each of its items.
            let steps = STEPS_PER_KEY * memo.values.keys().len();
            memo.is_unreadable = evaluator.spend(steps).is_err();
            memo.spent = evaluator.spent();
            return;
        }
        memo.origin = origin;
        memo.values = FieldValues::default();
        let Some(origin) = origin else {
            return;
        };

        let mut collector = ValueCollector {
            fields: self.fields,
            id,
            field,
            values: &mut memo.values,
            seen_substrings: &mut self.reader.seen_substrings,
            folded: &mut self.reader.folded,
        };
        let add = &mut |evaluator: &mut Evaluator<'_>, node| collector.add(node, evaluator);
        memo.is_unreadable = evaluator
            .any(&field.nodes, Context::at(origin), add)
            .is_err();
        memo.spent = evaluator.spent();
        memo.values.finish();
    }
}

/// Gathers the values of one field at one origin.
struct ValueCollector<'c> {
    fields: &'c Fields,
    id: FieldId,
    field: &'c Field,
    values: &'c mut FieldValues,
    seen_substrings: &'c mut Marks<KeywordId>,
    folded: &'c mut String,
}

impl ValueCollector<'_> {
    /// Adds the field's value for one node, and says whether the other nodes no longer matter.
    fn add(&mut self, node: Node, evaluator: &mut Evaluator<'_>) -> Result<bool, Error> {
        let context = Context::at(node);
        let own_text = node.value(evaluator.document);
        match (self.field.reads, &self.field.function) {
            (Reads::Boolean, Some(function)) if !evaluator.boolean(function, context)? => {
                return Ok(false);
            }
            (Reads::Boolean, _) => self
                .values
                .add_value(self.fields.values.find(self.id, &Test::Exists)),
            (Reads::Number, Some(function)) => {
                self.add_number(evaluator.number(function, context)?)
            }
            (Reads::Number, None) => self.add_number(evaluator.parse_number(own_text)?),
            (Reads::Text | Reads::FoldedText, Some(function)) => {
                self.add_text(&evaluator.string(function, context)?, evaluator)?
            }
            (Reads::Text | Reads::FoldedText, None) => self.add_text(own_text, evaluator)?,
            (Reads::Strings | Reads::Positions(_), Some(function)) => {
                evaluator.any_valid_value(function, context, &mut |evaluator, value| {
                    self.add_value(value, evaluator).map(|()| false)
                })?;
            }
            (Reads::Strings | Reads::Positions(_), None) => {
                self.add_value(&evaluator.value_of(node)?, evaluator)?
            }
        }
        Ok(self.field.reads == Reads::Boolean)
    }

    /// A value that cannot be compared counts as none.
    fn add_value(&mut self, value: &Atomic, evaluator: &mut Evaluator<'_>) -> Result<(), Error> {
        match (self.field.reads, value) {
            (Reads::Positions(scale), _) => {
                evaluator.spend(1 + value.heap_bytes() / 4)?;
                if let Some(position) = scale.locate(value) {
                    self.add_number(position.at);
                }
            }
            (_, Atomic::Text(_, text)) => self.add_text(text, evaluator)?,
            _ => {}
        }
        Ok(())
    }

    fn add_number(&mut self, number: f64) {
        let Some(rank) = Rank::of(number) else {
            return self.values.add_value(None);
        };
        let equals = Test::Number(Comparison::Equal, rank);
        self.values
            .add_value(self.fields.values.find(self.id, &equals));
        self.values.add_rank(rank);
    }

    fn add_text(&mut self, text: &str, evaluator: &mut Evaluator<'_>) -> Result<(), Error> {
        let text = if self.field.reads == Reads::FoldedText {
            evaluator.spend(text.len())?;
            self.folded.clear();
            self.folded.extend(text.chars().map(fold_case));
            self.folded.as_str()
        } else {
            text
        };
        let index = &self.fields.values;
        let value_needs = index.value_needs(self.id);
        let mut equal = None;
        if value_needs.wants_text(text.len()) {
            evaluator.spend(text.len() / 8)?;
            index.find_equal(&[self.id], text, |key| equal = Some(key));
        }
        self.values.add_value(equal);
        if value_needs.wants_substring(text.len()) {
            let mut steps = text.len();
            index.find_parts(
                &[self.id],
                &value_needs,
                text,
                self.seen_substrings,
                |key| {
                    self.values.add_key(key);
                    steps += STEPS_PER_KEY;
                },
            );
            evaluator.spend(steps)?;
        }
        Ok(())
    }
}
