//! The commands, as a user types them.

use std::net::TcpListener;
use std::process::Stdio;

use serde_json::json;
use tempfile::TempDir;

use crate::harness::{Finished, Process, Replica, Site, tests, wait_until, xsift};

tests! {
    Nothing => the_demo_routes_its_samples(),
    Nothing => the_demo_serves_other_commands(),
    Nothing => bad_settings_stop_start_up_with_the_key_named(),
    Nothing => an_unreachable_broker_is_named_and_keeps_the_service_unready(),
    AnyBroker => subscriptions_are_checked_published_and_listed(),
    AnyBroker => published_documents_can_be_tailed(),
}

fn the_demo_routes_its_samples() {
    let empty = TempDir::new().unwrap();
    let demo = Finished::run(xsift().arg("demo").current_dir(&empty)).success();
    let (_, received) = demo
        .stdout
        .split_once("What each topic received\n")
        .unwrap();
    let received: Vec<_> = received
        .lines()
        .map(|line| {
            line.split_whitespace()
                .take(3)
                .collect::<Vec<_>>()
                .join(" ")
        })
        .collect();
    let expected = [
        "xsift.out.fraud",
        r#"payment-large-usd.xml ["large-payments"]"#,
        r#"payment-mid-eur.xml ["large-payments"]"#,
        "xsift.out.treasury",
        r#"invoice.xml ["large-invoices"]"#,
        r#"payment-mid-eur.xml ["euro-payments"]"#,
        r#"payment-small-eur.xml ["euro-payments"]"#,
        "xsift.out.operations",
        r#"alert-flood.xml ["severe-alerts"]"#,
        "xsift.out.newsdesk",
        r#"alert-flood.xml ["river-news"]"#,
        "xsift.out.audit",
        r#"payment-large-usd.xml ["one-transfer"]"#,
        "xsift.dead-letters",
        "payment-malformed.xml line 11,",
    ];
    assert_eq!(received, expected);
    assert_eq!(demo.stderr, "");
}

fn the_demo_serves_other_commands() {
    let demo = Process::start("demo", xsift().args(["demo", "--serve"]));
    let brokers = demo.wait_for_word_after("  Kafka  ");
    let run = |arguments: &[&str]| {
        Finished::run(
            xsift()
                .args(arguments)
                .args(["--brokers", &brokers, "--output", "json"]),
        )
        .success()
    };
    assert_eq!(run(&["list"]).json_lines().len(), 6);
    assert_eq!(
        run(&["tail", "treasury", "--no-follow"]).json_lines().len(),
        3
    );
    assert_eq!(
        run(&["dead-letters", "list"]).json_lines()[0]["error"]["code"],
        "malformed-xml"
    );
    demo.signal(rustix::process::Signal::INT);
    demo.finish().success();
}

fn bad_settings_stop_start_up_with_the_key_named() {
    let (folder, taken) = (
        TempDir::new().unwrap(),
        TcpListener::bind("127.0.0.1:0").unwrap(),
    );
    let address = taken.local_addr().unwrap();
    let run = || {
        let mut command = xsift();
        command
            .args([
                "run",
                "--config",
                "settings.yaml",
                "--brokers",
                &address.to_string(),
            ])
            .current_dir(&folder);
        command
    };
    Finished::run(&mut run()).refusal(&["settings.yaml"]);

    let free = "http: {listen: '127.0.0.1:0'}";
    for (text, parts) in [
        (
            "delivery:\n  guarantee: twice".to_owned(),
            &["settings.yaml", "line 2", "delivery.guarantee"][..],
        ),
        (
            "kafka: {property_files: {sasl.password: nowhere}}".to_owned(),
            &["kafka.property_files", "nowhere"],
        ),
        (format!("http: {{listen: '{address}'}}"), &["http.listen"]),
        (
            format!("{free}\nkafka: {{properties: {{max.in.flight: 50}}}}"),
            &["kafka.properties", "max.in.flight"],
        ),
        (
            format!(
                "{free}\nkafka: {{properties: {{security.protocol: SSL, ssl.ca.location: nowhere}}}}"
            ),
            &["ssl.ca.location"],
        ),
    ] {
        std::fs::write(folder.path().join("settings.yaml"), text).unwrap();
        Finished::run(&mut run()).refusal(parts);
    }
    Finished::run(run().env("XSIFT_TOPICS__CREATE", "perhaps")).refusal(&["XSIFT_TOPICS__CREATE"]);
}

fn an_unreachable_broker_is_named_and_keeps_the_service_unready() {
    // It listens, so no other test can take the port, and never answers.
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = silent.local_addr().unwrap().to_string();
    let replica = Replica::start(xsift().args(["run", "--brokers", &address]));
    Finished::run(xsift().args(["list", "--brokers", &address])).refusal(&[&address]);
    replica.wait_until_unready(&[&address]);
    assert!(
        replica
            .stop()
            .lines()
            .any(|line| line.contains("WARN") && line.contains(&address))
    );
}

fn subscriptions_are_checked_published_and_listed() {
    let site = Site::new();
    let list = || {
        site.run(&["list", "--output", "json"])
            .success()
            .json_lines()
    };
    assert_eq!(list().len(), 0);

    site.run(&[
        "subscribe",
        "one",
        "--subscriber",
        "reader",
        "--xpath",
        "/p:a",
        "--ns",
        "p=urn:x?a=b",
    ])
    .success();
    site.run(&[
        "subscribe",
        "one",
        "--subscriber",
        "reader",
        "--xpath",
        "/a[",
    ])
    .refusal(&["column"]);
    site.run(&[
        "subscribe",
        "one",
        "--subscriber",
        "no/good",
        "--xpath",
        "/a",
    ])
    .refusal(&["subscriber"]);
    site.run(&["subscribe", "", "--subscriber", "reader", "--xpath", "/a"])
        .refusal(&["id"]);
    let valid =
        "- {id: two, subscriber: reader, xpath: /b}\n- {id: three, subscriber: other, xpath: /c}\n";
    site.write_file(
        "invalid.yaml",
        format!("{valid}- {{id: four, subscriber: reader, xpath: '/q:d'}}\n"),
    );
    site.run(&["apply", "invalid.yaml"]).refusal(&["four"]);
    let one = json!({"id": "one", "subscriber": "reader", "xpath": "/p:a", "namespaces": {"p": "urn:x?a=b"}, "state": "pending", "offset": 0});
    assert_eq!(list(), [one]);

    site.write_file("valid.yaml", valid);
    site.run(&["apply", "valid.yaml"]).success();
    site.run(&["unsubscribe", "two"]).success();
    let _replica = site.replica();
    wait_until("the statuses", || {
        list().iter().all(|line| line["state"] == "active")
    });
    assert!(list().iter().map(|line| &line["id"]).eq(["one", "three"]));
    let text = site
        .run(&["list", "--subscriber", "other"])
        .success()
        .stdout;
    assert!(
        text.split_whitespace()
            .eq(["three", "active", "other", "/c"]),
        "{text}"
    );
}

fn published_documents_can_be_tailed() {
    let site = Site::new();
    let tail = Process::start(
        "tail",
        &mut site.command(&["tail", "reader", "-n", "2", "--output", "json"]),
    );
    site.run(&[
        "subscribe",
        "all",
        "--subscriber",
        "reader",
        "--xpath",
        "/a",
    ])
    .success();
    site.write_file("folder/1.xml", "<a>\n1</a>");
    site.write_file("folder/2.xml", "<a>2</a>");
    site.write_file("huge.xml", vec![b' '; 2_000_000]);
    let published = site.run(&["publish", "--key", "k", "absent.xml", "huge.xml", "folder"]);
    assert!(
        published.code == Some(1)
            && published.stderr.contains("absent.xml")
            && published.stderr.contains("huge.xml"),
        "{published:?}"
    );

    let _replica = site.replica();
    let lines = tail.finish().success().json_lines();
    assert!(
        lines
            .iter()
            .map(|line| &line["document"])
            .eq(["<a>\n1</a>", "<a>2</a>"])
    );
    assert_eq!(
        (&lines[0]["key"], &lines[0]["subscriptions"]),
        (&json!("k"), &json!(["all"]))
    );

    for arguments in [&["tail", "reader"][..], &["list"]] {
        let (reading_end, writing_end) = std::io::pipe().unwrap();
        drop(reading_end);
        let closed = site
            .command(arguments)
            .stdout(writing_end)
            .stderr(Stdio::piped())
            .output()
            .unwrap();
        assert!(
            closed.status.success() && closed.stderr.is_empty(),
            "{closed:?}"
        );
    }
}
