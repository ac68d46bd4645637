//! Timed runs, in which contenders take turns.

use std::time::{Duration, Instant};
use std::{fs, thread};

use anyhow::{Context, Result, ensure};
use rdkafka::TopicPartitionList;

use super::contender::Contender;
use super::{Rig, outputs};
use crate::harness::{PATIENCE, Process};
use crate::report::median;

const MIN_POLL_INTERVAL: Duration = Duration::from_millis(20);

/// What one run measured. CPU time is in milliseconds a message.
pub struct Run {
    pub messages_per_s: f64,
    pub cpu_ms: f64,
    pub broker_cpu_ms: f64,
}

pub struct Runs(pub Vec<Run>);

impl Runs {
    pub fn median(&self, figure: impl Fn(&Run) -> f64) -> f64 {
        median(self.0.iter().map(figure).collect())
    }

    pub fn messages_per_s(&self) -> f64 {
        self.median(|run| run.messages_per_s)
    }
}

/// Checks and warms up each contender, and then has them take turns.
pub fn race(rig: &Rig<'_>, contenders: &[Contender<'_>]) -> Result<Vec<Runs>> {
    let prepare = |it| prepare(rig, it).with_context(|| it.name.clone());
    let mut passes: Vec<_> = contenders.iter().map(prepare).collect::<Result<_>>()?;
    let mut runs: Vec<_> = contenders.iter().map(|_| Runs(Vec::new())).collect();
    for _ in 0..rig.options.rounds {
        for ((contender, passes), runs) in contenders.iter().zip(&mut passes).zip(&mut runs) {
            let run = run(rig, contender, *passes).with_context(|| contender.name.clone())?;
            *passes = passes_in(rig, &run, rig.runs(1.0));
            runs.0.push(run);
        }
    }
    Ok(runs)
}

/// Checks a contender's deliveries, and warms it up. Returns how many passes make a run.
pub fn prepare(rig: &Rig<'_>, contender: &Contender<'_>) -> Result<usize> {
    rig.make_room()?;
    let start = rig.ends(contender.workload.outputs());
    let mut warm_at = Instant::now() + contender.warm_up;
    if !rig.is_warm.replace(true) {
        warm_at += rig.runs(7.0);
    }
    let mut last = run(rig, contender, 1)?;
    outputs::check(rig, contender.workload, &start)?;
    // One pass is mostly waiting, so it says little of a contender that is fast.
    let mut passes = passes_in(rig, &last, rig.runs(0.5));
    while Instant::now() < warm_at || passes > 1 {
        last = run(rig, contender, passes)?;
        let before = std::mem::replace(&mut passes, passes_in(rig, &last, rig.runs(0.5)));
        if Instant::now() >= warm_at && passes <= 2 * before {
            break;
        }
    }
    Ok(passes_in(rig, &last, rig.runs(1.0)))
}

/// Has a contender work off so many passes over the documents.
fn run(rig: &Rig<'_>, contender: &Contender<'_>, passes: usize) -> Result<Run> {
    let (input, workload) = (&contender.input, contender.workload);
    let goal = rig.hold_backlog(input, passes)?;
    let group = rig.client.consumer(input);
    let is_done = || {
        let committed = rig.client.committed(&group, input);
        committed.iter().zip(&goal).all(|(at, goal)| at >= goal)
    };
    ensure!(!is_done(), "it has read an open transaction");

    let (processes, broker) = (contender.processes(), rig.kafka.process_id(0));
    let cpu = || {
        processes
            .iter()
            .map(|it| cpu_ms(it.id()))
            .sum::<Result<f64>>()
    };
    let records = || total(&rig.ends(workload.outputs()));
    let before = (records(), cpu()?, cpu_ms(broker)?);
    rig.release();
    let start = Instant::now();
    while !is_done() {
        processes.iter().copied().for_each(Process::assert_running);
        ensure!(start.elapsed() < PATIENCE, "{}", processes[0].output());
        // Asking takes CPU time from the contender, so it is done only as often as precision needs.
        thread::sleep(MIN_POLL_INTERVAL.max(start.elapsed() / 50));
    }
    let messages = (passes * rig.documents().len()) as f64;
    let run = Run {
        messages_per_s: messages / start.elapsed().as_secs_f64(),
        cpu_ms: (cpu()? - before.1) / messages,
        broker_cpu_ms: (cpu_ms(broker)? - before.2) / messages,
    };

    let (written, due) = ((records() - before.0) as usize, passes * workload.copies());
    ensure!(
        written == due || contender.is_transactional && written > due,
        "it wrote {written} records, in place of {due}"
    );
    Ok(run)
}

fn passes_in(rig: &Rig<'_>, pace: &Run, time: Duration) -> usize {
    (pace.messages_per_s * time.as_secs_f64() / rig.documents().len() as f64).ceil() as usize
}

fn total(offsets: &TopicPartitionList) -> i64 {
    let partitions = offsets.elements();
    partitions
        .iter()
        .filter_map(|it| it.offset().to_raw())
        .sum()
}

/// The user and system time of all a process's threads.
pub fn cpu_ms(process: u32) -> Result<f64> {
    const TICK_MS: f64 = 10.0;
    let stat = fs::read_to_string(format!("/proc/{process}/stat"))?;
    let (_, after_name) = stat.rsplit_once(") ").context("/proc has another format")?;
    let ticks = after_name.split(' ').skip(11).take(2);
    ticks.map(|it| Ok(it.parse::<f64>()? * TICK_MS)).sum()
}
