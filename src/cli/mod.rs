//! The command line: one file a command.

mod bench;
mod explain;
mod inputs;
mod r#match;
mod matching;

use std::io;
use std::process::ExitCode;

use clap::{Parser, Subcommand, ValueEnum};

/// Routes XML on Kafka by content.
#[derive(Parser)]
#[command(name = "xsift", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Match files, folders or standard input against filters, without Kafka
    Match(r#match::Args),
    /// Say why a filter does or does not match a document, and how it is indexed
    Explain(explain::Args),
    /// Measure the matcher on your own subscriptions and documents
    Bench(bench::Args),
}

/// How a command prints its results.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
enum Output {
    /// For people
    #[default]
    Text,
    /// JSON Lines
    Json,
}

/// Some document was refused, and the rest were done.
const SOME_REFUSED: u8 = 1;
/// Bad usage, settings or subscriptions.
const CANNOT_RUN: u8 = 2;

/// Runs the `xsift` command.
pub fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Match(args) => r#match::run(args),
        Command::Explain(args) => explain::run(args),
        Command::Bench(args) => bench::run(args),
    };
    outcome.unwrap_or_else(|error| {
        let cause = error.downcast_ref::<io::Error>();
        if cause.is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe) {
            return ExitCode::SUCCESS;
        }
        note(format_args!("error: {error:#}"));
        ExitCode::from(CANNOT_RUN)
    })
}

/// Writes a line to standard error. Unlike `eprintln!`, it does not panic if that is closed.
fn note(line: impl std::fmt::Display) {
    use io::Write;
    _ = writeln!(io::stderr(), "{line}");
}
