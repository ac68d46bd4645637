//! OTLP by each protocol, plain and over TLS.

use super::authority::Authority;
use super::exporting;
use crate::harness::{Collector, Finished, Replica, Site, wait_until, xsift};

pub const GRPC: &str = Collector::GRPC;
pub const HTTP: &str = Collector::HTTP;

/// The variables that make this file all of the system's CA certificates.
fn system_trusting(file: &str) -> [(&str, &str); 2] {
    [("SSL_CERT_FILE", file), ("SSL_CERT_DIR", "")]
}

/// Routes a document, and waits until the collector has its span and some metrics.
#[track_caller]
fn assert_exported(collector: &Collector, endpoint: &str, variables: &[(&str, &str)]) {
    let site = Site::new();
    let replica = exporting(&site, endpoint, variables);
    site.publish("k", "<a/>");
    wait_until("a span and metrics", || {
        collector.spans().len() == 1 && !collector.metrics().is_empty()
    });
    let log = replica.stop();
    assert!(!log.contains("OTEL_"), "{log}");
}

pub fn plain_export_needs_no_ca_certificates(protocol: &str) {
    let collector = Collector::speaking(protocol);
    let mut variables = vec![("OTEL_EXPORTER_OTLP_PROTOCOL", protocol)];
    variables.extend(system_trusting("/dev/null"));
    assert_exported(&collector, &collector.endpoint, &variables);
}

pub fn exports_are_compressed_and_carry_the_headers(protocol: &str) {
    let collector = Collector::speaking(protocol);
    let variables = [
        ("OTEL_EXPORTER_OTLP_PROTOCOL", protocol),
        ("OTEL_EXPORTER_OTLP_COMPRESSION", "gzip"),
        ("OTEL_EXPORTER_OTLP_HEADERS", "Authorization=Key%20%2541"),
        ("OTEL_EXPORTER_OTLP_TRACES_HEADERS", ""),
    ];
    assert_exported(&collector, &collector.endpoint, &variables);
    let encoding = match protocol {
        GRPC => "grpc-encoding",
        _ => "content-encoding",
    };
    for headers in collector.headers() {
        let authorization: Vec<_> = headers.get_all("authorization").iter().collect();
        assert_eq!(authorization, ["Key %41"]);
        assert_eq!(headers[encoding], "gzip");
    }
}

pub fn tls_trusts_the_systems_certificates(protocol: &str) {
    let authority = Authority::new();
    let collector = Collector::speaking(protocol).behind_tls(authority.server());
    let certificate = authority.certificate_file();
    let mut variables = vec![("OTEL_EXPORTER_OTLP_PROTOCOL", protocol)];
    variables.extend(system_trusting(&certificate));
    let endpoint = match protocol {
        GRPC => collector.address(),
        _ => collector.endpoint.clone(),
    };
    assert_exported(&collector, &endpoint, &variables);
}

pub fn tls_takes_a_private_authority_and_a_client_certificate(protocol: &str) {
    let authority = Authority::new();
    let collector = Collector::speaking(protocol).behind_tls(authority.server_for_own_clients());
    let certificate = authority.certificate_file();
    let (client_certificate, client_key) = authority.client_files();
    let mut variables = vec![
        ("OTEL_EXPORTER_OTLP_PROTOCOL", protocol),
        ("OTEL_EXPORTER_OTLP_CERTIFICATE", &certificate),
        ("OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE", &client_certificate),
        ("OTEL_EXPORTER_OTLP_CLIENT_KEY", &client_key),
    ];
    variables.extend(system_trusting("/dev/null"));
    assert_exported(&collector, &collector.endpoint, &variables);
}

/// The system trusts the collector, but the variable names another authority.
pub fn a_collector_that_is_not_trusted_gets_nothing(protocol: &str) {
    let (site, authority, other) = (Site::new(), Authority::new(), Authority::new());
    let collector = Collector::speaking(protocol).behind_tls(authority.server());
    let [certificate, other_certificate] = [&authority, &other].map(Authority::certificate_file);
    let mut variables = vec![
        ("OTEL_EXPORTER_OTLP_PROTOCOL", protocol),
        ("OTEL_EXPORTER_OTLP_CERTIFICATE", &other_certificate),
    ];
    variables.extend(system_trusting(&certificate));
    let replica = exporting(&site, &collector.endpoint, &variables);
    site.publish("k", "<a/>");
    wait_until("a delivery and failed handshakes", || {
        replica.metric("deliveries_total") == 1 && collector.failed_handshakes() > 1
    });
    replica.stop();
    assert!(collector.headers().is_empty());
}

pub fn tls_without_any_ca_certificate_gets_a_warning(protocol: &str) {
    let collector = Collector::speaking(protocol).behind_tls(Authority::new().server());
    let checked = Finished::run(
        xsift()
            .arg("check-config")
            .env("OTEL_EXPORTER_OTLP_PROTOCOL", protocol)
            .env("OTEL_EXPORTER_OTLP_ENDPOINT", &collector.endpoint)
            .envs(system_trusting("/dev/null")),
    );
    let warnings = checked.success().stderr;
    for part in [
        "OTEL_EXPORTER_OTLP_ENDPOINT: TLS cannot be set up",
        "traces are not exported",
        "metrics are not exported",
    ] {
        assert!(warnings.contains(part), "{warnings}");
    }
}

/// The intervals are too long for any export but the last.
pub fn a_stop_sends_each_signal_to_its_own_collector() {
    let site = Site::new();
    let [traces, metrics] = [GRPC, HTTP].map(Collector::speaking);
    let metrics_endpoint = format!("{}/v1/metrics", metrics.endpoint);
    let replica = Replica::start(site.command(&["run"]).envs([
        ("OTEL_EXPORTER_OTLP_TRACES_PROTOCOL", GRPC),
        ("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", &traces.address()),
        ("OTEL_EXPORTER_OTLP_TRACES_INSECURE", "true"),
        ("OTEL_EXPORTER_OTLP_TRACES_HEADERS", "tenant=a"),
        ("OTEL_EXPORTER_OTLP_METRICS_ENDPOINT", &metrics_endpoint),
        ("OTEL_METRICS_EXPORTER", "prometheus, otlp"),
        ("OTEL_BSP_SCHEDULE_DELAY", "3600000"),
        ("OTEL_METRIC_EXPORT_INTERVAL", "3600000"),
    ]));
    replica.wait_until_ready();
    site.subscribe("all", "reader", "/a");
    site.publish("k", "<a/>");
    site.settle();
    replica.stop();

    wait_until("a span and metrics", || {
        traces.spans().len() == 1 && !metrics.metrics().is_empty()
    });
    assert!(traces.metrics().is_empty() && metrics.spans().is_empty());
    assert_eq!(traces.headers()[0]["tenant"], "a");
    assert!(!metrics.headers()[0].contains_key("tenant"));
}
