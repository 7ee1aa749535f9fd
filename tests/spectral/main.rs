//! Metric data from a host, checked against lastlight's exact spacetimes through formulas of the tests' own.

mod boxes;
mod callback;
#[path = "../common/mod.rs"]
mod common;
mod faults;
mod frames;
mod host;
mod levels;
#[cfg(feature = "hdf5")]
mod live;
#[cfg(feature = "hdf5")]
mod long_runs;
#[cfg(feature = "hdf5")]
mod memory;
mod patches;
mod remnant;
