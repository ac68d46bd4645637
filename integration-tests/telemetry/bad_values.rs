//! No value of an `OTEL_` variable stops a command.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::process::Command;

use serde_json::Value;

use crate::harness::{Collector, Finished, Replica, Site, wait_until, xsift};

const SECRET: &str = "hunter2";
const HUGE: &[u8] = b"18446744073709551615";

const BAD_VALUES: [(&str, &[u8]); 16] = [
    ("OTEL_SDK_DISABLED", b"maybe"),
    ("OTEL_SERVICE_NAME", b"\xff"),
    ("OTEL_RESOURCE_ATTRIBUTES", b"=nameless,team=payments,bare"),
    ("OTEL_TRACES_EXPORTER", b"zipkin,otlp"),
    ("OTEL_METRICS_EXPORTER", b"\xff"),
    ("OTEL_EXPORTER_OTLP_PROTOCOL", b"http/json"),
    ("OTEL_EXPORTER_OTLP_TIMEOUT", HUGE),
    ("OTEL_EXPORTER_OTLP_COMPRESSION", b"zstd"),
    (
        "OTEL_EXPORTER_OTLP_HEADERS",
        b"Bearer hunter2,a=hunter2%0A,b=1",
    ),
    ("OTEL_EXPORTER_OTLP_METRICS_CERTIFICATE", b"/dev/zero"),
    ("OTEL_TRACES_SAMPLER", b"xray"),
    ("OTEL_SPAN_ATTRIBUTE_COUNT_LIMIT", b"-1"),
    ("OTEL_BSP_MAX_QUEUE_SIZE", HUGE),
    ("OTEL_BSP_MAX_EXPORT_BATCH_SIZE", b"0"),
    ("OTEL_BSP_SCHEDULE_DELAY", b"0"),
    ("OTEL_EXPORTER_OTLP_TRACES_PROTOCOL", b"\xff"),
];

/// Traces can still be exported. Metrics cannot, since they ask for TLS with a bad certificate.
fn with_bad_values<'a>(command: &'a mut Command, collector: &Collector) -> &'a mut Command {
    let address = collector.address();
    let with_credentials = format!("http://me:{SECRET}@{address}");
    let over_tls = format!("https://{address}/v1/metrics");
    command
        .envs(BAD_VALUES.map(|(name, value)| (name, OsStr::from_bytes(value))))
        .env("OTEL_EXPORTER_OTLP_ENDPOINT", with_credentials)
        .env("OTEL_EXPORTER_OTLP_METRICS_ENDPOINT", over_tls)
}

#[track_caller]
fn assert_one_warning_each(log: &str) {
    let names = BAD_VALUES.map(|(name, _)| name);
    for name in names.into_iter().chain(["OTEL_EXPORTER_OTLP_ENDPOINT"]) {
        assert_eq!(
            log.matches(&format!("{name}: ")).count(),
            1,
            "{name}: {log}"
        );
    }
    let about_variables = log.lines().filter(|line| line.contains("OTEL_"));
    assert_eq!(about_variables.count(), names.len() + 1, "{log}");
    assert!(!log.contains(SECRET), "{log}");
}

pub fn a_replica_routes_and_exports_despite_bad_values() {
    let (site, collector) = (Site::new(), Collector::start());
    let mut command = site.command(&["run"]);
    let replica =
        Replica::start(with_bad_values(&mut command, &collector).env("XSIFT_LOG_FORMAT", "json"));
    replica.wait_until_ready();
    site.subscribe("all", "reader", "/a");
    site.publish("k", "<a/>");
    site.settle();
    assert_eq!(site.read("out.reader").len(), 1);
    wait_until("the span", || collector.spans().len() == 1);
    let (_, page) = replica.get("/metrics");
    assert!(
        page.contains("team=\"payments\"") && !page.contains("nameless"),
        "{page}"
    );

    let log = replica.stop();
    assert_one_warning_each(&log);
    for line in log.lines().filter(|line| line.contains("OTEL_")) {
        assert_eq!(
            serde_json::from_str::<Value>(line).unwrap()["level"],
            "WARN"
        );
    }
    assert_eq!(collector.headers()[0]["b"], "1");
    assert!(collector.metrics().is_empty());
}

pub const CHECK_CONFIG: &str = "check-config";
pub const DEMO: &str = "demo";

pub fn a_command_warns_of_bad_values_and_succeeds(command: &str) {
    let collector = Collector::start();
    let finished = Finished::run(with_bad_values(xsift().arg(command), &collector)).success();
    assert_one_warning_each(&finished.stderr);
}
