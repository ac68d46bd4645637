//! The feature `aws-msk-iam`. No broker here can accept its tokens, so these tests read them off the
//! wire and check the signature as AWS would. Every key is made up, and AWS is never contacted.

use std::collections::BTreeMap;
use std::process::Command;

use axum::Router;
use axum::http::HeaderMap;
use axum::routing::{get, post};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use reqwest::Url;
use ring::{digest, hmac};
use serde_json::json;
use tokio::net::TcpListener;
use tokio::runtime::Runtime;

use crate::harness::{Finished, LoginBroker, Site, Tap, tests};
use crate::logins::{set, verbose};

tests! {
    Kafka => a_token_is_signed_with_static_keys(),
    Kafka => a_token_is_signed_with_the_keys_for_a_web_identity(),
    Kafka => a_token_is_signed_with_the_keys_for_a_pod_identity(),
    Kafka => a_command_without_credentials_says_so_and_names_its_region(),
}

const REGION: &str = "eu-west-1";
const KEY_ID: &str = "AKIDMADEUP";
const SECRET_KEY: &str = "made-up/secret+key";
const SESSION_TOKEN: &str = "MadeUpSessionToken/with+signs==";
/// What Kubernetes would mount for the service account.
const ACCOUNT_TOKEN: &str = "MadeUpServiceAccountToken";

fn a_token_is_signed_with_static_keys() {
    let (site, tap) = iam_site();
    let mut list = list_without_credentials(&site);
    list.env("AWS_ACCESS_KEY_ID", KEY_ID)
        .env("AWS_SECRET_ACCESS_KEY", SECRET_KEY);
    check_login(&mut list, &tap, None);
}

fn a_token_is_signed_with_the_keys_for_a_web_identity() {
    let ((site, tap), (endpoint, _server)) = (iam_site(), serve_credentials());
    let mut list = list_without_credentials(&site);
    list.env("AWS_ENDPOINT_URL", endpoint)
        .env("AWS_ROLE_ARN", "arn:aws:iam::000000000000:role/xsift")
        .env(
            "AWS_WEB_IDENTITY_TOKEN_FILE",
            site.write_file("token", ACCOUNT_TOKEN),
        );
    check_login(&mut list, &tap, Some(SESSION_TOKEN));
}

fn a_token_is_signed_with_the_keys_for_a_pod_identity() {
    let ((site, tap), (endpoint, _server)) = (iam_site(), serve_credentials());
    let mut list = list_without_credentials(&site);
    list.env(
        "AWS_CONTAINER_CREDENTIALS_FULL_URI",
        format!("{endpoint}/v1/credentials"),
    )
    .env(
        "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE",
        site.write_file("token", ACCOUNT_TOKEN),
    );
    check_login(&mut list, &tap, Some(SESSION_TOKEN));

    let two_lines = site.write_file("token", format!("{ACCOUNT_TOKEN}\nmore"));
    let refused = Finished::run(list.env("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE", two_lines));
    assert!(!refused.stderr.contains(ACCOUNT_TOKEN), "{refused:?}");
    refused.refusal(&["authorization token", "line end"]);
}

/// It stops before it looks for a broker.
fn a_command_without_credentials_says_so_and_names_its_region() {
    let (mut site, _) = iam_site();
    let properties = site.settings["kafka"]["properties"].as_object_mut();
    properties.unwrap().remove("sasl.oauthbearer.config");
    Finished::run(&mut list_without_credentials(&site)).refusal(&["region=NAME"]);
    for (brokers, region) in [
        (
            "b-1.a.b.c2.kafka.eu-north-1.amazonaws.com.invalid:9098",
            "eu-north-1",
        ),
        (
            "boot-a.c1.kafka-serverless.us-east-2.amazonaws.com.invalid:9098",
            "us-east-2",
        ),
        ("balancer.elb.amazonaws.com.invalid:9098", "ap-south-1"),
    ] {
        let mut list = list_without_credentials(&site);
        list.args(["--brokers", brokers])
            .env("AWS_REGION", "ap-south-1");
        Finished::run(&mut list).refusal(&[
            &format!("cannot get a token from AWS IAM in {region}"),
            "credential",
        ]);
    }
}

fn iam_site() -> (Site, Tap) {
    let broker = LoginBroker::for_tokens();
    let (mut site, tap) = (broker.site(), Tap::before(&broker.address));
    site.settings["kafka"]["brokers"] = tap.address.as_str().into();
    set(
        &mut site,
        &json!({
            "sasl.mechanism": "OAUTHBEARER",
            "sasl.oauthbearer.method": "aws-msk-iam",
            "sasl.oauthbearer.config": format!("region={REGION}"),
        }),
    );
    (site, tap)
}

/// It has none of the credentials of whoever runs the tests, and may not ask the instance for any.
fn list_without_credentials(site: &Site) -> Command {
    let mut list = verbose(site, &["list"]);
    for (name, _) in std::env::vars_os() {
        if name.to_string_lossy().starts_with("AWS_") {
            list.env_remove(name);
        }
    }
    let empty = site.write_file("profiles", "");
    list.env("AWS_EC2_METADATA_DISABLED", "true")
        .env("AWS_CONFIG_FILE", &empty)
        .env("AWS_SHARED_CREDENTIALS_FILE", &empty);
    list
}

/// Stands in for STS and for the EKS Pod Identity Agent, and returns its address.
fn serve_credentials() -> (String, Runtime) {
    const EXPIRY: &str = "2100-01-01T00:00:00Z";
    let sts = async |form: String| {
        assert!(form.contains(&format!("WebIdentityToken={ACCOUNT_TOKEN}")));
        format!(
            "<AssumeRoleWithWebIdentityResponse><AssumeRoleWithWebIdentityResult><Credentials>\
             <AccessKeyId>{KEY_ID}</AccessKeyId><SecretAccessKey>{SECRET_KEY}</SecretAccessKey>\
             <SessionToken>{SESSION_TOKEN}</SessionToken><Expiration>{EXPIRY}</Expiration>\
             </Credentials></AssumeRoleWithWebIdentityResult></AssumeRoleWithWebIdentityResponse>"
        )
    };
    let agent = async |headers: HeaderMap| {
        assert_eq!(headers["authorization"], ACCOUNT_TOKEN);
        json!({"AccessKeyId": KEY_ID, "SecretAccessKey": SECRET_KEY, "Token": SESSION_TOKEN, "Expiration": EXPIRY})
            .to_string()
    };
    let routes = Router::new()
        .route("/", post(sts))
        .route("/v1/credentials", get(agent));
    let server = Runtime::new().unwrap();
    let listener = server.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
    let endpoint = format!("http://{}", listener.local_addr().unwrap());
    server.spawn(async { axum::serve(listener, routes).await });
    (endpoint, server)
}

/// Runs a command, which the broker turns away, and checks the token that it came with.
fn check_login(command: &mut Command, tap: &Tap, session_token: Option<&str>) {
    let finished = Finished::run(command);
    let log = finished.stderr.clone();
    finished.refusal(&["error: no answer from Kafka", "authentication"]);

    let token = tap.first_login().remove(0);
    let url = Url::parse(str::from_utf8(&BASE64_URL_SAFE_NO_PAD.decode(&token).unwrap()).unwrap())
        .unwrap();
    let host = format!("kafka.{REGION}.amazonaws.com");
    assert_eq!(
        (url.scheme(), url.host_str(), url.path()),
        ("https", Some(&*host), "/")
    );
    let mut query: BTreeMap<_, _> = url.query_pairs().into_owned().collect();
    assert!(query.remove("User-Agent").unwrap().starts_with("xsift/"));
    let signature = query.remove("X-Amz-Signature").unwrap();

    let time = query["X-Amz-Date"].as_str();
    let scope = format!("{}/{REGION}/kafka-cluster/aws4_request", &time[..8]);
    let credential = format!("{KEY_ID}/{scope}");
    let mut expected = BTreeMap::from([
        ("Action", "kafka-cluster:Connect"),
        ("X-Amz-Algorithm", "AWS4-HMAC-SHA256"),
        ("X-Amz-Credential", &credential),
        ("X-Amz-Date", time),
        ("X-Amz-Expires", "900"),
        ("X-Amz-SignedHeaders", "host"),
    ]);
    expected.extend(session_token.map(|token| ("X-Amz-Security-Token", token)));
    assert_eq!(json!(query), json!(expected));
    assert_eq!(signature, signature_v4(&host, &expected, time, &scope));

    for secret in [
        &token,
        &signature,
        SECRET_KEY,
        "MadeUpSessionToken",
        ACCOUNT_TOKEN,
    ] {
        assert!(!log.contains(secret), "the log has {secret}");
    }
}

/// Of a GET for `/` without a body, in which the host is the only signed header.
fn signature_v4(host: &str, query: &BTreeMap<&str, &str>, time: &str, scope: &str) -> String {
    let hex = |bytes: &[u8]| {
        bytes
            .iter()
            .map(|byte| format!("{byte:02x}"))
            .collect::<String>()
    };
    let sha256 = |text: &str| hex(digest::digest(&digest::SHA256, text.as_bytes()).as_ref());
    let mac = |key: Vec<u8>, text: &str| {
        let key = hmac::Key::new(hmac::HMAC_SHA256, &key);
        hmac::sign(&key, text.as_bytes()).as_ref().to_vec()
    };
    let escape = |character: char| match character {
        'A'..='Z' | 'a'..='z' | '0'..='9' | '-' | '.' | '_' | '~' => character.to_string(),
        _ => format!("%{:02X}", u32::from(character)),
    };

    let pairs: Vec<_> = query
        .iter()
        .map(|(name, value)| format!("{name}={}", value.chars().map(escape).collect::<String>()))
        .collect();
    let request = format!(
        "GET\n/\n{}\nhost:{host}\n\nhost\n{}",
        pairs.join("&"),
        sha256("")
    );
    let key = scope
        .split('/')
        .fold(format!("AWS4{SECRET_KEY}").into_bytes(), mac);
    hex(&mac(
        key,
        &format!("AWS4-HMAC-SHA256\n{time}\n{scope}\n{}", sha256(&request)),
    ))
}
