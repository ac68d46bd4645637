//! Reads fields from a document: each only when it is asked for, and once for each node.

use smallvec::SmallVec;

use super::fields::{FieldId, Fields, KeyId};
use crate::Error;
use crate::filter::xpath::ast::Comparison;
use crate::filter::xpath::pattern::fold_case;
use crate::filter::xpath::{Context, Evaluator, Node};
use crate::index::atom::Test;
use crate::index::automaton::KeywordId;
use crate::index::marks::Marks;
use crate::index::plan::{Field, Reads, Relation};
use crate::index::rank::{Interval, Rank};
use crate::table::Id;
use crate::xml::NodeId;

/// Reading a field has taken more steps on this document than one filter may. The filters that
/// test it have to be evaluated, each within its own budget.
#[derive(Clone, Copy)]
pub(super) struct Unreadable;

/// What the tests need to know of a field's values at one origin.
pub(super) struct FieldValues {
    count: u32,
    /// Ascending. A key is here once for each value that passes it.
    pub keys: SmallVec<[KeyId; 4]>,
    /// From the least number to the greatest.
    pub hull: Interval,
}

impl Default for FieldValues {
    fn default() -> Self {
        Self {
            count: 0,
            keys: SmallVec::new(),
            hull: Interval::EMPTY,
        }
    }
}

impl FieldValues {
    #[inline]
    pub fn pass(&self, key: KeyId, relation: Relation) -> bool {
        let passing = match self.keys[..] {
            [only] => usize::from(only == key),
            ref keys => {
                keys.partition_point(|&it| it <= key) - keys.partition_point(|&it| it < key)
            }
        };
        match relation {
            Relation::Any => passing > 0,
            Relation::None => passing == 0,
            Relation::NotAll => passing < self.count as usize,
            Relation::All => passing == self.count as usize,
        }
    }
}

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
        let origin = field.origin.find(self.evaluator.document, self.anchor);
        let memo = &mut self.reader.memos[id.index()];
        memo.anchor = self.anchor;
        if memo.document != self.reader.document {
            memo.document = self.reader.document;
            memo.spent = 0;
            memo.is_unreadable = false;
        } else if memo.origin == origin || memo.is_unreadable {
            return;
        }
        memo.origin = origin;
        memo.values = FieldValues::default();
        let Some(origin) = origin else {
            return;
        };

        let mut collector = Collector {
            fields: self.fields,
            id,
            field,
            values: &mut memo.values,
            seen_substrings: &mut self.reader.seen_substrings,
            folded: &mut self.reader.folded,
        };
        let evaluator = self.evaluator.resume(memo.spent);
        let add = &mut |evaluator: &mut Evaluator<'_>, node| collector.add(node, evaluator);
        memo.is_unreadable = evaluator
            .any(&field.nodes, Context::at(origin), add)
            .is_err();
        memo.spent = evaluator.spent();
        memo.values.keys.sort_unstable();
    }
}

/// Gathers the values of one field at one origin.
struct Collector<'c> {
    fields: &'c Fields,
    id: FieldId,
    field: &'c Field,
    values: &'c mut FieldValues,
    seen_substrings: &'c mut Marks<KeywordId>,
    folded: &'c mut String,
}

impl Collector<'_> {
    /// Adds the field's value for one node, and says whether the other nodes no longer matter.
    fn add(&mut self, node: Node, evaluator: &mut Evaluator<'_>) -> Result<bool, Error> {
        let context = Context::at(node);
        let own_text = node.value(evaluator.document);
        match (self.field.reads, &self.field.function) {
            (Reads::Boolean, Some(function)) if !evaluator.boolean(function, context)? => {
                return Ok(false);
            }
            (Reads::Boolean, _) => self.add_key(&Test::Exists),
            (Reads::Number, Some(function)) => {
                self.add_number(evaluator.number(function, context)?)
            }
            (Reads::Number, None) => self.add_number(evaluator.parse_number(own_text)?),
            (Reads::Text | Reads::FoldedText, Some(function)) => {
                self.add_text(&evaluator.string(function, context)?, evaluator)?
            }
            (Reads::Text | Reads::FoldedText, None) => self.add_text(own_text, evaluator)?,
        }
        self.values.count += 1;
        Ok(self.field.reads == Reads::Boolean)
    }

    fn add_key(&mut self, test: &Test) {
        self.values
            .keys
            .extend(self.fields.values.find(self.id, test));
    }

    fn add_number(&mut self, number: f64) {
        if let Some(rank) = Rank::of(number) {
            self.values.hull = self.values.hull.hull(Interval::point(rank));
            if self.fields.entries[self.id].keys > 0 {
                self.add_key(&Test::Number(Comparison::Equal, rank));
            }
        }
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
        let demand = index.demand(self.id);
        let keys = &mut self.values.keys;
        if demand.wants_text(text.len()) {
            evaluator.spend(text.len() / 8)?;
            index.find_equal(&[self.id], text, |key| keys.push(key));
        }
        if demand.wants_substring(text.len()) {
            let before = keys.len();
            let seen = &mut *self.seen_substrings;
            index.find_parts(&[self.id], &demand, text, seen, |key| keys.push(key));
            // Keys are dear, so that the budget bounds memory as well as time.
            evaluator.spend(text.len() + 32 * (keys.len() - before))?;
        }
        Ok(())
    }
}
