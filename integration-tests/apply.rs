//! Subscriptions from files: faults, owners, the service's answers, and all or nothing.

use std::collections::BTreeSet;
use std::fs::File;

use serde_json::{Value, json};

use crate::harness::{Load, Process, Site, tests};
use crate::security::{grant, log_in};

const STRICT: &str = "strict";
const EVENTUAL: &str = "eventual";

tests! {
    AnyBroker => every_fault_is_reported_at_once(),
    Kafka => a_rejection_by_the_service_fails_and_silence_warns(),
    Kafka => a_change_behind_an_open_transaction_is_seen(),
    Kafka => owners_guard_against_accidents(),
    Kafka => no_document_meets_half_of_an_apply(STRICT),
    Kafka => no_document_meets_half_of_an_apply(EVENTUAL),
    Kafka => only_changes_that_fit_no_batch_need_a_transaction(),
}

/// Runs `apply`, and gives each id with its change and its state.
#[track_caller]
pub fn apply(site: &Site, arguments: &[&str]) -> Vec<String> {
    let finished = site
        .run(&[&["apply", "-o", "json"], arguments].concat())
        .success();
    let words = |line: &Value| {
        ["id", "change", "state"]
            .map(|name| line[name].as_str().unwrap_or("-"))
            .join(" ")
    };
    finished.json_lines().iter().map(words).collect()
}

fn every_fault_is_reported_at_once() {
    let mut site = Site::new();
    site.settings["topics"]["output_prefix"] = site.topic("").into();
    site.write_file(
        "all/a.yaml",
        "- {id: good, subscriber: s, xpath: /a}\n- {id: one, subscriber: s, xpth: /a}\n\
         - {id: two, subscriber: s, xpath: '/a['}\n- {id: three, subscribr: s, xpath: /a}\n",
    );
    let lines = [
        r#"{"id": "four", "subscriber": "s", "ordered": 7}"#,
        r#"{"id": "five", "subscriber" "s"}"#,
        r#"{"id": "good", "subscriber": "s", "xpath": "/a"}"#,
        r#"{"id": "six", "subscriber": "input", "xpath": "/a"}"#,
    ];
    site.write_file("all/b.jsonl", lines.join("\n"));
    site.run(&["apply", "all", "absent.yaml"]).refusal(&[
        "a.yaml, line 2, column 28: unknown field `xpth`",
        "a.yaml, line 3, column 3: subscription `two`: in its filter",
        "a.yaml, line 4, column 3: unknown field `subscribr`",
        "b.jsonl, line 1,",
        "b.jsonl, line 2, column 29: not valid JSON",
        "b.jsonl, line 3, column 1: subscription `good`: all/a.yaml, line 1 has this id too",
        "b.jsonl, line 4, column 1: subscription `six`: the output topic",
        "absent.yaml: cannot be read",
        "these 8 faults",
    ]);
    site.write_file("empty.yaml", "# nothing\n");
    site.run(&["apply", "empty.yaml", "--owner", "a", "--prune"])
        .refusal(&["no subscriptions", "--prune"]);
    site.run(&["apply", "empty.yaml", "--prune"])
        .refusal(&["--owner"]);
    assert_eq!(site.client.partitions(&site.topic("subscriptions")), 0);
}

fn a_rejection_by_the_service_fails_and_silence_warns() {
    let mut site = Site::new();
    let short = site.write_file("short.yaml", "{id: short, subscriber: s, xpath: /a}");
    let piped = site
        .command(&["apply", "-"])
        .stdin(File::open(short).unwrap())
        .output()
        .unwrap();
    let stderr = String::from_utf8_lossy(&piped.stderr);
    assert!(
        piped.status.success() && stderr.contains("no answer from the service"),
        "{stderr}"
    );

    site.settings["limits"]["filter_bytes"] = 10.into();
    let _replica = site.replica();
    site.settings["limits"]["filter_bytes"] = 1000.into();
    site.write_file(
        "long.yaml",
        "{id: long, subscriber: s, xpath: /a/longer/path}",
    );
    for change in ["added", "unchanged"] {
        let finished = site.run(&["apply", "long.yaml", "short.yaml", "-o", "json"]);
        let expected = [
            json!({"id": "long", "change": change, "state": "rejected"}),
            json!({"id": "short", "change": "unchanged", "state": "active"}),
        ];
        assert_eq!(
            (finished.code, finished.json_lines()),
            (Some(1), expected.into())
        );
        assert!(
            finished.stderr.contains("rejected subscription `long`"),
            "{finished:?}"
        );
    }

    site.subscribe("broken", "s", "/a[");
    site.subscribe("winner", "a.b", "/a");
    site.subscribe("loser", "a_b", "/a");
    let exported = site.run(&["export", "-o", "json"]);
    assert!(
        exported.code == Some(1) && exported.stderr.contains("`broken` is left out"),
        "{exported:?}"
    );
    assert!(
        exported
            .json_lines()
            .iter()
            .map(|line| &line["id"])
            .eq(["long", "short", "winner"])
    );
}

fn a_change_behind_an_open_transaction_is_seen() {
    let site = Site::new();
    site.create("subscriptions", 1, &[]);
    let sender = site.client.sender(&[("transactional.id", &site.name)]);
    sender.begin();
    sender.send(
        &site.topic("subscriptions"),
        [Site::subscription("aborted", "s", "/a")],
    );
    site.subscribe("hidden", "s", "/a");
    let process = Process::start("unsubscribe", &mut site.command(&["unsubscribe", "hidden"]));
    process.wait_for_word_after("waiting for a transaction on ");
    sender.abort();
    process.finish().success();
    assert_eq!(site.run(&["export"]).success().stdout, "");
}

fn owners_guard_against_accidents() {
    let site = Site::new();
    let subscribe = |more: &[&str]| {
        site.run(
            &[
                &["subscribe", "payments", "--xpath", "/a", "--subscriber"],
                more,
            ]
            .concat(),
        )
    };
    subscribe(&["a"]).success();
    subscribe(&["b", "--owner", "b"]).refusal(&["for the subscriber `a`", "--force"]);
    subscribe(&["a", "--owner", "a"]).success();
    subscribe(&["a"]).refusal(&["belongs to `a`"]);

    site.write_file(
        "b.yaml",
        "{id: payments, subscriber: b, xpath: /a, owner: b}",
    );
    site.run(&["apply", "b.yaml"]).refusal(&["belongs to `a`"]);
    site.run(&["apply", "b.yaml", "--owner", "a"])
        .refusal(&["the file gives it to `b`"]);
    assert_eq!(
        apply(&site, &["b.yaml", "--force", "--no-wait"]),
        ["payments changed pending"]
    );

    let end = site.client.ends(&site.topic("subscriptions"));
    let stderr = site.run(&["unsubscribe", "paymnets"]).success().stderr;
    assert!(
        stderr.contains("no subscription `paymnets`; did you mean `payments`?"),
        "{stderr}"
    );
    assert_eq!(site.client.ends(&site.topic("subscriptions")), end);
}

/// A file whose first and last subscription have one filter, with others in between that change too.
/// Each of those has so many random letters, which do not compress.
fn write_large_file(site: &Site, xpath: &str, others: usize, letters: usize) {
    let line = |id: &str, xpath: &str, letters| {
        let description =
            String::from_iter(std::iter::repeat_with(fastrand::alphanumeric).take(letters));
        json!({"id": id, "subscriber": "pair", "xpath": xpath, "description": description})
            .to_string()
    };
    let others = (0..others).map(|number| {
        line(
            &format!("other-{number}"),
            &format!("/other[@n = {number}]"),
            letters,
        )
    });
    let lines = [line("first", xpath, 0)]
        .into_iter()
        .chain(others)
        .chain([line("last", xpath, 0)]);
    site.write_file("large.jsonl", Vec::from_iter(lines).join("\n"));
}

/// The sizes of changes that go in a batch, in a compressed batch, and in a transaction.
const SIZES: [(usize, usize); 3] = [(5000, 4), (12_000, 4), (3000, 600)];

fn no_document_meets_half_of_an_apply(consistency: &str) {
    let mut site = Site::new();
    site.settings["subscriptions"]["consistency"] = consistency.into();
    let load = Load::start(&site);
    let replica = site.replica();
    for (others, letters) in SIZES {
        for xpath in ["/load", "/nothing"] {
            write_large_file(&site, xpath, others, letters);
            replica.wait_until_routing();
            assert_eq!(
                apply(&site, &["large.jsonl"])[0].rsplit(' ').next(),
                Some("active")
            );
        }
    }
    load.finish(&site);
    let deliveries = site.read("out.pair");
    let ids: BTreeSet<_> = deliveries
        .iter()
        .map(|delivery| delivery.header("xsift-subscriptions").unwrap())
        .collect();
    assert_eq!(Vec::from_iter(ids), [r#"["first","last"]"#]);
}

fn only_changes_that_fit_no_batch_need_a_transaction() {
    let mut site = Site::new();
    site.create("subscriptions", 1, &[]);
    grant(&site, "author", "Read Write", "--topic {}.subscriptions");
    grant(&site, "author", "Read", "--topic {}.status");
    log_in(&mut site, "author");
    let count = || site.read("subscriptions").len();
    let mut published = 0;
    for (others, letters) in &SIZES[..2] {
        write_large_file(&site, &format!("/a{others}"), *others, *letters);
        apply(&site, &["large.jsonl", "--no-wait"]);
        published += others + 2;
        assert_eq!(count(), published);
    }
    let (others, letters) = SIZES[2];
    write_large_file(&site, "/b", others, letters);
    site.run(&["apply", "large.jsonl"])
        .refusal(&["transaction", "ACLs", &site.topic("apply.")]);
    assert_eq!(count(), published);

    grant(&site, "author", "Write", "--transactional-id {}.apply.");
    apply(&site, &["large.jsonl", "--no-wait"]);
    assert_eq!(count(), published + others + 2);
}
