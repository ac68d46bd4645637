//! Everything that talks to Kafka: the clients, and the service built from them.

mod backoff;
mod clients;
mod cluster;
mod creation;
mod embedded;
mod history;
mod native;
mod offset_label;
mod producer;
mod reader;
mod service;
pub(crate) mod subscriptions;
mod topic_errors;
mod topics;

pub(crate) use self::clients::Clients;
pub(crate) use self::cluster::{Cluster, Forbidden};
pub(crate) use self::embedded::EmbeddedBroker;
pub(crate) use self::history::{History, TopicRange};
pub(crate) use self::native::record_of;
pub(crate) use self::producer::{CompressingWriter, Writer};
pub(crate) use self::reader::{TopicReader, read_topic, source_of};
pub(crate) use self::service::Service;
pub(crate) use self::topics::Provisioner;
