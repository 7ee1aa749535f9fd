//! How far the results may be from the truth, and where more generators and times would bring them nearer.

mod analysis;
pub(crate) mod apparent;
mod coarse;
pub(crate) mod criteria;
mod errors;
#[cfg(feature = "hdf5")]
pub(crate) mod forecast;
pub(crate) mod rounds;
mod sampling;
pub(crate) mod spacing;
mod start;
mod twins;
mod verdict;
mod warnings;
mod working_times;

pub(crate) use analysis::{Analysis, Measurement};
pub(crate) use errors::{Bar, Budget, Errors};
pub(crate) use rounds::Rounds;
pub(crate) use sampling::Sampling;
/// An estimate of one figure's error, by its cause. Errors in the metric data themselves are not among them.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct ErrorEstimate {
    /// From not knowing where the horizon is at the start time.
    pub start: f64,
    /// From the spacing of the generators and of the working times.
    pub mesh: f64,
    /// From integrating the geodesics.
    pub stepper: f64,
}

impl ErrorEstimate {
    /// The sum of the parts.
    pub fn total(&self) -> f64 {
        self.start + self.mesh + self.stepper
    }
}

impl From<ErrorEstimate> for [f64; 3] {
    fn from(error: ErrorEstimate) -> Self {
        [error.start, error.mesh, error.stepper]
    }
}
