//! Drives the built binary against Apache Kafka, with clients that share no code with it.
//!
//! Without Java or Maven, the tests that the embedded broker can serve use that, and the others
//! show as ignored, as do those whose tools `.ci/tools` has not installed. With `CI=true`, a
//! missing tool is a failure.

mod apply;
mod chart;
mod commands;
mod compatibility;
mod console;
mod containers;
mod dead_letters;
mod faults;
mod first_start;
mod harness;
mod input_topics;
mod isolation;
mod judges;
mod kerberos_logins;
mod logins;
mod metadata;
mod msk_logins;
mod offline;
mod parts;
mod past_input;
#[allow(unused, reason = "the unit tests use the rest")]
#[path = "../src/testing/random.rs"]
mod random;
mod records;
mod retention;
mod routing;
mod security;
mod setup;
mod sizes;
mod stalls;
mod subscriptions;
mod telemetry;
mod unmatched;
mod walkthroughs;
mod week;
mod wrapped;
mod xpath_suite;

use std::process::ExitCode;

use harness::{LoginBroker, Needs, Test};
use libtest_mimic::{Arguments, Trial};

fn main() -> ExitCode {
    // SAFETY: there is no other thread yet.
    unsafe { std::env::set_var("JDK_JAVA_OPTIONS", LoginBroker::java_options()) };
    let only_if = |is_built: bool, tests| if is_built { tests } else { Vec::new() };
    let suites = [
        faults::tests(),
        week::tests(),
        apply::tests(),
        chart::tests(),
        commands::tests(),
        compatibility::tests(),
        console::tests(),
        containers::tests(),
        dead_letters::tests(),
        first_start::tests(),
        input_topics::tests(),
        isolation::tests(),
        judges::tests(),
        only_if(cfg!(feature = "kerberos"), kerberos_logins::tests()),
        logins::tests(),
        metadata::tests(),
        only_if(cfg!(feature = "aws-msk-iam"), msk_logins::tests()),
        offline::tests(),
        parts::tests(),
        past_input::tests(),
        records::tests(),
        retention::tests(),
        routing::tests(),
        security::tests(),
        setup::tests(),
        sizes::tests(),
        stalls::tests(),
        subscriptions::tests(),
        telemetry::tests(),
        unmatched::tests(),
        walkthroughs::tests(),
        wrapped::tests(),
        xpath_suite::tests(),
    ];
    let conclusion = libtest_mimic::run(
        &Arguments::from_args(),
        suites.into_iter().flatten().map(trial).collect(),
    );
    harness::stop_shared_broker();
    conclusion.exit_code()
}

fn trial(
    Test {
        name,
        needs,
        tools,
        run,
    }: Test,
) -> Trial {
    let is_ci = std::env::var("CI").is_ok_and(|value| value == "true");
    let for_kafka = harness::missing_tool().filter(|_| match needs {
        Needs::Kafka | Needs::KafkaAndMounts => true,
        Needs::AnyBroker => is_ci,
        Needs::Nothing | Needs::ConformanceSuite | Needs::XPathSuite => false,
    });
    let missing = tools
        .iter()
        .copied()
        .find(|it| harness::find_tool(it).is_none());
    let lacking = |what: &str| {
        let complaint = format!("it needs {what}");
        Trial::test(format!("{name} (needs {what})"), || Err(complaint.into()))
    };
    match (for_kafka.or(missing), needs) {
        (Some(tool), _) => lacking(tool).with_ignored_flag(!is_ci),
        (_, Needs::ConformanceSuite) if !offline::conformance_suite().is_dir() => {
            lacking("the folder that XMLCONF names").with_ignored_flag(true)
        }
        (_, Needs::XPathSuite) if !xpath_suite::cases_file().is_file() => {
            lacking("the file that QT3_CASES names").with_ignored_flag(true)
        }
        (_, Needs::KafkaAndMounts) if !logins::can_replace_the_system_bundle() => {
            lacking("a mount namespace, and Debian's certificate bundle").with_ignored_flag(true)
        }
        _ => Trial::test(name, move || {
            run();
            Ok(())
        }),
    }
}
