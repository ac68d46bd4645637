//! The context that every client has.

use std::cell::Cell;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rdkafka::ClientContext;
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::consumer::{BaseConsumer, ConsumerContext};
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode as Code};
use rdkafka::message::BorrowedMessage;
use tracing::{debug, warn};

use super::login;

thread_local! {
    /// Set whenever a poll on this thread hands a line of librdkafka's log to an observer.
    static HAS_LOGGED: Cell<bool> = const { Cell::new(false) };
}

/// The next message or error that is already there.
///
/// A plain poll that does not wait also returns nothing for each line of the log, which shares the
/// queue. An outage leaves thousands of those ahead of the first message.
pub(in crate::kafka) fn poll_past_log<C: ConsumerContext>(
    consumer: &BaseConsumer<C>,
) -> Option<KafkaResult<BorrowedMessage<'_>>> {
    loop {
        let polled = consumer.poll(Duration::ZERO);
        if polled.is_some() || !HAS_LOGGED.take() {
            return polled;
        }
    }
}

/// Logs what librdkafka reports, and remembers why a connection last failed: a request that
/// times out does not say.
#[derive(Clone, Default)]
pub(in crate::kafka) struct Observer {
    last_error: Arc<Mutex<Option<(Instant, String)>>>,
}

impl Observer {
    /// librdkafka repeats an error that lasts every 30 seconds.
    const MEMORY: Duration = Duration::from_secs(45);

    pub fn recent_error(&self) -> Option<String> {
        // Without a token, whatever a broker says is only the consequence.
        login::why_no_token().or_else(|| self.recent_connection_error())
    }

    fn recent_connection_error(&self) -> Option<String> {
        let last = self.last_error.lock();
        last.as_ref()
            .filter(|(at, _)| at.elapsed() < Self::MEMORY)
            .map(|(_, reason)| reason.clone())
    }
}

impl ClientContext for Observer {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        HAS_LOGGED.set(true);
        // All clients share one set of properties, and connection failures come as errors too.
        if level as i32 > RDKafkaLogLevel::Warning as i32 || matches!(facility, "CONFWARN" | "FAIL")
        {
            debug!(target: "librdkafka", "{facility}: {message}");
        } else {
            warn!(target: "librdkafka", "{facility}: {message}");
        }
    }

    fn error(&self, error: KafkaError, reason: &str) {
        debug!(target: "librdkafka", "{error}: {reason}");
        if let KafkaError::Global(
            Code::BrokerTransportFailure | Code::Resolve | Code::SSL | Code::Authentication,
        ) = error
        {
            // The timing at the end would make each repeat look new.
            let reason = reason
                .rsplit_once(" (after ")
                .map_or(reason, |(start, _)| start);
            *self.last_error.lock() = Some((Instant::now(), reason.to_owned()));
        }
    }

    fn stats_raw(&self, _: &[u8]) {}
}

impl ConsumerContext for Observer {}

/// Implements `ClientContext` for a context that has an `observer` field.
macro_rules! observed {
    ($context:ty) => {
        impl rdkafka::ClientContext for $context {
            fn log(&self, level: rdkafka::config::RDKafkaLogLevel, facility: &str, message: &str) {
                self.observer.log(level, facility, message);
            }

            fn error(&self, error: rdkafka::error::KafkaError, reason: &str) {
                self.observer.error(error, reason);
            }

            fn stats_raw(&self, statistics: &[u8]) {
                self.observer.stats_raw(statistics);
            }
        }
    };
}
pub(in crate::kafka) use observed;
