//! The routers that are measured, and how each is started.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::rc::Rc;
use std::time::Duration;

use anyhow::{Result, ensure};

use super::copy_loop::Job;
use super::workload::Workload;
use super::{OUTPUT_PREFIX, PARTITIONS, Rig};
use crate::harness::{Process, Replica, wait_until};

pub const EXACTLY_ONCE: &str = "XSIFT_DELIVERY__GUARANTEE=exactly-once";

pub struct Contender<'w> {
    pub name: String,
    pub workload: &'w Workload,
    /// The topic, and the group.
    pub input: String,
    /// How long it must work before it is at its best.
    pub warm_up: Duration,
    /// If so, markers take offsets in its output.
    pub is_transactional: bool,
    pub processes: Processes,
}

pub enum Processes {
    Replicas(Vec<Replica>),
    Other(Rc<Process>),
}

impl<'w> Contender<'w> {
    /// One replica with the default settings.
    pub fn xsift(rig: &Rig<'_>, workload: &'w Workload) -> Result<Self> {
        Self::xsift_with(rig, workload, "xsift", &[], 1)
    }

    /// Each setting is `VARIABLE=value`.
    pub fn xsift_with(
        rig: &Rig<'_>,
        workload: &'w Workload,
        name: &str,
        settings: &[&str],
        replicas: usize,
    ) -> Result<Self> {
        let binary = rig.options.binary.to_string_lossy();
        let words = [settings, &[&binary]].concat();
        Self::replicas(rig, workload, name, &words, replicas)
    }

    /// `words` are settings, and then the binary.
    pub fn replicas(
        rig: &Rig<'_>,
        workload: &'w Workload,
        name: &str,
        words: &[&str],
        count: usize,
    ) -> Result<Self> {
        let input = rig.new_input()?;
        let start = |_| start_replica(rig, words, &workload.topic, &input);
        let replicas: Vec<_> = (0..count).map(start).collect();
        replicas.iter().for_each(Replica::wait_until_ready);
        wait_until("an even share of the partitions", || {
            (replicas.iter()).all(|it| it.partitions() == PARTITIONS / count)
        });
        Ok(Self {
            is_transactional: words.contains(&EXACTLY_ONCE),
            ..Self::new(rig, name, workload, input, Processes::Replicas(replicas))
        })
    }

    pub fn copy_loop(rig: &Rig<'_>, workload: &'w Workload) -> Result<Self> {
        let job = Job {
            brokers: rig.kafka.address(),
            input: rig.new_input()?,
            deliveries: workload.deliveries.clone(),
        };
        let file = rig.kafka.file(&format!("{}.json", job.input));
        fs::write(&file, serde_json::to_vec(&job)?)?;
        let mut command = Command::new(std::env::current_exe()?);
        let process = Process::start("the copy loop", command.args(["--copy-job", &file]));
        let processes = Processes::Other(Rc::new(process));
        Ok(Self::new(rig, "Copy loop", workload, job.input, processes))
    }

    /// One for each workload, all in one JVM. The first one's warm-up serves the rest.
    pub fn peers(rig: &Rig<'_>, workloads: &'w [Workload]) -> Result<Vec<Self>> {
        let (mut java, mut inputs) = (build_peer()?, Vec::new());
        java.args([&rig.kafka.address(), OUTPUT_PREFIX]);
        for workload in workloads {
            let input = rig.new_input()?;
            let file = rig.kafka.file(&format!("{input}.jsonl"));
            fs::write(&file, workload.subscriptions.join("\n"))?;
            java.args([&input, &file]);
            inputs.push(input);
        }
        let process = Rc::new(Process::start("the peer", &mut java));
        process.wait_for_word_after("The peer has started");

        let peer = |(workload, input)| {
            let processes = Processes::Other(Rc::clone(&process));
            Self::new(rig, "Peer", workload, input, processes)
        };
        let mut peers: Vec<_> = workloads.iter().zip(inputs).map(peer).collect();
        peers[0].warm_up = rig.runs(20.0);
        Ok(peers)
    }

    pub fn processes(&self) -> Vec<&Process> {
        match &self.processes {
            Processes::Replicas(replicas) => replicas.iter().map(|it| &it.process).collect(),
            Processes::Other(process) => vec![process],
        }
    }

    fn new(
        rig: &Rig<'_>,
        name: &str,
        workload: &'w Workload,
        input: String,
        processes: Processes,
    ) -> Self {
        Self {
            name: name.to_owned(),
            workload,
            input,
            warm_up: rig.runs(0.4),
            is_transactional: false,
            processes,
        }
    }
}

pub fn start_replica(rig: &Rig<'_>, words: &[&str], subscriptions: &str, input: &str) -> Replica {
    Replica::start(xsift(rig, words, subscriptions, input).arg("run"))
}

/// The binary that `words` end in, with no settings but the names of its topics, and those among `words`.
pub fn xsift(rig: &Rig<'_>, words: &[&str], subscriptions: &str, input: &str) -> Command {
    let mut command = Command::new("env");
    command.env_clear().envs([
        ("XSIFT_KAFKA__BROKERS", rig.kafka.address().as_str()),
        ("XSIFT_KAFKA__GROUP", input),
        ("XSIFT_TOPICS__INPUT", input),
        ("XSIFT_TOPICS__SUBSCRIPTIONS", subscriptions),
        ("XSIFT_TOPICS__STATUS", &format!("{subscriptions}.status")),
    ]);
    command.args(words);
    command
}

/// Builds the peer, and returns the command that runs it.
fn build_peer() -> Result<Command> {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("peer");
    let status = Command::new("mvn")
        .args(["--batch-mode", "--quiet"])
        .args(["compile", "dependency:copy-dependencies"])
        .arg(format!("-Dpeer.directory={}", folder.display()))
        .current_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/peer"))
        .stdout(std::io::stderr())
        .status()?;
    ensure!(status.success(), "Maven could not build the peer");

    let mut java = Command::new("java");
    java.current_dir(folder)
        .args(["-Xms2g", "-Xmx2g", "-XX:+UseParallelGC"])
        .args([
            "-Djava.io.tmpdir=.",
            "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
        ])
        .args(["-cp", "classes:dependency/*", "xsift.peer.Main"]);
    Ok(java)
}
