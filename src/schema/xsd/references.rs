//! Finds the file that an `include` or an `import` asks for.

use std::cmp::Reverse;
use std::path::{Path, PathBuf};

use compact_str::CompactString;

use crate::schema::catalog::XmlCatalog;
use crate::schema::error::SchemaError;
use crate::schema::source;

/// An `import`, or an `include` or its like.
pub(super) struct FileReference {
    pub file: PathBuf,
    pub line: usize,
    pub tag: CompactString,
    /// The target namespace that the other file must have, or take.
    pub namespace: CompactString,
    pub location: Option<String>,
}

pub(super) struct FileFinder<'a> {
    pub catalog: &'a XmlCatalog,
    /// The XSDs that the user named.
    pub given: &'a [&'a Path],
}

impl FileReference {
    pub fn is_import(&self) -> bool {
        self.tag == "import"
    }

    pub fn missing(&self, why: &str) -> SchemaError {
        let tag = &self.tag;
        let namespace = &self.namespace;
        let namespace = match namespace.as_str() {
            "" => "no namespace".into(),
            uri => format!("the namespace `{uri}`"),
        };
        let cause = match &self.location {
            Some(location) => {
                format!("the {tag} of `{location}`, for {namespace}, is missing: {why}")
            }
            None => format!("the {tag} for {namespace} is missing: {why}"),
        };
        SchemaError::new(&self.file, Some(self.line), cause)
    }
}

impl FileFinder<'_> {
    /// The first file that exists of those that a reference may mean. The error says why none does.
    pub fn find(&self, reference: &FileReference) -> Result<PathBuf, String> {
        let location = reference.location.as_deref();
        let by_namespace = reference.is_import() && !reference.namespace.is_empty();
        let candidates = [
            location.and_then(|it| self.catalog.resolve_uri(it)),
            location.and_then(|it| source::locate(it, &reference.file)),
            by_namespace
                .then(|| self.catalog.resolve_namespace(&reference.namespace))
                .flatten(),
        ];
        let mut first_fault = None;
        for path in candidates.into_iter().flatten() {
            match source::check(&path) {
                Ok(()) => return Ok(path),
                Err(error) => {
                    first_fault.get_or_insert(format!("cannot read `{}`: {error}", path.display()))
                }
            };
        }
        Err(first_fault.unwrap_or_else(|| match location {
            Some(_) => "it is not a local file".into(),
            None => "it has no `schemaLocation`".into(),
        }))
    }

    /// The given file with the name that an include asks for, and a namespace that fits. Of several,
    /// it is the one whose folders agree furthest with the location.
    pub fn namesake(&self, reference: &FileReference) -> Option<PathBuf> {
        let location = reference.location.as_deref()?.replace("%20", " ");
        let location = location.split(['?', '#']).next()?;
        let agreement = |path: &Path| {
            let pairs = path.iter().rev().zip(location.rsplit(['/', '\\']));
            pairs.take_while(|(ours, theirs)| ours == theirs).count()
        };
        let includer = reference.file.canonicalize().ok();
        let namesakes = self.given.iter().filter(|path| {
            agreement(path) > 0
                && path.canonicalize().ok() != includer
                && target_namespace(path).is_none_or(|it| it == reference.namespace)
        });
        let best = namesakes.min_by_key(|path| (Reverse(agreement(path)), **path))?;
        Some(best.into())
    }
}

fn target_namespace(path: &Path) -> Option<String> {
    let mut reader = source::xml_reader();
    let document = reader.read(&source::read(path).ok()?).ok()?;
    let target = source::attribute(document, source::root_element(document), "targetNamespace");
    target.filter(|it| !it.is_empty()).map(String::from)
}
