//! When a change is in force, and that replicas agree on it.

use serde_json::json;

use crate::harness::{Outgoing, Replica, Site, tests, wait_until};

tests! {
    Kafka => every_document_sees_the_change_before_it(),
    Kafka => eventual_consistency_misses_changes_in_the_same_test(),
    Kafka => a_committed_transaction_is_in_force_at_once(),
    Kafka => an_open_transaction_holds_routing_and_readiness(),
    Kafka => start_up_on_a_topic_that_is_empty_or_ends_in_a_marker(),
    Kafka => start_up_on_a_compacted_topic(),
    Kafka => a_topic_created_again_is_read_from_its_start(),
    Kafka => eventual_routes_on_without_the_topic(),
    Kafka => a_topic_with_several_partitions_is_read_whole_with_a_warning(),
    AnyBroker => an_invalid_subscription_is_rejected_and_disturbs_no_other(),
    Kafka => names_that_collide_or_reach_other_topics_are_rejected(),
    Kafka => a_restart_writes_only_the_statuses_that_differ(),
}

const COMPACTED: &[(&str, &str)] = &[("cleanup.policy", "compact")];

/// Two replicas, whose subscription readers are made to lag, with an input partition each.
fn two_lagging_replicas(site: &mut Site, consistency: &str) -> [Replica; 2] {
    let delay = json!({"fetch.min.bytes": 1_000_000, "fetch.wait.max.ms": 30});
    site.settings["subscriptions"] = json!({"consistency": consistency, "properties": delay});
    site.create("input", 2, &[]);
    site.create("subscriptions", 1, COMPACTED);
    site.create("out.reader", 1, &[]);
    site.subscribe("always", "reader", "/a");
    let replicas = [site.replica(), site.replica()];
    wait_until("a partition each", || {
        replicas.iter().all(|replica| replica.partitions() == 1)
    });
    replicas
}

/// For each round, whether the documents published straight after a subscription and straight
/// after its deletion saw the change.
fn rounds<'a>(
    site: &'a Site,
    mut change: impl FnMut(Outgoing) + 'a,
) -> impl Iterator<Item = bool> + 'a {
    let mut deliveries = site.client.follow(&site.topic("out.reader"));
    (0..).map(move |round| {
        let subscription = Site::subscription("probe", "reader", "/a");
        let deletion = Outgoing {
            value: None,
            ..subscription.clone()
        };
        let seen = [subscription, deletion].map(|record| {
            change(record);
            site.send(
                "input",
                [Outgoing {
                    partition: Some(round % 2),
                    ..Outgoing::new("key", "<a/>")
                }],
            );
            deliveries
                .next()
                .unwrap()
                .json_header("xsift-subscriptions")
        });
        seen == [json!(["always", "probe"]), json!(["always"])]
    })
}

fn missed_rounds(consistency: &str, count: usize) -> usize {
    let mut site = Site::new();
    let _replicas = two_lagging_replicas(&mut site, consistency);
    rounds(&site, |record| _ = site.send("subscriptions", [record]))
        .take(count)
        .filter(|seen| !seen)
        .count()
}

fn every_document_sees_the_change_before_it() {
    assert_eq!(missed_rounds("strict", 500), 0);
}

fn eventual_consistency_misses_changes_in_the_same_test() {
    assert_ne!(missed_rounds("eventual", 100), 0);
}

fn a_committed_transaction_is_in_force_at_once() {
    let mut site = Site::new();
    let _replicas = two_lagging_replicas(&mut site, "strict");
    let sender = site
        .client
        .sender(&[("transactional.id", &site.topic("author"))]);
    let in_a_transaction = |record| {
        sender.begin();
        sender.send(&site.topic("subscriptions"), [record]);
        sender.commit();
    };
    assert!(rounds(&site, in_a_transaction).take(40).all(|seen| seen));
}

fn an_open_transaction_holds_routing_and_readiness() {
    let site = Site::new();
    let running = site.replica();
    let sender = site
        .client
        .sender(&[("transactional.id", &site.topic("author"))]);
    sender.begin();
    sender.send(
        &site.topic("subscriptions"),
        [Site::subscription("aborted", "reader", "/a")],
    );
    site.subscribe("hidden", "reader", "/a");
    site.publish("key", "<a/>");

    let starting = site.spawn_replica();
    for replica in [&running, &starting] {
        replica.wait_until_unready(&["transaction", &site.topic("subscriptions")]);
    }
    assert_eq!(site.committed(), [0]);

    sender.abort();
    [&running, &starting]
        .into_iter()
        .for_each(Replica::wait_until_ready);
    site.settle();
    assert_eq!(
        site.read("out.reader")[0].json_header("xsift-subscriptions"),
        json!(["hidden"])
    );
}

/// Under `eventual`, only start-up stands between a waiting document and a partial index.
fn ids_matched_by_a_new_replica(site: &mut Site) -> serde_json::Value {
    site.settings["subscriptions"]["consistency"] = "eventual".into();
    site.publish("key", "<a/>");
    let replica = site.replica();
    site.settle();
    replica.stop();
    site.read("out.reader")
        .pop()
        .unwrap()
        .json_header("xsift-subscriptions")
}

fn start_up_on_a_topic_that_is_empty_or_ends_in_a_marker() {
    let mut site = Site::new();
    site.replica().stop();

    let sender = site
        .client
        .sender(&[("transactional.id", &site.topic("author"))]);
    let filler =
        (0..20_000).map(|number| Site::subscription(&format!("filler-{number}"), "other", "/b"));
    sender.begin();
    sender.send(
        &site.topic("subscriptions"),
        filler.chain([Site::subscription("last", "reader", "/a")]),
    );
    sender.commit();
    assert_eq!(ids_matched_by_a_new_replica(&mut site), json!(["last"]));

    sender.begin();
    sender.send(
        &site.topic("subscriptions"),
        [Site::subscription("aborted", "reader", "/a")],
    );
    sender.abort();
    assert_eq!(ids_matched_by_a_new_replica(&mut site), json!(["last"]));

    // Empty again, but no longer at offset zero.
    site.client
        .reconfigure(&site.topic("subscriptions"), "cleanup.policy", "delete");
    site.client.empty(&site.topic("subscriptions"));
    site.settings["subscriptions"]["consistency"] = "strict".into();
    let replica = site.replica();
    site.publish("key", "<a/>");
    site.settle();
    assert_eq!(replica.metric("documents_total{outcome=\"unmatched\"}"), 1);
}

fn start_up_on_a_compacted_topic() {
    let mut site = Site::new();
    site.create("input", 1, &[]);
    let eager = [
        ("segment.ms", "100"),
        ("min.cleanable.dirty.ratio", "0"),
        ("delete.retention.ms", "0"),
    ];
    site.create("subscriptions", 1, &[COMPACTED, &eager].concat());
    for id in ["kept", "replaced", "deleted", "spoilt"] {
        site.subscribe(id, "reader", "/a");
    }
    site.subscribe("replaced", "reader", "/b");
    site.unsubscribe("deleted");
    site.subscribe("spoilt", "reader", "/a[");
    wait_until("compaction", || {
        site.unsubscribe("roll");
        site.keys("subscriptions")
            .iter()
            .filter(|key| *key != "roll")
            .eq(["kept", "replaced", "spoilt"])
    });
    assert_eq!(ids_matched_by_a_new_replica(&mut site), json!(["kept"]));
}

fn a_topic_created_again_is_read_from_its_start() {
    let site = Site::new();
    let replica = site.replica();
    // Each new topic has as many records as the old, so offsets alone would show no change.
    for (round, id) in ["first", "second", "third"].into_iter().enumerate() {
        if round > 0 {
            site.client.delete(&site.topic("subscriptions"));
            if round == 1 {
                replica.wait_until_unready(&[&site.topic("subscriptions"), "does not exist"]);
            }
            site.create("subscriptions", 1, COMPACTED);
        }
        site.client.sender(&[]).send(
            &site.topic("subscriptions"),
            [Site::subscription(id, "reader", "/a")],
        );
        site.publish("key", "<a/>");
        site.settle();
        assert_eq!(
            site.read("out.reader")[round].json_header("xsift-subscriptions"),
            json!([id])
        );
        wait_until("the old statuses to go", || site.statuses().keys().eq([id]));
    }
    replica.wait_until_ready();
}

fn eventual_routes_on_without_the_topic() {
    let mut site = Site::new();
    site.settings["subscriptions"]["consistency"] = "eventual".into();
    let _replica = site.replica();
    site.status("all", site.subscribe("all", "reader", "/a"));
    site.client.delete(&site.topic("subscriptions"));
    site.publish("key", "<a/>");
    site.settle();
    assert_eq!(site.keys("out.reader"), ["key"]);
}

fn a_topic_with_several_partitions_is_read_whole_with_a_warning() {
    let site = Site::new();
    site.create("subscriptions", 3, &[]);
    let replica = site.replica();
    let on = |partition: i32| Outgoing {
        partition: Some(partition),
        ..Site::subscription(&format!("p{partition}"), "reader", "/a")
    };
    site.send("subscriptions", [on(0), on(2)]);
    site.publish("key", "<a/>");
    site.settle();
    assert_eq!(
        site.read("out.reader")[0].json_header("xsift-subscriptions"),
        json!(["p0", "p2"])
    );
    let log = replica.stop();
    assert!(
        log.contains("has 3 partitions") && log.contains("is not compacted"),
        "{log}"
    );
}

fn an_invalid_subscription_is_rejected_and_disturbs_no_other() {
    let site = Site::new();
    let _replica = site.replica();
    let send = |key: &[u8], value: &[u8]| {
        let record = Outgoing {
            key: Some(key.into()),
            value: Some(value.into()),
            partition: Some(0),
            ..Outgoing::default()
        };
        site.send("subscriptions", [record])[0]
    };
    let good = send(b"good", b"subscriber: reader\nxpath: /a\n");
    assert_eq!(
        site.status("good", good),
        json!({"state": "active", "offset": good, "indexed": true, "warnings": []})
    );

    site.subscribe("spoilt", "reader", "/a");
    let invalid: [(&[u8], &[u8], &str); 5] = [
        (
            b"spoilt",
            br#"{"subscriber": "reader", "xpath": "/a["}"#,
            "",
        ),
        (
            b"misspelt",
            br#"{"subscriber": "reader", "xpth": "/a"}"#,
            "xpath",
        ),
        (b"binary", b"\xff\0\xfe", ""),
        (b"empty", b"", ""),
        (
            b"\xff",
            br#"{"subscriber": "reader", "xpath": "/a"}"#,
            "UTF-8",
        ),
    ];
    for (key, value, hint) in invalid {
        let status = site.status(&String::from_utf8_lossy(key), send(key, value));
        assert_eq!(status["state"], "rejected");
        assert!(
            status["error"]["code"].is_string()
                && status["error"]["message"].as_str().unwrap().contains(hint),
            "{status}"
        );
    }
    site.publish("key", "<a/>");
    site.settle();
    assert_eq!(
        site.read("out.reader")[0].json_header("xsift-subscriptions"),
        json!(["good"])
    );

    site.unsubscribe("good");
    wait_until("a tombstone", || !site.statuses().contains_key("good"));
}

fn names_that_collide_or_reach_other_topics_are_rejected() {
    let mut site = Site::new();
    site.settings["topics"]["output_prefix"] = site.topic("").into();
    let _replica = site.replica();
    site.subscribe("holder", "a.b", "/a");
    for (subscriber, code) in [
        ("a_b", "subscriber-collision"),
        ("input", "reserved-subscriber"),
        ("subscriptions", "reserved-subscriber"),
        ("dead-letters", "reserved-subscriber"),
    ] {
        site.run(&[
            "subscribe",
            "refused",
            "--subscriber",
            subscriber,
            "--xpath",
            "/a",
        ])
        .refusal(&[subscriber]);
        assert_eq!(
            site.status(subscriber, site.subscribe(subscriber, subscriber, "/a"))["error"]["code"],
            code
        );
    }
    site.publish("key", "<a/>");
    site.settle();
    assert_eq!(
        (site.keys("a.b"), site.keys("input")),
        (vec!["key".to_owned()], vec!["key".to_owned()])
    );
    assert_eq!(site.dead_letters(), [""; 0]);
    assert!(!site.keys("subscriptions").contains(&"refused".to_owned()));
}

fn a_restart_writes_only_the_statuses_that_differ() {
    let site = Site::new();
    let replica = site.replica();
    site.send(
        "subscriptions",
        (0..1000).map(|number| Site::subscription(&format!("s{number}"), "reader", "/a")),
    );
    wait_until("the statuses", || site.statuses().len() == 1000);
    replica.stop();

    site.subscribe("s1", "reader", "/b");
    site.unsubscribe("s2");
    site.send("status", [Outgoing::new("stale", "{}")]);
    let replica = site.replica();
    wait_until("the stale status to go", || {
        !site.statuses().contains_key("stale")
    });
    // Statuses are written in rounds, so the answer to a later change ends the first round.
    site.status("last", site.subscribe("last", "reader", "/a"));
    replica.stop();

    let mut written: Vec<_> = site
        .read("status")
        .iter()
        .filter(|record| record.offset > 1000)
        .map(|record| record.key().to_owned())
        .collect();
    written.sort();
    assert_eq!(written, ["last", "s1", "s2", "stale"]);
}
