//! A week of operating xsift for several teams, played with the binary.

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::apply::apply;
use crate::harness::{
    AT_LEAST_ONCE, Broker, EXACTLY_ONCE, Kafka, Load, Process, Received, Site, tests, wait_until,
};

tests! {
    Kafka => teams_apply_try_explain_and_backfill(AT_LEAST_ONCE),
    Kafka => teams_apply_try_explain_and_backfill(EXACTLY_ONCE),
}

fn teams_apply_try_explain_and_backfill(guarantee: &str) {
    let site = Site::with_guarantee(guarantee);
    let load = Load::start(&site);
    let replica = site.replica();

    two_owners_apply(&site);
    wait_until("some history", || replica.metric("documents_total") > 3000);
    let sample = try_a_filter(&site);

    site.create("out.late", 2, &[]);
    site.write_file(
        "late.yaml",
        "{id: late, subscriber: late, xpath: '/load[@n mod 3 = 0]'}",
    );
    assert_eq!(
        apply(&site, &["late.yaml", "--owner", "late"]),
        ["late added active"]
    );
    let missed = explain(&site, &sample);
    assert_eq!(missed, [true, false, false, true].map(Value::from));

    kill_a_backfill(&site);
    let summary = backfill(&site);
    let count = |name: &str| summary[name].as_u64().unwrap();
    assert!(
        count("delivered") > 0 && count("already_delivered") > 0,
        "{summary}"
    );
    assert_eq!(
        count("matched"),
        count("delivered") + count("already_delivered")
    );
    assert_eq!(backfill(&site)["delivered"], 0);
    assert_eq!(
        explain(&site, &sample),
        [true, true, false, true].map(Value::from)
    );

    let audit = load.finish(&site);
    assert_eq!((audit.duplicates, site.dead_letters().len()), (0, 0));
    let deliveries = site.read("out.late");
    let mut numbers: Vec<_> = deliveries.iter().map(Load::number_of).collect();
    numbers.sort_unstable();
    assert_eq!(numbers, Vec::from_iter((0..audit.published).step_by(3)));
    assert!(
        !deliveries.iter().all(is_backfilled),
        "none was routed live"
    );

    restore_into_an_empty_cluster(&site);
}

fn two_owners_apply(site: &Site) {
    site.write_file(
        "fraud/large.yaml",
        "- {id: large, subscriber: fraud, xpath: '/pay[. > 100]', description: 'Over: 100'}",
    );
    site.write_file(
        "fraud/old/rules.jsonl",
        r#"{"id": "odd", "subscriber": "fraud", "keywords": "odd"}"#,
    );
    site.write_file("fraud/README.md", "Not subscriptions.");
    site.write_file("fraud/.github/check.yml", "on: push");
    site.write_file("tax/all.yaml", "- {id: vat, subscriber: tax, xpath: /vat}");
    let fraud = ["fraud", "--owner", "fraud", "--prune"];
    assert_eq!(
        apply(site, &fraud),
        ["large added active", "odd added active"]
    );
    assert_eq!(
        apply(site, &["tax", "--owner", "tax", "--prune"]),
        ["vat added active"]
    );

    let end = || site.client.ends(&site.topic("subscriptions"));
    let before = end();
    assert_eq!(
        apply(site, &fraud),
        ["large unchanged active", "odd unchanged active"]
    );
    site.write_file(
        "tax/more.yaml",
        "[{id: new, subscriber: tax, xpath: /a}, {id: large, subscriber: tax, xpath: /a}]",
    );
    site.run(&["apply", "tax", "--owner", "tax"]).refusal(&[
        "`large`",
        "belongs to `fraud`",
        "--force",
    ]);

    site.write_file("fraud/old/rules.jsonl", "");
    site.write_file(
        "fraud/large.yaml",
        "- {id: large, subscriber: fraud, xpath: '/pay[. > 200]', description: 'Over: 100'}",
    );
    let preview = site
        .run(&[&["apply", "--dry-run"], &fraud[..]].concat())
        .success();
    assert_eq!(
        preview.stdout,
        "~ large\n    - xpath: /pay[. > 100]\n    + xpath: /pay[. > 200]\n- odd for fraud: odd\n\
         0 added, 1 changed, 1 deleted, 0 unchanged (a dry run: nothing was published)\n"
    );
    assert_eq!(end(), before);
    assert_eq!(
        apply(site, &fraud),
        ["large changed active", "odd deleted -"]
    );
}

/// Returns the source of a record that it matches.
fn try_a_filter(site: &Site) -> String {
    let filter = "/load[@n < 3000 and @n mod 3 = 0]";
    // The partitions are not routed in step, but all of these have been published.
    let tried = site
        .run(&["try", "--xpath", filter, "--since", "1h", "-o", "json"])
        .success()
        .json_lines();
    assert_eq!((tried.len(), &tried[0]["matches"]), (1, &json!(1000)));
    tried[0]["samples"][0].as_str().unwrap().to_owned()
}

/// Whether it matches, was delivered, is a dead letter, and the subscription has changed since.
fn explain(site: &Site, source: &str) -> [Value; 4] {
    let lines = site
        .run(&[
            "explain",
            "--record",
            source,
            "--subscriber",
            "late",
            "-o",
            "json",
        ])
        .success()
        .json_lines();
    ["matched", "delivered", "dead_lettered", "changed_since"].map(|name| lines[0][name].clone())
}

const BACKFILL: [&str; 6] = ["backfill", "late", "--since", "1h", "-o", "json"];

fn backfill(site: &Site) -> Value {
    site.run(&BACKFILL).success().json_lines().remove(0)
}

fn is_backfilled(delivery: &Received) -> bool {
    delivery.header("xsift-backfill") == Some("true")
}

fn kill_a_backfill(site: &Site) {
    let mut command = site.command(&BACKFILL);
    // It then writes some tens of records a second, and has a thousand to write.
    command.env("XSIFT_KAFKA__PROPERTIES__QUEUE_BUFFERING_MAX_MESSAGES", "4");
    command.env("XSIFT_KAFKA__PROPERTIES__LINGER_MS", "100");
    let process = Process::start("the backfill", &mut command);
    wait_until("the first backfilled records", || {
        process.assert_running();
        site.read("out.late").iter().any(is_backfilled)
    });
    process.signal(Signal::KILL);
    assert_eq!(process.finish().code, None);
}

fn restore_into_an_empty_cluster(site: &Site) {
    let export = |site: &Site, more: &[&str]| site.run(&[&["export"], more].concat()).success();
    let of_tax = export(site, &["--owner", "tax", "-o", "json"]).json_lines();
    assert_eq!(
        of_tax,
        [json!({"id": "vat", "subscriber": "tax", "xpath": "/vat", "owner": "tax"})]
    );

    let other = Site::on(Broker::Kafka(Kafka::single_node()).into());
    let exported = export(site, &[]).stdout;
    other.write_file("backup.yaml", &exported);
    let ids = ["all", "half", "large", "late", "some", "vat"];
    assert_eq!(
        apply(&other, &["backup.yaml", "--no-wait"]),
        ids.map(|id| format!("{id} added pending"))
    );
    assert_eq!(export(&other, &[]).stdout, exported);
    site.write_file("backup.yaml", &exported);
    assert_eq!(
        apply(site, &["backup.yaml"]),
        ids.map(|id| format!("{id} unchanged active"))
    );
}
