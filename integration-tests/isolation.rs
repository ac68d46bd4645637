//! One subscriber's trouble is its own, and what failed can be replayed.

use serde_json::json;

use crate::harness::{AT_LEAST_ONCE, EXACTLY_ONCE, Load, Outgoing, Site, tests, wait_until};
use crate::security::{grant_everything, log_in};

tests! {
    Kafka => broken_topics_hold_up_no_one_and_recover(AT_LEAST_ONCE),
    Kafka => broken_topics_hold_up_no_one_and_recover(EXACTLY_ONCE),
    Kafka => a_topic_that_breaks_in_use_fails_only_its_own(AT_LEAST_ONCE),
    Kafka => a_topic_that_breaks_in_use_fails_only_its_own(EXACTLY_ONCE),
    Kafka => a_small_topic_gets_every_record_that_fits(AT_LEAST_ONCE),
    Kafka => a_small_topic_gets_every_record_that_fits(EXACTLY_ONCE),
    Kafka => unwritable_dead_letters_hold_the_offset(AT_LEAST_ONCE),
    Kafka => unwritable_dead_letters_hold_the_offset(EXACTLY_ONCE),
    Kafka => topic_creation_is_bounded(),
    Kafka => a_deleted_topic_is_created_again(AT_LEAST_ONCE),
    Kafka => a_deleted_topic_is_created_again(EXACTLY_ONCE),
    Kafka => a_filter_over_its_budget_fails_only_its_subscriber(),
    Kafka => a_replay_reaches_only_those_who_missed_the_document(),
}

fn padded(bytes: usize) -> String {
    format!("<a>{}</a>", "x".repeat(bytes))
}

/// A site whose service may not create topics.
fn without_creation(guarantee: &str, topics: &[&str]) -> Site {
    let mut site = Site::with_guarantee(guarantee);
    site.settings["topics"]["create"] = false.into();
    topics.iter().for_each(|topic| site.create(topic, 1, &[]));
    site
}

/// `change` is `--add` or `--remove`.
fn deny_writing(site: &Site, change: &str, topic: &str) {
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
    let replica = site.spawn_replica();
    replica.wait_until_unready(&["dead letters", "ACLs"]);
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
