//! A Kafka record, borrowed from wherever its bytes live.

use std::borrow::Cow;
use std::ffi::CStr;
use std::fmt;
use std::str::FromStr;

use crate::Metadata;

/// The headers that xsift adds.
pub(crate) mod header {
    use std::ffi::CStr;

    pub const SOURCE: &CStr = c"xsift-source";
    pub const SUBSCRIPTIONS: &CStr = c"xsift-subscriptions";
    pub const SUBSCRIPTIONS_OMITTED: &CStr = c"xsift-subscriptions-omitted";
    pub const DELIVER: &CStr = c"xsift-deliver";
    pub const FRAGMENT_INDEX: &CStr = c"xsift-fragment-index";
    pub const FRAGMENT_COUNT: &CStr = c"xsift-fragment-count";
    pub const SUBSCRIBER: &CStr = c"xsift-subscriber";
    pub const ERROR_CODE: &CStr = c"xsift-error-code";
    pub const ERROR: &CStr = c"xsift-error";
    pub const OMITTED: &CStr = c"xsift-omitted";
    pub const TIMESTAMP: &CStr = c"xsift-timestamp";
    pub const BACKFILL: &CStr = c"xsift-backfill";
    /// On a subscription record: it takes effect together with the rest of its batch or transaction.
    pub const ATOMIC: &CStr = c"xsift-atomic";

    pub(super) const PREFIX: &[u8] = b"xsift-";
}

/// The bytes of a record batch before its first record.
const BATCH_HEADER: usize = 61;

/// A header's name is any bytes, not only UTF-8.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Header<'a> {
    pub name: &'a CStr,
    pub value: Option<Cow<'a, [u8]>>,
}

impl Header<'_> {
    fn is_ours(&self) -> bool {
        let start = self.name.to_bytes().get(..header::PREFIX.len());
        start.is_some_and(|start| start.eq_ignore_ascii_case(header::PREFIX))
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Record<'a> {
    pub key: Option<&'a [u8]>,
    pub value: Option<&'a [u8]>,
    pub headers: Vec<Header<'a>>,
    /// Milliseconds since 1970. `None` stands for the time of sending.
    pub timestamp: Option<i64>,
    /// The timestamp that it had when it was read, which is the one that filters see.
    pub input_timestamp: Option<i64>,
}

impl<'a> Record<'a> {
    pub fn new(key: Option<&'a [u8]>, value: Option<&'a [u8]>) -> Self {
        Self {
            key,
            value,
            ..Self::default()
        }
    }

    pub fn with_header(mut self, name: &'a CStr, value: impl Into<Cow<'a, [u8]>>) -> Self {
        self.headers.push(Header {
            name,
            value: Some(value.into()),
        });
        self
    }

    /// Drops every `xsift-` header, so that a publisher's cannot pass for ours.
    pub fn without_our_headers(mut self) -> Self {
        self.headers.retain(|header| !header.is_ours());
        self
    }

    /// What filters see of it. That leaves out the `xsift-` headers, which a replay could not show.
    pub fn metadata<'m>(&'m self, topic: &'m str) -> Metadata<'m> {
        let metadata = Metadata::default()
            .with_topic(topic)
            .with_key(self.key)
            .with_timestamp(self.input_timestamp);
        let headers = self.headers.iter().filter(|header| !header.is_ours());
        headers.fold(metadata, |metadata, header| {
            metadata.with_header(header.name.to_bytes(), header.value.as_deref())
        })
    }

    /// The last header of this name, if it is text.
    pub fn header(&self, name: &CStr) -> Option<&str> {
        let header = self.headers.iter().rfind(|header| header.name == name)?;
        str::from_utf8(header.value.as_deref()?).ok()
    }

    /// The size of an uncompressed batch of this record alone, which is what a broker holds
    /// against `max.message.bytes`. A batch of several is smaller than the sum of theirs.
    pub fn size(&self) -> usize {
        const ATTRIBUTES_AND_DELTAS: usize = 3;
        let field = |bytes: Option<&[u8]>| bytes.map_or(1, |b| varint_size(b.len()) + b.len());

        let headers = self.headers.iter();
        let body = ATTRIBUTES_AND_DELTAS
            + field(self.key)
            + field(self.value)
            + varint_size(headers.len())
            + headers
                .map(|h| field(Some(h.name.to_bytes())) + field(h.value.as_deref()))
                .sum::<usize>();
        BATCH_HEADER + varint_size(body) + body
    }

    /// At least the size of an uncompressed batch of these records.
    pub fn batch_size(records: &[Self]) -> usize {
        /// What the offset and the timestamp of a later record can take beyond those of the first.
        const LONGER_DELTAS: usize = 5;
        let sizes = records.iter().map(|record| record.size() - BATCH_HEADER);
        BATCH_HEADER + sizes.sum::<usize>() + LONGER_DELTAS * records.len().saturating_sub(1)
    }
}

/// Kafka writes lengths zigzag-encoded, seven bits to the byte.
fn varint_size(length: usize) -> usize {
    (length << 1 | 1).ilog2() as usize / 7 + 1
}

/// Where a document came from: `topic/partition/offset`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Source<'a> {
    pub topic: Cow<'a, str>,
    pub partition: i32,
    pub offset: i64,
}

impl Source<'static> {
    pub fn from_argument(text: &str) -> Result<Self, &'static str> {
        text.parse()
            .map_err(|()| "it is not TOPIC/PARTITION/OFFSET, such as xsift.input/0/17")
    }
}

impl fmt::Display for Source<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}/{}", self.topic, self.partition, self.offset)
    }
}

impl FromStr for Source<'_> {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        let (topic, place) = text.split_once('/').ok_or(())?;
        let (partition, offset) = place.split_once('/').ok_or(())?;
        match (partition.parse(), offset.parse()) {
            (Ok(partition @ 0..), Ok(offset @ 0..)) => Ok(Self {
                topic: topic.to_owned().into(),
                partition,
                offset,
            }),
            _ => Err(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn size_follows_the_wire_format() {
        assert_eq!(Record::default().size(), 68);
        assert_eq!(Record::new(None, Some(&[0; 57])).size(), 125);
        // The record's own length now needs a second byte, and then the value's does too.
        assert_eq!(Record::new(None, Some(&[0; 58])).size(), 127);
        assert_eq!(Record::new(None, Some(&[0; 64])).size(), 134);
        assert_eq!(
            Record::new(Some(b"k"), None)
                .with_header(c"ab", b"c")
                .size(),
            74
        );
    }

    #[test]
    fn our_headers_are_dropped_in_any_case() {
        let record = Record::default()
            .with_header(c"XSIFT-Source", b"forged")
            .with_header(c"xsift", b"kept")
            .with_header(c"\xff", b"kept")
            .with_header(c"xsift-anything", b"forged")
            .without_our_headers();
        let names: Vec<_> = record.headers.iter().map(|header| header.name).collect();
        assert_eq!(names, [c"xsift", c"\xff"]);
    }

    #[test]
    fn a_source_reads_back() {
        assert_eq!("in/3/17".parse::<Source>().unwrap().to_string(), "in/3/17");
        for bad in ["", "in/3", "in/-1/0", "in/3/x", "in/3/17/1"] {
            assert_eq!(bad.parse::<Source>(), Err(()), "{bad}");
        }
    }
}
