//! DTDs and XSDs as a graph of elements, and what that graph says about filters and documents.
//!
//! `dtd` and `xsd` read declarations into one `model`, from which `graph` builds a deterministic
//! automaton over element names. `axes` takes a filter's steps on it, for the consistency `check`
//! and for `prune`. Both speak only of the documents that stay on the graph, which `admit` tells
//! from the others. The method is that of Silvasti's thesis (2011), chapter 5.

mod admit;
mod axes;
mod catalog;
mod check;
mod departure;
mod dtd;
mod error;
mod format;
mod graph;
mod model;
mod names;
mod prune;
mod set;
mod source;
#[cfg(test)]
mod tests;
mod xsd;

use std::path::PathBuf;
use std::rc::Rc;

pub(crate) use admit::AdmissionCache;
use catalog::XmlCatalog;
pub(crate) use departure::Departure;
pub(crate) use error::SchemaError;
use format::Format;
use graph::Graph;
use model::Model;
pub(crate) use prune::Pruning;

use crate::filter::Namespaces;
use crate::filter::xpath::XPath;
use crate::xml::Document;

/// What a set of schemas allows: a document may follow any one of them.
pub(crate) struct Schema {
    graph: Graph,
}

impl Schema {
    /// Reads DTDs and XSDs, and the local files that they refer to. Some of `paths` may be catalogs
    /// that say where those are.
    pub fn load(paths: &[PathBuf]) -> Result<Self, SchemaError> {
        let mut dtds = Vec::new();
        let mut xsds = Vec::new();
        let mut catalogs = Vec::new();
        for path in paths {
            match Format::of(path)? {
                Format::Dtd => dtds.push(path.as_path()),
                Format::Xsd => xsds.push(path.as_path()),
                Format::XmlCatalog => catalogs.push(path.as_path()),
            }
        }
        let catalog = Rc::new(XmlCatalog::read(&catalogs)?);
        if !catalogs.is_empty() && catalogs.len() == paths.len() {
            let cause = "a catalog only says where schemas are; give a DTD or an XSD too";
            return Err(SchemaError::of_all(paths, cause.into()));
        }
        let mut model = Model::default();
        let mut missing = Vec::new();
        for path in dtds {
            dtd::read(path, &catalog, &mut model, &mut missing)?;
        }
        xsd::read(&xsds, &catalog, &mut model, &mut missing)?;
        if let [first, others @ ..] = &missing[..] {
            let others = others.iter().chain(&catalog.skipped);
            return Err(SchemaError::of_missing(first, others));
        }
        let graph = Graph::build(model).map_err(|cause| SchemaError::of_all(paths, cause))?;
        Ok(Self { graph })
    }

    /// The steps that keep a filter from ever matching an [admitted](Self::admits) document, each
    /// with the nearest valid name. Empty if it may match one.
    pub fn warnings(&self, filter: &XPath, namespaces: Namespaces<'_>) -> Vec<String> {
        check::warnings(&self.graph, filter, namespaces)
    }

    /// The filter with names in place of `*` and `//`, or `None` if none of them can be replaced.
    ///
    /// The result matches the same [admitted](Self::admits) documents, and of the others none that
    /// `filter` does not. It may select other nodes.
    pub fn prune(&self, filter: &XPath, pruning: &Pruning) -> Option<XPath> {
        // To leave out a part of a filter is to leave out its errors.
        (!filter.expr.can_raise()).then(|| prune::prune(&self.graph, filter, pruning))?
    }

    /// Whether each element and attribute has a name that the schemas allow in its place. This is
    /// less than validity: order, number and values are not looked at.
    pub fn admits(&self, document: &Document, cache: &mut AdmissionCache) -> bool {
        cache.first_outside(&self.graph, document).is_none()
    }

    /// Why a document is not [admitted](Self::admits), if it is not.
    pub fn departure(&self, document: &Document) -> Option<Departure> {
        let (id, state) = AdmissionCache::default().first_outside(&self.graph, document)?;
        let mut departure = Departure::new(&self.graph, document, id, state);
        if document.has_several_roots() {
            departure.reason = "a schema allows only one root element".into();
        }
        Some(departure)
    }
}
