//! The commands that help to set xsift up: `check-config`, `completions` and `--version`.

use std::process::Command;

use crate::harness::helm::{file_of, yaml};
use crate::harness::{Finished, tests, xsift};

tests! {
    Nothing => check_config_shows_the_settings_without_their_secrets(),
    Nothing => check_config_refuses_what_run_would(),
    Nothing + "bash" => bash_completes_a_command(),
    Nothing => the_binary_and_the_chart_have_one_version(),
}

fn check_config(settings: &str, variables: &[(&str, &str)]) -> Finished {
    let file = file_of(settings, ".yaml");
    let mut command = xsift();
    command.args(["check-config", "--config"]).arg(file.path());
    Finished::run(command.envs(variables.iter().copied()))
}

fn check_config_shows_the_settings_without_their_secrets() {
    let secret = file_of("hunter2", ".txt");
    let settings = format!(
        "kafka: {{group: from-file, properties: {{sasl.username: hunter2}}, property_files: {{sasl.password: {}}}}}
subscriptions: {{properties: {{ssl.key.password: hunter2}}}}",
        secret.path().display()
    );
    let shown = check_config(&settings, &[("XSIFT_TOPICS__INPUT", "a,b")])
        .success()
        .stdout;
    for line in [
        r#"kafka.group: "from-file""#,
        r#"topics.input: ["a","b"]"#,
        r#""sasl.password":"(hidden)""#,
    ] {
        assert!(
            shown.contains(line) && !shown.contains("hunter2"),
            "{shown}"
        );
    }
}

fn check_config_refuses_what_run_would() {
    for (settings, culprit) in [
        ("kafka: {broker: k}", "broker"),
        ("kafka: {properties: {max.in.flight: 50}}", "max.in.flight"),
        (
            "kafka: {property_files: {sasl.password: absent.txt}}",
            "absent.txt",
        ),
        ("matching: {schemas: [absent.xsd]}", "absent.xsd"),
        ("http: {listen: 127.0.0.1}", "http.listen"),
    ] {
        check_config(settings, &[]).refusal(&[culprit]);
    }
    for variable @ (name, _) in [
        ("XSIFT_LOG_FORMAT", "xml"),
        ("OTEL_TRACES_EXPORTER", "zipkin"),
    ] {
        check_config("", &[variable]).refusal(&[name]);
    }
}

fn bash_completes_a_command() {
    let script = Finished::run(xsift().args(["completions", "bash"]))
        .success()
        .stdout;
    let script = file_of(&script, ".bash");
    let session = r#"source "$0"; COMP_WORDS=(xsift check); COMP_CWORD=1; _xsift xsift check xsift; echo "${COMPREPLY[@]}""#;
    let completed = Finished::run(
        Command::new("bash")
            .args(["-c", session])
            .arg(script.path()),
    );
    assert_eq!(completed.success().stdout, "check-config\n");
}

fn the_binary_and_the_chart_have_one_version() {
    let version = env!("CARGO_PKG_VERSION");
    let printed = Finished::run(xsift().arg("--version")).success().stdout;
    assert_eq!(printed, format!("xsift {version}\n"));
    assert_eq!(
        yaml(include_str!("../charts/xsift/Chart.yaml"))["appVersion"],
        version
    );
}
