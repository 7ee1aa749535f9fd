//! Takes a pass through the metric's spans of time, as the source has them or the host feeds them.

use super::Finder;
use super::resolved::Origin;
use super::resume::confirm_files;
use super::state::State;
use crate::accuracy::Sampling;
use crate::error::{Error, Result, require};
use crate::horizon::reslice;
use crate::numerics::simd::instruction_set;
use crate::options::StoredTimes;
use crate::runtime::{Checkpoint, Phase, Runtime};
use crate::spacetime::{Spacetime, Span};
use crate::start::{Seed, StartSlice};
use crate::trace::{Launch, Pass, Paths, Probes, Schedule, Settings, Spread, natural_step};

/// The passes that a long run may spend on its working times. One shortens a step by up to 16 times.
const LONG_RUN_PASSES: u32 = 2;

impl Finder {
    /// Traces the pending generators. If the host must first feed a slice, returns the time that it must be before.
    pub(super) fn trace(&mut self) -> Result<Option<f64>> {
        if let Some(sampling) = self.resolved.left.retrace.take() {
            self.resolved.warnings.retain(|warning| warning != super::STORED_TIMES_ALONE);
            self.state = State::Untraced;
            self.adopt(Sampling { mesh: self.sampling.mesh.clone(), ..sampling });
        }
        let resources = self.resources.clone();
        resources.runtime().phase(Phase::Trace, |runtime| {
            loop {
                let outcome = self.together("trace", |finder| finder.trace_spans(runtime));
                if let State::Tracing { pass, paths, .. } = &mut self.state {
                    pass.note_statuses(paths, runtime)?;
                }
                match outcome {
                    Err(gap @ Error::MissingData(_)) => self.end_at_gap(gap)?,
                    outcome => return outcome,
                }
            }
        })
    }

    fn trace_spans(&mut self, runtime: Runtime) -> Result<Option<f64>> {
        #[cfg(feature = "hdf5")]
        if matches!((&self.state, &self.live), (State::Feeding, Some(live)) if self.resolved.start.time.is_some() || live.has_begun())
        {
            let why = "a live finder traces back from its last slice; finish the feed before the first step";
            return Err(Error::CallOrder(why.into()));
        }
        while self.pending() > 0 {
            let Some(start) = self.resolved.start.time.or(self.source.extent()[1]) else {
                return Ok(Some(f64::INFINITY));
            };
            let (spacetime, earliest) =
                match self.source.span_before(self.state.pass().map_or(start, |pass| pass.entry))? {
                    Span::Waiting { before } => return Ok(Some(before)),
                    Span::Ready { spacetime, earliest } => (spacetime, earliest),
                };
            if !self.source.is_at_hand() {
                runtime.ranks().meet()?;
                runtime.checkpoint().map_or(Ok(()), Checkpoint::confirm_slices)?;
            }
            if self.state.pass().is_none() {
                runtime.ranks().meet()?;
                let slice = StartSlice { spacetime: &*spacetime, time: start, depth: start - earliest };
                let launched = self
                    .resolved
                    .false_start
                    .take()
                    .map_or_else(|| self.together("launch", |finder| finder.launch(slice, runtime)), Err);
                match launched.map_err(|error| (self.fuller_start(start, &error), error)) {
                    Ok(()) => {}
                    Err((None, error)) => return Err(error),
                    Err((Some(Ok(time)), _)) => {
                        self.resolved.start.time = Some(time);
                        continue;
                    }
                    Err((Some(Err(before)), error)) => {
                        self.resolved.false_start = Some(error);
                        return Ok(Some(before));
                    }
                }
            }
            self.cross(&*spacetime, earliest, runtime)?;
        }
        Ok(None)
    }

    /// With subcycling, the level that holds the horizon may end before the last slice. If the start time is ours to
    /// choose, this is the next that has more levels, as in [`Slices::fuller_before`](crate::spacetime::Slices::fuller_before).
    fn fuller_start(&self, start: f64, error: &Error) -> Option<std::result::Result<f64, f64>> {
        let is_open =
            self.asked.start.time.is_none() && self.asked.start.path.is_none() && self.sampling.schedule.is_none();
        let may_lack = matches!(error, Error::InvalidInput(_) | Error::MissingData(_))
            && !matches!(self.resolved.origin, Origin::Supplied(_));
        let fuller = self.source.slices().filter(|_| is_open && may_lack)?.fuller_before(start);
        fuller.filter(|fuller| !fuller.is_ok_and(|time| self.resolved.end_time.is_some_and(|end| time <= end)))
    }

    /// Puts the pending generators on the start slice. The first pass also fixes the recording times.
    fn launch(&mut self, slice: StartSlice, runtime: Runtime) -> Result<()> {
        let (start, first) = (slice.time, self.sampling.mesh.len() - self.pending());
        let end = self.resolved.end_time.or(self.source.extent()[0]).unwrap_or(start);
        require!(end < start, "trace.end_time = {end} must be before the start time, {start}: tracing runs backward");
        let is_free = self.source.is_at_hand() && !slice.spacetime.is_callback();
        let Self { asked, resolved, sampling, state, .. } = self;
        if let Origin::Unknown = resolved.origin {
            resolved.find_surface(slice, runtime)?;
        }
        let seeds = resolved.seeds(&sampling.mesh, first)?;
        runtime.ranks().require_same("where the generators start", || Seed::numbers(&seeds))?;
        resolved.files.iter().try_for_each(|path| confirm_files(path, runtime))?;
        let (&mut Sampling { tolerance, leniency, .. }, arch) = (&mut *sampling, instruction_set(asked.trace.simd));
        let settings = Settings { tolerance, leniency, log_energy: asked.trace.log_energy, arch };
        let (probed, twins) = (Probes::count(resolved.level), asked.accuracy.map(|_| &sampling.focus[..]));
        let launch = Launch { mesh: &sampling.mesh, seeds, span: [end, start], settings, probed, twins, is_free };
        let pass = Box::new(Pass::start(launch, slice.spacetime, runtime)?);
        if sampling.schedule.is_none() {
            let cadence = sampling.schedule(&resolved.options(asked), [end, start], pass.radius)?;
            (resolved.start.time, resolved.end_time) = (Some(start), Some(end));
            if asked.accuracy.is_none() {
                let stretched = asked.record.dt_fine.is_none() && cadence.dt_fine > natural_step(pass.radius);
                (resolved.left.long_run, resolved.record) = (LONG_RUN_PASSES * u32::from(stretched), cadence.into());
            }
        }
        let times = sampling.schedule.as_ref().map(Schedule::recorded).unwrap_or_default();
        *state = State::Tracing { paths: pass.paths(state.take_paths(), times, runtime), pass, analysis: None };
        Ok(())
    }

    /// Takes the pass back to `earliest`, or to its end.
    fn cross(&mut self, spacetime: &dyn Spacetime, mut earliest: f64, runtime: Runtime) -> Result<()> {
        let (State::Tracing { pass, paths, analysis }, resolved) = (&mut self.state, &mut self.resolved) else {
            return Ok(());
        };
        *analysis = None;
        if self.source.is_at_hand() {
            // Only a host's slices are checked against the checkpoint as they come. Others need not be read again.
            earliest = earliest.min(pass.saved.time);
        } else if let (Some(bump), None) = (&resolved.reslice, &resolved.slicing_fault) {
            // And only now can a slicing be checked against them.
            let times = reslice::check_times(bump, pass.span).into_iter();
            let mut times = times.filter(|time| (earliest..=pass.time()).contains(time));
            resolved.slicing_fault =
                times.find_map(|time| reslice::check(bump, &Spread::new(spacetime, runtime), time).err());
        }
        if pass.advance(paths, (spacetime, earliest), runtime)? {
            self.state = self.end_pass().map_or(State::Untraced, State::Traced);
        }
        Ok(())
    }

    pub(super) fn end_pass(&mut self) -> Option<Paths> {
        let traced = self.state.pass().map_or(0, |pass| pass.generators().len());
        self.resources.checkpoint.iter().for_each(|checkpoint| checkpoint.end_pass(traced));
        self.state.take_paths()
    }

    /// Files cannot be asked for what they lack, so with a tolerance the run is started again without it.
    fn end_at_gap(&mut self, gap: Error) -> Result<()> {
        let may_end = self.resolved.files.is_some() && self.asked.accuracy.is_some() && self.resolved.gap.is_none();
        // The other ranks may have gone on beyond the gap that one has met.
        let times = self.ranks().gather(self.state.pass().map(Pass::time))?;
        let reached =
            times.into_iter().flatten().reduce(f64::max).filter(|&time| Some(time) < self.resolved.start.time);
        if !may_end || reached.is_none() {
            return Err(gap);
        }
        if let Some(StoredTimes::List(times)) = &mut self.resolved.output.times {
            times.retain(|&time| Some(time) >= reached);
        }
        (self.resolved.gap, self.resolved.end_time) = (Some(gap), reached);
        self.end_pass();
        self.adopt(Sampling::new(self.sampling.mesh.clone(), &self.asked));
        Ok(())
    }
}
