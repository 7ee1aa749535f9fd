//! From the front to when and where each generator joined the horizon (the paper, section VII).
//!
//! One sweep backward in time sees caustics and, on flat triangles, crossovers. Each is then found on the smooth front.

mod caustics;
mod crossovers;
mod polish;
mod screening;
mod sweep;

use crate::error::{Error, Result};
use crate::front::Front;
use crate::numerics::{Vector, place};
use crate::runtime::Phase;
use crate::trace::{Exit, RayStatus};
use serde::{Deserialize, Serialize};

/// The part of the work that the sweep is taken to be. `benches/speed` times the intervals by the reports up to it.
const SWEEP: f64 = 0.5;

pub(crate) struct Joins {
    /// For each generator.
    pub all: Vec<Join>,
    /// The generators that may join later than is known, because guesses at their crossings were left untried.
    pub unsettled: Vec<usize>,
    /// The earliest of the front's times at which the data hold the whole horizon.
    pub earliest: f64,
    /// The generator that then leaves them while on the horizon, if one does, and what is missing there.
    pub loss: Option<(usize, Error)>,
}

/// A generator that left the data while it was on the horizon.
pub(crate) struct Loss {
    vertex: usize,
    /// The earliest of the front's times that still holds it.
    record: usize,
}

impl Loss {
    pub fn error(&self, statuses: &[RayStatus]) -> Error {
        let Self { vertex, .. } = *self;
        let describe =
            |exit: &Exit| format!(" at t = {:.6}, x = {}: {}", exit.time, place(&exit.position), exit.reason);
        let detail = statuses[vertex].exit.as_deref().map(describe).unwrap_or_default();
        Error::MissingData(format!("generator {vertex} is on the horizon but left the data{detail}"))
    }
}

/// The joins, as far back as the data hold the horizon.
pub(crate) fn find(mut front: Front, statuses: &[RayStatus]) -> Result<Joins> {
    let mut loss = None;
    loop {
        match find_throughout(front.part(("times", front.times().len()), 0.0, 1.0))? {
            Ok(joins) => return Ok(Joins { loss, ..joins }),
            Err(lost) if lost.record + 2 > front.times().len() => return Err(lost.error(statuses)),
            Err(lost) => {
                (front, loss) = (front.since(front.times()[lost.record]), Some((lost.vertex, lost.error(statuses))));
            }
        }
    }
}

/// The joins at all the front's times; or the first loss, going backward.
pub(crate) fn find_throughout(front: Front) -> Result<std::result::Result<Joins, Loss>> {
    front.phase(Phase::Joins, |front| match sweep::sweep(front.part("sweep", 0.0, SWEEP))? {
        Ok(first_guesses) => polish::polish(front.part("polish", SWEEP, 1.0), &first_guesses).map(Ok),
        Err(loss) => Ok(Err(loss)),
    })
}

/// The latest time at which a generator joins. NaN if none does.
pub(crate) fn last_join(joins: &[Join]) -> f64 {
    joins.iter().map(|join| join.time).fold(f64::NAN, f64::max)
}

/// How a generator joined. The numbers are those of the result file.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Kind {
    /// On the horizon throughout.
    None = 0,
    /// Where it met its neighbours.
    Caustic = 1,
    /// Where it met a distant generator.
    Crossover = 2,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Join {
    pub kind: Kind,
    /// NaN, like the position, for [`Kind::None`].
    pub time: f64,
    pub position: Vector,
    /// At a crossover, the place on the reference sphere of the generator that it met; otherwise NaN.
    pub partner: Vector,
    /// At a crossover on the smooth front, the gradient of `time` over the reference sphere; otherwise NaN.
    pub gradient: Vector,
    /// How far `time` may be off because of the fits behind it.
    pub error: f64,
}

impl Join {
    pub const NONE: Self =
        Self { kind: Kind::None, time: f64::NAN, position: NOWHERE, partner: NOWHERE, gradient: NOWHERE, error: 0.0 };

    /// Whether flat triangles saw it, and the smooth front does not confirm it.
    pub fn is_first_order(&self) -> bool {
        self.kind == Kind::Crossover && self.gradient.x.is_nan()
    }

    pub fn on_horizon_at(&self, time: f64) -> bool {
        self.kind == Kind::None || self.time < time
    }
}

const NOWHERE: Vector = Vector::new(f64::NAN, f64::NAN, f64::NAN);

#[test]
fn the_generators_of_an_ellipsoid_join_where_they_reach_its_widest_plane() {
    let axes = Vector::new(1.3, 1.1, 0.9);
    crate::front::fixture::ellipsoid(axes, 5, |front, paths| {
        for (join, sample) in find(front, &paths.statuses).unwrap().all.iter().zip(&*front.start().unwrap()) {
            let exact = -axes.z.powi(2) * sample.place().component_div(&axes).component_div(&axes).norm();
            let allowed = if join.kind == Kind::Crossover { join.error.max(1e-6) } else { 1e-2 };
            assert!((join.time - exact).abs() < allowed, "{join:?} for {exact}");
        }
    });
}
