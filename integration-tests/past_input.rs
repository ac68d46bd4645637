//! The commands that read past input: `try`, `explain --record` and `backfill`.

use rdkafka::Offset;
use serde_json::{Value, json};

use crate::harness::{Broker, Outgoing, Process, Site, tests};

tests! {
    Kafka => try_reads_the_records_that_it_is_asked_for(),
    Kafka => try_finds_the_live_subscriptions_that_never_match_or_cost_most(),
    Kafka => reading_creates_nothing_and_names_what_is_missing(),
    Nothing => try_finds_recent_input_on_the_embedded_broker(),
    Kafka => explain_says_where_a_record_went(),
    Kafka => a_backfill_keeps_to_its_times_and_completes_fragments(),
    Kafka => a_backfill_waits_for_the_service_and_for_open_transactions(),
}

/// 2001-09-09T01:46:40Z.
const EPOCH_MS: i64 = 1_000_000_000_000;
/// A topic that keeps records however old they are.
const FOR_EVER: &[(&str, &str)] = &[("retention.ms", "-1")];

/// So many seconds after [`EPOCH_MS`].
fn time(second: i64) -> String {
    jiff::Timestamp::from_millisecond(EPOCH_MS + 1000 * second)
        .unwrap()
        .to_string()
}

/// A document that says when it was written.
fn written_at(second: i64, partition: i32) -> Outgoing {
    Outgoing {
        partition: Some(partition),
        timestamp: Some(EPOCH_MS + 1000 * second),
        ..Outgoing::new(
            &second.to_string(),
            format!("<a at='{second}'><b/><b/></a>"),
        )
    }
}

fn json_of(site: &Site, arguments: &[&str]) -> Vec<Value> {
    site.run(&[arguments, &["-o", "json"]].concat())
        .success()
        .json_lines()
}

fn try_reads_the_records_that_it_is_asked_for() {
    let mut site = Site::new();
    site.settings["topics"]["input"] = json!([site.topic("input"), site.topic("more")]);
    site.create("input", 3, FOR_EVER);
    site.create("more", 1, FOR_EVER);
    site.send("input", (0..100).map(|second| written_at(second, 0)));
    // Markers and aborted records take offsets too.
    let sender = site.client.sender(&[("transactional.id", &site.name)]);
    for seconds in [100..150, 150..200] {
        sender.begin();
        sender.send(
            &site.topic("input"),
            seconds.map(|second| written_at(second, 1)),
        );
        sender.commit();
        sender.begin();
        sender.send(&site.topic("input"), (0..30).map(|_| written_at(500, 1)));
        sender.abort();
    }
    site.send("more", (200..210).map(|second| written_at(second, 0)));
    site.send("input", [written_at(5, 0)]);
    site.read("input");

    let matches = |xpath, input: [&str; 2]| {
        json_of(&site, &[&["try", "--xpath", xpath], &input[..]].concat())[0]["matches"].clone()
    };
    assert_eq!(matches("/a", ["--since", &time(90)]), 120);
    assert_eq!(matches("/a", ["--since", "1h"]), 0);
    assert_eq!(matches("/a", ["--last", "1000"]), 211);
    for count in [1, 10, 11, 75, 110] {
        let (newest, count_text) = (format!("/a[@at >= {}]", 210 - count), count.to_string());
        let file = json!([
            {"id": "any", "subscriber": "s", "xpath": "/a"},
            {"id": "newest", "subscriber": "s", "xpath": newest},
        ]);
        site.write_file("two.json", file.to_string());
        let lines = json_of(
            &site,
            &["try", "--subscriptions", "two.json", "--last", &count_text],
        );
        assert!(
            lines
                .iter()
                .map(|line| &line["matches"])
                .eq([count; 2].iter()),
            "{lines:?}"
        );
    }
    let by_topic = json_of(
        &site,
        &["try", "--only-topic", &site.topic("more"), "--last", "50"],
    );
    let samples = [0, 1, 2].map(|offset| site.topic(&format!("more/0/{offset}")));
    assert_eq!(
        by_topic,
        [json!({"id": "metadata", "matches": 10, "evaluations": 0, "samples": samples})]
    );
}

fn try_finds_the_live_subscriptions_that_never_match_or_cost_most() {
    let site = Site::new();
    site.create("input", 1, &[]);
    site.create("subscriptions", 1, &[]);
    for (id, xpath) in [("busy", "/a"), ("costly", "not(//b)"), ("idle", "/z")] {
        site.subscribe(id, "reader", xpath);
    }
    for document in ["<a/>", "<a><b/></a>", "<a>"] {
        site.publish("key", document);
    }
    let finished = site.run(&["try", "--live", "--since", "1h"]);
    let first_words = finished
        .stdout
        .lines()
        .filter_map(|line| line.split_whitespace().next());
    assert_eq!(
        Vec::from_iter(first_words.filter(|&word| word != "id")),
        [
            "documents",
            "Matched,",
            "busy",
            "costly",
            "Never",
            "idle",
            "Cost",
            "costly"
        ]
    );
    let refusal = format!(
        "refused 1 of the documents, such as {}",
        site.topic("input/0/2")
    );
    assert!(
        finished.code == Some(1) && finished.stderr.contains(&refusal),
        "{finished:?}"
    );
}

fn reading_creates_nothing_and_names_what_is_missing() {
    let site = Site::new();
    let explain =
        |place: &str| site.run(&["explain", "--xpath", "/a", "--record", &site.topic(place)]);
    site.write_file("one.yaml", "{id: one, subscriber: reader, xpath: /a}");
    site.run(&["try", "--live", "--last", "5"])
        .refusal(&[&site.topic("input"), "does not exist"]);
    site.run(&["try", "--live", "--since", "monday"])
        .refusal(&["monday", "90m"]);
    site.run(&["backfill", "reader", "--since", "1d", "--dry-run"])
        .refusal(&["no active subscription"]);
    site.run(&["backfill", "reader", "--since", "1d", "--until", "2d"])
        .refusal(&["--until"]);
    site.run(&["apply", "one.yaml", "--dry-run"]).success();
    site.run(&["export"]).success();
    site.run(&["dead-letters", "show", "in/0/0"])
        .refusal(&["no dead letter"]);
    explain("input/0/0").refusal(&["does not exist"]);
    for topic in [
        "input",
        "subscriptions",
        "status",
        "dead-letters",
        "out.reader",
    ] {
        assert_eq!(site.client.partitions(&site.topic(topic)), 0, "{topic}");
    }

    site.create("input", 1, &[]);
    site.create("subscriptions", 1, &[]);
    site.subscribe("one", "reader", "/a");
    site.send("input", (0..5).map(|_| Outgoing::new("key", "<a/>")));
    site.client
        .delete_before(&site.topic("input"), Offset::Offset(2));
    explain("input/0/1").refusal(&["is gone", "starts at offset 2"]);
    explain("input/0/5").refusal(&["not been written yet", "next offset is 5"]);
    explain("input/1/0").refusal(&["no partition 1"]);
    explain("input").refusal(&["TOPIC/PARTITION/OFFSET"]);
    assert!(
        explain("input/0/2")
            .success()
            .stdout
            .contains("has not routed this record yet")
    );
    site.run(&[
        "explain",
        "--id",
        "onf",
        "--record",
        &site.topic("input/0/2"),
    ])
    .refusal(&["did you mean `one`?"]);

    let preview = site
        .run(&["backfill", "reader", "--since", "1d", "--dry-run"])
        .success();
    assert!(
        preview.stdout.contains("3 would be delivered")
            && preview.stderr.contains("retention may have removed input"),
        "{preview:?}"
    );
    assert_eq!(site.client.partitions(&site.topic("out.reader")), 0);
    assert_eq!(site.committed(), [0]);
}

/// That broker cannot search by time.
fn try_finds_recent_input_on_the_embedded_broker() {
    let site = Site::on(Broker::embedded().into());
    site.write_file("recent.xml", "<a/>");
    site.run(&["publish", "recent.xml"]).success();
    site.send("input", [written_at(0, 0)]);
    assert_eq!(
        json_of(&site, &["try", "--xpath", "/a", "--since", "1h"])[0]["matches"],
        1
    );
}

fn explain_says_where_a_record_went() {
    let site = Site::new();
    site.create("input", 1, &[]);
    let _replica = site.replica();
    site.subscribe("large", "reader", "/a[. > 10]");
    for document in ["<a>20</a>", "<a>5</a>", "<a></b>"] {
        site.publish("key", document);
    }
    site.settle();
    let explain = |offset: u8| {
        site.run(&[
            "explain",
            "--id",
            "large",
            "--record",
            &site.topic(&format!("input/0/{offset}")),
        ])
    };
    for (offset, code, parts) in [
        (
            0,
            0,
            [
                "matches",
                "delivered to reader, as",
                "older than the record",
            ],
        ),
        (
            1,
            0,
            [
                "does not match",
                "topic of reader does not have it",
                "dead letters do not have it",
            ],
        ),
        (
            2,
            1,
            [
                "refused (malformed-xml)",
                "does not have it",
                "a dead letter (malformed-xml)",
            ],
        ),
    ] {
        let finished = explain(offset);
        assert!(
            finished.code == Some(code) && parts.iter().all(|part| finished.stdout.contains(part)),
            "{finished:?}"
        );
    }
}

fn a_backfill_keeps_to_its_times_and_completes_fragments() {
    let site = Site::new();
    site.create("input", 1, FOR_EVER);
    site.create("out.late", 1, &[]);
    let _replica = site.replica();
    site.subscribe("other", "other", "/z");
    site.send(
        "input",
        [1, 9, 2, 0, 3, 4].map(|second| written_at(second, 0)),
    );
    site.settle();
    site.run(&[
        "subscribe",
        "parts",
        "--subscriber",
        "late",
        "--xpath",
        "//b",
        "--deliver",
        "fragments",
    ])
    .success();

    // What a backfill leaves that is killed between two fragments.
    let headers = [
        ("xsift-source", &*site.topic("input/0/0")),
        ("xsift-deliver", "fragments"),
        ("xsift-fragment-index", "0"),
        ("xsift-fragment-count", "2"),
    ];
    let headers = headers
        .map(|(name, value)| (name.into(), Some(value.into())))
        .into();
    site.send(
        "out.late",
        [Outgoing {
            headers,
            ..Outgoing::new("1", "<b/>")
        }],
    );

    let backfill = || {
        site.run(&[
            "backfill",
            "late",
            "--since",
            &time(1),
            "--until",
            &time(4),
            "-o",
            "json",
        ])
        .success()
    };
    let summary = |already, delivered| {
        [json!({"read": 3, "matched": 3, "already_delivered": already, "delivered": delivered})]
    };
    assert_eq!(backfill().json_lines(), summary(0, 3));
    assert_eq!(backfill().json_lines(), summary(3, 0));
    let deliveries = site.read("out.late");
    let fragments = deliveries.iter().map(|it| {
        format!(
            "{}.{}",
            it.key(),
            it.header("xsift-fragment-index").unwrap()
        )
    });
    assert_eq!(
        Vec::from_iter(fragments),
        ["1.0", "1.1", "2.0", "2.1", "3.0", "3.1"]
    );

    site.client
        .delete_before(&site.topic("out.late"), Offset::Offset(2));
    let again = backfill();
    assert!(
        again
            .stderr
            .contains("retention may have removed deliveries"),
        "{again:?}"
    );
    assert_eq!(again.json_lines(), summary(2, 1));
}

fn a_backfill_waits_for_the_service_and_for_open_transactions() {
    let site = Site::new();
    for topic in ["input", "subscriptions", "out.reader"] {
        site.create(topic, 1, &[]);
    }
    site.subscribe("all", "reader", "/a");
    site.publish("key", "<a/>");
    // It hides the service's delivery from a reader of committed records.
    let sender = site.client.sender(&[("transactional.id", &site.name)]);
    sender.begin();
    sender.send(
        &site.topic("out.reader"),
        [Outgoing::new("aborted", "<a/>")],
    );

    let mut command = site.command(&["backfill", "reader", "--since", "1h"]);
    let backfill = Process::start("the backfill", &mut command);
    backfill.wait_for_word_after("waiting for the group ");
    let _replica = site.replica();
    site.settle();
    // Long enough for a backfill that did not wait to make a duplicate.
    std::thread::sleep(std::time::Duration::from_secs(2));
    sender.abort();
    assert!(
        backfill
            .finish()
            .success()
            .stdout
            .contains("1 already delivered, 0 delivered")
    );
    assert_eq!(site.keys("out.reader"), ["key"]);
}
