//! Start surfaces, and the generators on them (the paper, section VI).

pub(crate) mod apparent;
mod centres;
pub(crate) mod harmonics;
mod pointwise;

use crate::error::{Result, require};
use crate::numerics::{Vector, place};
pub(crate) use apparent::StartSlice;
pub(crate) use harmonics::Harmonics;
pub(crate) use pointwise::{Response, respond};

/// Where a generator starts, and its outward normal as a one-form, of any length.
///
/// The one-form becomes `Pi_i`. The paper sets the vector `p^i` to the normal instead, but on a Kerr-Schild
/// horizon no future-directed null vector has those components.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Seed {
    /// The position at the start time.
    pub position: [f64; 3],
    /// The components of the normal, with the index down: the gradient of any function that grows outward.
    pub normal: [f64; 3],
}

impl Seed {
    /// In a form that can be compared between ranks and runs.
    pub(crate) fn numbers(seeds: &[Self]) -> Vec<[[f64; 3]; 2]> {
        seeds.iter().map(|seed| [seed.position, seed.normal]).collect()
    }

    pub(crate) fn check(&self) -> Result<()> {
        require!(self.position.iter().all(|x| x.is_finite()), "the position {:?} is not finite", self.position);
        require!(Vector::from(self.normal).norm().is_normal(), "the normal {:?} is zero or not finite", self.normal);
        Ok(())
    }
}

#[derive(Debug, Clone)]
pub(crate) enum Shape {
    Ellipsoid { semi_axes: Vector },
    Harmonics(Harmonics),
}

/// A surface that each ray from its centre meets once.
#[derive(Debug, Clone)]
pub(crate) struct Surface {
    pub center: Vector,
    pub shape: Shape,
}

impl Surface {
    /// The generator where the ray along the unit vector `direction` meets the surface.
    pub fn seed(&self, direction: &Vector) -> Result<Seed> {
        let (radius, normal) = match &self.shape {
            Shape::Ellipsoid { semi_axes } => {
                let scaled = direction.component_div(semi_axes);
                (scaled.norm().recip(), scaled.component_div(semi_axes))
            }
            Shape::Harmonics(series) => {
                let (radius, gradient) = series.evaluate(direction);
                (radius, direction * radius - gradient)
            }
        };
        require!(radius > 0.0, "the start surface has the radius {radius} along {}", place(&(*direction).into()));
        Ok(Seed { position: (self.center + direction * radius).into(), normal: normal.into() })
    }
}
