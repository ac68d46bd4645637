//! Child processes that never outlive their test, and whose output is shown when it fails.

use std::fs;
use std::process::{Child, Command, ExitStatus, Stdio};

use parking_lot::Mutex;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::NamedTempFile;

use super::wait_for;

/// The binary under test, without the settings of whoever runs the tests. `BINARY_UNDER_TEST`
/// names another build, such as one that a new test should fail on.
pub fn xsift() -> Command {
    let binary = std::env::var_os("BINARY_UNDER_TEST");
    let mut command = Command::new(binary.unwrap_or(env!("CARGO_BIN_EXE_xsift").into()));
    for (name, _) in
        std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("XSIFT_"))
    {
        command.env_remove(name);
    }
    command
}

pub struct Process {
    name: String,
    child: Mutex<Child>,
    stdout: NamedTempFile,
    stderr: NamedTempFile,
}

impl Process {
    pub fn start(name: &str, command: &mut Command) -> Self {
        let (stdout, stderr) = (NamedTempFile::new().unwrap(), NamedTempFile::new().unwrap());
        command
            .stdin(Stdio::null())
            .stdout(stdout.reopen().unwrap())
            .stderr(stderr.reopen().unwrap());
        let child = command
            .spawn()
            .unwrap_or_else(|error| panic!("cannot start {name}: {error}"));
        Self {
            name: name.to_owned(),
            child: Mutex::new(child),
            stdout,
            stderr,
        }
    }

    pub fn id(&self) -> u32 {
        self.child.lock().id()
    }

    pub fn signal(&self, signal: Signal) {
        self.assert_running();
        let process = Pid::from_raw(self.id().try_into().unwrap()).unwrap();
        kill_process(process, signal).unwrap();
    }

    #[track_caller]
    pub fn assert_running(&self) {
        assert_eq!(self.exit_status(), None, "{} has ended", self.name);
    }

    /// Both streams, so far.
    pub fn output(&self) -> String {
        read(&self.stdout) + &read(&self.stderr)
    }

    /// Waits for a line with `marker`, and returns the word that follows it.
    #[track_caller]
    pub fn wait_for_word_after(&self, marker: &str) -> String {
        wait_for(&format!("{} to print {marker:?}", self.name), || {
            self.assert_running();
            let output = self.output();
            let (line, _) = output.split_once(marker)?.1.split_once('\n')?;
            Some(line.split(' ').next()?.to_owned())
        })
    }

    #[track_caller]
    pub fn finish(&self) -> Finished {
        let status = wait_for(&format!("{} to end", self.name), || self.exit_status());
        Finished {
            code: status.code(),
            stdout: read(&self.stdout),
            stderr: read(&self.stderr),
        }
    }

    fn exit_status(&self) -> Option<ExitStatus> {
        self.child.lock().try_wait().unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.get_mut().kill();
        _ = self.child.get_mut().wait();
        if std::thread::panicking() {
            let output = self.output();
            let lines: Vec<_> = output.lines().collect();
            eprintln!(
                "---- the last output of {} ----\n{}",
                self.name,
                lines[lines.len().saturating_sub(40)..].join("\n")
            );
        }
    }
}

fn read(file: &NamedTempFile) -> String {
    String::from_utf8_lossy(&fs::read(file).unwrap_or_default()).into_owned()
}

#[derive(Debug)]
pub struct Finished {
    /// `None` if a signal ended it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    #[track_caller]
    pub fn run(command: &mut Command) -> Self {
        Process::start(&format!("{command:?}"), command).finish()
    }

    #[track_caller]
    pub fn success(self) -> Self {
        assert_eq!(self.code, Some(0), "{}{}", self.stdout, self.stderr);
        self
    }

    /// Asserts that it could not run, and said each of these things about why.
    #[track_caller]
    pub fn refusal(self, parts: &[&str]) {
        assert!(
            self.code == Some(2) && parts.iter().all(|part| self.stderr.contains(part)),
            "{self:?}"
        );
    }

    pub fn json_lines(&self) -> Vec<Value> {
        self.stdout
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }
}
