//! The command line: one file a command.

mod apply;
mod backfill;
mod bench;
mod check_config;
mod completions;
mod connection;
mod dead_letters;
mod definition;
mod demo;
mod explain;
mod export;
mod inputs;
mod list;
mod locate;
mod r#match;
mod matching;
mod past;
mod publish;
mod reading;
mod run;
mod subscribe;
mod tail;
mod r#try;
mod unsubscribe;

use std::io;
use std::process::ExitCode;

use clap::{Parser, Subcommand, ValueEnum};

/// Routes XML on Kafka by content.
#[derive(Parser)]
#[command(name = "xsift", version)]
#[command(after_help = "\
Examples:
  xsift demo
  xsift run --brokers localhost:9092
  xsift subscribe large --subscriber fraud --xpath '//*:Amt[. > 100000]'
  xsift publish payment.xml
  xsift tail fraud

Each command has examples of its own, as in `xsift match --help`.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Route a few samples through the real service, on an embedded broker
    Demo(demo::Args),
    /// Run the service
    Run(run::Args),
    /// Check the settings and the environment as `run` would, without Kafka
    CheckConfig(check_config::Args),
    /// Add or replace a subscription
    Subscribe(subscribe::Args),
    /// Publish what differs between files of subscriptions and Kafka
    Apply(apply::Args),
    /// Print the subscriptions, as a file that `apply` takes
    Export(export::Args),
    /// Delete subscriptions
    Unsubscribe(unsubscribe::Args),
    /// Show the subscriptions and their status
    List(list::Args),
    /// Send files, folders or standard input to the input topic
    Publish(publish::Args),
    /// Show what a subscriber has received, and wait for more
    Tail(tail::Args),
    /// Show what filters would have matched in past input
    Try(r#try::Args),
    /// Deliver the past input that a subscriber matches, and does not have
    Backfill(backfill::Args),
    /// Show, replay or dismiss what could not be delivered
    DeadLetters(dead_letters::Args),
    /// Match files, folders or standard input against filters, without Kafka
    Match(r#match::Args),
    /// Report every element that filters select, in a file or a stream of any size
    Locate(locate::Args),
    /// Say why a filter does or does not match a document, and how it is indexed
    Explain(explain::Args),
    /// Measure the matcher on your own subscriptions and documents
    Bench(bench::Args),
    /// Print a script that completes xsift's commands in a shell
    Completions(completions::Args),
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
        Command::Demo(args) => demo::run(args),
        Command::Run(args) => run::run(args),
        Command::CheckConfig(args) => check_config::run(args),
        Command::Subscribe(args) => subscribe::run(args),
        Command::Apply(args) => apply::run(args),
        Command::Export(args) => export::run(args),
        Command::Unsubscribe(args) => unsubscribe::run(args),
        Command::List(args) => list::run(args),
        Command::Publish(args) => publish::run(args),
        Command::Tail(args) => tail::run(args),
        Command::Try(args) => r#try::run(args),
        Command::Backfill(args) => backfill::run(args),
        Command::DeadLetters(args) => dead_letters::run(args),
        Command::Match(args) => r#match::run(args),
        Command::Locate(args) => locate::run(args),
        Command::Explain(args) => explain::run(args),
        Command::Bench(args) => bench::run(args),
        Command::Completions(args) => completions::run(args),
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

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn every_command_takes_the_short_option_for_its_output() {
        for command in Cli::command().get_subcommands() {
            let is_output = |argument: &clap::Arg| {
                (argument.get_short(), argument.get_long()) == (Some('o'), Some("output"))
            };
            assert!(
                command.get_arguments().any(is_output),
                "{}",
                command.get_name()
            );
        }
    }

    #[test]
    fn every_command_has_examples_that_parse() {
        let cli = Cli::command();
        for command in cli.get_subcommands().chain([&cli]) {
            let help = command
                .get_after_help()
                .map(ToString::to_string)
                .unwrap_or_default();
            let examples = help.lines().filter(|line| line.starts_with("  "));
            let examples: Vec<_> = examples
                .filter_map(|line| Some(&line[line.find("xsift ")?..]))
                .collect();
            assert!(
                !examples.is_empty(),
                "{} has no example",
                command.get_name()
            );
            for example in examples {
                let words = shlex::split(example).unwrap();
                let words = words.iter().take_while(|&word| word != ">");
                assert!(Cli::try_parse_from(words).is_ok(), "{example}");
            }
        }
    }
}
