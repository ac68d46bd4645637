//! What the service says about itself: logs, metrics, traces and health.
//!
//! Routing only adds to atomics. The OpenTelemetry SDK reads them when it is asked, and exports
//! from threads of its own, so a collector that is slow or absent holds up nothing.

mod dead_letters;
mod events;
mod health;
mod levels;
mod logs;
mod metrics;
mod otlp;
mod subscribers;
mod traces;

use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use anyhow::Result;

pub(crate) use self::dead_letters::DeadLetter;
pub(crate) use self::events::{Counters, Event, Outcome};
pub(crate) use self::health::{Concern, Health};
pub(crate) use self::levels::Levels;
pub(crate) use self::logs::{LogFormat, check_logs, init_logs};
pub(crate) use self::metrics::Instruments;
pub(crate) use self::otlp::Exporters;
pub(crate) use self::traces::{DocumentSpan, Tracer};

/// How long a stop waits for the collector to take the last spans and metrics.
const FLUSH_TIMEOUT: Duration = Duration::from_secs(2);

/// All that one replica knows about itself.
pub(crate) struct Telemetry {
    pub counters: Arc<Counters>,
    pub levels: Arc<Levels>,
    pub health: Arc<Health>,
    pub metrics: Instruments,
    /// `None` unless traces are exported.
    pub tracer: Option<Tracer>,
}

impl Telemetry {
    pub fn new(exporters: Exporters, max_subscribers: usize) -> Result<Self> {
        let counters = Arc::new(Counters::new(max_subscribers));
        let (levels, health) = Default::default();
        let resource = exporters.resource;
        Ok(Self {
            metrics: Instruments::new(&resource, exporters.metrics, &counters, &levels, &health)?,
            tracer: (exporters.spans)
                .map(|(exporter, settings)| Tracer::new(&resource, exporter, settings)),
            counters,
            levels,
            health,
        })
    }

    /// Exports what is left, as far as the collector takes it in time.
    pub fn shut_down(&self) -> Result<()> {
        // The SDK's own deadlines are longer, so it is waited for from outside. Each signal has a
        // thread, because one's collector may be stuck and the other's not.
        let (working, finished) = mpsc::channel::<()>();
        if let Some(tracer) = self.tracer.clone() {
            spawn_flush(working.clone(), move || tracer.shut_down())?;
        }
        let metrics = self.metrics.clone();
        spawn_flush(working, move || metrics.shut_down())?;
        _ = finished.recv_timeout(FLUSH_TIMEOUT);
        Ok(())
    }
}

/// Runs `flush` on a thread of its own, which holds `working` until it is done.
fn spawn_flush(working: mpsc::Sender<()>, flush: impl FnOnce() + Send + 'static) -> Result<()> {
    thread::Builder::new().name("flush".into()).spawn(move || {
        flush();
        drop(working);
    })?;
    Ok(())
}
