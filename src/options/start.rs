//! The `[start]` table.

use super::validate::{finite, positive};
use crate::error::{Result, require};
use crate::limits;
use serde::{Deserialize, Serialize};
use std::path::PathBuf;

/// The start time, and at most one description of the start surface.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct StartOptions {
    /// By default the time of the last slice or, with `path`, the latest time at which that horizon has settled.
    pub time: Option<f64>,
    /// The point that the surface is described about. By default the origin or, with `path`, the horizon's own.
    pub center: Option<[f64; 3]>,
    /// A sphere.
    pub radius: Option<f64>,
    /// An ellipsoid with these semi-axes along x, y and z.
    pub semi_axes: Option<[f64; 3]>,
    /// `(l, m, c)` for `r = sum of c Y_lm`: real and orthonormal, with cosines for m > 0, sines for m < 0 and no
    /// Condon-Shortley sign.
    pub harmonics: Option<Vec<(u32, i32, f64)>>,
    /// Apparent horizons from another code: a file, a folder or a glob. In a run file it is relative to that file.
    pub path: Option<PathBuf>,
    /// Which of the horizons in `path`, such as `AhC` or `ah3`. By default the common one.
    pub horizon: Option<String>,
}

impl StartOptions {
    pub(super) fn validate(&self) -> Result<()> {
        finite("start.time", self.time)?;
        finite("start.center", self.center.into_iter().flatten())?;
        positive("start.radius", self.radius)?;
        positive("start.semi_axes", self.semi_axes.into_iter().flatten())?;
        let shapes = [
            ("radius", self.radius.is_some()),
            ("semi_axes", self.semi_axes.is_some()),
            ("harmonics", self.harmonics.is_some()),
            ("path", self.path.is_some()),
        ];
        let given: Vec<&str> = shapes.iter().filter(|shape| shape.1).map(|shape| shape.0).collect();
        require!(given.len() <= 1, "start has {}; give only one", given.join(" and "));
        require!(self.path.as_ref().is_none_or(|path| !path.as_os_str().is_empty()), "start.path is empty");
        require!(self.horizon.is_none() || self.path.is_some(), "start.horizon needs start.path");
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
