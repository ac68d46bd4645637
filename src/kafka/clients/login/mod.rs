//! What a client needs to log in, beyond what the bundled librdkafka does by itself.
//!
//! For OAUTHBEARER, a process has one token. A thread fetches it from a [`TokenSource`] and renews it
//! (`renewal`), and each client collects it on a thread of its own (`handover`).

mod handover;
mod kerberos;
#[cfg(feature = "aws-msk-iam")]
mod msk;
mod oidc;
mod renewal;
mod token;
mod trust;

use anyhow::{Result, bail, ensure};
use rdkafka::ClientConfig;

pub(in crate::kafka) use self::handover::NativeClient;
pub(super) use self::kerberos::KINIT_INTERVAL;
pub(super) use self::renewal::why_no_token;
use self::token::TokenSource;
use crate::config::{Properties, Settings};

const METHOD: &str = "sasl.oauthbearer.method";

/// A client's properties, divided between librdkafka and us.
pub(super) struct Login {
    /// What librdkafka gets.
    pub config: ClientConfig,
    tokens: Option<Box<dyn TokenSource>>,
}

impl Login {
    /// Fails if the properties cannot make a login. It connects to nothing.
    pub fn of(properties: &ClientConfig) -> Result<Self> {
        if let (Some(one), Some(other)) = (
            properties.get("sasl.mechanism"),
            properties.get("sasl.mechanisms"),
        ) {
            ensure!(
                one == other,
                "sasl.mechanism and sasl.mechanisms are the same property: set only one"
            );
        }
        let mut config = properties.clone();
        for name in properties.config_map().into_keys() {
            if Properties::is_for_tokens(name) {
                config.remove(name);
            }
        }
        // librdkafka knows the defaults, the aliases and the other spellings of each value.
        let native = config.create_native_config()?;
        let protocol = native.get("security.protocol")?;
        if protocol.ends_with("ssl") {
            trust::default_to_the_system(&mut config);
        }

        let mut tokens = None;
        if protocol.starts_with("sasl") {
            match native.get("sasl.mechanisms")?.as_str() {
                "GSSAPI" => kerberos::configure(&mut config)?,
                "OAUTHBEARER" if native.get("enable.sasl.oauthbearer.unsecure.jwt")? != "true" => {
                    tokens = Some(source(properties)?);
                    handover::configure(&mut config);
                }
                _ => {}
            }
        }
        let is_oidc = (properties.get(METHOD)).is_some_and(|it| it.eq_ignore_ascii_case("oidc"));
        for name in [oidc::ENDPOINT, oidc::EXTENSIONS] {
            ensure!(
                is_oidc || properties.get(name).is_none(),
                "{name} has no effect unless {METHOD} is oidc"
            );
        }
        Ok(Self { config, tokens })
    }

    /// Has a client that was just made from `self.config` get every token from now on.
    pub fn keep_supplied<T: NativeClient>(self, client: T) -> Result<T> {
        if let Some(source) = self.tokens {
            renewal::start(source)?;
            handover::start(&client)?;
        }
        Ok(client)
    }

    /// Waits for the first attempt to fetch a token, if one is needed.
    pub fn wait_for_token(self) -> Result<()> {
        if let Some(source) = self.tokens {
            renewal::start(source)?;
            renewal::wait_for_first()?;
        }
        Ok(())
    }
}

/// Refuses token properties that would have no effect.
pub(super) fn check(settings: &Settings) -> Result<()> {
    let mut of_the_reader = settings.subscriptions.properties.iter();
    if let Some((name, _)) = of_the_reader.find(|(name, _)| Properties::is_for_tokens(name)) {
        bail!(
            "subscriptions.properties: set {name} in kafka.properties: all clients share a token"
        );
    }
    let properties = &settings.kafka.properties;
    if properties
        .get(METHOD)
        .is_some_and(|method| !is_default(method))
    {
        let mechanism = properties.get("sasl.mechanism");
        let protocol = properties.get("security.protocol").unwrap_or_default();
        ensure!(
            mechanism.or(properties.get("sasl.mechanisms")) == Some("OAUTHBEARER")
                && protocol.to_ascii_lowercase().starts_with("sasl"),
            "kafka.properties: {METHOD} needs sasl.mechanism OAUTHBEARER, and security.protocol \
             SASL_SSL or SASL_PLAINTEXT"
        );
        ensure!(
            properties
                .get("enable.sasl.oauthbearer.unsecure.jwt")
                .is_none_or(|enabled| enabled.eq_ignore_ascii_case("false")),
            "kafka.properties: set either {METHOD} or enable.sasl.oauthbearer.unsecure.jwt"
        );
    }
    Ok(())
}

fn is_default(method: &str) -> bool {
    method.eq_ignore_ascii_case("default")
}

fn source(properties: &ClientConfig) -> Result<Box<dyn TokenSource>> {
    let Some(method) = properties.get(METHOD).filter(|method| !is_default(method)) else {
        bail!("OAUTHBEARER has nothing to supply a token: set {METHOD} to oidc or aws-msk-iam");
    };
    match method.to_ascii_lowercase().as_str() {
        "oidc" => Ok(Box::new(oidc::Oidc::new(properties)?)),
        #[cfg(feature = "aws-msk-iam")]
        "aws-msk-iam" => Ok(Box::new(msk::MskIam::new(properties)?)),
        #[cfg(not(feature = "aws-msk-iam"))]
        "aws-msk-iam" => {
            bail!("{METHOD}: this xsift was built without the Cargo feature aws-msk-iam")
        }
        _ => bail!("{METHOD}: expected oidc or aws-msk-iam"),
    }
}
