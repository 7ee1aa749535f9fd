//! How far the results may be from the truth, and where more generators and times would bring them nearer.

mod analysis;
pub(crate) mod apparent;
mod carried;
mod coarse;
pub(crate) mod criteria;
mod errors;
#[cfg(feature = "hdf5")]
pub(crate) mod forecast;
mod legs;
mod marks;
mod rounds;
mod sampling;
pub(crate) mod spacing;
mod start;
pub(crate) mod twins;
mod verdict;
mod warnings;
mod working_times;

pub(crate) use analysis::{Analysis, Carried, Measurement};
pub(crate) use errors::Budget;
pub(crate) use legs::Leg;
pub(crate) use marks::{Cells, Marks};
pub use rounds::Round;
pub(crate) use rounds::{Next, Obstacle, Rounds};
pub(crate) use sampling::{FEWEST_INTERVALS, STEP_IN_RADII, Sampling};
pub(crate) use verdict::Target;

/// An estimate of one figure's error, by its cause. The errors of the evolution itself are not among them.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct ErrorEstimate {
    /// From not knowing where the horizon is at the start time.
    pub start: f64,
    /// From the spacing of the generators and of the working times.
    pub mesh: f64,
    /// From integrating the geodesics.
    pub stepper: f64,
    /// From interpolating the metric between its points and its slices.
    pub data: f64,
}

impl ErrorEstimate {
    /// The whole error: the sum of the parts.
    pub fn total(&self) -> f64 {
        self.start + self.mesh + self.stepper + self.data
    }

    /// The parts that another round can lower.
    pub(crate) fn refinable(&self) -> f64 {
        self.mesh + self.stepper
    }

    /// With a `part` of another added.
    fn plus(&self, other: &Self, part: f64) -> Self {
        let Self { start, mesh, stepper, data } = other.in_units_of(part.recip());
        Self {
            start: self.start + start,
            mesh: self.mesh + mesh,
            stepper: self.stepper + stepper,
            data: self.data + data,
        }
    }

    fn in_units_of(&self, unit: f64) -> Self {
        Self { start: self.start / unit, mesh: self.mesh / unit, stepper: self.stepper / unit, data: self.data / unit }
    }
}
