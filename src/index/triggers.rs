//! The atoms being watched, and the filters that watch each.

use smallvec::SmallVec;

use super::FilterId;
use super::atom::Atom;
use super::lazy_dfa::{Change, Journal};
use super::linear_path::Letter;
use super::plan::Then;
use super::pma::{PathId, Pma};
use super::values::{AtomId, Demand, Values};
use crate::table::Arena;

#[derive(Clone, Copy)]
pub(super) struct Watcher {
    pub filter: FilterId,
    pub then: Then,
}

/// Where a watcher is, so that it can be removed without a search.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Watch {
    atom: AtomId,
    slot: u32,
}

struct Watched {
    /// `None` for [`Triggers::always`].
    path: Option<PathId>,
    watchers: SmallVec<[Watcher; 2]>,
}

pub(super) struct Triggers {
    pub pma: Pma,
    pub values: Values,
    pub journal: Journal,
    atoms: Arena<AtomId, Watched>,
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
            always,
            text_atoms: 0,
        }
    }
}

impl Triggers {
    /// Adds a watcher to an atom, or with `None`, to every document.
    pub fn watch(&mut self, atom: Option<&Atom>, watcher: Watcher) -> Watch {
        let atom = atom.map_or(self.always, |atom| self.find_or_add(atom));
        let watchers = &mut self.atoms[atom].watchers;
        watchers.push(watcher);
        Watch {
            atom,
            slot: watchers.len() as u32 - 1,
        }
    }

    /// Removes what [`Self::watch`] added. If another watcher takes over its slot, this returns
    /// that one's filter, and the watch that it had until now.
    pub fn unwatch(&mut self, atom: Option<&Atom>, watch: Watch) -> Option<(FilterId, Watch)> {
        let Watched { path, watchers } = &mut self.atoms[watch.atom];
        watchers.swap_remove(watch.slot as usize);
        let last = Watch {
            slot: watchers.len() as u32,
            ..watch
        };
        let moved = watchers
            .get(watch.slot as usize)
            .map(|it| (it.filter, last));
        if let (Some(atom), Some(path), true) = (atom, *path, watchers.is_empty()) {
            self.atoms.remove(watch.atom);
            self.change(path, atom, |values| values.remove(path, &atom.test));
            self.pma.release(path);
            self.text_atoms -= usize::from(atom.path.last_letter() == Some(Letter::TEXT));
        }
        moved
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
        let before = self.values.demand(path);
        change(&mut self.values);
        let change = match (before, self.values.demand(path)) {
            (before, after) if before == after => return,
            (before, _) if before == Demand::default() => Change::Added,
            (_, after) if after == Demand::default() => Change::Removed,
            _ => Change::Demand,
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
}
