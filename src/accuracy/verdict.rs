//! Whether a horizon is as exact as it must be, until when, and what stands in the way.

use super::ErrorEstimate;
use super::errors::Errors;
use crate::horizon::Horizon;
use crate::mesh::Label;
use crate::options::Options;

/// With no tolerance given, rounds aim at this error. A result passes with the second, or with the third on a mesh
/// that the user has made, which is about the accuracy of the paper.
const DEFAULT_AIM: f64 = 1e-4;
const DEFAULT_BOUND: f64 = 1e-3;
const OWN_MESH_BOUND: f64 = 1e-2;
/// No round lowers an error below this part of what the start surface and the data cost, or of the bound where they
/// leave no more of it. That would refine noise.
const NEGLIGIBLE: f64 = 0.1;
/// Events that the start surface moves by more than this are not worth resolving.
const HOPELESS: f64 = 0.1;
/// Rounding leaves areas and times about this uncertain, so no round aims lower.
const ROUNDING: f64 = 3e-8;
/// A piece that is born from nothing is held to the tolerance as if it had at least this part of the final area. With
/// none its first instant would need endless refinement; with more, small pieces would go unchecked.
const NEWBORN: f64 = 0.01;
/// The part of their room that the mesh and the stepper each aim for, once together they have missed it.
const SHARE: f64 = 0.5;

/// The two numbers in which runs differ. Both are errors of event times in units of the final mass, and of each
/// piece's area relative to itself.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Target {
    /// What rounds try to reach.
    pub aim: f64,
    /// What the whole error must be within for the result to have converged.
    pub bound: f64,
}

/// Where the mesh is too coarse. `excess` is the error over what is aimed for.
pub(crate) enum Demand {
    Around { generators: Vec<Label>, excess: f64 },
    Piece { record: usize, piece: usize, excess: f64 },
}

/// The time of an event or the area of a piece, with its error in the units of the [`Target`].
struct Figure {
    subject: Subject,
    time: f64,
    error: ErrorEstimate,
}

#[derive(Clone, Copy)]
enum Subject {
    Event(usize),
    Area { record: usize, piece: usize },
}

/// The worst errors of event times and of areas.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Worst {
    pub event: f64,
    pub area: f64,
}

pub(crate) struct Verdict {
    target: Target,
    figures: Vec<Figure>,
    /// Later figures miss the bound because of the start surface. NaN if all do.
    pub valid_until: f64,
    /// The least error that a round aims for.
    pub aim: f64,
    /// The errors below which a figure would show only the noise of the data.
    pub noise: f64,
    pub demands: Vec<Demand>,
    /// The times of the figures that the mesh and the working times are too coarse for.
    pub missed_at: Vec<f64>,
    /// The stepper's error over what is aimed for, where a figure misses.
    pub stepper_excess: f64,
    /// The greatest factor by which the mesh and the stepper together miss their room; zero if they never do.
    pub excess: f64,
}

impl Target {
    pub fn new(options: &Options) -> Self {
        let bound = if options.has_own_mesh() { OWN_MESH_BOUND } else { DEFAULT_BOUND };
        let tolerance = options.accuracy.and_then(|accuracy| accuracy.tolerance);
        Self { aim: tolerance.unwrap_or(DEFAULT_AIM), bound: tolerance.unwrap_or(bound) }
    }

    /// What the mesh and the stepper together may cost a figure. The data cost `noise` to figures of its kind.
    fn room(&self, error: &ErrorEstimate, noise: f64) -> f64 {
        // Past the aim by less than the data cost this figure, a round could not even halve its whole error.
        let wanted = (self.aim + error.data).max(NEGLIGIBLE * (error.start + noise));
        let left = self.bound - error.start - error.data;
        let room = if left > 0.0 { wanted.min(left.max(NEGLIGIBLE * self.bound)) } else { wanted };
        room.max(ROUNDING)
    }

    fn is_met(&self, error: &ErrorEstimate) -> bool {
        error.total() <= self.bound
    }

    fn is_missed_for_start(&self, error: &ErrorEstimate) -> bool {
        !self.is_met(error) && error.start > 0.5 * self.bound
    }
}

impl Figure {
    fn all(horizon: &Horizon, errors: &Errors) -> Vec<Self> {
        let (history, final_area) = (&horizon.history, horizon.area(horizon.times.len() - 1));
        let mut figures = Vec::new();
        for (index, (event, error)) in history.events.iter().zip(&errors.events).enumerate() {
            let error = error.in_units_of(horizon.final_mass());
            figures.push(Self { subject: Subject::Event(index), time: event.time, error });
        }
        for (record, &time) in horizon.times.iter().enumerate() {
            for (piece, found) in horizon.alive(record) {
                let least = if history.is_born(piece) { NEWBORN * final_area } else { f64::MIN_POSITIVE };
                let error = errors.pieces[record][piece].in_units_of(found.area.max(least));
                figures.push(Self { subject: Subject::Area { record, piece }, time, error });
            }
        }
        figures
    }

    fn is_event(&self) -> bool {
        matches!(self.subject, Subject::Event(_))
    }
}

impl Verdict {
    pub fn new(target: Target, horizon: &Horizon, errors: &Errors) -> Self {
        let figures = Figure::all(horizon, errors);
        let spoilt = figures.iter().filter(|figure| target.is_missed_for_start(&figure.error));
        let first_spoilt = spoilt.map(|figure| figure.time).fold(f64::INFINITY, f64::min);
        let valid_until = horizon.times.iter().copied().rfind(|&time| time < first_spoilt).unwrap_or(f64::NAN);
        let noise = Worst::among(figures.iter(), |error| error.data);
        let (mut demands, mut missed_at) = (Vec::new(), Vec::new());
        let (mut excess, mut stepper_excess, mut aim) = (0.0_f64, 0.0_f64, f64::INFINITY);
        for figure in &figures {
            let room = target.room(&figure.error, if figure.is_event() { noise.event } else { noise.area });
            let over_room = |part: f64| if part.is_nan() { f64::INFINITY } else { part / room };
            let (mesh, stepper) = (over_room(figure.error.mesh), over_room(figure.error.stepper));
            let misses = mesh + stepper > 1.0;
            if misses {
                excess = excess.max(mesh + stepper);
                stepper_excess = stepper_excess.max(stepper / SHARE);
            }
            aim = aim.min(room.max(target.aim));
            let excess = Some(mesh / SHARE).filter(|&excess| misses && excess > 1.0);
            let demand = match figure.subject {
                Subject::Area { record, piece } => excess.map(|excess| Demand::Piece { record, piece, excess }),
                Subject::Event(index) => {
                    // An event that the smooth front does not confirm may be false, however small its cell.
                    let event = &horizon.history.events[index];
                    let unconfirmed = event.touch.is_none() && figure.error.mesh > NEGLIGIBLE * target.aim;
                    let excess = excess.or(unconfirmed.then_some(f64::INFINITY));
                    excess.map(|excess| Demand::Around { generators: event.generators.clone(), excess })
                }
            };
            missed_at.extend(demand.is_some().then_some(figure.time));
            demands.extend(demand);
        }
        let in_doubt = errors.doubts.iter().map(|doubt| doubt.generators.clone());
        demands.extend(in_doubt.map(|generators| Demand::Around { generators, excess: f64::INFINITY }));
        let noise = NEGLIGIBLE * noise.event.max(noise.area);
        Self { target, figures, valid_until, aim, noise, demands, missed_at, stepper_excess, excess }
    }

    /// Whether more generators or shorter steps are called for.
    pub fn wants_more(&self) -> bool {
        !self.demands.is_empty() || self.stepper_excess > 1.0
    }

    /// Whether there are events, and the start surface leaves all of them far off.
    pub fn is_hopeless(&self) -> bool {
        let costs = self.figures.iter().filter(|figure| figure.is_event()).map(|figure| figure.error.start);
        costs.reduce(f64::min).is_some_and(|least| least > HOPELESS.max(self.target.bound))
    }

    /// The figures that must be within the bound: all up to `valid_until`, or to the last event or the first time if
    /// those are later.
    fn judged(&self) -> impl Iterator<Item = &Figure> + Clone {
        let times = || self.figures.iter().map(|figure| figure.time);
        let last_event = self.figures.iter().rfind(|figure| figure.is_event()).map(|figure| figure.time);
        let after_events = times().filter(|&time| Some(time) > last_event).fold(f64::INFINITY, f64::min);
        let until = after_events.max(self.valid_until);
        self.figures.iter().filter(move |figure| figure.time <= until)
    }

    /// The worst whole errors that are held to the bound.
    pub fn worst(&self) -> Worst {
        Worst::among(self.judged(), ErrorEstimate::total)
    }

    /// Why the bound is not met, if it is not. `unrefined` says why there was no further round.
    pub fn shortfall(&self, unrefined: &str) -> Option<String> {
        let (bound, missed) = (self.target.bound, self.judged().filter(|figure| !self.target.is_met(&figure.error)));
        // A cause is named if it alone breaks the bound, or is the greatest in a figure that does.
        let cost = |part: fn(&ErrorEstimate) -> f64| {
            let is_cause = |error: &ErrorEstimate| {
                let greatest = error.start.max(error.data).max(error.refinable());
                part(error).is_nan() || part(error) >= greatest.min(bound)
            };
            missed.clone().any(|figure| is_cause(&figure.error)).then(|| Worst::among(missed.clone(), part))
        };
        let start = cost(|error| error.start).map(|cost| {
            format!("the start is too early: its surface costs {cost}, so start later, or nearer to the horizon")
        });
        let data = cost(|error| error.data).map(|cost| {
            format!("the data limit the answer: their spacing and rounding cost {cost}, so use finer data")
        });
        let refinable = cost(ErrorEstimate::refinable).map(|cost| match self.wants_more() {
            true => format!("the mesh and the steps cost {cost}, and {unrefined}"),
            false => format!("rounding limits the answer to about {ROUNDING:e}"),
        });
        let causes: Vec<String> = [start, data, refinable].into_iter().flatten().collect();
        (!causes.is_empty()).then(|| {
            format!("the tolerance {bound:e} is not met: the errors are {}; {}", self.worst(), causes.join("; "))
        })
    }
}

impl Worst {
    fn among<'a>(figures: impl Iterator<Item = &'a Figure>, part: impl Fn(&ErrorEstimate) -> f64) -> Self {
        figures.fold(Self::default(), |worst, figure| match figure.is_event() {
            true => worst.max(Self { event: part(&figure.error), area: 0.0 }),
            false => worst.max(Self { event: 0.0, area: part(&figure.error) }),
        })
    }

    pub fn max(self, other: Self) -> Self {
        Self { event: self.event.max(other.event), area: self.area.max(other.area) }
    }
}

impl std::fmt::Display for Worst {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let parts = [(self.event, "event times"), (self.area, "areas")].into_iter().filter(|(error, _)| *error > 0.0);
        let parts: Vec<String> = parts.map(|(error, kind)| format!("{error:.1e} in {kind}")).collect();
        formatter.write_str(&parts.join(" and "))
    }
}
