//! Tracing again and again, each time as the last analysis asks, until the tolerance is met or cannot be.

use super::analysis::Analysis;
use super::plan::Plan;
use super::{Finder, Phase};
use crate::accuracy::spacing::RESOLVED_TURN;
use crate::accuracy::verdict::{Verdict, Worst};
use crate::error::{Error, Result};
use crate::mesh::Mesh;
use crate::options::AccuracyOptions;
use std::time::Instant;

const MOST_ROUNDS: usize = 12;
/// If a round does not lower the errors to this part, the working times may be to blame.
const STALLED: f64 = 0.5;
/// Errors that two rounds have not lowered to this part are noise.
const LEAST_GAIN: f64 = 0.7;
/// If the rounds end this many times worse than one of them was, that one is made again.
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

type Observer = Box<dyn FnMut(&Round) + Send>;

/// The rounds so far.
#[derive(Default)]
pub(super) struct Rounds {
    /// Each with the most by which a figure missed.
    pub done: Vec<(Round, f64)>,
    pub finished: bool,
    /// Why they ended, if that was before the errors were small enough.
    obstacle: Option<String>,
    /// The span in which the last round lost the horizon, if it did.
    loss: Option<[f64; 2]>,
    /// The round that missed by the least of those that resolved the front.
    best: Option<(f64, Mesh, Plan)>,
    /// Why the data could not be traced to the end time that was asked for.
    pub gap: Option<Error>,
    observer: Option<Observer>,
}

/// The next round, or why there is none.
enum Next {
    Trace(Box<(Mesh, Plan)>),
    Stop(Option<String>),
}

impl Finder {
    /// Has `observer` told, on the calling thread, what each round of `[accuracy]` has reached.
    pub fn observe_rounds(&mut self, observer: impl FnMut(&Round) + Send + 'static) {
        self.rounds.observer = Some(Box::new(observer));
    }

    /// Analyses the pass that has ended, and either sets up another or ends the rounds.
    pub(super) fn end_round(&mut self, goal: AccuracyOptions) -> Result<()> {
        self.ensure_analysis()?;
        let Some(analysis) = self.analysis.take() else { return Ok(()) };
        let (began, record) = (Instant::now(), self.reached(&analysis));
        let next = self.together("plan", |finder| finder.next_round(goal, &analysis, record));
        self.clock.charge(Phase::Mesh, began);
        let loss = analysis.loss.as_ref().map(|_| self.span_of_loss(&analysis));
        self.analysis = Some(analysis);
        let (next, miss) = (next?, if record.0.resolved { record.1 } else { f64::INFINITY });
        if miss < self.rounds.best.as_ref().map_or(f64::INFINITY, |best| best.0) {
            self.rounds.best = Some((miss, self.mesh.clone(), self.plan.clone()));
        }
        match next {
            Next::Trace(next) => self.adopt(next.0, next.1),
            Next::Stop(obstacle) => {
                let best =
                    self.rounds.best.take().filter(|best| self.rounds.obstacle.is_none() && miss > WORSE * best.0);
                (self.rounds.finished, self.rounds.obstacle) = (best.is_none(), obstacle);
                if let Some((_, mesh, plan)) = best {
                    self.forget_paths();
                    self.adopt(mesh, plan);
                }
            }
        }
        self.rounds.loss = loss;
        self.rounds.done.push(record);
        self.rounds.observer.iter_mut().for_each(|observer| observer(&record.0));
        Ok(())
    }

    fn reached(&self, analysis: &Analysis) -> (Round, f64) {
        let worst = analysis.verdicts().map(|verdict| verdict.own).fold(Worst::default(), Worst::max);
        let resolved =
            analysis.measurements().all(|found| found.turn <= RESOLVED_TURN && found.errors.doubts.is_empty());
        let (generators, times) = (self.mesh.len(), analysis.working.len());
        let round = Round { generators, times, event_error: worst.event, area_error: worst.area, resolved };
        (round, analysis.verdicts().map(|verdict| verdict.excess).fold(0.0, f64::max))
    }

    /// The working interval in which the horizon left the data, with one on either side.
    fn span_of_loss(&self, analysis: &Analysis) -> [f64; 2] {
        let (all, held) =
            (self.plan.schedule.as_ref().map_or(&[][..], |schedule| &schedule.working), &analysis.working);
        [all[all.len().saturating_sub(held.len() + 2)], held[1]]
    }

    fn next_round(&self, goal: AccuracyOptions, analysis: &Analysis, (round, excess): (Round, f64)) -> Result<Next> {
        // A generator that joins and leaves the data within one interval, or whose join was missed, only seems lost.
        let loss = analysis.loss.as_ref().map(|loss| (loss.vertex, self.span_of_loss(analysis)));
        let new_loss =
            loss.filter(|(_, [from, to])| !self.rounds.loss.is_some_and(|[low, high]| low <= *to && *from <= high));
        if round.resolved && !analysis.verdicts().any(Verdict::wants_more) && new_loss.is_none() {
            return Ok(Next::Stop(None));
        }
        if let Some(obstacle) = self.rounds.exhausted(round, excess) {
            return Ok(Next::Stop(Some(obstacle)));
        }
        let stalled = round.resolved && self.rounds.done.last().is_some_and(|&(_, last)| excess > STALLED * last);
        Ok(match self.finer_plan(goal, analysis, (new_loss, stalled))? {
            Some(next) => Next::Trace(Box::new(next)),
            None => Next::Stop(Some(format!(
                "a finer mesh would pass accuracy.max_generators = {}; raise that",
                goal.max_generators
            ))),
        })
    }

    /// Why the result lacks some of the span of time or of the accuracy that was asked for. Empty if it does not.
    pub(super) fn shortfalls(&self, analysis: &Analysis) -> Vec<String> {
        let (earliest, cause) = (analysis.working[0], analysis.loss.as_ref().map(|loss| &loss.error));
        let cause = match cause.or(self.rounds.gap.as_ref()) {
            Some(cause) => Some(format!("{cause}; supply those data, or set trace.end_time")),
            None => self.options.trace.end_time.filter(|&end| end < earliest).map(|_| "the paths end there".into()),
        };
        let span = cause.map(|cause| format!("the result reaches back only to t = {earliest}: {cause}"));
        let mut shortfalls: Vec<String> = span.into_iter().collect();
        let Some(AccuracyOptions { tolerance, .. }) = self.options.accuracy else { return shortfalls };
        let (round, _) = self.reached(analysis);
        let mut reasons: Vec<String> = analysis
            .verdicts()
            .map(|verdict| verdict.limits(tolerance))
            .find(|limits| !limits.is_empty())
            .unwrap_or_default();
        if !round.resolved || analysis.verdicts().any(Verdict::wants_more) {
            reasons.extend(
                self.rounds
                    .obstacle
                    .clone()
                    .or_else(|| Some("the mesh was not made for this; a new run would refine it".into())),
            );
        }
        let worst = Worst { event: round.event_error, area: round.area_error };
        if reasons.is_empty() && worst.greatest() > tolerance {
            reasons.push("the rest is from the start surface or the data; start later, or use finer data".into());
        }
        if !reasons.is_empty() {
            let doubt = if round.resolved { "" } else { ", or more where the mesh does not resolve it" };
            shortfalls.push(format!(
                "the tolerance {tolerance:e} is not met: the finder's own errors are {worst}{doubt}; {}",
                reasons.join("; ")
            ));
        }
        shortfalls
    }
}

impl Rounds {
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
