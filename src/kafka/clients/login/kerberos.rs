//! The properties for Kerberos. Tickets come from `kinit`, which librdkafka runs for
//! `sasl.kerberos.keytab`, or else from the Kerberos library, which reads `KRB5_CLIENT_KTNAME`.

use std::env;
use std::fs::File;

use anyhow::{Context, Result, ensure};
use rdkafka::ClientConfig;

/// At 0, librdkafka never runs `kinit`.
pub(in crate::kafka::clients) const KINIT_INTERVAL: &str = "sasl.kerberos.min.time.before.relogin";
const KEYTAB: &str = "sasl.kerberos.keytab";

pub(super) fn configure(config: &mut ClientConfig) -> Result<()> {
    ensure!(
        cfg!(feature = "kerberos"),
        "sasl.mechanism is GSSAPI, which is the default, but this xsift was built without the \
         Cargo feature kerberos"
    );
    if config.get("sasl.kerberos.kinit.cmd").is_some() {
        return Ok(());
    }
    match config.get(KEYTAB) {
        // librdkafka would only log that its command has failed, once a minute.
        Some(keytab) => {
            File::open(keytab).context(KEYTAB)?;
            ensure!(
                has_kinit(),
                "{KEYTAB} needs the program kinit, which is not on PATH: name the keytab in the \
                 variable KRB5_CLIENT_KTNAME instead"
            );
        }
        // librdkafka's own command needs a keytab.
        None => _ = config.set(KINIT_INTERVAL, "0"),
    }
    Ok(())
}

fn has_kinit() -> bool {
    let path = env::var_os("PATH").unwrap_or_default();
    env::split_paths(&path).any(|folder| folder.join("kinit").is_file())
}
