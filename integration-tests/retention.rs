//! Input that is deleted before it is routed does not go unnoticed.

use rdkafka::Offset;
use serde_json::json;

use crate::harness::{AT_LEAST_ONCE, EXACTLY_ONCE, Outgoing, Replica, Site, tests, wait_until};
use crate::input_topics::{publish, subscribed};
use crate::isolation::without_creation;

const WARNING: &str = "input was deleted before it was routed";

tests! {
    Kafka => input_deleted_while_the_service_is_down_is_counted(AT_LEAST_ONCE),
    Kafka => input_deleted_while_the_service_is_down_is_counted(EXACTLY_ONCE),
    Kafka => input_deleted_ahead_of_a_running_replica_is_counted(),
    Kafka => a_loss_in_a_quiet_topic_is_counted_while_another_is_busy(),
    Kafka => gaps_that_lose_nothing_are_not_counted(),
}

/// Routes all that there is, stops the replica, and returns what it counted, and its log.
fn finish(site: &Site, replica: Replica) -> (Option<u64>, String) {
    site.settle();
    (replica.total("lost_input_records_total"), replica.stop())
}

fn input_deleted_while_the_service_is_down_is_counted(guarantee: &str) {
    let site = subscribed(Site::with_guarantee(guarantee));
    let input = site.topic("input");
    let mut expected = publish(&site, "routed", 10);
    finish(&site, site.replica());

    expected.extend(publish(&site, "partly", 100).split_off(60));
    site.client.delete_before(&input, Offset::Offset(70));
    let (lost, log) = finish(&site, site.replica());
    assert_eq!(lost, Some(60));
    let warning = log.lines().find(|line| line.contains(WARNING)).unwrap();
    let place = format!("topic=\"{input}\" partition=0 first_offset=10 last_offset=69 records=60");
    assert!(warning.ends_with(&place), "{warning}");

    // No record is left to show the gap. It is counted all the same, and only once.
    publish(&site, "wholly", 25);
    site.client.empty(&input);
    assert_eq!(finish(&site, site.replica()).0, Some(25));
    expected.extend(publish(&site, "later", 5));
    assert_eq!(finish(&site, site.replica()).0, Some(0));
    assert_eq!(site.keys("out.reader"), expected);
}

fn input_deleted_ahead_of_a_running_replica_is_counted() {
    let mut site = subscribed(without_creation(AT_LEAST_ONCE, &["status", "out.reader"]));
    site.settings["delivery"]["buffer_bytes"] = 100_000.into();
    // The dead letter has no topic, so the buffer fills and the consumer pauses.
    site.publish("malformed", "<a></b>");
    let keys = publish(&site, "key", 2000);
    let replica = Replica::start(site.command(&["run"]).env("XSIFT_LOG", "debug"));
    wait_until("a pause", || {
        replica.process.output().contains("input paused")
    });
    site.client
        .delete_before(&site.topic("input"), Offset::Offset(1901));
    site.create("dead-letters", 1, &[]);

    let (lost, log) = finish(&site, replica);
    let delivered = site.keys("out.reader");
    assert!(delivered.len() < 1000 && delivered.ends_with(&keys[1900..]));
    assert_eq!(lost, Some((keys.len() - delivered.len()) as u64));
    assert_eq!(log.matches(WARNING).count(), 1);
}

fn a_loss_in_a_quiet_topic_is_counted_while_another_is_busy() {
    let mut site = subscribed(Site::new());
    site.settings["topics"]["input"] = json!([site.topic("input"), site.topic("busy")]);
    publish(&site, "routed", 1);
    finish(&site, site.replica());
    publish(&site, "lost", 10);
    site.client.empty(&site.topic("input"));

    let replica = site.spawn_replica();
    wait_until("the loss to be counted", || {
        site.send("busy", [Outgoing::new("key", "<other/>")]);
        replica.total("lost_input_records_total") == Some(10)
    });
}

fn gaps_that_lose_nothing_are_not_counted() {
    let site = subscribed(Site::new());
    let input = site.topic("input");
    // Gone before the group's first start.
    publish(&site, "early", 10);
    site.client.empty(&input);
    let replica = site.replica();

    let sender = site.client.sender(&[("transactional.id", &site.name)]);
    for _ in 0..3 {
        sender.begin();
        sender.send(&input, [Outgoing::new("aborted", "<a/>")]);
        sender.abort();
        sender.begin();
        sender.send(&input, [Outgoing::new("committed", "<a/>")]);
        sender.commit();
        // The marker is written a moment after the commit is acknowledged.
        wait_until("the marker", || (site.client.ends(&input)[0] - 10) % 4 == 0);
        // Retention takes what has been routed, and the last marker.
        site.settle();
        site.client.empty(&input);
    }
    let (lost, log) = finish(&site, replica);
    assert_eq!(site.keys("out.reader"), ["committed"; 3]);
    assert_eq!(lost, Some(0));
    assert!(!log.contains(WARNING), "{log}");
}
