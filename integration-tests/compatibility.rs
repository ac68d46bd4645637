//! What users have stored with earlier releases. The files in `version-1/` are as commit 3d4a1d2
//! wrote them, and must never be changed.

use std::fs;

use serde::Deserialize;
use serde_json::{Value, json};

use crate::harness::helm::{Manifests, file_of, text, yaml};
use crate::harness::{Finished, Outgoing, Site, project, tests, xsift};

tests! {
    Kafka => the_records_of_version_1_keep_their_meaning(),
    Nothing => the_settings_of_version_1_keep_their_values(),
    Nothing + "helm" => the_chart_values_of_version_1_keep_their_settings(),
}

const FOLDER: &str = "integration-tests/version-1";

fn read(name: &str) -> String {
    fs::read_to_string(project(&format!("{FOLDER}/{name}"))).unwrap()
}

#[derive(Deserialize)]
struct StoredRecord {
    key: String,
    value: Option<String>,
    headers: Vec<(String, String)>,
}

/// Writes a topic's records as they were, but for the name of the input topic in their headers.
fn restore(site: &Site, topic: &str, cleanup: &str) {
    site.create(topic, 1, &[("cleanup.policy", cleanup)]);
    let header = |(name, value): (String, String)| {
        let value = value.replace("v1.input", &site.topic("input"));
        (name.into(), Some(value.into()))
    };
    let record = |line: &str| {
        let stored: StoredRecord = serde_json::from_str(line).unwrap();
        Outgoing {
            key: Some(stored.key.into()),
            value: stored.value.map(Vec::from),
            headers: stored.headers.into_iter().map(header).collect(),
            ..Outgoing::default()
        }
    };
    site.send(topic, read(&format!("{topic}.jsonl")).lines().map(record));
}

fn the_records_of_version_1_keep_their_meaning() {
    let site = Site::new();
    site.create("input", 4, &[]);
    restore(&site, "subscriptions", "compact");
    restore(&site, "status", "compact");
    restore(&site, "dead-letters", "delete");
    let rows = |arguments: &[&str], field: &str, other: &str| {
        let finished = site.run(&[arguments, &["-o", "json"]].concat()).success();
        let row = |row: Value| format!("{} {}", text(&row[field]), row.pointer(other).unwrap());
        Vec::from_iter(finished.json_lines().into_iter().map(row))
    };

    // Only the first record has the offset here that its status answers.
    let states = rows(&["list"], "id", "/state");
    assert_eq!((states.len(), &*states[0]), (7, r#"broken "rejected""#));
    assert_eq!(
        rows(&["dead-letters", "list"], "key", "/error/code"),
        [
            r#"cut.xml "truncated-document""#,
            r#"deep.xml "document-too-deep""#,
            r#"two.xml "too-many-fragments""#
        ]
    );

    let _replica = site.replica();
    let order =
        "<order xmlns='urn:example:orders'><total>101</total><line>BRASS hinges</line></order>";
    site.publish("all", order);
    site.publish(
        "none",
        "<order xmlns='urn:example:orders'><total>100</total><note>rust</note></order>",
    );
    site.settle();
    for subscriber in ["books", "store", "audit", "desk", "quality"] {
        assert_eq!(
            site.keys(&format!("out.{subscriber}")),
            ["all"],
            "{subscriber}"
        );
    }

    // The limits that caused two of the letters are gone, and the third is still cut off.
    site.run(&["dead-letters", "replay"]);
    site.settle();
    assert_eq!(site.keys("out.store"), ["all", "two.xml", "two.xml"]);
    assert_eq!(site.keys("out.books"), ["all", "deep.xml"]);
    assert_eq!(
        rows(&["dead-letters", "list"], "key", "/error/code"),
        [r#"cut.xml "truncated-document""#]
    );
}

/// Checks that `xsift` reads a settings file, and takes from it every value that `expected` has.
fn assert_settings(file: &str, expected: &Value) {
    fn assert_within(path: &str, part: &Value, whole: &Value) {
        match part.as_object() {
            Some(members) => members
                .iter()
                .for_each(|(key, it)| assert_within(&format!("{path}.{key}"), it, &whole[key])),
            None => assert_eq!(part, whole, "{path}"),
        }
    }
    let file = file_of(file, ".yaml");
    let checked = Finished::run(
        xsift()
            .args(["check-config", "-o", "json", "-c"])
            .arg(file.path()),
    );
    assert_within("", expected, &checked.success().json_lines()[0]);
}

fn the_settings_of_version_1_keep_their_values() {
    let file = read("settings.yaml");
    assert_settings(&file, &yaml(&file));
}

fn the_chart_values_of_version_1_keep_their_settings() {
    let defaults = read("chart-values.yaml");
    let manifests = Manifests::render(&format!("{FOLDER}/chart-values.yaml"), &json!({}));
    let file = text(&manifests.config_map("test-xsift")["xsift.yaml"]);
    assert_settings(file, &yaml(&defaults)["settings"]);

    let manifests = Manifests::render(&format!("{FOLDER}/chart-all-options.yaml"), &json!({}));
    for kind in [
        "Deployment",
        "ScaledObject",
        "ServiceMonitor",
        "PrometheusRule",
    ] {
        assert!(manifests.of_kind(kind)["spec"].is_object(), "{kind}");
    }
}
