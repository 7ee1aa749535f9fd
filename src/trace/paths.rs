//! What tracing gives: all that later stages know of the spacetime.

use super::frames::FrameStore;
use super::probes::Probes;
use super::stepper::RayStatus;
use super::twins::{Deviation, Twins};
use crate::error::Result;
use crate::runtime::Runtime;

pub(crate) struct Paths {
    pub frames: FrameStore,
    /// `ln(alpha p^0)` at the same times, if it was asked for.
    pub log_energies: Option<FrameStore<f64>>,
    /// One for each generator that has been started, in the order of the mesh.
    pub statuses: Vec<RayStatus>,
    /// How many of those have been traced to the end.
    pub finished: usize,
    pub probes: Probes,
    /// Those of each pass.
    pub twins: Vec<Twins>,
}

impl Paths {
    /// With no generator yet. They take half of the memory budget.
    pub fn new(times: Vec<f64>, probe_offset: f64, has_log_energy: bool, runtime: Runtime) -> Self {
        let for_energies = if has_log_energy { 0.5 / 9.0 } else { 0.0 };
        Self {
            log_energies: has_log_energy.then(|| FrameStore::new(times.clone(), runtime, for_energies)),
            frames: FrameStore::new(times, runtime, 0.5 - for_energies),
            statuses: Vec::new(),
            finished: 0,
            probes: Probes { offset: probe_offset, gaps: Vec::new(), cells: Vec::new() },
            twins: Vec::new(),
        }
    }

    /// As [`FrameStore::reschedule`].
    pub fn reschedule(&mut self, times: Vec<f64>) {
        self.log_energies.iter_mut().for_each(|store| store.reschedule(times.clone()));
        self.frames.reschedule(times);
    }

    /// The times at which so many generators have been recorded.
    pub fn times(&self, generators: usize) -> &[f64] {
        let times = self.frames.times();
        &times[(0..times.len()).find(|&record| self.frames.count(record) == generators).unwrap_or(times.len())..]
    }

    /// If rounding ever blurs the front of a horizon of this `radius`, the recording time after the last at which it does.
    pub fn last_unresolvable(&self, radius: f64) -> Result<Option<f64>> {
        /// The generators of mesh level 2 stand for all.
        const WATCHED: usize = 92;
        /// Fits and polynomials in time magnify rounding a thousandfold, and the stepper's tolerance turns relative. So a
        /// coordinate may be only so many radii, unless the start itself is as far.
        const FARTHEST: f64 = 1e5;
        let (times, watched) = (self.frames.times(), Vec::from_iter(0..WATCHED.min(self.finished)));
        let farthest = |record: usize| {
            let frame = self.frames.frame(record, Some(&watched));
            frame.map(|frame| frame.iter().map(|sample| sample.place().amax()).fold(0.0, f64::max))
        };
        // Light itself takes a future generator as far as the run is long.
        let (last, mut unresolvable) = (times.len() - 1, None);
        let limit = FARTHEST * radius + 2.0 * (farthest(last)? + times[last] - times[0]);
        for record in (0..last - 1).rev() {
            if farthest(record)? > limit {
                unresolvable = Some(times[record + 1]);
                break;
            }
        }
        self.frames.forget();
        Ok(unresolvable)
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
