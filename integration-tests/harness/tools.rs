//! Outside programs that tests need. `.ci/tools` installs most of them into the project.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

/// A path from the project's root.
pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn find_tool(name: &str) -> Option<PathBuf> {
    let path = env::var_os("PATH").unwrap_or_default();
    env::split_paths(&path)
        .chain(["target/tools/bin", "node_modules/.bin"].map(project))
        .map(|folder| folder.join(name))
        .find(|file| file.is_file())
}

/// The tool, to be run in the project's root. The test must have declared it.
pub fn tool(name: &str) -> Command {
    let mut command = Command::new(find_tool(name).unwrap());
    command.current_dir(project(""));
    command
}
