//! The `[start]` table.

use super::validate::{finite, positive};
use crate::error::{Result, require};
use crate::limits;
use crate::mesh::Mesh;
use serde::{Deserialize, Serialize};
use std::path::PathBuf;

/// The start time, and at most one description of the start surface.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct StartOptions {
    /// By default the time of the latest slice that has an apparent horizon.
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
    /// The surfaces of further black holes, which are separate at the start time.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub others: Vec<OtherSurface>,
    /// Apparent horizons from another code, as a guess: a file, a folder or a glob. In a run file it is relative to that
    /// file.
    pub path: Option<PathBuf>,
    /// Which of the horizons in `path`, such as `AhC` or `ah3`. By default the outermost.
    pub horizon: Option<String>,
}

/// A start surface beside the first.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OtherSurface {
    /// The point that it is described about.
    pub center: [f64; 3],
    /// As [`StartOptions::harmonics`].
    pub harmonics: Vec<(u32, i32, f64)>,
}

impl StartOptions {
    /// Whether it describes the start surface in numbers.
    pub(crate) fn has_surface(&self) -> bool {
        self.radius.is_some() || self.semi_axes.is_some() || self.harmonics.is_some()
    }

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
        require!(self.others.is_empty() || self.has_surface(), "start.others needs a first surface beside them");
        let (count, limit) = (self.others.len() + 1, Mesh::MOST_SPHERES);
        require!(count <= limit, "start has {count} surfaces; the limit is {limit}");
        for other in &self.others {
            finite("start.others.center", other.center)?;
            validate_harmonics("start.others.harmonics", &other.harmonics)?;
        }
        validate_harmonics("start.harmonics", self.harmonics.as_deref().unwrap_or_default())
    }
}

fn validate_harmonics(key: &str, terms: &[(u32, i32, f64)]) -> Result<()> {
    let mut seen = std::collections::HashSet::new();
    for &(l, m, coefficient) in terms {
        require!(l <= limits::HARMONIC_DEGREE, "{key} has l = {l}; the limit is {}", limits::HARMONIC_DEGREE);
        require!(m.unsigned_abs() <= l, "{key} has m = {m} with l = {l}; |m| cannot exceed l");
        require!(seen.insert((l, m)), "{key} has l = {l}, m = {m} twice");
        finite(key, [coefficient])?;
    }
    Ok(())
}
