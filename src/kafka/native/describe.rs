//! DescribeTopics.

use std::ffi::CString;
use std::time::Duration;
use std::{ptr, slice};

use rdkafka::bindings as sys;
use rdkafka::client::{Client, ClientContext};
use rdkafka::error::RDKafkaErrorCode as Code;

use super::Owned;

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
pub(in crate::kafka) fn describe_topics(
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
    let client = client.native_ptr();
    let operation = sys::rd_kafka_admin_op_t::RD_KAFKA_ADMIN_OP_DESCRIBETOPICS;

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
        let mut partitions = 0;
        let mut count = 0;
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
