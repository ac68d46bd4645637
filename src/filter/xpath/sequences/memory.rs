//! What an evaluation holds beside the record: its variables, its sequences and its parsed trees.

use std::sync::Arc;

use super::Variable;
use super::item::{Sequence, TreeId, TreeNode};
use crate::Error;
use crate::filter::NameSymbols;
use crate::filter::xpath::Evaluator;
use crate::filter::xpath::errors::Result;
use crate::xml::Document;

/// One filter may hold so many bytes, and so many more for each byte of the document.
const BASE_BYTES: usize = 64 << 20;
const BYTES_PER_DOCUMENT_BYTE: usize = 16;
/// So many bytes are made in about the time of one step.
const BYTES_PER_STEP: usize = 16;

#[derive(Default)]
pub(crate) struct Memory {
    /// By slot.
    variables: Vec<Sequence>,
    trees: Vec<Arc<ParsedTree>>,
    /// The bytes of the sequences that the expressions now under way have made.
    pub(super) held: usize,
}

struct ParsedTree {
    document: Document,
    names: NameSymbols,
    /// Those of this tree and of all before it.
    total_bytes: usize,
}

impl Memory {
    fn tree_bytes(&self) -> usize {
        self.trees.last().map_or(0, |tree| tree.total_bytes)
    }
}

impl Evaluator<'_> {
    /// The bytes that the filter may still take.
    pub(super) fn room(&self) -> usize {
        let memory = &self.cache.memory;
        self.memory_limit()
            .saturating_sub(memory.held + memory.tree_bytes())
    }

    fn memory_limit(&self) -> usize {
        BASE_BYTES + BYTES_PER_DOCUMENT_BYTE * self.record.document.size()
    }

    /// Charges for memory, until the expression that is being evaluated has its value.
    pub(super) fn hold(&mut self, bytes: usize) -> Result<()> {
        if bytes > self.room() {
            return Err(self.out_of_memory());
        }
        self.cache.memory.held += bytes;
        self.spend(bytes / BYTES_PER_STEP)
    }

    #[cold]
    pub(super) fn out_of_memory(&self) -> Error {
        let message = format!(
            "the filter's sequences and strings would take more than {} bytes on this document",
            self.memory_limit()
        );
        Error::new("filter-over-budget", message)
    }

    /// Runs something whose result has no items, and then frees all that it has held.
    pub(super) fn briefly<R>(&mut self, run: impl FnOnce(&mut Self) -> Result<R>) -> Result<R> {
        let held = self.cache.memory.held;
        let trees = self.cache.memory.trees.len();
        let result = run(self);
        self.cache.memory.held = held;
        self.cache.memory.trees.truncate(trees);
        result
    }

    pub(super) fn variable(&self, variable: &Variable) -> Sequence {
        let value = self.cache.memory.variables.get(variable.slot);
        value.cloned().unwrap_or_default()
    }

    pub(super) fn with_variable<R>(
        &mut self,
        variable: &Variable,
        value: Sequence,
        run: impl FnOnce(&mut Self) -> Result<R>,
    ) -> Result<R> {
        let variables = &mut self.cache.memory.variables;
        variables.resize(variables.len().max(variable.slot + 1), Sequence::new());
        let outer = std::mem::replace(&mut variables[variable.slot], value);
        // Their predicates may read the variable.
        self.absolute_paths.clear();
        let result = run(self);
        self.cache.memory.variables[variable.slot] = outer;
        result
    }

    /// Keeps a document that the filter has parsed, and returns its root.
    pub(super) fn add_tree(&mut self, document: Document) -> Result<TreeNode> {
        /// A document's tables take this much when they are nearly empty.
        const FIXED_BYTES: usize = 16 << 10;
        let bytes = FIXED_BYTES + 8 * document.size();
        self.briefly(|this| this.hold(bytes))?;
        let mut names = NameSymbols::default();
        names.refresh(&document, self.vocabulary);
        let memory = &mut self.cache.memory;
        let tree = TreeId::Parsed(memory.trees.len() as u32);
        memory.trees.push(Arc::new(ParsedTree {
            document,
            names,
            total_bytes: memory.tree_bytes() + bytes,
        }));
        let node = Document::ROOT.into();
        Ok(TreeNode { tree, node })
    }

    /// Runs something with an evaluator whose document is `tree`.
    pub(super) fn in_tree<R>(
        &mut self,
        tree: TreeId,
        run: impl FnOnce(&mut Evaluator<'_>) -> Result<R>,
    ) -> Result<R> {
        match tree {
            _ if tree == self.tree => run(self),
            TreeId::Record => self.visit(tree, self.record.document, self.record.names, run),
            TreeId::Parsed(number) => {
                let parsed = Arc::clone(&self.cache.memory.trees[number as usize]);
                self.visit(tree, &parsed.document, &parsed.names, run)
            }
        }
    }
}
