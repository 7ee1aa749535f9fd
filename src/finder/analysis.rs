//! From recorded paths to joins, the horizon, error estimates and warnings.

use super::{Finder, Phase};
use crate::accuracy::coarse::Shares;
use crate::accuracy::errors::{self, Displacements, Errors};
use crate::accuracy::shadows::Shadows;
use crate::accuracy::start::StartError;
use crate::accuracy::verdict::Verdict;
use crate::accuracy::working_times::{self, Roughness};
use crate::accuracy::{spacing, stored_times, warnings};
use crate::error::{Error, Result, require};
use crate::front::{Frames, Front, Selection};
use crate::horizon::events::History;
use crate::horizon::{Horizon, reslice};
use crate::joins::{self, Join, Loss};
use crate::mesh::stencils::Stencil;
use crate::numerics::ledger::Ledger;
use crate::numerics::tracker::Tracker;
use crate::options::{Metric, ResliceOptions, StoredTimes};
use crate::spacetime::Span;
use crate::trace::{Journey, Spread};
use std::time::Instant;

/// The horizon in one time coordinate.
pub(super) struct Measurement {
    pub joins: Vec<Join>,
    pub horizon: Horizon,
    pub errors: Errors,
    /// How it stands against the tolerance, if there is one.
    pub verdict: Option<Verdict>,
    /// For each generator, the factor by which the next round should shrink its cell. Empty if none should.
    pub shrinkage: Vec<f64>,
    /// The sharpest turn of the normal along an edge.
    pub turn: f64,
    /// With a tolerance: the start of each working interval, and how well the paths are interpolated there.
    pub roughness: Vec<(f64, Roughness)>,
}

pub(super) struct Analysis {
    pub stencils: Vec<Stencil>,
    /// The working times, as far back as the data hold the horizon.
    pub working: Vec<f64>,
    /// What ends them, if the end time does not.
    pub loss: Option<Loss>,
    pub plain: Measurement,
    pub resliced: Option<Measurement>,
    pub warnings: Vec<String>,
}

impl Analysis {
    pub fn measurements(&self) -> impl Iterator<Item = &Measurement> {
        [&self.plain].into_iter().chain(&self.resliced)
    }

    pub fn verdicts(&self) -> impl Iterator<Item = &Verdict> {
        self.measurements().filter_map(|found| found.verdict.as_ref())
    }
}

/// What the parts of one analysis share.
#[derive(Clone, Copy)]
struct Context<'a> {
    journeys: &'a [Journey],
    ledger: &'a Ledger,
    is_resliced: bool,
}

impl Finder {
    /// Finds the caustics and crossovers in all that has been traced so far, and measures the horizon.
    ///
    /// If the horizon leaves the data, the results hold from the start back to that time. They can be read even though
    /// this call then fails with [`Error::MissingData`], as it does in a run that has no tolerance.
    pub fn detect_joins(&mut self) -> Result<()> {
        self.ensure_analysis()?;
        let loss = self.analysis.as_ref().and_then(|analysis| analysis.loss.as_ref());
        loss.filter(|_| self.options.accuracy.is_none()).map_or(Ok(()), |loss| Err(loss.error.clone()))
    }

    pub(super) fn ensure_analysis(&mut self) -> Result<()> {
        let analysis = self.together("detect_joins", |finder| {
            finder.ranks().require_same("what they have stored; step again", || finder.times().len())?;
            finder.analysis.is_none().then(|| finder.analyse()).transpose()
        })?;
        self.analysis = analysis.or(self.analysis.take());
        Ok(())
    }

    /// Chooses a second time coordinate, or none, for the next [`detect_joins`](Self::detect_joins). Nothing is
    /// traced again.
    pub fn reslice(&mut self, slicing: Option<ResliceOptions>) -> Result<()> {
        self.together("reslice", |finder| {
            finder.require_between_passes("reslice")?;
            finder.ranks().require_same("the slicing", || slicing)?;
            slicing.as_ref().map_or(Ok(()), |bump| bump.validate().and_then(|()| finder.check_slicing(bump)))
        })?;
        (self.options.reslice, self.slicing_fault, self.analysis) = (slicing, None, None);
        Ok(())
    }

    /// Checks that the slices are spacelike, as far as the metric can be had without the host.
    pub(super) fn check_slicing(&mut self, bump: &ResliceOptions) -> Result<()> {
        reslice::check_at_centre(bump)?;
        let at_hand = self.metric_at_hand && self.source.feed().is_none();
        let (Some(end), Some(start), true) = (self.options.trace.end_time, self.options.start.time, at_hand) else {
            return Ok(());
        };
        let checked =
            reslice::check_times(bump, [end + 1e-6 * (start - end), start]).into_iter().try_for_each(|time| match self
                .source
                .span_before(time)?
            {
                Span::Ready { spacetime, .. } => {
                    reslice::check(bump, &Spread::new(&*spacetime, self.workers.ranks()), time)
                }
                Span::Waiting { .. } => Ok(()),
            });
        self.source.rewind();
        checked
    }

    /// The working times at which every generator has been recorded.
    pub(super) fn working_frames(&self) -> Result<Selection<'_>> {
        let frames = self.paths.as_ref().zip(self.plan.schedule.as_ref()).zip(self.times().first());
        let frames =
            frames.map(|((paths, schedule), &earliest)| Selection::at(paths, since(&schedule.working, earliest)));
        frames.filter(|frames| frames.times().len() >= 2).ok_or_else(|| {
            Error::CallOrder(
                "joins cannot be detected until step has traced every generator through a recording interval".into(),
            )
        })
    }

    fn analyse(&self) -> Result<Analysis> {
        let (mut working, began, journeys) = (self.working_frames()?, Instant::now(), self.all_journeys());
        let (ledger, stencils) = (self.ledger(&"analysis"), Stencil::for_mesh(&self.mesh, &self.workers)?);
        let (context, paths) = (Context { journeys: &journeys, ledger: &ledger, is_resliced: false }, working.source());
        self.clock.charge(Phase::Joins, began);
        let mut loss = None;
        let (joins, rough) = loop {
            match self.find_joins(self.front(&stencils, &working), context)? {
                Ok(found) => break found,
                Err(lost) if lost.record + 2 > working.times().len() => return Err(lost.error),
                Err(lost) => (working, loss) = (Selection::at(paths, &working.times()[lost.record..]), Some(lost)),
            }
        };
        let front = self.front(&stencils, &working);
        let choose = |history: &History| self.stored_times(front, history);
        let horizon = self.measure(front, &joins, (paths, choose), context)?;

        let (began, mut warnings) = (Instant::now(), self.input_warnings.clone());
        let displacements = self.displacements(front, &working.records, &joins, context)?;
        warnings.extend(warnings::early_start(&horizon, &displacements.start));
        if let Some((probes, paths)) = self.probes.as_ref().zip(self.paths.as_ref()) {
            let stored = probes.select(&Selection::at(paths, &horizon.times).records, paths.times().len());
            warnings.extend(warnings::coarse_data(&horizon, &stored.cells_in_radius(&horizon, &joins)));
        }
        let plain = self.estimate(front, (joins, rough), (horizon, paths), &displacements, context, &mut warnings)?;
        self.clock.charge(Phase::Estimate, began);

        let resliced = self.options.reslice.as_ref().map(|bump| {
            self.slicing_fault.clone().map_or(Ok(()), Err)?;
            let wanted = since(self.times(), front.times()[0]);
            let paths = reslice::frames(front, &plain.joins, (bump, wanted), |times| self.new_store(times, 4))?;
            let frames = Selection::at(&paths, front.times());
            let (front, context) = (Front { frames: &frames, ..front }, Context { is_resliced: true, ..context });
            let (joins, rough) = self.find_joins(front, context)?.map_err(|loss| loss.error)?;
            let stored = |_: &History| Ok(since(&plain.horizon.times, front.times()[0]).to_vec());
            let (horizon, mut own) = (self.measure(front, &joins, (&paths, stored), context)?, Vec::new());
            let found = self.estimate(front, (joins, rough), (horizon, &paths), &displacements, context, &mut own)?;
            warnings.extend(own.iter().map(|warning| format!("resliced: {warning}")));
            Ok(found)
        });
        // A slicing that proves bad only now must not cost the horizon itself.
        let resliced = match resliced.transpose() {
            Err(error @ (Error::InvalidInput(_) | Error::MissingData(_))) => {
                warnings.push(format!("there is no resliced horizon: {error}"));
                None
            }
            other => other?,
        };
        Ok(Analysis { working: working.times().to_vec(), stencils, loss, plain, resliced, warnings })
    }

    pub(super) fn front<'a>(&'a self, stencils: &'a [Stencil], frames: &'a dyn Frames) -> Front<'a> {
        Front { mesh: &self.mesh, stencils, frames, workers: &self.workers }
    }

    fn find_joins(&self, front: Front, context: Context) -> Result<joins::Found> {
        let (began, report) = (Instant::now(), |done| self.clock.report(Phase::Joins, done));
        let found = joins::find(front, context.journeys, Tracker::new(context.ledger, &report));
        self.clock.charge(Phase::Joins, began);
        found
    }

    /// The horizon in those of `paths` that `choose` gives the times of.
    fn measure(
        &self,
        front: Front,
        joins: &[Join],
        (paths, choose): (&dyn Frames, impl Fn(&History) -> Result<Vec<f64>>),
        context: Context,
    ) -> Result<Horizon> {
        let (began, report) = (Instant::now(), |done| self.clock.report(Phase::Measure, done));
        let tracker = Tracker::new(context.ledger, &report);
        let history = tracker.piece(0.0, || History::new(front, joins))?;
        let stored = Selection::at(paths, &choose(&history)?);
        require!(stored.times().len() >= 2, "[output] leaves it fewer than two times");
        let horizon = Horizon::measure(front, joins, history, &stored, tracker)?;
        self.clock.charge(Phase::Measure, began);
        self.clock.report(Phase::Estimate, 0.0)?;
        Ok(horizon)
    }

    fn stored_times(&self, front: Front, history: &History) -> Result<Vec<f64>> {
        let (working, listed) =
            (front.times(), self.plan.schedule.as_ref().and_then(|schedule| schedule.stored.as_ref()));
        let count = match (listed, &self.options.output.times, self.options.accuracy) {
            (Some(times), ..) => return Ok([&working[..1], since(times, working[0].next_up())].concat()),
            (None, Some(StoredTimes::Count(count)), _) => *count,
            (None, _, Some(_)) => stored_times::default_count(self.mesh.len()),
            (None, _, None) => return Ok(working.to_vec()),
        };
        let events: Vec<f64> = history.events.iter().map(|event| event.time).collect();
        Ok(stored_times::choose(working, count, &events, 0.25 * self.start_radius()?))
    }

    /// `records` are the front's, among all that were recorded.
    fn displacements(
        &self,
        front: Front,
        records: &[usize],
        joins: &[Join],
        context: Context,
    ) -> Result<Displacements<'_>> {
        let times = self.paths.as_ref().map_or(&[][..], |paths| paths.times());
        // In flat space the start surface is the problem itself, and no guess at a horizon.
        let start = match self.probes.as_ref().filter(|_| !matches!(self.options.metric, Metric::Minkowski {})) {
            Some(probes) => {
                let remaining = probes.select(records, times.len()).remaining(front, joins);
                context.ledger.recall(|| StartError::measure(front, joins, remaining))?
            }
            None => StartError::none(front.times()),
        };
        let interpolated = matches!(self.options.metric, Metric::File(_) | Metric::Live(_) | Metric::Replay(_));
        Ok(Displacements {
            start,
            stepper: errors::stepper_bound(context.journeys, joins),
            shadows: (!self.shadows.is_empty()).then_some(Shadows { passes: &self.shadows, times }),
            data: if interpolated { f64::NAN } else { 0.0 },
        })
    }

    /// `rough` is the number of joins that are only first order.
    fn estimate(
        &self,
        front: Front,
        (joins, rough): (Vec<Join>, usize),
        (horizon, paths): (Horizon, &dyn Frames),
        displacements: &Displacements,
        context: Context,
        warnings: &mut Vec<String>,
    ) -> Result<Measurement> {
        let (frames, report) = (Selection::at(paths, &horizon.times), |done| self.clock.report(Phase::Estimate, done));
        let tracker = Tracker::new(context.ledger, &report);
        let causes = (displacements, if self.options.accuracy.is_some() { Shares::ESTIMATES } else { Shares::BOUNDS });
        let errors = Errors::new(front, (context.journeys, &joins), (&horizon, &frames), causes, tracker)?;
        let turns = context.ledger.recall(|| spacing::sharpest_turns(front, &joins))?;
        // A second time coordinate bends the horizon by itself, and hides no hole that the first does not.
        let turn = if context.is_resliced { 0.0 } else { turns.iter().copied().fold(0.0, f64::max) };
        let remaining = |time: f64| displacements.start.remaining_at(time);
        let verdict = self.options.accuracy.map(|goal| Verdict::new(goal.tolerance, &horizon, &errors, remaining));
        let shrinkage = match &verdict {
            Some(verdict) if !verdict.demands.is_empty() || turn > spacing::RESOLVED_TURN => {
                spacing::shrinkage(front, &joins, (&horizon, &frames), &verdict.demands, &turns)?
            }
            _ => Vec::new(),
        };
        let measure = |_| context.ledger.recall(|| working_times::roughness(front, &joins, self.start_radius()?));
        let roughness = self.options.accuracy.map(measure).transpose()?.unwrap_or_default();
        let roughness = front.times().iter().copied().zip(roughness).collect();
        warnings.extend(warnings::falling_area(&horizon, &errors));
        warnings.extend(warnings::about_topology(&errors.doubts, verdict.is_none()));
        match verdict.as_ref().zip(self.options.accuracy) {
            Some((verdict, goal)) => {
                warnings.extend(warnings::costly_data(verdict, goal.tolerance));
                warnings.extend(warnings::costly_start(&horizon, &errors, goal.tolerance));
            }
            None => warnings.extend(warnings::about_mesh(&horizon, &errors, rough, turn)),
        }
        Ok(Measurement { joins, horizon, errors, verdict, shrinkage, turn, roughness })
    }
}

/// The ascending `times` from `earliest` on.
fn since(times: &[f64], earliest: f64) -> &[f64] {
    &times[times.partition_point(|&time| time < earliest)..]
}
