//! Finds and opens the files of a schema. Nothing is ever fetched.

use std::path::{Path, PathBuf};
use std::{fs, io};

use encoding_rs::{Encoding, UTF_8};

use super::error::{Result, SchemaError};
use crate::text;

pub(super) const MOST_BYTES: usize = 64 << 20;

/// The content of a regular file. A pipe or a device might never end.
pub(super) fn read(path: &Path) -> io::Result<Vec<u8>> {
    let metadata = fs::metadata(path)?;
    match metadata.len() {
        _ if !metadata.is_file() => Err(io::Error::other("not a regular file")),
        size if size > MOST_BYTES as u64 => Err(io::Error::other(format!(
            "the file has {size} bytes, over the limit of {MOST_BYTES}"
        ))),
        _ => fs::read(path),
    }
}

/// The content of a file that the user named.
pub(super) fn read_given(path: &Path) -> Result<Vec<u8>> {
    read(path).map_err(|error| SchemaError::new(path, None, error))
}

/// Tells a DTD from an XSD by the file's extension or, failing that, by its content.
pub(super) fn is_dtd(path: &Path) -> Result<bool> {
    let has_extension =
        |wanted| (path.extension()).is_some_and(|it| it.eq_ignore_ascii_case(wanted));
    if has_extension("dtd") || has_extension("xsd") {
        return Ok(has_extension("dtd"));
    }
    let bytes = read_given(path)?;
    let text = text::decode(&bytes).unwrap_or_else(|_| String::from_utf8_lossy(&bytes));
    Ok(text.contains("<!ELEMENT") || !text.contains(super::xsd::NAMESPACE))
}

/// The file that `location` means in the file `base`, unless it is the URL of something else.
pub(super) fn locate(location: &str, base: &Path) -> Option<PathBuf> {
    let path = match location.strip_prefix("file://") {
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
    Some(base.parent()?.join(path.replace("%20", " ")))
}

/// The text of a DTD or an external entity, decoded as its text declaration says, and the offset
/// at which that declaration ends.
pub(super) fn decode(path: &Path, bytes: &[u8]) -> Result<(String, usize)> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
    let declared = declaration(&head)
        .and_then(|it| it.split_once("encoding")?.1.split(['"', '\'']).nth(1))
        .and_then(|label| Encoding::for_label(label.as_bytes()))
        .filter(|&it| it != UTF_8 && it.is_ascii_compatible());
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
