//! Records as they come.

use std::time::SystemTime;

use rdkafka::util::millis_to_epoch;

use crate::harness::{AT_LEAST_ONCE, EXACTLY_ONCE, Outgoing, Replica, Site, tests};

tests! {
    AnyBroker => keys_and_headers_pass_through_and_ours_cannot_be_forged(),
    Kafka => every_codec_is_read(),
    Kafka => aborted_input_is_not_routed(AT_LEAST_ONCE),
    Kafka => aborted_input_is_not_routed(EXACTLY_ONCE),
    Kafka => old_timestamps_are_kept_only_on_request(),
    Kafka => very_many_ids_do_not_crowd_out_the_document(),
}

fn start(site: &Site) -> Replica {
    let replica = site.replica();
    site.subscribe("all", "reader", "/a");
    replica
}

fn keys_and_headers_pass_through_and_ours_cannot_be_forged() {
    let site = Site::new();
    let _replica = start(&site);
    let header = |name: &[u8], value: Option<&[u8]>| (name.to_vec(), value.map(Vec::from));
    let honest = [
        header(b"repeated", Some(b"1")),
        header(b"binary", Some(b"\0\xff\xfe")),
        header(b"repeated", Some(b"2")),
        header(b"null", None),
        header(b"empty", Some(b"")),
        header(b"\xff\xfename", Some(b"not UTF-8")),
    ];
    let forged = [
        "xsift-source",
        "xsift-subscriptions",
        "xsift-subscriber",
        "XSIFT-Error-Code",
    ]
    .map(|name| header(name.as_bytes(), Some(b"forged")));
    let utf16: Vec<u8> = "\u{feff}<a>é</a>"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let record = |key: Option<&[u8]>, value: &[u8]| Outgoing {
        key: key.map(Vec::from),
        value: Some(value.into()),
        headers: [&forged[..2], &honest, &forged[2..]].concat(),
        partition: Some(0),
        timestamp: None,
    };
    let sent = [
        record(None, b"<a/>"),
        record(Some(b""), b"\xef\xbb\xbf<a/>\r\n"),
        record(Some(b"\0\xff"), &utf16),
        record(None, b"<a"),
    ];
    site.send("input", sent.clone());
    site.settle();

    let mut received = [site.read("out.reader"), site.read("dead-letters")].concat();
    received.sort_by_key(|record| record.header("xsift-source").map(str::to_owned));
    assert_eq!(received.len(), sent.len());
    for (offset, (received, sent)) in received.iter().zip(sent).enumerate() {
        assert_eq!((&received.key, &received.value), (&sent.key, &sent.value));
        let (theirs, ours) = received.headers.split_at(honest.len());
        assert_eq!(theirs, honest);
        assert_eq!(ours.len(), if offset < 3 { 2 } else { 3 });
        assert_eq!(
            received.header("xsift-source").unwrap(),
            site.topic(&format!("input/0/{offset}"))
        );
        assert!(
            ours.iter()
                .all(|(_, value)| value.as_deref() != Some(b"forged"))
        );
    }
}

fn every_codec_is_read() {
    let site = Site::new();
    let _replica = start(&site);
    let (codecs, document) = (
        ["gzip", "snappy", "lz4", "zstd"],
        format!("<a>{}</a>", "squeeze ".repeat(1000)),
    );
    for codec in codecs {
        site.client.sender(&[("compression.type", codec)]).send(
            &site.topic("input"),
            [Outgoing::new(codec, document.as_str())],
        );
    }
    site.settle();
    assert_eq!(site.keys("out.reader"), codecs);
    assert!(
        site.read("out.reader")
            .iter()
            .all(|record| record.value.as_deref() == Some(document.as_bytes()))
    );
}

fn aborted_input_is_not_routed(guarantee: &str) {
    let site = Site::with_guarantee(guarantee);
    let _replica = start(&site);
    let sender = site
        .client
        .sender(&[("transactional.id", &site.topic("publisher"))]);
    for key in ["committed-1", "aborted-1", "committed-2", "aborted-2"] {
        sender.begin();
        sender.send(&site.topic("input"), [Outgoing::new(key, "<a/>")]);
        if key.starts_with("committed") {
            sender.commit()
        } else {
            sender.abort()
        }
    }
    // The offset must pass the last marker too, or the group's lag would never reach zero.
    site.settle();
    assert_eq!(site.keys("out.reader"), ["committed-1", "committed-2"]);
}

fn old_timestamps_are_kept_only_on_request() {
    const OLD: i64 = 86_400_000;

    let mut site = Site::new();
    site.create(
        "input",
        1,
        &[
            ("retention.ms", "-1"),
            ("message.timestamp.after.max.ms", "86400000"),
        ],
    );
    site.create("out.reader", 1, &[("retention.ms", "-1")]);
    let before = millis_to_epoch(SystemTime::now());
    for keep in [false, true] {
        site.settings["delivery"]["keep_timestamps"] = keep.into();
        let replica = start(&site);
        let stamped = |timestamp| Outgoing {
            timestamp: Some(timestamp),
            ..Outgoing::new("key", "<a/>")
        };
        site.send("input", [OLD, before + 7_200_000].map(stamped));
        site.settle();
        replica.stop();
    }
    let now = before..=millis_to_epoch(SystemTime::now());
    let timestamps = site
        .read("out.reader")
        .into_iter()
        .map(|record| record.timestamp.filter(|time| !now.contains(time)));
    assert_eq!(
        timestamps.collect::<Vec<_>>(),
        [None, None, Some(OLD), None]
    );
}

fn very_many_ids_do_not_crowd_out_the_document() {
    let site = Site::new();
    site.create("out.small", 1, &[("max.message.bytes", "30000")]);
    let _replica = site.replica();
    let ids = |subscriber: &str| {
        (0..5000)
            .map(|number| format!("{subscriber}-{number:04}"))
            .collect::<Vec<_>>()
    };
    for subscriber in ["roomy", "small"] {
        site.send(
            "subscriptions",
            ids(subscriber)
                .iter()
                .map(|id| Site::subscription(id, subscriber, "/a")),
        );
    }
    site.publish("key", format!("<a>{}</a>", "x".repeat(20_000)));
    site.settle();

    let (roomy, small) = (
        site.read("out.roomy").remove(0),
        site.read("out.small").remove(0),
    );
    assert_eq!(
        roomy.json_header("xsift-subscriptions"),
        serde_json::json!(ids("roomy"))
    );
    let omitted: usize = small
        .header("xsift-subscriptions-omitted")
        .unwrap()
        .parse()
        .unwrap();
    assert_eq!(
        small.json_header("xsift-subscriptions"),
        serde_json::json!(ids("small")[..5000 - omitted])
    );
    assert!(omitted < 4500);
}
