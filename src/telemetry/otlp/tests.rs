//! The reading of the variables. Nothing here exports, or makes a connection.

use std::ffi::OsString;
use std::fs;
use std::os::unix::ffi::OsStringExt;
use std::time::Duration;

use opentelemetry::Key;
use opentelemetry_otlp::Compression;
use opentelemetry_sdk::metrics::Temporality;
use tempfile::TempDir;

use super::endpoint::Protocol;
use super::settings::is_exported;
use super::variables::MAX_MILLISECONDS;
use super::*;

const SIGNALS: [Signal; 2] = [Signal::Traces, Signal::Metrics];
const SECRET: &str = "hunter2";

/// `~` is short for `EXPORTER_OTLP_`, and `OTEL_` is left out.
fn full_name(name: &str) -> String {
    format!("OTEL_{}", name.replace('~', "EXPORTER_OTLP_"))
}

/// Parses `NAME=value NAME=value`. In a value, `?` stands for a byte that is not UTF-8.
fn variables(pairs: &str) -> EnvVariables {
    let pairs = pairs.split(' ').filter_map(|pair| pair.split_once('='));
    EnvVariables::new(pairs.map(|(name, value)| {
        let bytes = value.bytes().map(|b| if b == b'?' { 0xff } else { b });
        (full_name(name).into(), OsString::from_vec(bytes.collect()))
    }))
}

/// What `read` makes of the variables, given that it warns once about each of `culprits`.
#[track_caller]
fn read<T>(pairs: &str, culprits: &[&str], read: impl FnOnce(&EnvVariables) -> T) -> T {
    let variables = variables(pairs);
    let value = read(&variables);
    let warnings = variables.into_warnings();
    let named: Vec<_> = (warnings.iter())
        .filter_map(|warning| warning.split(": ").next())
        .collect();
    let culprits: Vec<_> = culprits.iter().map(|name| full_name(name)).collect();
    assert_eq!(named, culprits, "{pairs}: {warnings:?}");
    assert!(!warnings.concat().contains(SECRET), "{warnings:?}");
    value
}

#[track_caller]
fn destinations(pairs: &str, culprits: &[&str]) -> [Destination; 2] {
    read(pairs, culprits, |variables| {
        SIGNALS.map(|signal| Destination::read(variables, signal).unwrap())
    })
}

/// Asserts that traces are not exported, and that the one warning names `culprit`.
#[track_caller]
fn assert_no_traces(pairs: &str, culprit: &str) {
    let pairs = format!("{pairs} METRICS_EXPORTER=none");
    assert!(read(&pairs, &[culprit], Exporters::new).spans.is_none());
}

#[test]
fn a_signal_is_exported_only_when_asked_for() {
    for (pairs, expected) in [
        ("", [false, false]),
        ("~ENDPOINT=", [false, false]),
        ("~PROTOCOL=grpc", [false, false]),
        ("~ENDPOINT=http://c", [true, true]),
        ("~TRACES_ENDPOINT=http://c", [true, false]),
        ("METRICS_EXPORTER=otlp", [false, true]),
        ("METRICS_EXPORTER=OTLP,\tprometheus,", [false, true]),
        ("~ENDPOINT=http://c TRACES_EXPORTER=none", [false, true]),
        (
            "~ENDPOINT=http://c METRICS_EXPORTER=prometheus",
            [true, false],
        ),
        ("~ENDPOINT=http://c SDK_DISABLED=TRUE", [false, false]),
    ] {
        let exported = read(pairs, &[], |all| SIGNALS.map(|one| is_exported(all, one)));
        assert_eq!(exported, expected, "{pairs}");
    }
}

#[test]
fn an_unknown_exporter_is_ignored() {
    for (pairs, expected) in [
        ("TRACES_EXPORTER=zipkin", false),
        ("TRACES_EXPORTER=zipkin,otlp,console", true),
        ("TRACES_EXPORTER=zipkin ~ENDPOINT=http://c", true),
        ("TRACES_EXPORTER=? ~ENDPOINT=http://c", true),
        ("TRACES_EXPORTER=zipkin,none ~ENDPOINT=http://c", false),
    ] {
        let exported = read(pairs, &["TRACES_EXPORTER"], |all| {
            is_exported(all, Signal::Traces)
        });
        assert_eq!(exported, expected, "{pairs}");
    }
}

#[test]
fn over_http_only_the_general_endpoint_gets_the_signals_path() {
    for (pairs, expected) in [
        ("", "http://localhost:4318/v1/traces"),
        ("~ENDPOINT=http://c:1", "http://c:1/v1/traces"),
        ("~ENDPOINT=HTTPS://c/otlp/", "https://c/otlp/v1/traces"),
        (
            "~ENDPOINT=https://[::1]/a ~INSECURE=true",
            "https://[::1]/a/v1/traces",
        ),
        ("~ENDPOINT=http://c ~TRACES_ENDPOINT=", "http://c/v1/traces"),
        ("~ENDPOINT=http://c ~TRACES_ENDPOINT=http://d", "http://d/"),
        ("~TRACES_ENDPOINT=https://d/Spans/", "https://d/Spans/"),
    ] {
        let [traces, _] = destinations(pairs, &[]);
        assert_eq!(traces.url.as_str(), expected, "{pairs}");
    }
}

#[test]
fn grpc_uses_tls_unless_the_scheme_or_insecure_says_otherwise() {
    for (pairs, expected) in [
        ("", "http://localhost:4317/"),
        ("~ENDPOINT=c:1", "https://c:1/"),
        ("~ENDPOINT=dns:///c:1", "https://c:1/"),
        ("~ENDPOINT=[::1]:1 ~INSECURE=True", "http://[::1]:1/"),
        (
            "~ENDPOINT=c:1 ~INSECURE=true ~TRACES_INSECURE=false",
            "https://c:1/",
        ),
        ("~ENDPOINT=https://c:1 ~INSECURE=true", "https://c:1/"),
        ("~ENDPOINT=http://c:1 ~INSECURE=false", "http://c:1/"),
    ] {
        let [traces, _] = destinations(&format!("~PROTOCOL=grpc {pairs}"), &[]);
        assert_eq!(traces.url.as_str(), expected, "{pairs}");
        assert_eq!(traces.tls.is_some(), expected.starts_with("https"));
    }
}

#[test]
fn a_bad_value_of_insecure_keeps_tls() {
    for value in ["yes", "1", "?"] {
        let pairs = format!("~PROTOCOL=grpc ~ENDPOINT=c:1 ~INSECURE=true ~TRACES_INSECURE={value}");
        let both = destinations(&pairs, &["~TRACES_INSECURE"]);
        assert_eq!(both.map(|one| one.tls.is_some()), [true, false]);
    }
}

#[test]
fn a_bad_endpoint_is_not_replaced_by_another() {
    let too_long = format!("http://c/{}", SECRET.repeat(10_000));
    for protocol in ["grpc", "http/protobuf"] {
        for endpoint in [
            "https://",
            "https://c?",
            "https:/c:1",
            "htps://c",
            "unix:/socket",
            "https://me:hunter2@c:99999",
            &too_long,
        ] {
            assert_no_traces(
                &format!("~PROTOCOL={protocol} ~ENDPOINT=http://c ~TRACES_ENDPOINT={endpoint}"),
                "~TRACES_ENDPOINT",
            );
        }
    }
    assert_no_traces("~ENDPOINT=c:4318 ~INSECURE=true", "~ENDPOINT");
}

#[test]
fn credentials_are_taken_out_of_the_url() {
    let [_, metrics] = destinations("~ENDPOINT=https://me:hunter2@c", &["~ENDPOINT"]);
    assert_eq!(metrics.url.as_str(), "https://c/v1/metrics");
}

#[test]
fn a_signals_own_option_wins_if_it_is_valid() {
    let general = "~PROTOCOL=GRPC ~TIMEOUT=5 ~COMPRESSION=gzip";
    let of_general = (Protocol::Grpc, 5, Some(Compression::Gzip));
    let options = |one: Destination| (one.protocol, one.timeout.as_millis(), one.compression);

    let own = "~TRACES_PROTOCOL=http/protobuf ~TRACES_TIMEOUT=0 ~TRACES_COMPRESSION=none";
    let both = destinations(&format!("{general} {own}"), &[]);
    let of_own = (Protocol::Http, MAX_MILLISECONDS.into(), None);
    assert_eq!(both.map(options), [of_own, of_general]);

    let own = "~TRACES_PROTOCOL=? ~TRACES_TIMEOUT=5s ~TRACES_COMPRESSION=zstd";
    let culprits = ["~TRACES_PROTOCOL", "~TRACES_TIMEOUT", "~TRACES_COMPRESSION"];
    let both = destinations(&format!("{general} {own}"), &culprits);
    assert_eq!(both.map(options), [of_general; 2]);

    let both = destinations(
        "~PROTOCOL=http/json ~TIMEOUT=-1",
        &["~PROTOCOL", "~TIMEOUT"],
    );
    assert_eq!(both.map(options), [(Protocol::Http, 10_000, None); 2]);
}

#[test]
fn headers_are_decoded_and_the_bad_ones_left_out() {
    let good = "A=Basic%20eA==,b=100%,";
    let bad = "hunter2,=hunter2,(c)=hunter2,d=hunter2%0A,e=";
    let pairs = format!("~HEADERS={good}{bad} ~TRACES_HEADERS= ~METRICS_HEADERS=own=1");
    let [traces, metrics] = destinations(&pairs, &["~HEADERS"]).map(|one| one.headers);
    assert_eq!([traces.len(), metrics.len()], [2, 1]);
    assert_eq!(
        [&traces["a"], &traces["b"], &metrics["own"]],
        ["Basic eA==", "100%", "1"]
    );

    for list in ["a=hunter2?", &"a=hunter2,".repeat(101)] {
        assert_no_traces(&format!("~ENDPOINT=http://c ~HEADERS={list}"), "~HEADERS");
    }
}

/// A folder with `cert`, its `key`, `other-key`, and files that are neither.
fn pem_files() -> TempDir {
    let folder = TempDir::new().unwrap();
    let [ours, other] = [(); 2].map(|()| rcgen::generate_simple_self_signed([]).unwrap());
    let section =
        |body| format!("-----BEGIN CERTIFICATE-----\n{body}\n-----END CERTIFICATE-----\n");
    for (name, text) in [
        ("cert", ours.cert.pem()),
        ("key", ours.signing_key.serialize_pem()),
        ("other-key", other.signing_key.serialize_pem()),
        ("empty", String::new()),
        ("not-base64", section("hunter2!")),
        ("not-x509", section("AAAA")),
        ("huge", ours.cert.pem() + &"\n".repeat(4 << 20)),
    ] {
        fs::write(folder.path().join(name), text).unwrap();
    }
    folder
}

#[test]
fn a_signal_whose_tls_files_cannot_be_used_is_not_exported() {
    let folder = pem_files();
    let in_folder = |files: &str| files.replace('@', &format!("{}/", folder.path().display()));
    for protocol in ["grpc", "http/protobuf"] {
        let pairs = |files| {
            format!(
                "~PROTOCOL={protocol} ~ENDPOINT=https://c {}",
                in_folder(files)
            )
        };
        let good = pairs("~CERTIFICATE=@cert ~CLIENT_CERTIFICATE=@cert ~CLIENT_KEY=@key");
        let exporters = read(&good, &[], Exporters::new);
        assert!(exporters.spans.is_some() && exporters.metrics.is_some());

        for (files, culprit) in [
            ("~CERTIFICATE=@hunter2", "~CERTIFICATE"),
            ("~CERTIFICATE=@", "~CERTIFICATE"),
            ("~CERTIFICATE=/dev/zero", "~CERTIFICATE"),
            ("~CERTIFICATE=@empty", "~CERTIFICATE"),
            ("~CERTIFICATE=@not-base64", "~CERTIFICATE"),
            ("~CERTIFICATE=@not-x509", "~CERTIFICATE"),
            ("~CERTIFICATE=@huge", "~CERTIFICATE"),
            (
                "~CERTIFICATE=@cert ~TRACES_CERTIFICATE=?",
                "~TRACES_CERTIFICATE",
            ),
            ("~CLIENT_KEY=@key", "~CLIENT_KEY"),
            ("~CLIENT_CERTIFICATE=@cert", "~CLIENT_CERTIFICATE"),
            (
                "~CLIENT_CERTIFICATE=@key ~CLIENT_KEY=@key",
                "~CLIENT_CERTIFICATE",
            ),
            ("~CLIENT_CERTIFICATE=@cert ~CLIENT_KEY=@cert", "~CLIENT_KEY"),
            (
                "~CLIENT_CERTIFICATE=@cert ~CLIENT_KEY=@other-key",
                "~CLIENT_KEY",
            ),
        ] {
            assert_no_traces(&pairs(files), culprit);
        }
    }
}

#[test]
fn a_certificate_for_a_plain_endpoint_gets_a_warning() {
    let pairs = "~ENDPOINT=http://c ~TRACES_CERTIFICATE=absent";
    let [traces, _] = destinations(pairs, &["~TRACES_CERTIFICATE"]);
    assert!(traces.tls.is_none());
}

#[test]
fn sizes_and_intervals_out_of_range_give_way_to_the_defaults() {
    let names = [
        "BSP_MAX_QUEUE_SIZE",
        "BSP_MAX_EXPORT_BATCH_SIZE",
        "BSP_SCHEDULE_DELAY",
        "METRIC_EXPORT_INTERVAL",
    ];
    let all_at = |value, culprits| {
        let pairs = names.map(|name| format!("{name}={value}")).join(" ");
        read(&pairs, culprits, |variables| {
            let traces = TraceSettings::read(variables);
            let metrics = MetricSettings::read(variables);
            let sizes = [traces.queue_size, traces.batch_size];
            (sizes, [traces.delay, metrics.interval])
        })
    };
    assert_eq!(all_at("7", &[]), ([7; 2], [Duration::from_millis(7); 2]));
    for value in ["0", "-1", "1.5", "5s", "?", "18446744073709551615"] {
        let defaults = ([2048, 512], [5, 60].map(Duration::from_secs));
        assert_eq!(all_at(value, &names), defaults, "{value}");
    }

    let pairs = "BSP_MAX_QUEUE_SIZE=100 BSP_MAX_EXPORT_BATCH_SIZE=101";
    assert_eq!(
        read(pairs, &names[1..2], TraceSettings::read).batch_size,
        100
    );
    let pairs = "BSP_MAX_QUEUE_SIZE=100001";
    assert_eq!(
        read(pairs, &names[..1], TraceSettings::read).queue_size,
        2048
    );
}

#[test]
fn the_sampler_and_its_ratio_have_defaults() {
    let sampler = |name, argument, culprits: &[&str]| {
        let pairs = format!("TRACES_SAMPLER={name} TRACES_SAMPLER_ARG={argument}");
        format!("{:?}", read(&pairs, culprits, TraceSettings::read).sampler)
    };
    assert_eq!(sampler("", "", &[]), "ParentBased(AlwaysOn)");
    assert_eq!(sampler("Always_Off", "unused", &[]), "AlwaysOff");
    assert_eq!(
        sampler("parentbased_traceidratio", "0.25", &[]),
        "ParentBased(TraceIdRatioBased(0.25))"
    );
    assert_eq!(
        sampler("xray", "", &["TRACES_SAMPLER"]),
        "ParentBased(AlwaysOn)"
    );
    for ratio in ["NaN", "-0.1", "2", "half", "?"] {
        let sampler = sampler("traceidratio", ratio, &["TRACES_SAMPLER_ARG"]);
        assert_eq!(sampler, "TraceIdRatioBased(1.0)");
    }
}

#[test]
fn the_temporality_and_the_attribute_limit_have_defaults() {
    let names = [
        "~METRICS_TEMPORALITY_PREFERENCE",
        "SPAN_ATTRIBUTE_COUNT_LIMIT",
    ];
    let both = |variables: &EnvVariables| {
        let temporality = MetricSettings::read(variables).temporality;
        let limits = TraceSettings::read(variables).limits;
        (temporality, limits.max_attributes_per_span)
    };
    let good = format!("{}=Delta {}=3", names[0], names[1]);
    assert_eq!(read(&good, &[], both), (Temporality::Delta, 3));
    let bad = format!("{}=often {}=-3", names[0], names[1]);
    assert_eq!(read(&bad, &names, both), (Temporality::Cumulative, 128));
}

#[test]
fn the_resource_takes_the_valid_attributes_over_our_own() {
    let attribute = |pairs, culprits: &[&str], key: &'static str| {
        let resource = read(pairs, culprits, resource::read);
        resource.get(&Key::new(key)).map(|value| value.to_string())
    };
    for (pairs, expected) in [
        ("", "xsift"),
        ("RESOURCE_ATTRIBUTES=service.name=a%2Cb", "a,b"),
        ("RESOURCE_ATTRIBUTES=service.name=a SERVICE_NAME=b", "b"),
    ] {
        assert_eq!(attribute(pairs, &[], "service.name").unwrap(), expected);
    }
    let name = attribute("SERVICE_NAME=?", &["SERVICE_NAME"], "service.name");
    assert_eq!(name.unwrap(), "xsift");

    let pairs = "RESOURCE_ATTRIBUTES=bare,=1,9a=1,a:b=1,__name__=1,team=a";
    let kept = ["bare", "", "9a", "a:b", "__name__", "team"]
        .map(|key| attribute(pairs, &["RESOURCE_ATTRIBUTES"], key).is_some());
    assert_eq!(kept, [false, false, false, false, false, true]);
}
