//! OASIS XML catalogs, which say what local file stands for a URL or a public identifier.

use std::path::{Path, PathBuf};

use hashbrown::HashSet;

use super::error::{Result, SchemaError};
use super::source;
use crate::xml::{Document, NodeId, NodeKind};

pub(super) const NAMESPACE: &str = "urn:oasis:names:tc:entity:xmlns:xml:catalog";

/// What kind of identifier an entry maps.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Identifier {
    Uri,
    System,
    Public,
}

/// The part of an identifier that an entry gives. The earlier of these wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum IdentifierPart {
    Whole,
    Start,
    End,
}

/// The element of each kind of entry, and the attribute that has its key.
const ENTRIES: [(&str, &str, Identifier, IdentifierPart); 7] = [
    ("uri", "name", Identifier::Uri, IdentifierPart::Whole),
    (
        "rewriteURI",
        "uriStartString",
        Identifier::Uri,
        IdentifierPart::Start,
    ),
    (
        "uriSuffix",
        "uriSuffix",
        Identifier::Uri,
        IdentifierPart::End,
    ),
    (
        "system",
        "systemId",
        Identifier::System,
        IdentifierPart::Whole,
    ),
    (
        "rewriteSystem",
        "systemIdStartString",
        Identifier::System,
        IdentifierPart::Start,
    ),
    (
        "systemSuffix",
        "systemIdSuffix",
        Identifier::System,
        IdentifierPart::End,
    ),
    (
        "public",
        "publicId",
        Identifier::Public,
        IdentifierPart::Whole,
    ),
];

struct XmlCatalogEntry {
    identifier: Identifier,
    part: IdentifierPart,
    key: String,
    /// The location or, for [`IdentifierPart::Start`], what takes the place of the key.
    target: String,
    base: Base,
}

/// The folder that relative locations start from, or `None` under an `xml:base` that is a URL.
#[derive(Clone)]
struct Base(Option<PathBuf>);

/// Any number of catalog files.
#[derive(Default)]
pub(super) struct XmlCatalog {
    /// The entries of each file, in the order in which the files are consulted.
    files: Vec<Vec<XmlCatalogEntry>>,
    /// The further catalogs that could not be opened. The standard says to go on without them.
    pub skipped: Vec<SchemaError>,
}

pub(super) fn is_catalog(document: &Document) -> bool {
    tag(document, source::root_element(document)) == Some("catalog")
}

impl XmlCatalog {
    /// Reads catalogs, each followed by those that it names. None is read twice.
    pub fn read(paths: &[&Path]) -> Result<Self> {
        let mut catalog = Self::default();
        let mut seen = HashSet::new();
        let mut pending: Vec<_> = paths.iter().rev().map(PathBuf::from).collect();
        let mut reader = source::xml_reader();
        while let Some(path) = pending.pop() {
            let canonical = path.canonicalize();
            if !seen.insert(canonical.map_err(|error| SchemaError::new(&path, None, error))?) {
                continue;
            }
            let document = reader
                .read(&source::read_given(&path)?)
                .map_err(|error| SchemaError::unreadable(&path, &error))?;
            if !is_catalog(document) {
                let cause =
                    format!("this is not a catalog: its root is not `catalog` in `{NAMESPACE}`");
                return Err(SchemaError::new(&path, None, cause));
            }
            pending.extend(catalog.add(document, &path)?.into_iter().rev());
        }
        Ok(catalog)
    }

    /// Adds the entries of one file, and returns the catalogs that it names.
    fn add(&mut self, document: &Document, path: &Path) -> Result<Vec<PathBuf>> {
        let mut entries = Vec::new();
        let mut next = Vec::new();
        let base = Base(path.parent().map(PathBuf::from));
        let mut pending = vec![(source::root_element(document), base)];
        while let Some((id, outer)) = pending.pop() {
            let Some(tag) = tag(document, id) else {
                continue;
            };
            let error = |cause| SchemaError::new(path, Some(document.line(id)), cause);
            let required = |name: &str| {
                source::attribute(document, id, name)
                    .ok_or_else(|| error(format!("this `{tag}` needs a `{name}`")))
            };
            let base = match source::attribute(document, id, "xml:base") {
                Some(location) => outer.moved_to(location),
                None => outer,
            };
            if let Some(&(_, key, identifier, part)) = ENTRIES.iter().find(|it| it.0 == tag) {
                let target = match part {
                    IdentifierPart::Start => "rewritePrefix",
                    IdentifierPart::Whole | IdentifierPart::End => "uri",
                };
                entries.push(XmlCatalogEntry {
                    identifier,
                    part,
                    key: normalize(required(key)?),
                    target: required(target)?.into(),
                    base,
                });
            } else if matches!(tag, "catalog" | "group") {
                let first = pending.len();
                pending.extend(document.children(id).map(|child| (child, base.clone())));
                pending[first..].reverse();
            } else if tag == "nextCatalog" || tag.starts_with("delegate") {
                let location = required("catalog")?;
                match base.locate(location).filter(|path| path.is_file()) {
                    Some(path) => next.push(path),
                    None => self.skipped.push(error(format!(
                        "the catalog `{location}` was skipped, since there is no such local file"
                    ))),
                }
            }
        }
        self.files.push(entries);
        Ok(next)
    }

    /// The file for a `schemaLocation` or a namespace. Catalogs in use list these as either kind.
    pub fn resolve_uri(&self, uri: &str) -> Option<PathBuf> {
        self.resolve(&[(Identifier::Uri, uri), (Identifier::System, uri)])
    }

    /// The file for an external entity of a DTD.
    pub fn resolve_entity(&self, public: Option<&str>, system: &str) -> Option<PathBuf> {
        let mut identifiers = vec![(Identifier::System, system)];
        identifiers.extend(public.map(|public| (Identifier::Public, public)));
        identifiers.push((Identifier::Uri, system));
        self.resolve(&identifiers)
    }

    /// The file for an imported namespace, which some catalogs list as a public identifier.
    pub fn resolve_namespace(&self, uri: &str) -> Option<PathBuf> {
        (self.resolve_uri(uri)).or_else(|| self.resolve(&[(Identifier::Public, uri)]))
    }

    fn resolve(&self, identifiers: &[(Identifier, &str)]) -> Option<PathBuf> {
        self.files.iter().find_map(|entries| {
            (identifiers.iter()).find_map(|&(kind, text)| look_up(entries, kind, &normalize(text)))
        })
    }
}

/// What the best entry gives: the first for the whole text, or else that with the longest key.
fn look_up(entries: &[XmlCatalogEntry], identifier: Identifier, text: &str) -> Option<PathBuf> {
    let fits = |entry: &&XmlCatalogEntry| match entry.part {
        _ if entry.identifier != identifier => false,
        IdentifierPart::Whole => text == entry.key,
        IdentifierPart::Start => text.starts_with(&entry.key),
        IdentifierPart::End => text.ends_with(&entry.key),
    };
    let rank = |entry: &&XmlCatalogEntry| (entry.part, std::cmp::Reverse(entry.key.len()));
    let best = entries.iter().filter(fits).min_by_key(rank)?;
    let rest = match best.part {
        IdentifierPart::Start => &text[best.key.len()..],
        IdentifierPart::Whole | IdentifierPart::End => "",
    };
    best.base.locate(&format!("{}{rest}", best.target))
}

impl Base {
    fn locate(&self, location: &str) -> Option<PathBuf> {
        let path = source::local_path(location)?;
        match &self.0 {
            Some(folder) => Some(folder.join(path)),
            None => location.starts_with("file:").then_some(path),
        }
    }

    /// The base under an `xml:base`, whose last segment counts only if it is plainly a folder.
    fn moved_to(&self, location: &str) -> Self {
        let folder = match location.rsplit('/').next() {
            Some("." | "..") | None => location,
            Some(name) if name == location && name.contains(':') => location,
            Some(name) => &location[..location.len() - name.len()],
        };
        Self(self.locate(folder))
    }
}

/// The local name of a node, if it is an element of a catalog.
fn tag(document: &Document, id: NodeId) -> Option<&str> {
    let node = document.node(id);
    (node.kind == NodeKind::Element && matches!(document.namespace(node.name), NAMESPACE | ""))
        .then(|| document.local_name(node.name))
}

/// Identifiers are equal whatever their runs of white space, and whether a space is escaped.
fn normalize(identifier: &str) -> String {
    let words: Vec<_> = identifier.split_ascii_whitespace().collect();
    words.join("%20")
}
