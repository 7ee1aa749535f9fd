//! The three polar charts, and first-order derivatives in them (the paper's (1) and (2), after Thacker 1977).
//! Its (2b) as printed gives `dphi/dphi = -1 / sin(theta)`; here it is negated, and lacks that factor.

use super::Mesh;
use crate::numerics::Vector;
use std::f64::consts::{PI, TAU};

/// Polar coordinates (theta, phi) about one axis, by cyclic permutation of the usual ones.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Chart {
    /// Poles on the x axis; phi runs from y to z.
    X,
    /// Poles on the y axis; phi runs from z to x.
    Y,
    /// Poles on the z axis; phi runs from x to y.
    Z,
}

impl Chart {
    /// The chart whose poles are farthest from `direction`.
    pub fn best_for(direction: [f64; 3]) -> Self {
        [Self::X, Self::Y, Self::Z][Vector::from(direction).iamin()]
    }

    /// (theta, phi) of a unit vector.
    pub fn angles(self, direction: [f64; 3]) -> [f64; 2] {
        let [z, x, y] = [0, 1, 2].map(|i| direction[(self as usize + i) % 3]);
        [x.hypot(y).atan2(z), y.atan2(x)]
    }

    /// The angles of `direction` less those of `origin`, the short way round.
    fn offset(self, origin: [f64; 3], direction: [f64; 3]) -> [f64; 2] {
        let (from, to) = (self.angles(origin), self.angles(direction));
        [to[0] - from[0], (to[1] - from[1] + PI).rem_euclid(TAU) - PI]
    }
}

impl Mesh {
    /// (d/dtheta, d/dphi) inside `triangle` of a scalar given at the vertices. Panics if the triangle does not exist.
    pub fn triangle_derivative(&self, triangle: u32, chart: Chart, scalar: impl Fn(u32) -> f64) -> [f64; 2] {
        let corners = self.corners(triangle as usize);
        apply(&self.polygon_weights(&corners, corners[0], chart), scalar)
    }

    /// (d/dtheta, d/dphi) at `vertex`: the mean over its triangles, by area. Panics if the vertex does not exist.
    pub fn vertex_derivative(&self, vertex: u32, chart: Chart, scalar: impl Fn(u32) -> f64) -> [f64; 2] {
        let ring: Vec<usize> = self.neighbours(vertex as usize).collect();
        apply(&self.polygon_weights(&ring, vertex as usize, chart), scalar)
    }

    /// Weights for the mean gradient over a polygon, by Green's theorem.
    fn polygon_weights(&self, polygon: &[usize], origin: usize, chart: Chart) -> Vec<(usize, [f64; 2])> {
        let count = polygon.len();
        let angles: Vec<_> =
            polygon.iter().map(|&v| chart.offset(self.directions[origin], self.directions[v])).collect();
        let span = |i: usize, axis: usize| angles[(i + 1) % count][axis] - angles[(i + count - 1) % count][axis];
        let twice_area: f64 = (0..count).map(|i| span(i, 1) * angles[i][0]).sum();
        (0..count).map(|i| (polygon[i], [span(i, 1) / twice_area, -span(i, 0) / twice_area])).collect()
    }
}

fn apply(weights: &[(usize, [f64; 2])], scalar: impl Fn(u32) -> f64) -> [f64; 2] {
    [0, 1].map(|axis| weights.iter().map(|(vertex, weight)| weight[axis] * scalar(*vertex as u32)).sum())
}
