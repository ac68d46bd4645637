//! The elements that may yet be selected.
//!
//! The paper keeps a set of candidates for each position, and copies the sets at every tag. Here
//! a candidate is in exactly one *group*, with all those that depend on the same forest state.
//! So it is reported once, and an event costs a step for each group, however many they hold.
//!
//! A group belongs to an open element. While a child of that is open, a group of the child stands
//! in for it, because anything in the child may be what decides it.

use std::mem::take;

use super::cache::ForestId;
use super::forest::Verdict;
use super::lists::{List, Lists};
use crate::table::Id;

pub(super) struct Group {
    /// The derivations that would select the members: a part of its element's forest state.
    pub forest: ForestId,
    members: List,
    /// The groups of the parent element that share this one's fate.
    stands_for: List,
}

pub(super) struct Candidates<T> {
    /// The groups of each open element, outermost first.
    pub groups: Vec<Group>,
    members: Lists<T>,
    /// Indexes into `groups`.
    links: Lists<usize>,
    /// For each forest state, where a group was last made for it. That may be long gone.
    latest: Vec<usize>,
}

impl<T> Default for Candidates<T> {
    fn default() -> Self {
        Self {
            groups: Vec::new(),
            members: Lists::default(),
            links: Lists::default(),
            latest: Vec::new(),
        }
    }
}

impl<T> Candidates<T> {
    pub fn clear(&mut self) {
        self.groups.clear();
        self.members.clear();
        self.links.clear();
    }

    /// A group of one.
    pub fn single(&mut self, forest: ForestId, member: T) -> Group {
        Group {
            forest,
            members: self.members.single(member),
            stands_for: List::default(),
        }
    }

    /// A group to stand in for `groups[outer]` within a child.
    pub fn stand_in(&mut self, forest: ForestId, outer: usize) -> Group {
        Group {
            forest,
            members: List::default(),
            stands_for: self.links.single(outer),
        }
    }

    /// Lets the groups that `groups[index]` stands in for speak for themselves again.
    pub fn stand_down(&mut self, index: usize) {
        while self.links.pop(&mut self.groups[index].stands_for).is_some() {}
    }

    /// Reports the group, drops it, or keeps it among those of the innermost element, which start
    /// at `first`.
    pub fn place(
        &mut self,
        group: Group,
        verdict: Verdict,
        first: usize,
        report: &mut impl FnMut(T),
    ) {
        match verdict {
            Verdict::Holds => self.settle(group, report),
            Verdict::Fails => self.settle(group, &mut drop),
            Verdict::Open => self.keep(group, first),
        }
    }

    fn keep(&mut self, group: Group, first: usize) {
        let forest = group.forest.index();
        if self.latest.len() <= forest {
            self.latest.resize(forest + 1, 0);
        }
        let latest = self.latest[forest];
        match self.groups.get_mut(latest) {
            Some(equal) if latest >= first && equal.forest == group.forest => {
                self.members.append(&mut equal.members, group.members);
                self.links.append(&mut equal.stands_for, group.stands_for);
            }
            _ => {
                self.latest[forest] = self.groups.len();
                self.groups.push(group);
            }
        }
    }

    /// Empties a group, and all that it stands for, however far out.
    fn settle(&mut self, mut group: Group, visit: &mut impl FnMut(T)) {
        while let Some(index) = self.links.pop(&mut group.stands_for) {
            let outer = &mut self.groups[index];
            self.links
                .append(&mut group.stands_for, take(&mut outer.stands_for));
            // Those further out come earlier in the document.
            let later = std::mem::replace(&mut group.members, take(&mut outer.members));
            self.members.append(&mut group.members, later);
        }
        while let Some(member) = self.members.pop(&mut group.members) {
            visit(member);
        }
    }

    #[cfg(test)]
    pub fn len(&self) -> usize {
        self.members.len()
    }
}

impl Group {
    pub fn is_empty(&self) -> bool {
        self.members.is_empty() && self.stands_for.is_empty()
    }
}
