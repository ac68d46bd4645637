//! The certificates and the key that the variables name, read and checked.

use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use rustls::RootCertStore;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::CertifiedKey;

use super::variables::{EnvVariable, EnvVariables, Signal};

const OPTIONS: [&str; 3] = ["CERTIFICATE", "CLIENT_CERTIFICATE", "CLIENT_KEY"];
/// Many times the size of a bundle of all the public authorities.
const MAX_FILE_BYTES: u64 = 4 << 20;

pub(super) struct Tls {
    /// The certificates to trust in place of the system's, as PEM.
    pub authorities: Option<Vec<u8>>,
    pub identity: Option<Identity>,
}

/// A client's certificate chain and the key that belongs to it, as PEM.
pub(super) struct Identity {
    pub chain: Vec<u8>,
    pub key: Vec<u8>,
}

impl Tls {
    pub fn read(variables: &EnvVariables, signal: Signal) -> Result<Self> {
        let [authorities, chain, key] = OPTIONS.map(|option| variables.option(signal, option));
        let authorities = authorities.map(read_authorities).transpose()?;
        let identity = match (chain, key) {
            (Some(chain), Some(key)) => Some(read_identity(chain, key)?),
            (Some(chain), None) => bail!("{}: no CLIENT_KEY is set with it", chain.name),
            (None, Some(key)) => bail!("{}: no CLIENT_CERTIFICATE is set with it", key.name),
            (None, None) => None,
        };
        Ok(Self {
            authorities,
            identity,
        })
    }

    /// For a plain endpoint, which whoever set these variables may take to be protected.
    pub fn warn_if_set(variables: &EnvVariables, signal: Signal) {
        for option in OPTIONS {
            if let Some(EnvVariable { name, .. }) = variables.option(signal, option) {
                let signal = signal.name();
                variables.warn(format!(
                    "{name}: the endpoint for {signal} does not use TLS; it is ignored"
                ));
            }
        }
    }
}

#[expect(
    deprecated,
    reason = "ring lacks post-quantum algorithms, but is the provider that we build"
)]
pub(super) fn crypto_provider() -> CryptoProvider {
    rustls::crypto::ring::default_provider()
}

fn read_authorities(variable: EnvVariable<'_>) -> Result<Vec<u8>> {
    let (pem, ()) = read_pem(variable, |pem| {
        let mut store = RootCertStore::empty();
        for certificate in certificates(pem)? {
            store.add(certificate)?;
        }
        Ok(())
    })?;
    Ok(pem)
}

fn read_identity(chain: EnvVariable<'_>, key: EnvVariable<'_>) -> Result<Identity> {
    let (chain_pem, chain_der) = read_pem(chain, certificates)?;
    let (key_pem, key_der) = read_pem(key, private_key)?;
    CertifiedKey::from_der(chain_der, key_der, &crypto_provider())
        .with_context(|| format!("{}: it cannot be used with {}", key.name, chain.name))?;
    Ok(Identity {
        chain: chain_pem,
        key: key_pem,
    })
}

/// The file that a variable names, and what `decode` makes of it.
fn read_pem<T>(variable: EnvVariable<'_>, decode: fn(&[u8]) -> Result<T>) -> Result<(Vec<u8>, T)> {
    read_file(Path::new(variable.value))
        .and_then(|pem| decode(&pem).map(|decoded| (pem, decoded)))
        .with_context(|| variable.name.to_owned())
}

/// Reads only a regular file, and only up to its size, since a pipe or a device may never end.
fn read_file(path: &Path) -> Result<Vec<u8>> {
    const UNREADABLE: &str = "the file cannot be read";
    let metadata = fs::metadata(path).context(UNREADABLE)?;
    ensure!(metadata.is_file(), "expected a regular file");
    let size = metadata.len();
    ensure!(
        size <= MAX_FILE_BYTES,
        "the file has {size} bytes, and the limit is {MAX_FILE_BYTES}"
    );
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(size).read_to_end(&mut bytes))
        .context(UNREADABLE)?;
    Ok(bytes)
}

/// The parser's own error is left out here and for the key, because it can quote the file.
fn certificates(pem: &[u8]) -> Result<Vec<CertificateDer<'static>>> {
    match CertificateDer::pem_slice_iter(pem).collect::<Result<Vec<_>, _>>() {
        Ok(certificates) if !certificates.is_empty() => Ok(certificates),
        Ok(_) | Err(_) => bail!("expected a file of PEM certificates"),
    }
}

fn private_key(pem: &[u8]) -> Result<PrivateKeyDer<'static>> {
    let key = PrivateKeyDer::from_pem_slice(pem).ok();
    key.context("expected a file with a PEM private key that is not encrypted")
}
