//! Outside programs that tests need. `.ci/tools` installs most of them into the project.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use tempfile::TempDir;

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

/// The folder of the jars that a POM of the project depends on. Maven fetches them once.
pub fn fetch_jars(pom: &str) -> PathBuf {
    let pom = project(pom);
    let mut version = DefaultHasher::new();
    fs::read(&pom).unwrap().hash(&mut version);
    let jars = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("jars-{:x}", version.finish()));
    if !jars.exists() {
        // Renamed when complete, so that an interrupted download is not mistaken for a whole one.
        let partial = TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        let status = Command::new("mvn")
            .args([
                "--batch-mode",
                "--quiet",
                "dependency:copy-dependencies",
                "--file",
            ])
            .arg(&pom)
            .arg(format!("-DoutputDirectory={}", partial.path().display()))
            .status()
            .unwrap();
        assert!(
            status.success(),
            "Maven could not fetch the jars of {}",
            pom.display()
        );
        assert!(fs::rename(partial.path(), &jars).is_ok() || jars.exists());
    }
    jars
}
