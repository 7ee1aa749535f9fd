//! How finely the front is sampled: the mesh, the working times and the stepper's tolerance.

use super::{Target, working_times};
use crate::error::Result;
use crate::front::{Front, since};
use crate::horizon::{Stored, default_count};
use crate::mesh::{Label, Mesh};
use crate::numerics::simd::instruction_set;
use crate::options::{Metric, Options, RecordOptions, StoredTimes, TraceOptions};
use crate::spacetime::is_before;
use crate::trace::{Cadence, Schedule, Settings, default_step};

/// The stepper's first tolerance, as a part of the run's. Its errors add up over the few dozen steps that a horizon
/// remembers. The second part holds for a formula, whose steps cost next to nothing, and where no round could mend a miss.
const STEPPER_SHARE: f64 = 3e-4;
const CAUTIOUS_STEPPER_SHARE: f64 = 1e-5;
/// The error that steps through slices may have in unit time, as a part of the run's tolerance. Their estimates are then
/// mostly the jumps of the interpolant between cells, which cancel along a path.
const DRIFT_SHARE: f64 = 1e-2;
/// The first round has at least so many intervals, of at most the second number of the start surface's areal radius. Longer
/// ones cost a round for the times alone.
pub(crate) const FEWEST_INTERVALS: usize = 128;
pub(crate) const STEP_IN_RADII: f64 = 0.25;
/// In a long run they grow with the time since the start, up to this part of the whole.
const LONGEST_INTERVAL: f64 = 1.0 / 512.0;

#[derive(Clone)]
pub(crate) struct Sampling {
    pub mesh: Mesh,
    /// The grid whose intervals are halved to give the working times.
    pub first_times: Vec<f64>,
    /// Fixed by the first pass.
    pub schedule: Option<Schedule>,
    /// While that pass chooses its times among the slices, the step that it aims for.
    pub step_on_slices: Option<f64>,
    /// As in [`Settings`](crate::trace::Settings).
    pub tolerance: f64,
    pub floor_factor: f64,
    /// The generators of the events so far, whose twins are wanted.
    pub focus: Vec<Label>,
}

/// The step of the first round at a time.
fn first_step(least: f64, [end, start]: [f64; 2], time: f64) -> f64 {
    least.max(((start - time) / FEWEST_INTERVALS as f64).min(LONGEST_INTERVAL * (start - end)))
}

fn is_sliced(options: &Options) -> bool {
    matches!(options.metric, Metric::File(_) | Metric::Live(_) | Metric::Replay(_))
}

impl Sampling {
    /// Its times are fixed when the first pass starts.
    pub fn new(mesh: Mesh, options: &Options) -> Self {
        let has_rounds = !options.has_own_mesh() && options.accuracy.unwrap_or_default().max_rounds > 1;
        let is_costly = is_sliced(options) || matches!(options.metric, Metric::Callback(_));
        let share = if has_rounds && is_costly { STEPPER_SHARE } else { CAUTIOUS_STEPPER_SHARE };
        let tolerance = options.trace.tolerance.unwrap_or((share * Target::new(options).aim).max(1e-13));
        Self {
            mesh,
            first_times: Vec::new(),
            schedule: None,
            step_on_slices: None,
            tolerance,
            floor_factor: 1.0,
            focus: Vec::new(),
        }
    }

    pub fn stepper(&self, options: &Options) -> Settings {
        let TraceOptions { tolerance, log_energy, simd, .. } = options.trace;
        let drift =
            if is_sliced(options) && tolerance.is_none() { DRIFT_SHARE * Target::new(options).aim } else { 0.0 };
        let (tolerance, floor_factor) = (self.tolerance, self.floor_factor);
        Settings { tolerance, drift, floor_factor, log_energy, arch: instruction_set(simd), is_twin: false }
    }

    /// Fixes the times of the first pass, for a start surface of this areal radius.
    pub fn schedule(&mut self, options: &Options, [end, start]: [f64; 2], radius: f64) -> Result<()> {
        let (span, listed) = (start - end, options.output.listed());
        if options.record == RecordOptions::default() {
            let step = (STEP_IN_RADII * radius).min(span / FEWEST_INTERVALS as f64);
            self.step_on_slices = is_sliced(options).then_some(step);
            let intervals = if is_sliced(options) { 1 } else { FEWEST_INTERVALS };
            let even = (0..intervals).map(|index| end + span * index as f64 / intervals as f64);
            self.first_times = even.chain([start]).collect();
            let wanted = |time: &f64| if is_sliced(options) { span } else { first_step(step, [end, start], *time) };
            let steps: Vec<f64> = self.first_times[1..].iter().map(wanted).collect();
            let working = working_times::subdivided(&self.first_times, &self.first_times, &steps);
            self.schedule = Some(Schedule::new(working, listed));
        } else {
            self.first_times = Cadence::new(&options.record, default_step(radius, span), start).times(end, start)?;
            let stored = options.stores_recording_times().then_some(&self.first_times[..]);
            self.schedule = Some(Schedule::new(self.first_times.clone(), listed.or(stored)));
        }
        Ok(())
    }

    /// Chooses the working times of the first pass back to the first of some ascending times of slices, if it is to choose
    /// them. Then returns all recording times so far.
    pub fn follow_slices(&mut self, slices: &[f64]) -> Option<Vec<f64>> {
        let (least, end, start) = (self.step_on_slices?, *self.first_times.first()?, *self.first_times.last()?);
        let step = |time: f64| first_step(least, [end, start], time);
        let chosen = working_times::on_slices(slices, [end, self.first_times[1]], step);
        self.first_times.splice(1..1, chosen);
        self.schedule = Some(Schedule::new(self.first_times.clone(), self.fixed_stored()));
        self.step_on_slices.take_if(|_| slices.first().is_some_and(|&first| !is_before(end, first)));
        self.schedule.as_ref().map(Schedule::recorded)
    }

    pub fn working(&self) -> &[f64] {
        self.schedule.as_ref().map_or(&[], |schedule| &schedule.working)
    }

    pub fn fixed_stored(&self) -> Option<&[f64]> {
        self.schedule.as_ref()?.stored.as_deref()
    }

    /// Drops the times before one of the working times.
    pub fn end_at(&mut self, time: f64) {
        let working = since(self.working(), time).to_vec();
        self.schedule = Some(Schedule::new(working.clone(), self.fixed_stored()));
        (self.first_times, self.step_on_slices) = (working, None);
    }

    /// About how many times the result keeps, unless they are fixed.
    pub fn stored_count(&self, options: &Options) -> usize {
        match options.output.times {
            Some(StoredTimes::Count(count)) => count,
            _ => default_count(self.mesh.len()),
        }
    }

    /// The times at which a horizon on this front is measured and kept. Legs will add so many `earlier` ones.
    pub fn stored(&self, front: Front, options: &Options, earlier: usize) -> Stored {
        match self.fixed_stored() {
            Some(times) => Stored::At([&front.times()[..1], since(times, front.times()[0].next_up())].concat()),
            None => Stored::About((self.stored_count(options) - earlier).max(2)),
        }
    }

    /// Whether the paths that `earlier` gave are some of those that this would.
    pub fn extends(&self, earlier: &Self) -> bool {
        let steps = |own: &Self| (own.schedule.as_ref().map(Schedule::recorded), own.tolerance, own.floor_factor);
        steps(self) == steps(earlier) && self.mesh.len() >= earlier.mesh.len()
    }
}
