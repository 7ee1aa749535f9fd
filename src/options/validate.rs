//! The one validator, for options from any front end.

use super::{Options, RecordOptions};
use crate::error::{Result, require};
use crate::spacetime::same_time;
use crate::{limits, mesh};

pub(super) fn finite(key: &str, values: impl IntoIterator<Item = f64>) -> Result<()> {
    for value in values {
        require!(value.abs() < 1e100, "{key} = {value:e} must be a finite number of ordinary size");
    }
    Ok(())
}

pub(super) fn positive(key: &str, values: impl IntoIterator<Item = f64>) -> Result<()> {
    for value in values {
        finite(key, [value])?;
        require!(value > 0.0, "{key} = {value} must be positive");
    }
    Ok(())
}

impl Options {
    pub(crate) fn validate(&self) -> Result<()> {
        self.metric.validate()?;
        self.start.validate()?;
        self.record.validate()?;
        self.accuracy.iter().try_for_each(|accuracy| accuracy.validate())?;
        self.output.validate()?;
        self.mesh.level.map_or(Ok(()), mesh::check_level)?;
        if let Some(refine) = &self.refine {
            refine.validate()?;
            refine.check_growth(self.first_level())?;
        }
        self.reslice.iter().try_for_each(|reslice| reslice.validate())?;
        finite("trace.end_time", self.trace.end_time)?;
        if let Some(tolerance) = self.trace.tolerance {
            require!(
                (1e-15..=1e-2).contains(&tolerance),
                "trace.tolerance = {tolerance:e} must lie between 1e-15 and 1e-2"
            );
        }
        if let (Some(start), Some(end)) = (self.start.time, self.trace.end_time) {
            require!(end < start, "trace.end_time = {end} must be before start.time = {start}: tracing runs backward");
            for &time in self.output.listed().unwrap_or_default() {
                require!(
                    same_time(time, time.clamp(end, start)),
                    "output.times has {time}, which is outside the run from t = {end} to {start}"
                );
            }
        }
        let threads = self.resources.threads.unwrap_or(1);
        require!(threads <= limits::THREADS, "threads = {threads} is over the limit of {}", limits::THREADS);
        require!(self.resources.memory_mib > 0, "resources.memory_mib must be positive");
        require!(
            self.resources.checkpoint.is_some() || !self.resources.resume,
            "resources.resume needs resources.checkpoint"
        );
        if let Some(scratch) = &self.resources.scratch {
            require!(scratch.is_dir(), "resources.scratch = {} is not a folder", scratch.display());
        }
        Ok(())
    }
}

impl RecordOptions {
    fn validate(&self) -> Result<()> {
        positive("record.dt_fine", self.dt_fine)?;
        positive("record.dt_coarse", self.dt_coarse)?;
        finite("record.t_fine", self.t_fine)?;
        finite("record.t_coarse", self.t_coarse)?;
        if let (Some(fine), Some(coarse)) = (self.t_fine, self.t_coarse) {
            require!(fine <= coarse, "record.t_fine = {fine} must not be after record.t_coarse = {coarse}");
        }
        if let (Some(fine), Some(coarse)) = (self.dt_fine, self.dt_coarse) {
            require!(fine <= coarse, "record.dt_fine = {fine} must not exceed record.dt_coarse = {coarse}");
        }
        Ok(())
    }
}
