//! The `[metric]` table: one set of keys for each source.

use super::validate::{finite, positive};
use crate::error::{Result, require};
use crate::numerics::Vector;
pub use crate::spacetime::callback::CallbackMetric;
pub use crate::spacetime::interpolation::Order;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// Where the metric comes from.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "source", rename_all = "kebab-case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Metric {
    /// The host feeds slices, latest first, between steps.
    Replay(SlicedMetric),
    /// The host feeds slices as it makes them, earliest first, and they are traced from an archive at the end.
    Live(SlicedMetric),
    /// The host's own interpolator gives the metric at the points that the finder names.
    Callback(CallbackMetric),
    /// Files on disk.
    File(SlicedMetric),
    /// Flat space.
    Minkowski {},
    /// A spinning, moving hole.
    KerrSchild(KerrSchildMetric),
    /// A hole that swallows a shell of radiation.
    Vaidya(VaidyaMetric),
    /// An exact merger in a contracting universe.
    KastorTraschen(KastorTraschenMetric),
}

impl Default for Metric {
    fn default() -> Self {
        Self::Replay(SlicedMetric::default())
    }
}

/// A metric that comes as time slices, from the host or from files.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SlicedMetric {
    /// A file, a folder or a glob to read, or the folder of a live archive, which a restarted host adds to. In a run
    /// file it is relative to that file.
    #[serde(skip_serializing_if = "is_unset")]
    pub path: PathBuf,
    /// Any of the words `axial`, `reflect-x`, `reflect-y`, `reflect-z`, `half-turn` and `quarter-turn`. By default
    /// what the files state, or none.
    pub symmetry: Option<String>,
    /// The longest time between slices that may be traced across. By default a gap is told from its neighbours.
    pub max_gap: Option<f64>,
    /// For spectral patches.
    pub order: Order,
    /// Whether a live archive's fields are rounded to single precision, which halves it.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub single_precision: bool,
}

fn is_unset(path: &Path) -> bool {
    path.as_os_str().is_empty()
}

/// Kerr in Cartesian Kerr-Schild coordinates.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct KerrSchildMetric {
    /// The rest mass.
    pub mass: f64,
    /// Dimensionless, in the hole's rest frame.
    pub spin: [f64; 3],
    /// The hole's position at `t = 0`.
    pub center: [f64; 3],
    /// The boost.
    pub velocity: [f64; 3],
}

impl Default for KerrSchildMetric {
    fn default() -> Self {
        Self { mass: 1.0, spin: [0.0; 3], center: [0.0; 3], velocity: [0.0; 3] }
    }
}

/// Vaidya with `m(v) = initial_mass + (final_mass - initial_mass) (1 + tanh((v - advanced_time) / width)) / 2`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct VaidyaMetric {
    /// The mass before the shell arrives.
    pub initial_mass: f64,
    /// The mass after it.
    pub final_mass: f64,
    /// `v = t + r` at the middle of the shell.
    pub advanced_time: f64,
    /// The shell's width in `v`.
    pub width: f64,
}

impl Default for VaidyaMetric {
    fn default() -> Self {
        Self { initial_mass: 0.5, final_mass: 1.0, advanced_time: 10.0, width: 1.0 }
    }
}

impl VaidyaMetric {
    /// Refuses a run that would follow a hole of next to no mass, about which light needs steps as short as that mass.
    pub(crate) fn check_end(&self, end_time: f64) -> Result<()> {
        /// As parts of the final mass: steps pass over a lighter hole than the first, and can follow the second.
        const NEGLIGIBLE: f64 = 1e-9;
        const TRACEABLE: f64 = 1e-4;
        let Self { initial_mass, final_mass, advanced_time, width } = *self;
        let gain = final_mass - initial_mass;
        let mass = |time: f64| initial_mass + 0.5 * gain * (1.0 + ((time - advanced_time) / width).tanh());
        // The horizon of a thin shell leaves the centre this long before the shell gets there.
        let birth = advanced_time - 4.0 * gain;
        require!(
            end_time >= birth || mass(birth) < NEGLIGIBLE * final_mass || mass(end_time) > TRACEABLE * final_mass,
            "this hole has no birth: the tail of its shell leaves it the mass {:.1e} at t = {birth}, and {:.1e} at \
             trace.end_time, which is too little to trace. For a birth set metric.initial_mass = 0 and metric.width to at \
             most a third of the final mass; or else end at t = {birth}",
            mass(birth),
            mass(end_time)
        );
        Ok(())
    }
}

/// Kastor and Traschen's holes, which are at `position * exp(hubble * t)`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct KastorTraschenMetric {
    /// Negative, with `4 M |hubble| < 1` for the total mass `M`.
    pub hubble: f64,
    /// At least one.
    pub holes: Vec<Hole>,
}

impl Default for KastorTraschenMetric {
    fn default() -> Self {
        Self { hubble: -0.2, holes: Vec::new() }
    }
}

/// One Kastor-Traschen hole.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Hole {
    /// Its mass.
    pub mass: f64,
    /// Its position at `t = 0`.
    pub position: [f64; 3],
}

impl Metric {
    pub(super) fn validate(&self) -> Result<()> {
        match self {
            Self::Minkowski {} => {}
            Self::Replay(slices) | Self::Live(slices) | Self::File(slices) => {
                positive("metric.max_gap", slices.max_gap)?;
                let (replay, live) = (matches!(self, Self::Replay(_)), matches!(self, Self::Live(_)));
                require!(
                    replay || !is_unset(&slices.path),
                    "metric.path is needed for the sources \"file\" and \"live\""
                );
                require!(
                    !replay || is_unset(&slices.path),
                    "metric.path is only for the sources \"file\" and \"live\""
                );
                require!(live || !slices.single_precision, "metric.single_precision is only for the source \"live\"");
            }
            Self::Callback(callback) => {
                positive("metric.difference_step", callback.difference_step)?;
                positive("metric.least_step", Some(callback.least_step).filter(|&step| step != 0.0))?;
            }
            Self::KerrSchild(kerr) => {
                positive("metric.mass", [kerr.mass])?;
                finite("metric.center", kerr.center)?;
                let [spin, speed] = [kerr.spin, kerr.velocity].map(|vector| Vector::from(vector).norm());
                require!(spin < 1.0, "metric.spin has the size {spin}; it is dimensionless, and must be below 1");
                require!(speed < 1.0, "metric.velocity has the size {speed}; it must be below 1");
            }
            Self::Vaidya(vaidya) => {
                positive("metric.final_mass", [vaidya.final_mass])?;
                positive("metric.width", [vaidya.width])?;
                finite("metric.advanced_time", [vaidya.advanced_time])?;
                let initial = vaidya.initial_mass;
                require!(
                    (0.0..=vaidya.final_mass).contains(&initial),
                    "metric.initial_mass = {initial} must lie between 0 and final_mass"
                );
            }
            Self::KastorTraschen(merger) => {
                require!(!merger.holes.is_empty(), "metric.holes needs at least one hole");
                positive("metric.holes.mass", merger.holes.iter().map(|hole| hole.mass))?;
                finite("metric.holes.position", merger.holes.iter().flat_map(|hole| hole.position))?;
                require!(merger.hubble < 0.0, "metric.hubble = {} must be negative", merger.hubble);
                let crowding = -4.0 * merger.hubble * merger.holes.iter().map(|hole| hole.mass).sum::<f64>();
                require!(
                    crowding < 1.0,
                    "metric.hubble gives 4 M |H| = {crowding}; the remnant has a horizon only below 1"
                );
            }
        }
        Ok(())
    }
}
