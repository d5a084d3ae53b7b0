//! The twin against its oracles, its laws and known answers.

mod hashes;
mod laws;
mod narrow;
mod parser;
mod text;

use proptest::test_runner::{Config, RngSeed};

/// The same cases on every run.
fn seeded() -> Config {
    Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
