//! Nothing is lost and nothing crashes: resuming, kills, full disks, limits, and seeded random input.
#![cfg(feature = "cli")]

mod command;
#[path = "../common/mod.rs"]
mod common;
mod full_disk;
mod fuzz;
mod kills;
mod layers;
mod limits;
mod manual;
mod modes;
mod properties;
mod released;
mod resume;
mod run_files;
mod text;
