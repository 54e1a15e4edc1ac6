//! Shared by the property tests.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// The same `cases` at every run.
pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() }
}
