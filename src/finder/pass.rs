//! One pass: the pending generators, from the start time back to the end time.

use super::{Finder, Phase, Step};
use crate::error::{Error, Result, invalid, require};
use crate::mesh::Mesh;
use crate::numerics::place;
use crate::numerics::simd::instruction_set;
use crate::options::RecordOptions;
use crate::spacetime::{Spacetime, Span, same_time};
use crate::start::Seed;
use crate::trace::recording::{Cadence, default_step};
use crate::trace::store::{Paths, Sample};
use crate::trace::{Rays, Settings};
use std::time::Instant;

impl Finder {
    /// Traces backward as far as the data allow.
    pub fn step(&mut self) -> Result<Step> {
        let began = Instant::now();
        let step = self.trace();
        self.charge(Phase::Trace, began);
        step
    }

    /// Refuses what can be seen to be wrong without the metric.
    pub(super) fn check_before_work(&self) -> Result<()> {
        if self.surface.is_some() {
            self.seeds()?;
        }
        if let (Some(start), Some(end), Some(step)) =
            (self.options.start.time, self.options.trace.end_time, self.options.record.dt_fine)
        {
            cadence(&self.options.record, step, start).times(end, start)?;
        }
        Ok(())
    }

    fn trace(&mut self) -> Result<Step> {
        while self.pending() > 0 {
            let Some(start) = self.options.start.time.or(self.source.extent()[1]) else {
                return Ok(Step::NeedsSlice { before: f64::INFINITY });
            };
            match self.source.span_before(self.rays.as_ref().map_or(start, Rays::time))? {
                Span::Waiting { before } => return Ok(Step::NeedsSlice { before }),
                Span::Ready { spacetime, earliest } => {
                    if self.rays.is_none() {
                        self.launch(start, &*spacetime)?;
                    }
                    self.cross(&*spacetime, earliest)?;
                }
            }
        }
        Ok(Step::Finished)
    }

    fn seeds(&self) -> Result<Vec<Seed>> {
        match (&self.supplied, &self.surface) {
            (Some(seeds), _) => Ok(seeds.clone()),
            (None, Some(surface)) => (self.journeys.len()..self.mesh.len())
                .map(|vertex| surface.seed(&self.mesh.direction(vertex)))
                .collect(),
            (None, None) => Err(invalid!(
                "there is no start surface: give start.radius, semi_axes or harmonics, or set the generators"
            )),
        }
    }

    /// Puts the pending generators on the start slice. The first pass also fixes the recording times.
    fn launch(&mut self, start: f64, spacetime: &dyn Spacetime) -> Result<()> {
        let trace = &self.options.trace;
        let end = trace.end_time.unwrap_or(start);
        require!(end < start, "trace.end_time = {end} must be before the start time, {start}: tracing runs backward");
        let settings =
            Settings { tolerance: trace.tolerance, log_energy: trace.log_energy, arch: instruction_set(trace.simd) };
        let rays = Rays::start(&self.seeds()?, start, spacetime, settings, &self.workers)?;
        if let Some(exit) = rays.journeys().into_iter().find_map(|journey| journey.exit) {
            let (position, reason) = (place(&exit.position), exit.reason);
            return Err(Error::MissingData(format!(
                "the start surface is outside the data at t = {start}, x = {position}: {reason}"
            )));
        }
        if self.paths.is_none() {
            let area = polyhedron_area(&self.mesh, &rays.samples());
            require!(
                area > 0.0,
                "the start surface is inside out: its normals must point the way the mesh's triangles face"
            );
            let cadence = cadence(
                &self.options.record,
                default_step((area / (4.0 * std::f64::consts::PI)).sqrt(), start - end),
                start,
            );
            let resources = &self.options.resources;
            let folder = resources.scratch.clone().unwrap_or_else(std::env::temp_dir);
            self.paths =
                Some(Paths::new(cadence.times(end, start)?, resources.memory_mib.saturating_mul(1 << 19), folder));
            let Cadence { dt_fine, dt_coarse, t_fine, t_coarse } = cadence;
            self.options.record = RecordOptions {
                dt_fine: Some(dt_fine),
                dt_coarse: Some(dt_coarse),
                t_fine: Some(t_fine),
                t_coarse: Some(t_coarse),
            };
            self.options.start.time = Some(start);
        }
        self.rays = Some(rays);
        Ok(())
    }

    /// Traces back to `earliest` or the end time, in steps that end on every recording time on the way.
    fn cross(&mut self, spacetime: &dyn Spacetime, earliest: f64) -> Result<()> {
        let (Some(rays), Some(paths)) = (&mut self.rays, &mut self.paths) else { return Ok(()) };
        self.analysis = None;
        let (end, start) = (paths.times()[0], paths.times()[paths.times().len() - 1]);
        for record in (0..paths.times().partition_point(|&time| time <= rays.time())).rev() {
            let time = paths.times()[record];
            if time < earliest && !same_time(time, earliest) {
                return if same_time(rays.time(), earliest) {
                    Ok(())
                } else {
                    rays.advance(earliest, spacetime, &self.workers)
                };
            }
            if paths.count(record) < self.mesh.len() {
                rays.advance(time, spacetime, &self.workers)?;
                paths.append(record, rays.samples())?;
                (self.observer)(Phase::Trace, (start - time) / (start - end));
            }
        }
        self.journeys.extend(rays.journeys());
        (self.rays, self.supplied) = (None, None);
        Ok(())
    }
}

fn cadence(record: &RecordOptions, default_step: f64, start: f64) -> Cadence {
    /// Coarse steps in the default blend.
    const BLEND: f64 = 7.0;
    let placed = record.t_fine.is_some() || record.t_coarse.is_some();
    let dt_fine = record.dt_fine.unwrap_or(default_step.min(record.dt_coarse.unwrap_or(f64::INFINITY)));
    let dt_coarse = record.dt_coarse.unwrap_or(if placed { 10.0 * dt_fine } else { dt_fine });
    let t_fine = record.t_fine.or(record.t_coarse.map(|time| time - BLEND * dt_coarse)).unwrap_or(start);
    Cadence { dt_fine, dt_coarse, t_fine, t_coarse: record.t_coarse.unwrap_or(t_fine + BLEND * dt_coarse) }
}

fn polyhedron_area(mesh: &Mesh, frame: &[Sample]) -> f64 {
    let area = |triangle: usize| {
        let [a, b, c] = mesh.corners(triangle).map(|vertex| &frame[vertex]);
        0.5 * a.area(&[b.place() - a.place(), c.place() - a.place()])
    };
    (0..mesh.triangles().len()).map(area).sum()
}
