//! The one validator, for options from any front end.

use super::{Options, RecordOptions, StartOptions};
use crate::error::{Result, require};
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
        mesh::check_level(self.mesh.level)?;
        finite("trace.end_time", self.trace.end_time)?;
        let tolerance = self.trace.tolerance;
        require!(
            (1e-15..=1e-2).contains(&tolerance),
            "trace.tolerance = {tolerance:e} must lie between 1e-15 and 1e-2"
        );
        if let (Some(start), Some(end)) = (self.start.time, self.trace.end_time) {
            require!(end < start, "trace.end_time = {end} must be before start.time = {start}: tracing runs backward");
        }
        let threads = self.resources.threads.unwrap_or(1);
        require!(threads <= limits::THREADS, "threads = {threads} is over the limit of {}", limits::THREADS);
        require!(self.resources.memory_mib > 0, "resources.memory_mib must be positive");
        if let Some(scratch) = &self.resources.scratch {
            require!(scratch.is_dir(), "resources.scratch = {} is not a folder", scratch.display());
        }
        Ok(())
    }
}

impl StartOptions {
    fn validate(&self) -> Result<()> {
        finite("start.time", self.time)?;
        finite("start.center", self.center.into_iter().flatten())?;
        positive("start.radius", self.radius)?;
        positive("start.semi_axes", self.semi_axes.into_iter().flatten())?;
        let shapes = [
            ("radius", self.radius.is_some()),
            ("semi_axes", self.semi_axes.is_some()),
            ("harmonics", self.harmonics.is_some()),
        ];
        let given: Vec<&str> = shapes.iter().filter(|shape| shape.1).map(|shape| shape.0).collect();
        require!(given.len() <= 1, "start has {}; give only one", given.join(" and "));
        let mut seen = std::collections::HashSet::new();
        for &(l, m, coefficient) in self.harmonics.iter().flatten() {
            require!(
                l <= limits::HARMONIC_DEGREE,
                "start.harmonics has l = {l}; the limit is {}",
                limits::HARMONIC_DEGREE
            );
            require!(m.unsigned_abs() <= l, "start.harmonics has m = {m} with l = {l}; |m| cannot exceed l");
            require!(seen.insert((l, m)), "start.harmonics has l = {l}, m = {m} twice");
            finite("start.harmonics", [coefficient])?;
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
