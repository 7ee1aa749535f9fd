//! When and where each generator joined the horizon.

mod boxes;
mod caustic;
mod collision;
mod crossing;
mod cubics;
mod movers;
mod patch;
mod polish;
mod prisms;
mod search;
mod shortlist;
mod sieve;
mod survey;
mod sweep;
mod tree;

use crate::error::{Error, Result};
use crate::front::Front;
use crate::numerics::Vector;
use crate::numerics::tracker::Tracker;
use crate::trace::Journey;
use serde::{Deserialize, Serialize};

/// The part of the work that the sweep is taken to be. `benches/speed` times the intervals by the reports up to it.
const SWEEP: f64 = 0.5;

/// A generator that left the data while it was on the horizon.
pub(crate) struct Loss {
    pub vertex: usize,
    /// The earliest of the front's times that still holds the whole horizon.
    pub record: usize,
    /// Says where, and what is missing there.
    pub error: Error,
}

/// The join of each generator, and how many of them are only first order; or the first loss, going backward.
pub(crate) type Found = std::result::Result<(Vec<Join>, usize), Loss>;

pub(crate) fn find(front: Front, journeys: &[Journey], tracker: Tracker) -> Result<Found> {
    Ok(match sweep::sweep(front, journeys, tracker.part(0.0, SWEEP))? {
        Ok(sightings) => Ok(polish::polish(front, &sightings, tracker.part(SWEEP, 1.0))?),
        Err(loss) => Err(loss),
    })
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

    pub fn on_horizon_at(&self, time: f64) -> bool {
        self.kind == Kind::None || self.time < time
    }
}

const NOWHERE: Vector = Vector::new(f64::NAN, f64::NAN, f64::NAN);
