//! What the unit tests share: seeded property tests, and random documents and filters.

mod random;

use proptest::test_runner::{Config, RngSeed};

pub(crate) use self::random::*;
use crate::filter::xpath::Version;
use crate::subscription::Definition;

/// A property test that runs the same cases every time, unless `PROPTEST_RNG_SEED` or
/// `PROPTEST_CASES` asks for others.
pub(crate) fn seeded(cases: u32) -> Config {
    let is_set = |name| std::env::var_os(name).is_some();
    let asked = Config::default();
    Config {
        cases: if is_set("PROPTEST_CASES") {
            asked.cases
        } else {
            cases
        },
        rng_seed: if is_set("PROPTEST_RNG_SEED") {
            asked.rng_seed
        } else {
            RngSeed::Fixed(1)
        },
        failure_persistence: None,
        ..asked
    }
}

/// Input that comes at most so many bytes at a time, as through a pipe.
pub(crate) struct Trickle<'a>(pub &'a [u8], pub usize);

impl std::io::Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let length = buffer.len().min(self.1);
        self.0.read(&mut buffer[..length])
    }
}

pub(crate) fn xpath_subscription(xpath: &str) -> Definition {
    Definition {
        subscriber: "s".into(),
        xpath: Some(xpath.into()),
        namespaces: prefixes(),
        ..Definition::default()
    }
}

pub(crate) fn xpath_3_subscription(xpath: &str) -> Definition {
    Definition {
        xpath_version: Some(Version::V3),
        ..xpath_subscription(xpath)
    }
}
