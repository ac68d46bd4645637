//! What the unit tests share.

use proptest::test_runner::{Config, RngSeed};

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
