//! Follows the README and the tutorial, as a reader would.
//!
//! A `console` block has commands after `$ `, each followed by lines that it must print, in that
//! order. In them, `...` stands for any text. A block that follows "Save this as `NAME`" is a file.

use std::collections::BTreeMap;
use std::fs;

use tempfile::TempDir;

use crate::harness::{Finished, Process, Site, project, tests, wait_until, xsift};

tests! {
    Nothing => the_readme_can_be_followed(),
    Kafka => the_tutorial_can_be_followed(),
}

/// The addresses that the pages give for the demo's broker, and for the reader's own.
const DEMO_BROKER: &str = "127.0.0.1:40925";
const OWN_BROKER: &str = "localhost:9092";

fn the_readme_can_be_followed() {
    assert_eq!(Terminal::default().follow("README.md"), 6);
}

fn the_tutorial_can_be_followed() {
    let mut terminal = Terminal::default();
    let site = Site::new();
    terminal
        .addresses
        .insert(OWN_BROKER, site.kafka().address());
    assert_eq!(terminal.follow("docs/tutorial.md"), 19);
}

#[derive(Default)]
struct Terminal {
    /// By the address on the page: the real one.
    addresses: BTreeMap<&'static str, String>,
    environment: BTreeMap<String, String>,
    /// The commands that go on running in other terminals.
    servers: Vec<Process>,
}

impl Terminal {
    /// Returns the number of commands.
    fn follow(mut self, page: &str) -> usize {
        let (page, folder) = (
            fs::read_to_string(project(page)).unwrap(),
            TempDir::new().unwrap(),
        );
        let pieces: Vec<_> = page.split("```").collect();
        let mut commands = 0;
        for pair in pieces.chunks_exact(2) {
            let (prose, (language, block)) = (pair[0], pair[1].split_once('\n').unwrap());
            if let Some((_, rest)) = prose.split_once("Save this as `") {
                let (name, _) = rest.split_once('`').unwrap();
                fs::write(folder.path().join(name), self.with_real_addresses(block)).unwrap();
            } else if language == "console" {
                for step in format!("\n{block}").split("\n$ ").skip(1) {
                    let (command, expected) = step.split_once('\n').unwrap_or((step, ""));
                    self.run(command, expected, &folder);
                    commands += 1;
                }
            }
        }
        commands
    }

    fn with_real_addresses(&self, text: &str) -> String {
        let replace = |text: String, (shown, real): (&&str, &String)| text.replace(shown, real);
        self.addresses.iter().fold(text.to_owned(), replace)
    }

    fn run(&mut self, line: &str, expected: &str, folder: &TempDir) {
        let words = shlex::split(&self.with_real_addresses(line)).unwrap();
        let words: Vec<_> = words.iter().map(String::as_str).collect();
        let arguments = match words[..] {
            ["export", assignment] => {
                let (name, value) = assignment.split_once('=').unwrap();
                self.environment.insert(name.into(), value.into());
                return;
            }
            ["unset", name] => {
                self.environment.remove(name);
                return;
            }
            ["xsift", ref arguments @ ..] => arguments,
            _ => panic!("`{line}` is no command of xsift"),
        };
        let mut command = xsift();
        command
            .args(arguments)
            .envs(&self.environment)
            .current_dir(folder);
        if !matches!(arguments, ["run", ..] | ["demo", "--serve"]) {
            let Finished {
                code,
                stdout,
                stderr,
            } = Finished::run(&mut command);
            let output = stdout + &stderr;
            assert!(
                matches!(code, Some(0 | 1)) && has_lines(&output, expected),
                "{line}\n{output}"
            );
            return;
        }

        // The default port may be taken on a machine that runs tests.
        let server = Process::start(line, command.env("XSIFT_HTTP__LISTEN", "127.0.0.1:0"));
        if arguments[0] == "demo" {
            self.addresses
                .insert(DEMO_BROKER, server.wait_for_word_after("  Kafka  "));
        }
        let expected = self.with_real_addresses(expected);
        wait_until(line, || has_lines(&server.output(), &expected));
        self.servers.push(server);
    }
}

fn has_lines(output: &str, expected: &str) -> bool {
    let mut lines = output.lines();
    let mut patterns = expected.lines().filter(|pattern| !pattern.is_empty());
    patterns.all(|pattern| lines.any(|line| fits(line, pattern)))
}

fn fits(line: &str, pattern: &str) -> bool {
    let Some((start, rest)) = pattern.split_once("...") else {
        return line == pattern;
    };
    line.strip_prefix(start).is_some_and(|line| {
        let mut offsets = (0..=line.len()).filter(|&at| line.is_char_boundary(at));
        offsets.any(|at| fits(&line[at..], rest))
    })
}
