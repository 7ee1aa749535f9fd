//! The times at which a pass records its generators.

use super::plan::Plan;
use super::{Finder, Origin, Phase};
use crate::accuracy::working_times;
use crate::error::Result;
use crate::front::Frames;
use crate::joins;
use crate::mesh::Mesh;
use crate::mesh::stencils::Stencil;
use crate::numerics::tracker::Tracker;
use crate::options::RecordOptions;
use crate::trace::recording::{Cadence, Schedule, default_step, natural_step};
use crate::trace::store::Sample;
use std::f64::consts::PI;

/// With a tolerance, the first round has from this many intervals to that many, and a quarter of the start surface's
/// areal radius for its step if it can.
const FIRST_INTERVALS: [usize; 2] = [128, 512];
/// Without a tolerance: the error of interpolation in time that a long run's joins may have, the passes that may be
/// spent to reach it, and the times that they may add.
const LONG_RUN: (f64, u32, usize) = (1e-7, 2, 1000);

impl Finder {
    /// Fixes the times of the first pass, for a start surface of this areal radius.
    pub(super) fn schedule_first_pass(&mut self, [end, start]: [f64; 2], radius: f64) -> Result<()> {
        let (record, span) = (&self.options.record, start - end);
        let cadence = cadence(record, default_step(radius, span), start);
        let working = if self.options.accuracy.is_some() {
            let [fewest, most] = FIRST_INTERVALS;
            let even = (0..fewest).map(|index| end + span * index as f64 / fewest as f64).chain([start]);
            let given = record.dt_fine.or(record.dt_coarse).is_some();
            self.plan.first_times = if given { cadence.times(end, start)? } else { even.collect() };
            let step = (0.25 * radius).clamp(span / most as f64, span / fewest as f64);
            working_times::subdivided(&self.plan.first_times, &[end, start], &[step])
        } else {
            self.plan.first_times = cadence.times(end, start)?;
            let stretched = record.dt_fine.is_none() && cadence.dt_fine > natural_step(radius);
            self.long_run_passes = if stretched { LONG_RUN.1 } else { 0 };
            let Cadence { dt_fine, dt_coarse, t_fine, t_coarse } = cadence;
            self.options.record = RecordOptions {
                dt_fine: Some(dt_fine),
                dt_coarse: Some(dt_coarse),
                t_fine: Some(t_fine),
                t_coarse: Some(t_coarse),
            };
            self.plan.first_times.clone()
        };
        self.plan.schedule = Some(Schedule::new(working, self.options.output.listed()));
        Ok(())
    }

    /// In a long run the default recording step grows past what a merger needs. This adds working times where
    /// generators join, and keeps the recording times as the stored ones. A replaying host is not asked for more passes.
    pub(super) fn resolve_joins_in_time(&mut self) -> Result<()> {
        let seeded = !matches!(&self.origin, Origin::Supplied(seeds) if seeds.len() != self.mesh.len());
        let finer = match seeded && self.source.feed().is_none() {
            true => self.together("times", |finder| finder.times_for_joins())?,
            false => None,
        };
        self.long_run_passes = if finer.is_some() { self.long_run_passes - 1 } else { 0 };
        if let Some(working) = finer {
            let recording = self.options.output.times.is_none().then_some(&self.plan.first_times[..]);
            let schedule = Schedule::new(working, self.options.output.listed().or(recording));
            self.adopt(self.mesh.clone(), Plan { schedule: Some(schedule), ..self.plan.clone() });
        }
        Ok(())
    }

    fn times_for_joins(&self) -> Result<Option<Vec<f64>>> {
        let (frames, stencils) = (self.working_frames()?, Stencil::for_mesh(&self.mesh, &self.workers)?);
        let (ledger, report) = (self.ledger(&"long run"), |done| self.clock.report(Phase::Joins, done));
        let (front, times, radius) = (self.front(&stencils, &frames), frames.times(), self.start_radius()?);
        let found = joins::find(front, &self.journeys, Tracker::new(&ledger, &report))?.ok();
        let Some((joins, _)) = found.filter(|(joins, _)| joins.iter().any(|join| join.time.is_finite())) else {
            return Ok(None);
        };
        let step = |(pair, roughness): (&[f64], working_times::Roughness)| {
            ((pair[1] - pair[0]) * roughness.factor_for_joins(LONG_RUN.0)).max(1.5 * natural_step(radius))
        };
        let steps: Vec<f64> =
            times.windows(2).zip(working_times::roughness(front, &joins, radius)?).map(step).collect();
        Ok(working_times::finer(&self.plan.first_times, times, &steps, self.plan.first_times.len() + LONG_RUN.2))
    }

    /// The areal radius of the start surface, once a pass has begun.
    pub(super) fn start_radius(&self) -> Result<f64> {
        let frames = self.working_frames()?;
        Ok(areal_radius(&self.mesh, &frames.frame(frames.times().len() - 1)?))
    }
}

pub(super) fn cadence(record: &RecordOptions, default_step: f64, start: f64) -> Cadence {
    /// Coarse steps in the default blend.
    const BLEND: f64 = 7.0;
    let placed = record.t_fine.is_some() || record.t_coarse.is_some();
    let dt_fine = record.dt_fine.unwrap_or(default_step.min(record.dt_coarse.unwrap_or(f64::INFINITY)));
    let dt_coarse = record.dt_coarse.unwrap_or(if placed { 10.0 * dt_fine } else { dt_fine });
    let t_fine = record.t_fine.or(record.t_coarse.map(|time| time - BLEND * dt_coarse)).unwrap_or(start);
    Cadence { dt_fine, dt_coarse, t_fine, t_coarse: record.t_coarse.unwrap_or(t_fine + BLEND * dt_coarse) }
}

/// That of the polyhedron through the generators. NaN if it is inside out.
pub(super) fn areal_radius(mesh: &Mesh, frame: &[Sample]) -> f64 {
    let area = |triangle: usize| {
        let [a, b, c] = mesh.corners(triangle).map(|vertex| &frame[vertex]);
        0.5 * a.area(&[b.place() - a.place(), c.place() - a.place()])
    };
    ((0..mesh.triangles().len()).map(area).sum::<f64>() / (4.0 * PI)).sqrt()
}
