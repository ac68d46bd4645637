//! Gives the process's token to a librdkafka client.
//!
//! The rdkafka crate can supply a token only while the client is polled, and without extensions.
//! Some of our clients are never polled, and others stand still behind a full pipe. So we do what
//! librdkafka's own OIDC does, and have the client's background thread run the refresh callback.
//! librdkafka joins that thread before it frees the client.

use std::ffi::{CStr, c_char, c_void};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use anyhow::{Result, bail};
use rdkafka::admin::AdminClient;
use rdkafka::bindings::{self as sys, rd_kafka_t};
use rdkafka::consumer::{BaseConsumer, Consumer, ConsumerContext};
use rdkafka::error::RDKafkaErrorCode as Code;
use rdkafka::producer::{BaseProducer, Producer, ProducerContext, ThreadedProducer};
use rdkafka::{ClientConfig, ClientContext};

use super::renewal;
use super::token::LoginToken;

/// How long the callback waits for the very first token. Closing the client waits for the callback.
const PATIENCE: Duration = Duration::from_secs(3);
const SHORTEST_LEASE: Duration = Duration::from_secs(1);

/// Any kind of client.
pub(in crate::kafka) trait NativeClient {
    /// Valid for as long as `self` is.
    fn native(&self) -> *mut rd_kafka_t;
}

impl<C: ConsumerContext> NativeClient for BaseConsumer<C> {
    fn native(&self) -> *mut rd_kafka_t {
        self.client().native_ptr()
    }
}

impl<C: ProducerContext> NativeClient for BaseProducer<C> {
    fn native(&self) -> *mut rd_kafka_t {
        self.client().native_ptr()
    }
}

impl<C: ProducerContext + 'static> NativeClient for ThreadedProducer<C> {
    fn native(&self) -> *mut rd_kafka_t {
        self.client().native_ptr()
    }
}

impl<C: ClientContext> NativeClient for AdminClient<C> {
    fn native(&self) -> *mut rd_kafka_t {
        self.inner().native_ptr()
    }
}

/// Keeps a client's requests for a token on a queue of their own, where they wait for [`start`].
pub(super) fn configure(config: &mut ClientConfig) {
    config.set("enable_sasl_queue", "true");
}

/// Answers the requests of a new client that was made with [`configure`].
pub(super) fn start(client: &impl NativeClient) -> Result<()> {
    let client = client.native();
    // SAFETY: the client is alive. The rdkafka crate keeps the configuration to itself until the
    // client is made, so the callback goes into the client's own copy, which is ordinary heap
    // memory. From then on librdkafka reads that field only to serve the SASL queue, and nothing
    // serves that queue before the second call. An error is ours to destroy.
    let code = unsafe {
        let config = sys::rd_kafka_conf(client).cast_mut();
        sys::rd_kafka_conf_set_oauthbearer_token_refresh_cb(config, Some(refresh));
        let error = sys::rd_kafka_sasl_background_callbacks_enable(client);
        if error.is_null() {
            return Ok(());
        }
        let code = sys::rd_kafka_error_code(error);
        sys::rd_kafka_error_destroy(error);
        code
    };
    bail!("cannot give tokens to a Kafka client: {}", Code::from(code))
}

/// librdkafka calls this at the start, after four fifths of the lifetime that it was last told, and
/// 10 seconds after a failure.
///
/// # Safety
///
/// `client` must stay alive during the call.
unsafe extern "C" fn refresh(client: *mut rd_kafka_t, _: *const c_char, _: *mut c_void) {
    const NO_TOKEN: &CStr = c"there is none yet";

    let is_set = renewal::state(PATIENCE).is_some_and(|state| {
        // librdkafka uses a lifetime only to schedule this call. So it is told when a newer token
        // may be there, and not when this one expires.
        let lease = state.next_attempt.saturating_duration_since(Instant::now());
        // SAFETY: the caller keeps the client alive.
        let set = |token| unsafe { set_token(client, token, lease.max(SHORTEST_LEASE)) };
        state.token().is_some_and(set)
    });
    if !is_set {
        // SAFETY: the caller keeps the client alive, and librdkafka copies the text.
        unsafe { sys::rd_kafka_oauthbearer_set_token_failure(client, NO_TOKEN.as_ptr()) };
    }
}

/// Returns whether librdkafka took the token.
///
/// # Safety
///
/// `client` must stay alive during the call.
unsafe fn set_token(client: *mut rd_kafka_t, token: &LoginToken, lifetime: Duration) -> bool {
    let now = SystemTime::now().duration_since(UNIX_EPOCH);
    let expiry_ms = (now.unwrap_or_default() + lifetime).as_millis() as i64;
    let mut extensions: Vec<_> = token.extensions.iter().map(|text| text.as_ptr()).collect();
    // Never read, since it can quote the token.
    let mut complaint = [0; 64];
    // SAFETY: each string ends in a NUL and outlives the call, which copies it. Each array comes
    // with its own length.
    let code = unsafe {
        sys::rd_kafka_oauthbearer_set_token(
            client,
            token.value.as_ptr(),
            expiry_ms,
            token.principal.as_ptr(),
            extensions.as_mut_ptr(),
            extensions.len(),
            complaint.as_mut_ptr(),
            complaint.len(),
        )
    };
    Code::from(code) == Code::NoError
}
