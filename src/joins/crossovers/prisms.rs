//! Quick tests of a moving point against the eight moving triangles of a leaf.
//!
//! Each triangle lies inside five planes: one through each edge and two along its face. Their directions are those at
//! the end, where a triangle that has passed a focus is large, and they shift to hold the corners. A point can only hit
//! while it is inside all of them.

use super::boxes::Stay;
use crate::numerics::singles::{Points, SingleRow, Singles};
use pulp::Simd;

/// One plane of each triangle.
#[derive(Clone, Copy, Default)]
struct Side {
    outward: [SingleRow; 3],
    /// How far along `outward` the triangle reaches at the start and at the end, with a margin.
    reaches: [SingleRow; 2],
    /// The same for each corner.
    corners: [[SingleRow; 3]; 2],
}

#[derive(Clone, Copy, Default)]
pub(super) struct Prisms([Side; 5]);

/// One point in every lane.
#[derive(Clone, Copy)]
pub(super) struct Segment<S: Simd> {
    /// Where it starts and stops.
    pub ends: [Points<S>; 2],
    /// The fraction of the interval at which it stops, unless that is known to be the end.
    pub limit: Option<Singles<S>>,
}

impl Prisms {
    #[inline(always)]
    pub fn fit<S: Simd>(&mut self, corners: &[[Points<S>; 3]; 2], margin: Singles<S>) {
        let [a, b, c] = corners[1];
        let normal = (b - a).cross(c - a).scaled();
        self.0[0].fit((b - a).cross(normal).scaled(), corners, margin);
        self.0[1].fit((c - b).cross(normal).scaled(), corners, margin);
        self.0[2].fit((a - c).cross(normal).scaled(), corners, margin);
        self.0[3].fit(normal, corners, margin);
        self.0[4].fit(Points([-normal.0[0], -normal.0[1], -normal.0[2]]), corners, margin);
    }

    /// The triangles for which the point is not beyond one edge all the way.
    #[inline(always)]
    pub fn abreast<S: Simd>(&self, point: &Segment<S>) -> u8 {
        let [[a, b], [c, d], [e, f]] = [self.0[0].depths(point), self.0[1].depths(point), self.0[2].depths(point)];
        !a.max(b).min(c.max(d)).min(e.max(f)).below(0.0)
    }

    /// The triangles that the point may hit.
    #[inline(always)]
    pub fn near<S: Simd>(&self, point: &Segment<S>) -> u8 {
        let mut stay = Stay::until(Singles::splat(point.ends[0].0[0].0, 1.0));
        for side in &self.0 {
            let [first, last] = side.depths(point);
            stay.inside(first, last);
        }
        stay.happens()
    }
}

impl Side {
    #[inline(always)]
    fn fit<S: Simd>(&mut self, outward: Points<S>, corners: &[[Points<S>; 3]; 2], margin: Singles<S>) {
        self.outward = outward.rows();
        for end in 0..2 {
            let [a, b, c] = corners[end];
            let [a, b, c] = [outward.dot_plus(a, margin), outward.dot_plus(b, margin), outward.dot_plus(c, margin)];
            (self.corners[end], self.reaches[end]) = ([a.1, b.1, c.1], a.max(b).max(c).1);
        }
    }

    /// How far inside the planes a point is where it starts and stops. In between it is at most the blend.
    #[inline(always)]
    fn depths<S: Simd>(&self, &Segment { ends: [start, stop], limit }: &Segment<S>) -> [Singles<S>; 2] {
        let simd = start.0[0].0;
        let (outward, mut last) = (Points::load(simd, &self.outward), Singles(simd, self.reaches[1]));
        if let Some(limit) = limit {
            let Points([a, b, c]) =
                Points::load(simd, &self.corners[0]).toward(Points::load(simd, &self.corners[1]), limit);
            last = a.max(b).max(c);
        }
        [outward.dot_from(start, Singles(simd, self.reaches[0])), outward.dot_from(stop, last)]
    }
}
