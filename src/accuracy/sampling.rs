//! How finely the front is sampled: the mesh, the working times and the stepper's tolerance; and how they get finer.

use super::analysis::Analysis;
use super::spacing;
use super::working_times::{self, Roughness};
use crate::error::Result;
use crate::front::{Front, since};
use crate::horizon::{Stored, default_count};
use crate::joins::{Join, last_join};
use crate::mesh::Mesh;
use crate::numerics::Vector;
use crate::options::{Options, OutputOptions, StoredTimes};
use crate::runtime::Phase;
use crate::trace::{Cadence, Paths, Schedule, default_step, natural_step};

/// The stepper's first tolerance, as a part of the run's. Its errors add up over some hundred steps, and a miss costs a
/// whole pass, while ten times less costs only a third to a half more steps.
const STEPPER_SHARE: f64 = 1e-5;
/// A round grows the mesh by at most this factor, since its demands rest on an analysis that it may overturn.
const MOST_GROWTH: usize = 8;
const MOST_WORKING_TIMES: usize = 4096;
/// The error of interpolating paths in time, as a part of the tolerance. Half as many times, as the estimates use, make
/// it 256 times as large.
const TIME_SHARE: f64 = 1.0 / 300.0;
/// Working times are not asked to come closer than so many cells of the data: they would resolve only noise.
const CELLS_IN_STEP: f64 = 4.0;

/// With a tolerance, the first round has from this many intervals to that many, and a quarter of the start surface's
/// areal radius for its step if it can. Fewer cost a round for the times alone, and more are seldom all needed.
const FIRST_INTERVALS: [usize; 2] = [128, 512];
/// Without a tolerance: the error of interpolation in time that a long run's joins may have, which is about what the
/// default mesh gives them; and the times that may be added to reach it, which at most double the recording.
const LONG_RUN_ERROR: f64 = 1e-7;
const LONG_RUN_TIMES: usize = 1000;

#[derive(Clone)]
pub(crate) struct Sampling {
    pub mesh: Mesh,
    /// The grid whose intervals are halved to give the working times.
    pub first_times: Vec<f64>,
    /// Fixed when the first pass starts.
    pub schedule: Option<Schedule>,
    /// As in [`Settings`](crate::trace::Settings).
    pub tolerance: f64,
    pub leniency: f64,
    /// The generators of the events so far, whose twins are wanted.
    pub focus: Vec<Vector>,
}

/// What a round must heed, beside the errors.
#[derive(Clone, Copy)]
pub(super) struct Goal<'a> {
    pub max_generators: usize,
    /// The times that the result must have.
    pub listed: Option<&'a [f64]>,
    /// A generator that seems to leave the data on the horizon, and the span of time in which it does.
    pub lost: Option<(usize, [f64; 2])>,
    /// Whether the last round gained little.
    pub stalled: bool,
    pub first_round: bool,
}

impl Sampling {
    /// Its times are fixed when the first pass starts.
    pub fn new(mesh: Mesh, options: &Options) -> Self {
        let chosen = options.accuracy.map_or(f64::INFINITY, |goal| (STEPPER_SHARE * goal.tolerance).max(1e-13));
        let tolerance = options.trace.tolerance.min(chosen);
        Self { mesh, first_times: Vec::new(), schedule: None, tolerance, leniency: 1.0, focus: Vec::new() }
    }

    /// Fixes the times of the first pass, for a start surface of this areal radius. Returns the recording steps.
    pub fn schedule(&mut self, options: &Options, [end, start]: [f64; 2], radius: f64) -> Result<Cadence> {
        let (record, span, [fewest, most]) = (&options.record, start - end, FIRST_INTERVALS);
        let cadence = Cadence::new(record, default_step(radius, span), start);
        let even = (0..fewest).map(|index| end + span * index as f64 / fewest as f64).chain([start]);
        let by_cadence = options.accuracy.is_none() || record.dt_fine.or(record.dt_coarse).is_some();
        self.first_times = if by_cadence { cadence.times(end, start)? } else { even.collect() };
        let step = (0.25 * radius).clamp(span / most as f64, span / fewest as f64);
        let working = options.accuracy.map(|_| working_times::subdivided(&self.first_times, &[end, start], &[step]));
        self.schedule =
            Some(Schedule::new(working.unwrap_or_else(|| self.first_times.clone()), options.output.listed()));
        Ok(cadence)
    }

    pub fn working(&self) -> &[f64] {
        self.schedule.as_ref().map_or(&[], |schedule| &schedule.working)
    }

    /// The times at which a horizon on this front is measured and kept.
    pub fn stored(&self, front: Front, options: &Options) -> Stored {
        let (working, listed) = (front.times(), self.schedule.as_ref().and_then(|schedule| schedule.stored.as_ref()));
        match (listed, &options.output.times, options.accuracy) {
            (Some(times), ..) => Stored::At([&working[..1], since(times, working[0].next_up())].concat()),
            (None, Some(StoredTimes::Count(count)), _) => Stored::About(*count),
            (None, _, Some(_)) => Stored::About(default_count(self.mesh.len())),
            (None, _, None) => Stored::At(working.to_vec()),
        }
    }

    /// Whether the paths that `earlier` gave are some of those that this would.
    pub fn extends(&self, earlier: &Self) -> bool {
        let steps = |own: &Self| (own.schedule.as_ref().map(Schedule::recorded), own.tolerance, own.leniency);
        steps(self) == steps(earlier) && self.mesh.len() >= earlier.mesh.len()
    }

    /// In a long run with no tolerance the default recording step grows past what a merger needs. This adds working
    /// times where generators join, and keeps the recording times as the stored ones.
    pub fn finer_at_joins(&self, front: Front, joins: &[Join], output: &OutputOptions) -> Result<Option<Self>> {
        if last_join(joins).is_nan() {
            return Ok(None);
        }
        let (times, radius) = (front.times(), front.start_radius()?);
        let step = |(pair, roughness): (&[f64], Roughness)| {
            ((pair[1] - pair[0]) * roughness.factor_for_joins(LONG_RUN_ERROR)).max(1.5 * natural_step(radius))
        };
        let steps: Vec<f64> = times.windows(2).zip(working_times::roughness(front, joins, radius)?).map(step).collect();
        let stored = output.listed().or(output.times.is_none().then_some(&self.first_times[..]));
        let finer = working_times::finer(&self.first_times, times, &steps, self.first_times.len() + LONG_RUN_TIMES);
        Ok(finer.map(|working| Self { schedule: Some(Schedule::new(working, stored)), ..self.clone() }))
    }

    /// What the errors ask for; `None` if nothing can be made finer.
    pub(super) fn finer(&self, front: Front, paths: &Paths, analysis: &Analysis, goal: Goal) -> Result<Option<Self>> {
        let events = analysis.measurements().flat_map(|found| &found.horizon.history.events);
        let mut next = Self { focus: events.flat_map(|event| event.directions.clone()).collect(), ..self.clone() };
        let measure = |front: Front| working_times::by_start(front, &analysis.plain.joins.all, front.start_radius()?);
        let roughness = front.phase(Phase::Estimate, measure)?;
        let working = self.finer_times(paths, (analysis, &roughness), goal);
        let retimed = working.is_some();
        if let Some(working) = working {
            next.schedule = Some(Schedule::new(working, goal.listed));
        }
        let stepper = analysis.verdicts().map(|verdict| verdict.stepper_excess).fold(0.0, f64::max);
        if stepper > 1.0 {
            next.tolerance = (next.tolerance / stepper.clamp(10.0, 1e3)).max(1e-15);
            next.leniency = (0.5 * next.leniency).max(0.125);
        }
        // Where the times are far too coarse, the joins say nothing of the mesh.
        if !(retimed && roughness.iter().any(|(_, interval)| interval.is_widespread())) {
            next.mesh = front.phase(Phase::Mesh, |_| self.finer_mesh(analysis, goal))?;
        }
        let same_steps = (next.tolerance, next.leniency) == (self.tolerance, self.leniency);
        Ok((next.mesh.len() > self.mesh.len() || retimed || !same_steps).then_some(next))
    }

    /// The next working times, if they change.
    fn finer_times(
        &self,
        paths: &Paths,
        (analysis, roughness): (&Analysis, &[(f64, Roughness)]),
        goal: Goal,
    ) -> Option<Vec<f64>> {
        let Goal { lost, stalled, first_round, .. } = goal;
        let (times, cells) = (self.working(), paths.probes_at(self.working()).finest_cells());
        let allowed = TIME_SHARE * analysis.verdicts().map(|verdict| verdict.aim).fold(f64::INFINITY, f64::min);
        let missed_at: Vec<f64> = analysis.verdicts().flat_map(|verdict| verdict.missed_at.clone()).collect();
        let step = |interval: usize| {
            let (from, length) = (times[interval], times[interval + 1] - times[interval]);
            if lost.is_some_and(|(_, [low, high])| (low..high).contains(&from)) {
                return length / 8.0;
            }
            let factor_in = |roughness: &[(f64, Roughness)]| {
                let index = roughness.binary_search_by(|(time, _)| time.total_cmp(&from));
                index.map_or(1.0, |index| roughness[index].1.factor(allowed))
            };
            let plain = factor_in(roughness);
            let suspect = stalled && missed_at.iter().any(|time| (time - from).abs() < 3.0 * length);
            let most = if first_round { f64::INFINITY } else { 1.0 };
            let factor = plain.min(if suspect { 0.5 } else { most });
            // New times mean tracing every generator again, and noise would ask for them in every round.
            let least = (CELLS_IN_STEP * cells[interval + 1]).min(length);
            let step = match factor {
                _ if least == 0.0 || factor >= 1.0 => length * factor,
                0.5.. if !first_round => length,
                _ => least.max(0.5 * factor * length),
            };
            // What a second time coordinate adds to the roughness is no noise.
            let resliced =
                analysis.resliced().map(|found| factor_in(&found.roughness)).filter(|&resliced| resliced < 0.7 * plain);
            resliced.map_or(step, |factor| step.min(length * factor))
        };
        let steps: Vec<f64> = (0..times.len() - 1).map(step).collect();
        working_times::finer(&self.first_times, times, &steps, MOST_WORKING_TIMES.max(times.len()))
    }

    fn finer_mesh(&self, analysis: &Analysis, goal: Goal) -> Result<Mesh> {
        let mut factors = vec![1.0; self.mesh.len()];
        for found in analysis.measurements() {
            factors.iter_mut().zip(&found.shrinkage).for_each(|(factor, own)| *factor = own.min(*factor));
        }
        let lost: Vec<_> = goal.lost.map(|(vertex, _)| self.mesh.direction(vertex)).into_iter().collect();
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
