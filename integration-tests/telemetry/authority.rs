//! A certificate authority for one test, and what it issues to a collector and its client.

use std::fs;
use std::sync::Arc;

use rcgen::{BasicConstraints, Certificate, CertificateParams, DnType, IsCa, Issuer, KeyPair};
use tempfile::TempDir;
use tokio_rustls::rustls::crypto::ring;
use tokio_rustls::rustls::pki_types::PrivatePkcs8KeyDer;
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{RootCertStore, ServerConfig};

pub struct Authority {
    certificate: Certificate,
    issuer: Issuer<'static, KeyPair>,
    folder: TempDir,
}

impl Authority {
    pub fn new() -> Self {
        let mut parameters = CertificateParams::default();
        parameters.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        parameters
            .distinguished_name
            .push(DnType::CommonName, "authority");
        let key = KeyPair::generate().unwrap();
        Self {
            certificate: parameters.self_signed(&key).unwrap(),
            issuer: Issuer::new(parameters, key),
            folder: TempDir::new().unwrap(),
        }
    }

    /// The path of its own certificate.
    pub fn certificate_file(&self) -> String {
        self.write("authority.pem", &self.certificate.pem())
    }

    /// The paths of a client's certificate and key.
    pub fn client_files(&self) -> (String, String) {
        let (certificate, key) = self.issue("client");
        (
            self.write("client.pem", &certificate.pem()),
            self.write("client.key", &key.serialize_pem()),
        )
    }

    /// For a server on 127.0.0.1 that takes any client.
    pub fn server(&self) -> ServerConfig {
        self.server_config(false)
    }

    /// For a server on 127.0.0.1 that takes only clients with a certificate of this authority.
    pub fn server_for_own_clients(&self) -> ServerConfig {
        self.server_config(true)
    }

    fn server_config(&self, verifies_clients: bool) -> ServerConfig {
        #[expect(
            deprecated,
            reason = "ring lacks post-quantum algorithms, but is the provider that we build"
        )]
        let provider = Arc::new(ring::default_provider());
        let verifier = if verifies_clients {
            let mut roots = RootCertStore::empty();
            roots.add(self.certificate.der().clone()).unwrap();
            WebPkiClientVerifier::builder_with_provider(roots.into(), Arc::clone(&provider))
                .build()
                .unwrap()
        } else {
            WebPkiClientVerifier::no_client_auth()
        };
        let (certificate, key) = self.issue("127.0.0.1");
        let key = PrivatePkcs8KeyDer::from(key.serialize_der());
        ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_client_cert_verifier(verifier)
            .with_single_cert(vec![certificate.der().clone()], key.into())
            .unwrap()
    }

    fn issue(&self, name: &str) -> (Certificate, KeyPair) {
        let key = KeyPair::generate().unwrap();
        let parameters = CertificateParams::new([name.to_owned()]).unwrap();
        (parameters.signed_by(&key, &self.issuer).unwrap(), key)
    }

    fn write(&self, name: &str, pem: &str) -> String {
        let path = self.folder.path().join(name);
        fs::write(&path, pem).unwrap();
        path.to_str().unwrap().to_owned()
    }
}
