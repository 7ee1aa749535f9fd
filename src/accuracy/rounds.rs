//! The rounds of refinement toward a tolerance, and the rule that ends them short of it.

use super::analysis::Analysis;
use super::marks::{Lost, Marks, Progress};
use super::sampling::Sampling;
use super::spacing::RESOLVED_TURN;
use super::verdict::{Verdict, Worst};
use crate::error::Result;
use crate::front::Front;
use crate::trace::Paths;

/// If a round does not lower the errors to this part, the working times may be to blame: one split should give a ninth.
const STALLED: f64 = 0.5;
/// A round gains if it lowers something to this part. Less gives up on slow creases; more chases noise.
const LEAST_GAIN: f64 = 0.7;
/// So many rounds with no gain end the refinement. It gets one more while the front is unresolved, when a round may
/// well find larger errors than the last, or if the errors have come within twice their aim.
const PATIENCE: usize = 2;

/// What one round used and reached.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Round {
    /// The number of generators.
    pub generators: usize,
    /// The number of working times.
    pub times: usize,
    /// The largest whole error of an event's time, in units of the final mass; zero if there is no event.
    pub event_error: f64,
    /// The largest whole error of a piece's area, relative to itself, up to the time until which the result is valid.
    pub area_error: f64,
    /// Whether the mesh resolves the front, and leaves no doubt of its topology. If not, the errors may be too small.
    pub resolved: bool,
}

impl Round {
    pub(crate) fn reached(analysis: &Analysis) -> Self {
        let worst = analysis.verdicts().map(Verdict::worst).fold(Worst::default(), Worst::max);
        Self {
            generators: analysis.stencils.len(),
            times: analysis.working.len(),
            event_error: worst.event,
            area_error: worst.area,
            resolved: analysis.measurements().all(|found| found.is_resolved()),
        }
    }
}

/// Why there is no further round, though the errors or the topology call for one.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) enum Obstacle {
    /// No rounds were made for the horizon as it is now measured.
    #[default]
    Unplanned,
    OwnMesh,
    MaxRounds(usize),
    MaxGenerators(usize),
    /// It holds so many generators.
    Memory(usize),
    Noise,
    Start,
    /// The steps are as short as they may be, and no cell is marked.
    NothingToRefine,
}

impl std::fmt::Display for Obstacle {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let reason = match self {
            Self::Unplanned => "the mesh was not made for this; a new run would refine it".into(),
            Self::OwnMesh => "a mesh that is given gets one round; add [accuracy] to have it refined, or refine it by \
                              hand with mesh.level, [refine] and record.dt_fine"
                .into(),
            Self::MaxRounds(most) => format!("accuracy.max_rounds = {most} allows no further round; raise that"),
            Self::MaxGenerators(most) => {
                format!("a finer mesh would pass accuracy.max_generators = {most}; raise that")
            }
            Self::Memory(most) => format!("the memory that this process may use holds only {most} generators"),
            Self::Noise => "further rounds gained nothing, so noise limits the answer; use a larger tolerance".into(),
            Self::Start => "no further round is worth making from this start".into(),
            Self::NothingToRefine => "the steps are as short as they can usefully be; use a larger tolerance".into(),
        };
        formatter.write_str(&reason)
    }
}

/// What is left to do after a round. Each number is zero once that part is done.
#[derive(Clone, Copy)]
struct Standing {
    excess: f64,
    turn: f64,
    doubts: f64,
    events: usize,
}

impl Standing {
    fn after(analysis: &Analysis) -> Self {
        let turn = analysis.plain.sharpest_turn;
        Self {
            excess: analysis.verdicts().map(|verdict| verdict.excess).fold(0.0, f64::max),
            turn: if turn > RESOLVED_TURN { turn } else { 0.0 },
            doubts: analysis.measurements().map(|found| found.errors.doubts.len() as f64).sum(),
            events: analysis.measurements().map(|found| found.horizon.history.events.len()).sum(),
        }
    }

    fn is_resolved(&self) -> bool {
        self.turn == 0.0 && self.doubts == 0.0
    }

    fn gains_on(&self, earlier: &Self) -> bool {
        let pairs = [(self.excess, earlier.excess), (self.turn, earlier.turn), (self.doubts, earlier.doubts)];
        self.events != earlier.events || pairs.into_iter().any(|(now, then)| now < LEAST_GAIN * then)
    }
}

/// What a round leads to.
pub(crate) enum Next {
    Done,
    Refine(Marks),
    GiveUp(Obstacle),
}

/// The rounds so far.
#[derive(Clone, Default)]
pub(crate) struct Rounds {
    standings: Vec<Standing>,
    /// Where the last round lost the horizon, if it did.
    lost: Option<Lost>,
}

impl Rounds {
    /// Notes the round that has given `analysis`, and marks what the next must refine. There may be `most` in all.
    pub fn review(
        &mut self,
        front: Front,
        paths: &Paths,
        sampling: &Sampling,
        analysis: &Analysis,
        most: usize,
    ) -> Result<Next> {
        let standing = Standing::after(analysis);
        let stalled = self.standings.last().is_some_and(|last| standing.excess > STALLED * last.excess);
        self.standings.push(standing);
        // A generator that joins and leaves the data within one interval, or whose join was missed, only seems lost.
        let earlier = std::mem::replace(&mut self.lost, Lost::in_round(paths, sampling, analysis));
        let lost = self.lost.filter(|lost| !earlier.is_some_and(|earlier| earlier.overlaps(lost)));
        if standing.is_resolved() && !analysis.verdicts().any(Verdict::wants_more) && lost.is_none() {
            return Ok(Next::Done);
        } else if analysis.plain.verdict.is_hopeless() {
            return Ok(Next::GiveUp(Obstacle::Start));
        } else if self.standings.len() >= most {
            return Ok(Next::GiveUp(Obstacle::MaxRounds(most)));
        } else if self.gain_nothing(standing) {
            return Ok(Next::GiveUp(Obstacle::Noise));
        }
        let progress = match self.standings.len() {
            1 => Progress::FirstRound,
            _ if stalled && standing.is_resolved() => Progress::Stalled,
            _ => Progress::Gaining,
        };
        Marks::for_errors(front, paths, sampling, analysis, progress, lost).map(Next::Refine)
    }

    fn gain_nothing(&self, last: Standing) -> bool {
        let patience = PATIENCE + usize::from(!last.is_resolved() || self.standings.iter().any(|it| it.excess < 2.0));
        let Some(base) = self.standings.len().checked_sub(patience + 1) else { return false };
        !self.standings[base + 1..].iter().any(|later| later.gains_on(&self.standings[base]))
    }
}
