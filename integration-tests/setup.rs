//! The commands that help to set xsift up: `check-config`, `completions` and `--version`.

use std::process::Command;

use serde_json::json;

use crate::harness::helm::{file_of, yaml};
use crate::harness::{Finished, tests, xsift};

tests! {
    Nothing => check_config_shows_the_settings_without_their_secrets(),
    Nothing => check_config_refuses_what_run_would(),
    Nothing => check_config_shows_the_properties_that_are_no_secret(),
    Nothing => check_config_refuses_logins_that_cannot_work(),
    Nothing => logins_that_need_a_feature_name_it(),
    Nothing => a_variable_with_one_underscore_gets_a_warning(),
    Nothing + "bash" => bash_completes_a_command(),
    Nothing => the_binary_and_the_chart_have_one_version(),
}

fn check_config(settings: &str, variables: &[(&str, &str)]) -> Finished {
    let file = file_of(settings, ".yaml");
    let mut command = xsift();
    command.args(["check-config", "--config"]).arg(file.path());
    Finished::run(command.envs(variables.iter().copied()))
}

fn check_config_shows_the_settings_without_their_secrets() {
    let secret = file_of("hunter2", ".txt");
    let settings = format!(
        "kafka: {{group: from-file, properties: {{sasl.username: hunter2}}, property_files: {{sasl.password: {}}}}}
subscriptions: {{properties: {{ssl.key.password: hunter2}}}}",
        secret.path().display()
    );
    let shown = check_config(&settings, &[("XSIFT_TOPICS__INPUT", "a,b")])
        .success()
        .stdout;
    for line in [
        r#"kafka.group: "from-file""#,
        r#"topics.input: ["a","b"]"#,
        r#""sasl.password":"(hidden)""#,
    ] {
        assert!(
            shown.contains(line) && !shown.contains("hunter2"),
            "{shown}"
        );
    }
}

fn check_config_refuses_what_run_would() {
    for (settings, culprit) in [
        ("kafka: {broker: k}", "broker"),
        ("kafka: {properties: {max.in.flight: 50}}", "max.in.flight"),
        (
            "kafka: {property_files: {sasl.password: absent.txt}}",
            "absent.txt",
        ),
        ("matching: {schemas: [absent.xsd]}", "absent.xsd"),
        ("http: {listen: 127.0.0.1}", "http.listen"),
    ] {
        check_config(settings, &[]).refusal(&[culprit]);
    }
    check_config("", &[("XSIFT_LOG_FORMAT", "xml")]).refusal(&["XSIFT_LOG_FORMAT"]);
    // `run` goes on past any `OTEL_` value.
    let outcome = check_config("", &[("OTEL_TRACES_EXPORTER", "zipkin")]).success();
    assert!(
        outcome.stderr.contains("warning: OTEL_TRACES_EXPORTER: "),
        "{}",
        outcome.stderr
    );
}

fn check_config_shows_the_properties_that_are_no_secret() {
    let rack = file_of("hunter2", ".txt");
    let settings = json!({"kafka": {
        "properties": {
            "security.protocol": "SASL_SSL",
            "sasl.mechanism": "OAUTHBEARER",
            "enable.sasl.oauthbearer.unsecure.jwt": true,
            "sasl.oauthbearer.config": "principal=hunter2",
            "linger.ms": 5,
        },
        "property_files": {"client.rack": rack.path()},
    }});
    let shown = check_config(&settings.to_string(), &[]).success().stdout;
    for pair in [r#""security.protocol":"SASL_SSL""#, r#""linger.ms":"5""#] {
        assert!(
            shown.contains(pair) && !shown.contains("hunter2"),
            "{shown}"
        );
    }
}

fn check_config_refuses_logins_that_cannot_work() {
    let oidc = json!({
        "security.protocol": "SASL_SSL",
        "sasl.mechanism": "OAUTHBEARER",
        "sasl.oauthbearer.method": "oidc",
        "sasl.oauthbearer.token.endpoint.url": "https://127.0.0.1/token",
        "sasl.oauthbearer.client.id": "xsift",
        "sasl.oauthbearer.client.secret": "hunter2",
    });
    let check = |properties| {
        check_config(
            &json!({"kafka": {"properties": properties}}).to_string(),
            &[],
        )
    };
    check(oidc.clone()).success();
    for (name, value, cause) in [
        (
            "sasl.oauthbearer.method",
            "default",
            "nothing to supply a token",
        ),
        ("sasl.oauthbearer.method", "saml", "expected oidc"),
        ("sasl.mechanism", "PLAIN", "OAUTHBEARER"),
        ("sasl.mechanisms", "PLAIN", "set only one"),
        ("security.protocol", "SSL", "SASL_SSL"),
        ("enable.sasl.oauthbearer.unsecure.jwt", "true", "either"),
        ("sasl.oauthbearer.client.secret", "", "OIDC needs"),
        ("sasl.oauthbearer.token.endpoint.url", "hunter2", "URL"),
        (
            "sasl.oauthbearer.token.endpoint.url",
            "https://a:hunter2@127.0.0.1/",
            "password",
        ),
        ("sasl.oauthbearer.extensions", "hunter2", "name=value"),
        ("sasl.oauthbearer.extensions", "pool-id=hunter2", "letters"),
        (
            "sasl.oauthbearer.grant.type",
            "password",
            "client_credentials",
        ),
        (
            "sasl.oauthbearer.assertion.private.key.pem",
            "hunter2",
            "not supported",
        ),
        (
            "sasl.oauthbearer.metadata.authentication.type",
            "none",
            "not supported",
        ),
        ("https.ca.location", "absent.pem", "absent.pem"),
        ("https.ca.pem", "hunter2", "PEM"),
    ] {
        let mut properties = oidc.clone();
        properties[name] = value.into();
        let finished = check(properties);
        assert!(!finished.stderr.contains("hunter2"), "{finished:?}");
        finished.refusal(&[name, cause]);
    }
    check(json!({"sasl.oauthbearer.token.endpoint.url": "https://127.0.0.1/token"}))
        .refusal(&["has no effect unless sasl.oauthbearer.method is oidc"]);
    check_config(
        "subscriptions: {properties: {sasl.oauthbearer.scope: a}}",
        &[],
    )
    .refusal(&["sasl.oauthbearer.scope", "kafka.properties"]);
}

fn logins_that_need_a_feature_name_it() {
    let iam = "sasl.mechanism: OAUTHBEARER, sasl.oauthbearer.method: aws-msk-iam, sasl.oauthbearer.config: region=eu-west-1";
    for (feature, is_built, properties) in [
        ("aws-msk-iam", cfg!(feature = "aws-msk-iam"), iam),
        (
            "kerberos",
            cfg!(feature = "kerberos"),
            "sasl.mechanism: GSSAPI",
        ),
    ] {
        let settings =
            format!("kafka: {{properties: {{security.protocol: SASL_SSL, {properties}}}}}");
        let finished = check_config(&settings, &[("AWS_EC2_METADATA_DISABLED", "true")]);
        if is_built {
            finished.success();
        } else {
            finished.refusal(&[&format!("the Cargo feature {feature}")]);
        }
    }
}

fn a_variable_with_one_underscore_gets_a_warning() {
    let variables = [
        ("XSIFT_KAFKA_GROUP", "hunter2"),
        ("XSIFT_PORT", "tcp://127.0.0.1:9464"),
        ("XSIFT_SERVICE_HOST", "127.0.0.1"),
    ];
    let checked = check_config("", &variables).success();
    assert!(checked.stdout.contains(r#"kafka.group: "xsift""#));
    // These stop at their arguments, after the warning.
    let listed = Finished::run(xsift().args(["list", "--brokers", ""]).envs(variables));
    let matched = Finished::run(xsift().args(["match", "--xpath", "(", "-"]).envs(variables));
    for stderr in [checked.stderr, listed.stderr, matched.stderr] {
        let warnings: Vec<_> = stderr
            .lines()
            .filter(|line| line.contains("XSIFT_"))
            .collect();
        let expected = "XSIFT_KAFKA_GROUP is ignored: write XSIFT_KAFKA__GROUP";
        assert!(
            matches!(warnings[..], [only] if only.ends_with(expected)),
            "{stderr}"
        );
    }
}

fn bash_completes_a_command() {
    let script = Finished::run(xsift().args(["completions", "bash"]))
        .success()
        .stdout;
    let script = file_of(&script, ".bash");
    let session = r#"source "$0"; COMP_WORDS=(xsift check); COMP_CWORD=1; _xsift xsift check xsift; echo "${COMPREPLY[@]}""#;
    let completed = Finished::run(
        Command::new("bash")
            .args(["-c", session])
            .arg(script.path()),
    );
    assert_eq!(completed.success().stdout, "check-config\n");
}

fn the_binary_and_the_chart_have_one_version() {
    let version = env!("CARGO_PKG_VERSION");
    let printed = Finished::run(xsift().arg("--version")).success().stdout;
    assert_eq!(printed, format!("xsift {version}\n"));
    assert_eq!(
        yaml(include_str!("../charts/xsift/Chart.yaml"))["appVersion"],
        version
    );
}
