//! Records as the tests write and read them, with headers of any bytes.

use std::ffi::CStr;
use std::ptr;

use rdkafka::message::{BorrowedMessage, OwnedHeaders};
use rdkafka::{Message, bindings};
use serde_json::Value;

type Headers = Vec<(Vec<u8>, Option<Vec<u8>>)>;

#[derive(Clone, Debug, Default)]
pub struct Outgoing {
    pub key: Option<Vec<u8>>,
    pub value: Option<Vec<u8>>,
    pub headers: Headers,
    pub partition: Option<i32>,
    pub timestamp: Option<i64>,
}

impl Outgoing {
    pub fn new(key: &str, value: impl Into<Vec<u8>>) -> Self {
        Self {
            key: Some(key.into()),
            value: Some(value.into()),
            ..Self::default()
        }
    }
}

#[derive(Clone, Debug)]
pub struct Received {
    pub key: Option<Vec<u8>>,
    pub value: Option<Vec<u8>>,
    pub headers: Headers,
    pub partition: i32,
    pub offset: i64,
    pub timestamp: Option<i64>,
}

impl Received {
    pub fn key(&self) -> &str {
        str::from_utf8(self.key.as_deref().unwrap()).unwrap()
    }

    /// The header of this name, which must not be repeated.
    pub fn header(&self, name: &str) -> Option<&str> {
        let mut values = self
            .headers
            .iter()
            .filter(|(found, _)| found == name.as_bytes())
            .map(|(_, value)| value);
        let value = values.next()?;
        assert_eq!(values.next(), None, "{name} is repeated");
        Some(str::from_utf8(value.as_deref()?).unwrap())
    }

    pub fn json_header(&self, name: &str) -> Value {
        serde_json::from_str(self.header(name).unwrap()).unwrap()
    }

    pub(super) fn from(message: &BorrowedMessage<'_>) -> Self {
        let mut headers = Headers::new();
        // SAFETY: all these pointers are into the message. The crate's own calls panic on a name
        // that is not UTF-8.
        unsafe {
            let mut list = ptr::null_mut();
            bindings::rd_kafka_message_headers(message.ptr(), &mut list);
            for index in 0..if list.is_null() {
                0
            } else {
                bindings::rd_kafka_header_cnt(list)
            } {
                let (mut name, mut value, mut size) = (ptr::null(), ptr::null(), 0);
                bindings::rd_kafka_header_get_all(list, index, &mut name, &mut value, &mut size);
                let value = (!value.is_null())
                    .then(|| std::slice::from_raw_parts(value.cast(), size).to_vec());
                headers.push((CStr::from_ptr(name).to_bytes().to_vec(), value));
            }
        }
        Self {
            key: message.key().map(Vec::from),
            value: message.payload().map(Vec::from),
            headers,
            partition: message.partition(),
            offset: message.offset(),
            timestamp: message.timestamp().to_millis(),
        }
    }
}

pub(super) fn native_headers(headers: &Headers) -> OwnedHeaders {
    let list = OwnedHeaders::new();
    for (name, value) in headers {
        let (start, size) = value
            .as_ref()
            .map_or((ptr::null(), 0), |value| (value.as_ptr(), value.len()));
        // SAFETY: the borrowed form is librdkafka's own list, which copies the name and the value.
        // The crate's `insert` takes only names that are UTF-8.
        unsafe {
            let list = ptr::from_ref(list.as_borrowed()).cast_mut().cast();
            bindings::rd_kafka_header_add(
                list,
                name.as_ptr().cast(),
                name.len() as isize,
                start.cast(),
                size as isize,
            );
        }
    }
    list
}
