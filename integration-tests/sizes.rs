//! Documents that the input took only because they were compressed.

use std::sync::Arc;

use serde_json::json;

use crate::harness::{AT_LEAST_ONCE, Broker, EXACTLY_ONCE, Kafka, Outgoing, Site, tests};
use crate::isolation::padded;

/// The default of `limits.document_bytes`.
const LARGEST: usize = 16 << 20;

tests! {
    Kafka => a_document_that_fit_only_compressed_is_delivered(AT_LEAST_ONCE),
    Kafka => a_document_that_fit_only_compressed_is_delivered(EXACTLY_ONCE),
    Kafka => a_letter_that_fits_only_compressed_is_replayed(),
    Kafka => a_replay_that_does_not_fit_even_compressed_stays_pending(),
    Kafka + "javac" => topics_are_as_large_as_the_clusters_policy_allows(),
}

fn of_size(bytes: usize) -> String {
    padded(bytes - padded(0).len())
}

fn publish_compressed(site: &Site, records: impl IntoIterator<Item = Outgoing>) {
    let sender = site.client.sender(&[("compression.type", "zstd")]);
    sender.send(&site.topic("input"), records);
}

/// Asserts without printing megabytes.
#[track_caller]
fn assert_values(site: &Site, topic: &str, expected: &[&str]) {
    let records = site.read(topic);
    let values = records.iter().map(|record| record.value.as_deref());
    assert!(
        values.eq(expected.iter().map(|value| Some(value.as_bytes()))),
        "{topic} has {:?}, and the dead letters are {:?}",
        site.keys(topic),
        site.dead_letters()
    );
}

fn a_document_that_fit_only_compressed_is_delivered(guarantee: &str) {
    let site = Site::with_guarantee(guarantee);
    let _replica = site.replica();
    site.subscribe("all", "reader", "/a");
    let (large, largest) = (of_size(1_900_000), of_size(LARGEST));
    let malformed = &large[1..];
    publish_compressed(
        &site,
        [
            Outgoing::new("large", large.as_str()),
            Outgoing {
                headers: vec![(b"theirs".to_vec(), Some(vec![b'h'; 500_000]))],
                ..Outgoing::new("largest", largest.as_str())
            },
            Outgoing::new("malformed", malformed),
            Outgoing::new("small", "<a/>"),
        ],
    );
    site.settle();
    assert_values(&site, "out.reader", &[&large, &largest, "<a/>"]);
    assert_values(&site, "dead-letters", &[malformed]);
}

fn a_letter_that_fits_only_compressed_is_replayed() {
    let mut site = Site::new();
    site.settings["limits"]["document_bytes"] = 2_000_000.into();
    // Someone else made this topic, with Kafka's default limit.
    site.create("out.existing", 1, &[]);
    let replica = site.replica();
    site.subscribe("all", "existing", "/a");
    // The letter of the second has its value, and that of the third is too large to.
    let documents = [1_900_000, 2_500_000, 5_000_000].map(of_size);
    let keys = ["failed", "refused", "omitted"];
    publish_compressed(
        &site,
        (keys.iter().zip(&documents)).map(|(key, xml)| Outgoing::new(key, xml.as_str())),
    );
    site.settle();
    replica.stop();
    let mut letters = site.dead_letters();
    letters.sort();
    assert_eq!(
        letters,
        [
            "failed existing record-too-large",
            "omitted - document-too-large",
            "refused - document-too-large"
        ]
    );

    site.settings["limits"] = json!({});
    site.subscribe("later", "created", "/a");
    site.unsubscribe("all");
    site.run(&["dead-letters", "replay", "--code", "document-too-large"])
        .success();
    let replica = site.replica();
    site.settle();
    replica.stop();
    assert_values(&site, "out.created", &[&documents[1], &documents[2]]);

    site.subscribe("all", "existing", "/a");
    site.run(&["dead-letters", "replay"]).success();
    assert_values(&site, "out.existing", &[&documents[0]]);
}

fn a_replay_that_does_not_fit_even_compressed_stays_pending() {
    let site = Site::new();
    site.create("out.small", 1, &[("max.message.bytes", "2000")]);
    let _replica = site.replica();
    site.subscribe("all", "small", "/a");
    let mut random = fastrand::Rng::with_seed(1);
    let noise: String = (0..20_000).map(|_| random.alphanumeric()).collect();
    site.publish("noise", format!("<a>{noise}</a>"));
    site.publish("regular", padded(20_000));
    site.settle();

    let replay = site.run(&["dead-letters", "replay", "--output", "json"]);
    let summary = json!({"replayed": 1, "unwanted": 0, "failed": 1});
    assert_eq!((replay.code, replay.json_lines()), (Some(1), vec![summary]));
    assert!(
        replay.stderr.contains("larger than the topic allows"),
        "{replay:?}"
    );
    assert_eq!(site.keys("out.small"), ["regular"]);
    let pending = site.run(&["dead-letters", "list", "--output", "json"]);
    let pending = pending.success().json_lines();
    assert!(pending.iter().map(|letter| &letter["key"]).eq(["noise"]));
}

fn topics_are_as_large_as_the_clusters_policy_allows() {
    let site = Site::on(Arc::new(Broker::Kafka(Kafka::with_size_policy())));
    let replica = site.replica();
    for subscriber in ["capped", "fixed", "refused"] {
        site.subscribe(subscriber, subscriber, "/a");
    }
    site.publish("key", "<a/>");
    site.settle();

    assert_eq!(
        [site.keys("out.capped"), site.keys("out.fixed")],
        [["key"], ["key"]]
    );
    assert_eq!(site.dead_letters(), ["key refused topic-missing"]);
    let limit = |short| site.client.config(&site.topic(short), "max.message.bytes");
    assert_eq!(
        ["dead-letters", "out.capped", "out.fixed"].map(limit),
        ["8388608", "8388608", "1048588"]
    );
    assert!(replica.stop().contains("so the topic has 8388608"));
}
