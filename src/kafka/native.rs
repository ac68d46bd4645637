//! The parts of librdkafka that the rdkafka crate has no safe calls for.
//!
//! - Header names that are not UTF-8: the crate panics on reading one, and cannot write one.
//! - DescribeTopics, which alone gives a topic's id and whether we may write to it.
//! - A committed offset's metadata, where the crate panics if it is not UTF-8.
//! - The start of a partition's log as the last fetch gave it, which needs no request.
//! - Two switches of the mock cluster.

use std::borrow::Cow;
use std::ffi::{CStr, CString, c_void};
use std::time::Duration;
use std::{ptr, slice};

use rdkafka::TopicPartitionList;
use rdkafka::bindings::rd_kafka_vtype_t::*;
use rdkafka::bindings::{self as sys, rd_kafka_vu_s__bindgen_ty_1 as Argument};
use rdkafka::client::{Client, ClientContext};
use rdkafka::error::RDKafkaErrorCode as Code;
use rdkafka::message::{BorrowedMessage, Message};
use smallvec::SmallVec;

use super::producer::Reports;
use crate::router::{Header, Record};

/// An object that librdkafka made for us, with the function that frees it.
struct Owned<T>(*mut T, unsafe extern "C" fn(*mut T));

impl<T> Drop for Owned<T> {
    fn drop(&mut self) {
        if !self.0.is_null() {
            // SAFETY: the object is ours alone, and was paired with its own destructor.
            unsafe { (self.1)(self.0) }
        }
    }
}

/// A consumed message's key, value, headers and timestamp.
///
/// librdkafka parses headers on first use, so two threads must not do this to a message at once.
pub(crate) fn record_of<'a>(message: &'a BorrowedMessage<'_>) -> Record<'a> {
    let mut record = Record::new(message.key(), message.payload());
    record.timestamp = message.timestamp().to_millis();
    let mut headers = ptr::null_mut();
    // SAFETY: the list, and the names and values in it, belong to the message and do not change
    // while it is borrowed. A name ends in a NUL, and a value is null or `size` bytes long.
    unsafe {
        if Code::from(sys::rd_kafka_message_headers(message.ptr(), &mut headers)) != Code::NoError {
            return record;
        }
        for index in 0..sys::rd_kafka_header_cnt(headers) {
            let (mut name, mut value, mut size) = (ptr::null(), ptr::null(), 0);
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

/// Queues a copy of a record. Its delivery report will carry `token`.
pub(super) fn produce(
    producer: &Client<Reports>,
    topic: &str,
    record: &Record<'_>,
    token: usize,
) -> Result<(), Code> {
    let topic = CString::new(topic).map_err(|_| Code::InvalidTopic)?;
    let start = |bytes: Option<&[u8]>| bytes.map_or(ptr::null(), <[u8]>::as_ptr).cast::<c_void>();
    let length = |bytes: Option<&[u8]>| bytes.map_or(0, <[u8]>::len);
    let memory = |bytes| Argument {
        mem: sys::rd_kafka_vu_s__bindgen_ty_1__bindgen_ty_1 {
            ptr: start(bytes).cast_mut(),
            size: length(bytes),
        },
    };
    let fields = [
        (
            RD_KAFKA_VTYPE_TOPIC,
            Argument {
                cstr: topic.as_ptr(),
            },
        ),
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
        let (val, size) = (
            start(value.as_deref()),
            length(value.as_deref()).cast_signed(),
        );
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
    // the call, which copies it and writes to none of it. `Reports` reads the opaque as a number.
    unsafe {
        let error =
            sys::rd_kafka_produceva(producer.native_ptr(), arguments.as_ptr(), arguments.len());
        let error = Owned(error, sys::rd_kafka_error_destroy);
        if error.0.is_null() {
            Ok(())
        } else {
            Err(sys::rd_kafka_error_code(error.0).into())
        }
    }
}

/// The metadata of each element of a list, in order.
pub(super) fn metadata_of(list: &TopicPartitionList) -> Vec<&[u8]> {
    // SAFETY: the list has `count` elements, which live while it is borrowed. An element's
    // metadata is null or `metadata_size` bytes long.
    let metadata = |index| unsafe {
        let element = &*(*list.ptr()).elems.add(index);
        match element.metadata.is_null() {
            true => &[][..],
            false => slice::from_raw_parts(element.metadata.cast(), element.metadata_size),
        }
    };
    (0..list.count()).map(metadata).collect()
}

/// A partition's oldest offset, if a consumer's last fetch of it said.
pub(super) fn cached_log_start(
    consumer: &Client<impl ClientContext>,
    topic: &str,
    partition: i32,
) -> Option<i64> {
    let topic = CString::new(topic).ok()?;
    let (mut low, mut high) = (-1, -1);
    // SAFETY: the name ends in a NUL, and the call keeps none of the pointers.
    let error = unsafe {
        let client = consumer.native_ptr();
        sys::rd_kafka_get_watermark_offsets(client, topic.as_ptr(), partition, &mut low, &mut high)
    };
    (Code::from(error) == Code::NoError && low >= 0).then_some(low)
}

/// Changes when a topic is deleted and created again.
pub(crate) type TopicId = [i64; 2];

/// A topic as it is now.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Description {
    pub id: TopicId,
    pub partitions: i32,
    /// False if the broker says that we may not write to it.
    pub writable: bool,
}

/// Describes each of some distinct topics, in order.
pub(super) fn describe_topics(
    client: &Client<impl ClientContext>,
    topics: &[&str],
    timeout: Duration,
) -> Result<Vec<Result<Description, Code>>, Code> {
    let names: Vec<CString> = topics
        .iter()
        .map(|&topic| CString::new(topic))
        .collect::<Result<_, _>>()
        .map_err(|_| Code::InvalidTopic)?;
    let mut names: Vec<_> = names.iter().map(|name| name.as_ptr()).collect();
    let timeout_ms = timeout.as_millis().try_into().unwrap_or(i32::MAX);
    let (client, operation) = (
        client.native_ptr(),
        sys::rd_kafka_admin_op_t::RD_KAFKA_ADMIN_OP_DESCRIBETOPICS,
    );

    // SAFETY: the request copies its arguments, and puts exactly one event on a queue that nothing
    // else uses, by its timeout at the latest. The descriptions are read while that event lives.
    unsafe {
        let topics = sys::rd_kafka_TopicCollection_of_topic_names(names.as_mut_ptr(), names.len());
        let topics = Owned(topics, sys::rd_kafka_TopicCollection_destroy);
        let options = Owned(
            sys::rd_kafka_AdminOptions_new(client, operation),
            sys::rd_kafka_AdminOptions_destroy,
        );
        sys::rd_kafka_AdminOptions_set_request_timeout(options.0, timeout_ms, ptr::null_mut(), 0);
        let refused = sys::rd_kafka_AdminOptions_set_include_authorized_operations(options.0, 1);
        drop(Owned(refused, sys::rd_kafka_error_destroy));
        let queue = Owned(sys::rd_kafka_queue_new(client), sys::rd_kafka_queue_destroy);

        sys::rd_kafka_DescribeTopics(client, topics.0, options.0, queue.0);
        let event = Owned(
            sys::rd_kafka_queue_poll(queue.0, -1),
            sys::rd_kafka_event_destroy,
        );
        if event.0.is_null() {
            return Err(Code::Interrupted);
        }
        match sys::rd_kafka_event_error(event.0).into() {
            Code::NoError => {}
            code => return Err(code),
        }
        let result = sys::rd_kafka_event_DescribeTopics_result(event.0);
        let mut count = 0;
        let descriptions = sys::rd_kafka_DescribeTopics_result_topics(result, &mut count);
        let description = |index| match index < count {
            true => read_description(*descriptions.add(index)),
            false => Err(Code::Partial),
        };
        Ok((0..names.len()).map(description).collect())
    }
}

/// # Safety
///
/// `topic` is null, where the broker left it out, or part of an event that is still alive.
unsafe fn read_description(
    topic: *const sys::rd_kafka_TopicDescription_t,
) -> Result<Description, Code> {
    if topic.is_null() {
        return Err(Code::Partial);
    }
    // SAFETY: all that is read belongs to `topic`. The operations are null if the broker named none.
    unsafe {
        let error = sys::rd_kafka_TopicDescription_error(topic);
        if !error.is_null() {
            return Err(sys::rd_kafka_error_code(error).into());
        }
        let id = sys::rd_kafka_TopicDescription_topic_id(topic);
        let (mut partitions, mut count) = (0, 0);
        sys::rd_kafka_TopicDescription_partitions(topic, &mut partitions);
        let operations = sys::rd_kafka_TopicDescription_authorized_operations(topic, &mut count);
        let write = sys::rd_kafka_AclOperation_t::RD_KAFKA_ACL_OPERATION_WRITE;
        Ok(Description {
            id: [
                sys::rd_kafka_Uuid_most_significant_bits(id),
                sys::rd_kafka_Uuid_least_significant_bits(id),
            ],
            partitions: partitions.try_into().map_err(|_| Code::InvalidPartitions)?,
            writable: operations.is_null()
                || slice::from_raw_parts(operations, count).contains(&write),
        })
    }
}

/// Makes a client's mock cluster answer admin requests, and let the first consumer join at once.
pub(super) fn prepare_mock_cluster(owner: &Client<impl ClientContext>) {
    // SAFETY: the cluster, if there is one, lives as long as the client.
    unsafe {
        let cluster = sys::rd_kafka_handle_mock_cluster(owner.native_ptr());
        if !cluster.is_null() {
            sys::rd_kafka_mock_set_controller_id(cluster, 1);
            sys::rd_kafka_mock_group_initial_rebalance_delay_ms(cluster, 0);
        }
    }
}
