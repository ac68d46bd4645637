//! Finds and opens the files of a schema. Nothing is ever fetched.

use std::path::{Path, PathBuf};
use std::{fs, io};

use encoding_rs::{Encoding, UTF_8};

use super::error::{Result, SchemaError};
use crate::xml::{Document, NodeId, NodeKind, Reader, Reading};
use crate::{Limits, text};

const MOST_BYTES: usize = 64 << 20;

/// Whether this is a regular file, and not too large. A pipe or a device might never end.
pub(super) fn check(path: &Path) -> io::Result<()> {
    let metadata = fs::metadata(path)?;
    match metadata.len() {
        _ if !metadata.is_file() => Err(io::Error::other("not a regular file")),
        size if size > MOST_BYTES as u64 => Err(io::Error::other(format!(
            "the file has {size} bytes, over the limit of {MOST_BYTES}"
        ))),
        _ => Ok(()),
    }
}

pub(super) fn read(path: &Path) -> io::Result<Vec<u8>> {
    check(path).and_then(|()| fs::read(path))
}

/// The content of a file that the user named.
pub(super) fn read_given(path: &Path) -> Result<Vec<u8>> {
    read(path).map_err(|error| SchemaError::new(path, None, error))
}

/// A reader for XSDs and catalogs.
pub(super) fn xml_reader() -> Reader {
    let limits = Limits {
        document_bytes: MOST_BYTES,
        ..Limits::default()
    };
    Reader::new(Reading::default(), limits).without_advice()
}

pub(super) fn root_element(document: &Document) -> NodeId {
    let is_element = |&id: &NodeId| document.node(id).kind == NodeKind::Element;
    let mut children = document.children(Document::ROOT);
    children.find(is_element).unwrap_or_default()
}

/// The trimmed value of the attribute that is written with this name.
pub(super) fn attribute<'a>(document: &'a Document, id: NodeId, name: &str) -> Option<&'a str> {
    let is_it = |&it: &NodeId| document.written_name(document.node(it).name) == name;
    let found = document.attributes(id).find(is_it)?;
    Some(document.value(found).trim())
}

/// The file that `location` means in the file `base`, unless it is the URL of something else.
pub(super) fn locate(location: &str, base: &Path) -> Option<PathBuf> {
    Some(base.parent()?.join(local_path(location)?))
}

/// The path in a location, which may be relative.
pub(super) fn local_path(location: &str) -> Option<PathBuf> {
    let mut schemes = ["file://localhost", "file://", "file:"].into_iter();
    let path = match schemes.find_map(|scheme| location.strip_prefix(scheme)) {
        Some(path) => path.starts_with('/').then_some(path)?,
        None => location,
    };
    // One letter before a colon is a drive.
    let is_scheme = |head: &str| head.len() > 1 && !head.contains('/');
    let is_url = path
        .split_once(':')
        .is_some_and(|(head, _)| is_scheme(head));
    if is_url || path.starts_with("//") {
        return None;
    }
    Some(path.replace("%20", " ").into())
}

/// The text of a DTD or an external entity, decoded as its text declaration says, and the offset
/// at which that declaration ends.
pub(super) fn decode(path: &Path, bytes: &[u8]) -> Result<(String, usize)> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
    let declared = declaration(&head)
        .and_then(|it| it.split_once("encoding")?.1.split(['"', '\'']).nth(1))
        .and_then(|label| Encoding::for_label(label.as_bytes()))
        .filter(|&encoding| encoding != UTF_8 && encoding.is_ascii_compatible());
    let text = match declared {
        Some(encoding) => encoding.decode_without_bom_handling(bytes).0,
        None => text::decode(bytes).map_err(|error| SchemaError::unreadable(path, &error))?,
    };
    let start = declaration(&text).map_or(0, str::len);
    Ok((text.into_owned(), start))
}

fn declaration(text: &str) -> Option<&str> {
    (text.split_inclusive("?>").next()).filter(|it| it.starts_with("<?xml") && it.ends_with("?>"))
}
