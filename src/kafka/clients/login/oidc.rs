//! Tokens from an OAuth 2.0 endpoint, by the client credentials grant of RFC 6749.

use std::ffi::CString;
use std::mem;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result, anyhow, bail, ensure};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use rdkafka::ClientConfig;
use reqwest::header::ACCEPT;
use reqwest::{Certificate, Client, StatusCode, Url, redirect};
use serde_json::Value;

use super::token::{LoginToken, TokenSource, fetch_in_time};
use super::trust;

pub(super) const ENDPOINT: &str = "sasl.oauthbearer.token.endpoint.url";
pub(super) const EXTENSIONS: &str = "sasl.oauthbearer.extensions";
const GRANT_TYPE: &str = "sasl.oauthbearer.grant.type";
const CLIENT_CREDENTIALS: &str = "client_credentials";
const MAX_ANSWER_BYTES: usize = 1 << 20;

/// All that we repeat of a refusal. Its free text could quote the secret.
const ERROR_CODES: &[&str] = &[
    "access_denied",
    "invalid_client",
    "invalid_grant",
    "invalid_request",
    "invalid_resource",
    "invalid_scope",
    "server_error",
    "temporarily_unavailable",
    "unauthorized_client",
    "unsupported_grant_type",
];

pub(super) struct Oidc {
    endpoint: Url,
    /// `None` for the system's.
    authorities: Option<Vec<Certificate>>,
    client_id: String,
    client_secret: String,
    scope: Option<String>,
    subject_claim: String,
    extensions: Vec<CString>,
}

impl Oidc {
    pub fn new(properties: &ClientConfig) -> Result<Self> {
        let get = |name: &str| properties.get(name).filter(|value| !value.is_empty());
        let missing = |name: &str| anyhow!("OIDC needs {name}");
        let credential = |last_word: &str| {
            let name = format!("sasl.oauthbearer.client.{last_word}");
            let alias = format!("sasl.oauthbearer.client.credentials.client.{last_word}");
            let value = get(&name).or(get(&alias));
            value.map(str::to_owned).ok_or_else(|| missing(&name))
        };
        ensure!(
            get(GRANT_TYPE).is_none_or(|grant| grant == CLIENT_CREDENTIALS),
            "{GRANT_TYPE}: only {CLIENT_CREDENTIALS} is supported"
        );
        let endpoint = get(ENDPOINT).ok_or_else(|| missing(ENDPOINT))?;
        Ok(Self {
            endpoint: parse_endpoint(endpoint).context(ENDPOINT)?,
            authorities: trust::for_https(properties)?,
            client_id: credential("id")?,
            client_secret: credential("secret")?,
            scope: get("sasl.oauthbearer.scope").map(str::to_owned),
            subject_claim: get("sasl.oauthbearer.sub.claim.name")
                .unwrap_or("sub")
                .to_owned(),
            extensions: parse_extensions(get(EXTENSIONS).unwrap_or_default())
                .context(EXTENSIONS)?,
        })
    }

    /// A client has a connection, which is not worth keeping until the next renewal.
    #[expect(
        deprecated,
        reason = "ring has no post-quantum algorithms, but is the provider that we build"
    )]
    fn client(&self) -> reqwest::Result<Client> {
        // This fails only if there is a provider already.
        _ = rustls::crypto::ring::default_provider().install_default();
        let builder = Client::builder()
            .user_agent(concat!("xsift/", env!("CARGO_PKG_VERSION")))
            .redirect(redirect::Policy::none());
        match &self.authorities {
            Some(authorities) => builder.tls_certs_only(authorities.clone()),
            // The system need not have any, then.
            None if self.endpoint.scheme() == "http" => builder.tls_certs_only([]),
            None => builder,
        }
        .build()
    }

    async fn ask(&self) -> Result<(StatusCode, Vec<u8>)> {
        let mut form = vec![("grant_type", CLIENT_CREDENTIALS)];
        form.extend(self.scope.as_deref().map(|scope| ("scope", scope)));
        let request = (self.client()?.post(self.endpoint.clone()))
            .basic_auth(&self.client_id, Some(&self.client_secret))
            .header(ACCEPT, "application/json")
            .form(&form);
        let mut response = request.send().await.map_err(reqwest::Error::without_url)?;
        let broke_off = |_| anyhow!("its answer broke off");
        let mut body = Vec::new();
        while body.len() < MAX_ANSWER_BYTES
            && let Some(chunk) = response.chunk().await.map_err(broke_off)?
        {
            body.extend_from_slice(&chunk);
        }
        Ok((response.status(), body))
    }

    fn token_in(&self, status: StatusCode, body: &[u8], now: SystemTime) -> Result<LoginToken> {
        let answer: Value = serde_json::from_slice(body).unwrap_or_default();
        if !status.is_success() {
            match ERROR_CODES.iter().find(|&&code| answer["error"] == code) {
                Some(code) => bail!("it answered {status}: {code}"),
                None => bail!("it answered {status}"),
            }
        }
        let value = answer["access_token"].as_str();
        let value = value.context("its answer is not JSON with an access_token")?;
        let claims = claims_of(value).unwrap_or_default();

        let now = now.duration_since(UNIX_EPOCH).unwrap_or_default();
        let by_claim = seconds(&claims["exp"]).map(|expiry| expiry.saturating_sub(now));
        let lifetime = match (seconds(&answer["expires_in"]), by_claim) {
            // A token that seems to have expired at birth shows that the clocks disagree.
            (Some(stated), None | Some(Duration::ZERO)) => stated,
            (Some(stated), Some(by_claim)) => stated.min(by_claim),
            (None, Some(by_claim)) => by_claim,
            (None, None) => bail!("its answer has no expires_in, and the token has no exp"),
        };
        let principal = claims[&self.subject_claim].as_str().unwrap_or("unknown");
        Ok(LoginToken {
            extensions: self.extensions.clone(),
            ..LoginToken::new(value, principal, lifetime)?
        })
    }
}

impl TokenSource for Oidc {
    /// Without the query, which could hold a key.
    fn name(&self) -> String {
        self.endpoint.origin().ascii_serialization() + self.endpoint.path()
    }

    fn fetch(&self) -> Result<LoginToken> {
        let (status, body) = fetch_in_time(self.ask())?;
        self.token_in(status, &body, SystemTime::now())
    }
}

fn parse_endpoint(text: &str) -> Result<Url> {
    let url = Url::parse(text)?;
    ensure!(
        matches!(url.scheme(), "http" | "https"),
        "expected an address that starts with https:// or http://"
    );
    ensure!(
        url.username().is_empty() && url.password().is_none(),
        "the address cannot hold a user or a password"
    );
    Ok(url)
}

/// Reads `name=value,name=value`, with the characters that RFC 7628 allows. As in librdkafka, a
/// value's own commas are written `\,`.
fn parse_extensions(list: &str) -> Result<Vec<CString>> {
    let mut previous = ' ';
    let is_separator =
        |character| mem::replace(&mut previous, character) != '\\' && character == ',';
    let mut extensions = Vec::new();
    for pair in list
        .split(is_separator)
        .filter(|pair| !pair.trim().is_empty())
    {
        let (name, value) = (pair.split_once('=')).context("expected name=value,name=value")?;
        let name = name.trim();
        let value = value.trim().replace("\\,", ",");
        ensure!(
            !name.is_empty() && name != "auth" && name.bytes().all(|b| b.is_ascii_alphabetic()),
            "a name must be made of letters, and cannot be auth"
        );
        ensure!(
            value.bytes().all(|b| b == b' ' || b.is_ascii_graphic()),
            "a value must be printable ASCII"
        );
        extensions.extend([CString::new(name)?, CString::new(value)?]);
    }
    Ok(extensions)
}

/// The claims of a token that is a JWT. Verifying them is the broker's business.
fn claims_of(token: &str) -> Option<Value> {
    let payload = token.split('.').nth(1)?.trim_end_matches('=');
    serde_json::from_slice(&BASE64_URL_SAFE_NO_PAD.decode(payload).ok()?).ok()
}

/// Some endpoints write the number as a string.
fn seconds(value: &Value) -> Option<Duration> {
    let seconds = value.as_f64().or_else(|| value.as_str()?.parse().ok())?;
    Duration::try_from_secs_f64(seconds).ok()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    const NOW: u64 = 1_000_000;

    /// The lifetime in seconds, or the error.
    fn read(status: u16, answer: &Value) -> Result<u64, String> {
        let mut properties = ClientConfig::new();
        properties
            .set(ENDPOINT, "https://login.test/token")
            .set("sasl.oauthbearer.client.id", "xsift")
            .set(
                "sasl.oauthbearer.client.credentials.client.secret",
                "hunter2",
            );
        let token = Oidc::new(&properties).unwrap().token_in(
            StatusCode::from_u16(status).unwrap(),
            answer.to_string().as_bytes(),
            UNIX_EPOCH + Duration::from_secs(NOW),
        );
        token
            .map(|token| token.lifetime.as_secs())
            .map_err(|error| format!("{error:#}"))
    }

    fn jwt(claims: &Value) -> String {
        format!(
            "hunter2.{}.x",
            BASE64_URL_SAFE_NO_PAD.encode(claims.to_string())
        )
    }

    #[test]
    fn a_lifetime_is_the_shorter_of_those_that_can_be_believed() {
        let until = |expiry: u64| jwt(&json!({"exp": expiry}));
        for (token, expires_in, expected) in [
            ("opaque".to_owned(), json!(60), 60),
            ("opaque".to_owned(), json!("60"), 60),
            ("opaque".to_owned(), json!(u64::MAX / 2), 86_400),
            (until(NOW + 30), json!(null), 30),
            (until(NOW + 30), json!(60), 30),
            (until(NOW + 90), json!(60), 60),
            (until(NOW - 90), json!(60), 60),
            (jwt(&json!([1])), json!(60), 60),
            (jwt(&json!({"sub": "a\0b", "exp": -1})), json!(60), 60),
        ] {
            let answer = json!({"access_token": token, "expires_in": expires_in});
            assert_eq!(read(200, &answer), Ok(expected), "{answer}");
        }
    }

    #[test]
    fn a_bad_answer_is_explained_without_being_quoted() {
        let expired = jwt(&json!({"exp": NOW}));
        for (status, answer, expected) in [
            (
                401,
                json!({"error": "invalid_client", "error_description": "hunter2"}),
                "401 Unauthorized: invalid_client",
            ),
            (400, json!({"error": "hunter2"}), "400"),
            (302, json!("hunter2"), "302"),
            (200, json!(["hunter2"]), "access_token"),
            (200, json!({"access_token": "hunter2"}), "expires_in"),
            (
                200,
                json!({"access_token": "hunter2", "expires_in": "NaN"}),
                "expires_in",
            ),
            (
                200,
                json!({"access_token": "hunter2\u{1}", "expires_in": 9}),
                "character",
            ),
            (200, json!({"access_token": expired}), "expired"),
        ] {
            let error = read(status, &answer).unwrap_err();
            assert!(
                error.contains(expected) && !error.contains("hunter2"),
                "{error}"
            );
        }
    }
}
