//! What tracing gives: all that later stages know of the spacetime.

use super::frames::FrameStore;
use super::probes::Probes;
use super::stepper::RayStatus;
use super::twins::{Deviation, Twins};

pub(crate) struct Paths {
    pub frames: FrameStore,
    /// One for each generator that has been started, in the order of the mesh.
    pub statuses: Vec<RayStatus>,
    /// How many of those have been traced to the end.
    pub finished: usize,
    pub probes: Probes,
    /// Those of each pass, in a run with a tolerance.
    pub twins: Vec<Twins>,
}

impl Paths {
    /// The part of the memory budget that frames may take.
    pub const MEMORY: f64 = 0.5;

    /// The times at which so many generators have been recorded.
    pub fn times(&self, generators: usize) -> &[f64] {
        let times = self.frames.times();
        &times[(0..times.len()).find(|&record| self.frames.count(record) == generators).unwrap_or(times.len())..]
    }

    /// The probes at some of the recording times.
    pub fn probes_at(&self, times: &[f64]) -> Probes {
        let rows = |all: &[Vec<f64>]| times.iter().rev().map(|&time| all[self.row(time)].clone()).collect();
        Probes { offset: self.probes.offset, gaps: rows(&self.probes.gaps), cells: rows(&self.probes.cells) }
    }

    /// The twins of every pass, with their generators, at the first recording time from `time` on.
    pub fn twins_at(&self, time: f64) -> impl Iterator<Item = (usize, Deviation)> {
        let rows = self.twins.iter().filter_map(move |pass| Some((pass, pass.deviations.get(self.row(time))?)));
        rows.flat_map(|(pass, row)| pass.generators.iter().copied().zip(row.iter().copied()))
    }

    /// How many recording times are later than the first from `time` on.
    pub(super) fn row(&self, time: f64) -> usize {
        (self.frames.times().len() - 1).saturating_sub(self.frames.record(time))
    }
}
