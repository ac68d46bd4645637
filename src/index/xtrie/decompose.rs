//! The simple decomposition of a tree pattern into substrings (Chan et al., section 3.1).

use crate::filter::Symbol;
use crate::filter::xpath::ast::Expr;
use crate::filter::xpath::{Edge, TreePattern};

/// One substring of a pattern.
pub(super) struct Piece {
    /// Empty for a `*` that branches, ends a branch or has tests.
    pub substring: Vec<Symbol>,
    /// The position of the parent piece, which comes earlier.
    pub parent: Option<usize>,
    pub shape: Shape,
}

/// How a substring lies to its parent, its siblings and its children.
#[derive(Debug)]
pub(super) struct Shape {
    /// The relative level: how far below its parent's end this substring ends, exactly or at least.
    pub distance: u8,
    pub unbounded: bool,
    /// The one bit of this substring's rank among its siblings.
    pub rank: u64,
    /// The bit of the sibling that must have matched under an earlier child of their parent's
    /// element, or 0. This one field gives unordered, ordered and hybrid matching.
    pub after: u64,
    /// The bits of all its children.
    pub children: u64,
    /// Attribute and text predicates, each with the number of levels above the end that it is for.
    pub tests: Box<[(u8, Expr)]>,
}

/// The pieces in pre-order.
pub(super) fn decompose(pattern: &TreePattern) -> Vec<Piece> {
    let mut pieces = Vec::new();
    branches(pattern, 0, None, &[], &mut pieces);
    pieces
}

/// Adds the pieces below `node`, which ends the piece `parent` and the substring `above`.
fn branches(
    pattern: &TreePattern,
    node: usize,
    parent: Option<usize>,
    above: &[Symbol],
    pieces: &mut Vec<Piece>,
) {
    let siblings = &pattern.nodes[node].children;
    let bit = |node| {
        siblings
            .iter()
            .position(|&sibling| sibling == node)
            .map_or(0, |rank| 1 << rank)
    };
    for &first in siblings {
        let mut substring = above.to_vec();
        let mut tests = Vec::new();
        let mut distance = 0;
        let mut unbounded = false;
        let mut last = first;
        loop {
            let node = &pattern.nodes[last];
            if !continues(substring.last().copied(), node.edge, node.name) {
                substring.clear();
            }
            substring.extend(node.name);
            distance += 1;
            unbounded |= node.edge == Edge::Descendant;
            tests.extend(node.tests.iter().map(|test| (distance, test.clone())));
            let is_gap = node.name.is_none() && node.tests.is_empty();
            match node.children[..] {
                [only]
                    if is_gap
                        || continues(
                            node.name,
                            pattern.nodes[only].edge,
                            pattern.nodes[only].name,
                        ) =>
                {
                    last = only;
                }
                _ => break,
            }
        }
        let children = pattern.nodes[last].children.len();
        let shape = Shape {
            distance,
            unbounded,
            rank: bit(first),
            after: pattern.nodes[first].after.map_or(0, bit),
            children: (0..children).map(|rank| 1 << rank).sum(),
            tests: tests
                .into_iter()
                .map(|(level, test)| (distance - level, test))
                .collect(),
        };
        pieces.push(Piece {
            substring: substring.clone(),
            parent,
            shape,
        });
        branches(pattern, last, Some(pieces.len() - 1), &substring, pieces);
    }
}

/// Whether a node belongs to the same substring as its parent, whose name is `before`.
fn continues(before: Option<Symbol>, edge: Edge, name: Option<Symbol>) -> bool {
    edge == Edge::Child
        && before
            .zip(name)
            .is_some_and(|(before, name)| before.lane() == name.lane())
}
