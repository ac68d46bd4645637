//! The documents that a command is given: files, folders, and `-` for standard input.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use walkdir::WalkDir;

use crate::{Error, Limits};

/// The files to read. A folder stands for the `*.xml` files below it, in the order of their names.
pub(super) fn expand(paths: &[PathBuf]) -> anyhow::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for path in paths {
        if !path.is_dir() {
            files.push(path.clone());
            continue;
        }
        let before = files.len();
        for entry in WalkDir::new(path).follow_links(true).sort_by_file_name() {
            let found = match entry {
                Ok(entry) => entry.file_type().is_file().then(|| entry.into_path()),
                // A link to nowhere is reported when it is read, like any other missing file.
                Err(error)
                    if error
                        .path()
                        .is_some_and(|path| path.is_symlink() && !path.exists()) =>
                {
                    error.path().map(PathBuf::from)
                }
                Err(error) => {
                    return Err(error).with_context(|| format!("cannot list {}", path.display()));
                }
            };
            files.extend(found.filter(|it| {
                it.extension()
                    .is_some_and(|it| it.eq_ignore_ascii_case("xml"))
            }));
        }
        ensure!(
            files.len() > before,
            "the folder {} has no *.xml files",
            path.display()
        );
    }
    Ok(files)
}

pub(super) fn open(path: &Path) -> Result<Box<dyn Read>, Error> {
    Ok(match path == Path::new("-") {
        true => Box::new(io::stdin()),
        false => Box::new(File::open(path).map_err(|error| Error::unreadable(&error))?),
    })
}

/// Reads a document, but never much more of one than the limit allows.
pub(super) fn read(path: &Path, limits: &Limits) -> Result<Vec<u8>, Error> {
    if let Ok(metadata) = path.metadata() {
        limits.check_document_size(metadata.len())?;
    }
    let mut bytes = Vec::new();
    let mut input = open(path)?.take(limits.document_bytes as u64 + 1);
    input
        .read_to_end(&mut bytes)
        .map_err(|error| Error::unreadable(&error))?;
    Ok(bytes)
}
