//! Keeps documents flowing, so that the console has something to show.

use std::f64::consts::TAU;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::{AFTER_THE_CHANGE, FIRST};
use crate::kafka::{Cluster, Provisioner, Writer};
use crate::router::Record;

/// The documents in a second rise and fall between these.
const LEAST_RATE: f64 = 2.0;
const MOST_RATE: f64 = 12.0;
const PERIOD: Duration = Duration::from_secs(40);

/// Publishes the well-formed samples in turn, until the process ends.
pub(super) fn flow(cluster: &Cluster) -> Result<()> {
    let topic = &cluster.clients.settings.topics.input[0];
    let rules = Provisioner::new(cluster).require(topic)?;
    let mut writer = Writer::new(&cluster.clients)?;
    let samples = FIRST.iter().chain(AFTER_THE_CHANGE);
    let started = Instant::now();
    for &(name, xml) in samples
        .filter(|(name, _)| !name.contains("malformed"))
        .cycle()
    {
        let phase = started.elapsed().div_duration_f64(PERIOD) * TAU;
        let rate = LEAST_RATE + (MOST_RATE - LEAST_RATE) * (1.0 - phase.cos()) / 2.0;
        thread::sleep(Duration::from_secs_f64(1.0 / rate));
        writer.send(
            topic,
            &rules,
            &Record::new(Some(name.as_bytes()), Some(xml)),
        )?;
        writer.flush()?;
    }
    Ok(())
}
