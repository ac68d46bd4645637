//! Reading and writing records whatever their headers hold. The rdkafka crate panics on reading a
//! header name that is not UTF-8, and cannot write one.

use std::borrow::Cow;
use std::ffi::{CStr, CString, c_void};
use std::sync::Arc;
use std::{ptr, slice};

use parking_lot::Mutex;
use rdkafka::bindings::rd_kafka_vtype_t::*;
use rdkafka::bindings::{self as sys, rd_kafka_vu_s__bindgen_ty_1 as Argument};
use rdkafka::error::RDKafkaErrorCode as Code;
use rdkafka::message::{BorrowedMessage, Message};
use rdkafka::producer::{Producer, ProducerContext, ThreadedProducer};
use smallvec::SmallVec;

use super::Owned;
use crate::router::{Header, Record};

/// A consumed message's key, value, headers and timestamp.
pub(crate) fn record_of<'a>(message: &'a BorrowedMessage<'_>) -> Record<'a> {
    /// librdkafka parses a message's headers on first use, and stores them without a lock.
    static PARSING: Mutex<()> = Mutex::new(());

    let mut record = Record::new(message.key(), message.payload());
    record.timestamp = message.timestamp().to_millis();
    record.input_timestamp = record.timestamp;
    let mut headers = ptr::null_mut();
    let _parsing = PARSING.lock();
    // SAFETY: one thread parses at a time. The list, and the names and values in it, belong to the
    // message and do not change afterwards. A name ends in a NUL, and a value is null or `size`
    // bytes long.
    unsafe {
        if Code::from(sys::rd_kafka_message_headers(message.ptr(), &mut headers)) != Code::NoError {
            return record;
        }
        for index in 0..sys::rd_kafka_header_cnt(headers) {
            let mut name = ptr::null();
            let mut value = ptr::null();
            let mut size = 0;
            sys::rd_kafka_header_get_all(headers, index, &mut name, &mut value, &mut size);
            let value = (!value.is_null())
                .then(|| Cow::from(slice::from_raw_parts(value.cast::<u8>(), size)));
            record.headers.push(Header {
                name: CStr::from_ptr(name),
                value,
            });
        }
    }
    record
}

/// One topic of one producer. Producing by name would search a list of all the producer's topics.
pub(in crate::kafka) struct TopicHandle<C: ProducerContext + 'static> {
    /// Declared first, so that it is freed while its producer lives.
    topic: Owned<sys::rd_kafka_topic_t>,
    producer: Arc<ThreadedProducer<C>>,
}

impl<C: ProducerContext<DeliveryOpaque = usize>> TopicHandle<C> {
    pub fn new(producer: &Arc<ThreadedProducer<C>>, name: &str) -> Result<Self, Code> {
        let name = CString::new(name).map_err(|_| Code::InvalidTopic)?;
        let client = producer.client().native_ptr();
        // SAFETY: the name ends in a NUL, and is copied. Null stands for the client's own settings.
        let topic = unsafe { sys::rd_kafka_topic_new(client, name.as_ptr(), ptr::null_mut()) };
        if topic.is_null() {
            return Err(Code::InvalidTopic);
        }
        Ok(Self {
            topic: Owned(topic, sys::rd_kafka_topic_destroy),
            producer: Arc::clone(producer),
        })
    }

    pub fn producer(&self) -> &Arc<ThreadedProducer<C>> {
        &self.producer
    }

    /// Queues a copy of a record. Its delivery report will carry `token`.
    pub fn produce(&self, record: &Record<'_>, token: usize) -> Result<(), Code> {
        let start =
            |bytes: Option<&[u8]>| bytes.map_or(ptr::null(), <[u8]>::as_ptr).cast::<c_void>();
        let length = |bytes: Option<&[u8]>| bytes.map_or(0, <[u8]>::len);
        let memory = |bytes| Argument {
            mem: sys::rd_kafka_vu_s__bindgen_ty_1__bindgen_ty_1 {
                ptr: start(bytes).cast_mut(),
                size: length(bytes),
            },
        };
        let fields = [
            (RD_KAFKA_VTYPE_RKT, Argument { rkt: self.topic.0 }),
            (
                RD_KAFKA_VTYPE_MSGFLAGS,
                Argument {
                    i: sys::RD_KAFKA_MSG_F_COPY,
                },
            ),
            (RD_KAFKA_VTYPE_KEY, memory(record.key)),
            (RD_KAFKA_VTYPE_VALUE, memory(record.value)),
            (
                RD_KAFKA_VTYPE_TIMESTAMP,
                Argument {
                    i64_: record.timestamp.unwrap_or(0),
                },
            ),
            (
                RD_KAFKA_VTYPE_OPAQUE,
                Argument {
                    ptr: ptr::without_provenance_mut(token),
                },
            ),
        ];
        let headers = record.headers.iter().map(|Header { name, value }| {
            let val = start(value.as_deref());
            let size = length(value.as_deref()).cast_signed();
            let header = sys::rd_kafka_vu_s__bindgen_ty_1__bindgen_ty_2 {
                name: name.as_ptr(),
                val,
                size,
            };
            (RD_KAFKA_VTYPE_HEADER, Argument { header })
        });
        let arguments: SmallVec<[_; 12]> = fields
            .into_iter()
            .chain(headers)
            .map(|(vtype, u)| sys::rd_kafka_vu_t { vtype, u })
            .collect();

        // SAFETY: each argument fills the member that its tag names. All that they point to outlives
        // the call, which copies it and writes to none of it. The context reads the opaque as a number.
        unsafe {
            let client = self.producer.client().native_ptr();
            let error = sys::rd_kafka_produceva(client, arguments.as_ptr(), arguments.len());
            let error = Owned(error, sys::rd_kafka_error_destroy);
            if error.0.is_null() {
                Ok(())
            } else {
                Err(sys::rd_kafka_error_code(error.0).into())
            }
        }
    }
}
