//! What Kafka's error codes say about one topic, as errors that a dead letter can carry.

use rdkafka::error::RDKafkaErrorCode as Code;

use crate::Error;
use crate::router::TopicCheck;

/// The error for a failure that concerns one topic, or `None` if it concerns them all.
pub(super) fn refusal(code: Code) -> Option<Error> {
    Some(match code {
        Code::TopicAuthorizationFailed => forbidden(),
        Code::UnknownTopic
        | Code::UnknownPartition
        | Code::UnknownTopicOrPartition
        | Code::UnknownTopicId
        | Code::InvalidTopic => Error::new("topic-missing", "the topic does not exist"),
        Code::MessageSizeTooLarge | Code::MessageBatchTooLarge | Code::InvalidMessageSize => {
            Error::new(
                "record-too-large",
                "the record, or its batch, is larger than the topic allows",
            )
        }
        Code::InvalidRecord
        | Code::InvalidDifferentRecord
        | Code::InvalidMessage
        | Code::InvalidTimestamp
        | Code::PolicyViolation
        | Code::UnsupportedCompressionType
        | Code::UnsupportedForMessageFormat => Error::new(
            "record-refused",
            format!("the broker refused the record: {code}"),
        ),
        _ => return None,
    })
}

pub(super) fn forbidden() -> Error {
    Error::new(
        "topic-forbidden",
        "the ACLs do not allow writing to the topic",
    )
}

/// The result of a check that could not be made, and is to be made again.
pub(super) fn unknown(why: impl std::fmt::Display) -> TopicCheck {
    TopicCheck::Unknown(Error::new("topic-unavailable", format!("{why:#}")))
}
