//! The Dockerfile and the Compose file, checked as far as that can be done without an engine.

use std::fs;
use std::process::Command;

use serde_json::Value;

use crate::harness::helm::{items, text, yaml};
use crate::harness::{Collector, Finished, Replica, Site, project, tests, tool, wait_until, xsift};

tests! {
    Nothing + "hadolint" => hadolint_accepts_the_dockerfile(),
    Nothing + "check-jsonschema" + "promtool" => the_compose_file_is_valid(),
    AnyBroker => the_compose_services_route_the_samples(),
}

fn hadolint_accepts_the_dockerfile() {
    Finished::run(tool("hadolint").args(["--failure-threshold", "style", "Dockerfile"])).success();
}

fn the_compose_file_is_valid() {
    let schema = [
        "--builtin-schema",
        "vendor.compose-spec",
        "docker-compose.yml",
    ];
    Finished::run(tool("check-jsonschema").args(schema)).success();
    Finished::run(tool("promtool").args(["check", "config", "config/compose/prometheus.yaml"]))
        .success();
}

fn the_compose_services_route_the_samples() {
    let services = &yaml(&fs::read_to_string(project("docker-compose.yml")).unwrap())["services"];
    let (site, collector) = (Site::new(), Collector::start());

    let checked =
        Finished::run(container(&services["xsift-1"]).args(["check-config", "-o", "json"]));
    let settings = &checked.success().json_lines()[0];
    let advertised = text(&services["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]);
    assert!(advertised.contains(&format!("://{},", text(&settings["kafka"]["brokers"]))));

    // Only the addresses and the names of the group and the topics are the test's own.
    let start = |name: &str| {
        let (service, mut command) = (&services[name], container(&services[name]));
        command.args(
            items(&service["command"])
                .iter()
                .map(|it| on_host(service, text(it))),
        );
        for (key, value) in site.settings["topics"].as_object().unwrap() {
            let value = value.as_str().unwrap_or_else(|| text(&value[0]));
            command.env(format!("XSIFT_TOPICS__{}", key.to_uppercase()), value);
        }
        command
            .env(
                "XSIFT_KAFKA__BROKERS",
                text(&site.settings["kafka"]["brokers"]),
            )
            .env("XSIFT_KAFKA__GROUP", &site.name)
            .env("OTEL_EXPORTER_OTLP_ENDPOINT", &collector.endpoint);
        command
    };
    let replicas = ["xsift-1", "xsift-2"].map(|name| Replica::start(&mut start(name)));
    wait_until("the replicas to share the input", || {
        replicas.iter().all(|it| it.partitions() == 2)
    });
    for job in ["subscriptions", "samples"] {
        Finished::run(&mut start(job)).success();
    }
    site.settle();
    let received = ["out.fraud", "out.treasury", "out.newsdesk", "dead-letters"];
    assert_eq!(received.map(|topic| site.read(topic).len()), [1, 2, 1, 1]);
    wait_until("a span for each sample", || collector.spans().len() >= 7);
}

/// The binary with a service's environment.
fn container(service: &Value) -> Command {
    let mut command = xsift();
    for (name, value) in service["environment"].as_object().unwrap() {
        command.env(name, on_host(service, text(value)));
    }
    command
}

/// Where a path in one of a service's volumes is in the project. Other words stay as they are.
fn on_host(service: &Value, word: &str) -> String {
    let translate = |volume| {
        let (host, inside) = text(volume).trim_end_matches(":ro").split_once(':')?;
        Some(format!(
            "{}{}",
            project(host).display(),
            word.strip_prefix(inside)?
        ))
    };
    items(&service["volumes"])
        .iter()
        .find_map(translate)
        .unwrap_or_else(|| word.to_owned())
}
