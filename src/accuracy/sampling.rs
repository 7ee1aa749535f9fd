//! How finely the front is sampled: the mesh, the working times and the stepper's tolerance.

use super::{Target, working_times};
use crate::error::Result;
use crate::front::{Front, since};
use crate::horizon::{Stored, default_count};
use crate::mesh::{Label, Mesh};
use crate::numerics::simd::instruction_set;
use crate::options::{Metric, Options, RecordOptions, StoredTimes, TraceOptions};
use crate::trace::{Cadence, Schedule, Settings, default_step};

/// The stepper's first tolerance, as a part of the run's. Its errors add up over some hundred steps, and a miss costs a
/// whole pass, while ten times less costs only a third to a half more steps.
const STEPPER_SHARE: f64 = 1e-5;
/// The error that steps through slices may have in unit time, as a part of the run's tolerance. Their estimates are then
/// mostly the jumps of the interpolant between cells, which cancel along a path.
const DRIFT_SHARE: f64 = 1e-2;
/// The first round has from this many intervals to that many, and a quarter of the start surface's areal radius for
/// its step if it can. Fewer cost a round for the times alone, and more are seldom all needed.
const FEWEST_INTERVALS: usize = 128;
const MOST_INTERVALS: usize = 512;

#[derive(Clone)]
pub(crate) struct Sampling {
    pub mesh: Mesh,
    /// The grid whose intervals are halved to give the working times.
    pub first_times: Vec<f64>,
    /// Fixed when the first pass starts.
    pub schedule: Option<Schedule>,
    /// As in [`Settings`](crate::trace::Settings).
    pub tolerance: f64,
    pub floor_factor: f64,
    /// The generators of the events so far, whose twins are wanted.
    pub focus: Vec<Label>,
}

impl Sampling {
    /// Its times are fixed when the first pass starts.
    pub fn new(mesh: Mesh, options: &Options) -> Self {
        let tolerance = options.trace.tolerance.unwrap_or((STEPPER_SHARE * Target::new(options).aim).max(1e-13));
        Self { mesh, first_times: Vec::new(), schedule: None, tolerance, floor_factor: 1.0, focus: Vec::new() }
    }

    pub fn stepper(&self, options: &Options) -> Settings {
        let TraceOptions { tolerance, log_energy, simd, .. } = options.trace;
        let is_sliced = matches!(options.metric, Metric::File(_) | Metric::Live(_) | Metric::Replay(_));
        let drift = if is_sliced && tolerance.is_none() { DRIFT_SHARE * Target::new(options).aim } else { 0.0 };
        let (tolerance, floor_factor) = (self.tolerance, self.floor_factor);
        Settings { tolerance, drift, floor_factor, log_energy, arch: instruction_set(simd) }
    }

    /// Fixes the times of the first pass, for a start surface of this areal radius.
    pub fn schedule(&mut self, options: &Options, [end, start]: [f64; 2], radius: f64) -> Result<()> {
        let (span, listed) = (start - end, options.output.listed());
        if options.record == RecordOptions::default() {
            let even = (0..FEWEST_INTERVALS).map(|index| end + span * index as f64 / FEWEST_INTERVALS as f64);
            self.first_times = even.chain([start]).collect();
            let step = (0.25 * radius).clamp(span / MOST_INTERVALS as f64, span / FEWEST_INTERVALS as f64);
            let working = working_times::subdivided(&self.first_times, &[end, start], &[step]);
            self.schedule = Some(Schedule::new(working, listed));
        } else {
            self.first_times = Cadence::new(&options.record, default_step(radius, span), start).times(end, start)?;
            let stored = options.stores_recording_times().then_some(&self.first_times[..]);
            self.schedule = Some(Schedule::new(self.first_times.clone(), listed.or(stored)));
        }
        Ok(())
    }

    pub fn working(&self) -> &[f64] {
        self.schedule.as_ref().map_or(&[], |schedule| &schedule.working)
    }

    pub(super) fn fixed_stored(&self) -> Option<&[f64]> {
        self.schedule.as_ref()?.stored.as_deref()
    }

    /// The times at which a horizon on this front is measured and kept.
    pub fn stored(&self, front: Front, options: &Options) -> Stored {
        match (self.fixed_stored(), &options.output.times) {
            (Some(times), _) => Stored::At([&front.times()[..1], since(times, front.times()[0].next_up())].concat()),
            (None, Some(StoredTimes::Count(count))) => Stored::About(*count),
            (None, _) => Stored::About(default_count(self.mesh.len())),
        }
    }

    /// Whether the paths that `earlier` gave are some of those that this would.
    pub fn extends(&self, earlier: &Self) -> bool {
        let steps = |own: &Self| (own.schedule.as_ref().map(Schedule::recorded), own.tolerance, own.floor_factor);
        steps(self) == steps(earlier) && self.mesh.len() >= earlier.mesh.len()
    }
}
