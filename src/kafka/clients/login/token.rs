//! A bearer token, and where it comes from. Nothing here has `Debug`, so that none is printed.

use std::ffi::CString;
use std::time::Duration;

use anyhow::{Result, anyhow, ensure};

/// How long one attempt to get a token may take.
pub(super) const FETCH_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) trait TokenSource: Send {
    /// What to call it in messages.
    fn name(&self) -> String;

    /// Blocks for a bounded time. An error holds no token or secret.
    fn fetch(&self) -> Result<LoginToken>;
}

/// Runs a fetch on the calling thread, for at most [`FETCH_TIMEOUT`].
pub(super) fn fetch_in_time<T>(fetch: impl Future<Output = Result<T>>) -> Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    let in_time = runtime.block_on(async { tokio::time::timeout(FETCH_TIMEOUT, fetch).await });
    // Dropping it would wait for a name lookup that hangs.
    runtime.shutdown_background();
    in_time.map_err(|_| anyhow!("it took too long"))?
}

pub(super) struct LoginToken {
    pub value: CString,
    /// Whom it is for. librdkafka uses this only in its messages.
    pub principal: CString,
    /// SASL extensions: each name, followed by its value.
    pub extensions: Vec<CString>,
    /// From when it was asked for.
    pub lifetime: Duration,
}

impl LoginToken {
    /// A longer lifetime counts as this, which keeps the arithmetic on times from overflowing.
    const LONGEST_LIFETIME: Duration = Duration::from_hours(24);

    pub fn new(value: &str, principal: &str, lifetime: Duration) -> Result<Self> {
        // librdkafka checks this too, but its error quotes the token.
        ensure!(
            !value.is_empty() && value.bytes().all(|byte| byte.is_ascii_graphic()),
            "the token is empty, or has a character that SASL does not allow"
        );
        ensure!(!lifetime.is_zero(), "the token has expired already");
        Ok(Self {
            value: CString::new(value)?,
            principal: CString::new(principal.replace(char::is_control, " "))?,
            extensions: Vec::new(),
            lifetime: lifetime.min(Self::LONGEST_LIFETIME),
        })
    }
}
