//! The commands that read a whole topic: `try`, `backfill`, `apply` and `export`.

use std::fs::{self, File};
use std::process::{Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::{Offset, TopicPartitionList};

use super::contender::{Contender, start_replica, xsift};
use super::rig::config;
use super::workload::{self, Workload};
use super::{PARTITIONS, Rig};
use crate::harness::{Outgoing, PATIENCE, peak_megabytes, wait_until};
use crate::report::{count, figure, median, row, table};

const INPUT_MEGABYTES: f64 = 2000.0;
const SUBSCRIPTIONS: usize = 1_000_000;

pub fn past_input(rig: &Rig<'_>) -> Result<()> {
    // No subscription matches yet, so the service only has to commit the input.
    let idle = r#"{"id": "idle", "subscriber": "idle", "xpath": "/idle"}"#;
    let workload = &Workload::new(rig, vec![idle.to_owned()])?;
    let Contender {
        input, processes, ..
    } = Contender::xsift(rig, workload)?;
    let passes = (INPUT_MEGABYTES / rig.messages.megabytes()).ceil() as usize;
    let (sender, documents) = (
        rig.client.sender(&[("linger.ms", "5")]),
        rig.documents().len(),
    );
    for _ in 0..passes {
        sender.send(&input, (0..documents).map(|number| rig.message(number)));
    }
    let (group, ends) = (rig.client.consumer(&input), rig.client.ends(&input));
    wait_until("the input to be routed", || {
        rig.client.committed(&group, &input) == ends
    });
    drop(processes);

    let command = |arguments: &[&str]| command(rig, &workload.topic, &input, arguments);
    let (one, many) = (rig.kafka.file("one.jsonl"), rig.kafka.file("many.jsonl"));
    let filters = rig.routing(1000)?;
    fs::write(&one, &filters[0])?;
    fs::write(&many, filters.join("\n"))?;
    let (mut bare, mut tries) = (Vec::new(), [Vec::new(), Vec::new()]);
    for _ in 0..rig.options.rounds {
        bare.push(consume(rig, &input, passes * documents)?);
        for (file, runs) in [&one, &many].into_iter().zip(&mut tries) {
            runs.push(run(
                command(&["try", "--subscriptions", file, "--since", "1d"]),
                Stdio::null(),
            )?);
        }
    }
    let everything = r#"{"subscriber": "late", "xpath": "/*"}"#;
    sender.send(&workload.topic, [Outgoing::new("late", everything)]);
    rig.create(["xsift.out.late"], 1)?;
    let backfill = || {
        run(
            command(&["backfill", "late", "--since", "1d"]),
            Stdio::null(),
        )
    };
    let backfills = [backfill()?, backfill()?];
    let delivered = rig.client.ends("xsift.out.late")[0] as usize;
    ensure!(
        delivered == passes * documents,
        "it delivered {delivered} documents"
    );

    table(
        "Reading 2 GB of past input",
        &["Reader", "MB/s", "Ratio", "Peak resident, MB"],
    );
    let (megabytes, bare) = (passes as f64 * rig.messages.megabytes(), median(bare));
    row!("A bare consumer", figure(megabytes / bare), 1, "");
    for (name, runs) in [
        ("`try`, 1 subscription", &tries[0][..]),
        ("`try`, 1,000 subscriptions", &tries[1]),
        ("`backfill` of all of it", &backfills[..1]),
        ("The same `backfill` again", &backfills[1..]),
    ] {
        let Run {
            seconds,
            peak_megabytes,
        } = Run::typical(runs);
        row!(
            name,
            figure(megabytes / seconds),
            figure(bare / seconds),
            peak_megabytes
        );
    }
    Ok(())
}

pub fn many_subscriptions(rig: &Rig<'_>) -> Result<()> {
    let subscriptions = rig.routing(SUBSCRIPTIONS)?;
    let topic = workload::publish(rig, &subscriptions)?;
    let (lines, yaml) = (rig.kafka.file("all.jsonl"), rig.kafka.file("all.yaml"));
    fs::write(&lines, subscriptions.join("\n"))?;
    drop(subscriptions);
    let binary = rig.options.binary.to_string_lossy();
    let (mut loads, mut runs) = (Vec::new(), [Vec::new(), Vec::new(), Vec::new()]);
    for _ in 0..rig.options.rounds {
        let (input, start) = (rig.new_input()?, Instant::now());
        let replica = start_replica(rig, &[&binary], &topic, &input);
        replica.wait_until_ready();
        loads.push(Run {
            seconds: start.elapsed().as_secs_f64(),
            peak_megabytes: replica.peak_megabytes().context("/proc does not tell")?,
        });
        let statuses = || rig.client.ends(&format!("{topic}.status"))[0] as usize;
        wait_until("the statuses", || statuses() >= SUBSCRIPTIONS);
        drop(replica);

        let command = |arguments: &[&str]| command(rig, &topic, &input, arguments);
        runs[0].push(run(command(&["export"]), File::create(&yaml)?.into())?);
        for (file, runs) in [&lines, &yaml].into_iter().zip(&mut runs[1..]) {
            let diff = rig.kafka.file("diff.txt");
            runs.push(run(
                command(&["apply", "--dry-run", file]),
                File::create(&diff)?.into(),
            )?);
            let unchanged = format!(" {SUBSCRIPTIONS} unchanged");
            ensure!(
                fs::read_to_string(&diff)?.contains(&unchanged),
                "{file} differs from the topic"
            );
        }
    }
    rig.client.delete(&topic);

    table(
        &format!("{} subscriptions", count(SUBSCRIPTIONS)),
        &["What", "Seconds", "Ratio", "Peak resident, MB"],
    );
    let load = Run::typical(&loads);
    for (name, runs) in [
        ("A replica, until it is ready", &loads),
        ("`export`", &runs[0]),
        ("`apply --dry-run` of JSON Lines", &runs[1]),
        ("`apply --dry-run` of the exported YAML", &runs[2]),
    ] {
        let Run {
            seconds,
            peak_megabytes,
        } = Run::typical(runs);
        row!(
            name,
            figure(seconds),
            figure(seconds / load.seconds),
            count(peak_megabytes as usize)
        );
    }
    Ok(())
}

fn command(rig: &Rig<'_>, subscriptions: &str, input: &str, arguments: &[&str]) -> Command {
    let mut command = xsift(
        rig,
        &[&rig.options.binary.to_string_lossy()],
        subscriptions,
        input,
    );
    command.args(arguments);
    command
}

struct Run {
    seconds: f64,
    peak_megabytes: u64,
}

impl Run {
    /// The median time, and the highest peak.
    fn typical(runs: &[Self]) -> Self {
        Self {
            seconds: median(runs.iter().map(|run| run.seconds).collect()),
            peak_megabytes: runs.iter().map(|run| run.peak_megabytes).max().unwrap_or(0),
        }
    }
}

/// Times a whole process. Its peak is as last seen, at most 10 ms before its end.
fn run(mut command: Command, stdout: Stdio) -> Result<Run> {
    let start = Instant::now();
    let mut child = command.stdout(stdout).stderr(Stdio::null()).spawn()?;
    let mut peak = 0;
    let status = loop {
        peak = peak_megabytes(child.id()).unwrap_or(peak);
        match child.try_wait()? {
            Some(status) => break status,
            None => thread::sleep(Duration::from_millis(10)),
        }
    };
    ensure!(status.success(), "{command:?} ended with {status}");
    Ok(Run {
        seconds: start.elapsed().as_secs_f64(),
        peak_megabytes: peak,
    })
}

/// The seconds that a consumer takes to connect and to read so many records, with xsift's tuning.
fn consume(rig: &Rig<'_>, topic: &str, count: usize) -> Result<f64> {
    let start = Instant::now();
    let consumer: BaseConsumer = config(&rig.kafka.address())
        .set("group.id", "bare")
        .set("enable.auto.commit", "false")
        .set("fetch.queue.backoff.ms", "10")
        .set("queued.max.messages.kbytes", "16384")
        .create()?;
    let mut partitions = TopicPartitionList::new();
    partitions.add_partition_range(topic, 0, PARTITIONS as i32 - 1);
    partitions.set_all_offsets(Offset::Beginning)?;
    consumer.assign(&partitions)?;
    for _ in 0..count {
        consumer.poll(PATIENCE).context("no record came")??;
    }
    Ok(start.elapsed().as_secs_f64())
}
