//! The main job: documents in, deliveries out.

use std::collections::BTreeMap;

use serde_json::json;

use crate::harness::{Outgoing, Site, tests, wait_until};

tests! {
    AnyBroker => deliveries_are_what_match_predicts_through_changes_and_restarts(),
    AnyBroker => malformed_unmatched_and_delivered_are_three_outcomes(),
    Kafka => input_from_before_the_first_start_is_routed_from_every_topic(),
    Kafka => created_topics_fit_their_purpose(),
    Kafka => a_backlog_with_wide_fan_out_is_routed_in_bounded_memory(),
}

fn order(number: usize) -> String {
    let (region, currency) = (
        ["north", "south", "east"][number % 3],
        ["EUR", "USD"][number / 3 % 2],
    );
    let items: String = (0..number % 4)
        .map(|item| format!("<item sku='s{}'>Größe {item}</item>", (number + item) % 11))
        .collect();
    format!(
        "<o:order xmlns:o='urn:orders' region='{region}'>\r\n<total ccy='{currency}'>{}</total>{items}</o:order>",
        number * 37 % 1000
    )
}

fn filter(number: usize) -> String {
    match number % 5 {
        0 => format!("/*:order/total[. > {}]", number * 53 % 1000),
        1 => format!("//item[@sku = 's{}']", number % 11),
        2 => format!(
            "/*[@region = 'north' and total/@ccy = 'USD' and total < {}]",
            number * 31 % 1000
        ),
        3 => format!("count(//item) = {}", number % 4),
        _ => format!("//item[contains(., 'öße {}')]", number % 4),
    }
}

fn deliveries_are_what_match_predicts_through_changes_and_restarts() {
    const SUBSCRIBERS: usize = 7;
    const DOCUMENTS_PER_PHASE: usize = 60;

    let mut site = Site::new();
    site.settings["topics"]["partitions"] = 4.into();
    let mut replicas = vec![site.replica()];
    let (mut subscriptions, mut expected) = (BTreeMap::new(), BTreeMap::new());
    for phase in 0..4 {
        for number in (0..40).filter(|number| phase == 0 || number % 3 == phase % 3) {
            let id = format!("s{number}");
            if (number + phase) % 4 == 0 {
                site.unsubscribe(&id);
                subscriptions.remove(&id);
            } else {
                let (subscriber, xpath) = (
                    format!("team{}", (number + phase) % SUBSCRIBERS),
                    filter(number + 7 * phase),
                );
                site.subscribe(&id, &subscriber, &xpath);
                subscriptions.insert(
                    id.clone(),
                    json!({"id": id, "subscriber": subscriber, "xpath": xpath}),
                );
            }
        }
        let documents: BTreeMap<_, _> = (phase * DOCUMENTS_PER_PHASE
            ..(phase + 1) * DOCUMENTS_PER_PHASE)
            .map(|number| (format!("{phase}/{number}.xml"), order(number)))
            .collect();
        site.send(
            "input",
            documents
                .iter()
                .map(|(name, xml)| Outgoing::new(name, xml.as_str())),
        );
        match phase {
            1 => {
                replicas.remove(0).stop();
                replicas.push(site.replica());
            }
            2 => {
                replicas.push(site.replica());
                wait_until("two replicas to share", || {
                    replicas.iter().all(|replica| replica.partitions() == 2)
                });
            }
            _ => {}
        }
        site.settle();

        documents
            .iter()
            .for_each(|(name, xml)| _ = site.write_file(name, xml));
        site.write_file(
            "subscriptions.json",
            json!(subscriptions.values().collect::<Vec<_>>()).to_string(),
        );
        let predicted = site.run(&[
            "match",
            "--subscriptions",
            "subscriptions.json",
            "--output",
            "json",
            &phase.to_string(),
        ]);
        for line in predicted.success().json_lines() {
            let name = line["document"].as_str().unwrap();
            for id in line["matches"].as_array().unwrap() {
                let subscriber = subscriptions[id.as_str().unwrap()]["subscriber"]
                    .as_str()
                    .unwrap();
                let delivery = expected.entry((subscriber.to_owned(), name.to_owned()));
                delivery
                    .or_insert_with(|| (documents[name].clone().into_bytes(), Vec::new()))
                    .1
                    .push(id.clone());
            }
        }
    }

    let source = |input: &crate::harness::Received| {
        format!(
            "{}/{}/{}",
            site.topic("input"),
            input.partition,
            input.offset
        )
    };
    let sources: BTreeMap<_, _> = site
        .read("input")
        .iter()
        .map(|input| (input.key().to_owned(), source(input)))
        .collect();
    let mut delivered = BTreeMap::new();
    for subscriber in (0..SUBSCRIBERS).map(|number| format!("team{number}")) {
        for delivery in site.read(&format!("out.{subscriber}")) {
            assert_eq!(
                delivery.header("xsift-source"),
                Some(sources[delivery.key()].as_str())
            );
            let ids = delivery
                .json_header("xsift-subscriptions")
                .as_array()
                .unwrap()
                .clone();
            let earlier = delivered.insert(
                (subscriber.clone(), delivery.key().to_owned()),
                (delivery.value.unwrap(), ids),
            );
            assert_eq!(earlier, None, "a duplicate");
        }
    }
    assert!(expected.len() > 500 && expected.values().any(|(_, ids)| ids.len() > 1));
    assert_eq!(delivered, expected);
}

fn malformed_unmatched_and_delivered_are_three_outcomes() {
    let site = Site::new();
    let replica = site.replica();
    site.subscribe("hits", "reader", "//hit");
    let malformed = "<a>\n  <hit/>\n  <secret></a>";
    let null = Outgoing {
        value: None,
        ..Outgoing::new("null", "")
    };
    let records = [
        Outgoing::new("malformed", malformed),
        null,
        Outgoing::new("unmatched", "<a/>"),
        Outgoing::new("matched", "<hit/>"),
    ];
    site.send(
        "input",
        records.map(|record| Outgoing {
            partition: Some(0),
            ..record
        }),
    );
    site.settle();

    assert_eq!(site.keys("out.reader"), ["matched"]);
    let letters: BTreeMap<_, _> = site
        .read("dead-letters")
        .into_iter()
        .map(|letter| (letter.key().to_owned(), letter))
        .collect();
    assert_eq!(letters.keys().collect::<Vec<_>>(), ["malformed", "null"]);
    assert_eq!(letters["null"].value, None);
    let (letter, error) = (
        &letters["malformed"],
        letters["malformed"].json_header("xsift-error"),
    );
    assert_eq!(letter.value.as_deref(), Some(malformed.as_bytes()));
    assert_eq!(
        letter.header("xsift-source").unwrap(),
        site.topic("input/0/0")
    );
    assert_eq!(
        (
            letter.header("xsift-error-code"),
            letter.header("xsift-subscriber")
        ),
        (Some("malformed-xml"), None)
    );
    assert_eq!(
        (&error["code"], &error["line"], &error["column"]),
        (&json!("malformed-xml"), &json!(3), &json!(11))
    );

    let count = |outcome| replica.metric(&format!("documents_total{{outcome=\"{outcome}\"}}"));
    assert_eq!(
        ["delivered", "unmatched", "malformed", "failed"].map(count),
        [1, 1, 2, 0]
    );
    assert!(!replica.stop().contains("secret"));
}

fn input_from_before_the_first_start_is_routed_from_every_topic() {
    let mut site = Site::new();
    site.settings["topics"]["input"] = json!([site.topic("input"), site.topic("other")]);
    for topic in ["input", "other"] {
        site.create(topic, 2, &[]);
        site.send(topic, [Outgoing::new(topic, "<a/>")]);
    }
    site.create("out.reader", 1, &[]);
    site.run(&[
        "subscribe",
        "all",
        "--subscriber",
        "reader",
        "--xpath",
        "/a",
    ])
    .success();

    let _replica = site.replica();
    let mut keys: Vec<_> = site
        .client
        .follow(&site.topic("out.reader"))
        .take(2)
        .map(|record| record.key().to_owned())
        .collect();
    keys.sort();
    assert_eq!(keys, ["input", "other"]);
}

fn created_topics_fit_their_purpose() {
    let mut site = Site::new();
    site.settings["topics"]["partitions"] = 12.into();
    site.create("input", 1, &[("max.message.bytes", "3000000")]);
    let _replica = site.replica();
    for topic in ["subscriptions", "status"].map(|short| site.topic(short)) {
        assert_eq!(
            (
                site.client.partitions(&topic),
                site.client.config(&topic, "cleanup.policy")
            ),
            (1, "compact".into())
        );
    }

    site.subscribe("all", "reader", "/a");
    let largest = format!("<a>{}</a>", "x".repeat(2_999_900));
    // Java's murmur2 of these keys is in Kafka's own tests.
    let keys = [
        ("21", -973_932_308_i32),
        ("foobar", -790_332_482),
        ("abc", 479_470_107),
    ];
    keys.iter()
        .for_each(|(key, _)| site.publish(key, largest.as_str()));
    site.publish("malformed", &largest[1..]);
    site.settle();

    let partitions: BTreeMap<_, _> = site
        .read("out.reader")
        .iter()
        .map(|record| (record.key().to_owned(), record.partition))
        .collect();
    assert_eq!(
        partitions,
        keys.map(|(key, hash)| (key.to_owned(), (hash & i32::MAX) % 12))
            .into()
    );
    assert!(site.read("dead-letters")[0].value.as_deref() == Some(&largest.as_bytes()[1..]));
}

fn a_backlog_with_wide_fan_out_is_routed_in_bounded_memory() {
    let site = Site::new();
    site.create("input", 2, &[]);
    site.create("subscriptions", 1, &[("cleanup.policy", "compact")]);
    (0..20).for_each(|number| {
        _ = site.subscribe(&format!("s{number}"), &format!("wide{number}"), "/wanted")
    });
    // 400 MB to read, and as much to write.
    let document = |number| {
        let name = if number < 200 { "wanted" } else { "other" };
        Outgoing::new(
            &format!("{number}"),
            format!("<{name}>{}</{name}>", "x".repeat(100_000)),
        )
    };
    site.send("input", (0..4000).map(document));

    let replica = site.replica();
    site.settle();
    assert_eq!(replica.metric("deliveries_total"), 4000);
    let peak = replica.peak_megabytes();
    assert!(peak < Some(300), "{peak:?} MB");
}
