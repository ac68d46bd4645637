//! Traces, metrics and logs, as a collector and Prometheus see them.

mod authority;
mod bad_values;
mod transports;

use std::collections::BTreeSet;
use std::fs::File;
use std::net::TcpListener;

use opentelemetry_proto::tonic::metrics::v1::metric::Data;
use opentelemetry_proto::tonic::metrics::v1::number_data_point::Value as Number;
use serde_json::{Value, json};

use self::bad_values::*;
use self::transports::*;
use crate::harness::helm::{ALL_OPTIONS, Manifests, file_of, items, text};
use crate::harness::{
    Collector, Finished, Outgoing, Replica, Site, tests, tool, wait_for, wait_until,
};

tests! {
    AnyBroker => a_trace_goes_from_the_input_through_our_span_to_the_output(),
    AnyBroker => without_an_exporter_trace_headers_pass_unchanged(),
    AnyBroker => a_collector_that_never_answers_holds_up_nothing(HTTP),
    AnyBroker => a_collector_that_never_answers_holds_up_nothing(GRPC),
    AnyBroker => plain_export_needs_no_ca_certificates(HTTP),
    AnyBroker => plain_export_needs_no_ca_certificates(GRPC),
    AnyBroker + "gzip" => exports_are_compressed_and_carry_the_headers(HTTP),
    AnyBroker + "gzip" => exports_are_compressed_and_carry_the_headers(GRPC),
    AnyBroker => tls_trusts_the_systems_certificates(HTTP),
    AnyBroker => tls_trusts_the_systems_certificates(GRPC),
    AnyBroker => tls_takes_a_private_authority_and_a_client_certificate(HTTP),
    AnyBroker => tls_takes_a_private_authority_and_a_client_certificate(GRPC),
    AnyBroker => a_collector_that_is_not_trusted_gets_nothing(HTTP),
    AnyBroker => a_collector_that_is_not_trusted_gets_nothing(GRPC),
    Nothing => tls_without_any_ca_certificate_gets_a_warning(HTTP),
    Nothing => tls_without_any_ca_certificate_gets_a_warning(GRPC),
    AnyBroker => a_stop_sends_each_signal_to_its_own_collector(),
    AnyBroker => a_replica_routes_and_exports_despite_bad_values(),
    Nothing => a_command_warns_of_bad_values_and_succeeds(CHECK_CONFIG),
    Nothing => a_command_warns_of_bad_values_and_succeeds(DEMO),
    AnyBroker => no_document_content_reaches_telemetry(),
    AnyBroker => the_metrics_follow_the_subscriptions_and_the_documents(),
    Kafka => lag_counts_what_the_group_has_not_committed(),
    Kafka => lag_is_measured_despite_what_the_client_has_cached(),
    AnyBroker + "helm" + "promtool" => promtool_accepts_the_metrics_and_the_rules_that_use_them(),
}

const TRACE: &str = "0af7651916cd43dd8448eb211c80319c";
const PARENT: &str = "b7ad6b7169203331";

fn traced(key: &str, document: &str, traceparent: &str) -> Outgoing {
    let headers = [("traceparent", traceparent), ("tracestate", "vendor=1")];
    Outgoing {
        headers: headers
            .map(|(name, value)| (name.into(), Some(value.into())))
            .into(),
        ..Outgoing::new(key, document)
    }
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// A ready replica that exports soon and often, with one subscription to `/a`.
fn exporting(site: &Site, endpoint: &str, variables: &[(&str, &str)]) -> Replica {
    let replica = Replica::start(
        (site.command(&["run"]).envs(variables.iter().copied()))
            .env("OTEL_EXPORTER_OTLP_ENDPOINT", endpoint)
            .env("OTEL_BSP_SCHEDULE_DELAY", "50")
            .env("OTEL_METRIC_EXPORT_INTERVAL", "200"),
    );
    replica.wait_until_ready();
    site.subscribe("all", "reader", "/a");
    replica
}

fn a_trace_goes_from_the_input_through_our_span_to_the_output() {
    let (site, collector) = (Site::new(), Collector::start());
    let _replica = exporting(&site, &collector.endpoint, &[]);
    site.send(
        "input",
        [
            traced("k", "<a/>", &format!("00-{TRACE}-{PARENT}-00")),
            traced("k", "<a/>", &format!("00-{TRACE}-{PARENT}-01")),
            traced("k", "<a/>", "garbled"),
        ],
    );
    site.settle();
    let [child, root] = wait_for("two spans", || <[_; 2]>::try_from(collector.spans()).ok());
    let [unsampled, sampled, garbled] = site.read("out.reader").try_into().unwrap();

    assert_eq!(
        [hex(&child.trace_id), hex(&child.parent_span_id)],
        [TRACE, PARENT]
    );
    assert_eq!(child.name, format!("process {}", site.topic("input")));
    let ours = format!("00-{TRACE}-{}-01", hex(&child.span_id));
    assert_eq!(sampled.header("traceparent"), Some(&*ours));
    assert_eq!(sampled.header("tracestate"), Some("vendor=1"));

    let passed_on = unsampled.header("traceparent").unwrap();
    assert!(
        passed_on.contains(TRACE) && passed_on.ends_with("-00"),
        "{passed_on}"
    );

    assert!(root.parent_span_id.is_empty());
    let new = format!("00-{}-{}-", hex(&root.trace_id), hex(&root.span_id));
    assert!(garbled.header("traceparent").unwrap().starts_with(&new));
    assert_eq!(garbled.header("tracestate"), None);

    wait_until("the deliveries to be exported", || {
        let newest = collector
            .metrics()
            .into_iter()
            .rfind(|it| it.name == "xsift.deliveries");
        matches!(newest.and_then(|it| it.data), Some(Data::Sum(sum)) if sum.data_points[0].value == Some(Number::AsInt(3)))
    });
}

fn without_an_exporter_trace_headers_pass_unchanged() {
    let site = Site::new();
    let _replica = site.replica();
    site.subscribe("all", "reader", "/a");
    let input = traced("k", "<a/>", &format!("00-{TRACE}-{PARENT}-01"));
    site.send("input", [input.clone()]);
    site.settle();
    assert_eq!(site.read("out.reader")[0].headers[..2], input.headers);
}

/// The exporters' timeout is longer than the test's patience, and the span queue fills many times over.
fn a_collector_that_never_answers_holds_up_nothing(protocol: &str) {
    const DOCUMENTS: u64 = 5000;
    let (site, silent) = (Site::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let endpoint = format!("http://{}", silent.local_addr().unwrap());
    let variables = [
        ("OTEL_EXPORTER_OTLP_PROTOCOL", protocol),
        ("OTEL_EXPORTER_OTLP_TIMEOUT", "3600000"),
        ("OTEL_BSP_MAX_QUEUE_SIZE", "512"),
    ];
    let replica = exporting(&site, &endpoint, &variables);
    silent.set_nonblocking(true).unwrap();
    let _export = wait_for("an export", || silent.accept().ok());

    site.send("input", (0..DOCUMENTS).map(|_| Outgoing::new("k", "<a/>")));
    wait_until("the deliveries", || {
        replica.metric("deliveries_total") == DOCUMENTS
    });
    replica.stop();
}

fn no_document_content_reaches_telemetry() {
    const SECRET: &str = "Confidential";
    let (site, collector) = (Site::new(), Collector::start());
    let replica = exporting(&site, &collector.endpoint, &[("XSIFT_LOG_FORMAT", "json")]);
    site.publish(SECRET, format!("<a {SECRET}='{SECRET}'>{SECRET}</a>"));
    site.publish(SECRET, format!("<a><{SECRET}></a>"));
    site.settle();
    assert!(
        site.read("dead-letters")[0]
            .header("xsift-error")
            .unwrap()
            .contains(SECRET)
    );
    wait_until("spans and metrics", || {
        collector.spans().len() == 2 && !collector.metrics().is_empty()
    });

    let pages = ["/metrics", "/api/status"].map(|path| replica.get(path).1);
    let log = replica.stop();
    for told in pages.iter().chain([&log, &collector.dump()]) {
        assert!(
            told.contains("malformed-xml") && !told.contains(SECRET),
            "{told}"
        );
    }
    let lines: Vec<Value> = log
        .lines()
        .map(|it| serde_json::from_str(it).unwrap())
        .collect();
    let refusal = lines
        .iter()
        .find(|it| it["message"] == "document refused")
        .unwrap();
    assert_eq!(
        (&refusal["level"], &refusal["line"]),
        (&json!("WARN"), &json!(1))
    );
}

fn the_metrics_follow_the_subscriptions_and_the_documents() {
    let site = Site::new();
    let replica = site.replica();
    let levels = || {
        [
            "subscriptions{state=\"active\"}",
            "subscriptions{state=\"rejected\"}",
            "unindexed_filters",
        ]
        .map(|name| replica.metric(name))
    };
    site.subscribe("plain", "reader", "/a");
    site.subscribe("unindexed", "reader", "not(/a)");
    site.status("broken", site.subscribe("broken", "reader", "/a["));
    assert_eq!(levels(), [2, 1, 1]);
    assert!(replica.metric("index_memory_bytes") > 0);

    site.publish("k", "<a/>");
    site.publish("k", "plain text");
    wait_until("a candidate and a dead letter", || {
        ["candidates_total", "dead_letters_total{code=\"not-xml\"}"].map(|it| replica.total(it))
            == [Some(1); 2]
    });
    assert!(replica.metric("routing_duration_seconds_count") > 0);

    ["plain", "unindexed", "broken"]
        .into_iter()
        .for_each(|id| site.unsubscribe(id));
    wait_until("the deletions", || levels() == [0; 3]);
    assert_eq!(replica.metric("index_memory_bytes"), 0);
}

fn lag_counts_what_the_group_has_not_committed() {
    let mut site = Site::new();
    site.settings["topics"]["partitions"] = 3.into();
    let replica = site.replica();
    let wait_for_lag = |lag| wait_until("the lag", || replica.total("consumer_lag") == Some(lag));
    site.subscribe("first", "reader", "/other");
    site.publish("early", "<a/>");
    site.settle();
    wait_for_lag(0);

    // Routing waits while this is open.
    let author = site.client.sender(&[("transactional.id", &site.name)]);
    author.begin();
    author.send(
        &site.topic("subscriptions"),
        [Site::subscription("all", "reader", "/a")],
    );
    (0..7).for_each(|key| site.publish(&key.to_string(), "<a/>"));
    wait_for_lag(7);
    author.commit();
    wait_for_lag(0);
}

fn lag_is_measured_despite_what_the_client_has_cached() {
    let site = Site::new();
    site.create("input", 1, &[]);
    let replica = site.replica();
    let wait_for_lag = |lag| wait_until("the lag", || replica.total("consumer_lag") == lag);
    site.subscribe("first", "reader", "/other");
    wait_for_lag(Some(0));
    site.client.delete(&site.topic("input"));
    wait_for_lag(None);

    // Routing waits while this is open.
    let author = site.client.sender(&[
        ("transactional.id", &site.name),
        ("transaction.timeout.ms", "300000"),
    ]);
    author.begin();
    author.send(
        &site.topic("subscriptions"),
        [Site::subscription("all", "reader", "/a")],
    );
    site.create("input", 3, &[]);
    let document = Outgoing {
        partition: Some(2),
        ..Outgoing::new("key", "<a/>")
    };
    site.client
        .sender(&[])
        .send(&site.topic("input"), [document]);
    wait_for_lag(Some(1));
    author.commit();
}

fn promtool_accepts_the_metrics_and_the_rules_that_use_them() {
    let site = Site::new();
    let replica = site.replica();
    site.subscribe("all", "reader", "/a");
    site.publish("k", "<a/>");
    wait_until("the latency and the lag", || {
        replica
            .total("routing_duration_seconds_count")
            .and(replica.total("consumer_lag"))
            .is_some()
    });
    let (_, page) = replica.get("/metrics");
    let file = file_of(&page, ".txt");
    let mut promtool = tool("promtool");
    let checked = promtool
        .args(["check", "metrics"])
        .stdin(File::open(&file).unwrap());
    let checked = checked.output().unwrap();
    assert!(checked.status.success(), "{checked:?}");

    // The dashboard's queries go in as recording rules, so that promtool parses them too.
    let manifests = Manifests::render(ALL_OPTIONS, &json!({}));
    let dashboard = text(&manifests.config_map("router-dashboard")["xsift.json"]);
    let panels = &serde_json::from_str::<Value>(dashboard).unwrap()["panels"];
    let queries = items(panels)
        .iter()
        .flat_map(|panel| items(&panel["targets"]));
    let records = queries.enumerate().map(|(number, query)| {
        json!({"record": format!("panel:{number}"), "expr": text(&query["expr"]).replace("$__rate_interval", "1m")})
    });
    let mut rules = manifests.of_kind("PrometheusRule")["spec"].clone();
    let group = json!({"name": "dashboard", "rules": records.collect::<Vec<_>>()});
    rules["groups"].as_array_mut().unwrap().push(group);
    let file = file_of(&rules.to_string(), ".yaml");
    Finished::run(tool("promtool").args(["check", "rules"]).arg(file.path())).success();

    let samples = page.lines().filter(|line| !line.starts_with('#'));
    let served: BTreeSet<_> = samples.flat_map(metric_names).collect();
    for user in [&*rules["groups"][0].to_string(), dashboard] {
        let used: BTreeSet<_> = metric_names(user).collect();
        assert!(
            !used.is_empty() && used.is_subset(&served),
            "{used:?} of {served:?}"
        );
    }
}

fn metric_names(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_')
        .filter(|word| word.starts_with("xsift_"))
}
