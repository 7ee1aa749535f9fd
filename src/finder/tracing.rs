//! Takes a pass through the metric's spans of time, as the source has them or the host feeds them.

use super::Finder;
use super::resume::confirm_files;
use super::run::Stage;
use crate::accuracy::Sampling;
use crate::error::{Error, Result, require};
use crate::runtime::{Checkpoint, Phase, Runtime};
use crate::spacetime::{Spacetime, Span, is_before};
use crate::start::{Seed, StartSlice};
use crate::trace::{Launch, Pass, Schedule, Spread};

/// The least span of a run, as a part of its times. Below it, working times differ by little more than rounding.
const LEAST_SPAN: f64 = 1e-7;

/// How far the pending generators have come.
pub(super) enum Traced {
    /// The host must first feed a slice earlier than `before`.
    Waiting {
        before: f64,
    },
    ToReview,
    ToEnd,
}

impl Finder {
    /// Traces the pending generators.
    pub(super) fn trace(&mut self) -> Result<Traced> {
        if let Some(sampling) = self.run.retrace.take() {
            self.run.sampling = Sampling { mesh: self.mesh().clone(), ..sampling };
            self.run.stage = Stage::Untraced;
        }
        let (resources, may_refine) = (self.resources.clone(), !(self.run.goals.is_empty() || self.request.is_leg));
        self.source.slices().into_iter().for_each(|slices| slices.keep_for_later(may_refine));
        resources.runtime().phase(Phase::Trace, |runtime| {
            let outcome = self.together("trace", |finder| finder.trace_spans(runtime));
            if let Stage::Tracing { pass, paths, .. } = &mut self.run.stage {
                pass.note_statuses(paths, runtime)?;
            }
            outcome
        })
    }

    pub(super) fn note_bytes_read(&mut self) -> Result<()> {
        self.bytes_read = self.ranks().gather(self.cache_counters().bytes_read)?.into_iter().sum();
        Ok(())
    }

    fn trace_spans(&mut self, runtime: Runtime) -> Result<Traced> {
        #[cfg(feature = "hdf5")]
        if let (Stage::Feeding, Some(live)) = (&self.run.stage, &self.live)
            && (self.run.start.time().is_some() || live.has_begun())
        {
            let why = "a live finder traces back from its last slice; finish the feed before the first step";
            return Err(Error::CallOrder(why.into()));
        }
        while self.pending() > 0 {
            let Some(start) = self.run.start.time().or(self.source.extent()[1]) else {
                return Ok(Traced::Waiting { before: f64::INFINITY });
            };
            let (spacetime, earliest) =
                match self.source.span_before(self.run.stage.pass().map_or(start, |pass| pass.entry))? {
                    Span::Waiting { before } => return Ok(Traced::Waiting { before }),
                    Span::Ready { spacetime, earliest } => (spacetime, earliest),
                };
            if !self.source.is_at_hand() {
                runtime.ranks().meet()?;
                runtime.checkpoint().map_or(Ok(()), Checkpoint::confirm_slices)?;
            }
            if self.run.stage.pass().is_some() {
                if self.cross(&*spacetime, earliest, runtime)? {
                    return Ok(Traced::ToReview);
                }
                continue;
            }
            let slice = StartSlice { spacetime: &*spacetime, time: start, depth: start - earliest };
            if let Err(error) = self.together("launch", |finder| finder.launch(slice, runtime)) {
                let (Some(slices), Some(end)) =
                    (self.source.slices().filter(|_| self.may_retreat()), self.run.end_time)
                else {
                    return Err(error);
                };
                self.run.start.retreat(error, [end, start], slices)?;
            }
        }
        Ok(Traced::ToEnd)
    }

    /// Whether the start time is still the finder's to choose.
    fn may_retreat(&self) -> bool {
        self.request.options.start.time.is_none() && self.run.sampling.schedule.is_none()
    }

    /// Puts the pending generators on the start slice. The first pass also finds the surfaces, and fixes the times.
    fn launch(&mut self, slice: StartSlice, runtime: Runtime) -> Result<()> {
        let span = self.usable_span(slice.time)?;
        let has_fuller = self.source.slices().is_some_and(|slices| slices.fuller_before(slice.time).is_some());
        let is_last_resort = !(self.may_retreat() && has_fuller);
        let is_free = self.source.is_at_hand() && !slice.spacetime.is_callback();
        let Self { request, run, .. } = self;
        if run.start.seek(StartSlice { spacetime: &Spread::new(slice.spacetime, runtime), ..slice }, is_last_resort)? {
            run.sampling.mesh = run.start.mesh(&run.sampling.mesh)?;
        }
        let seeds = run.start.seeds(&run.sampling.mesh, run.sampling.mesh.len() - run.pending())?;
        runtime.ranks().require_same("where the generators start", || Seed::numbers(&seeds))?;
        request.files.iter().try_for_each(|path| confirm_files(path, runtime))?;
        let (Sampling { mesh, focus, .. }, settings) = (&run.sampling, run.sampling.stepper(&request.options));
        let pass = Box::new(Pass::start(
            Launch { mesh, seeds, span, settings, focus, is_free, is_smooth: request.is_leg },
            slice.spacetime,
            runtime,
        )?);
        let (is_first, radius) = (run.sampling.schedule.is_none(), pass.radius);
        if is_first {
            run.sampling.schedule(&request.options, span, pass.radius)?;
            run.start.settle();
        }
        let times = run.sampling.schedule.as_ref().map(Schedule::recorded).unwrap_or_default();
        run.stage = Stage::Tracing { paths: pass.paths(run.stage.take_paths(), times, runtime), pass, analysis: None };
        if is_first {
            self.plan_review(slice.time - radius, radius);
        }
        Ok(())
    }

    /// The end time and the `start`. Files cannot be asked for what they lack, so a gap in them ends the run.
    fn usable_span(&mut self, start: f64) -> Result<[f64; 2]> {
        let end = self.run.legs.handover.or(self.run.end_time).unwrap_or(start);
        require!(end < start, "trace.end_time = {end} must be before the start time, {start}: tracing runs backward");
        require!(
            start - end > LEAST_SPAN * start.abs(),
            "double precision cannot resolve the times from trace.end_time = {end} to the start time, {start}"
        );
        let stored = self.source.slices().filter(|_| self.request.files.is_some());
        match stored.and_then(|slices| slices.last_gap([end, start])) {
            Some((time, gap)) if is_before(time, start) => {
                let cause = format!("{gap}; supply those data, or set trace.end_time");
                (self.run.end_time, self.run.cut_short) = (Some(time), Some(cause));
                Ok([time, start])
            }
            _ => Ok([end, start]),
        }
    }

    /// Takes the pass back to `earliest`, or to its end. Returns whether it has paused for a review instead.
    fn cross(&mut self, spacetime: &dyn Spacetime, earliest: f64, runtime: Runtime) -> Result<bool> {
        let Stage::Tracing { pass, paths, analysis } = &mut self.run.stage else { return Ok(false) };
        *analysis = None;
        let slices = self.source.slices().filter(|_| self.run.sampling.step_on_slices.is_some());
        if let Some(times) = slices.and_then(|slices| self.run.sampling.follow_slices(&slices.times_from(earliest))) {
            paths.reschedule(times);
        }
        let review = self.run.legs.next_review(self.run.sampling.working());
        // A resumed pass stops on every slice too, since Adams's method goes through the last stops.
        if !pass.advance(paths, (spacetime, review.map_or(earliest, |time| time.max(earliest))), runtime)? {
            let is_due = review == Some(pass.time());
            return if is_due { pass.meet(paths, spacetime, runtime).map(|()| true) } else { Ok(false) };
        }
        let is_first = pass.generators().start == 0;
        let unresolvable = is_first.then(|| paths.last_unresolvable(pass.radius)).transpose()?.flatten();
        if !self.request.is_leg && (self.run.legs.handover.is_none() || self.unkept_slices()?.is_some()) {
            self.end_feed()?;
        }
        self.end_pass();
        if let Some(time) = unresolvable {
            let cause = "before then the generators are so far from the origin that double precision cannot resolve the \
                         horizon; set trace.end_time, or move the origin";
            (self.run.end_time, self.run.cut_short) = (Some(time), Some(cause.into()));
            self.run.legs = Default::default();
            self.run.adopt(Sampling::new(self.mesh().clone(), &self.request.options));
        }
        Ok(false)
    }

    /// Why some rank does not keep the slices that a host feeds, if one does not.
    pub(super) fn unkept_slices(&self) -> Result<Option<Error>> {
        let unkept = self.source.slices().and_then(|slices| slices.unkept());
        Ok(self.ranks().gather(unkept)?.into_iter().flatten().next())
    }

    /// A replaying host has fed all that the run needs.
    pub(super) fn end_feed(&mut self) -> Result<()> {
        let unkept = self.unkept_slices()?;
        self.source.feed().into_iter().for_each(|slices| slices.end_feed(unkept.clone()));
        Ok(())
    }

    /// Ends the pass where it has paused. Its analysis still holds.
    pub(super) fn end_pass_early(&mut self) -> Result<()> {
        let Stage::Tracing { pass, paths, analysis } = &mut self.run.stage else { return Ok(()) };
        pass.end_here(paths, self.resources.runtime())?;
        let analysis = analysis.take();
        self.run.sampling.end_at(pass.time());
        self.end_pass();
        self.run.stage.set_analysis(analysis.map(|analysis| *analysis));
        Ok(())
    }

    pub(super) fn end_pass(&mut self) {
        let traced = self.run.stage.pass().map_or(0, |pass| pass.generators().len());
        self.resources.checkpoint.iter().for_each(|checkpoint| checkpoint.end_pass(traced));
        let paths = self.run.stage.take_paths();
        self.run.stage = paths.map_or(Stage::Untraced, |paths| Stage::Traced { paths, analysis: None });
        self.run.is_round_due = true;
        self.source.rewind();
    }
}
