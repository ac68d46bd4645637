//! Input is kept until there has been a subscription to match it against.

use serde_json::{Value, json};

use crate::harness::{AT_LEAST_ONCE, EXACTLY_ONCE, Outgoing, Replica, Site, tests, wait_until};

const STRICT: &str = "strict";
const EVENTUAL: &str = "eventual";
const NOTICE: &str = "waiting for the first subscription";

tests! {
    Kafka => the_backlog_waits_for_the_first_subscription(AT_LEAST_ONCE, EVENTUAL),
    Kafka => the_backlog_waits_for_the_first_subscription(EXACTLY_ONCE, STRICT),
    Kafka => a_new_subscriptions_topic_is_waited_for_too(),
    Kafka => an_aborted_subscription_does_not_end_the_wait(),
    AnyBroker => without_the_wait_early_input_is_unmatched(),
}

/// Publishes a backlog, and returns its keys.
fn publish_backlog(site: &Site, count: usize) -> Vec<String> {
    let keys: Vec<_> = (0..count).map(|number| number.to_string()).collect();
    site.send("input", keys.iter().map(|key| Outgoing::new(key, "<a/>")));
    keys
}

/// Checks that a replica holds the input, leaves `lag` records alone, and says why.
#[track_caller]
fn assert_waiting(site: &Site, replica: &Replica, lag: u64) {
    wait_until("the partition", || replica.partitions() == 1);
    // Long enough for many commits, and for a new measurement of the lag.
    std::thread::sleep(std::time::Duration::from_secs(2));
    let uncommitted = site.client.ends(&site.topic("input"))[0] - site.committed()[0];
    assert_eq!(uncommitted, lag.cast_signed());
    wait_until("the lag", || replica.total("consumer_lag") == Some(lag));

    assert_eq!(replica.metric("waiting_for_first_subscription"), 1);
    let (code, readiness) = replica.get("/readyz");
    assert_eq!(code, 200);
    let status: Value = serde_json::from_str(&replica.get("/api/status").1).unwrap();
    let in_console = status["notices"].to_string();
    for told in [readiness, in_console, replica.process.output()] {
        assert!(
            told.contains(&format!("{NOTICE}: {}", site.topic("subscriptions"))),
            "{told}"
        );
    }
}

fn the_backlog_waits_for_the_first_subscription(guarantee: &str, consistency: &str) {
    let mut site = Site::with_guarantee(guarantee);
    site.settings["subscriptions"]["consistency"] = consistency.into();
    // The backlog is more than the buffer holds.
    site.settings["delivery"]["buffer_bytes"] = 100_000.into();
    site.create("input", 1, &[]);
    let keys = publish_backlog(&site, 1000);

    let replica = site.replica();
    assert_waiting(&site, &replica, 1000);
    replica.stop();
    let replica = site.replica();
    assert_waiting(&site, &replica, 1000);

    site.subscribe("all", "reader", "/a");
    site.settle();
    assert_eq!(site.keys("out.reader"), keys);
    assert_eq!(replica.metric("waiting_for_first_subscription"), 0);
    assert_eq!(replica.get("/readyz"), (200, "ready\n".to_owned()));

    // Having no subscription any more is not the same as never having had one.
    site.unsubscribe("all");
    replica.stop();
    let replica = site.replica();
    site.publish("unwanted", "<a/>");
    site.settle();
    assert!(!replica.stop().contains(NOTICE));
}

fn a_new_subscriptions_topic_is_waited_for_too() {
    let site = Site::new();
    let replica = site.replica();
    site.subscribe("old", "former", "/a");
    site.publish("before", "<a/>");
    site.settle();

    site.client.delete(&site.topic("subscriptions"));
    site.create("subscriptions", 1, &[("cleanup.policy", "compact")]);
    let keys = publish_backlog(&site, 10);
    wait_until("the new topic to be read", || site.statuses().is_empty());
    assert_waiting(&site, &replica, 10);

    site.client.sender(&[]).send(
        &site.topic("subscriptions"),
        [Site::subscription("new", "reader", "/a")],
    );
    site.settle();
    assert_eq!(site.keys("out.reader"), keys);
    assert_eq!(site.keys("out.former"), ["before"]);
}

fn an_aborted_subscription_does_not_end_the_wait() {
    let site = Site::new();
    site.create("input", 1, &[]);
    site.create("subscriptions", 1, &[("cleanup.policy", "compact")]);
    let keys = publish_backlog(&site, 10);
    let author = site.client.sender(&[("transactional.id", &site.name)]);
    let begin = || {
        author.begin();
        author.send(
            &site.topic("subscriptions"),
            ["one", "two"].map(|id| Site::subscription(id, "reader", "/a")),
        );
    };
    begin();
    author.abort();
    let replica = site.replica();
    assert_waiting(&site, &replica, 10);

    begin();
    author.commit();
    site.settle();
    assert_eq!(site.keys("out.reader"), keys);
    for delivery in site.read("out.reader") {
        let ids = delivery.json_header("xsift-subscriptions");
        assert_eq!(ids, json!(["one", "two"]));
    }
}

fn without_the_wait_early_input_is_unmatched() {
    let mut site = Site::new();
    site.settings["subscriptions"]["wait_for_first"] = false.into();
    let replica = site.replica();
    publish_backlog(&site, 10);
    site.settle();
    assert_eq!(replica.metric("documents_total{outcome=\"unmatched\"}"), 10);
    assert_eq!(replica.metric("waiting_for_first_subscription"), 0);
}
