//! The `[accuracy]` and `[output]` tables.

use super::validate::finite;
use crate::error::{Result, require};
use crate::limits;
use serde::{Deserialize, Serialize};

/// How far the finder refines the mesh, the working times and the stepper's tolerance.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct AccuracyOptions {
    /// Of event times, in units of the final mass; and of each piece's area, relative to itself. Without
    /// one the finder aims at 1e-4, and has converged within 1e-3.
    pub tolerance: Option<f64>,
    /// No round goes past this many generators.
    pub max_generators: usize,
    /// The most rounds that are made to reach it.
    pub max_rounds: usize,
}

impl Default for AccuracyOptions {
    fn default() -> Self {
        Self { tolerance: None, max_generators: 2_000_000, max_rounds: 12 }
    }
}

impl AccuracyOptions {
    pub(super) fn validate(&self) -> Result<()> {
        let Self { tolerance, max_generators, max_rounds } = *self;
        if let Some(tolerance) = tolerance {
            require!(
                tolerance > 0.0 && tolerance < 1.0,
                "accuracy.tolerance = {tolerance} must be positive and below 1"
            );
        }
        require!(max_rounds > 0, "accuracy.max_rounds = 0 must be at least 1");
        require!(
            (12..=limits::GENERATORS).contains(&max_generators),
            "accuracy.max_generators = {max_generators} must lie between 12 and the limit of {}",
            limits::GENERATORS
        );
        Ok(())
    }
}

/// What the result keeps.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct OutputOptions {
    /// By default up to a hundred; or those of `[record]`, if it is given and no tolerance is.
    pub times: Option<StoredTimes>,
}

/// The times of a result. The first and the last of the run are always among them.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a whole number of times, or a list of times")]
#[non_exhaustive]
pub enum StoredTimes {
    /// About so many, denser near events.
    Count(usize),
    /// These.
    List(Vec<f64>),
}

impl OutputOptions {
    pub(super) fn is_empty(&self) -> bool {
        self.times.is_none()
    }

    pub(super) fn validate(&self) -> Result<()> {
        let count = match &self.times {
            Some(StoredTimes::Count(count)) => *count,
            Some(StoredTimes::List(times)) => {
                finite("output.times", times.iter().copied()).map(|()| times.len() + 2)?
            }
            None => 2,
        };
        require!(
            (2..=limits::RECORDING_TIMES).contains(&count),
            "output.times asks for {count} times; there must be at least 2, and the limit is {}",
            limits::RECORDING_TIMES
        );
        Ok(())
    }

    /// The times that are listed, if any are.
    pub(crate) fn listed(&self) -> Option<&[f64]> {
        match &self.times {
            Some(StoredTimes::List(times)) => Some(times),
            _ => None,
        }
    }
}
