//! What cannot be delivered is kept, or holds its offset, and can be replayed.

use serde_json::json;

use crate::harness::{AT_LEAST_ONCE, EXACTLY_ONCE, Outgoing, Replica, Site, tests, wait_until};
use crate::isolation::{deny_writing, padded, without_creation};
use crate::security::{grant_everything, log_in};

tests! {
    Kafka => unwritable_dead_letters_hold_the_offset(AT_LEAST_ONCE),
    Kafka => unwritable_dead_letters_hold_the_offset(EXACTLY_ONCE),
    Kafka => a_drain_that_cannot_end_does_not_hold_up_the_group(AT_LEAST_ONCE),
    Kafka => a_drain_that_cannot_end_does_not_hold_up_the_group(EXACTLY_ONCE),
    Kafka => a_replay_reaches_only_those_who_missed_the_document(),
    Kafka => letters_can_be_shown_and_dismissed(),
}

fn unwritable_dead_letters_hold_the_offset(guarantee: &str) {
    let mut site = without_creation(
        guarantee,
        &["input", "subscriptions", "status", "out.reader"],
    );
    site.settings["delivery"]["drain_timeout_ms"] = 1000.into();
    log_in(&mut site, "service");
    grant_everything(&site);
    site.subscribe("all", "reader", "/a");
    site.send(
        "input",
        [
            ("before", "<a/>"),
            ("malformed", "<a></b>"),
            ("after", "<a/>"),
        ]
        .map(|(key, xml)| Outgoing::new(key, xml)),
    );

    let replica = site.spawn_replica();
    wait_until("the document before to be committed", || {
        site.committed() == [1]
    });
    replica.wait_until_unready(&[
        "dead letters",
        &site.topic("dead-letters"),
        "does not exist",
    ]);
    deny_writing(&site, "--add", "dead-letters");
    site.create("dead-letters", 1, &[]);
    replica.wait_until_unready(&["dead letters", "ACLs"]);
    replica.stop();
    assert_eq!(site.committed(), [1]);

    // More than fits in memory waits behind it, so the consumer pauses, and must resume.
    site.settings["delivery"]["buffer_bytes"] = 100_000.into();
    site.send(
        "input",
        (0..200).map(|number| Outgoing::new(&format!("later-{number}"), padded(5000))),
    );
    let replica = Replica::start(site.command(&["run"]).env("XSIFT_LOG", "debug"));
    wait_until("a pause", || {
        replica.process.output().contains("input paused")
    });
    assert_eq!(site.committed(), [1]);
    deny_writing(&site, "--remove", "dead-letters");
    site.settle();
    replica.wait_until_ready();
    assert_eq!(site.dead_letters(), ["malformed - malformed-xml"]);
    let mut delivered = site.keys("out.reader");
    if guarantee == AT_LEAST_ONCE {
        delivered.dedup();
    }
    assert!(
        delivered
            .iter()
            .eq(site.keys("input").iter().filter(|key| *key != "malformed"))
    );
}

fn a_drain_that_cannot_end_does_not_hold_up_the_group(guarantee: &str) {
    let mut site = without_creation(guarantee, &["subscriptions", "status", "out.reader"]);
    site.settings["delivery"]["drain_timeout_ms"] = 500.into();
    site.create("input", 2, &[]);
    site.subscribe("all", "reader", "/a");
    for (name, xml) in [("malformed", "<a></b>"), ("good", "<a/>")] {
        let on = |partition| Outgoing {
            partition: Some(partition),
            ..Outgoing::new(&format!("{name}-{partition}"), xml)
        };
        site.send("input", [on(0), on(1)]);
    }

    let first = site.spawn_replica();
    first.wait_until_unready(&["dead letters"]);
    let second = site.spawn_replica();
    second.wait_until_unready(&["dead letters"]);
    assert_eq!((first.partitions(), second.partitions()), (1, 1));
    assert_eq!(site.committed(), [0, 0]);

    // The first replica must not write the dead letter of the partition that it gave up.
    site.create("dead-letters", 1, &[]);
    site.settle();
    let (mut letters, mut delivered) = (site.keys("dead-letters"), site.keys("out.reader"));
    letters.sort();
    delivered.sort();
    if guarantee == AT_LEAST_ONCE {
        delivered.dedup();
    }
    assert_eq!(letters, ["malformed-0", "malformed-1"]);
    assert_eq!(delivered, ["good-0", "good-1"]);
}

fn a_replay_reaches_only_those_who_missed_the_document() {
    let mut site = without_creation(
        AT_LEAST_ONCE,
        &["input", "subscriptions", "status", "out.healthy"],
    );
    site.create("dead-letters", 1, &[("max.message.bytes", "10000")]);
    site.settings["limits"]["document_depth"] = 2.into();
    ["healthy", "late", "later", "leaver"]
        .iter()
        .for_each(|name| _ = site.subscribe(name, name, "/a"));
    let replica = site.replica();
    let headers = vec![(b"theirs".to_vec(), Some(b"kept".to_vec()))];
    site.send(
        "input",
        [
            Outgoing {
                headers,
                ..Outgoing::new("small", "<a/>")
            },
            Outgoing::new("large", padded(20_000)),
        ],
    );
    site.publish("deep", "<deep><b><c/></b></deep>");
    site.settle();
    replica.stop();

    let pending = |site: &Site| {
        site.run(&["dead-letters", "list", "--output", "json"])
            .success()
            .json_lines()
    };
    let replay = |site: &Site, more: &[&str]| {
        site.run(&[&["dead-letters", "replay", "--output", "json"], more].concat())
    };
    let summary = |replayed, unwanted, failed| {
        [json!({"replayed": replayed, "unwanted": unwanted, "failed": failed})]
    };
    let refused = pending(&site)
        .into_iter()
        .find(|letter| letter["key"] == "deep")
        .unwrap();
    assert_eq!(
        (&refused["source"], &refused["subscriber"]),
        (&json!(site.topic("input/0/2")), &json!(null))
    );

    let too_early = replay(&site, &["--subscriber", "late"]);
    assert_eq!(
        (too_early.code, too_early.json_lines()),
        (Some(1), summary(0, 0, 2).into())
    );
    assert_eq!(site.read("dead-letters").len(), 7);

    site.create("out.late", 1, &[]);
    assert_eq!(
        replay(&site, &["--subscriber", "late"])
            .success()
            .json_lines(),
        summary(2, 0, 0)
    );
    assert_eq!(pending(&site).len(), 5);

    site.create("out.later", 1, &[]);
    site.unsubscribe("leaver");
    site.subscribe("deep", "healthy", "/deep");
    site.settings["limits"] = json!({});
    let _replica = site.replica();
    assert_eq!(replay(&site, &[]).success().json_lines(), summary(3, 2, 0));
    assert_eq!(replay(&site, &[]).success().json_lines(), summary(0, 0, 0));
    site.settle();

    assert_eq!(pending(&site).len(), 0);
    assert_eq!(site.keys("out.healthy"), ["small", "large", "deep"]);
    for subscriber in ["late", "later"] {
        let [small, large] = &site.read(&format!("out.{subscriber}"))[..] else {
            panic!("expected two deliveries")
        };
        assert_eq!(
            (small.header("theirs"), small.headers.len()),
            (Some("kept"), 3)
        );
        assert_eq!(
            small.header("xsift-source").unwrap(),
            site.topic("input/0/0")
        );
        assert_eq!(
            small.json_header("xsift-subscriptions"),
            json!([subscriber])
        );
        assert_eq!(large.value, Some(padded(20_000).into_bytes()));
    }
}

fn letters_can_be_shown_and_dismissed() {
    let site = Site::new();
    site.create("input", 1, &[]);
    site.create("dead-letters", 1, &[("max.message.bytes", "2000")]);
    let _replica = site.replica();
    site.subscribe("all", "reader", "/a");
    let too_large_to_keep = padded(5000) + "<";
    let documents = ["<a>\n", &too_large_to_keep, "<c"];
    for document in documents {
        site.publish("key", document);
    }
    site.settle();
    let source = |offset: usize| site.topic(&format!("input/0/{offset}"));
    let run = |arguments: &[&str]| site.run(&[&["dead-letters"], arguments].concat()).success();
    let pending = || {
        Vec::from_iter(
            run(&["list", "-o", "json"])
                .json_lines()
                .iter()
                .map(|line| line["source"].clone()),
        )
    };

    assert_eq!(
        run(&["dismiss", "--code", "topic-missing"]).stdout,
        "0 dismissed\n"
    );
    let dismissed = run(&["dismiss", &source(0), &source(1), &source(9), "-o", "json"]);
    assert_eq!(dismissed.json_lines(), [json!({"dismissed": 2})]);
    assert!(dismissed.stderr.contains(&source(9)), "{dismissed:?}");
    assert_eq!(pending(), [source(2)]);
    for (offset, document) in documents.into_iter().enumerate() {
        assert_eq!(run(&["show", &source(offset)]).stdout, document);
    }

    assert!(
        run(&["replay"])
            .stderr
            .contains("1 of those were only requeued")
    );
    site.settle();
    assert_eq!(pending(), [source(3)]);
    assert_eq!(run(&["dismiss"]).stdout, "1 dismissed\n");
    assert_eq!((pending().len(), site.read("input").len()), (0, 4));
}
