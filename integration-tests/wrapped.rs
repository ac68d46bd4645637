//! One topic whose records come in several wrappers.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use serde_json::json;

use crate::harness::{Outgoing, Site, tests, wait_until};

tests! {
    Kafka => mixed_wrappers_are_routed_and_earlier_dead_letters_are_replayed(),
}

/// Each with its key, which starts with `round`.
fn wrapped(round: &str, xml: &str) -> [(String, Vec<u8>); 4] {
    let mut gzip = GzEncoder::new(Vec::new(), Compression::default());
    gzip.write_all(xml.as_bytes()).unwrap();
    let numbers = |numbers: &[u32]| Vec::from_iter(numbers.iter().flat_map(|it| it.to_be_bytes()));
    let rfh2 = [
        b"RFH ",
        &numbers(&[2, 48, 273, 1208])[..],
        b"MQSTR   ",
        &numbers(&[0, 1208, 8]),
        b"<usr/>  ",
        xml.as_bytes(),
    ];
    let connect = json!({"schema": {"type": "string"}, "payload": xml});
    [
        ("plain", xml.into()),
        ("gzip", gzip.finish().unwrap()),
        ("rfh2", rfh2.concat()),
        ("json", connect.to_string().into()),
    ]
    .map(|(kind, value)| (format!("{round}-{kind}"), value))
}

fn mixed_wrappers_are_routed_and_earlier_dead_letters_are_replayed() {
    let mut site = Site::new();
    site.create("input", 1, &[]);
    site.create("subscriptions", 1, &[("cleanup.policy", "compact")]);
    site.subscribe("held", "desk", "/order[@state = 'held']");
    let lines = json!({"subscriber": "lines", "xpath": "/order[@state = 'held']/line", "deliver": "fragments"});
    site.send("subscriptions", [Outgoing::new("lines", lines.to_string())]);
    let publish = |site: &Site, records: &[(String, Vec<u8>)]| {
        site.send(
            "input",
            records
                .iter()
                .map(|(key, value)| Outgoing::new(key, &value[..])),
        );
    };

    let early = wrapped("early", "<order state='held'><line>1</line></order>");
    let replica = site.replica();
    publish(&site, &early);
    site.settle();
    replica.stop();
    assert_eq!(
        site.dead_letters(),
        [
            "early-gzip - compressed",
            "early-rfh2 - not-xml",
            "early-json - not-xml"
        ]
    );
    let listed = site.run(&["dead-letters", "list", "-o", "json"]).success();
    assert!(
        listed
            .stdout
            .contains("gzip data; add `gzip` to `reading.unwrap`"),
        "{}",
        listed.stdout
    );

    let tried = site.run(&[
        "try", "--xpath", "/order", "--last", "9", "--unwrap", "all", "-o", "json",
    ]);
    assert_eq!(tried.success().json_lines()[0]["matches"], 4);

    site.settings["reading"] = json!({"unwrap": ["gzip", "mq-rfh2", "json"], "tolerate": "all"});
    let late = wrapped(
        "late",
        "<order state='held'><line>&frac12;\u{1}</line></order>",
    );
    let replica = site.replica();
    publish(&site, &late);
    publish(
        &site,
        &wrapped("other", "<order state='paid'><line/></order>"),
    );
    site.settle();
    site.run(&["dead-letters", "replay"]).success();
    site.settle();

    let delivered = site.read("out.desk");
    let delivered = delivered
        .iter()
        .map(|it| (it.key().to_owned(), it.value.clone().unwrap()));
    assert_eq!(
        Vec::from_iter(delivered),
        [&early[..1], &late, &early[1..]].concat()
    );
    let fragments = site
        .read("out.lines")
        .into_iter()
        .map(|it| String::from_utf8(it.value.unwrap()).unwrap());
    let [whole, half] = ["<line>1</line>", "<line>½\u{FFFD}</line>"];
    assert_eq!(
        Vec::from_iter(fragments),
        [whole, half, half, half, half, whole, whole, whole]
    );
    assert_eq!(site.dead_letters().len(), 3);

    let count = |name: &str, kind: &str| {
        replica.metric(&format!("{name}_documents_total{{kind=\"{kind}\""))
    };
    wait_until("the counts", || count("tolerated", "html-entities") == 4);
    assert_eq!(count("tolerated", "several-roots"), 0);
    assert_eq!(count("unwrapped", "zstd"), 0);
    for kind in ["gzip", "mq-rfh2", "json"] {
        assert!(count("unwrapped", kind) >= 2, "{kind}");
    }
}
