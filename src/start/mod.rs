//! Start surfaces, and the generators on them (the paper, section VI).

mod apparent;
mod centres;
mod outermost;
mod pointwise;

use crate::error::{Result, require};
use crate::mesh::{Angles, Mesh};
pub(crate) use crate::numerics::harmonics::Harmonics;
use crate::numerics::{Vector, place};
pub(crate) use apparent::{StartSlice, relative_spacing};
pub(crate) use outermost::{Outermost, outermost};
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
    pub fn sphere(center: Vector, radius: f64) -> Self {
        Self { center, shape: Shape::Ellipsoid { semi_axes: Vector::repeat(radius) } }
    }

    /// The radius along a unit vector, and the outward normal there, of any length.
    fn along(&self, direction: &Vector) -> (f64, Vector) {
        match &self.shape {
            Shape::Ellipsoid { semi_axes } => {
                let scaled = direction.component_div(semi_axes);
                (scaled.norm().recip(), scaled.component_div(semi_axes))
            }
            Shape::Harmonics(series) => {
                let (radius, gradient) = series.evaluate(direction);
                (radius, direction * radius - gradient)
            }
        }
    }

    /// The generator where the ray along the unit vector `direction` meets the surface.
    pub fn seed(&self, direction: &Vector) -> Result<Seed> {
        let (radius, normal) = self.along(direction);
        require!(radius > 0.0, "the start surface has the radius {radius} along {}", place(&(*direction).into()));
        Ok(Seed { position: (self.center + direction * radius).into(), normal: normal.into() })
    }

    /// How far a point is from the centre, in units of the radius toward it.
    fn level(&self, point: &Vector) -> f64 {
        let offset = point - self.center;
        offset.try_normalize(0.0).map_or(0.0, |direction| offset.norm() / self.along(&direction).0.max(0.0))
    }

    pub fn encloses(&self, point: &Vector) -> bool {
        self.level(point) < 1.0
    }

    /// Enough points on it to show its size and its shape.
    fn points(&self) -> impl Iterator<Item = Vector> {
        directions(2).into_iter().map(|direction| self.center + direction * self.along(&direction).0)
    }

    /// As a series, which an ellipsoid has only roughly.
    pub fn terms(&self) -> Vec<(u32, i32, f64)> {
        match &self.shape {
            Shape::Harmonics(series) => series.terms(),
            Shape::Ellipsoid { .. } => {
                apparent::rough_surface(self.center, |direction| self.along(direction).0).terms()
            }
        }
    }

    pub fn greatest_radius(&self) -> f64 {
        self.points().map(|point| (point - self.center).norm()).fold(0.0, f64::max)
    }

    /// The greatest distance from another surface, as a part of that one's radius.
    pub fn distance_from(&self, other: &Self) -> f64 {
        self.points().map(|point| (other.level(&point) - 1.0).abs()).fold(0.0, f64::max)
    }
}

/// The vertices of a small uniform mesh.
fn directions(level: u32) -> Vec<Vector> {
    let mesh = Mesh::uniform(level, Angles::Spherical).expect("the level is small");
    mesh.directions().iter().map(|&direction| direction.into()).collect()
}
