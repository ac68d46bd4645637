//! The atoms being watched, and what is to be done when each fires.

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::FilterId;
use super::atom::Atom;
use super::conjunctions::GateId;
use super::lazy_dfa::{Journal, PathChange};
use super::linear_path::Letter;
use super::pma::{PathId, Pma};
use super::values::{AtomId, ValueNeeds, Values};
use crate::table::Arena;

/// So many of an atom's watchers are found by a scan, and the others in [`Triggers::slots`].
const SCANNED_WATCHERS: usize = 16;

/// What to do when an atom fires at a node.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Watcher {
    /// The filter matches.
    Match(FilterId),
    /// Evaluate one alternative of the filter, at the anchor `up` levels above.
    Confirm {
        filter: FilterId,
        alternative: u8,
        up: u8,
    },
    /// Evaluate the whole filter, if the prerequisites whose bits are in `needs` have fired too.
    Evaluate { filter: FilterId, needs: u8 },
    /// Note that this prerequisite of the filter has fired.
    Prerequisite { filter: FilterId, bit: u8 },
    /// Look up the conjunctions behind a gate, at the anchor `up` levels above, or else at each one.
    Enter { gate: GateId, up: Option<u8> },
}

impl Watcher {
    /// Evaluate the whole filter, whatever else has fired.
    pub fn evaluate(filter: FilterId) -> Self {
        Self::Evaluate { filter, needs: 0 }
    }
}

struct Watched {
    /// `None` for [`Triggers::always`].
    path: Option<PathId>,
    /// No two are equal.
    watchers: SmallVec<[Watcher; 2]>,
}

pub(super) struct Triggers {
    pub pma: Pma,
    pub values: Values,
    pub journal: Journal,
    atoms: Arena<AtomId, Watched>,
    /// Where a watcher is among those of its atom, if that is beyond [`SCANNED_WATCHERS`].
    slots: HashMap<(AtomId, Watcher), u32>,
    /// The atom that is true of every document, which unindexed filters watch.
    pub always: AtomId,
    /// How many atoms end in `text()`. With none, text nodes need no visit.
    text_atoms: usize,
}

impl Default for Triggers {
    fn default() -> Self {
        let mut atoms = Arena::default();
        let always = atoms.insert(Watched {
            path: None,
            watchers: SmallVec::new(),
        });
        Self {
            pma: Pma::default(),
            values: Values::default(),
            journal: Journal::default(),
            atoms,
            slots: HashMap::new(),
            always,
            text_atoms: 0,
        }
    }
}

impl Triggers {
    /// Adds a watcher to an atom or, with `None`, to every document, unless it is there already.
    pub fn watch(&mut self, atom: Option<&Atom>, watcher: Watcher) {
        let id = atom.map_or(self.always, |atom| self.find_or_add(atom));
        if self.slot_of(id, watcher).is_none() {
            self.atoms[id].watchers.push(watcher);
            self.note_slot(id, self.atoms[id].watchers.len() - 1);
        }
    }

    /// Removes a watcher if it is there, and with the last one, the atom.
    pub fn unwatch(&mut self, atom: Option<&Atom>, watcher: Watcher) {
        let id = atom.map_or(self.always, |atom| self.find_or_add(atom));
        if let Some(slot) = self.slot_of(id, watcher) {
            let watchers = &mut self.atoms[id].watchers;
            self.slots.remove(&(id, watchers[watchers.len() - 1]));
            self.slots.remove(&(id, watchers.swap_remove(slot)));
            self.note_slot(id, slot);
        }
        let Watched { path, watchers } = &self.atoms[id];
        if let (Some(atom), Some(path), true) = (atom, *path, watchers.is_empty()) {
            self.atoms.remove(id);
            self.change(path, atom, |values| values.remove(path, &atom.test));
            self.pma.release(path);
            self.text_atoms -= usize::from(atom.path.last_letter() == Some(Letter::TEXT));
        }
    }

    fn slot_of(&self, atom: AtomId, watcher: Watcher) -> Option<usize> {
        let mut scanned = self.watchers(atom).iter().take(SCANNED_WATCHERS);
        let slot = scanned.position(|&it| it == watcher);
        slot.or_else(|| Some(*self.slots.get(&(atom, watcher))? as usize))
    }

    fn note_slot(&mut self, atom: AtomId, slot: usize) {
        if let Some(&watcher) = self.watchers(atom).get(slot)
            && slot >= SCANNED_WATCHERS
        {
            self.slots.insert((atom, watcher), slot as u32);
        }
    }

    fn find_or_add(&mut self, atom: &Atom) -> AtomId {
        let path = self.pma.acquire(&atom.path);
        if let Some(known) = self.values.find(path, &atom.test) {
            self.pma.release(path);
            return known;
        }
        let id = self.atoms.insert(Watched {
            path: Some(path),
            watchers: SmallVec::new(),
        });
        self.change(path, atom, |values| values.insert(path, &atom.test, id));
        self.text_atoms += usize::from(atom.path.last_letter() == Some(Letter::TEXT));
        id
    }

    /// Changes the atoms of a path, and tells the DFAs if they need to know.
    fn change(&mut self, path: PathId, atom: &Atom, change: impl FnOnce(&mut Values)) {
        let before = self.values.value_needs(path);
        change(&mut self.values);
        let change = match (before, self.values.value_needs(path)) {
            (before, after) if before == after => return,
            (before, _) if before == ValueNeeds::default() => PathChange::Added,
            (_, after) if after == ValueNeeds::default() => PathChange::Removed,
            _ => PathChange::ValueNeeds,
        };
        self.journal.record(change, path, &atom.path);
    }

    #[inline]
    pub fn watchers(&self, atom: AtomId) -> &[Watcher] {
        &self.atoms[atom].watchers
    }

    pub fn has_atoms(&self) -> bool {
        self.atoms.len() > 1
    }

    pub fn has_text_atoms(&self) -> bool {
        self.text_atoms > 0
    }

    /// Every atom's id is below this.
    pub fn atom_bound(&self) -> usize {
        self.atoms.id_bound()
    }

    #[cfg(test)]
    pub fn is_empty(&self) -> bool {
        self.watchers(self.always).len() + self.slots.len() + self.text_atoms == 0
            && !self.has_atoms()
            && self.pma.is_empty()
            && self.values.is_empty()
    }
}
