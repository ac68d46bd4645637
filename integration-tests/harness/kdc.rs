//! MIT's Kerberos KDC on loopback, with a realm of its own in a temporary folder.

use std::fs;
use std::net::TcpStream;
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use tempfile::TempDir;

use super::kafka::free_port;
use super::{Finished, PASSWORD, Process, tool, wait_until};

pub(super) const REALM: &str = "XSIFT.TEST";

pub struct Kdc {
    process: Option<Process>,
    folder: TempDir,
}

impl Kdc {
    pub const TICKET_LIFETIME: Duration = Duration::from_secs(10);

    pub fn start() -> Self {
        let mut kdc = Self {
            process: None,
            folder: TempDir::new().unwrap(),
        };
        let (address, folder) = (
            format!("127.0.0.1:{}", free_port()),
            kdc.folder.path().display(),
        );
        let seconds = Self::TICKET_LIFETIME.as_secs();
        let for_clients = format!(
            "[libdefaults]
             default_realm = {REALM}
             dns_lookup_kdc = false
             dns_canonicalize_hostname = false
             qualify_shortname = \"\"
             udp_preference_limit = 1
             [realms]
             {REALM} = {{
               kdc = {address}
             }}
             "
        );
        let for_itself = format!(
            "[kdcdefaults]
             kdc_listen = {address}
             kdc_tcp_listen = {address}
             [realms]
             {REALM} = {{
               database_name = {folder}/principals
               key_stash_file = {folder}/stash
               max_life = {seconds}s
             }}
             [logging]
             kdc = STDERR
             "
        );
        for (name, text) in [("krb5.conf", for_clients), ("kdc.conf", for_itself)] {
            // A section's heading must start its line.
            let lines: Vec<_> = text.lines().map(str::trim_start).collect();
            fs::write(kdc.file(name), lines.join("\n")).unwrap();
        }
        Finished::run(
            kdc.command("kdb5_util")
                .args(["create", "-s", "-P", PASSWORD]),
        )
        .success();
        kdc.process = Some(Process::start("the KDC", kdc.command("krb5kdc").arg("-n")));
        wait_until("the KDC", || TcpStream::connect(&address).is_ok());
        kdc
    }

    /// Clients need `krb5.conf`.
    pub fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Adds a principal, and returns its keytab.
    pub fn enrol(&self, principal: &str) -> PathBuf {
        let keytab = self.file(&format!("{}.keytab", principal.replace('/', "-")));
        let mut admin = self.command("kadmin.local");
        Finished::run(admin.args(["add_principal", "-randkey", principal])).success();
        let mut admin = self.command("kadmin.local");
        Finished::run(admin.args(["ktadd", "-k"]).arg(&keytab).arg(principal)).success();
        keytab
    }

    /// How many tickets it has given to `principal` for the service with this first name.
    pub fn tickets(&self, principal: &str, service: &str) -> usize {
        let (log, grant) = (self.log(), format!(" {principal}@{REALM} for {service}/"));
        log.lines()
            .filter(|line| line.contains("ISSUE") && line.contains(&grant))
            .count()
    }

    fn log(&self) -> String {
        self.process.as_ref().unwrap().output()
    }

    fn command(&self, name: &str) -> Command {
        let mut command = tool(name);
        command
            .env("KRB5_CONFIG", self.file("krb5.conf"))
            .env("KRB5_KDC_PROFILE", self.file("kdc.conf"));
        command
    }
}
