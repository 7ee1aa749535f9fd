//! Tracing again and again, each time as the last analysis asks, until the tolerance is met or cannot be.

use super::analysis::Analysis;
use super::sampling::{Goal, Sampling};
use super::verdict::{Verdict, Worst};
use crate::error::Result;
use crate::front::Front;
use crate::options::AccuracyOptions;
use crate::trace::Paths;

const MOST_ROUNDS: usize = 12;
/// If a round does not lower the errors to this part, the working times may be to blame: one split should give a ninth.
const STALLED: f64 = 0.5;
/// Errors that two rounds have not lowered to this part are noise. Less gives up on slow creases; more chases noise.
const LEAST_GAIN: f64 = 0.7;
/// If the rounds end this many times worse than one of them was, that one is made again. Less is not worth a pass.
const WORSE: f64 = 10.0;
/// What one round of `[accuracy]` used and reached.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Round {
    /// The number of generators.
    pub generators: usize,
    /// The number of working times.
    pub times: usize,
    /// The largest estimated error of an event's time, in units of the final mass; zero if there is no event.
    pub event_error: f64,
    /// The largest estimated error of a piece's area, relative to itself.
    pub area_error: f64,
    /// Whether the mesh resolves the front, and leaves no doubt of its topology. If not, the errors may be too small.
    pub resolved: bool,
}

impl Round {
    /// With the most by which a figure misses what is allowed, as a factor.
    fn reached(analysis: &Analysis) -> (Self, f64) {
        let worst = analysis.verdicts().map(|verdict| verdict.own).fold(Worst::default(), Worst::max);
        let (generators, times) = (analysis.stencils.len(), analysis.working.len());
        let resolved = analysis.measurements().all(|found| found.resolved);
        let round = Self { generators, times, event_error: worst.event, area_error: worst.area, resolved };
        (round, analysis.verdicts().map(|verdict| verdict.excess).fold(0.0, f64::max))
    }
}

/// The rounds so far.
#[derive(Clone, Default)]
pub(crate) struct Rounds {
    /// Each with the most by which a figure missed.
    pub done: Vec<(Round, f64)>,
    /// Why they ended, if that was before the errors were small enough.
    obstacle: Option<String>,
    /// The span in which the last round lost the horizon, if it did.
    loss: Option<[f64; 2]>,
    /// The round that missed by the least of those that resolved the front.
    best: Option<(f64, Sampling)>,
}

impl Rounds {
    /// Notes the round that has given `analysis`, and returns the sampling of the next, if there is to be one.
    pub fn end(
        &mut self,
        sampling: &Sampling,
        (front, paths, analysis): (Front, &Paths, &Analysis),
        (goal, listed): (AccuracyOptions, Option<&[f64]>),
    ) -> Result<Option<Sampling>> {
        let ((round, excess), all, held) = (Round::reached(analysis), sampling.working(), &analysis.working);
        // The working interval in which the horizon left the data, with one on either side.
        let span = [all[all.len().saturating_sub(held.len() + 2)], held[1]];
        // A generator that joins and leaves the data within one interval, or whose join was missed, only seems lost.
        let is_new = !self.loss.is_some_and(|[low, high]| low <= span[1] && span[0] <= high);
        let lost = analysis.plain.joins.loss.as_ref().filter(|_| is_new).map(|&(vertex, _)| (vertex, span));
        let (mut next, mut obstacle) = (None, None);
        if !round.resolved || analysis.verdicts().any(Verdict::wants_more) || lost.is_some() {
            obstacle = self.exhausted(round, excess);
            if obstacle.is_none() {
                let stalled = round.resolved && self.done.last().is_some_and(|&(_, last)| excess > STALLED * last);
                let (max_generators, first_round) = (goal.max_generators, self.done.is_empty());
                next = sampling.finer(
                    front,
                    paths,
                    analysis,
                    Goal { max_generators, listed, lost, stalled, first_round },
                )?;
                obstacle =
                    Some(format!("a finer mesh would pass accuracy.max_generators = {max_generators}; raise that"));
            }
        }
        let miss = if round.resolved { excess } else { f64::INFINITY };
        if miss < self.best.as_ref().map_or(f64::INFINITY, |best| best.0) {
            self.best = Some((miss, sampling.clone()));
        }
        if next.is_none() {
            next = self.best.take().filter(|best| self.obstacle.is_none() && miss > WORSE * best.0).map(|best| best.1);
            self.obstacle = obstacle;
        }
        self.loss = analysis.plain.joins.loss.as_ref().map(|_| span);
        self.done.push((round, excess));
        Ok(next)
    }

    pub fn has_given_up(&self) -> bool {
        self.obstacle.is_some()
    }

    /// Why the tolerance is not met, if it is not.
    pub fn shortfall(&self, analysis: &Analysis, tolerance: f64) -> Option<String> {
        let (round, _) = Round::reached(analysis);
        let limits = analysis.verdicts().map(|verdict| verdict.limits(tolerance)).find(|limits| !limits.is_empty());
        let mut reasons = limits.unwrap_or_default();
        if !round.resolved || analysis.verdicts().any(Verdict::wants_more) {
            let unrefined = "the mesh was not made for this; a new run would refine it";
            reasons.push(self.obstacle.as_deref().unwrap_or(unrefined).into());
        }
        let worst = Worst { event: round.event_error, area: round.area_error };
        if reasons.is_empty() && worst.greatest() > tolerance {
            reasons.push("the rest is from the start surface or the data; start later, or use finer data".into());
        }
        let doubt = if round.resolved { "" } else { ", or more where the mesh does not resolve it" };
        let unmet = format!("the tolerance {tolerance:e} is not met: the finder's own errors are {worst}{doubt}");
        (!reasons.is_empty()).then(|| format!("{unmet}; {}", reasons.join("; ")))
    }

    /// Why another round would not help, given the one that has just ended.
    fn exhausted(&self, round: Round, excess: f64) -> Option<String> {
        if self.obstacle.is_some() {
            return self.obstacle.clone();
        }
        if self.done.len() + 1 >= MOST_ROUNDS {
            return Some(format!(
                "{MOST_ROUNDS} rounds did not reach it; use a larger tolerance or a finer mesh.level"
            ));
        }
        // Until the front is first resolved, a round may well find larger errors than the last.
        let since_resolved: Vec<_> =
            self.done.iter().copied().chain([(round, excess)]).skip_while(|done| !done.0.resolved).collect();
        if let [ref earlier @ .., (_, last), _] = since_resolved[..]
            && let Some(best) = earlier.iter().map(|done| done.1).reduce(f64::min)
            && last.min(excess) > LEAST_GAIN * best
            && (best > 2.0 || earlier.len() > 2)
        {
            return Some(
                "two more rounds did not lower them, so noise limits the answer; use a larger tolerance".into(),
            );
        }
        let in_doubt = |done: &(Round, f64)| !done.0.resolved && done.1 == 0.0;
        (self.done.iter().rev().take(3).filter(|done| in_doubt(done)).count() == 3 && !round.resolved)
            .then(|| "three more rounds did not settle what is in doubt".into())
    }
}

#[test]
fn the_bar_covers_the_error_and_only_a_missed_tolerance_asks_for_more() {
    use super::analysis::Measurement;
    use super::errors::{Budget, Errors};
    crate::front::fixture::ellipsoid([1.3, 1.1, 0.9].into(), 5, |front, paths| {
        let finer = [0.1, 1e-6].map(|tolerance| -> Result<_> {
            let options =
                crate::Options::parse(&format!("metric.source = 'minkowski'\naccuracy.tolerance = {tolerance}"))?;
            let (mut sampling, working) = (Sampling::new(front.mesh.clone(), &options), front.times().to_vec());
            sampling.first_times.clone_from(&working);
            sampling.schedule = Some(crate::trace::recording::Schedule::new(working.clone(), None));
            let joins = crate::joins::find(front, &paths.statuses)?;
            let horizon = crate::horizon::Horizon::measure(front, &joins.all, sampling.stored(front, &options))?;
            let budget = Budget::new(front, paths, &joins.all, &options)?;
            let errors = Errors::new(front, &joins.all, &horizon, &budget)?;
            assert!((horizon.history.events[0].time + 0.9).abs() <= errors.events[0].own.total());
            let plain = Measurement::new(front, (joins, horizon, errors), &budget, false)?;
            let analysis = Analysis {
                stencils: front.stencils.to_vec(),
                working,
                plain,
                resliced: None,
                apparent: Default::default(),
            };
            let next =
                Rounds::default().end(&sampling, (front, paths, &analysis), (options.accuracy.unwrap(), None))?;
            Ok(next.map(|next| next.mesh.len() > front.mesh.len()))
        });
        assert_eq!(finer, [Ok(None), Ok(Some(true))]);
    });
}
