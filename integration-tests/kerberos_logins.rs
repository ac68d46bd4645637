//! The feature `kerberos`, against MIT's KDC.

use std::fs;
use std::time::Instant;

use serde_json::json;

use crate::chart::route_in_pod;
use crate::harness::helm::DEFAULT_VALUES;
use crate::harness::{Finished, Kdc, Load, LoginBroker, Replica, tests};
use crate::logins::set;

tests! {
    Kafka + "krb5kdc" + "kadmin.local" => a_client_keytab_renews_tickets_under_load_without_kinit(),
    Kafka + "krb5kdc" + "kadmin.local" + "kinit" => the_keytab_property_runs_kinit_but_not_in_check_config(),
    Kafka + "krb5kdc" + "kadmin.local" + "helm" => the_pod_logs_in_with_a_keytab(),
}

/// As in the image: no program to run, and no file to write.
fn a_client_keytab_renews_tickets_under_load_without_kinit() {
    let (broker, kdc) = &*LoginBroker::for_tickets();
    let site = broker.site();
    let keytab = kdc.enrol("router");
    let command = |arguments: &[&str]| {
        let mut command = site.command(arguments);
        command
            .env("PATH", "")
            .env("KRB5_CONFIG", kdc.file("krb5.conf"))
            .env("KRB5_CLIENT_KTNAME", &keytab)
            .env("KRB5CCNAME", "MEMORY:xsift");
        command
    };

    let load = Load::start(&site);
    let replica = Replica::start(&mut command(&["run"]));
    replica.wait_until_ready();
    let (ready, tickets) = (Instant::now(), kdc.tickets("router", "krbtgt"));
    while ready.elapsed() < 2 * Kdc::TICKET_LIFETIME {
        replica.wait_until_routing();
    }
    site.subscribe("late", "late", "/late");
    site.publish("late", "<late/>");
    assert_eq!(load.finish(&site).duplicates, 0);
    assert_eq!(site.keys("out.late"), ["late"]);
    assert!(kdc.tickets("router", "krbtgt") >= tickets + 2);
    replica.stop();

    assert!(
        Finished::run(&mut command(&["list"]))
            .success()
            .stdout
            .contains("late")
    );
    Finished::run(command(&["list"]).env("KRB5_CLIENT_KTNAME", kdc.file("absent.keytab")))
        .refusal(&["No Kerberos credentials"]);
}

fn the_keytab_property_runs_kinit_but_not_in_check_config() {
    let (broker, kdc) = &*LoginBroker::for_tickets();
    let mut site = broker.site();
    set(
        &mut site,
        &json!({
            "sasl.mechanism": "GSSAPI",
            "sasl.kerberos.principal": "author",
            "sasl.kerberos.keytab": kdc.enrol("author"),
        }),
    );
    let command = |arguments: &[&str]| {
        let mut command = site.command(arguments);
        command
            .env("KRB5_CONFIG", kdc.file("krb5.conf"))
            .env("KRB5CCNAME", kdc.file("author.tickets"));
        command
    };

    Finished::run(&mut command(&["check-config"])).success();
    assert_eq!(kdc.tickets("author", "krbtgt"), 0);
    Finished::run(&mut command(&["list"])).success();
    assert!(kdc.tickets("author", "kafka") > 0);
    Finished::run(command(&["list"]).env("PATH", "")).refusal(&["kinit", "KRB5_CLIENT_KTNAME"]);
}

fn the_pod_logs_in_with_a_keytab() {
    let (broker, kdc) = &*LoginBroker::for_tickets();
    let site = broker.site();
    let values = json!({
        "settings": site.settings,
        "login": {"kerberos": {
            "keytab": {"secret": "kerberos", "key": "keytab"},
            "config": fs::read_to_string(kdc.file("krb5.conf")).unwrap(),
        }},
    });
    let secrets = json!({"kerberos": {"keytab": fs::read(kdc.enrol("pod")).unwrap()}});
    route_in_pod(&site, DEFAULT_VALUES, &values, &secrets).stop();
    assert!(kdc.tickets("pod", "kafka") > 0);
}
