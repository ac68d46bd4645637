//! One subscriber's trouble is its own.

use std::sync::Arc;
use std::time::Instant;

use crate::harness::{AT_LEAST_ONCE, Broker, EXACTLY_ONCE, Kafka, Load, Outgoing, Site, tests};
use crate::security::{grant_everything, log_in};

tests! {
    Kafka => broken_topics_hold_up_no_one_and_recover(AT_LEAST_ONCE),
    Kafka => broken_topics_hold_up_no_one_and_recover(EXACTLY_ONCE),
    Kafka => a_topic_that_breaks_in_use_fails_only_its_own(AT_LEAST_ONCE),
    Kafka => a_topic_that_breaks_in_use_fails_only_its_own(EXACTLY_ONCE),
    Kafka => a_small_topic_gets_every_record_that_fits(AT_LEAST_ONCE),
    Kafka => a_small_topic_gets_every_record_that_fits(EXACTLY_ONCE),
    Kafka => topic_creation_is_bounded(),
    Kafka + "javac" => a_topic_that_cannot_be_created_is_not_asked_for_at_every_document(),
    Kafka => a_deleted_topic_is_created_again(AT_LEAST_ONCE),
    Kafka => a_deleted_topic_is_created_again(EXACTLY_ONCE),
    Kafka => a_filter_over_its_budget_fails_only_its_subscriber(),
}

pub fn padded(bytes: usize) -> String {
    format!("<a>{}</a>", "x".repeat(bytes))
}

/// A site whose service may not create topics.
pub fn without_creation(guarantee: &str, topics: &[&str]) -> Site {
    let mut site = Site::with_guarantee(guarantee);
    site.settings["topics"]["create"] = false.into();
    topics.iter().for_each(|topic| site.create(topic, 1, &[]));
    site
}

/// `change` is `--add` or `--remove`.
pub fn deny_writing(site: &Site, change: &str, topic: &str) {
    site.kafka().acls(&format!(
        "{change} --deny-principal User:service --operation Write --topic {}",
        site.topic(topic)
    ));
}

fn broken_topics_hold_up_no_one_and_recover(guarantee: &str) {
    let mut site = without_creation(guarantee, &["status", "dead-letters", "out.forbidden"]);
    site.create("out.small", 1, &[("max.message.bytes", "300")]);
    log_in(&mut site, "service");
    grant_everything(&site);
    deny_writing(&site, "--add", "out.forbidden");
    let load = Load::start(&site);
    let broken = [
        ("missing", "topic-missing"),
        ("forbidden", "topic-forbidden"),
        ("small", "record-too-large"),
    ];
    broken
        .iter()
        .for_each(|(subscriber, _)| _ = site.subscribe(subscriber, subscriber, "/load"));

    // The others' deliveries are committed while the topics are still broken, with nothing aborted.
    let replica = site.replica();
    (0..3).for_each(|_| replica.wait_until_routing());
    let audit = load.finish(&site);
    assert_eq!(
        (audit.duplicates, replica.metric("transaction_aborts_total")),
        (0, 0)
    );
    let letters = site.dead_letters();
    for (subscriber, code) in broken {
        assert_eq!(
            letters
                .iter()
                .filter(|letter| letter.ends_with(&format!(" {subscriber} {code}")))
                .count(),
            audit.published
        );
    }
    assert_eq!(site.client.partitions(&site.topic("out.missing")), 0);
    replica.wait_until_ready();

    deny_writing(&site, "--remove", "out.forbidden");
    site.client
        .reconfigure(&site.topic("out.small"), "max.message.bytes", "100000");
    site.create("out.missing", 1, &[]);
    site.publish("mended", format!("<load n='-1'>{}</load>", padded(1000)));
    site.settle();
    for (subscriber, _) in broken {
        assert_eq!(site.keys(&format!("out.{subscriber}")), ["mended"]);
    }
    assert_eq!(site.dead_letters().len(), 3 * audit.published);
}

fn a_topic_that_breaks_in_use_fails_only_its_own(guarantee: &str) {
    let topics = [
        "input",
        "subscriptions",
        "status",
        "dead-letters",
        "out.healthy",
        "out.victim",
    ];
    let mut site = without_creation(guarantee, &topics);
    log_in(&mut site, "service");
    grant_everything(&site);
    ["healthy", "victim"]
        .iter()
        .for_each(|subscriber| _ = site.subscribe(subscriber, subscriber, "/a"));
    let _replica = site.replica();
    let victim = site.topic("out.victim");
    let mut published = Vec::new();
    let mut route = |key: &'static str| {
        site.publish(key, padded(5000));
        site.settle();
        published.push(key);
    };

    route("first");
    site.client.delete(&victim);
    route("deleted");
    site.create("out.victim", 1, &[]);
    route("created");
    deny_writing(&site, "--add", "out.victim");
    route("denied");
    deny_writing(&site, "--remove", "out.victim");
    route("allowed");
    site.client
        .reconfigure(&victim, "max.message.bytes", "2000");
    route("shrunk");
    site.client
        .reconfigure(&victim, "max.message.bytes", "20000");
    route("grown");

    assert_eq!(site.keys("out.healthy"), published);
    assert_eq!(site.keys("out.victim"), ["created", "allowed", "grown"]);
    assert_eq!(
        site.dead_letters(),
        [
            "deleted victim topic-missing",
            "denied victim topic-forbidden",
            "shrunk victim record-too-large"
        ]
    );
}

fn a_small_topic_gets_every_record_that_fits(guarantee: &str) {
    let site = Site::with_guarantee(guarantee);
    site.create("input", 1, &[]);
    site.create("out.small", 1, &[("max.message.bytes", "20000")]);
    site.create("dead-letters", 1, &[("max.message.bytes", "10000")]);
    site.run(&["subscribe", "all", "--subscriber", "small", "--xpath", "/a"])
        .success();
    // Around the limit, each size once: the headers decide, and the broker must agree to the byte.
    let sizes: Vec<usize> = [8000; 20]
        .into_iter()
        .chain([30_000])
        .chain(19_800..19_900)
        .chain([8000; 20])
        .collect();
    site.send(
        "input",
        sizes
            .iter()
            .enumerate()
            .map(|(number, &size)| Outgoing::new(&format!("{number:03}"), padded(size))),
    );
    let replica = site.replica();
    site.settle();

    let size_of = |key: &str| sizes[key.parse::<usize>().unwrap()];
    let (delivered, letters) = (site.keys("out.small"), site.read("dead-letters"));
    assert!(delivered.is_sorted() && delivered.len() + letters.len() == sizes.len());
    let largest = delivered.iter().map(|key| size_of(key)).max().unwrap();
    assert!((19_801..19_899).contains(&largest));
    for letter in &letters {
        assert!(size_of(letter.key()) > largest);
        assert_eq!(
            (letter.header("xsift-omitted"), letter.value.as_deref()),
            (Some("value"), Some(&b""[..]))
        );
        assert!(
            letter.json_header("xsift-error")["message"]
                .as_str()
                .unwrap()
                .ends_with("the topic allows 20000")
        );
    }
    assert_eq!(replica.metric("transaction_aborts_total"), 0);
}

fn a_deleted_topic_is_created_again(guarantee: &str) {
    let site = Site::with_guarantee(guarantee);
    let _replica = site.replica();
    site.subscribe("all", "reader", "/a");
    site.publish("before", "<a/>");
    site.settle();
    site.client.delete(&site.topic("out.reader"));
    let keys = ["1", "2", "3"];
    keys.iter().for_each(|key| site.publish(key, "<a/>"));
    site.settle();
    assert_eq!(site.keys("out.reader"), keys);
    assert_eq!(site.dead_letters(), [""; 0]);
}

fn topic_creation_is_bounded() {
    let mut site = Site::new();
    site.settings["topics"]["max_output_topics"] = 3.into();
    site.create("out.existing", 1, &[]);
    let _replica = site.replica();
    let subscribers = ["a", "b", "c", "d", "existing"];
    subscribers
        .iter()
        .for_each(|subscriber| _ = site.subscribe(subscriber, subscriber, "/a"));
    site.publish("key", "<a/>");
    site.settle();

    assert_eq!(
        subscribers.map(|subscriber| site.keys(&format!("out.{subscriber}")).len()),
        [1, 1, 0, 0, 1]
    );
    assert_eq!(
        site.dead_letters(),
        ["key c topic-missing", "key d topic-missing"]
    );
    assert!(
        site.read("dead-letters")[0]
            .header("xsift-error")
            .unwrap()
            .contains("topics.max_output_topics")
    );
}

fn a_topic_that_cannot_be_created_is_not_asked_for_at_every_document() {
    const DOCUMENTS: usize = 30;

    let site = Site::on(Arc::new(Broker::Kafka(Kafka::with_size_policy())));
    let _replica = site.replica();
    site.subscribe("all", "refused", "/a");
    let started = Instant::now();
    for _ in 0..DOCUMENTS {
        site.publish("key", "<a/>");
        site.settle();
    }
    assert_eq!(
        site.dead_letters(),
        ["key refused topic-missing"; DOCUMENTS]
    );

    // Each attempt starts with the same size limit, and at least a second after the last.
    let log = site.kafka().log(0);
    let first_request = log
        .lines()
        .find(|line| line.starts_with("refusing"))
        .unwrap();
    let attempts = log.lines().filter(|&line| line == first_request).count();
    assert!(
        attempts as u64 <= started.elapsed().as_secs() + 1,
        "{attempts} attempts"
    );
}

fn a_filter_over_its_budget_fails_only_its_subscriber() {
    let site = Site::new();
    let _replica = site.replica();
    site.subscribe("cheap", "modest", "/a");
    site.subscribe(
        "cubic",
        "greedy",
        "//*[count(//*[count(preceding::*) > count(following::*)]) = count(following::*) + 9999]",
    );
    site.publish("key", format!("<a>{}</a>", "<b/>".repeat(3000)));
    site.settle();

    assert_eq!(site.keys("out.modest"), ["key"]);
    let [letter] = &site.read("dead-letters")[..] else {
        panic!("expected one dead letter")
    };
    assert_eq!(letter.header("xsift-subscriber"), Some("greedy"));
    assert!(letter.header("xsift-error").unwrap().contains("cubic"));

    site.subscribe("cubic", "greedy", "//b");
    site.run(&["dead-letters", "replay"]).success();
    assert_eq!(
        [site.keys("out.greedy"), site.keys("out.modest")],
        [["key"], ["key"]]
    );
}
