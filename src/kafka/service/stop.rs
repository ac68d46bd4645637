//! A request to stop, which also cuts short a pause.

use std::time::Duration;

use parking_lot::{Condvar, Mutex};

#[derive(Default)]
pub(super) struct StopSignal {
    is_set: Mutex<bool>,
    changed: Condvar,
}

impl StopSignal {
    pub fn set(&self) {
        *self.is_set.lock() = true;
        self.changed.notify_all();
    }

    pub fn is_set(&self) -> bool {
        *self.is_set.lock()
    }

    /// Pauses, and says whether to carry on.
    pub fn sleep(&self, duration: Duration) -> bool {
        let mut is_set = self.is_set.lock();
        self.changed
            .wait_while_for(&mut is_set, |is_set| !*is_set, duration);
        !*is_set
    }

    /// A guard that sets this when it is dropped.
    pub fn on_drop(&self) -> impl Drop + Send {
        struct Guard<'a>(&'a StopSignal);

        impl Drop for Guard<'_> {
            fn drop(&mut self) {
                self.0.set();
            }
        }
        Guard(self)
    }
}
