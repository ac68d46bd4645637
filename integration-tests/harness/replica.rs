//! A running `xsift run`, seen through its log and its HTTP endpoints.

use std::collections::BTreeSet;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::time::Duration;

use rustix::process::Signal;

use super::{PATIENCE, Process, wait_for, wait_until};

pub struct Replica {
    pub process: Process,
    http: String,
}

impl Replica {
    pub fn start(command: &mut Command) -> Self {
        let process = Process::start(
            "xsift run",
            command.env("XSIFT_HTTP__LISTEN", "127.0.0.1:0"),
        );
        // The log is text or JSON.
        let http = wait_for("the HTTP address", || {
            process.assert_running();
            let log = process.output();
            let (_, rest) = log.split_once(" http=").or(log.split_once(r#""http":""#))?;
            Some(rest.split_once(['\n', ' ', '"'])?.0.to_owned())
        });
        Self { process, http }
    }

    /// The status and the body.
    pub fn get(&self, path: &str) -> (u16, String) {
        self.process.assert_running();
        let mut stream = TcpStream::connect(&self.http).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        write!(stream, "GET {path} HTTP/1.0\r\n\r\n").unwrap();
        let mut response = String::new();
        stream.read_to_string(&mut response).unwrap();
        let (head, body) = response.split_once("\r\n\r\n").unwrap();
        (
            head.split(' ').nth(1).unwrap().parse().unwrap(),
            body.to_owned(),
        )
    }

    #[track_caller]
    pub fn wait_until_ready(&self) {
        wait_until("readiness", || self.get("/readyz").0 == 200);
    }

    /// Waits until the replica is not ready for a reason with these words, and checks that it is alive.
    #[track_caller]
    pub fn wait_until_unready(&self, words: &[&str]) {
        wait_until(&format!("a reason with {words:?}"), || {
            let (status, reasons) = self.get("/readyz");
            status == 503 && words.iter().all(|word| reasons.contains(word))
        });
        assert_eq!(self.get("/healthz").0, 200);
    }

    /// The sum of the series that start with `xsift_` and this.
    #[track_caller]
    pub fn metric(&self, start: &str) -> u64 {
        self.total(start).expect("no such metric")
    }

    /// The same, of series that may not be there yet.
    pub fn total(&self, start: &str) -> Option<u64> {
        let (_, page) = self.get("/metrics");
        let series = page
            .lines()
            .filter(|line| line.starts_with(&format!("xsift_{start}")));
        series
            .map(|line| line.rsplit(' ').next().unwrap().parse::<u64>().unwrap())
            .reduce(|a, b| a + b)
    }

    /// Waits until it has routed a fair number of documents from now on.
    #[track_caller]
    pub fn wait_until_routing(&self) {
        let before = self.metric("documents_total");
        wait_until("documents to be routed", || {
            self.metric("documents_total") >= before + 300
        });
    }

    /// How many partitions it holds, by its log.
    pub fn partitions(&self) -> usize {
        let (log, mut held) = (self.process.output(), BTreeSet::new());
        for (event, list) in log
            .lines()
            .filter_map(|line| line.split_once(" partitions=\""))
        {
            for partition in list.trim_end_matches('"').split(' ') {
                _ = if event.ends_with("assigned") {
                    held.insert(partition)
                } else {
                    held.remove(partition)
                };
            }
        }
        held.len()
    }

    /// The most memory that it has had resident, where the system tells.
    pub fn peak_megabytes(&self) -> Option<u64> {
        peak_megabytes(self.process.id())
    }

    /// How many threads it has, once all its clients have started. `None` where the system does not tell.
    pub fn threads(&self) -> Option<u64> {
        wait_for("a steady number of threads", || {
            let before = status(self.process.id(), "Threads:");
            std::thread::sleep(Duration::from_millis(1500));
            (status(self.process.id(), "Threads:") == before).then_some(before)
        })
    }

    /// Checks that it has leaked no client since it had so many threads.
    #[track_caller]
    pub fn wait_until_threads_at_most(&self, count: Option<u64>) {
        wait_until("the number of threads to fall back", || {
            status(self.process.id(), "Threads:") <= count
        });
    }

    /// Stops it with SIGTERM, and returns its log.
    #[track_caller]
    pub fn stop(self) -> String {
        self.process.signal(Signal::TERM);
        let finished = self.process.finish().success();
        assert!(
            finished.stdout.is_empty() && !finished.stderr.contains("panicked"),
            "{finished:?}"
        );
        finished.stderr
    }
}

/// The most memory that a process has had resident, where the system tells.
pub fn peak_megabytes(process: u32) -> Option<u64> {
    Some(status(process, "VmHWM:")? / 1000)
}

fn status(process: u32, label: &str) -> Option<u64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let number = status.split_once(label)?.1.split_whitespace().next()?;
    Some(number.parse().unwrap())
}
