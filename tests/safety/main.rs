//! Nothing is lost and nothing crashes: resuming, kills, full disks, limits, seeded random input, and old files.
#![cfg(feature = "cli")]

mod command;
#[path = "../common/mod.rs"]
mod common;
mod fuzz;
mod kills;
mod layers;
mod limits;
mod manual;
mod modes;
mod properties;
mod released;
mod replacing;
mod resume;
mod run_files;
mod text;
mod writes;
