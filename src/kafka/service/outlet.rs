//! The outbox's way to Kafka: the producer, and a thread that checks and creates topics.

use std::thread::{self, Scope};
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender};
use rdkafka::producer::Producer as _;

use super::{Shared, Stop, spawn};
use crate::kafka::Provisioner;
use crate::kafka::cluster::REQUEST_TIMEOUT;
use crate::kafka::producer::{self, Producer};
use crate::router::{Record, Sink, Verdict};

/// The pause after each round, which bounds the load that a broken topic puts on the brokers.
const PAUSE: Duration = Duration::from_millis(50);
const TOPICS_PER_ROUND: usize = 200;

struct Request {
    topic: String,
    lane: usize,
    after_refusal: bool,
}

pub(super) struct Outlet<'c> {
    producer: &'c Producer,
    requests: Sender<Request>,
    /// Each with its lane.
    pub verdicts: Receiver<(usize, Verdict)>,
}

impl<'c> Outlet<'c> {
    /// Starts a checker that wakes the calling thread.
    pub fn start<'scope>(
        scope: &'scope Scope<'scope, 'c>,
        shared: &'c Shared,
        producer: &'c Producer,
        ended: &'c Stop,
    ) -> Self {
        let (requests, queue) = crossbeam_channel::unbounded::<Request>();
        let (answers, verdicts) = crossbeam_channel::unbounded();
        let pump = thread::current();
        spawn(scope, "checker", ended, move || {
            let mut provisioner = Provisioner::new(&shared.cluster);
            while let Ok(first) = queue.recv() {
                let round: Vec<_> = [first]
                    .into_iter()
                    .chain(queue.try_iter())
                    .take(TOPICS_PER_ROUND)
                    .collect();
                let topics: Vec<&str> =
                    round.iter().map(|request| request.topic.as_str()).collect();
                for (request, verdict) in round.iter().zip(provisioner.check(&topics)) {
                    // The producer goes on refusing a mended topic until it sees new metadata.
                    if request.after_refusal && matches!(verdict, Verdict::Ready(_)) {
                        _ = producer
                            .client()
                            .fetch_metadata(Some(&request.topic), REQUEST_TIMEOUT);
                    }
                    _ = answers.send((request.lane, verdict));
                }
                pump.unpark();
                if !ended.sleep(PAUSE) {
                    break;
                }
            }
        });
        Self {
            producer,
            requests,
            verdicts,
        }
    }
}

impl Sink for Outlet<'_> {
    fn send(&mut self, topic: &str, record: &Record<'_>, token: usize) -> bool {
        producer::send(self.producer, topic, record, token)
    }

    fn check(&mut self, topic: &str, lane: usize, after_refusal: bool) {
        // If the checker has gone, the session is ending.
        _ = self.requests.send(Request {
            topic: topic.to_owned(),
            lane,
            after_refusal,
        });
    }
}
