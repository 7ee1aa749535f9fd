//! Runs that are given only a tolerance, and runs without one that must not be wrong in silence.
//!
//! `LASTLIGHT_SWEEP=1`, which `scripts/sweep` sets, runs many more mass ratios and seeds.
#![cfg(feature = "cli")]

#[path = "../safety/command.rs"]
#[allow(dead_code)]
mod command;
#[path = "../common/mod.rs"]
mod common;
mod data;
mod mergers;
mod oracle;
mod partial;
mod stored;
mod torus;
mod warnings;
