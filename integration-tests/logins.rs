//! The system's certificate authorities, and OAUTHBEARER with OIDC.

use std::fs;
use std::process::Command;
use std::time::Instant;

use serde_json::{Value, json};

use crate::chart::route_in_pod;
use crate::harness::helm::DEFAULT_VALUES;
use crate::harness::{
    AT_LEAST_ONCE, EXACTLY_ONCE, Finished, Issuer, Load, LoginBroker, PASSWORD, Replica, Site, Tap,
    tests, wait_until,
};
use crate::security::{grant_everything, log_in};

tests! {
    KafkaAndMounts => a_broker_is_trusted_by_the_certificates_of_the_system(),
    Kafka => tokens_are_renewed_under_load(AT_LEAST_ONCE),
    Kafka => tokens_are_renewed_under_load(EXACTLY_ONCE),
    Kafka => commands_log_in_with_one_token_and_its_extensions(),
    Kafka => a_command_says_why_it_has_no_token(),
    Kafka => a_service_says_why_it_has_no_token_and_recovers(),
    Kafka + "helm" => the_pod_logs_in_with_oidc(),
}

/// The command, in a mount namespace where `bundle` is all that the system trusts.
fn with_system_bundle(command: &Command, bundle: &str) -> Command {
    let script = r#"mount --bind "$0" /etc/ssl/certs/ca-certificates.crt && exec "$@""#;
    let mut wrapped = Command::new("unshare");
    wrapped
        .args(["--map-root-user", "--mount", "sh", "-c", script, bundle])
        .arg(command.get_program())
        .args(command.get_args())
        .env_remove("SSL_CERT_FILE")
        .env_remove("SSL_CERT_DIR");
    for (name, value) in command.get_envs() {
        match value {
            Some(value) => wrapped.env(name, value),
            None => wrapped.env_remove(name),
        };
    }
    wrapped
}

/// Whether this system lets us do that.
pub fn can_replace_the_system_bundle() -> bool {
    let trial = with_system_bundle(&Command::new("true"), "/dev/null").output();
    trial.is_ok_and(|trial| trial.status.success())
}

fn a_broker_is_trusted_by_the_certificates_of_the_system() {
    let mut site = Site::new();
    grant_everything(&site);
    log_in(&mut site, "service");
    let properties = site.settings["kafka"]["properties"].as_object_mut();
    properties.unwrap().remove("ssl.ca.location");
    let (right, wrong) = (
        site.kafka().file("broker.pem"),
        site.kafka().file("service.pem"),
    );
    let list = |bundle: &str, variables: &[(&str, &str)]| {
        let mut command = site.command(&["list"]);
        Finished::run(&mut with_system_bundle(
            command.envs(variables.iter().copied()),
            bundle,
        ))
    };

    list(&right, &[]).success();
    list(&wrong, &[]).refusal(&["certificate"]);

    // OpenSSL finds a certificate in a folder by the hash of its subject, here of CN=broker.
    let pem = fs::read_to_string(&right).unwrap();
    let hashed = site.write_file("authorities/fe3b3fc7.0", &pem);
    for own_choice in [
        ("SSL_CERT_FILE", right.as_str()),
        ("SSL_CERT_DIR", hashed.parent().unwrap().to_str().unwrap()),
        ("XSIFT_KAFKA__PROPERTIES__SSL_CA_LOCATION", &right),
        ("XSIFT_KAFKA__PROPERTIES__SSL_CA_PEM", &pem),
    ] {
        list(&wrong, &[own_choice]).success();
    }
    list(
        &right,
        &[("XSIFT_KAFKA__PROPERTIES__SSL_CA_LOCATION", &wrong)],
    )
    .refusal(&["certificate"]);
}

fn oidc_site() -> (Site, Issuer) {
    let (mut site, issuer) = (LoginBroker::for_tokens().site(), Issuer::start());
    let authority = site.write_file("issuer.pem", &issuer.certificate);
    set(
        &mut site,
        &json!({
            "sasl.mechanism": "OAUTHBEARER",
            "sasl.oauthbearer.method": "oidc",
            "sasl.oauthbearer.token.endpoint.url": issuer.url,
            "sasl.oauthbearer.client.id": "xsift",
            "sasl.oauthbearer.client.secret": PASSWORD,
            "sasl.oauthbearer.scope": "route xml",
            "https.ca.location": authority,
        }),
    );
    (site, issuer)
}

/// Adds to `kafka.properties`.
pub fn set(site: &mut Site, properties: &Value) {
    for (name, value) in properties.as_object().unwrap() {
        site.settings["kafka"]["properties"][name] = value.clone();
    }
}

/// The command, with every log line that we and librdkafka have.
pub fn verbose(site: &Site, arguments: &[&str]) -> Command {
    let mut command = site.command(arguments);
    command
        .env("XSIFT_LOG", "trace")
        .env("XSIFT_KAFKA__PROPERTIES__DEBUG", "conf,security,broker");
    command
}

#[track_caller]
fn assert_has_no_secret(text: &str, issuer: &Issuer) {
    assert!(!text.contains(PASSWORD));
    // How `xsift:correct-horse` starts in base64.
    assert!(!text.contains("eHNpZnQ6Y29ycmVjdC1ob3Jz"));
    for token in issuer.tokens() {
        assert!(!token.split('.').any(|part| text.contains(part)));
    }
}

fn tokens_are_renewed_under_load(guarantee: &str) {
    let (mut site, issuer) = oidc_site();
    site.settings["delivery"]["guarantee"] = guarantee.into();
    let load = Load::start(&site);
    let started = Instant::now();
    let replica = site.replica();
    while started.elapsed() < 2 * Issuer::LIFETIME {
        replica.wait_until_routing();
    }

    // The admin client, the one for lag and the reader of subscriptions all have a later token.
    site.subscribe("late", "late", "/late");
    site.publish("late", "<late/>");
    wait_until("the lag to be measured", || {
        replica.total("consumer_lag").is_some()
    });
    let audit = load.finish(&site);
    assert_eq!(audit.duplicates, 0);
    assert_eq!(site.keys("out.late"), ["late"]);

    assert_has_no_secret(&replica.stop(), &issuer);
    // One for the process at half of each lifetime, and not one for each client.
    let lifetimes = started.elapsed().div_duration_f64(Issuer::LIFETIME);
    let tokens = issuer.tokens().len();
    assert!(
        tokens >= 3 && tokens as f64 <= 2.5 * lifetimes + 1.0,
        "{tokens} in {lifetimes}"
    );
}

fn commands_log_in_with_one_token_and_its_extensions() {
    let (mut site, issuer) = oidc_site();
    let tap = Tap::before(&LoginBroker::for_tokens().address);
    site.settings["kafka"]["brokers"] = tap.address.as_str().into();
    set(
        &mut site,
        &json!({"sasl.oauthbearer.extensions": r"logicalCluster=lkc-1, identityPoolId=pool-2\,pool-3"}),
    );
    let run = |arguments: &[&str]| {
        let finished = Finished::run(&mut verbose(&site, arguments)).success();
        assert_has_no_secret(&format!("{finished:?}"), &issuer);
        finished.stdout
    };

    assert!(run(&["check-config"]).contains(r#""sasl.oauthbearer.method":"oidc""#));
    assert_eq!(issuer.requests(), 0);

    run(&[
        "subscribe",
        "large",
        "--subscriber",
        "fraud",
        "--xpath",
        "/a",
    ]);
    let token = &issuer.tokens()[0];
    assert_eq!(
        tap.first_login(),
        [
            token,
            "logicalCluster=lkc-1",
            "identityPoolId=pool-2,pool-3"
        ]
    );
    assert!(run(&["list"]).contains("large"));
    site.write_file("a.xml", "<a/>");
    run(&["publish", "a.xml"]);
    assert_eq!(site.keys("input"), ["a.xml"]);
    run(&["dead-letters", "list"]);
}

fn a_command_says_why_it_has_no_token() {
    let (site, issuer) = oidc_site();
    let stranger = site.write_file("stranger.pem", &Issuer::start().certificate);
    for (property, value, cause) in [
        (
            "SASL_OAUTHBEARER_CLIENT_ID",
            "other",
            "401 Unauthorized: invalid_client",
        ),
        ("SASL_OAUTHBEARER_SCOPE", "all", "invalid_scope"),
        (
            "HTTPS_CA_LOCATION",
            stranger.to_str().unwrap(),
            "certificate",
        ),
        ("HTTPS_CA_LOCATION", "probe", "certificate"),
    ] {
        let mut list = verbose(&site, &["list"]);
        let finished =
            Finished::run(list.env(format!("XSIFT_KAFKA__PROPERTIES__{property}"), value));
        assert_has_no_secret(&finished.stderr, &issuer);
        finished.refusal(&["error: cannot get a token", &issuer.url, cause]);
    }
    drop(issuer);
    site.run(&["list"])
        .refusal(&["cannot get a token", "refused"]);
}

fn a_service_says_why_it_has_no_token_and_recovers() {
    let (site, issuer) = oidc_site();
    issuer.set_down(true);
    let replica = Replica::start(&mut verbose(&site, &["run"]));
    // First it has never had a token, and then the one that it has expires.
    for key in ["first", "second"] {
        issuer.set_down(true);
        let (since, requests) = (Instant::now(), issuer.requests());
        replica.wait_until_unready(&["cannot get a token", &issuer.url, "503"]);
        assert_has_no_secret(&replica.get("/readyz").1, &issuer);
        let doublings = since.elapsed().as_secs().max(1).ilog2() as usize;
        assert!(issuer.requests() - requests <= doublings + 2);

        issuer.set_down(false);
        replica.wait_until_ready();
        site.subscribe("all", "reader", "/a");
        site.publish(key, "<a/>");
        site.settle();
    }
    assert_eq!(site.keys("out.reader"), ["first", "second"]);
    let log = replica.stop();
    assert!(log.contains("cannot renew the token"));
    assert_has_no_secret(&log, &issuer);
}

fn the_pod_logs_in_with_oidc() {
    let (site, issuer) = (LoginBroker::for_tokens().site(), Issuer::start());
    let values = json!({
        "settings": site.settings,
        "login": {"oidc": {
            "tokenEndpoint": issuer.url,
            "clientId": "xsift",
            "clientSecret": {"secret": "oidc", "key": "secret"},
            "scope": "route xml",
            "extensions": {"logicalCluster": "lkc-1", "identityPoolId": "pool-2,pool-3"},
        }},
        "credentials": {"files": {"https.ca.location": {"secret": "oidc", "key": "ca.crt"}}},
    });
    let secrets = json!({"oidc": {"secret": PASSWORD, "ca.crt": issuer.certificate}});
    let replica = route_in_pod(&site, DEFAULT_VALUES, &values, &secrets);
    assert_has_no_secret(&replica.stop(), &issuer);
}
