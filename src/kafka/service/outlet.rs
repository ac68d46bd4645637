//! The outbox's way to Kafka: the producers, and a thread that checks and creates topics.

use std::sync::Arc;
use std::thread::{self, Scope};
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender};
use rdkafka::producer::Producer as _;

use super::producers::Producers;
use super::{Shared, StopSignal, spawn};
use crate::kafka::Provisioner;
use crate::kafka::cluster::REQUEST_TIMEOUT;
use crate::kafka::producer::Producer;
use crate::router::{Record, Sink, TopicCheck};

/// The pause after each round, which bounds the load that a broken topic puts on the brokers.
const PAUSE: Duration = Duration::from_millis(50);
const TOPICS_PER_ROUND: usize = 200;

struct CheckRequest {
    topic: String,
    topic_queue: usize,
    /// The producer that was refused, and goes on refusing a mended topic until it has new metadata.
    refused: Option<Arc<Producer>>,
}

pub(super) struct Outlet {
    pub producers: Producers,
    requests: Sender<CheckRequest>,
    /// Each with its topic queue.
    pub verdicts: Receiver<(usize, TopicCheck)>,
}

impl Outlet {
    /// Starts a checker that wakes the calling thread.
    pub fn start<'scope, 'c>(
        scope: &'scope Scope<'scope, 'c>,
        shared: &'c Shared,
        producers: Producers,
        ended: &'c StopSignal,
    ) -> Self {
        let (requests, queue) = crossbeam_channel::unbounded::<CheckRequest>();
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
                    if let (Some(producer), TopicCheck::Ready(_)) = (&request.refused, &verdict) {
                        _ = producer
                            .client()
                            .fetch_metadata(Some(&request.topic), REQUEST_TIMEOUT);
                    }
                    _ = answers.send((request.topic_queue, verdict));
                }
                pump.unpark();
                if !ended.sleep(PAUSE) {
                    break;
                }
            }
        });
        Self {
            producers,
            requests,
            verdicts,
        }
    }
}

impl Sink for Outlet {
    fn send(&mut self, topic: &str, record: &Record<'_>, token: usize) -> bool {
        self.producers.pool.send(topic, record, token)
    }

    fn check(&mut self, topic: &str, topic_queue: usize, after_refusal: bool) {
        let producer = self.producers.pool.producer_of(topic);
        // If the checker has gone, the session is ending.
        _ = self.requests.send(CheckRequest {
            topic: topic.to_owned(),
            topic_queue,
            refused: producer.filter(|_| after_refusal).cloned(),
        });
    }
}
