//! An input topic is deleted and created again.

use std::time::Duration;

use rdkafka::consumer::{CommitMode, Consumer};
use rdkafka::{Offset, TopicPartitionList};
use rustix::process::Signal;
use serde_json::json;

use crate::harness::{
    AT_LEAST_ONCE, EXACTLY_ONCE, Load, Outgoing, PATIENCE, Site, tests, wait_until,
};
use crate::isolation::{padded, without_creation};

const STRICT: &str = "strict";
const EVENTUAL: &str = "eventual";

tests! {
    Kafka => a_new_input_topic_is_routed_from_its_start(AT_LEAST_ONCE, STRICT),
    Kafka => a_new_input_topic_is_routed_from_its_start(AT_LEAST_ONCE, EVENTUAL),
    Kafka => a_new_input_topic_is_routed_from_its_start(EXACTLY_ONCE, STRICT),
    Kafka => replicas_share_a_new_topic_with_more_partitions(),
    Kafka => other_input_topics_get_no_duplicates(),
    Kafka => an_old_topics_offsets_are_not_committed_to_a_new_one(AT_LEAST_ONCE),
    Kafka => an_old_topics_offsets_are_not_committed_to_a_new_one(EXACTLY_ONCE),
    Kafka => an_offset_left_by_an_old_topic_is_not_followed(AT_LEAST_ONCE),
    Kafka => an_offset_left_by_an_old_topic_is_not_followed(EXACTLY_ONCE),
    Kafka => an_offset_from_a_tool_or_a_mirror_is_followed(),
    Kafka => a_replay_does_not_take_a_new_topics_document_for_the_old(),
}

/// Publishes with a producer that has met no earlier topic, and returns the keys.
pub fn publish(site: &Site, prefix: &str, count: usize) -> Vec<String> {
    let keys: Vec<_> = (0..count)
        .map(|number| format!("{prefix}-{number:03}"))
        .collect();
    site.client.sender(&[]).send(
        &site.topic("input"),
        keys.iter().map(|key| Outgoing::new(key, "<a/>")),
    );
    keys
}

fn replace_input(site: &Site, partitions: i32) {
    site.client.delete(&site.topic("input"));
    site.create("input", partitions, &[]);
}

/// Gives a site one input partition, and the subscriber `reader` for `/a`.
pub fn subscribed(mut site: Site) -> Site {
    site.create("input", 1, &[]);
    site.create("subscriptions", 1, &[("cleanup.policy", "compact")]);
    site.subscribe("all", "reader", "/a");
    // A replica that is frozen for a while stays in the group.
    site.settings["kafka"]["properties"]["session.timeout.ms"] = 30_000.into();
    site
}

/// Commits for the group, which must have no members.
fn commit(site: &Site, offset: i64, metadata: &str) {
    let mut list = TopicPartitionList::new();
    let mut element = list.add_partition(&site.topic("input"), 0);
    element.set_offset(Offset::Offset(offset)).unwrap();
    element.set_metadata(metadata);
    let consumer = site.client.consumer(&site.name);
    wait_until("the commit", || {
        consumer.commit(&list, CommitMode::Sync).is_ok()
    });
}

fn committed_metadata(site: &Site) -> String {
    let mut list = TopicPartitionList::new();
    list.add_partition(&site.topic("input"), 0);
    let consumer = site.client.consumer(&site.name);
    let committed = consumer.committed_offsets(list, PATIENCE);
    committed.unwrap().elements()[0].metadata().to_owned()
}

fn a_new_input_topic_is_routed_from_its_start(guarantee: &str, consistency: &str) {
    let mut site = subscribed(Site::with_guarantee(guarantee));
    site.settings["subscriptions"]["consistency"] = consistency.into();
    let replica = site.replica();
    let mut expected = publish(&site, "first", 100);
    site.settle();

    // The replica never sees the topic missing. The new one is longer, as long, and shorter.
    for (prefix, count) in [("longer", 200), ("same", 200), ("shorter", 50)] {
        replica.process.signal(Signal::STOP);
        replace_input(&site, 1);
        expected.extend(publish(&site, prefix, count));
        replica.process.signal(Signal::CONT);
        site.settle();
        assert_eq!(site.keys("out.reader"), expected);
    }

    site.client.delete(&site.topic("input"));
    replica.wait_until_unready(&[&site.topic("input"), "does not exist"]);
    site.create("input", 1, &[]);
    expected.extend(publish(&site, "missed", 100));
    site.settle();
    wait_until("the lag", || replica.total("consumer_lag") == Some(0));
    replica.wait_until_ready();
    assert!(replica.stop().contains("was deleted and created again"));

    replace_input(&site, 1);
    expected.extend(publish(&site, "down", 200));
    let _replica = site.replica();
    site.settle();
    assert_eq!(site.keys("out.reader"), expected);
}

fn replicas_share_a_new_topic_with_more_partitions() {
    let mut site = subscribed(Site::with_guarantee(EXACTLY_ONCE));
    site.settings["kafka"]["properties"] = json!({"group.protocol": "consumer"});
    let mut expected = publish(&site, "a", 20);
    let replicas = [site.replica(), site.replica()];
    site.settle();

    replace_input(&site, 4);
    expected.extend(publish(&site, "b", 400));
    site.settle();
    let mut delivered = site.keys("out.reader");
    delivered.sort();
    assert_eq!(delivered, expected);
    for replica in replicas {
        replica.wait_until_ready();
        wait_until("the lag", || replica.total("consumer_lag") == Some(0));
    }
}

fn other_input_topics_get_no_duplicates() {
    let mut site = Site::new();
    let other = site.topic("other");
    site.settings["topics"]["input"] = json!([site.topic("input"), other]);
    let load = Load::start(&site);
    let replica = site.replica();
    for round in 1..=2 {
        replica.wait_until_routing();
        site.client.delete(&other);
        site.create("other", 1, &[]);
        wait_until("the new topic to be noticed", || {
            let log = replica.process.output();
            log.matches("will be routed from its start").count() == round
        });
        replica.wait_until_ready();
    }
    assert_eq!(load.finish(&site).duplicates, 0);
}

fn an_old_topics_offsets_are_not_committed_to_a_new_one(guarantee: &str) {
    let site = subscribed(without_creation(guarantee, &["status", "out.reader"]));
    // The dead letter has no topic, so the old offsets cannot be committed yet.
    site.publish("malformed", "<a></b>");
    publish(&site, "old", 99);
    let replica = site.spawn_replica();
    replica.wait_until_unready(&["dead letters"]);

    replica.process.signal(Signal::STOP);
    replace_input(&site, 1);
    site.create("dead-letters", 1, &[]);
    replica.process.signal(Signal::CONT);
    replica.wait_until_ready();
    for _ in 0..20 {
        assert_eq!(site.committed(), [0]);
        std::thread::sleep(Duration::from_millis(100));
    }

    let expected = publish(&site, "new", 200);
    site.settle();
    let mut delivered = site.keys("out.reader");
    delivered.retain(|key| key.starts_with("new"));
    assert_eq!(delivered, expected);
}

fn an_offset_left_by_an_old_topic_is_not_followed(guarantee: &str) {
    let site = subscribed(Site::with_guarantee(guarantee));
    let mut expected = publish(&site, "old", 100);
    let replica = site.replica();
    site.settle();
    replica.stop();

    // The replica's last commit, as if it had been on its way while the topic was replaced.
    let metadata = committed_metadata(&site);
    replace_input(&site, 1);
    expected.extend(publish(&site, "new", 200));
    commit(&site, 100, &metadata);

    let _replica = site.replica();
    site.settle();
    assert_eq!(site.keys("out.reader"), expected);
    let consumer = site.client.consumer(&site.name);
    let cluster = consumer.client().fetch_cluster_id(PATIENCE).unwrap();
    assert!(
        metadata.starts_with(&format!("xsift:{cluster}:")),
        "{metadata}"
    );
}

fn an_offset_from_a_tool_or_a_mirror_is_followed() {
    let site = subscribed(Site::new());
    let mirrored = format!("xsift:another-cluster:{:032x}", 1);
    let mut expected = Vec::new();
    for (round, metadata) in (0..).zip(["", &mirrored]) {
        expected.extend(publish(&site, &round.to_string(), 10).split_off(7));
        commit(&site, round * 10 + 7, metadata);
        let replica = site.replica();
        site.settle();
        replica.stop();
        assert_eq!(site.keys("out.reader"), expected);
    }
}

fn a_replay_does_not_take_a_new_topics_document_for_the_old() {
    let site = subscribed(without_creation(AT_LEAST_ONCE, &["status"]));
    site.create("dead-letters", 1, &[("max.message.bytes", "10000")]);
    site.publish("large", padded(20_000));
    let replica = site.replica();
    site.settle();
    replica.stop();

    replace_input(&site, 1);
    publish(&site, "new", 1);
    site.create("out.reader", 1, &[]);
    let replay = site.run(&["dead-letters", "replay"]);
    assert_eq!(site.keys("out.reader"), [""; 0]);
    assert!(
        replay.code == Some(1) && replay.stderr.contains("is gone"),
        "{replay:?}"
    );
}
