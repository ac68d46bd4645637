//! An OAuth 2.0 token endpoint over TLS, whose tokens the login broker accepts.

use std::net::SocketAddr;
use std::sync::{Arc, LazyLock};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::routing::post;
use axum::serve::Listener;
use axum::{Json, Router};
use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD, Engine};
use parking_lot::Mutex;
use ring::rand::SystemRandom;
use ring::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, KeyPair};
use serde_json::{Value, json};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Runtime;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::pki_types::PrivateKeyDer;
use tokio_rustls::rustls::{ServerConfig, crypto};
use tokio_rustls::server::TlsStream;

use super::PASSWORD;

/// The `iss` and the `aud` of every token.
pub(super) const ISSUER: &str = "xsift-tests";
pub(super) const AUDIENCE: &str = "kafka";

static SIGNING_KEY: LazyLock<EcdsaKeyPair> = LazyLock::new(|| {
    let (algorithm, random) = (&ECDSA_P256_SHA256_FIXED_SIGNING, SystemRandom::new());
    let key = EcdsaKeyPair::generate_pkcs8(algorithm, &random).unwrap();
    EcdsaKeyPair::from_pkcs8(algorithm, key.as_ref(), &random).unwrap()
});

/// The public key, as a JSON Web Key Set.
pub(super) fn key_set() -> Value {
    let (x, y) = SIGNING_KEY.public_key().as_ref()[1..].split_at(32);
    let [x, y] = [x, y].map(|coordinate| BASE64_URL_SAFE_NO_PAD.encode(coordinate));
    json!({"keys": [{"kid": "only", "kty": "EC", "crv": "P-256", "alg": "ES256", "use": "sig", "x": x, "y": y}]})
}

#[derive(Default)]
struct Books {
    is_down: bool,
    requests: usize,
    tokens: Vec<String>,
}

/// It knows one client: `xsift`, with [`PASSWORD`] and the scope `route xml`.
pub struct Issuer {
    pub url: String,
    /// Self-signed, in PEM format.
    pub certificate: String,
    books: Arc<Mutex<Books>>,
    _server: Runtime,
}

impl Issuer {
    pub const LIFETIME: Duration = Duration::from_secs(10);

    #[expect(
        deprecated,
        reason = "ring has no post-quantum algorithms, but is the provider that we build"
    )]
    pub fn start() -> Self {
        let identity = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
        let key = PrivateKeyDer::Pkcs8(identity.signing_key.serialize_der().into());
        let tls = ServerConfig::builder_with_provider(crypto::ring::default_provider().into())
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_no_client_auth()
            .with_single_cert(vec![identity.cert.der().clone()], key)
            .unwrap();

        let books = Arc::default();
        let routes = Router::new()
            .route("/token", post(answer))
            .with_state(Arc::clone(&books));
        let server = Runtime::new().unwrap();
        let tcp = server.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let url = format!("https://{}/token", tcp.local_addr().unwrap());
        let listener = TlsListener(tcp, Arc::new(tls).into());
        server.spawn(async { axum::serve(listener, routes).await });
        Self {
            url,
            certificate: identity.cert.pem(),
            books,
            _server: server,
        }
    }

    /// While it is down, it answers 503.
    pub fn set_down(&self, is_down: bool) {
        self.books.lock().is_down = is_down;
    }

    pub fn requests(&self) -> usize {
        self.books.lock().requests
    }

    /// Those that it has issued.
    pub fn tokens(&self) -> Vec<String> {
        self.books.lock().tokens.clone()
    }
}

async fn answer(
    State(books): State<Arc<Mutex<Books>>>,
    headers: HeaderMap,
    form: String,
) -> (StatusCode, Json<Value>) {
    let mut books = books.lock();
    books.requests += 1;
    // As careless as an endpoint can be with what it was sent.
    let refuse = |status, error| {
        let basic = headers["authorization"].to_str().unwrap();
        let sent = BASE64_STANDARD.decode(&basic["Basic ".len()..]).unwrap();
        let description = String::from_utf8(sent).unwrap();
        (
            status,
            Json(json!({"error": error, "error_description": description})),
        )
    };
    let expected = format!(
        "Basic {}",
        BASE64_STANDARD.encode(format!("xsift:{PASSWORD}"))
    );
    if books.is_down {
        refuse(StatusCode::SERVICE_UNAVAILABLE, "temporarily_unavailable")
    } else if headers["authorization"] != expected {
        refuse(StatusCode::UNAUTHORIZED, "invalid_client")
    } else if form != "grant_type=client_credentials&scope=route+xml" {
        refuse(StatusCode::BAD_REQUEST, "invalid_scope")
    } else {
        let token = new_token();
        books.tokens.push(token.clone());
        let seconds = Issuer::LIFETIME.as_secs();
        let grant = json!({"access_token": token, "token_type": "Bearer", "expires_in": seconds});
        (StatusCode::OK, Json(grant))
    }
}

fn new_token() -> String {
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap();
    let header = json!({"alg": "ES256", "typ": "JWT", "kid": "only"});
    let claims = json!({
        "iss": ISSUER,
        "aud": AUDIENCE,
        "sub": "service",
        "iat": now.as_secs(),
        "exp": (now + Issuer::LIFETIME).as_secs(),
    });
    let signed = [header, claims]
        .map(|part| BASE64_URL_SAFE_NO_PAD.encode(part.to_string()))
        .join(".");
    let signature = SIGNING_KEY
        .sign(&SystemRandom::new(), signed.as_bytes())
        .unwrap();
    format!("{signed}.{}", BASE64_URL_SAFE_NO_PAD.encode(signature))
}

struct TlsListener(TcpListener, TlsAcceptor);

impl Listener for TlsListener {
    type Io = TlsStream<TcpStream>;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Self::Io, Self::Addr) {
        loop {
            let (stream, peer) = Listener::accept(&mut self.0).await;
            if let Ok(stream) = self.1.accept(stream).await {
                return (stream, peer);
            }
        }
    }

    fn local_addr(&self) -> std::io::Result<Self::Addr> {
        self.0.local_addr()
    }
}
