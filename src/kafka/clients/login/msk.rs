//! Tokens for Amazon MSK's IAM access control. A token is a request for `kafka-cluster:Connect`,
//! presigned with Signature Version 4 and never sent.

use std::env;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, anyhow, ensure};
use aws_config::Region;
use aws_config::default_provider::credentials::DefaultCredentialsChain;
use aws_config::provider_config::ProviderConfig;
use aws_credential_types::Credentials;
use aws_credential_types::provider::ProvideCredentials;
use aws_sigv4::http_request::{
    self, SignableBody, SignableRequest, SignatureLocation, SigningSettings,
};
use aws_sigv4::sign::v4::SigningParams;
use aws_smithy_http_client::tls::{self, rustls_provider::CryptoMode};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use rdkafka::ClientConfig;
use reqwest::Url;
use tracing::subscriber::NoSubscriber;

use super::token::{LoginToken, TokenSource, fetch_in_time};

const CONFIG: &str = "sasl.oauthbearer.config";
/// As in Amazon's own signers.
const LIFETIME: Duration = Duration::from_mins(15);

pub(super) struct MskIam {
    region: String,
}

impl MskIam {
    pub fn new(properties: &ClientConfig) -> Result<Self> {
        let chosen = properties.get(CONFIG).map(|config| {
            let region = config.trim().strip_prefix("region=");
            region.with_context(|| format!("{CONFIG}: expected region=NAME"))
        });
        let region = chosen
            .transpose()?
            .or_else(|| region_of_brokers(properties.get("bootstrap.servers")?))
            .map(str::to_owned)
            .or_else(|| env::var("AWS_REGION").ok())
            .or_else(|| env::var("AWS_DEFAULT_REGION").ok())
            .with_context(|| {
                format!("the brokers' names show no AWS region: set {CONFIG} to region=NAME")
            })?;
        ensure!(
            !region.is_empty()
                && region
                    .bytes()
                    .all(|b| b == b'-' || b.is_ascii_alphanumeric()),
            "the AWS region, from {CONFIG} or AWS_REGION, must be a name like eu-west-1"
        );
        Ok(Self { region })
    }

    /// Asks the SDK's default chain: the environment, profiles, web identity, the container's
    /// endpoint, and then the instance's.
    async fn credentials(&self) -> Result<Credentials> {
        let region = Region::new(self.region.clone());
        let https = aws_smithy_http_client::Builder::new()
            .tls_provider(tls::Provider::Rustls(CryptoMode::Ring))
            .build_https();
        let config = ProviderConfig::without_region().with_http_client(https);
        let chain = DefaultCredentialsChain::builder()
            .configure(config)
            .region(region);
        let credentials = chain.build().await.provide_credentials().await;
        credentials.map_err(|error| without_container_token(error.into()))
    }

    fn sign(&self, credentials: Credentials, now: SystemTime) -> Result<LoginToken> {
        let lifetime = credentials.expiry().map_or(LIFETIME, |expiry| {
            LIFETIME.min(expiry.duration_since(now).unwrap_or_default())
        });
        let mut url = Url::parse(&format!("https://kafka.{}.amazonaws.com/", self.region))?;
        url.query_pairs_mut()
            .append_pair("Action", "kafka-cluster:Connect");

        let mut settings = SigningSettings::default();
        settings.signature_location = SignatureLocation::QueryParams;
        settings.expires_in = Some(LIFETIME);
        let identity = credentials.into();
        let parameters = SigningParams::builder()
            .identity(&identity)
            .region(&self.region)
            .name("kafka-cluster")
            .time(now)
            .settings(settings)
            .build()?;
        let request = SignableRequest::new(
            "GET",
            url.as_str(),
            [].into_iter(),
            SignableBody::Bytes(&[]),
        )?;
        let (signed, _) = http_request::sign(request, &parameters.into())?.into_parts();

        url.query_pairs_mut()
            .extend_pairs(signed.params())
            .append_pair("User-Agent", concat!("xsift/", env!("CARGO_PKG_VERSION")));
        LoginToken::new(
            &BASE64_URL_SAFE_NO_PAD.encode(url.as_str()),
            "IAM",
            lifetime,
        )
    }
}

impl TokenSource for MskIam {
    fn name(&self) -> String {
        format!("AWS IAM in {}", self.region)
    }

    fn fetch(&self) -> Result<LoginToken> {
        // The SDK's trace events quote its requests, with their tokens. It runs on this thread alone.
        tracing::subscriber::with_default(NoSubscriber::new(), || {
            let credentials = fetch_in_time(self.credentials())?;
            self.sign(credentials, SystemTime::now())
        })
    }
}

/// The SDK quotes a container's authorization token if that cannot be sent in a header.
fn without_container_token(error: anyhow::Error) -> anyhow::Error {
    if format!("{error:#}").contains("header value") {
        return anyhow!(
            "the container's authorization token has a character that HTTP does not allow, \
             such as a line end"
        );
    }
    error
}

/// The region in a name like `b-1.orders.abc123.c2.kafka.eu-west-1.amazonaws.com:9098`.
fn region_of_brokers(brokers: &str) -> Option<&str> {
    let (start, _) = brokers.split_once(".amazonaws.com")?;
    let mut labels = start.rsplit('.');
    let region = labels.next()?;
    matches!(labels.next()?, "kafka" | "kafka-serverless").then_some(region)
}
