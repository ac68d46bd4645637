//! Reads the subscriptions that `apply` is given.

use std::fs;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use walkdir::{DirEntry, WalkDir};

use super::Args;
use crate::Error;
use crate::cli::matching::warn;
use crate::cli::note;
use crate::config::Settings;
use crate::subscription::{Definition, FileReader};

const EXTENSIONS: [&str; 5] = ["yaml", "yml", "json", "jsonl", "ndjson"];
/// Finding a fault's excerpt can take a pass over its file.
const MAX_FAULTS: usize = 1000;

/// A valid subscription from the files.
pub(super) struct Wanted {
    pub id: String,
    pub definition: Definition,
    /// They have been printed.
    pub warnings: Vec<String>,
}

/// Prints every fault, and fails if there is any.
pub(super) fn read(args: &Args, settings: &Settings) -> Result<Vec<Wanted>> {
    let names = settings.topics.names();
    let mut reader = FileReader::new(&settings.limits, MAX_FAULTS);
    let mut wanted = Vec::new();
    for path in expand(&args.paths)? {
        reader.read(&path, content(&path), |id, mut definition, subscription| {
            names.check(&definition.subscriber)?;
            label(&mut definition, args)?;
            let warnings = subscription.warnings(None);
            warn(id, &warnings);
            wanted.push(Wanted {
                id: id.to_owned(),
                definition,
                warnings,
            });
            Ok(())
        });
        if reader.is_full() {
            break;
        }
    }
    reader
        .faults
        .iter()
        .for_each(|fault| note(format_args!("error: {fault}")));
    match reader.faults.len() {
        0 => Ok(wanted),
        1 => bail!("nothing was published, because of this fault"),
        _ if reader.is_full() => {
            bail!("nothing was published, and reading stopped at these {MAX_FAULTS} faults")
        }
        count => bail!("nothing was published, because of these {count} faults"),
    }
}

fn label(definition: &mut Definition, args: &Args) -> Result<(), Error> {
    let Some(owner) = &args.owner else {
        return Ok(());
    };
    match definition.owner.replace(owner.clone()) {
        Some(written) if written != *owner && !args.force => Err(Error::new(
            "other-owner",
            format!(
                "the file gives it to `{written}`, and --owner to `{owner}`; with --force, --owner wins"
            ),
        )),
        _ => Ok(()),
    }
}

fn content(path: &Path) -> io::Result<Vec<u8>> {
    if path != Path::new("-") {
        return fs::read(path);
    }
    let mut bytes = Vec::new();
    io::stdin().read_to_end(&mut bytes).map(|_| bytes)
}

/// A folder stands for the files of subscriptions below it, in the order of their names. Hidden
/// ones are left out, such as those of `.git`.
fn expand(paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let is_hidden = |path: &Path| {
        let name = path.file_name().unwrap_or_default();
        name.as_encoded_bytes().starts_with(b".")
    };
    let is_visible = |entry: &DirEntry| entry.depth() == 0 || !is_hidden(entry.path());
    let has_extension = |path: &Path| {
        let extension = path.extension().unwrap_or_default();
        EXTENSIONS
            .iter()
            .any(|known| extension.eq_ignore_ascii_case(known))
    };
    let mut files = Vec::new();
    for path in paths {
        if !path.is_dir() {
            files.push(path.clone());
            continue;
        }
        let before = files.len();
        let walk = WalkDir::new(path).follow_links(true).sort_by_file_name();
        for entry in walk.into_iter().filter_entry(is_visible) {
            let entry = match entry {
                // An editor's lock file is a hidden link to nowhere.
                Err(error) if error.depth() > 0 && error.path().is_some_and(is_hidden) => continue,
                // Any other link to nowhere is an error, or `--prune` would delete what it held.
                entry => entry.with_context(|| format!("cannot list {}", path.display()))?,
            };
            if entry.file_type().is_file() && has_extension(entry.path()) {
                files.push(entry.into_path());
            }
        }
        if files.len() == before {
            bail!(
                "the folder {} has no subscriptions: no file's name ends in .{}",
                path.display(),
                EXTENSIONS.join(", .")
            );
        }
    }
    Ok(files)
}

#[cfg(all(test, unix))]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;

    #[test]
    fn a_link_to_nowhere_is_an_error_unless_it_is_hidden() -> Result<()> {
        let folder = tempfile::tempdir()?;
        let paths = [folder.path().to_owned()];
        let file = folder.path().join("fraud.yaml");
        fs::write(&file, "[]")?;

        symlink("nowhere", folder.path().join(".#fraud.yaml"))?;
        assert_eq!(expand(&paths)?, [file]);

        symlink("nowhere", folder.path().join("billing"))?;
        let error = format!("{:#}", expand(&paths).unwrap_err());
        assert!(error.contains("billing"), "{error}");
        Ok(())
    }
}
