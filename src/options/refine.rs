//! The `[refine]` and `[reslice]` tables.

use super::validate::{finite, positive};
use crate::error::{Result, require};
use crate::limits;
use crate::numerics::Vector;
use serde::{Deserialize, Serialize};

/// What decides where generators are added.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Criterion {
    /// Around the generators that join last: the neck.
    #[default]
    Joins,
    /// Where the horizon bends sharply for the mesh, as on the small hole of an unequal pair.
    Curvature,
    /// So that generators are evenly spaced at the time of the merger.
    Stretch,
}

/// Refinement by what a pass has found.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct RefineOptions {
    /// The criterion.
    pub by: Criterion,
    /// By joins, the iterations for a triangle with one chosen generator; by curvature, the most for any triangle.
    pub depth: u8,
    /// By joins, generators that join within this time before the last join are chosen. By stretch, those that
    /// join more than this after the merger are ignored.
    pub width: f64,
    /// By curvature, the turn of the normal along an edge that is aimed for, in degrees.
    pub angle: f64,
    /// By stretch, the factor by which the number of generators grows.
    pub growth: f64,
    /// How often the finder refines and traces again by itself.
    pub rounds: u32,
}

impl Default for RefineOptions {
    fn default() -> Self {
        Self { by: Criterion::Joins, depth: 3, width: 1.0, angle: 5.0, growth: 3.0, rounds: 1 }
    }
}

impl RefineOptions {
    pub(crate) fn validate(&self) -> Result<()> {
        positive("refine.width", [self.width])?;
        positive("refine.angle", [self.angle])?;
        require!(self.growth >= 1.0, "refine.growth = {} must be at least 1", self.growth);
        Ok(())
    }

    /// Refuses rounds that would pass the limit on generators. By joins, a hundredth of the mesh is taken to be chosen.
    pub(super) fn check_growth(&self, level: u32) -> Result<()> {
        let (first, rounds) = (2.0 + 10.0 * 3.0_f64.powi(level as i32), f64::from(self.rounds));
        let expected = match self.by {
            Criterion::Joins => first * (1.0 + 0.01 * 3.0_f64.powf((f64::from(self.depth) + 2.0) * rounds)),
            Criterion::Curvature => first
                .max(4.0 * std::f64::consts::PI / self.angle.to_radians().powi(2))
                .min(first * 3.0_f64.powf(f64::from(self.depth) * rounds)),
            Criterion::Stretch => first * self.growth.powf(rounds),
        };
        limits::require_generators(
            expected,
            format_args!("[refine] with depth = {} and rounds = {}", self.depth, self.rounds),
        )
    }
}

/// What the finder is to choose a slicing for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Sought {
    /// A hole in the horizon, at its last merger or else its birth.
    Torus,
}

/// A second time coordinate `t + G`, with `G = amplitude exp(-(t - time)^2 / 2 sigma_time^2 - along^2 / 2 sigma_along^2
/// - across^2 / 2 sigma_across^2)`, where `along` and `across` split `x - center` against `axis`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ResliceOptions {
    /// With this the finder chooses the rest.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub find: Option<Sought>,
    /// The peak of `G`. It has no default.
    #[serde(skip_serializing_if = "is_unset")]
    pub amplitude: f64,
    /// The time of the peak. It has no default.
    #[serde(skip_serializing_if = "is_unset")]
    pub time: f64,
    /// The place of the peak.
    pub center: [f64; 3],
    /// Of any length.
    pub axis: [f64; 3],
    /// The width in time.
    pub sigma_time: f64,
    /// The width along the axis.
    pub sigma_along: f64,
    /// The width across it.
    pub sigma_across: f64,
}

fn is_unset(value: &f64) -> bool {
    value.is_nan()
}

impl Default for ResliceOptions {
    fn default() -> Self {
        Self {
            find: None,
            amplitude: f64::NAN,
            time: f64::NAN,
            center: [0.0; 3],
            axis: [0.0, 0.0, 1.0],
            sigma_time: 3.0,
            sigma_along: 1.0,
            sigma_across: 0.2,
        }
    }
}

impl ResliceOptions {
    pub(crate) fn validate(&self) -> Result<()> {
        if self.find.is_some() {
            let [rest, usual] = [*self, Self::default()].map(|it| Self { find: None, amplitude: 0.0, time: 0.0, ..it });
            let is_alone = self.amplitude.is_nan() && self.time.is_nan() && rest == usual;
            require!(
                is_alone,
                "reslice.find chooses G by itself; leave out the other keys of [reslice], or leave out find"
            );
            return Ok(());
        }
        require!(
            !self.amplitude.is_nan() && !self.time.is_nan(),
            "[reslice] needs reslice.amplitude and reslice.time, or else find = \"torus\""
        );
        finite("reslice.amplitude", [self.amplitude])?;
        finite("reslice.time", [self.time])?;
        finite("reslice.center", self.center)?;
        require!(Vector::from(self.axis).norm().is_normal(), "reslice.axis = {:?} is zero or not finite", self.axis);
        positive("reslice.sigma_time", [self.sigma_time])?;
        positive("reslice.sigma_along", [self.sigma_along])?;
        positive("reslice.sigma_across", [self.sigma_across])
    }
}
