//! Nothing is lost and nothing crashes: resuming, kills, full disks, limits, and seeded random input.
#![cfg(feature = "cli")]

mod command;
#[path = "../common/mod.rs"]
mod common;
mod kills;
mod modes;
mod resume;
