//! The dynamic pattern-matching automaton with fast backtracking (Silvasti, sections 3.3 and 3.4).
//!
//! A linear path is cut into *keywords*, which are runs of names, and the *gaps* of `*` and `//`
//! before them. One Aho-Corasick automaton finds the keywords along a document's paths, and a
//! [`PmaRun`] keeps track of which keyword each path is waiting for, and at which depths.
//!
//! Unlike in the thesis, paths share their common prefixes, and come and go one at a time. A
//! keyword also ends where the kind of name test changes, as from `p:a` to `*:b`: an element has a
//! letter of each kind, so the automaton is run once in each lane.

mod retired;
mod run;

pub(crate) use run::PmaRun;

use super::automaton::{Automaton, KeywordId};
use super::linear_path::{Hop, LinearPath};
use crate::table::{Id, Table, id};

id!(
    /// A path, or a prefix of one that ends with a whole keyword.
    pub(crate) PathId
);

/// A gap and the keyword after it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Link {
    keyword: KeywordId,
    /// The gap's wildcards plus the keyword's length: how far below the previous keyword's end
    /// this one ends, at least.
    distance: u16,
    /// The gap has a `//`, so there is no greatest distance.
    unbounded: bool,
}

#[derive(Clone, Copy)]
struct Continuation {
    link: Link,
    path: PathId,
}

#[derive(Default)]
struct Prefix {
    /// The prefixes that are one link longer: those with a bounded gap, then the others.
    continuations: [Vec<Continuation>; 2],
    /// Where this prefix is in its parent's continuations, or in its keyword's `first`.
    slot: u32,
    /// How many times it has been added as a whole path.
    uses: u32,
}

impl Prefix {
    /// The number of its continuations.
    fn width(&self) -> usize {
        self.continuations.iter().map(Vec::len).sum()
    }
}

#[derive(Default)]
struct PathKeyword {
    /// The paths that start with this keyword. Their output tuples are the same for every
    /// document, so they are kept here, and no run has to set them up.
    first: Vec<Continuation>,
    /// The links that have this keyword.
    uses: u32,
}

/// What a run asks of every prefix that it matches, kept small so that it stays in the cache.
#[derive(Clone, Copy, Default)]
struct Role {
    /// It has `uses`.
    is_path: bool,
    /// It has `continuations`.
    continues: bool,
}

#[derive(Default)]
pub(crate) struct Pma {
    keywords: Automaton<PathKeyword>,
    prefixes: Table<PathId, (Option<PathId>, Link), Prefix>,
    /// By prefix.
    roles: Vec<Role>,
}

impl Pma {
    /// Adds a path that is not empty, or counts one more use of it.
    pub fn acquire(&mut self, path: &LinearPath) -> PathId {
        let mut last = None;
        for hops in links(path) {
            let keyword = self.keywords.find_or_default(letters(hops));
            let link = Link {
                keyword,
                distance: hops.len() as u16,
                unbounded: hops.iter().any(|hop| hop.skips),
            };
            let known = self.prefixes.find(&(last, link));
            last = Some(known.unwrap_or_else(|| self.add_prefix(last, link)));
        }
        let id = last.expect("the planner makes no empty path");
        self.prefixes[id].uses += 1;
        self.roles[id.index()].is_path = true;
        id
    }

    /// Counts one use less, and frees whatever no other path needs.
    pub fn release(&mut self, path: PathId) {
        self.prefixes[path].uses -= 1;
        let mut next = Some(path);
        while let Some(id) = next {
            let prefix = &self.prefixes[id];
            let role = Role {
                is_path: prefix.uses > 0,
                continues: prefix.width() > 0,
            };
            self.roles[id.index()] = role;
            if role.is_path || role.continues {
                return;
            }
            let ((parent, link), Prefix { slot, .. }) = self.prefixes.remove(id);
            let siblings = self.siblings(parent, link);
            siblings.swap_remove(slot as usize);
            if let Some(moved) = siblings.get(slot as usize).copied() {
                self.prefixes[moved.path].slot = slot;
            }
            self.keywords[link.keyword].uses -= 1;
            if self.keywords[link.keyword].uses == 0 {
                self.keywords.remove(link.keyword);
            }
            next = parent;
        }
    }

    /// Every path's id is below this.
    pub fn id_bound(&self) -> usize {
        self.prefixes.id_bound()
    }

    #[cfg(test)]
    pub fn is_empty(&self) -> bool {
        self.prefixes.len() == 0 && self.keywords.is_empty()
    }

    fn add_prefix(&mut self, parent: Option<PathId>, link: Link) -> PathId {
        let slot = self.siblings(parent, link).len() as u32;
        let path = self.prefixes.insert(
            (parent, link),
            Prefix {
                slot,
                ..Prefix::default()
            },
        );
        self.siblings(parent, link)
            .push(Continuation { link, path });
        self.keywords[link.keyword].uses += 1;
        self.roles
            .resize(self.roles.len().max(path.index() + 1), Role::default());
        if let Some(parent) = parent {
            self.roles[parent.index()].continues = true;
        }
        path
    }

    fn siblings(&mut self, parent: Option<PathId>, link: Link) -> &mut Vec<Continuation> {
        match parent {
            Some(parent) => &mut self.prefixes[parent].continuations[usize::from(link.unbounded)],
            None => &mut self.keywords[link.keyword].first,
        }
    }
}

/// Cuts a path into pieces of a gap and a keyword each. Only the last keyword can be empty.
fn links(path: &LinearPath) -> impl Iterator<Item = &[Hop]> {
    path.hops
        .chunk_by(|hop, next| match (hop.letter, next.letter) {
            (None, _) => true,
            (Some(letter), Some(next_letter)) => !next.skips && letter.lane() == next_letter.lane(),
            (Some(_), None) => false,
        })
}

fn letters(hops: &[Hop]) -> impl Iterator<Item = u32> {
    hops.iter().filter_map(|hop| Some(hop.letter?.bits()))
}

#[cfg(test)]
mod tests;
