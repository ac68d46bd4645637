//! The documents that no one wanted, and the count of what each subscriber got.

use crate::harness::{AT_LEAST_ONCE, EXACTLY_ONCE, Site, tests, wait_until};
use crate::isolation::padded;

tests! {
    Kafka => unmatched_documents_go_to_their_topic_or_to_the_dead_letters(AT_LEAST_ONCE),
    Kafka => unmatched_documents_go_to_their_topic_or_to_the_dead_letters(EXACTLY_ONCE),
    Kafka => subscribers_past_the_limit_share_one_series(),
}

fn unmatched_documents_go_to_their_topic_or_to_the_dead_letters(guarantee: &str) {
    let mut site = Site::with_guarantee(guarantee);
    site.settings["topics"]["unmatched"] = site.topic("unmatched").into();
    site.create("input", 1, &[]);
    site.create("unmatched", 1, &[("max.message.bytes", "1000")]);
    let replica = site.replica();
    site.subscribe("one", "reader", "/wanted");
    for (key, document) in [
        ("wanted", "<wanted/>"),
        ("other", "<other/>"),
        ("bad", "<a></b>"),
        ("large", &padded(2000)),
    ] {
        site.publish(key, document);
    }
    site.settle();

    let [copy] = &site.read("unmatched")[..] else {
        panic!("{:?}", site.keys("unmatched"));
    };
    assert_eq!(copy.value.as_deref(), Some(&b"<other/>"[..]));
    assert_eq!(copy.header("xsift-source"), Some(&*site.topic("input/0/1")));
    assert_eq!(site.keys("out.reader"), ["wanted"]);
    assert_eq!(
        site.dead_letters(),
        ["bad - malformed-xml", "large - record-too-large"]
    );
    wait_until("the counts", || replica.metric("documents_total") == 4);
    for outcome in ["delivered", "unmatched", "malformed", "failed"] {
        assert_eq!(
            replica.metric(&format!("documents_total{{outcome=\"{outcome}\"")),
            1
        );
    }
}

fn subscribers_past_the_limit_share_one_series() {
    let mut site = Site::new();
    site.settings["metrics"]["max_subscribers"] = 2.into();
    site.create("input", 1, &[]);
    let replica = site.replica();
    for name in ["a", "b", "c", "d"] {
        site.subscribe(name, name, &format!("/{name}"));
    }
    for document in ["<a/>", "<b/>", "<c/>", "<d/>", "<a/>", "<d/>"] {
        site.publish("key", document);
    }
    site.settle();
    wait_until("the counts", || replica.metric("documents_total") == 6);
    let count = |name| {
        replica.total(&format!(
            "subscriber_deliveries_total{{subscriber=\"{name}\""
        ))
    };
    assert_eq!(
        ["a", "b", "c", "(other)"].map(count),
        [Some(2), Some(1), None, Some(3)]
    );
}
