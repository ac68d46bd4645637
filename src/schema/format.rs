//! Tells apart the kinds of file that can be given as a schema.

use std::path::Path;

use super::error::Result;
use super::{catalog, source, xsd};
use crate::text;

pub(super) enum Format {
    Dtd,
    Xsd,
    XmlCatalog,
}

impl Format {
    /// A catalog is known by its root element, and the others by their extension or, failing that,
    /// by their content.
    pub fn of(path: &Path) -> Result<Self> {
        let has_extension =
            |wanted| (path.extension()).is_some_and(|it| it.eq_ignore_ascii_case(wanted));
        let bytes = source::read_given(path)?;
        let text = text::decode(&bytes).unwrap_or_else(|_| String::from_utf8_lossy(&bytes));
        let is_catalog = text.contains("catalog")
            && match source::xml_reader().read(&bytes) {
                Ok(document) => catalog::is_catalog(document),
                // Reading it as a catalog reports the fault.
                Err(_) => text.contains(catalog::NAMESPACE) && !text.contains("<!ELEMENT"),
            };
        let looks_like_xsd = text.contains(xsd::NAMESPACE) && !text.contains("<!ELEMENT");
        let is_xsd = has_extension("xsd") || looks_like_xsd && !has_extension("dtd");
        Ok(match (is_catalog, is_xsd) {
            (true, _) => Self::XmlCatalog,
            (false, true) => Self::Xsd,
            (false, false) => Self::Dtd,
        })
    }
}
