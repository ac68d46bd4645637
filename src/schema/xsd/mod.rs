//! Reads XSDs, and the files that they include and import, into the model.

mod components;
mod file;
mod references;

use std::collections::VecDeque;
use std::fmt::Display;
use std::path::{Path, PathBuf};

use compact_str::CompactString;
use hashbrown::HashSet;

use self::components::Components;
use self::file::File;
use self::references::{FileFinder, FileReference};
use super::catalog::XmlCatalog;
use super::error::{Result, SchemaError};
use super::graph::INSTANCE_NAMESPACE;
use super::model::{ContentId, Model};
use super::source;
use crate::xml::{NodeId, Reader};

pub(super) const NAMESPACE: &str = "http://www.w3.org/2001/XMLSchema";

/// An element of one of the files.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct XsdElement {
    file: usize,
    node: NodeId,
}

/// A file that is still to be read.
struct PendingFile {
    path: PathBuf,
    /// The `include` or `import` that asks for it, unless the user did.
    origin: Option<XsdElement>,
    /// The target namespace that it must have.
    namespace: Option<CompactString>,
    /// Whether it takes that namespace if it has none, as an included file does.
    adopts: bool,
    /// Whether a document may start with its global elements.
    has_roots: bool,
    /// Whether it is a given file that stands in for an included one of the same name.
    is_namesake: bool,
}

struct Loader<'a> {
    model: &'a mut Model,
    finder: &'a FileFinder<'a>,
    components: Components,
    /// Imports come last, so that a file which is also given or included has its roots.
    requests: VecDeque<PendingFile>,
    /// By [`XsdElement::file`].
    paths: Vec<PathBuf>,
    /// The canonical path and the target namespace of each file that has been read.
    done: HashSet<(PathBuf, CompactString)>,
    /// The includes and imports for which there is no file, and why.
    unlocated: Vec<(FileReference, String)>,
    /// The given files that have taken the namespace of a file that includes them by their name.
    adopted: Vec<PathBuf>,
    /// The global elements of the files that have roots, and those of the others.
    roots: ContentId,
    imported: ContentId,
}

/// The includes and imports that nothing satisfies are added to `missing`.
pub(super) fn read(
    paths: &[&Path],
    catalog: &XmlCatalog,
    model: &mut Model,
    missing: &mut Vec<SchemaError>,
) -> Result<()> {
    let finder = FileFinder {
        catalog,
        given: paths,
    };
    let before = model.clone();
    let mut loader = Loader::load_all(paths, &finder, model)?;
    // A file that was given only to be included may make no sense without its includer's namespace.
    let mut standalone = paths.to_vec();
    standalone.retain(|path| !loader.adopted.iter().any(|adopted| adopted == path));
    if standalone.len() < paths.len() {
        *model = before;
        loader = Loader::load_all(&standalone, &finder, model)?;
    }
    missing.extend(loader.missing());
    if missing.is_empty()
        && let Some((place, cause)) = loader.components.undefined()
    {
        return Err(loader.error(place, cause));
    }
    loader.publish_globals();
    Ok(())
}

impl<'a> Loader<'a> {
    fn load_all(paths: &[&Path], finder: &'a FileFinder<'a>, model: &'a mut Model) -> Result<Self> {
        let given = |path: &&Path| PendingFile {
            path: path.into(),
            origin: None,
            namespace: None,
            adopts: false,
            has_roots: true,
            is_namesake: false,
        };
        let mut loader = Self {
            finder,
            components: Components::default(),
            requests: paths.iter().map(given).collect(),
            paths: Vec::new(),
            done: HashSet::new(),
            unlocated: Vec::new(),
            adopted: Vec::new(),
            roots: model.add(),
            imported: model.add(),
            model,
        };
        let mut reader = source::xml_reader();
        while let Some(request) = loader.requests.pop_front() {
            loader.load(&request, &mut reader)?;
        }
        Ok(loader)
    }

    fn load(&mut self, request: &PendingFile, reader: &mut Reader) -> Result<()> {
        let path = &request.path;
        let unreadable = |error| match request.origin {
            Some(origin) => {
                self.error(origin, format!("cannot read `{}`: {error}", path.display()))
            }
            None => SchemaError::new(path, None, error),
        };
        let canonical = path.canonicalize().map_err(unreadable)?;
        if let Some(namespace) = request.namespace.clone()
            && self.done.contains(&(canonical.clone(), namespace))
        {
            return Ok(());
        }
        let bytes = source::read(path).map_err(unreadable)?;
        let document = reader
            .read(&bytes)
            .map_err(|error| SchemaError::unreadable(path, &error))?;
        self.paths.push(path.clone());
        let file = File::new(document, self.paths.len() - 1, request, self)?;
        if request.is_namesake && file.is_chameleon && !file.target.is_empty() {
            self.adopted.push(path.clone());
        }
        match self.done.insert((canonical, file.target.into())) {
            true => file.read(self),
            false => Ok(()),
        }
    }

    /// An import is satisfied by any file that has its namespace.
    fn missing(&self) -> Vec<SchemaError> {
        let known = self.done.iter().map(|(_, namespace)| namespace.as_str());
        let known: HashSet<_> = known.chain([NAMESPACE, INSTANCE_NAMESPACE]).collect();
        let is_satisfied =
            |it: &FileReference| it.is_import() && known.contains(it.namespace.as_str());
        let unsatisfied = self.unlocated.iter().filter(|(it, _)| !is_satisfied(it));
        unsatisfied
            .map(|(reference, why)| reference.missing(why))
            .collect()
    }

    fn publish_globals(&mut self) {
        let Self {
            model,
            roots,
            imported,
            ..
        } = self;
        model[ContentId::WILDCARD]
            .includes
            .extend([*roots, *imported]);
        // A schema that only imports others stands for them.
        let roots = if model[*roots].elements.is_empty() {
            imported
        } else {
            roots
        };
        let roots = model[*roots].elements.clone();
        model[ContentId::DOCUMENT].elements.extend(roots);
    }

    /// Reads the file again for the line, so that no document has to be kept for a rare error.
    fn error(&self, place: XsdElement, cause: impl Display) -> SchemaError {
        let path = &self.paths[place.file];
        let line = source::read(path).ok().and_then(|bytes| {
            let mut reader = source::xml_reader();
            let document = reader.read(&bytes).ok()?;
            ((place.node as usize) < document.nodes().len()).then(|| document.line(place.node))
        });
        SchemaError::new(path, line, cause)
    }
}
