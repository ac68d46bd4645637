//! Reads XSDs, and the files that they include and import, into the model.

mod components;
mod file;

use std::collections::VecDeque;
use std::fmt::Display;
use std::path::{Path, PathBuf};

use compact_str::CompactString;
use hashbrown::HashSet;

use self::components::Components;
use self::file::File;
use super::error::{Result, SchemaError};
use super::graph::INSTANCE_NAMESPACE;
use super::model::{ContentId, Model};
use super::source;
use crate::Limits;
use crate::xml::{NodeId, Reader, Reading, XML_NAMESPACE};

pub(super) const NAMESPACE: &str = "http://www.w3.org/2001/XMLSchema";

/// An element of one of the files.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    file: usize,
    node: NodeId,
}

/// A file that is still to be read.
struct Request {
    path: PathBuf,
    /// The `include` or `import` that asks for it, unless the user did.
    origin: Option<Place>,
    /// The target namespace that it must have.
    namespace: Option<CompactString>,
    /// Whether it takes that namespace if it has none, as an included file does.
    adopts: bool,
    /// Whether a document may start with its global elements.
    has_roots: bool,
}

struct Loader<'a> {
    model: &'a mut Model,
    components: Components,
    /// Imports come last, so that a file which is also given or included has its roots.
    requests: VecDeque<Request>,
    /// By [`Place::file`].
    paths: Vec<PathBuf>,
    /// The canonical path and the target namespace of each file that has been read.
    done: HashSet<(PathBuf, CompactString)>,
    /// The imports that name no local file, with their namespaces.
    unlocated: Vec<(Place, CompactString)>,
    /// The global elements of the files that have roots, and those of the others.
    roots: ContentId,
    imported: ContentId,
}

pub(super) fn read(paths: &[&Path], model: &mut Model) -> Result<()> {
    let given = |path: &&Path| Request {
        path: path.into(),
        origin: None,
        namespace: None,
        adopts: false,
        has_roots: true,
    };
    let mut loader = Loader {
        components: Components::default(),
        requests: paths.iter().map(given).collect(),
        paths: Vec::new(),
        done: HashSet::new(),
        unlocated: Vec::new(),
        roots: model.add(),
        imported: model.add(),
        model,
    };
    let mut reader = reader();
    while let Some(request) = loader.requests.pop_front() {
        loader.load(&request, &mut reader)?;
    }
    loader.check_complete()?;
    loader.publish_globals();
    Ok(())
}

fn reader() -> Reader {
    let limits = Limits {
        document_bytes: source::MOST_BYTES,
        ..Limits::default()
    };
    Reader::new(Reading::default(), limits)
}

impl Loader<'_> {
    fn load(&mut self, request: &Request, reader: &mut Reader) -> Result<()> {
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
            .map_err(|it| SchemaError::unreadable(path, &it))?;
        self.paths.push(path.clone());
        let file = File::new(document, self.paths.len() - 1, request, self)?;
        match self.done.insert((canonical, file.target.into())) {
            true => file.read(self),
            false => Ok(()),
        }
    }

    fn check_complete(&self) -> Result<()> {
        let known = self.done.iter().map(|(_, namespace)| namespace.as_str());
        let known: HashSet<_> = known
            .chain([NAMESPACE, INSTANCE_NAMESPACE, XML_NAMESPACE])
            .collect();
        if let Some((place, uri)) = self
            .unlocated
            .iter()
            .find(|(_, it)| !known.contains(it.as_str()))
        {
            let cause = format!(
                "the import of `{uri}` names no local file, and nothing is ever fetched; save a \
                 copy of that schema, and give it too or put its path in `schemaLocation`"
            );
            return Err(self.error(*place, cause));
        }
        match self.components.undefined() {
            Some((place, cause)) => Err(self.error(place, cause)),
            None => Ok(()),
        }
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
    fn error(&self, place: Place, cause: impl Display) -> SchemaError {
        let path = &self.paths[place.file];
        let line = source::read(path).ok().and_then(|bytes| {
            let mut reader = reader();
            let document = reader.read(&bytes).ok()?;
            ((place.node as usize) < document.nodes().len()).then(|| document.line(place.node))
        });
        SchemaError::new(path, line, cause)
    }
}
