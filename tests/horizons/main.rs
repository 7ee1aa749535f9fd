//! Horizons with known answers.

#[path = "../common/mod.rs"]
mod common;
mod creases;
mod extreme_ratio;
mod headon;
mod joins;
mod refinement;
mod spins;
mod topology;
mod tracing;
