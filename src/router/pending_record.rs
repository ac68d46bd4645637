//! What must be written for a document, and how each such record is made to fit its topic.

use std::sync::{Arc, OnceLock};

use compact_str::CompactString;

use super::{Claim, Record, header};
use crate::Error;

/// A list of ids is never cut shorter than this to make a delivery fit.
const MIN_IDS_BYTES: usize = 1024;
/// The list of ids in a notification's value is cut to this length.
const MAX_NOTIFICATION_IDS_BYTES: usize = 256 << 10;
/// An error's text is cut to this length in a dead letter.
const MAX_ERROR_BYTES: usize = 1024;

/// An input record.
pub(crate) trait InputRecord {
    /// Its partition and offset.
    fn place(&self) -> (Claim, i64);
    /// The memory that it holds.
    fn weight(&self) -> usize;
    /// The record to pass on.
    fn record(&self) -> Record<'_>;
}

/// A document, with everything that must be acknowledged before its offset is committed.
pub(crate) struct Routed<D> {
    pub document: D,
    /// The value of `xsift-source`. Left empty if there are no pending records.
    pub source: String,
    pub pending_records: Vec<PendingRecord>,
    /// Whether it is well-formed, and concerns no subscriber.
    pub is_unmatched: bool,
    /// The pending records that the broker has refused once.
    pub(super) retried: Vec<usize>,
}

impl<D: InputRecord> Routed<D> {
    pub fn new(document: D, source: String, pending_records: Vec<PendingRecord>) -> Self {
        Self {
            document,
            source,
            is_unmatched: matches!(pending_records[..], [] | [PendingRecord::Unmatched]),
            pending_records,
            retried: Vec::new(),
        }
    }

    /// Turns a delivery into the dead letter that says why it failed. A letter holds the whole
    /// document, so a subscriber gets only one, however many of its fragments fail.
    pub(super) fn fail(&mut self, pending_record: usize, error: Error) {
        let (before, after) = self.pending_records.split_at(pending_record);
        let subscriber = after[0].subscriber();
        let is_its = |it: &&PendingRecord| it.subscriber() == subscriber;
        let mut others = before
            .iter()
            .rev()
            .take_while(is_its)
            .chain(after[1..].iter().take_while(is_its));
        let has_letter = others.any(|record| !matches!(record, PendingRecord::Delivery { .. }));
        self.pending_records[pending_record] = match subscriber.map(CompactString::from) {
            Some(subscriber) if has_letter => PendingRecord::Covered { subscriber },
            subscriber => PendingRecord::DeadLetter { subscriber, error },
        };
    }

    pub fn weight(&self) -> usize {
        self.document.weight()
            + self
                .pending_records
                .iter()
                .map(PendingRecord::weight)
                .sum::<usize>()
    }
}

/// One record to write.
#[derive(Debug)]
pub(crate) enum PendingRecord {
    Delivery {
        subscriber: CompactString,
        /// The ids of the subscriptions that matched, as a sorted JSON array.
        ids: Vec<u8>,
        body: Body,
    },
    /// The copy of a document that no subscription matched, for `topics.unmatched`.
    Unmatched,
    /// A failed delivery with nothing to write: its subscriber has a dead letter for the document.
    Covered { subscriber: CompactString },
    DeadLetter {
        /// `None` if the document reached no one: it was refused, or its unmatched copy failed.
        subscriber: Option<CompactString>,
        error: Error,
    },
}

/// The value of a delivery.
#[derive(Debug)]
pub(crate) enum Body {
    Document,
    /// Its JSON, once the source is known.
    Notification(OnceLock<Vec<u8>>),
    /// `index` counts from 0, among the document's fragments for this subscriber.
    Fragment {
        xml: Arc<str>,
        index: usize,
        count: usize,
    },
}

impl Body {
    /// Puts this in place of the input's value.
    fn apply<'a>(&'a self, input: Record<'a>, source: &str, ids: &[u8]) -> Record<'a> {
        let number = |number: &usize| number.to_string().into_bytes();
        match self {
            Self::Document => input,
            Self::Notification(json) => Record {
                value: Some(json.get_or_init(|| notification(source, ids))),
                ..input
            }
            .with_header(header::DELIVER, b"notification"),
            Self::Fragment { xml, index, count } => Record {
                value: Some(xml.as_bytes()),
                ..input
            }
            .with_header(header::DELIVER, b"fragments")
            .with_header(header::FRAGMENT_INDEX, number(index))
            .with_header(header::FRAGMENT_COUNT, number(count)),
        }
    }
}

fn notification(source: &str, ids: &[u8]) -> Vec<u8> {
    let (ids, omitted) = first_ids(ids, MAX_NOTIFICATION_IDS_BYTES);
    let ids = String::from_utf8_lossy(&ids);
    let source = serde_json::json!(source);
    let omitted = if omitted > 0 {
        format!(r#","omitted":{omitted}"#)
    } else {
        String::new()
    };
    format!(r#"{{"subscriptions":{ids},"source":{source}{omitted}}}"#).into_bytes()
}

/// What a topic accepts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TopicRules {
    /// The largest batch.
    pub max_bytes: usize,
    /// A compacted topic refuses records without a key.
    pub compacted: bool,
}

impl TopicRules {
    /// The broker's limit is on batches, and a producer has one batch size for all topics. So a
    /// topic with a lower limit must never have more in flight than would fit in one batch.
    pub fn max_in_flight(&self, batch_bytes: usize) -> Option<usize> {
        (self.max_bytes < batch_bytes).then_some(self.max_bytes)
    }

    /// The record, or why the topic would refuse it.
    pub fn admit<'a>(&self, record: Record<'a>) -> Result<Record<'a>, Error> {
        let size = record.size();
        let limit = self.max_bytes;
        if size > limit {
            let message = format!("the record takes {size} bytes, and the topic allows {limit}");
            Err(Error::new("record-too-large", message))
        } else if self.compacted && record.key.is_none() {
            Err(Error::new(
                "record-refused",
                "the topic is compacted, and the record has no key",
            ))
        } else {
            Ok(record)
        }
    }
}

impl PendingRecord {
    pub fn subscriber(&self) -> Option<&str> {
        match self {
            Self::Delivery { subscriber, .. } | Self::Covered { subscriber } => Some(subscriber),
            Self::DeadLetter { subscriber, .. } => subscriber.as_deref(),
            Self::Unmatched => None,
        }
    }

    fn weight(&self) -> usize {
        size_of::<Self>()
            + match self {
                Self::Delivery {
                    ids,
                    body: Body::Fragment { xml, .. },
                    ..
                } => ids.capacity() + xml.len(),
                Self::Delivery { ids, .. } => ids.capacity(),
                Self::Unmatched | Self::Covered { .. } => 0,
                Self::DeadLetter { error, .. } => error.message().len(),
            }
    }

    /// The record to write, or why a topic with these rules would refuse it.
    pub fn record<'a>(
        &'a self,
        input: Record<'a>,
        source: &'a str,
        rules: &TopicRules,
    ) -> Result<Record<'a>, Error> {
        let record = input.without_our_headers();
        rules.admit(match self {
            Self::Delivery { ids, body, .. } => delivery(
                body.apply(record, source, ids),
                source,
                ids,
                rules.max_bytes,
            ),
            Self::Unmatched => record.with_header(header::SOURCE, source.as_bytes()),
            Self::Covered { .. } => {
                unreachable!("a covered record goes into no queue")
            }
            Self::DeadLetter { subscriber, error } => dead_letter(
                record,
                source,
                subscriber.as_deref(),
                error,
                rules.max_bytes,
            ),
        })
    }
}

/// The document matters more than the list of ids, so a long list gives way to it.
fn delivery<'a>(input: Record<'a>, source: &'a str, ids: &'a [u8], max_bytes: usize) -> Record<'a> {
    /// Enough for the header that counts the omitted ids.
    const COUNT_BYTES: usize = 64;

    let mut record = input
        .with_header(header::SOURCE, source.as_bytes())
        .with_header(header::SUBSCRIPTIONS, ids);
    if ids.len() <= MIN_IDS_BYTES || record.size() <= max_bytes {
        return record;
    }
    let excess = record.size() - max_bytes + COUNT_BYTES;
    let (kept, omitted) = first_ids(ids, ids.len().saturating_sub(excess).max(MIN_IDS_BYTES));
    record.headers.pop();
    record.with_header(header::SUBSCRIPTIONS, kept).with_header(
        header::SUBSCRIPTIONS_OMITTED,
        omitted.to_string().into_bytes(),
    )
}

/// The longest start of a JSON array that fits in `max_bytes`, and how many ids it leaves out.
fn first_ids(ids: &[u8], max_bytes: usize) -> (Vec<u8>, usize) {
    let all: Vec<&serde_json::value::RawValue> =
        serde_json::from_slice(ids).expect("the router wrote a JSON array");
    // Each id brings the bracket or comma before it.
    let ends = all.iter().scan(0, |end, id| {
        *end += 1 + id.get().len();
        Some(*end)
    });
    let (count, end) = (1..)
        .zip(ends)
        .take_while(|&(_, end)| end < max_bytes)
        .last()
        .unwrap_or((0, 1));
    ([&ids[..end], b"]"].concat(), all.len() - count)
}

/// A dead letter sheds parts of the input until it fits. `xsift-source` still leads to them.
fn dead_letter<'a>(
    mut input: Record<'a>,
    source: &'a str,
    subscriber: Option<&'a str>,
    error: &'a Error,
    max_bytes: usize,
) -> Record<'a> {
    let label = |mut record: Record<'a>, omitted: &'static str, error_bytes: usize| {
        record = record
            .with_header(header::SOURCE, source.as_bytes())
            .with_header(header::ERROR_CODE, error.code().as_bytes())
            .with_header(header::ERROR, error_json(error, error_bytes));
        if let Some(subscriber) = subscriber {
            record = record.with_header(header::SUBSCRIBER, subscriber.as_bytes());
            // A replay matches the document again, and a filter may ask for the time.
            if let Some(timestamp) = record.input_timestamp {
                record = record.with_header(header::TIMESTAMP, timestamp.to_string().into_bytes());
            }
        }
        if omitted.is_empty() {
            record
        } else {
            record.with_header(header::OMITTED, omitted.as_bytes())
        }
    };

    // A dead letter is kept from when it is written, however old its document.
    input.timestamp = None;
    let whole = label(input.clone(), "", MAX_ERROR_BYTES);
    if whole.size() <= max_bytes {
        return whole;
    }
    input.value = Some(b"");
    let without_value = label(input, "value", MAX_ERROR_BYTES);
    if without_value.size() <= max_bytes {
        return without_value;
    }
    label(
        Record::new(Some(b""), Some(b"")),
        "value,key,headers",
        MAX_ERROR_BYTES / 8,
    )
}

fn error_json(error: &Error, max_message_bytes: usize) -> Vec<u8> {
    let message = error.message();
    let mut json = serde_json::json!(error);
    json["message"] = message[..message.floor_char_boundary(max_message_bytes)].into();
    json.to_string().into_bytes()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limit(max_bytes: usize) -> TopicRules {
        TopicRules {
            max_bytes,
            compacted: false,
        }
    }

    fn delivery_of(ids: &[String]) -> PendingRecord {
        PendingRecord::Delivery {
            subscriber: "s".into(),
            ids: serde_json::to_vec(ids).unwrap(),
            body: Body::Document,
        }
    }

    #[test]
    fn added_headers_count_towards_the_limit() {
        let pending_record = delivery_of(&["a".into()]);
        let input = Record::new(None, Some(&[b'x'; 500]));
        let size = pending_record
            .record(input.clone(), "in/0/0", &limit(1000))
            .unwrap()
            .size();

        assert!(size > input.size());
        assert!(
            pending_record
                .record(input.clone(), "in/0/0", &limit(size))
                .is_ok()
        );
        let error = pending_record
            .record(input, "in/0/0", &limit(size - 1))
            .unwrap_err();
        assert_eq!(error.code(), "record-too-large");
    }

    #[test]
    fn a_long_list_of_ids_gives_way_to_the_document() {
        let ids: Vec<String> = (0..5000).map(|n| format!("\"id\",{n:04}")).collect();
        let pending_record = delivery_of(&ids);
        let input = Record::new(None, Some(&[b'x'; 5000]));

        for max_bytes in (7000..70_000).step_by(997) {
            let record = pending_record
                .record(input.clone(), "in/0/0", &limit(max_bytes))
                .unwrap();
            let kept: Vec<String> =
                serde_json::from_str(record.header(header::SUBSCRIPTIONS).unwrap()).unwrap();
            let omitted: usize = record
                .header(header::SUBSCRIPTIONS_OMITTED)
                .unwrap()
                .parse()
                .unwrap();
            assert_eq!(kept, ids[..ids.len() - omitted]);
            assert!((max_bytes - 100..=max_bytes).contains(&record.size()));
        }
        let roomy = pending_record
            .record(input, "in/0/0", &limit(100_000))
            .unwrap();
        assert_eq!(roomy.header(header::SUBSCRIPTIONS_OMITTED), None);
    }

    #[test]
    fn a_dead_letter_sheds_parts_until_it_fits() {
        let error = Error::new("why", "é".repeat(5000));
        let pending_record = PendingRecord::DeadLetter {
            subscriber: Some("s".into()),
            error,
        };
        let input = Record::new(Some(&[b'k'; 3000]), Some(&[b'v'; 9000])).with_header(c"h", b"1");

        for (max_bytes, omitted) in [
            (20_000, None),
            (5000, Some("value")),
            (500, Some("value,key,headers")),
        ] {
            let record = pending_record
                .record(input.clone(), "in/0/7", &limit(max_bytes))
                .unwrap();
            assert_eq!(record.header(header::OMITTED), omitted);
            assert_eq!(record.value == input.value, omitted.is_none());
            assert_eq!(record.header(header::SOURCE), Some("in/0/7"));
            assert_eq!(record.header(header::SUBSCRIBER), Some("s"));
            assert_eq!(record.header(header::ERROR_CODE), Some("why"));
        }
    }

    #[test]
    fn a_compacted_topic_needs_a_key() {
        let pending_record = delivery_of(&[]);
        let rules = TopicRules {
            max_bytes: 1000,
            compacted: true,
        };
        assert!(
            pending_record
                .record(Record::new(Some(b""), None), "", &rules)
                .is_ok()
        );
        assert_eq!(
            pending_record
                .record(Record::default(), "", &rules)
                .unwrap_err()
                .code(),
            "record-refused"
        );
    }
}
