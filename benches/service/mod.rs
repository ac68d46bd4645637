//! The service, on Apache Kafka. It needs Linux, Java and Maven.
//!
//! Every contender is a process with an input topic of its own, and stays up between its runs. A
//! run publishes a backlog in one transaction, so that the contender sees all of it at once, and
//! lasts from that commit until the contender has committed the last offset.

pub mod commands;
mod contender;
pub mod copy_loop;
pub mod footprint;
pub mod latency;
mod outputs;
mod race;
pub mod replicated;
mod rig;
pub mod throughput;
mod workload;

use std::path::PathBuf;

pub use rig::Rig;

/// Of each input topic.
const PARTITIONS: usize = 4;
const OUTPUT_PREFIX: &str = "xsift.out.";

#[derive(clap::Args)]
#[command(next_help_heading = "The service")]
pub struct Options {
    /// About how long each run lasts. Warm-ups are in proportion, so 0.1 makes a quick trial
    #[arg(long, default_value_t = 3.0)]
    seconds: f64,
    /// How many runs each median is taken from
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..))]
    rounds: u8,
    /// Where the broker keeps its logs: a tmpfs with 16 GB free
    #[arg(long, value_name = "FOLDER", default_value = "/dev/shm")]
    logs: PathBuf,
    /// The xsift to measure, in place of the one just built
    #[arg(long, value_name = "FILE", default_value = env!("CARGO_BIN_EXE_xsift"), hide_default_value = true)]
    binary: PathBuf,
    /// One more xsift to compare, such as 'XSIFT_MATCHING__WORKERS=1 old/xsift'
    #[arg(long, value_name = "COMMAND")]
    rival: Vec<String>,
    /// Makes this process a copy loop
    #[arg(long, hide = true)]
    pub copy_job: Option<PathBuf>,
}
