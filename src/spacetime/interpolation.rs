//! What the interpolation of boxes and of spectral patches have in common.

use super::cache::Cache;
use super::geodesic::Metric;
use crate::numerics::lagrange;
use crate::runtime::ScratchSpace;
use pulp::Arch;
use std::sync::Arc;

/// Points in a stencil, in time and along each axis of a box.
pub(crate) const WIDTH: usize = 6;

/// The order in which a spectral patch is interpolated. The two agree to rounding.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Order {
    /// In time, once for many generators, and then in space.
    #[default]
    TimeFirst,
    /// In space on each slice, and then in time. It is several times slower.
    SpaceFirst,
}

/// What the options say about the use of slices.
#[derive(Clone)]
pub(crate) struct Settings {
    pub arch: Arch,
    pub threads: usize,
    pub order: Order,
    pub max_gap: Option<f64>,
    pub cache: Arc<Cache>,
    /// The room for what later passes need: the slices that a replaying host feeds, or the patches that have been read.
    pub for_kept: ScratchSpace,
}

/// Points, and the metric that has been found at them.
#[derive(Default)]
pub(super) struct Batch {
    pub points: Vec<[f64; 3]>,
    /// A ray that no patch holds gets a metric of zeros, for which the rates come out as NaN.
    pub metric: Vec<Metric>,
    /// The step floor of each ray, if light had unit speed. NaN until a patch has been found for it.
    pub floors: Vec<f64>,
    /// Each ray's entry of [`DATA_ERROR`](super::DATA_ERROR).
    pub errors: Vec<f64>,
    /// Whether it is for [`Spacetime::perturbed`](super::Spacetime::perturbed).
    pub perturbed: bool,
}

/// The weight at `time` of each of up to [`WIDTH`] slices.
pub(super) fn time_weights(times: &[f64], time: f64) -> [f64; WIDTH] {
    let mut weights = [0.0; WIDTH];
    lagrange::basis(times, time, &mut weights, &mut [0.0; WIDTH]);
    weights
}

impl Batch {
    /// The [`time_weights`]. A perturbed batch lacks half of their last term, which is about twice the next.
    pub fn time_weights(&self, times: &[f64], time: f64) -> [f64; WIDTH] {
        let mut weights = time_weights(times, time);
        if self.perturbed && times.len() > 2 {
            let first = usize::from(time - times[0] > times[times.len() - 1] - time);
            let lower = time_weights(&times[first..][..times.len() - 1], time);
            weights.iter_mut().for_each(|weight| *weight *= 0.5);
            weights[first..].iter_mut().zip(lower).for_each(|(weight, lower)| *weight += 0.5 * lower);
        }
        weights
    }
}
