//! One pass: the pending generators, from the start time back to the end time.

use super::checkpoint::Checkpoint;
use super::{Finder, Origin, Phase, Refinement, Step};
use crate::error::{Error, Result, require};
use crate::estimate::probes::Probes;
use crate::horizon::reslice;
use crate::mesh::Mesh;
use crate::numerics::place;
use crate::numerics::simd::instruction_set;
use crate::options::{Metric, RecordOptions};
use crate::spacetime::{Spacetime, Span, same_time};
use crate::start::apparent::{self, StartSlice};
use crate::start::{Seed, Shape, Surface};
use crate::trace::recording::{Cadence, default_step};
use crate::trace::store::Sample;
use crate::trace::{Rays, Settings, Spread};
use std::time::Instant;

impl Finder {
    /// Traces backward as far as the data allow. If the options ask for refinement, it goes on through each round,
    /// for which a replay host is asked to feed its slices again.
    pub fn step(&mut self) -> Result<Step> {
        self.together("step", Self::trace_rounds)
    }

    fn trace_rounds(&mut self) -> Result<Step> {
        loop {
            let began = Instant::now();
            let step = self.together("trace", Self::trace);
            let step = self.pool_journeys().and(step);
            self.clock.charge(Phase::Trace, began);
            match self.options.refine {
                Some(options) if step == Ok(Step::Finished) && self.rounds_done < options.rounds => {
                    let added = self.refine(Refinement::Adaptive(options))?;
                    self.rounds_done = if added > 0 { self.rounds_done + 1 } else { options.rounds };
                }
                _ => return step,
            }
        }
    }

    /// Lets each rank tell, by itself, how far every generator has come.
    fn pool_journeys(&mut self) -> Result<()> {
        self.rays.as_mut().map_or(Ok(()), Rays::pool_journeys)
    }

    /// Refuses what can be seen to be wrong without tracing.
    pub(super) fn check_before_work(&mut self) -> Result<()> {
        if let Origin::Surface(_) = self.origin {
            self.seeds()?;
        }
        if let Some(bump) = self.options.reslice {
            self.check_slicing(&bump)?;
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
            match self.source.span_before(if self.rays.is_some() { self.span_entry } else { start })? {
                Span::Waiting { before } => return Ok(Step::NeedsSlice { before }),
                Span::Ready { spacetime, earliest } => {
                    self.ranks().meet()?;
                    self.checkpoint.as_mut().map_or(Ok(()), Checkpoint::confirm_slices)?;
                    if self.rays.is_none() {
                        self.launch(StartSlice { spacetime: &*spacetime, time: start, depth: start - earliest })?;
                    }
                    // A host's slices are checked against the checkpoint as they come. Others need not be read again.
                    let saved = self.checkpoint.as_ref().filter(|_| !matches!(self.options.metric, Metric::Replay(_)));
                    self.cross(&*spacetime, earliest.min(saved.map_or(earliest, Checkpoint::saved_time)))?;
                }
            }
        }
        Ok(Step::Finished)
    }

    fn seeds(&self) -> Result<Vec<Seed>> {
        match &self.origin {
            Origin::Supplied(seeds) if !seeds.is_empty() => Ok(seeds.clone()),
            Origin::Surface(surface) => (self.journeys.len()..self.mesh.len())
                .map(|vertex| surface.seed(&self.mesh.direction(vertex)))
                .collect(),
            _ => Err(Error::CallOrder(format!(
                "the caller set the first generators, so it must set the {} new ones too",
                self.pending()
            ))),
        }
    }

    /// Makes the apparent horizon the start surface, and notes it in the options.
    fn find_start_surface(&mut self, slice: StartSlice) -> Result<()> {
        let ranks = self.ranks();
        let slice = StartSlice { spacetime: &Spread::new(slice.spacetime, &ranks), ..slice };
        let (center, series) = apparent::find(slice, self.options.start.center.map(Into::into))?;
        (self.options.start.center, self.options.start.harmonics) = (Some(center.into()), Some(series.terms()));
        self.origin = Origin::Surface(Surface { center, shape: Shape::Harmonics(series) });
        Ok(())
    }

    /// Puts the pending generators on the start slice. The first pass also has probes, and fixes the recording times.
    fn launch(&mut self, slice: StartSlice) -> Result<()> {
        let start = slice.time;
        let end = self.options.trace.end_time.or(self.source.extent()[0]).unwrap_or(start);
        require!(end < start, "trace.end_time = {end} must be before the start time, {start}: tracing runs backward");
        if let Origin::Unknown = self.origin {
            self.find_start_surface(slice)?;
        }
        let mut seeds = self.seeds()?;
        self.ranks().require_same("where the generators start", || super::numbers(&seeds))?;
        let hosts = Probes::hosts(Mesh::uniform_len(self.options.mesh.level));
        let (probes, probe_seeds) = self.paths.is_none().then(|| Probes::new(&seeds[..hosts])).unzip();
        seeds.extend(probe_seeds.into_iter().flatten());
        let trace = &self.options.trace;
        let settings =
            Settings { tolerance: trace.tolerance, log_energy: trace.log_energy, arch: instruction_set(trace.simd) };
        let mut rays = Rays::start(&seeds, start, slice.spacetime, settings, &self.workers)?;
        if let Some(exit) = rays.journeys().into_iter().take(self.pending()).find_map(|journey| journey.exit) {
            let (position, reason) = (place(&exit.position), exit.reason);
            return Err(Error::MissingData(format!(
                "the start surface is outside the data at t = {start}, x = {position}: {reason}"
            )));
        }
        let area = self
            .paths
            .is_none()
            .then(|| rays.samples(&self.workers))
            .transpose()?
            .map(|frame| polyhedron_area(&self.mesh, &frame));
        require!(
            area.is_none_or(|area| area > 0.0),
            "the start surface is inside out: its normals must point the way the mesh's triangles face"
        );
        if let Some(checkpoint) = &mut self.checkpoint {
            checkpoint.begin_pass(&self.mesh, &seeds, [end, start], &mut rays)?;
        }
        if let Some(area) = area {
            let cadence = cadence(
                &self.options.record,
                default_step((area / (4.0 * std::f64::consts::PI)).sqrt(), start - end),
                start,
            );
            (self.paths, self.probes) = (Some(self.new_store(cadence.times(end, start)?, 2)), probes);
            let Cadence { dt_fine, dt_coarse, t_fine, t_coarse } = cadence;
            self.options.record = RecordOptions {
                dt_fine: Some(dt_fine),
                dt_coarse: Some(dt_coarse),
                t_fine: Some(t_fine),
                t_coarse: Some(t_coarse),
            };
            (self.options.start.time, self.options.trace.end_time) = (Some(start), Some(end));
        }
        (self.rays, self.span_entry) = (Some(rays), start);
        Ok(())
    }

    /// Traces back to `earliest` or the end time, in steps that end on every recording time on the way.
    fn cross(&mut self, spacetime: &dyn Spacetime, earliest: f64) -> Result<()> {
        let (pending, ranks) = (self.pending(), self.workers.ranks());
        let (Some(rays), Some(paths), Some(probes)) = (&mut self.rays, &mut self.paths, &mut self.probes) else {
            return Ok(());
        };
        self.analysis = None;
        let (count, end, start) = (paths.times().len(), paths.times()[0], paths.times()[paths.times().len() - 1]);
        // A host's slices come only now, so only now can a slicing be checked against them.
        if let Some(bump) =
            self.options.reslice.as_ref().filter(|_| self.source.feed().is_some() && self.slicing_fault.is_none())
        {
            let mut times = reslice::check_times(bump, [end, start])
                .into_iter()
                .filter(|time| (earliest..=rays.time()).contains(time));
            self.slicing_fault =
                times.find_map(|time| reslice::check(bump, &Spread::new(spacetime, ranks), time).err());
        }
        let report = |rays: &Rays, checkpoint: &mut Option<Checkpoint>| {
            let outcome = self.clock.report(Phase::Trace, (start - rays.time()) / (start - end));
            let urgent = outcome.is_err() || rays.time() == end;
            checkpoint.as_mut().map_or(Ok(()), |checkpoint| checkpoint.save(rays, urgent)).and(outcome)
        };
        for record in (0..paths.times().partition_point(|&time| time <= rays.time())).rev() {
            let (time, row) = (paths.times()[record], count - 1 - record);
            if time < earliest && !same_time(time, earliest) {
                if !same_time(rays.time(), earliest) {
                    rays.advance(earliest, spacetime, &self.workers)?;
                    report(rays, &mut self.checkpoint)?;
                }
                self.span_entry = rays.time();
                return Ok(());
            }
            // A full disk may have kept one rank from storing what the others have.
            let lacking = paths.count(record) < self.mesh.len();
            if ranks.any(lacking)? {
                rays.advance(time, spacetime, &self.workers)?;
                let frame = match self.checkpoint.as_ref().filter(|checkpoint| time >= checkpoint.saved_time()) {
                    Some(checkpoint) => checkpoint.read_record(row, pending, probes)?,
                    None => {
                        let mut frame = rays.samples(&self.workers)?;
                        let probe_samples = frame.split_off(pending);
                        probes.record(
                            row,
                            &frame,
                            &probe_samples,
                            &rays.spread(spacetime, probe_samples.len() / 2),
                            time,
                        )?;
                        frame
                    }
                };
                if let Some(checkpoint) = &self.checkpoint {
                    checkpoint.confirm_callback(record, time, &frame, spacetime)?;
                    checkpoint.write_record(row, &frame, probes)?;
                }
                if lacking {
                    paths.append(record, frame)?;
                }
                report(rays, &mut self.checkpoint)?;
            }
        }
        rays.pool_journeys()?;
        self.journeys.extend(rays.journeys().into_iter().take(pending));
        self.rays = None;
        self.checkpoint.iter_mut().for_each(|checkpoint| checkpoint.end_pass(self.journeys.len()));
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
