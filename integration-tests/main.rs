//! Drives the built binary against Apache Kafka, with clients that share no code with it.
//!
//! Without Java or Maven, the tests that the embedded broker can serve use that, and the others
//! show as ignored. With `CI=true`, a missing tool is a failure.

mod commands;
mod dead_letters;
mod faults;
mod harness;
mod isolation;
mod offline;
mod parts;
mod records;
mod routing;
mod security;
mod subscriptions;

use std::process::ExitCode;

use harness::{Needs, Test};
use libtest_mimic::{Arguments, Trial};

fn main() -> ExitCode {
    let missing = harness::missing_tool();
    let is_ci = std::env::var("CI").is_ok_and(|value| value == "true");

    let suites = [
        faults::tests(),
        commands::tests(),
        dead_letters::tests(),
        isolation::tests(),
        offline::tests(),
        parts::tests(),
        records::tests(),
        routing::tests(),
        security::tests(),
        subscriptions::tests(),
    ];
    let trial = |Test { name, needs, run }| match (missing, needs) {
        (Some(tool), Needs::AnyBroker | Needs::Kafka) if is_ci => {
            Trial::test(name, move || Err(format!("{tool} is not on PATH").into()))
        }
        (Some(tool), Needs::Kafka) => Trial::test(format!("{name} (needs {tool})"), || {
            Err("Apache Kafka cannot run".into())
        })
        .with_ignored_flag(true),
        (_, Needs::ConformanceSuite) if !offline::conformance_suite().is_dir() => Trial::test(
            format!("{name} (needs the folder that XMLCONF names)"),
            || Err("the suite is missing".into()),
        )
        .with_ignored_flag(true),
        _ => Trial::test(name, move || {
            run();
            Ok(())
        }),
    };
    let conclusion = libtest_mimic::run(
        &Arguments::from_args(),
        suites.into_iter().flatten().map(trial).collect(),
    );
    harness::stop_shared_broker();
    conclusion.exit_code()
}
