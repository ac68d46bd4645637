//! Routing by a record's topic, headers, key and timestamp, and with XPath 3.1.

use serde_json::{Value, json};

use crate::harness::{Outgoing, Site, tests, wait_until};
use crate::isolation::without_creation;

tests! {
    Kafka => two_topics_are_routed_by_topic_header_key_and_body(),
    Kafka => a_replay_sees_the_metadata_of_the_original(),
    Kafka => a_filter_that_fails_has_a_dead_letter_and_its_value_is_not_logged(),
    AnyBroker => warnings_reach_the_commands_and_the_status(),
}

fn subscribe(site: &Site, subscriber: &str, mut fields: Value) {
    fields["subscriber"] = subscriber.into();
    site.send(
        "subscriptions",
        [Outgoing::new(subscriber, fields.to_string())],
    );
}

fn with_region(region: &str, record: Outgoing) -> Outgoing {
    Outgoing {
        headers: vec![(b"region".into(), Some(region.into()))],
        ..record
    }
}

fn amount(key: &str, amount: &str) -> Outgoing {
    Outgoing::new(key, format!("<Payment><Amount>{amount}</Amount></Payment>"))
}

fn two_topics_are_routed_by_topic_header_key_and_body() {
    let mut site = Site::new();
    let (first, second) = (site.topic("input"), site.topic("second"));
    site.settings["topics"]["input"] = json!([first, second]);
    for topic in ["input", "second", "subscriptions"] {
        site.create(topic, 1, &[("cleanup.policy", "compact")]);
    }
    subscribe(&site, "second", json!({"topics": [second]}));
    subscribe(
        &site,
        "large-eu",
        json!({"headers": {"region": ["eu", "uk"]}, "xpath": "//Amount > 100"}),
    );
    subscribe(
        &site,
        "keyed",
        json!({"xpath": "starts-with(kafka:key(), 'vip') and //Amount < 100"}),
    );
    let xpath =
        "kafka:header('region') eq 'eu' and kafka:key() = $keys and xs:decimal(//Amount) gt $least";
    let options = [
        "--xpath-version",
        "3.1",
        "--var",
        "keys=vip-1",
        "--var",
        "keys=vip-3",
        "--var",
        "least=100",
    ];
    let command = [
        "subscribe",
        "all",
        "--subscriber",
        "all",
        "--only-topic",
        &first,
        "--xpath",
        xpath,
    ];
    site.run(&[&command[..], &options].concat()).success();

    site.send(
        "input",
        [
            with_region("eu", amount("vip-1", "500")),
            with_region("us", amount("a", "500")),
            amount("vip-2", "5"),
        ],
    );
    site.send(
        "second",
        [
            with_region("eu", amount("vip-3", "500")),
            with_region("uk", amount("b", "5")),
        ],
    );
    let _replica = site.replica();
    let group = site.client.consumer(&site.name);
    wait_until("both topics to be committed", || {
        [&first, &second].map(|topic| site.client.committed(&group, topic)) == [[3], [2]]
    });

    let keys = |subscriber| {
        let mut keys = site.keys(&format!("out.{subscriber}"));
        keys.sort();
        keys
    };
    assert_eq!(keys("second"), ["b", "vip-3"]);
    assert_eq!(keys("large-eu"), ["vip-1", "vip-3"]);
    assert_eq!(keys("keyed"), ["vip-2"]);
    assert_eq!(keys("all"), ["vip-1"]);
    assert!(site.dead_letters().is_empty());
}

fn a_replay_sees_the_metadata_of_the_original() {
    let site = without_creation(
        "at-least-once",
        &["subscriptions", "status", "dead-letters"],
    );
    site.create("input", 1, &[("retention.ms", "-1")]);
    let xpath = "kafka:key() eq 'old' and current-date() eq xs:date('2001-09-09')";
    let fields = json!({"topics": [site.topic("input")], "headers": {"region": "eu"}, "xpath": xpath, "xpath_version": 3.1});
    subscribe(&site, "late", fields);
    let old = Outgoing {
        timestamp: Some(1_000_000_000_000),
        ..amount("old", "5")
    };
    site.send("input", [with_region("eu", old)]);
    let replica = site.replica();
    site.settle();
    replica.stop();
    assert_eq!(site.dead_letters(), ["old late topic-missing"]);

    site.create("out.late", 1, &[]);
    site.run(&["dead-letters", "replay"]).success();
    assert_eq!(site.keys("out.late"), ["old"]);
}

fn a_filter_that_fails_has_a_dead_letter_and_its_value_is_not_logged() {
    let site = Site::new();
    let replica = site.replica();
    subscribe(
        &site,
        "strict",
        json!({"xpath": "xs:decimal(//Amount) * xs:decimal(//Amount) gt count(//*)", "xpath_version": "3.1"}),
    );
    subscribe(&site, "other", json!({"xpath": "//Amount"}));
    site.send("input", [amount("bad", "top secret"), amount("good", "5")]);
    site.settle();

    assert_eq!(site.keys("out.other").len(), 2);
    assert_eq!(site.keys("out.strict"), ["good"]);
    assert_eq!(site.dead_letters(), ["bad strict filter-error"]);
    let error = site.read("dead-letters")[0].json_header("xsift-error");
    assert_eq!(
        error["message"],
        "subscription strict: 'top secret' is no valid xs:decimal (FORG0001)"
    );
    wait_until("the console to list the letter", || {
        replica.get("/api/status").1.contains("filter-error")
    });
    assert!(!replica.get("/api/status").1.contains("secret"));
    let log = replica.stop();
    assert!(
        log.contains("filter-error") && !log.contains("secret"),
        "{log}"
    );
}

fn warnings_reach_the_commands_and_the_status() {
    let site = Site::new();
    let _replica = site.replica();
    let xpath = "/a[Due > '2026-01-01']";
    let document = site.write_file("a.xml", "<a/>");
    let file = site.write_file(
        "s.json",
        json!([{"id": "due", "subscriber": "s", "xpath": xpath}]).to_string(),
    );
    let (document, file) = (document.to_str().unwrap(), file.to_str().unwrap());
    for command in [
        &["match", "--xpath", xpath, document][..],
        &["explain", "--xpath", xpath, document],
        &["subscribe", "due", "--subscriber", "s", "--xpath", xpath],
        &["apply", file],
    ] {
        let finished = site.run(command).success();
        assert!(
            (finished.stdout + &finished.stderr).contains("is never true"),
            "{command:?}"
        );
    }
    let status = site.status("trap", site.subscribe("trap", "s", xpath));
    assert!(
        status["warnings"][0]
            .as_str()
            .unwrap()
            .contains("is never true"),
        "{status}"
    );
}
