//! What a Kafka record has beside its value.

/// The topic, the key, the headers and the timestamp of the record that a document came in.
///
/// Subscriptions read it through `topics`, `headers`, the `kafka:` functions and
/// `current-dateTime()`. The default has none of them.
///
/// ```
/// use xsift::{Index, Limits, Matcher, Metadata, Subscription};
///
/// let mut index = Index::default();
/// let record = br#"{"subscriber": "eu", "topics": ["payments"], "headers": {"region": "eu"}}"#;
/// index.insert("eu-payments", Subscription::from_record(record, &Limits::default())?);
///
/// let metadata = Metadata::default()
///     .with_topic("payments")
///     .with_header(b"region", Some(b"eu"));
/// let mut matcher = Matcher::default();
/// assert_eq!(matcher.find_with(&index, b"<Payment/>", &metadata)?.iter().count(), 1);
/// assert_eq!(matcher.find(&index, b"<Payment/>")?.iter().count(), 0);
/// # Ok::<(), xsift::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Metadata<'a> {
    topic: Option<&'a str>,
    key: Option<&'a [u8]>,
    headers: Vec<(&'a [u8], Option<&'a [u8]>)>,
    timestamp: Option<i64>,
}

impl<'a> Metadata<'a> {
    /// Sets the topic that the record was read from.
    #[must_use]
    pub fn with_topic(mut self, topic: &'a str) -> Self {
        self.topic = Some(topic);
        self
    }

    /// Sets the key. To a filter, a key that is not UTF-8 is absent.
    #[must_use]
    pub fn with_key(mut self, key: Option<&'a [u8]>) -> Self {
        self.key = key;
        self
    }

    /// Adds a header. Of several with one name, the last counts. To a filter, a header whose value
    /// is null or not UTF-8 is absent.
    #[must_use]
    pub fn with_header(mut self, name: &'a [u8], value: Option<&'a [u8]>) -> Self {
        self.headers.push((name, value));
        self
    }

    /// Sets the timestamp, in milliseconds since 1970. Without one, filters read the clock.
    #[must_use]
    pub fn with_timestamp(mut self, milliseconds: Option<i64>) -> Self {
        self.timestamp = milliseconds;
        self
    }

    /// That of a record which a person has described.
    pub(crate) fn from_text(
        topic: Option<&'a str>,
        key: Option<&'a str>,
        headers: impl Iterator<Item = (&'a String, &'a String)>,
    ) -> Self {
        let as_bytes =
            |(name, value): (&'a String, &'a String)| (name.as_bytes(), Some(value.as_bytes()));
        Self {
            topic,
            key: key.map(str::as_bytes),
            headers: headers.map(as_bytes).collect(),
            timestamp: None,
        }
    }

    pub(crate) fn topic(&self) -> Option<&'a str> {
        self.topic
    }

    pub(crate) fn key(&self) -> Option<&'a [u8]> {
        self.key
    }

    pub(crate) fn header(&self, name: &str) -> Option<&'a [u8]> {
        let mut headers = self.headers.iter();
        headers.rfind(|(other, _)| *other == name.as_bytes())?.1
    }

    pub(crate) fn header_count(&self) -> usize {
        self.headers.len()
    }

    pub(crate) fn timestamp(&self) -> Option<i64> {
        self.timestamp
    }
}
