//! The parts of librdkafka that the rdkafka crate has no safe calls for.
//!
//! - [`records`]: header names that are not UTF-8, and topic handles.
//! - [`describe`]: DescribeTopics, which alone gives a topic's id and whether we may write to it.
//! - A committed offset's metadata, where the crate panics if it is not UTF-8.
//! - The start of a partition's log as the last fetch gave it, which needs no request.
//! - Giving a running client more brokers to try.
//! - Two switches of the mock cluster.

mod describe;
mod records;

use std::ffi::CString;
use std::slice;

use rdkafka::TopicPartitionList;
use rdkafka::bindings as sys;
use rdkafka::client::{Client, ClientContext};
use rdkafka::error::RDKafkaErrorCode as Code;

pub(super) use self::describe::describe_topics;
pub(crate) use self::describe::{Description, TopicId};
pub(super) use self::records::TopicHandle;
pub(crate) use self::records::record_of;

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
    let mut low = -1;
    let mut high = -1;
    // SAFETY: the name ends in a NUL, and the call keeps none of the pointers.
    let error = unsafe {
        let client = consumer.native_ptr();
        sys::rd_kafka_get_watermark_offsets(client, topic.as_ptr(), partition, &mut low, &mut high)
    };
    (Code::from(error) == Code::NoError && low >= 0).then_some(low)
}

/// Has a client try these addresses too, without forgetting the brokers that it knows.
pub(super) fn add_brokers(client: &Client<impl ClientContext>, addresses: &str) {
    if let Ok(addresses) = CString::new(addresses) {
        // SAFETY: the list ends in a NUL, and the call copies it.
        unsafe { sys::rd_kafka_brokers_add(client.native_ptr(), addresses.as_ptr()) };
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
