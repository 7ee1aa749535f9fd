//! The inspiral, where each piece is smooth and few rays will do.
//!
//! When the rounds of the mesh are over, *legs* go on from where its paths end. Each is a small run of its own, which starts
//! on a fit of the last one's pieces, so that no shear of the generators builds up.

use super::goals::Goal;
use super::request::Request;
use super::run::{Legs, Next, Run, Stage};
use super::start::Start;
use super::{Finder, Step};
use crate::accuracy::apparent::{Beside, Comparison};
use crate::accuracy::{Analysis, Carried, FEWEST_INTERVALS, Leg, Obstacle, STEP_IN_RADII, Sampling, Target};
use crate::error::{Error, Result};
use crate::front::Front;
use crate::horizon::apparent::Apparent;
use crate::horizon::series;
use crate::numerics::Vector;
use crate::options::{AccuracyOptions, Options, StartOptions, StoredTimes};
use crate::spacetime::{is_before, same_time};
use crate::start::Surface;
use crate::trace::Paths;

/// A leg that needs more rounds or more generators for each piece than these is not smooth.
const MOST_ROUNDS: usize = 3;
const MOST_GENERATORS: usize = 10_000;

/// The surfaces from which a leg starts, and the least areal radius among them.
type Surfaces = (Vec<Surface>, f64);

/// How far a leg has come.
enum Outcome {
    Waiting(Step),
    Rough,
    Smooth(Box<Closed>),
}

/// A leg whose pieces have stayed smooth, and what its run has to say.
struct Closed {
    leg: Leg,
    /// For the next, unless it is the last.
    surfaces: Option<Surfaces>,
    cut_short: Option<String>,
    coarse_data: Option<String>,
    comparisons: Vec<Comparison>,
}

impl Finder {
    /// The pieces at the earliest time, if a leg could go on from them.
    fn surfaces_for_leg(&self) -> Result<Option<Surfaces>> {
        let areas = self.analysis()?.plain.horizon.alive(0).map(|(_, piece)| piece.area);
        let radius = (areas.fold(f64::INFINITY, f64::min) / (4.0 * std::f64::consts::PI)).sqrt();
        Ok(self.smooth_pieces(1.0)?.and_then(|all| all.into_iter().collect()).map(|surfaces| (surfaces, radius)))
    }

    /// Goes on through the legs, if there are any. `None` if the pieces prove not to be smooth, so that the mesh must be
    /// traced further.
    pub(super) fn trace_legs(&mut self) -> Result<Option<Step>> {
        let Some(handover) = self.run.legs.handover else { return Ok(Some(Step::Finished)) };
        if self.run.legs.done.is_empty() && self.run.legs.next.is_none() {
            self.measure_and_estimate()?;
            if self.analysis()?.plain.joins.loss.is_some() {
                return Ok(Some(Step::Finished));
            }
            let Some(surfaces) = self.surfaces_for_leg()? else { return self.give_up_legs(handover) };
            self.run.legs.apparent = self.apparent_horizons(self.run.span().unwrap_or_default())?;
            self.run.legs.next = Some(self.next_leg(handover, surfaces)?);
        }
        while let Some(mut next) = self.run.legs.next.take() {
            let (outcome, end, obstacle) = (self.trace_leg(&mut next), next.run.end_time, next.run.obstacle);
            self.run.legs.next = Some(next);
            let closed = match outcome {
                Ok(Outcome::Waiting(step)) => return Ok(Some(step)),
                // The mesh shows better where the horizon leaves the data.
                Ok(Outcome::Rough) | Err(Error::MissingData(_)) => return self.give_up_legs(end.unwrap_or(handover)),
                Ok(Outcome::Smooth(closed)) => *closed,
                Err(error) => return Err(error),
            };
            self.run.legs.next = closed.surfaces.map(|it| self.next_leg(closed.leg.end(), it)).transpose()?;
            let Run { legs, obstacle: own, .. } = &mut self.run;
            (legs.cut_short, legs.coarse_data) = (closed.cut_short, legs.coarse_data.take().or(closed.coarse_data));
            legs.comparisons.extend(closed.comparisons);
            legs.done.push(closed.leg);
            *own = if *own == Obstacle::Unplanned { obstacle } else { *own };
        }
        self.end_feed()?;
        self.continue_through_legs().map(|()| Some(Step::Finished))
    }

    /// Runs the loop of the method on a leg, which takes the place of the caller's run meanwhile.
    fn trace_leg(&mut self, next: &mut Next) -> Result<Outcome> {
        let swap = |finder: &mut Self, next: &mut Next| {
            std::mem::swap(&mut finder.request, &mut next.request);
            std::mem::swap(&mut finder.run, &mut next.run);
        };
        swap(self, next);
        let outcome = self.find().and_then(|step| match step {
            Step::Finished => self.close_leg(next.centres.clone(), &next.run),
            waiting => Ok(Outcome::Waiting(waiting)),
        });
        swap(self, next);
        outcome
    }

    /// Has the mesh traced again, and reviewed only once it has gone twice as far from the start as the `rough` time.
    fn give_up_legs(&mut self, rough: f64) -> Result<Option<Step>> {
        if self.unkept_slices()?.is_some() {
            self.end_feed()?;
        }
        let (run, options) = (&mut self.run, &self.request.options);
        run.legs_before = 2.0 * rough - run.start.time().unwrap_or(rough);
        (run.legs, run.stage) = (Legs::default(), Stage::Untraced);
        run.sampling = Sampling::new(run.sampling.mesh.clone(), options);
        run.goals.extend(Goal::tolerance(options));
        Ok(None)
    }

    /// The times of the result before the `handover`, but for the end time.
    fn stored_in_legs(&self, handover: f64) -> Vec<f64> {
        let (count, end) = (self.times_in_legs(handover), self.run.end_time.unwrap_or(handover));
        let even = (1..count).map(|index| end + (handover - end) * index as f64 / count as f64);
        self.request.options.output.listed().map_or_else(|| even.collect(), Into::into)
    }

    fn next_leg(&self, time: f64, (surfaces, radius): Surfaces) -> Result<Box<Next>> {
        let (own, last) = (&self.request.options, self.run.end_time.unwrap_or(time));
        let length = FEWEST_INTERVALS as f64 * STEP_IN_RADII * radius;
        let end = if time - last < 1.25 * length { last } else { time - length };
        let stored = self.stored_in_legs(self.run.legs.handover.unwrap_or(time));
        // A time that differs from the leg's end by rounding is that end.
        let end = stored.iter().copied().find(|&it| end > last && same_time(it, end)).unwrap_or(end);
        let accuracy = own.accuracy.unwrap_or_default();
        let max_rounds = if self.unkept_slices()?.is_some() { 1 } else { accuracy.max_rounds.min(MOST_ROUNDS) };
        let mut options = Options {
            start: StartOptions::on(time, &surfaces),
            accuracy: Some(AccuracyOptions {
                max_rounds,
                max_generators: MOST_GENERATORS * surfaces.len(),
                ..accuracy
            }),
            refine: None,
            reslice: None,
            ..own.clone()
        };
        (options.trace.end_time, options.mesh.level) = (Some(end), Some(series::LEVEL));
        options.output.times = Some(StoredTimes::List(stored));
        let request = Request { is_leg: true, files: self.request.files.clone(), ..Request::new(options)? };
        let start = Start::given(&request.options.start);
        let mesh = start.mesh(&request.mesh)?;
        let run = Run::untraced(&request.options, start, mesh);
        Ok(Box::new(Next { request, run, centres: surfaces.iter().map(|surface| surface.center).collect() }))
    }

    /// While the finder holds a leg's run, and that has finished. `whole` is the caller's.
    fn close_leg(&self, centres: Vec<Vector>, whole: &Run) -> Result<Outcome> {
        let (analysis, surfaces) = (self.analysis()?, self.surfaces_for_leg()?);
        let is_calm = self.with_analysis("kinks", |front, _, analysis| analysis.plain.is_calm(front))?;
        if !is_calm || surfaces.as_ref().is_none_or(|(surfaces, _)| surfaces.len() != centres.len()) {
            return Ok(Outcome::Rough);
        }
        let (cut_short, coarse_data) = (self.why_short(analysis), analysis.plain.coarse_data.clone());
        let goes_on = whole.end_time.is_some_and(|end| is_before(end, analysis.working[0])) && cut_short.is_none();
        self.with_analysis("leg", |front, paths, analysis| {
            let within =
                |apparent: &Apparent| apparent.within(front.times()[0]..front.times()[front.times().len() - 1]);
            let horizons: Vec<Apparent> = whole.legs.apparent.iter().map(within).collect();
            let comparisons = Beside::new(front, &analysis.plain, &horizons, &[])?.rows;
            let stored = self.request.options.output.listed().unwrap_or_default();
            let leg = Leg::new((front, paths, &analysis.plain), centres, stored, !goes_on)?;
            let surfaces = surfaces.filter(|_| goes_on);
            Ok(Outcome::Smooth(Box::new(Closed { leg, surfaces, cut_short, coarse_data, comparisons })))
        })
    }

    /// Gives the analysis, if there is one, the times of the legs, unless it has them or they are still under way.
    pub(super) fn continue_through_legs(&mut self) -> Result<()> {
        let legs = &self.run.legs;
        let Some(analysis) = self.run.stage.analysis().filter(|_| !legs.done.is_empty() && legs.next.is_none()) else {
            return Ok(());
        };
        let is_new = analysis.carried.is_none();
        let carry =
            |front: Front, paths: &Paths, analysis: &Analysis| Carried::new(front, paths, &analysis.plain, &legs.done);
        let carried = is_new.then(|| self.with_analysis("carried", carry)).transpose()?.flatten();
        self.ranks().meet()?;
        let (target, Run { stage, legs, .. }) = (Target::new(&self.request.options), &mut self.run);
        let Some(analysis) = stage.analysis_mut().filter(|_| !is_new || carried.is_some()) else { return Ok(()) };
        analysis.carried = analysis.carried.take().or(carried);
        analysis.apparent.take_if(|_| is_new);
        analysis.plain.coarse_data = analysis.plain.coarse_data.take().or(legs.coarse_data.clone());
        let is_handover = |&time: &f64| legs.handover.is_some_and(|handover| same_time(time, handover));
        let is_wanted = self.request.options.output.listed().is_none_or(|times| times.iter().any(is_handover));
        // A smooth piece hardly grows, so its area is the same in any slicing.
        let resliced = analysis.resliced.iter_mut().flatten();
        resliced.chain([&mut analysis.plain]).for_each(|found| found.continue_through(&legs.done, is_wanted, target));
        Ok(())
    }
}
