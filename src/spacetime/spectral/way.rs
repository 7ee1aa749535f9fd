//! The frames in which the fields of a turning element may be interpolated in time. `choice.rs` picks one.

use super::turning::Turning;
use crate::numerics::Vector;
use crate::spacetime::interpolation::{Batch, time_weights};

/// How the fields are carried from the slices to a time between them.
#[derive(Clone, Copy)]
pub(super) enum Way<'a> {
    /// Along the grid, with inertial components.
    Grid,
    /// Along the grid, with components that turn with it. A binary on a circular orbit is at rest so.
    Turned(&'a Turning),
    /// Along with the pivot, but without the turn. A single hole is at rest so, whatever its spin.
    Unturned(&'a Turning),
}

impl<'a> Way<'a> {
    /// The cheapest first.
    pub fn all(turning: &'a Turning) -> [Self; 3] {
        [Self::Grid, Self::Turned(turning), Self::Unturned(turning)]
    }
}

/// For an element that turns. It depends on no ray.
pub(super) struct Choice {
    pub turning: Turning,
    /// Its place in [`Way::all`].
    pub way: usize,
    /// The estimated error of the fields, half way through the interval.
    #[cfg_attr(not(feature = "hdf5"), expect(dead_code))]
    pub error: f64,
}

impl Choice {
    pub fn way(&self) -> Way<'_> {
        Way::all(&self.turning)[self.way]
    }
}

impl Way<'_> {
    /// What turns the components on the slice at the time `from` into those at `time`. A perturbed batch turns a little
    /// otherwise, so that its error covers that of the grid's phase.
    pub fn turn(self, from: f64, time: f64, batch: &Batch) -> Option<super::Matrix> {
        let Self::Turned(turning) = self else { return None };
        let now = turning.pose(time, batch.time_weights(&turning.times, time));
        Some(now.turn * turning.pose(from, time_weights(&turning.times, from)).turn.transpose())
    }

    /// How far a path has come from `time` to `other`, if it does not follow the grid.
    pub fn drift(self, time: f64, other: f64) -> Option<Vector> {
        let Self::Unturned(turning) = self else { return None };
        let pivot = |time: f64| turning.pose(time, time_weights(&turning.times, time)).pivot;
        Some(pivot(other) - pivot(time))
    }
}
