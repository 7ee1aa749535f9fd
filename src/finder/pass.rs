//! One pass: the pending generators, from the start time back to the end time.

use super::checkpoint::Checkpoint;
use super::plan::Plan;
use super::schedule::{areal_radius, cadence};
use super::{Finder, Origin, Phase, Refinement, Step};
use crate::accuracy::probes::Probes;
use crate::accuracy::shadows::{Sampled, ShadowRays};
use crate::error::{Error, Result, require};
use crate::horizon::reslice;
use crate::mesh::Mesh;
use crate::numerics::place;
use crate::numerics::simd::instruction_set;
use crate::options::{Metric, StoredTimes};
use crate::spacetime::{Spacetime, Span, same_time};
use crate::start::apparent::{self, StartSlice};
use crate::start::{Seed, Shape, Surface};
use crate::trace::recording::Schedule;
use crate::trace::{Rays, Settings, Spread};
use std::time::Instant;

impl Finder {
    /// Traces backward as far as the data allow. If the options give a tolerance or ask for refinement, it goes on
    /// through each round, for which a replay host is asked to feed its slices again.
    pub fn step(&mut self) -> Result<Step> {
        self.together("step", Self::trace_rounds)
    }

    fn trace_rounds(&mut self) -> Result<Step> {
        if let Some(plan) = self.stored_plan.take() {
            self.input_warnings.retain(|warning| warning != super::STORED_TIMES_ALONE);
            self.forget_paths();
            self.adopt(self.mesh.clone(), plan);
        }
        loop {
            let began = Instant::now();
            let step = self.together("trace", Self::trace);
            let step = self.pool_journeys().and(step);
            self.clock.charge(Phase::Trace, began);
            match (step, self.options.refine, self.options.accuracy) {
                (Ok(Step::Finished), ..) if self.long_run_passes > 0 => self.resolve_joins_in_time()?,
                (Ok(Step::Finished), Some(options), _) if self.refinements_done < options.rounds => {
                    let added = self.refine(Refinement::Adaptive(options))?;
                    self.refinements_done = if added > 0 { self.refinements_done + 1 } else { options.rounds };
                }
                (Ok(Step::Finished), _, Some(goal)) if !self.rounds.finished => self.end_round(goal)?,
                (Err(gap @ Error::MissingData(_)), _, Some(_)) => self.end_at_gap(gap)?,
                (step, ..) => return step,
            }
        }
    }

    /// Files cannot be asked for what they lack, so with a tolerance the run is started again without it.
    fn end_at_gap(&mut self, gap: Error) -> Result<()> {
        let stored = matches!(self.options.metric, Metric::File(_) | Metric::Live(_)) && self.rounds.gap.is_none();
        let reached = self.rays.as_ref().map(Rays::time).filter(|&time| stored && Some(time) < self.options.start.time);
        if reached.is_none() {
            return Err(gap);
        }
        if let Some(StoredTimes::List(times)) = &mut self.options.output.times {
            times.retain(|&time| Some(time) >= reached);
        }
        let (pending, plan) = (self.pending(), Plan::new(&self.options));
        self.checkpoint.iter_mut().for_each(|checkpoint| checkpoint.end_pass(pending));
        (self.rays, self.shadow_rays, self.rounds.gap, self.options.trace.end_time) = (None, None, Some(gap), reached);
        self.adopt(self.mesh.clone(), plan);
        Ok(())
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
        let (&Plan { tolerance, leniency, .. }, arch) = (&self.plan, instruction_set(trace.simd));
        let settings = Settings { tolerance, leniency, log_energy: trace.log_energy, arch };
        let mut rays = Rays::start(&seeds, start, slice.spacetime, settings, &self.workers)?;
        if let Some(exit) = rays.journeys().into_iter().take(self.pending()).find_map(|journey| journey.exit) {
            let (position, reason) = (place(&exit.position), exit.reason);
            return Err(Error::MissingData(format!(
                "the start surface is outside the data at t = {start}, x = {position}: {reason}"
            )));
        }
        let first_frame = self.plan.schedule.is_none().then(|| rays.samples(&self.workers)).transpose()?;
        let radius = first_frame.map(|frame| areal_radius(&self.mesh, &frame));
        require!(
            radius.is_none_or(|radius| radius > 0.0),
            "the start surface is inside out: its normals must point the way the mesh's triangles face"
        );
        let generators = (&self.mesh, &seeds[..self.pending()], &self.plan.focus[..]);
        let sample = |_| Sampled::start(generators, (start, slice.spacetime), settings, &self.workers);
        let (sampled, mut shadow_rays) = self.options.accuracy.map(sample).transpose()?.unzip();
        if let Some(checkpoint) = &mut self.checkpoint {
            checkpoint.begin_pass((&self.mesh, &seeds, [end, start]), &mut rays, shadow_rays.as_mut())?;
        }
        if let Some(radius) = radius {
            self.schedule_first_pass([end, start], radius)?;
            (self.options.start.time, self.options.trace.end_time) = (Some(start), Some(end));
        }
        if let Some(times) = self.plan.schedule.as_ref().filter(|_| probes.is_some()).map(Schedule::recorded) {
            (self.paths, self.probes) = (Some(self.new_store(times, 2)), probes);
        }
        self.shadows.extend(sampled);
        self.shadow_rays = shadow_rays;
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
        let (first, workers, shadow_rays) = (self.journeys.len(), &self.workers, &mut self.shadow_rays);
        let mut sampled = self.shadows.last_mut().filter(|_| shadow_rays.is_some());
        // The shadows go first: after an error the generators' own time tells where to go on.
        let advance = |rays: &mut Rays, shadows: &mut Option<ShadowRays>, time: f64| {
            shadows.iter_mut().try_for_each(|shadows| shadows.advance([rays.time(), time], spacetime, workers))?;
            rays.advance(time, spacetime, workers)
        };
        let report = |rays: &Rays, shadows: &Option<ShadowRays>, checkpoint: &mut Option<Checkpoint>| {
            let outcome = self.clock.report(Phase::Trace, (start - rays.time()) / (start - end));
            let urgent = outcome.is_err() || rays.time() == end;
            checkpoint
                .as_mut()
                .map_or(Ok(()), |checkpoint| checkpoint.save(rays, shadows.as_ref(), urgent))
                .and(outcome)
        };
        for record in (0..paths.times().partition_point(|&time| time <= rays.time())).rev() {
            let (time, row) = (paths.times()[record], count - 1 - record);
            if time < earliest && !same_time(time, earliest) {
                if !same_time(rays.time(), earliest) {
                    advance(rays, shadow_rays, earliest)?;
                    report(rays, shadow_rays, &mut self.checkpoint)?;
                }
                self.span_entry = rays.time();
                return Ok(());
            }
            // A full disk may have kept one rank from storing what the others have.
            let lacking = paths.count(record) < self.mesh.len();
            if ranks.any(lacking)? {
                advance(rays, shadow_rays, time)?;
                let frame = match self.checkpoint.as_ref().filter(|checkpoint| time >= checkpoint.saved_time()) {
                    Some(checkpoint) => checkpoint.read_record(row, pending, (probes, sampled.as_deref_mut()))?,
                    None => {
                        let mut frame = rays.samples(workers)?;
                        let flanking = frame.split_off(pending);
                        probes.record(row, &frame, &flanking, &rays.spread(spacetime, flanking.len() / 2), time)?;
                        if let Some((sampled, shadows)) = sampled.as_deref_mut().zip(shadow_rays.as_ref()) {
                            sampled.record(row, |host| frame[host - first], (shadows, spacetime), workers)?;
                        }
                        frame
                    }
                };
                if let Some(checkpoint) = &self.checkpoint {
                    checkpoint.confirm_callback(record, time, &frame, spacetime)?;
                    checkpoint.write_record(
                        row,
                        &frame,
                        (Some(&*probes).filter(|_| first == 0), sampled.as_deref()),
                    )?;
                }
                if lacking {
                    paths.append(record, frame)?;
                }
                report(rays, shadow_rays, &mut self.checkpoint)?;
            }
        }
        rays.pool_journeys()?;
        self.journeys.extend(rays.journeys().into_iter().take(pending));
        (self.rays, self.shadow_rays) = (None, None);
        self.checkpoint.iter_mut().for_each(|checkpoint| checkpoint.end_pass(pending));
        Ok(())
    }
}
