//! TLS, SASL, secrets, and the least ACLs that docs/operations.md gives.

use serde_json::json;

use crate::apply::apply;
use crate::harness::{EXACTLY_ONCE, PASSWORD, Replica, Site, tests, wait_until};

tests! {
    Kafka => every_role_works_with_its_least_acls(),
    Kafka => the_commands_for_past_input_work_with_their_least_acls(),
    Kafka => teams_with_services_of_their_own_cannot_reach_each_other(),
    Kafka => scram_and_mutual_tls_take_secrets_from_files_and_the_environment(),
    Kafka => a_service_that_may_not_use_transactions_is_not_ready(),
    Kafka => a_failed_login_is_explained_without_the_secret(),
}

/// Makes the site's processes log in with SASL PLAIN over TLS.
pub fn log_in(site: &mut Site, user: &str) {
    site.settings["kafka"]["brokers"] = site.kafka().sasl_address().into();
    site.settings["kafka"]["properties"] = json!({
        "security.protocol": "SASL_SSL",
        "ssl.ca.location": site.kafka().file("broker.pem"),
        "sasl.mechanism": "PLAIN",
        "sasl.username": user,
        "sasl.password": PASSWORD,
    });
}

/// `resources` has `{}` for the site's name, and each is a prefix.
pub fn grant(site: &Site, user: &str, operations: &str, resources: &str) {
    let operations: String = operations
        .split(' ')
        .map(|operation| format!("--operation {operation} "))
        .collect();
    let resources = resources.replace("{}", &site.name);
    site.kafka().acls(&format!("--add --allow-principal User:{user} --resource-pattern-type prefixed {operations}{resources}"));
}

pub fn grant_everything(site: &Site) {
    grant(
        site,
        "service",
        "All",
        "--topic {} --group {} --transactional-id {}",
    );
}

fn every_role_works_with_its_least_acls() {
    let mut site = Site::with_guarantee(EXACTLY_ONCE);
    site.settings["topics"]["create"] = false.into();
    for topic in [
        "input",
        "subscriptions",
        "status",
        "dead-letters",
        "out.reader",
    ] {
        site.create(topic, 1, &[]);
    }
    grant(
        &site,
        "service",
        "Read",
        "--topic {}.input --topic {}.subscriptions --topic {}.status --group {}",
    );
    grant(
        &site,
        "service",
        "Write",
        "--topic {}.status --topic {}.dead-letters --topic {}.out. --transactional-id {}-",
    );
    grant(
        &site,
        "service",
        "DescribeConfigs",
        "--topic {}.dead-letters --topic {}.out.",
    );
    grant(&site, "author", "Write", "--topic {}.subscriptions");
    grant(
        &site,
        "author",
        "Read",
        "--topic {}.subscriptions --topic {}.status",
    );
    grant(&site, "publisher", "Write", "--topic {}.input");
    grant(&site, "reader", "Read", "--topic {}.out.reader");
    grant(
        &site,
        "operator",
        "Read",
        "--topic {}.dead-letters --topic {}.subscriptions --topic {}.input --group {}.replay",
    );
    grant(
        &site,
        "operator",
        "Write",
        "--topic {}.dead-letters --topic {}.input --topic {}.out.",
    );

    log_in(&mut site, "service");
    let replica = site.replica();
    log_in(&mut site, "author");
    for subscriber in ["reader", "late"] {
        site.run(&[
            "subscribe",
            subscriber,
            "--subscriber",
            subscriber,
            "--xpath",
            "/a",
        ])
        .success();
    }
    site.status("late", 1);
    assert!(
        site.run(&["list", "--output", "json"])
            .success()
            .json_lines()
            .iter()
            .map(|line| &line["state"])
            .eq(["active"; 2])
    );

    let exported = site.run(&["export"]).success().stdout;
    site.write_file("all.yaml", exported);
    assert_eq!(
        apply(&site, &["all.yaml", "--owner", "author", "--prune"]),
        ["late changed active", "reader changed active"]
    );

    site.write_file("a.xml", "<a/>");
    site.run(&["publish", "a.xml"])
        .refusal(&[&site.topic("input"), "ACLs"]);
    log_in(&mut site, "publisher");
    site.run(&[
        "subscribe",
        "spy",
        "--subscriber",
        "reader",
        "--xpath",
        "/*",
    ])
    .refusal(&[&site.topic("subscriptions"), "ACLs"]);
    site.run(&["publish", "a.xml"]).success();
    site.settle();

    log_in(&mut site, "reader");
    assert!(
        site.run(&["tail", "reader", "-n", "1"])
            .success()
            .stdout
            .contains("<a/>")
    );
    site.create("out.late", 1, &[]);
    log_in(&mut site, "operator");
    let shown = site.run(&["dead-letters", "show", &site.topic("input/0/0")]);
    assert_eq!(shown.success().stdout, "<a/>");
    site.run(&["dead-letters", "replay"]).success();
    site.run(&["dead-letters", "dismiss"]).success();
    assert_eq!(site.keys("out.late"), ["a.xml"]);
    assert!(!replica.stop().contains(PASSWORD));
}

/// Each grant is made only after a command has been seen to need it, and to say so.
fn the_commands_for_past_input_work_with_their_least_acls() {
    let mut site = Site::new();
    for topic in ["input", "subscriptions", "dead-letters", "out.late"] {
        site.create(topic, 1, &[]);
    }
    let _replica = site.replica();
    site.subscribe("other", "other", "/z");
    site.publish("key", "<a/>");
    site.settle();
    site.subscribe("late", "late", "/a");
    log_in(&mut site, "operator");

    let try_one = ["try", "--xpath", "/a", "--last", "1"];
    let try_live = ["try", "--live", "--since", "1h"];
    let backfill = ["backfill", "late", "--since", "1h"];
    for (command, operation, kind, name) in [
        (&try_one[..], "Read", "--topic", site.topic("input")),
        (&try_live, "Read", "--topic", site.topic("subscriptions")),
        (&backfill, "Describe", "--group", site.name.clone()),
        (&backfill, "Read", "--topic", site.topic("out.late")),
        (&backfill, "Write", "--topic", site.topic("out.late")),
    ] {
        site.run(command).refusal(&[&name, "ACLs"]);
        grant(&site, "operator", operation, &format!("{kind} {name}"));
    }
    for command in [&try_one[..], &try_live, &backfill] {
        site.run(command).success();
    }
    assert_eq!(site.keys("out.late"), ["key"]);

    let explain = || {
        site.run(&[
            "explain",
            "--id",
            "late",
            "--record",
            &site.topic("input/0/0"),
        ])
        .success()
    };
    let partly = explain();
    assert!(
        partly.stdout.contains("delivered to late")
            && partly.stderr.contains("dead-letters: the ACLs"),
        "{partly:?}"
    );
    grant(&site, "operator", "Read", "--topic {}.dead-letters");
    assert_eq!(explain().stderr, "");
}

/// The recipe in docs/subscriptions.md. The teams log in as `author` and `reader`.
fn teams_with_services_of_their_own_cannot_reach_each_other() {
    let mut site = Site::new();
    site.create("input", 1, &[]);
    let act_for = |site: &mut Site, team: &str| {
        site.settings["kafka"]["group"] = site.topic(team).into();
        for (key, name) in [
            ("subscriptions", "subscriptions"),
            ("status", "status"),
            ("dead_letters", "dead-letters"),
            ("output_prefix", "out."),
        ] {
            site.settings["topics"][key] = site.topic(&format!("{team}.{name}")).into();
        }
    };
    let teams = ["author", "reader"];
    let _replicas = teams.map(|team| {
        grant(&site, team, "Read", &format!("--topic {{}}.{team}."));
        grant(
            &site,
            team,
            "Write",
            &format!("--topic {{}}.{team}.subscriptions"),
        );
        act_for(&mut site, team);
        site.replica()
    });
    for team in teams {
        site.write_file(
            "own.yaml",
            format!("{{id: same, subscriber: same, xpath: /{team}}}"),
        );
        log_in(&mut site, team);
        act_for(&mut site, team);
        assert_eq!(apply(&site, &["own.yaml"]), ["same added active"]);
    }
    act_for(&mut site, "author");
    for command in [
        &["apply", "own.yaml", "--force"][..],
        &["unsubscribe", "same"],
        &["export"],
    ] {
        site.run(command)
            .refusal(&[&site.topic("author.subscriptions"), "ACLs"]);
    }
    for team in teams {
        site.publish(team, format!("<{team}/>"));
        let topic = format!("{team}.out.same");
        wait_until("a delivery", || !site.read(&topic).is_empty());
        assert_eq!(site.keys(&topic), [team]);
    }
    site.run(&["tail", "same", "--no-follow"])
        .refusal(&["ACLs"]);
}

fn scram_and_mutual_tls_take_secrets_from_files_and_the_environment() {
    let mut site = Site::new();
    // With topics.create, the service needs Create as well. Nothing else is granted.
    grant(
        &site,
        "service",
        "Create Read Write DescribeConfigs",
        "--topic {}.",
    );
    grant(&site, "service", "Read", "--group {}");
    let route = |site: &Site, replica: Replica, key: &str| {
        replica.wait_until_ready();
        site.subscribe("all", "reader", "/a");
        site.publish(key, "<a/>");
        site.settle();
        assert!(!replica.stop().contains(PASSWORD));
    };

    log_in(&mut site, "service");
    site.settings["kafka"]["properties"]["sasl.mechanism"] = "SCRAM-SHA-512".into();
    site.settings["kafka"]["properties"]["sasl.password"] = "overridden".into();
    site.settings["kafka"]["property_files"] =
        json!({"sasl.password": site.write_file("password", format!("{PASSWORD}\n"))});
    route(
        &site,
        Replica::start(site.command(&["run"]).env("XSIFT_LOG", "trace")),
        "scram",
    );

    let kafka = site.kafka();
    let properties = json!({
        "security.protocol": "SSL",
        "ssl.ca.location": kafka.file("broker.pem"),
        "ssl.keystore.location": kafka.file("service.p12"),
    });
    site.settings["kafka"] = json!({"brokers": kafka.mutual_tls_address(), "group": site.name, "properties": properties});
    let mut command = site.command(&["run"]);
    route(
        &site,
        Replica::start(command.env("XSIFT_KAFKA__PROPERTIES__SSL_KEYSTORE_PASSWORD", PASSWORD)),
        "mutual",
    );

    assert_eq!(site.keys("out.reader"), ["scram", "mutual"]);
}

fn a_service_that_may_not_use_transactions_is_not_ready() {
    let mut site = Site::with_guarantee(EXACTLY_ONCE);
    grant(&site, "service", "All", "--topic {} --group {}");
    log_in(&mut site, "service");
    let replica = site.spawn_replica();
    replica.wait_until_unready(&["Transactional Id authorization failed"]);
    assert!(!replica.process.output().contains("INFO ready"));

    grant_everything(&site);
    replica.wait_until_ready();
    site.subscribe("all", "reader", "/a");
    site.publish("key", "<a/>");
    site.settle();
}

fn a_failed_login_is_explained_without_the_secret() {
    let mut site = Site::new();
    log_in(&mut site, "service");
    site.settings["kafka"]["properties"]["sasl.password"] = "wrong-secret".into();
    let replica = site.spawn_replica();
    replica.wait_until_unready(&["authentication", &site.kafka().sasl_address()]);
    assert!(
        !replica.get("/readyz").1.contains("wrong-secret")
            && !replica.stop().contains("wrong-secret")
    );

    log_in(&mut site, "service");
    site.settings["kafka"]["properties"]["ssl.ca.location"] =
        site.kafka().file("service.pem").into();
    site.run(&["list"]).refusal(&["certificate"]);
}
