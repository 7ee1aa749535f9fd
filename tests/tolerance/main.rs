//! Runs that are given no more than a tolerance, and must be right or say why not.
//!
//! `LASTLIGHT_SWEEP=1`, which `scripts/sweep` sets, runs many more mass ratios and seeds.
#![cfg(feature = "cli")]

#[path = "../safety/command.rs"]
#[allow(dead_code)]
mod command;
#[path = "../common/mod.rs"]
mod common;
mod cuts;
mod data;
mod defaults;
mod endings;
mod feeding;
mod legs;
mod mergers;
mod oracle;
mod partial;
mod starts;
mod stored;
mod torus;
mod warnings;
