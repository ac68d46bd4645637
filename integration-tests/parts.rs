//! Notifications, fragments, schemas, and the filter languages, on Kafka.

use serde_json::{Value, json};

use crate::harness::{AT_LEAST_ONCE, EXACTLY_ONCE, Outgoing, Received, Site, tests, wait_until};

tests! {
    Kafka => each_kind_of_delivery_arrives_in_order(AT_LEAST_ONCE),
    Kafka => each_kind_of_delivery_arrives_in_order(EXACTLY_ONCE),
    Kafka => failed_fragments_give_one_letter_and_can_be_replayed(AT_LEAST_ONCE),
    Kafka => failed_fragments_give_one_letter_and_can_be_replayed(EXACTLY_ONCE),
    Kafka => no_fragment_is_lost_when_a_replica_is_killed(AT_LEAST_ONCE),
    Kafka => no_fragment_is_lost_when_a_replica_is_killed(EXACTLY_ONCE),
    AnyBroker => all_languages_share_one_index(),
    AnyBroker => a_schema_warns_and_changes_no_delivery(),
}

/// Returns the record's offset.
fn subscribe(site: &Site, id: &str, subscription: Value) -> i64 {
    let record = Outgoing {
        value: Some(subscription.to_string().into()),
        ..Site::subscription(id, "", "")
    };
    site.send("subscriptions", [record])[0]
}

fn fragments_of(subscriber: &str, xpath: &str) -> Value {
    json!({"subscriber": subscriber, "xpath": xpath, "deliver": "fragments"})
}

fn value(record: &Received) -> &str {
    str::from_utf8(record.value.as_deref().unwrap()).unwrap()
}

fn each_kind_of_delivery_arrives_in_order(guarantee: &str) {
    let site = Site::with_guarantee(guarantee);
    let _replica = site.replica();
    subscribe(&site, "lines", fragments_of("s", "//*:Line"));
    let last = "start: o\nselect: l\no -> * < _* l >\nl -> *:Line < _* >";
    subscribe(
        &site,
        "last",
        json!({"subscriber": "s", "grammar": last, "deliver": "fragments"}),
    );
    subscribe(
        &site,
        "note",
        json!({"subscriber": "s", "keywords": "é", "deliver": "notification"}),
    );
    site.subscribe("whole", "s", "/*");
    let offset = subscribe(&site, "none", fragments_of("s", "//@n"));
    let document = b"<?xml version='1.0' encoding='ISO-8859-1'?><Order xmlns='u'><Line n='1'>\xE9</Line><Line/></Order>";
    site.send(
        "input",
        [Outgoing {
            headers: vec![("own".into(), Some("kept".into()))],
            ..Outgoing::new("k", document)
        }],
    );
    site.settle();

    let (records, source) = (site.read("out.s"), format!("{}/0/0", site.topic("input")));
    assert_eq!(records.len(), 4);
    assert_eq!(records[0].value.as_deref(), Some(&document[..]));
    assert_eq!(
        serde_json::from_str::<Value>(value(&records[1])).unwrap(),
        json!({"subscriptions": ["note"], "source": source})
    );
    assert_eq!(
        [value(&records[2]), value(&records[3])],
        [r#"<Line xmlns="u" n="1">é</Line>"#, r#"<Line xmlns="u"/>"#]
    );
    let headers = |record: &Received| {
        assert_eq!(
            (
                record.key(),
                record.header("own"),
                record.header("xsift-source")
            ),
            ("k", Some("kept"), Some(&*source))
        );
        let names = [
            "subscriptions",
            "deliver",
            "fragment-index",
            "fragment-count",
        ];
        names
            .map(|name| record.header(&format!("xsift-{name}")).unwrap_or("-"))
            .join(" ")
    };
    assert_eq!(
        records.iter().map(headers).collect::<Vec<_>>(),
        [
            r#"["whole"] - - -"#,
            r#"["note"] notification - -"#,
            r#"["lines"] fragments 0 2"#,
            r#"["last","lines"] fragments 1 2"#
        ]
    );
    assert_eq!(site.status("none", offset)["state"], "rejected");
}

fn failed_fragments_give_one_letter_and_can_be_replayed(guarantee: &str) {
    let mut site = Site::with_guarantee(guarantee);
    site.settings["limits"] = json!({"fragments_per_document": 3, "fragment_bytes": 9000});
    site.create("out.small", 1, &[("max.message.bytes", "2000")]);
    let _replica = site.replica();
    subscribe(&site, "1", fragments_of("small", "//b"));
    subscribe(&site, "2", fragments_of("many", "//*"));
    subscribe(&site, "3", fragments_of("heavy", "/a | //b[text()]"));
    subscribe(&site, "4", fragments_of("fine", "//b"));
    site.publish(
        "k",
        format!("<a><b>{0}</b><b/><b>{0}</b></a>", "x".repeat(3000)),
    );
    site.settle();

    let mut letters = site.dead_letters();
    letters.sort();
    assert_eq!(
        letters,
        [
            "k heavy too-many-fragments",
            "k many too-many-fragments",
            "k small record-too-large"
        ]
    );
    let indexes = |topic| {
        site.read(topic)
            .iter()
            .map(|it| it.header("xsift-fragment-index").unwrap())
            .collect::<String>()
    };
    assert_eq!([indexes("out.fine"), indexes("out.small")], ["012", "1"]);

    site.client
        .reconfigure(&site.topic("out.small"), "max.message.bytes", "100000");
    site.run(&["dead-letters", "replay", "--subscriber", "small"])
        .success();
    assert_eq!([indexes("out.fine"), indexes("out.small")], ["012", "1012"]);
}

fn no_fragment_is_lost_when_a_replica_is_killed(guarantee: &str) {
    let site = Site::with_guarantee(guarantee);
    site.create("out.s", 1, &[]);
    let replica = site.replica();
    subscribe(&site, "f", fragments_of("s", "//b"));
    let fragment = |document, part| format!("<b>{document}.{part}</b>");
    let parts = |document| (0..50).map(move |part| fragment(document, part));
    site.send(
        "input",
        (0..600).map(|it| Outgoing::new("k", format!("<a>{}</a>", parts(it).collect::<String>()))),
    );
    wait_until("the first fragments", || {
        site.client.ends(&site.topic("out.s"))[0] > 0
    });
    drop(replica);
    let _replica = site.replica();
    site.settle();

    let (records, mut seen) = (site.read("out.s"), std::collections::HashSet::new());
    let firsts = records
        .iter()
        .map(value)
        .filter(|&it| guarantee == EXACTLY_ONCE || seen.insert(it));
    assert!(
        firsts.eq((0..600).flat_map(parts)),
        "fragments are lost, repeated or out of order"
    );
}

fn all_languages_share_one_index() {
    let site = Site::new();
    let _replica = site.replica();
    let filters = [
        ("words", &["--keywords", "h:rate*", "--field", "h=//b"][..]),
        (
            "shape",
            &[
                "--grammar",
                "start: a\na -> a < b c >\nb -> b < >\nc -> c < >",
            ],
        ),
        ("order", &["--xpath", "/a[c][b]", "--ordered"]),
    ];
    for (id, filter) in filters {
        site.run(&[&["subscribe", id, "--subscriber", "s"], filter].concat())
            .success();
    }
    site.publish("k", "<a><b>Rates</b><c/></a>");
    site.publish("k", "<a><c>Rates</c><b/></a>");
    site.settle();
    let ids: Vec<_> = site
        .read("out.s")
        .iter()
        .map(|it| it.json_header("xsift-subscriptions"))
        .collect();
    assert_eq!(ids, [json!(["shape", "words"]), json!(["order"])]);
}

fn a_schema_warns_and_changes_no_delivery() {
    let mut site = Site::new();
    site.settings["matching"] = json!({"schemas": ["a.dtd"]});
    site.settings["http"]["listen"] = "127.0.0.1:0".into();
    site.write_file("a.dtd", "<!ELEMENT a (name)>\n<!ELEMENT name (#PCDATA)");
    site.run(&["run"]).refusal(&["a.dtd", "line 2"]);
    site.write_file("a.dtd", "<!ELEMENT a (name)>\n<!ELEMENT name (#PCDATA)>");
    let replica = site.replica();
    site.subscribe("any", "s", "/a/*");
    let status = site.status("typo", site.subscribe("typo", "s", "/a/nmae"));
    assert!(
        status["state"] == "active" && status["warnings"][0].as_str().unwrap().contains("`name`"),
        "{status}"
    );

    site.publish("k", "<a><name/></a>");
    site.publish("k", "<a><nmae/></a>");
    site.settle();
    let ids: Vec<_> = site
        .read("out.s")
        .iter()
        .map(|it| it.json_header("xsift-subscriptions"))
        .collect();
    assert_eq!(ids, [json!(["any"]), json!(["any", "typo"])]);
    wait_until("the count", || {
        replica.metric("documents_outside_schema_total") == 1
    });
}
