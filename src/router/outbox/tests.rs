use super::*;
use crate::router::header;

const CLAIM: Claim = Claim {
    topic: 0,
    partition: 0,
    serial: 0,
};

/// An offset and a value.
impl InputRecord for (i64, Vec<u8>) {
    fn place(&self) -> (Claim, i64) {
        (CLAIM, self.0)
    }

    fn weight(&self) -> usize {
        self.1.len()
    }

    fn record(&self) -> Record<'_> {
        Record::new(None, Some(&self.1))
    }
}

/// Remembers what it is asked, until the test answers.
#[derive(Default)]
struct Requests {
    /// The token, and `topic source [subscriber code]`.
    sends: Vec<(usize, String)>,
    checks: Vec<(usize, String)>,
}

impl Sink for Requests {
    fn send(&mut self, topic: &str, record: &Record<'_>, token: usize) -> bool {
        let headers = [header::SOURCE, header::SUBSCRIBER, header::ERROR_CODE];
        let words = [topic]
            .into_iter()
            .chain(headers.iter().filter_map(|name| record.header(name)));
        self.sends
            .push((token, words.collect::<Vec<_>>().join(" ")));
        true
    }

    fn check(&mut self, topic: &str, topic_queue: usize, _: bool) {
        self.checks.push((topic_queue, topic.to_owned()));
    }
}

struct Rig {
    outbox: Outbox<(i64, Vec<u8>)>,
    requests: Requests,
}

impl Rig {
    fn new() -> Self {
        let budget = ByteLimits {
            in_flight_bytes: 50_000,
            batch_bytes: 100_000,
        };
        let outbox = Outbox::new(TopicNames::new("out.", []), "dead", budget);
        Self {
            outbox,
            requests: Requests::default(),
        }
    }

    fn admit(&mut self, offset: i64, bytes: usize, subscribers: &[&str]) {
        let pending_record = |&name: &&str| PendingRecord::Delivery {
            subscriber: name.into(),
            ids: b"[]".into(),
            body: crate::router::Body::Document,
        };
        let pending_records = subscribers.iter().map(pending_record).collect();
        self.outbox.admit(Routed::new(
            (offset, vec![0; bytes]),
            offset.to_string(),
            pending_records,
        ));
        self.flush();
    }

    /// Twice, because a flush can itself make dead letters.
    fn flush(&mut self) {
        self.outbox.flush(&mut self.requests);
        self.outbox.flush(&mut self.requests);
    }

    #[track_caller]
    fn answer(&mut self, topic: &str, verdict: TopicCheck) {
        let asked = self
            .requests
            .checks
            .iter()
            .position(|(_, name)| name == topic);
        let (topic_queue, _) = self
            .requests
            .checks
            .remove(asked.expect("a check was asked for"));
        self.outbox.checked(topic_queue, verdict);
        self.flush();
    }

    /// Asserts what has been sent, and answers each with `true` for written.
    #[track_caller]
    fn settle(&mut self, expected: &[(&str, bool)]) {
        self.acknowledge(expected);
        self.flush();
    }

    #[track_caller]
    fn acknowledge(&mut self, expected: &[(&str, bool)]) {
        let (tokens, sent): (Vec<_>, Vec<_>) = self.requests.sends.drain(..).unzip();
        assert_eq!(
            sent,
            expected.iter().map(|&(send, _)| send).collect::<Vec<_>>()
        );
        for (token, &(_, written)) in tokens.into_iter().zip(expected) {
            let refused = Receipt::Refused(Error::new("refused", "no"));
            self.outbox
                .acknowledge(token, if written { Receipt::Written } else { refused });
        }
    }

    fn offset(&self) -> Option<i64> {
        self.outbox.offsets().get(&CLAIM).copied()
    }
}

fn ready(max_bytes: usize) -> TopicCheck {
    TopicCheck::Ready(TopicRules {
        max_bytes,
        compacted: false,
    })
}

fn missing() -> TopicCheck {
    TopicCheck::Unusable(Error::new("missing", "no such topic"))
}

#[test]
fn a_missing_topic_fails_only_what_came_before_the_check() {
    let mut rig = Rig::new();
    rig.admit(0, 10, &["a", "b"]);
    rig.admit(1, 10, &["a", "b"]);
    rig.answer("out.b", ready(100_000));
    rig.settle(&[("out.b 0", true), ("out.b 1", true)]);

    rig.answer("out.a", missing());
    rig.answer("dead", ready(100_000));
    assert_eq!(rig.offset(), None);
    rig.settle(&[("dead 0 a missing", true)]);
    assert_eq!(rig.offset(), Some(1));

    rig.answer("out.a", ready(100_000));
    rig.settle(&[("out.a 1", true)]);
    assert_eq!(rig.offset(), Some(2));
}

#[test]
fn an_outage_makes_no_dead_letters() {
    let mut rig = Rig::new();
    rig.admit(0, 10, &["a"]);
    for _ in 0..3 {
        rig.answer(
            "out.a",
            TopicCheck::Unknown(Error::new("outage", "timed out")),
        );
    }
    assert_eq!(rig.outbox.trouble().unwrap().message(), "out.a: timed out");
    rig.answer("out.a", ready(100_000));
    assert_eq!(rig.outbox.slowest_topic(), Some("out.a"));
    rig.settle(&[("out.a 0", true)]);
}

#[test]
fn a_dead_letter_that_cannot_be_written_holds_the_offset() {
    let mut rig = Rig::new();
    rig.admit(0, 10, &["a"]);
    rig.answer("out.a", missing());
    rig.answer("dead", missing());
    for _ in 0..3 {
        assert_eq!(
            (rig.offset(), rig.outbox.dead_letter_trouble().is_some()),
            (None, true)
        );
        rig.answer("dead", ready(100_000));
        rig.settle(&[("dead 0 a missing", false)]);
    }
    rig.answer("dead", ready(100_000));
    rig.settle(&[("dead 0 a missing", true)]);
    assert_eq!(
        (rig.offset(), rig.outbox.dead_letter_trouble().is_some()),
        (Some(1), false)
    );
}

#[test]
fn a_small_topic_never_has_more_than_a_batch_in_flight() {
    let mut rig = Rig::new();
    (0..3).for_each(|offset| rig.admit(offset, 8000, &["a"]));
    rig.answer("out.a", ready(20_000));
    rig.settle(&[("out.a 0", true), ("out.a 1", true)]);
    rig.settle(&[("out.a 2", true)]);
}

#[test]
fn copies_in_flight_stay_within_the_budget() {
    let mut rig = Rig::new();
    (0..3).for_each(|offset| rig.admit(offset, 30_000, &["a"]));
    rig.answer("out.a", ready(100_000));
    rig.settle(&[("out.a 0", true), ("out.a 1", true)]);
    rig.settle(&[("out.a 2", true)]);
}

#[test]
fn a_refused_record_is_tried_once_more_unless_that_would_reorder() {
    let mut rig = Rig::new();
    (0..4).for_each(|offset| rig.admit(offset, 10, &["a"]));
    rig.answer("out.a", ready(100_000));
    rig.settle(&[
        ("out.a 0", false),
        ("out.a 1", true),
        ("out.a 2", false),
        ("out.a 3", false),
    ]);
    rig.answer("out.a", ready(100_000));
    rig.settle(&[("out.a 2", true), ("out.a 3", false)]);

    rig.answer("dead", ready(100_000));
    rig.settle(&[("dead 0 a refused", true), ("dead 3 a refused", true)]);
    assert_eq!(rig.offset(), Some(4));
}

#[test]
fn a_rewind_sends_everything_again_and_gets_past_a_refusal() {
    let mut rig = Rig::new();
    rig.admit(0, 10, &["a", "b"]);
    for _ in 0..2 {
        rig.answer("out.b", ready(100_000));
        rig.answer("out.a", ready(100_000));
        rig.acknowledge(&[("out.b 0", true), ("out.a 0", false)]);
        rig.outbox
            .rewind()
            .into_iter()
            .for_each(|routed| rig.outbox.admit(routed));
        rig.flush();
        assert_eq!(rig.offset(), None);
    }
    rig.answer("out.b", ready(100_000));
    rig.answer("dead", ready(100_000));
    rig.settle(&[("out.b 0", true), ("dead 0 a refused", true)]);
    assert_eq!(rig.offset(), Some(1));
}

#[test]
fn a_forgotten_claim_sends_no_more() {
    let mut rig = Rig::new();
    rig.admit(0, 10, &["a"]);
    assert!(rig.outbox.forget(&[CLAIM]));
    rig.answer("out.a", ready(100_000));
    rig.settle(&[]);
    assert_eq!((rig.offset(), rig.outbox.weight()), (None, 0));
}

#[test]
fn unused_topic_queues_are_swept_away() {
    let mut rig = Rig::new();
    rig.admit(0, 10, &["a", "b"]);
    rig.answer("out.a", ready(100_000));
    rig.settle(&[("out.a 0", true)]);
    rig.outbox.sweep();
    rig.outbox.sweep();
    assert_eq!(rig.outbox.by_subscriber.keys().collect::<Vec<_>>(), ["b"]);
}
