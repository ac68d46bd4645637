//! Which certificate authorities are trusted, for brokers and for a token endpoint.

use std::path::Path;
use std::{env, fs};

use anyhow::{Context, Result, bail, ensure};
use rdkafka::ClientConfig;
use reqwest::Certificate;

/// As a location, this has librdkafka try the places where systems keep their certificates.
const SYSTEM: &str = "probe";
/// The only place that the vendored OpenSSL looks in by itself.
const OPENSSL_FOLDER: &str = "/usr/local/ssl";

/// Trusts the system's authorities for brokers, unless the user has chosen others in any way.
pub(super) fn default_to_the_system(config: &mut ClientConfig) {
    let in_properties = ["ssl.ca.location", "ssl.ca.pem"]
        .iter()
        .any(|name| config.get(name).is_some());
    let in_environment = ["SSL_CERT_FILE", "SSL_CERT_DIR"]
        .iter()
        .any(|name| env::var_os(name).is_some_and(|path| !path.is_empty()));
    let folder = Path::new(OPENSSL_FOLDER);
    let in_openssl_folder = folder.join("cert.pem").exists()
        || fs::read_dir(folder.join("certs")).is_ok_and(|mut files| files.next().is_some());
    if !(in_properties || in_environment || in_openssl_folder) {
        config.set("ssl.ca.location", SYSTEM);
    }
}

/// The authorities for a token endpoint, or `None` for the system's.
pub(super) fn for_https(properties: &ClientConfig) -> Result<Option<Vec<Certificate>>> {
    let location = properties.get("https.ca.location");
    let certificates = match (location, properties.get("https.ca.pem")) {
        (None | Some(SYSTEM), None) => return Ok(None),
        (Some(_), Some(_)) => bail!("set either https.ca.location or https.ca.pem"),
        (Some(path), None) => read(Path::new(path))
            .and_then(|pem| parse(&pem))
            .with_context(|| format!("https.ca.location: {path}"))?,
        (None, Some(pem)) => parse(pem.as_bytes()).context("https.ca.pem")?,
    };
    Ok(Some(certificates))
}

/// A file, or all the files in a folder.
fn read(path: &Path) -> Result<Vec<u8>> {
    if !path.is_dir() {
        return Ok(fs::read(path)?);
    }
    let mut pem = Vec::new();
    for entry in fs::read_dir(path)? {
        let file = entry?.path();
        if file.is_file() {
            pem.extend(fs::read(&file).with_context(|| file.display().to_string())?);
            pem.push(b'\n');
        }
    }
    Ok(pem)
}

fn parse(pem: &[u8]) -> Result<Vec<Certificate>> {
    let certificates = Certificate::from_pem_bundle(pem).unwrap_or_default();
    ensure!(
        !certificates.is_empty(),
        "expected certificates in PEM format"
    );
    Ok(certificates)
}
