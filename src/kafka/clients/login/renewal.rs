//! The process's one token, and the thread that renews it for as long as the process runs.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use parking_lot::{Condvar, Mutex};
use tracing::{debug, info, warn};

use super::token::{FETCH_TIMEOUT, LoginToken, TokenSource};

const SHORTEST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_RETRY_PAUSE: Duration = Duration::from_secs(30);

/// `None` until a client needs a token. It is static because librdkafka's callback has no argument
/// that is ours: the rdkafka crate takes the only one.
static STATE: Mutex<Option<RenewalState>> = Mutex::new(None);
static ATTEMPT_ENDED: Condvar = Condvar::new();

#[derive(Clone)]
pub(super) struct RenewalState {
    source_name: String,
    /// The newest token, with when it expires. A failure to renew it leaves it here.
    newest: Option<(Arc<LoginToken>, Instant)>,
    /// Why the last attempt failed, if it did.
    failure: Option<String>,
    /// The pause after the next failure.
    retry_pause: Duration,
    /// There is no newer token before this.
    pub next_attempt: Instant,
}

impl RenewalState {
    fn new(source_name: String, now: Instant) -> Self {
        Self {
            source_name,
            newest: None,
            failure: None,
            retry_pause: SHORTEST_PAUSE,
            next_attempt: now,
        }
    }

    pub fn token(&self) -> Option<&LoginToken> {
        self.newest.as_ref().map(|(token, _)| &**token)
    }

    fn is_before_first_answer(&self) -> bool {
        self.newest.is_none() && self.failure.is_none()
    }

    /// Renews at half the lifetime, which leaves the other half for retries.
    fn succeeded(&mut self, token: LoginToken, asked_at: Instant) {
        self.next_attempt = asked_at + SHORTEST_PAUSE.max(token.lifetime / 2);
        let expiry = asked_at + token.lifetime;
        self.newest = Some((Arc::new(token), expiry));
        self.failure = None;
        self.retry_pause = SHORTEST_PAUSE;
    }

    fn failed(&mut self, failure: String, now: Instant) {
        self.next_attempt = now + self.retry_pause;
        self.failure = Some(failure);
        self.retry_pause = LONGEST_RETRY_PAUSE.min(self.retry_pause * 2);
    }

    fn why_no_token(&self, now: Instant) -> Option<String> {
        if self
            .newest
            .as_ref()
            .is_some_and(|(_, expiry)| now < *expiry)
        {
            return None;
        }
        let why = self.failure.as_deref().unwrap_or("it has not answered yet");
        Some(format!(
            "cannot get a token from {}: {why}",
            self.source_name
        ))
    }
}

/// Starts fetching tokens, unless that has been done. All clients name the same source.
pub(super) fn start(source: Box<dyn TokenSource>) -> Result<()> {
    let mut state = STATE.lock();
    if state.is_none() {
        let first = RenewalState::new(source.name(), Instant::now());
        let own = first.clone();
        thread::Builder::new()
            .name("token".into())
            .spawn(move || renew(&*source, own))
            .context("cannot start the thread that fetches tokens")?;
        *state = Some(first);
    }
    Ok(())
}

fn renew(source: &dyn TokenSource, mut state: RenewalState) -> ! {
    let name = source.name();
    loop {
        let asked_at = Instant::now();
        match source.fetch() {
            Ok(token) => {
                let seconds = token.lifetime.as_secs();
                match state.failure {
                    Some(_) => info!("got a token from {name} again, for {seconds} s"),
                    None => debug!("got a token from {name}, for {seconds} s"),
                }
                state.succeeded(token, asked_at);
            }
            Err(error) => {
                let failure = format!("{error:#}");
                // Whoever waits for the first token reports its absence.
                if state.newest.is_some() && state.failure.as_ref() != Some(&failure) {
                    warn!("cannot renew the token from {name}: {failure}");
                }
                state.failed(failure, Instant::now());
            }
        }
        *STATE.lock() = Some(state.clone());
        ATTEMPT_ENDED.notify_all();
        thread::sleep(state.next_attempt.saturating_duration_since(Instant::now()));
    }
}

/// How things stand, after waiting up to `patience` for the first attempt to end.
pub(super) fn state(patience: Duration) -> Option<RenewalState> {
    let mut state = STATE.lock();
    let is_too_early = |state: &mut Option<RenewalState>| {
        state
            .as_ref()
            .is_some_and(RenewalState::is_before_first_answer)
    };
    ATTEMPT_ENDED.wait_while_for(&mut state, is_too_early, patience);
    state.clone()
}

/// Fails if the first attempt does.
pub(super) fn wait_for_first() -> Result<()> {
    match state(3 * FETCH_TIMEOUT).and_then(|state| state.why_no_token(Instant::now())) {
        Some(why) => bail!(why),
        None => Ok(()),
    }
}

/// Says why, if the clients need a token and there is none that is still valid.
pub(in crate::kafka::clients) fn why_no_token() -> Option<String> {
    STATE.lock().as_ref()?.why_no_token(Instant::now())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_outlasts_failures_to_renew_it_while_the_pauses_grow() {
        let start = Instant::now();
        let after = |seconds| start + Duration::from_secs(seconds);
        let token = || LoginToken::new("t", "p", Duration::from_secs(200)).unwrap();
        let mut state = RenewalState::new("here".into(), start);
        assert!(state.why_no_token(start).is_some());

        state.succeeded(token(), start);
        for attempt in [100, 101, 103, 107, 115, 131, 161, 191] {
            assert_eq!(state.next_attempt, after(attempt));
            state.failed("it is down".into(), after(attempt));
            assert_eq!(state.why_no_token(after(attempt)), None);
        }
        let why = state.why_no_token(after(200)).unwrap();
        assert_eq!(why, "cannot get a token from here: it is down");

        state.succeeded(token(), after(221));
        state.failed("it is down".into(), after(321));
        assert_eq!(state.next_attempt, after(322));
    }
}
