//! When and where each generator joined the horizon.

mod caustic;
mod collision;
mod search;
mod sweep;

use crate::numerics::Vector;
pub(crate) use sweep::sweep;

/// How a generator joined. The numbers are those of the result file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    /// On the horizon throughout.
    None = 0,
    /// Where it met its neighbours.
    Caustic = 1,
    /// Where it met a distant generator.
    Crossover = 2,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Join {
    pub kind: Kind,
    /// NaN, like the position, for [`Kind::None`].
    pub time: f64,
    pub position: Vector,
    /// At a crossover, the place on the reference sphere of the generator that it met; otherwise NaN.
    pub partner: Vector,
}

impl Join {
    pub const NONE: Self = Self { kind: Kind::None, time: f64::NAN, position: NOWHERE, partner: NOWHERE };

    pub fn on_horizon_at(&self, time: f64) -> bool {
        self.kind == Kind::None || self.time < time
    }
}

const NOWHERE: Vector = Vector::new(f64::NAN, f64::NAN, f64::NAN);
