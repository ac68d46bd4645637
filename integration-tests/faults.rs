//! Replicas and brokers come, go and freeze under load.

use std::sync::Arc;

use rustix::process::Signal;
use serde_json::json;

use crate::harness::{
    AT_LEAST_ONCE, Broker, EXACTLY_ONCE, Kafka, Load, Outgoing, Replica, Site, tests, wait_until,
};

const CLASSIC: &str = "classic";
const KIP_848: &str = "consumer";

tests! {
    Kafka => brokers_fail_and_return(),
    Kafka => brokers_are_restarted_one_by_one(),
    Kafka => transactions_go_on_with_the_same_clients_after_an_outage(),
    Kafka => a_killed_replica_loses_nothing(AT_LEAST_ONCE),
    Kafka => a_killed_replica_loses_nothing(EXACTLY_ONCE),
    Kafka => a_frozen_replica_loses_nothing(AT_LEAST_ONCE, CLASSIC),
    Kafka => a_frozen_replica_loses_nothing(EXACTLY_ONCE, CLASSIC),
    Kafka => a_frozen_replica_loses_nothing(EXACTLY_ONCE, KIP_848),
    Kafka => scaling_makes_no_duplicates(AT_LEAST_ONCE, CLASSIC),
    Kafka => scaling_makes_no_duplicates(AT_LEAST_ONCE, KIP_848),
    Kafka => scaling_makes_no_duplicates(EXACTLY_ONCE, CLASSIC),
    Kafka => scaling_makes_no_duplicates(EXACTLY_ONCE, KIP_848),
    Kafka => a_static_member_restarts_without_a_rebalance(),
}

fn site(guarantee: &str, protocol: &str) -> Site {
    let mut site = Site::with_guarantee(guarantee);
    if protocol == KIP_848 {
        site.settings["kafka"]["properties"] = json!({"group.protocol": protocol});
    }
    site
}

/// Checks the ledger, and that there are no dead letters, and returns the number of duplicates.
fn audit(site: &Site, load: Load) -> usize {
    let audit = load.finish(site);
    assert_eq!(site.dead_letters(), [""; 0]);
    if site.settings["delivery"]["guarantee"] == EXACTLY_ONCE {
        assert_eq!(audit.duplicates, 0);
    }
    audit.duplicates
}

fn wait_until_shared(replicas: &[&Replica]) {
    wait_until("an even share", || {
        replicas
            .iter()
            .all(|replica| replica.partitions() == 6 / replicas.len())
    });
    replicas
        .iter()
        .for_each(|replica| replica.wait_until_routing());
}

fn a_killed_replica_loses_nothing(guarantee: &str) {
    let site = site(guarantee, CLASSIC);
    let load = Load::start(&site);
    let mut replicas = [site.replica(), site.replica()];
    for victim in [0, 1, 0, 1] {
        replicas[victim].wait_until_routing();
        replicas[victim].process.signal(Signal::KILL);
        replicas[victim] = site.replica();
    }
    audit(&site, load);
}

fn a_frozen_replica_loses_nothing(guarantee: &str, protocol: &str) {
    let mut site = site(guarantee, protocol);
    // It wakes with its transaction still open, so only the group can fence it.
    site.settings["kafka"]["properties"]["transaction.timeout.ms"] = 20_000.into();
    site.settings["delivery"]["commit_interval_ms"] = 1000.into();
    let load = Load::start(&site);
    let (sleeper, other) = (site.replica(), site.replica());
    for _ in 0..2 {
        wait_until_shared(&[&sleeper, &other]);
        sleeper.process.signal(Signal::STOP);
        wait_until_shared(&[&other]);
        sleeper.process.signal(Signal::CONT);
    }
    wait_until_shared(&[&sleeper, &other]);
    audit(&site, load);
}

fn scaling_makes_no_duplicates(guarantee: &str, protocol: &str) {
    let site = site(guarantee, protocol);
    let load = Load::start(&site);
    let first = site.replica();
    wait_until_shared(&[&first]);
    let (second, third) = (site.spawn_replica(), site.spawn_replica());
    wait_until_shared(&[&first, &second, &third]);
    first.stop();
    second.stop();
    wait_until_shared(&[&third]);
    assert_eq!(audit(&site, load), 0);
}

fn a_static_member_restarts_without_a_rebalance() {
    let mut site = site(EXACTLY_ONCE, CLASSIC);
    let load = Load::start(&site);
    let mut start = |instance: &str| {
        site.settings["kafka"]["properties"] =
            json!({"group.instance.id": instance, "session.timeout.ms": 60_000});
        site.replica()
    };
    // The group's leader stays: its return would always cause a rebalance.
    let steady = start("steady");
    wait_until_shared(&[&steady]);
    let restarted = start("restarted");
    wait_until_shared(&[&steady, &restarted]);
    let changes = || steady.metric("assignments_total") + steady.metric("revocations_total");
    let before = changes();

    restarted.stop();
    let restarted = start("restarted");
    wait_until_shared(&[&steady, &restarted]);
    assert_eq!(changes(), before);
    audit(&site, load);
}

fn transactions_go_on_with_the_same_clients_after_an_outage() {
    let mut site = Site::on(Arc::new(Broker::Kafka(Kafka::single_node())));
    site.settings["delivery"]["guarantee"] = EXACTLY_ONCE.into();
    site.settings["kafka"]["properties"]["session.timeout.ms"] = 60_000.into();
    let replica = site.replica();
    site.subscribe("all", "reader", "/a");
    site.publish("before", "<a/>");
    site.settle();

    site.kafka().kill(0);
    site.kafka().start();
    site.publish("after", "<a/>");
    site.settle();
    assert_eq!(site.keys("out.reader"), ["before", "after"]);
    let log = replica.stop();
    assert!(!log.contains("starting again"), "{log}");
}

/// Both guarantees at once, since three brokers are slow to start.
fn under_load_on_three_brokers() -> [(Site, Load, Replica); 2] {
    let broker = Arc::new(Broker::Kafka(Kafka::three_nodes()));
    [AT_LEAST_ONCE, EXACTLY_ONCE].map(|guarantee| {
        let mut site = Site::on(Arc::clone(&broker));
        site.settings["delivery"] = json!({"guarantee": guarantee, "buffer_bytes": 4 << 20});
        let load = Load::start(&site);
        let replica = site.replica();
        (site, load, replica)
    })
}

fn brokers_are_restarted_one_by_one() {
    let services = under_load_on_three_brokers();
    let site = &services[0].0;
    let replicas = || services.iter().map(|(_, _, replica)| replica);
    replicas().for_each(Replica::wait_until_routing);
    let threads: Vec<_> = replicas().map(Replica::threads).collect();

    for node in 0..3 {
        site.kafka().stop(node);
        replicas().for_each(Replica::wait_until_routing);
        site.kafka().start();
        wait_until("the replicas to catch up", || site.client.is_in_sync());
        replicas().for_each(Replica::wait_until_routing);
    }
    for ((site, load, replica), threads) in services.into_iter().zip(threads) {
        audit(&site, load);
        replica.wait_until_ready();
        replica.wait_until_threads_at_most(threads);
    }
}

fn brokers_fail_and_return() {
    let services = under_load_on_three_brokers();
    let kafka = services[0].0.kafka();
    let replicas = || services.iter().map(|(_, _, replica)| replica);

    replicas().for_each(Replica::wait_until_routing);
    kafka.kill(0);
    replicas().for_each(Replica::wait_until_routing);

    // When the rest go, one replica is in the middle of writing 300 MB.
    let (site, _, replica) = &services[0];
    replica.process.signal(Signal::STOP);
    let ballast = Outgoing::new(
        "ballast",
        format!("<ballast>{}</ballast>", "x".repeat(100_000)),
    );
    (0..10).for_each(|wide| {
        _ = site.subscribe(&format!("wide-{wide}"), &format!("wide-{wide}"), "/ballast")
    });
    site.send("input", vec![ballast; 300]);
    replica.process.signal(Signal::CONT);
    wait_until("the backlog to flow", || {
        site.client
            .ends(&site.topic("out.wide-9"))
            .iter()
            .sum::<i64>()
            > 0
    });
    kafka.kill(1);
    kafka.kill(2);
    replicas().for_each(|replica| replica.wait_until_unready(&["no answer from Kafka"]));
    wait_until("the group to be lost", || {
        replicas().all(|replica| replica.partitions() == 0)
    });

    kafka.start();
    replicas().for_each(Replica::wait_until_routing);
    for (site, load, replica) in services {
        audit(&site, load);
        replica.wait_until_ready();
        let peak = replica.peak_megabytes();
        assert!(peak < Some(200), "{peak:?} MB");
    }
}
