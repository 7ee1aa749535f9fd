//! Whether a horizon meets the tolerance, and what stands in the way.

use super::errors::{Bar, Errors};
use crate::horizon::Horizon;
use crate::numerics::Vector;

/// The data limit the answer if their spacing costs this many times the tolerance, since that estimate is often as much
/// too high. Refinement then stops once the finder's own error is this part of that cost; less would refine noise.
const DATA_LIMIT: f64 = 10.0;
const DATA_SHARE: f64 = 0.3;
/// What the start surface leaves of the tolerance to the mesh and the stepper, at the least. Less costs rounds in vain.
const LEAST_ROOM: f64 = 0.25;
/// Rounding leaves areas and times about this uncertain, so no round aims lower.
const ROUNDING: f64 = 3e-8;
/// A piece that is born from nothing is held to the tolerance as if it had at least this part of the final area. With
/// none its first instant would need endless refinement; with more, small pieces would go unchecked.
const NEWBORN: f64 = 0.01;
/// The start surface counts against an area once no more than this part of its error is left, after three e-foldings.
/// Later areas depend on what follows the data, and no setting can mend them.
const FORGOTTEN: f64 = 0.05;
/// The parts of what is allowed that the mesh and the stepper aim for, once they have missed it. Nearer to one, the
/// next round would often just miss too; the stepper's is lower since it is cheaper.
const AIMS: [f64; 2] = [0.5, 0.2];

/// Where the mesh is too coarse. `excess` is the error over what is aimed for.
pub(crate) enum Demand {
    Around { directions: Vec<Vector>, excess: f64 },
    Piece { record: usize, piece: usize, excess: f64 },
}

/// The worst errors of a horizon: of event times in units of the final mass, and of areas relative to themselves.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Worst {
    pub event: f64,
    pub area: f64,
}

#[derive(Default)]
pub(crate) struct Verdict {
    /// Of the finder's own errors, their parts from the start surface and from the mesh, and what the data cost.
    pub own: Worst,
    pub start: Worst,
    pub mesh: Worst,
    pub data: Worst,
    /// The least error that a round aims for.
    pub aim: f64,
    pub demands: Vec<Demand>,
    /// The times of the figures that the mesh and the working times are too coarse for.
    pub missed_at: Vec<f64>,
    /// The stepper's error over what is aimed for, where a figure misses.
    pub stepper_excess: f64,
    /// The most by which a figure misses what is allowed, as a factor.
    pub excess: f64,
}

impl Verdict {
    /// `remaining` gives the part of a start error that is left at a time.
    pub fn new(tolerance: f64, horizon: &Horizon, errors: &Errors, remaining: impl Fn(f64) -> f64) -> Self {
        let (history, last) = (&horizon.history, horizon.times.len() - 1);
        let events: Vec<Bar> = errors.events.iter().map(|bar| relative(bar, horizon.final_mass())).collect();
        let mut areas = Vec::new();
        for (record, &time) in horizon.times.iter().enumerate() {
            for (piece, found) in horizon.alive(record) {
                let least = if history.is_born(piece) { NEWBORN * horizon.area(last) } else { f64::MIN_POSITIVE };
                let mut bar = relative(&errors.pieces[record][piece], found.area.max(least));
                bar.own.start *= f64::from(remaining(time) <= FORGOTTEN);
                areas.push((record, piece, bar));
            }
        }
        let worst = |part: fn(&Bar) -> f64| Worst {
            event: events.iter().map(part).fold(0.0, f64::max),
            area: areas.iter().map(|area| part(&area.2)).fold(0.0, f64::max),
        };
        let (own, start, data) = (worst(|bar| bar.own.total()), worst(|bar| bar.own.start), worst(|bar| bar.data));
        let allowed =
            |data: f64| if data > DATA_LIMIT * tolerance { DATA_SHARE * data } else { tolerance }.max(ROUNDING);
        let aim = allowed(if events.is_empty() { data.area } else { data.area.min(data.event) });
        let mut verdict = Self { own, start, mesh: worst(|bar| bar.own.mesh), data, aim, ..Self::default() };
        for (event, bar) in history.events.iter().zip(&events) {
            // An event that the smooth front does not confirm may be false, however small its cell.
            let unconfirmed = event.touch.is_none().then_some(f64::INFINITY).filter(|_| bar.own.mesh > 0.1 * tolerance);
            let excess = verdict.weigh(bar, allowed(data.event)).or(unconfirmed);
            verdict.missed_at.extend(excess.map(|_| event.time));
            verdict
                .demands
                .extend(excess.map(|excess| Demand::Around { directions: event.directions.clone(), excess }));
        }
        for (record, piece, bar) in areas {
            let excess = verdict.weigh(&bar, allowed(data.area));
            verdict.missed_at.extend(excess.map(|_| horizon.times[record]));
            verdict.demands.extend(excess.map(|excess| Demand::Piece { record, piece, excess }));
        }
        let around =
            |directions: &Vec<Vector>| Demand::Around { directions: directions.clone(), excess: f64::INFINITY };
        verdict.demands.extend(errors.doubts.iter().map(|doubt| around(&doubt.directions)));
        verdict
    }

    /// Notes a figure that misses, and returns the mesh's excess if the mesh is to blame.
    fn weigh(&mut self, bar: &Bar, allowed: f64) -> Option<f64> {
        // Where the start alone takes more than is allowed, the rest should be small beside it and no smaller.
        let room = match bar.own.start {
            start if start < allowed => (allowed - start).max(LEAST_ROOM * allowed),
            start => allowed.max(0.1 * start),
        };
        let [mesh, stepper] =
            [bar.own.mesh, bar.own.stepper].map(|part| if part.is_nan() { f64::INFINITY } else { part / room });
        if mesh + stepper <= 1.0 {
            return None;
        }
        self.excess = self.excess.max(mesh + stepper);
        self.stepper_excess = self.stepper_excess.max(stepper / AIMS[1]);
        Some(mesh / AIMS[0]).filter(|&excess| excess > 1.0)
    }

    /// Whether more generators or shorter steps are called for.
    pub fn wants_more(&self) -> bool {
        !self.demands.is_empty() || self.stepper_excess > 1.0
    }

    pub fn is_limited_by_data(&self, tolerance: f64) -> bool {
        self.data.greatest() > DATA_LIMIT * tolerance
    }

    /// Why the tolerance cannot be met, whatever the mesh.
    pub fn limits(&self, tolerance: f64) -> Vec<String> {
        let mut limits = Vec::new();
        if self.is_limited_by_data(tolerance) {
            limits.push(format!(
                "the data limit the answer: their spacing and rounding cost {}; use finer data, or a larger tolerance",
                self.data
            ));
        } else if tolerance < ROUNDING && self.own.greatest() > tolerance {
            limits.push(format!("rounding limits the answer to about {ROUNDING:e}; use a larger tolerance"));
        }
        if self.own.greatest() > tolerance
            && self.start.greatest() > (1.0 - LEAST_ROOM) * tolerance.max(DATA_SHARE * self.data.greatest())
        {
            limits.push(format!("the start surface costs {}; start later, or nearer to the horizon", self.start));
        }
        limits
    }
}

impl Worst {
    pub fn greatest(&self) -> f64 {
        self.event.max(self.area)
    }

    pub fn max(self, other: Self) -> Self {
        Self { event: self.event.max(other.event), area: self.area.max(other.area) }
    }
}

impl std::fmt::Display for Worst {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        if self.event > 0.0 {
            write!(formatter, "{:.1e} in event times and ", self.event)?;
        }
        write!(formatter, "{:.1e} in areas", self.area)
    }
}

fn relative(bar: &Bar, unit: f64) -> Bar {
    let [start, mesh, stepper] = <[f64; 3]>::from(bar.own).map(|part| part / unit);
    Bar { own: super::ErrorEstimate { start, mesh, stepper }, data: bar.data / unit }
}
