//! A steady stream of documents, and the ledger of who must get which.

use std::collections::{HashMap, HashSet};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crossbeam_channel::{RecvTimeoutError, Sender};

use super::{Outgoing, Received, Site};

/// Each subscriber gets the documents whose number is a multiple of its own.
const SUBSCRIBERS: [(&str, usize); 3] = [("all", 1), ("half", 2), ("some", 7)];
const KEYS: usize = 31;
const BURST: usize = 20;
const BURST_INTERVAL: Duration = Duration::from_millis(10);

fn document(number: usize) -> Outgoing {
    Outgoing::new(
        &format!("key-{}", number % KEYS),
        format!("<load n='{number}'>{}</load>", "text ".repeat(60)),
    )
}

pub struct Load {
    /// Dropped to end the stream.
    running: Sender<()>,
    publisher: JoinHandle<usize>,
}

impl Load {
    /// Creates the topics, subscribes, and starts publishing.
    pub fn start(site: &Site) -> Self {
        site.create("input", 6, &[]);
        site.create("subscriptions", 1, &[("cleanup.policy", "compact")]);
        for (subscriber, divisor) in SUBSCRIBERS {
            site.create(&format!("out.{subscriber}"), 2, &[]);
            site.subscribe(
                subscriber,
                subscriber,
                &format!("/load[@n mod {divisor} = 0]"),
            );
        }
        let (sender, topic) = (
            site.client.sender(&[("linger.ms", "2")]),
            site.topic("input"),
        );
        let (running, stopped) = crossbeam_channel::bounded(0);
        let publisher = thread::spawn(move || {
            let mut count = 0;
            while stopped.recv_timeout(BURST_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                count += sender
                    .send(&topic, (count..count + BURST).map(document))
                    .len();
            }
            count
        });
        Self { running, publisher }
    }

    /// The number of the document that was delivered.
    pub fn number_of(delivery: &Received) -> usize {
        let text = str::from_utf8(delivery.value.as_deref().unwrap()).unwrap();
        text.split('\'').nth(1).unwrap().parse().unwrap()
    }

    /// Ends the stream, waits until it is committed, and checks that each subscriber has got its
    /// documents and no others, byte for byte and in order for each key.
    pub fn finish(self, site: &Site) -> Audit {
        drop(self.running);
        let published = self.publisher.join().unwrap();
        site.settle();

        let mut duplicates = 0;
        for (subscriber, divisor) in SUBSCRIBERS {
            let (mut seen, mut newest) = (HashSet::new(), HashMap::new());
            for delivery in site.read(&format!("out.{subscriber}")) {
                let number = Self::number_of(&delivery);
                let sent = document(number);
                assert_eq!((&delivery.key, &delivery.value), (&sent.key, &sent.value));
                assert!(
                    number < published && number.is_multiple_of(divisor),
                    "{subscriber} got {number}"
                );
                if seen.insert(number) {
                    let earlier = newest.insert(sent.key, number);
                    assert!(
                        earlier < Some(number),
                        "{subscriber} got {number} after {earlier:?}"
                    );
                } else {
                    duplicates += 1;
                }
            }
            let lost: Vec<_> = (0..published)
                .step_by(divisor)
                .filter(|number| !seen.contains(number))
                .collect();
            assert!(
                lost.is_empty(),
                "{subscriber} lost {} of {published}, from {}",
                lost.len(),
                lost[0]
            );
        }
        Audit {
            published,
            duplicates,
        }
    }
}

pub struct Audit {
    pub published: usize,
    pub duplicates: usize,
}
