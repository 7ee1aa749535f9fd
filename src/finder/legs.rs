//! The inspiral, where each piece is smooth and few rays will do.
//!
//! The first pass pauses for *reviews* once generators have begun to leave. If the pieces are smooth by then, the paths of
//! the mesh end there. When its rounds are over, *legs* go on to the end time. Each is a small run of its own, which starts
//! on a fit of the last one's pieces, so that no shear of the generators builds up.

use super::request::Request;
use super::run::{Legs, Next, Run, Stage};
use super::start::Start;
use super::{Finder, Step};
use crate::accuracy::apparent::Beside;
use crate::accuracy::{Carried, FEWEST_INTERVALS, Leg, Obstacle, STEP_IN_RADII, Sampling, Target};
use crate::error::{Error, Result};
use crate::horizon::apparent::Apparent;
use crate::horizon::smooth;
use crate::numerics::Vector;
use crate::options::{AccuracyOptions, Options, RecordOptions, StartOptions, StoredTimes};
use crate::spacetime::{is_before, same_time};
use crate::start::Surface;
use crate::trace::Sample;

/// These are in areal radii of the start surface. The paths do not end nearer to the end time than the first, which would
/// save less than a review costs. Creases take about the second to fade, once generators have flown far.
const LEAST_SAVING: f64 = 12.0;
const FADING: f64 = 4.0;
/// A generator has flown far if it is so many times as far from the front's middle as any was at the start.
const FAR: f64 = 2.0;
/// A review asks for so many times fewer wrinkles than a leg does, since a finer mesh finds more.
const MARGIN: f64 = 2.0;
/// A leg that needs more rounds or more generators for each piece than these is not smooth.
const MOST_ROUNDS: usize = 3;
const MOST_GENERATORS: usize = 10_000;
/// Nor is one in which any generator's normal is ever further than this from that of the front. A small hole may pass
/// between a leg's generators, but it turns the nearest by ten times the ratio of the masses.
const MOST_TILT: f64 = 0.02;

/// How a leg has turned out.
enum Outcome {
    /// With the surfaces for the next and the least areal radius among them, unless it is the last.
    Smooth(Leg, Option<(Vec<Surface>, f64)>),
    Rough,
}

impl Legs {
    pub fn are_under_way(&self) -> bool {
        self.next.is_some()
    }

    /// The time at which the first pass is to pause, among its `working` times so far.
    pub fn next_review(&self, working: &[f64]) -> Option<f64> {
        working[1..].iter().copied().rfind(|&time| self.review.is_some_and(|due| time <= due))
    }
}

/// Legs give neither a mesh nor times that the user has chosen, and no energies.
fn may_have_legs(Request { options, is_leg, .. }: &Request) -> bool {
    !(*is_leg || options.has_own_mesh() || options.record != RecordOptions::default() || options.trace.log_energy)
}

fn greatest_distance(frame: &[Sample]) -> f64 {
    let middle = frame.iter().map(Sample::place).sum::<Vector>() / frame.len() as f64;
    let distances = frame.iter().map(|sample| (sample.place() - middle).norm());
    if middle.x.is_nan() { f64::INFINITY } else { distances.fold(0.0, f64::max) }
}

impl Finder {
    /// Sets the next review, if one at `due` could save enough.
    pub(super) fn plan_review(&mut self, due: f64, radius: f64) {
        let is_worthwhile = self.run.end_time.is_some_and(|end| due - end > LEAST_SAVING * radius);
        let is_open = may_have_legs(&self.request) && self.run.legs.handover.is_none() && self.run.start.can_seed();
        self.run.legs.review = (is_open && is_worthwhile).then_some(due.min(self.run.legs_before));
    }

    /// How many of the stored times legs will have, if they begin at `handover`. Half of all are spread evenly.
    pub(super) fn times_in_legs(&self, handover: f64) -> usize {
        let Some([end, start]) = self.run.span().filter(|_| self.run.legs.review.or(self.run.legs.handover).is_some())
        else {
            return 0;
        };
        (0.5 * self.run.sampling.stored_count(&self.request.options) as f64 * (handover - end) / (start - end)) as usize
    }

    /// Ends the first pass where it has paused, if the pieces are smooth there, and else sets the next review.
    pub(super) fn review(&mut self) -> Result<()> {
        let Stage::Tracing { pass, paths, .. } = &self.run.stage else { return Ok(()) };
        let (time, radius, frames) = (pass.time(), pass.radius, &paths.frames);
        let Some(flown) = self.run.legs.flown else {
            let [now, first] = [frames.record(time), frames.times().len() - 1].map(|it| frames.frame(it, None));
            let has_flown = greatest_distance(&now?) > FAR * greatest_distance(&first?);
            self.run.legs.flown = has_flown.then_some(time);
            self.plan_review(time - radius * if has_flown { FADING } else { 1.0 }, radius);
            return Ok(());
        };
        let analysis = self.analyse()?;
        let is_lost = analysis.plain.joins.loss.is_some() || self.unkept_slices()?.is_some();
        self.run.stage.set_analysis(Some(analysis));
        if is_lost {
            self.run.legs.review = None;
        } else if self.smooth_pieces(MARGIN)?.is_some() {
            self.end_pass_early()?;
            (self.run.legs.review, self.run.legs.handover) = (None, Some(time));
        } else {
            self.plan_review(time - 0.5 * (flown - time).max(FADING * radius), radius);
        }
        Ok(())
    }

    fn smooth_pieces(&self, margin: f64) -> Result<Option<Vec<Option<Surface>>>> {
        let target = Target::new(&self.request.options);
        self.with_analysis("smooth", |front, _, analysis| analysis.plain.smooth_pieces(front, target, margin))
    }

    /// The surfaces from which a leg could go on, and the least areal radius among them.
    fn surfaces_for_leg(&self) -> Result<Option<(Vec<Surface>, f64)>> {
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
            let (stored, apparent) = (self.stored_in_legs(handover), std::mem::take(&mut self.run.legs.apparent));
            let mut legs = Legs { apparent, ..Legs::default() };
            self.swap(&mut next);
            let outcome = self.find().and_then(|step| match step {
                Step::Finished => self.close_leg(next.centres.clone(), (&stored, &next.run), &mut legs).map(Ok),
                waiting => Ok(Err(waiting)),
            });
            self.swap(&mut next);
            self.run.legs.apparent = legs.apparent;
            match outcome {
                Ok(Ok(Outcome::Smooth(leg, surfaces))) => {
                    let own = &mut self.run.legs;
                    (own.cut_short, own.coarse_data) = (legs.cut_short, own.coarse_data.take().or(legs.coarse_data));
                    own.comparisons.extend(legs.comparisons);
                    if self.run.obstacle == Obstacle::Unplanned {
                        self.run.obstacle = next.run.obstacle;
                    }
                    self.run.legs.next = surfaces.map(|surfaces| self.next_leg(leg.end(), surfaces)).transpose()?;
                    self.run.legs.done.push(leg);
                }
                Ok(Ok(Outcome::Rough)) | Err(Error::MissingData(_)) => {
                    return self.give_up_legs(next.run.end_time.unwrap_or(handover));
                }
                Ok(Err(waiting)) => {
                    self.run.legs.next = Some(next);
                    return Ok(Some(waiting));
                }
                Err(error) => {
                    self.run.legs.next = Some(next);
                    return Err(error);
                }
            }
        }
        self.end_feed()?;
        self.continue_through_legs().map(|()| Some(Step::Finished))
    }

    fn swap(&mut self, next: &mut Next) {
        std::mem::swap(&mut self.request, &mut next.request);
        std::mem::swap(&mut self.run, &mut next.run);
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
        run.goals.extend(super::goals::Goal::tolerance(options));
        Ok(None)
    }

    /// The times of the result before the `handover`, but for the end time.
    fn stored_in_legs(&self, handover: f64) -> Vec<f64> {
        let (count, end) = (self.times_in_legs(handover), self.run.end_time.unwrap_or(handover));
        let even = (1..count).map(|index| end + (handover - end) * index as f64 / count as f64);
        self.request.options.output.listed().map_or_else(|| even.collect(), Into::into)
    }

    fn next_leg(&self, time: f64, (surfaces, radius): (Vec<Surface>, f64)) -> Result<Box<Next>> {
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
        (options.trace.end_time, options.mesh.level) = (Some(end), Some(smooth::LEG_LEVEL));
        options.output.times = Some(StoredTimes::List(stored));
        let request = Request { is_leg: true, files: self.request.files.clone(), ..Request::new(options)? };
        let start = Start::given(&request.options.start);
        let mesh = start.mesh(&request.mesh)?;
        let run = Run::untraced(&request.options, start, mesh);
        Ok(Box::new(Next { request, run, centres: surfaces.iter().map(|surface| surface.center).collect() }))
    }

    /// While the finder holds a leg's run, and that has finished. What it has to say goes to `notes`.
    fn close_leg(&self, centres: Vec<Vector>, (stored, main): (&[f64], &Run), notes: &mut Legs) -> Result<Outcome> {
        let (analysis, surfaces) = (self.analysis()?, self.surfaces_for_leg()?);
        let tilt = self.with_analysis("tilt", |front, _, _| front.greatest_tilt())?;
        let is_calm =
            analysis.plain.horizon.history.events.is_empty() && analysis.plain.is_resolved() && tilt < MOST_TILT;
        if !is_calm || surfaces.as_ref().is_none_or(|(surfaces, _)| surfaces.len() != centres.len()) {
            return Ok(Outcome::Rough);
        }
        (notes.cut_short, notes.coarse_data) = (self.why_short(analysis), analysis.plain.coarse_data.clone());
        let goes_on = main.end_time.is_some_and(|end| is_before(end, analysis.working[0])) && notes.cut_short.is_none();
        self.with_analysis("leg", |front, paths, analysis| {
            let within = |apparent: &Apparent| apparent.within(front.times()[0]..self.run.start.time().unwrap_or(0.0));
            let horizons: Vec<Apparent> = notes.apparent.iter().map(within).collect();
            notes.comparisons = Beside::new(front, &analysis.plain, &horizons, &[])?.rows;
            let leg = Leg::new((front, paths, &analysis.plain), centres, stored, !goes_on)?;
            Ok(Outcome::Smooth(leg, surfaces.filter(|_| goes_on)))
        })
    }

    /// Gives the analysis, if there is one, the times of the legs, unless it has them or they are still under way.
    pub(super) fn continue_through_legs(&mut self) -> Result<()> {
        let legs = &self.run.legs;
        let Some(analysis) = self.run.stage.analysis().filter(|_| !legs.done.is_empty() && legs.next.is_none()) else {
            return Ok(());
        };
        let is_new = analysis.carried.is_none();
        let carry = |front: crate::front::Front, paths: &crate::trace::Paths, analysis: &crate::accuracy::Analysis| {
            Carried::new(front, paths, &analysis.plain, &legs.done)
        };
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
