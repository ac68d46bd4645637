//! Brokers, replicas, outside clients, and the ledger that deliveries are checked against.

mod client;
mod collector;
pub mod helm;
mod issuer;
mod kafka;
mod kdc;
mod load;
mod login_broker;
mod process;
mod record;
mod replica;
mod site;
mod tap;
mod tools;

use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

pub use self::client::{Client, Sender};
pub use self::collector::Collector;
pub use self::issuer::Issuer;
pub use self::kafka::{Kafka, PASSWORD, missing_tool};
pub use self::kdc::Kdc;
pub use self::load::Load;
pub use self::login_broker::LoginBroker;
pub use self::process::{Finished, Process, xsift};
pub use self::record::{Outgoing, Received};
pub use self::replica::Replica;
#[allow(unused_imports, reason = "for the benchmarks")]
pub use self::replica::peak_megabytes;
pub use self::site::Site;
pub use self::tap::Tap;
pub use self::tools::{fetch_jars, find_tool, project, tool};

pub const AT_LEAST_ONCE: &str = "at-least-once";
pub const EXACTLY_ONCE: &str = "exactly-once";

/// Long enough for anything on a loaded machine. Only a failing test waits it out.
pub const PATIENCE: Duration = Duration::from_secs(120);

#[derive(Clone, Copy)]
pub enum Needs {
    Nothing,
    AnyBroker,
    Kafka,
    /// And a mount namespace, in which to replace the system's certificates.
    KafkaAndMounts,
    ConformanceSuite,
    XPathSuite,
}

pub struct Test {
    pub name: String,
    pub needs: Needs,
    pub tools: &'static [&'static str],
    pub run: fn(),
}

/// Declares a module's tests, as `need + "tool" => function(arguments)`. The arguments are part of the name.
macro_rules! tests {
    ($($needs:ident $(+ $tool:literal)* => $function:ident($($argument:ident),*),)*) => {
        pub fn tests() -> Vec<$crate::harness::Test> {
            let module = module_path!().rsplit("::").next().unwrap();
            vec![$($crate::harness::Test {
                name: [module, stringify!($function) $(, stringify!($argument))*].join("::").to_lowercase(),
                needs: $crate::harness::Needs::$needs,
                tools: &[$($tool),*],
                run: || $function($($argument),*),
            }),*]
        }
    };
}
pub(crate) use tests;

/// Tries until there is a value.
#[track_caller]
pub fn wait_for<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(value) = attempt() {
            return value;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(50));
    }
}

#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    wait_for(what, || condition().then_some(()));
}

/// The broker of all the tests that do it no harm.
pub enum Broker {
    Kafka(Kafka),
    Embedded { address: String, _demo: Process },
}

static SHARED: LazyLock<Mutex<Option<Arc<Broker>>>> = LazyLock::new(Mutex::default);

impl Broker {
    fn shared() -> Arc<Self> {
        let start = || match missing_tool() {
            None => Self::Kafka(Kafka::secure_single_node()),
            Some(_) => Self::embedded(),
        };
        Arc::clone(SHARED.lock().get_or_insert_with(|| Arc::new(start())))
    }

    pub fn embedded() -> Self {
        let demo = Process::start("demo", xsift().args(["demo", "--serve"]));
        Self::Embedded {
            address: demo.wait_for_word_after("  Kafka  "),
            _demo: demo,
        }
    }

    fn address(&self) -> String {
        match self {
            Self::Kafka(kafka) => kafka.address(),
            Self::Embedded { address, .. } => address.clone(),
        }
    }
}

pub fn stop_shared_broker() {
    SHARED.lock().take();
    LoginBroker::stop_all();
}
