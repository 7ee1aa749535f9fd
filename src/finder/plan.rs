//! What the next round of `[accuracy]` changes: the mesh, the working times and the stepper's tolerance.

use super::Finder;
use super::analysis::{Analysis, Measurement};
use crate::accuracy::{spacing, working_times};
use crate::error::Result;
use crate::front::Selection;
use crate::mesh::Mesh;
use crate::numerics::Vector;
use crate::options::{AccuracyOptions, Options};
use crate::trace::recording::Schedule;

/// The stepper's first tolerance, as a part of the run's. Its errors add up over some hundred steps.
const STEPPER_SHARE: f64 = 1e-5;
/// A round grows the mesh by at most this factor, since its demands rest on an analysis that it may overturn.
const MOST_GROWTH: usize = 8;
const MOST_WORKING_TIMES: usize = 4096;
/// The error of interpolating paths in time, as a part of the tolerance. Half as many times, as the estimates use, make
/// it 256 times as large.
const TIME_SHARE: f64 = 1.0 / 300.0;
/// Working times are not asked to come closer than so many cells of the data: they would resolve only noise.
const CELLS_IN_STEP: f64 = 4.0;

/// How paths are sampled, where the options leave that to the finder.
#[derive(Clone)]
pub(super) struct Plan {
    /// The grid whose intervals are halved to give the working times.
    pub first_times: Vec<f64>,
    /// Fixed when the first pass starts.
    pub schedule: Option<Schedule>,
    /// As in [`Settings`](crate::trace::Settings).
    pub tolerance: f64,
    pub leniency: f64,
    /// The generators of the events so far, whose shadows are wanted.
    pub focus: Vec<Vector>,
}

impl Plan {
    pub fn new(options: &Options) -> Self {
        let chosen = options.accuracy.map_or(f64::INFINITY, |goal| (STEPPER_SHARE * goal.tolerance).max(1e-13));
        Self {
            first_times: Vec::new(),
            schedule: None,
            tolerance: options.trace.tolerance.min(chosen),
            leniency: 1.0,
            focus: Vec::new(),
        }
    }
}

/// A generator that seems to leave the data on the horizon, and the span of time in which it does.
pub(super) type Lost = (usize, [f64; 2]);

impl Finder {
    /// Old paths are kept if they were sampled as the new ones will be.
    pub(super) fn adopt(&mut self, mesh: Mesh, plan: Plan) {
        let sampling = |plan: &Plan| (plan.schedule.as_ref().map(Schedule::recorded), plan.tolerance, plan.leniency);
        if sampling(&plan) != sampling(&self.plan) {
            self.forget_paths();
        }
        (self.mesh, self.plan, self.analysis) = (mesh, plan, None);
        self.source.rewind();
    }

    pub(super) fn forget_paths(&mut self) {
        (self.journeys, self.paths, self.probes, self.shadows) = Default::default();
    }

    /// `None` if nothing can be made finer. `stalled` says that the last round gained little.
    pub(super) fn finer_plan(
        &self,
        goal: AccuracyOptions,
        analysis: &Analysis,
        (lost, stalled): (Option<Lost>, bool),
    ) -> Result<Option<(Mesh, Plan)>> {
        let events = analysis.measurements().flat_map(|found| &found.horizon.history.events);
        let mut plan = Plan { focus: events.flat_map(|event| event.directions.clone()).collect(), ..self.plan.clone() };
        let working = self.finer_times(analysis, lost.map(|lost| lost.1), stalled);
        let retimed = working.is_some();
        if let Some(working) = working {
            plan.schedule = Some(Schedule::new(working, self.options.output.listed()));
        }
        let stepper = analysis.verdicts().map(|verdict| verdict.stepper_excess).fold(0.0, f64::max);
        if stepper > 1.0 {
            plan.tolerance = (plan.tolerance / stepper.clamp(10.0, 1e3)).max(1e-15);
            plan.leniency = (0.5 * plan.leniency).max(0.125);
        }
        // Where the times are far too coarse, the joins say nothing of the mesh.
        let mesh = match retimed && analysis.plain.roughness.iter().any(|(_, interval)| interval.widespread) {
            true => self.mesh.clone(),
            false => self.finer_mesh(goal, analysis, lost.map(|lost| lost.0))?,
        };
        let same_steps = (plan.tolerance, plan.leniency) == (self.plan.tolerance, self.plan.leniency);
        Ok((mesh.len() > self.mesh.len() || retimed || !same_steps).then_some((mesh, plan)))
    }

    /// The next working times, if they change.
    fn finer_times(&self, analysis: &Analysis, loss: Option<[f64; 2]>, stalled: bool) -> Option<Vec<f64>> {
        let (paths, times) = (self.paths.as_ref()?, &self.plan.schedule.as_ref()?.working);
        let cells =
            self.probes.as_ref()?.select(&Selection::at(paths, times).records, paths.times().len()).finest_cells();
        let allowed = TIME_SHARE * analysis.verdicts().map(|verdict| verdict.aim).fold(f64::INFINITY, f64::min);
        let missed_at: Vec<f64> = analysis.verdicts().flat_map(|verdict| verdict.missed_at.clone()).collect();
        let first_round = self.rounds.done.is_empty();
        let step = |interval: usize| {
            let (from, length) = (times[interval], times[interval + 1] - times[interval]);
            if loss.is_some_and(|[low, high]| (low..high).contains(&from)) {
                return length / 8.0;
            }
            let factor_in = |found: &Measurement| {
                let index = found.roughness.binary_search_by(|(time, _)| time.total_cmp(&from));
                index.map_or(1.0, |index| found.roughness[index].1.factor(allowed))
            };
            let plain = factor_in(&analysis.plain);
            let suspect = stalled && missed_at.iter().any(|time| (time - from).abs() < 3.0 * length);
            let factor = plain.min(if suspect {
                0.5
            } else if first_round {
                f64::INFINITY
            } else {
                1.0
            });
            // New times mean tracing every generator again, and noise would ask for them in every round.
            let least = (CELLS_IN_STEP * cells[interval + 1]).min(length);
            let step = match factor {
                _ if least == 0.0 || factor >= 1.0 => length * factor,
                0.5.. if !first_round => length,
                _ => least.max(0.5 * factor * length),
            };
            // What a second time coordinate adds to the roughness is no noise.
            let resliced = analysis.resliced.as_ref().map(factor_in).filter(|&resliced| resliced < 0.7 * plain);
            resliced.map_or(step, |factor| step.min(length * factor))
        };
        let steps: Vec<f64> = (0..times.len() - 1).map(step).collect();
        working_times::finer(&self.plan.first_times, times, &steps, MOST_WORKING_TIMES.max(times.len()))
    }

    fn finer_mesh(&self, goal: AccuracyOptions, analysis: &Analysis, lost: Option<usize>) -> Result<Mesh> {
        let mut factors = vec![1.0; self.mesh.len()];
        for found in analysis.measurements() {
            factors.iter_mut().zip(&found.shrinkage).for_each(|(factor, own)| *factor = own.min(*factor));
        }
        let lost: Vec<_> = lost.map(|vertex| self.mesh.direction(vertex)).into_iter().collect();
        spacing::near(&self.mesh, &lost).into_iter().for_each(|vertex| factors[vertex] = factors[vertex].min(0.5));
        let most = goal.max_generators.min(MOST_GROWTH * self.mesh.len().max(Mesh::uniform_len(6)));
        // With too little room, the greatest demands are met in part.
        while factors.iter().any(|&factor| factor < 0.75) {
            if let Some(mesh) = self.mesh.shrunk(&factors, most)? {
                return Ok(mesh);
            }
            factors.iter_mut().for_each(|factor| *factor = (1.3 * *factor).min(1.0));
        }
        Ok(self.mesh.clone())
    }
}
