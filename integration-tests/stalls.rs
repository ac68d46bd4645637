//! Routing goes on over connections that break or are slow, and says so where it cannot.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use serde_json::json;

use crate::harness::{
    AT_LEAST_ONCE, Broker, EXACTLY_ONCE, Kafka, Load, Outgoing, Replica, Site, tests, wait_until,
};

tests! {
    Kafka => transactions_go_on_after_a_cut(),
    Kafka => transactions_go_on_after_cuts_under_load(),
    Kafka => transactions_follow_a_broker_to_a_new_address(),
    Kafka => documents_do_not_wait_behind_the_clients_log(),
    Kafka => a_document_for_very_many_subscribers_is_finished(),
    Kafka => transactions_that_never_finish_are_not_ready(),
    Kafka => a_batch_that_cannot_be_unpacked_is_named_despite_other_traffic(),
    Kafka => lag_with_nothing_to_route_is_no_stall(),
    Kafka => a_busy_replica_does_not_ask_for_metadata_at_every_batch(),
    Kafka => idle_topics_are_let_go_without_loss_or_disorder(AT_LEAST_ONCE),
    Kafka => idle_topics_are_let_go_without_loss_or_disorder(EXACTLY_ONCE),
}

/// What the log says when the clients are replaced.
const RESTART: &str = "starting again";

/// A site on a broker of its own, which only the service reaches through the proxy.
fn behind_proxy(guarantee: &str, broker_properties: &str) -> Site {
    let kafka = Kafka::behind_proxy(broker_properties);
    let address = kafka.proxy().address();
    let mut site = Site::on(Arc::new(Broker::Kafka(kafka)));
    site.settings["kafka"]["brokers"] = address.into();
    site.settings["kafka"]["properties"]["session.timeout.ms"] = 60_000.into();
    site.settings["delivery"]["guarantee"] = guarantee.into();
    site
}

/// Gives each of so many subscribers a topic, and a subscription to `/wide`.
fn subscribe_many(site: &Site, count: usize) {
    let names: Vec<_> = (0..count).map(|number| format!("s{number}")).collect();
    let topics = names.iter().map(|name| site.topic(&format!("out.{name}")));
    site.client.create_many(&topics.collect::<Vec<_>>());
    let subscription = |name: &String| Site::subscription(name, name, "/wide");
    site.send("subscriptions", names.iter().map(subscription));
}

fn cut_briefly(site: &Site) {
    site.kafka().proxy().cut();
    thread::sleep(Duration::from_millis(1500));
    site.kafka().proxy().restore();
}

/// Checks that the same clients deliver a document before a disruption and one after it.
fn assert_survives(site: &Site, disrupt: fn(&Site)) {
    let replica = site.replica();
    site.subscribe("a", "reader", "/a");
    site.publish("before", "<a/>");
    site.settle();
    let threads = replica.threads();

    disrupt(site);
    site.publish("after", "<a/>");
    site.settle();
    assert_eq!(site.keys("out.reader"), ["before", "after"]);
    assert!(!replica.process.output().contains(RESTART));
    replica.wait_until_threads_at_most(threads);
}

fn transactions_go_on_after_a_cut() {
    assert_survives(&behind_proxy(EXACTLY_ONCE, ""), cut_briefly);
}

fn transactions_go_on_after_cuts_under_load() {
    let site = behind_proxy(EXACTLY_ONCE, "");
    let load = Load::start(&site);
    let replica = site.replica();
    for _ in 0..3 {
        replica.wait_until_routing();
        cut_briefly(&site);
    }
    assert_eq!(load.finish(&site).duplicates, 0);
    assert!(!replica.stop().contains(RESTART));
}

fn transactions_follow_a_broker_to_a_new_address() {
    let mut site = behind_proxy(EXACTLY_ONCE, "");
    let bootstrap = site.kafka().another_proxy();
    site.settings["kafka"]["brokers"] = bootstrap.address().into();
    assert_survives(&site, |site| site.kafka().restart_behind_a_new_proxy());
}

/// The log shares a queue with the documents. Debugging fills it as a long outage does, but for good.
fn documents_do_not_wait_behind_the_clients_log() {
    let mut site = Site::new();
    site.settings["kafka"]["properties"]["debug"] = "all".into();
    let replica = Replica::start(site.command(&["run"]).env("XSIFT_LOG", "debug"));
    replica.wait_until_ready();
    site.subscribe("a", "reader", "/a");
    for _ in 0..20 {
        site.publish("key", "<a/>");
        site.settle();
    }
    assert_eq!(site.keys("out.reader").len(), 20);
}

fn a_document_for_very_many_subscribers_is_finished() {
    const SUBSCRIBERS: usize = 800;

    // The first longer timeout that the service tries is over this.
    let site = behind_proxy(EXACTLY_ONCE, "transaction.max.timeout.ms=35000");
    let replica = site.replica();
    subscribe_many(&site, SUBSCRIBERS);
    site.kafka().proxy().slow_produce(Duration::from_millis(10));
    site.publish("first", "<wide/>");
    site.settle();
    let aborts = replica.metric("transaction_aborts_total");
    site.publish("second", "<wide/>");
    site.settle();

    for subscriber in (0..SUBSCRIBERS).step_by(133) {
        assert_eq!(
            site.keys(&format!("out.s{subscriber}")),
            ["first", "second"]
        );
    }
    assert_eq!(replica.metric("deliveries_total"), 2 * SUBSCRIBERS as u64);
    assert_eq!(replica.metric("transaction_aborts_total"), aborts);
    replica.wait_until_ready();
    assert!(!replica.stop().contains(RESTART));
}

fn transactions_that_never_finish_are_not_ready() {
    let mut site = behind_proxy(EXACTLY_ONCE, "transaction.max.timeout.ms=4000");
    site.settings["kafka"]["properties"]["transaction.timeout.ms"] = 4000.into();
    let replica = site.replica();
    subscribe_many(&site, 50);
    site.kafka()
        .proxy()
        .slow_produce(Duration::from_millis(100));
    site.publish("key", "<wide/>");
    let stall = format!("{}/0 makes no progress at offset 0", site.topic("input"));
    replica.wait_until_unready(&["transactions keep being aborted", &stall]);

    site.kafka().proxy().slow_produce(Duration::ZERO);
    site.settle();
    replica.wait_until_ready();
    assert_eq!(site.keys("out.s49"), ["key"]);
}

fn a_batch_that_cannot_be_unpacked_is_named_despite_other_traffic() {
    let mut site = Site::new();
    site.create("input", 2, &[]);
    let replica = site.replica();
    site.subscribe("all", "reader", "/a");
    let on = |partition, key, document: &str| Outgoing {
        partition: Some(partition),
        ..Outgoing::new(key, document)
    };
    site.send("input", [on(1, "before", "<a/>")]);
    let packer = site.client.sender(&[
        ("compression.type", "zstd"),
        ("message.max.bytes", "200000000"),
    ]);
    let huge = on(1, "huge", &format!("<a>{}</a>", "x".repeat(105_000_000)));
    packer.send(&site.topic("input"), [huge, on(1, "after", "<a/>")]);

    let stall = format!("{}/1 makes no progress at offset 1", site.topic("input"));
    let is_named = || {
        site.send("input", [on(0, "other", "<b/>")]);
        let (status, reasons) = replica.get("/readyz");
        status == 503 && reasons.contains(&stall) && reasons.contains("receive.message.max.bytes")
    };
    wait_until("the partition to be named", is_named);
    for _ in 0..30 {
        thread::sleep(Duration::from_millis(100));
        assert!(is_named());
    }
    replica.stop();

    site.settings["kafka"]["properties"]["receive.message.max.bytes"] = 315_000_000.into();
    let _replica = site.replica();
    site.settle();
    assert_eq!(site.keys("out.reader"), ["before", "after"]);
    assert_eq!(site.dead_letters().len(), 1);
}

fn lag_with_nothing_to_route_is_no_stall() {
    let [open, waiting, latest] = &mut [(); 3].map(|()| Site::new());
    latest.create("input", 1, &[]);
    latest.publish("old", "<a/>");
    latest.settings["kafka"]["properties"]["auto.offset.reset"] = "latest".into();
    let replicas = [&*open, waiting, latest].map(Site::replica);
    waiting.publish("early", "<a/>");
    latest.subscribe("all", "reader", "/a");
    open.subscribe("all", "reader", "/a");
    let publisher = open.client.sender(&[("transactional.id", &open.name)]);
    publisher.begin();
    publisher.send(&open.topic("input"), [Outgoing::new("key", "<a/>")]);

    // Longer than the guard takes to report a stall.
    thread::sleep(Duration::from_secs(25));
    for replica in replicas {
        assert_eq!(replica.metric("consumer_lag"), 1);
        assert!(!replica.process.output().contains("makes no progress"));
    }
}

fn a_busy_replica_does_not_ask_for_metadata_at_every_batch() {
    // One for each 50 ms and for each commit, and a few for the monitor and the lag.
    const MOST_A_SECOND: f64 = 40.0;

    let site = behind_proxy(AT_LEAST_ONCE, "");
    let replica = site.replica();
    site.subscribe("all", "reader", "/a");
    site.publish("first", "<a/>");
    site.settle();

    let (start, before) = (Instant::now(), site.kafka().proxy().metadata_requests());
    for _ in 0..1000 {
        site.publish("key", "<a/>");
        thread::sleep(Duration::from_millis(2));
    }
    let requests = site.kafka().proxy().metadata_requests() - before;
    let most = MOST_A_SECOND * (start.elapsed().as_secs_f64() + 1.0);
    assert!(requests as f64 <= most, "{requests} requests, over {most}");
    site.settle();
    assert_eq!(replica.metric("deliveries_total"), 1001);
}

fn idle_topics_are_let_go_without_loss_or_disorder(guarantee: &str) {
    let mut site = Site::new();
    site.settings["delivery"] = json!({"guarantee": guarantee});
    // On a slow machine, a producer would otherwise be replaced for its timeout first.
    site.settings["kafka"]["properties"]["transaction.timeout.ms"] = 120_000.into();
    let load = Load::start(&site);
    subscribe_many(&site, 260);
    let replica = site.replica();
    site.publish("first", "<wide/>");
    replica.wait_until_routing();
    let threads = replica.threads();

    replica
        .process
        .wait_for_word_after("free what they hold for idle topics");
    replica.wait_until_routing();
    replica.wait_until_threads_at_most(threads);
    site.publish("second", "<wide/>");
    assert_eq!(load.finish(&site).duplicates, 0);
    assert_eq!(site.keys("out.s0").len(), 2);
    assert!(!replica.stop().contains(RESTART));
}
