//! A replica's memory, and its time to ready.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use rustix::process::{Pid, Signal, kill_process};

use super::contender::{Contender, Processes, start_replica};
use super::workload::{self, Workload};
use super::{Rig, race};
use crate::harness::{Replica, wait_until};
use crate::report::{count, figure, median, row, table};

/// Many times what a replica buffers.
const BACKLOG_MEGABYTES: f64 = 400.0;
/// Within the group's session timeout, so that the replica keeps all that it holds.
const STALL: Duration = Duration::from_secs(7);

pub fn backlog(rig: &Rig<'_>) -> Result<()> {
    let workload = &Workload::new(rig, rig.routing(1000)?)?;
    let contender = Contender::xsift(rig, workload)?;
    let Processes::Replicas(replicas) = &contender.processes else {
        bail!("xsift runs as replicas");
    };
    let (replica, input) = (&replicas[0], &contender.input);
    table(
        "Memory with 1,000 subscriptions",
        &["After", "Peak resident, MB"],
    );
    row!("Starting", peak_megabytes(replica)?);
    race::prepare(rig, &contender)?;

    let passes = (BACKLOG_MEGABYTES / rig.messages.megabytes()).ceil() as usize;
    let broker = Pid::from_raw(rig.kafka.process_id(0).try_into()?)
        .context("the broker has no process id")?;
    let routed = || replica.metric("documents_total") as usize;
    for (what, stalls) in [
        ("A backlog", false),
        ("Another, with the broker stalled", true),
    ] {
        let goal = routed() + passes * rig.documents().len();
        rig.hold_backlog(input, passes)?;
        rig.release();
        if stalls {
            replica.wait_until_routing();
            kill_process(broker, Signal::STOP)?;
            thread::sleep(STALL);
            ensure!(routed() < goal, "the backlog was gone before the stall");
            kill_process(broker, Signal::CONT)?;
        }
        wait_until("the end of the backlog", || routed() >= goal);
        row!(what, peak_megabytes(replica)?);
    }
    Ok(())
}

pub fn start_up(rig: &Rig<'_>) -> Result<()> {
    const SUBSCRIPTIONS: usize = 1_000_000;

    let topic = workload::publish(rig, &rig.routing(SUBSCRIPTIONS)?)?;
    let binary = rig.options.binary.to_string_lossy();
    let (mut seconds, mut megabytes) = (Vec::new(), Vec::new());
    for _ in 0..rig.options.rounds {
        let (input, start) = (rig.new_input()?, Instant::now());
        let replica = start_replica(rig, &[&binary], &topic, &input);
        replica.wait_until_ready();
        seconds.push(start.elapsed().as_secs_f64());
        megabytes.push(peak_megabytes(&replica)? as f64);
    }
    rig.client.delete(&topic);
    table(
        "Start-up",
        &["Subscriptions", "Ready after, s", "Peak resident, MB"],
    );
    row!(
        count(SUBSCRIPTIONS),
        figure(median(seconds)),
        figure(median(megabytes))
    );
    Ok(())
}

fn peak_megabytes(replica: &Replica) -> Result<u64> {
    replica.peak_megabytes().context("/proc does not tell")
}
