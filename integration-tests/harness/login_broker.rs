//! Brokers that let in whoever has a token from an `Issuer`, or a ticket from a `Kdc`. They make
//! each connection log in again every few seconds.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{env, fs, process};

use parking_lot::Mutex;

use super::issuer::{AUDIENCE, ISSUER, key_set};
use super::kafka::free_port;
use super::kdc::REALM;
use super::{Broker, Kafka, Kdc, Site};

/// Started by the first test that needs them.
static FOR_TOKENS: Mutex<Option<Arc<LoginBroker>>> = Mutex::new(None);
static FOR_TICKETS: Mutex<Option<Arc<(LoginBroker, Kdc)>>> = Mutex::new(None);

pub struct LoginBroker {
    broker: Arc<Broker>,
    /// Of the listener for SASL_PLAINTEXT.
    pub address: String,
}

impl LoginBroker {
    /// With Kafka's own validator of JWTs.
    pub fn for_tokens() -> Arc<Self> {
        let start = || {
            fs::write(key_set_file(), key_set().to_string()).unwrap();
            let (package, url) = (
                "org.apache.kafka.common.security.oauthbearer",
                key_set_url(),
            );
            Arc::new(Self::start(&format!(
                "sasl.enabled.mechanisms=OAUTHBEARER
                 listener.name.login.oauthbearer.sasl.jaas.config={package}.OAuthBearerLoginModule required;
                 listener.name.login.oauthbearer.sasl.server.callback.handler.class={package}.OAuthBearerValidatorCallbackHandler
                 sasl.oauthbearer.jwks.endpoint.url={url}
                 sasl.oauthbearer.expected.issuer={ISSUER}
                 sasl.oauthbearer.expected.audience={AUDIENCE}
                 sasl.oauthbearer.clock.skew.seconds=0"
            )))
        };
        Arc::clone(FOR_TOKENS.lock().get_or_insert_with(start))
    }

    pub fn for_tickets() -> Arc<(Self, Kdc)> {
        let start = || {
            let kdc = Kdc::start();
            let keytab = kdc.enrol("kafka/127.0.0.1").display().to_string();
            let broker = Self::start(&format!(
                "sasl.enabled.mechanisms=GSSAPI
                 sasl.kerberos.service.name=kafka
                 listener.name.login.gssapi.sasl.jaas.config=com.sun.security.auth.module.Krb5LoginModule required \
                 isInitiator=false useKeyTab=true storeKey=true keyTab=\"{keytab}\" principal=\"kafka/127.0.0.1@{REALM}\";"
            ));
            Arc::new((broker, kdc))
        };
        Arc::clone(FOR_TICKETS.lock().get_or_insert_with(start))
    }

    /// A site whose processes go to the listener that needs a login. The test's own clients do not.
    pub fn site(&self) -> Site {
        let mut site = Site::on(Arc::clone(&self.broker));
        site.settings["kafka"]["brokers"] = self.address.as_str().into();
        site.settings["kafka"]["properties"]["security.protocol"] = "SASL_PLAINTEXT".into();
        site
    }

    fn start(properties: &str) -> Self {
        let address = format!("127.0.0.1:{}", free_port());
        let properties = format!(
            "listener.security.protocol.map=CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,LOGIN:SASL_PLAINTEXT
             connections.max.reauth.ms=4000
             {properties}"
        );
        let mut kafka = Kafka::without_nodes();
        kafka.launch(1, &format!(",LOGIN://{address}"), &properties);
        Self {
            broker: Arc::new(Broker::Kafka(kafka)),
            address,
        }
    }

    pub(super) fn stop_all() {
        FOR_TOKENS.lock().take();
        FOR_TICKETS.lock().take();
        _ = fs::remove_file(key_set_file());
    }

    /// `JDK_JAVA_OPTIONS`, with what these brokers can be told only as system properties. Java
    /// wants a KDC with the realm, though a broker never contacts it.
    pub fn java_options() -> String {
        format!(
            "{} -Dorg.apache.kafka.sasl.oauthbearer.allowed.urls={} \
             -Djava.security.krb5.realm={REALM} -Djava.security.krb5.kdc=127.0.0.1",
            env::var("JDK_JAVA_OPTIONS").unwrap_or_default(),
            key_set_url(),
        )
    }
}

fn key_set_file() -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("key-set-{}.json", process::id()))
}

fn key_set_url() -> String {
    reqwest::Url::from_file_path(key_set_file()).unwrap().into()
}
